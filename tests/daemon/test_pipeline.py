"""Duplicates, late messages and corrections, on a real store."""

import tempfile
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from monitor import api
from monitor.journal.record import BEGINNING
from tests.desk import Desk, essence
from tests.support import event, fleet, hour, reading


@pytest.fixture
def desk(tmp_path):
    with closing(Desk(tmp_path)) as opened:
        yield opened


def timed(*messages):
    return [replace(message, time=hour(place)) for place, message in enumerate(messages)]


LIFE = timed(
    reading(4, 4),
    reading(8, 9),
    event(8, "pm"),
    reading(12, 11),
    reading(14, 80),
    reading(16, 14),
    event(17, "replacement"),
    reading(3, 2),
    event(None, "pm"),
    reading(7, 6),
    reading(11, 8),
    reading(15, 12),
)
KINDS = [{}, {"clock": "calendar"}, {"readings": "stream", "inspect_every": 7}]


@pytest.mark.parametrize("keys", KINDS)
@given(
    order=st.permutations(range(12)),
    again=st.lists(st.integers(0, 11), max_size=6),
    size=st.integers(1, 18),
)
def test_any_order_and_any_duplication_end_in_the_same_state(keys, order, again, size):
    places = order[:6] + again + order[6:]
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        with closing(Desk(one, **keys)) as tidy, closing(Desk(other, **keys)) as mixed:
            tidy.send(*LIFE)
            sent = [
                d
                for i in range(0, len(places), size)
                for d in mixed.send(*(LIFE[p] for p in places[i : i + size]))
            ]
            assert mixed.store.past.record("a").state == tidy.store.past.record("a").state
            assert len({decision["id"] for decision in sent}) == len(sent)


def test_a_late_reading_gives_one_revised_decision(desk):
    first, second, third, fourth = timed(*(reading(4 * n, 4.5 * n) for n in range(1, 5)))
    desk.send(first, fourth)
    [revised] = desk.send(third)
    assert "revised" in revised["flags"] and revised["clock"] == 16
    assert essence(desk.send(second)[0]) == essence(
        fleet().process([first, second, third, fourth])[-1]
    )


def test_a_withdrawal_takes_a_message_back_for_good(desk):
    good, wrong, later = timed(reading(4, 4), event(4, "failure", id="x"), reading(8, 8))
    assert desk.send(good, wrong, later)[-1]["action"] == "failed"
    [revised] = desk.send(event(None, "withdraw", id="x"))
    assert essence(revised) == essence(fleet().process([good, later])[-1])
    assert desk.send(wrong, event(None, "withdraw", id="x")) == []
    assert desk.send(event(8, "withdraw"), reading(8, 7))[-1]["level"] == 7
    assert desk.send(event(99, "withdraw")) == [] and "nothing was withdrawn" in desk.errors[0]


def test_a_back_dated_replacement_sets_the_age(desk):
    desk.send(reading(104, 4), reading(108, 8))
    [revised] = desk.send(event(100, "replacement"))
    assert (revised["age"], revised["flags"]) == (8, ["revised"])


def test_duplicates_change_nothing_in_whichever_life_they_fell(desk):
    desk.send(reading(4, 4), event(5, "replacement"), reading(9, 4, id="r"))
    assert desk.send(reading(4, 4), event(5, "replacement"), reading(10, 5, id="r")) == []
    assert (
        len(desk.send([reading(13, 8), reading(13, 8)], event(None, "pm"), event(None, "pm"))) == 3
    )


def test_a_board_with_a_wrong_date_leaves_the_trend_intact(desk):
    right = timed(*(reading(4 * n, 4 * n) for n in range(1, 8)))
    last = desk.send(*right[:5], replace(right[5], time=hour(-72)), right[6])[-1]
    assert (last["rate"], last["flags"]) == (
        essence(fleet().process(right)[-1])["rate"],
        ["age_assumed"],
    )


def test_a_retired_asset_is_gone_and_may_start_afresh(desk):
    [old] = desk.send(reading(4, 4))
    assert desk.send(event(None, "retire"), reading(4, 4)) == [] and desk.count() == 0
    [new] = desk.send(reading(2, 1))
    assert new["age"] == 2 and new["id"] != old["id"]


def test_the_number_of_assets_is_limited(desk):
    desk.configure({"store": {"max_assets": 2}})
    assert len(desk.send(*(reading(4, 4, name) for name in "abc"), reading(8, 8))) == 3
    assert "max_assets" in desk.errors[0]


def test_stream_readings_expire_and_the_life_can_still_be_revised(tmp_path):
    keys = {"readings": "stream", "clock": "calendar", "inspect_every": 24, "threshold": 1000}
    messages, late = (
        timed(*(reading(None, n + n % 3) for n in range(480))),
        event(None, "pm", time=hour(48.5)),
    )
    with closing(Desk(tmp_path, **keys)) as desk:
        assert len(desk.send(*messages)) == 20
        desk.retain(keep_stream_days=2)
        assert 48 <= len(desk.store.past.rows_after("a", True, BEGINNING, 1000)) <= 72
        [revised] = desk.send(late)
        assert revised["age"] == 456 and revised["rate"]["sd"] > 0
        assert desk.send(messages[3]) == [] and "keep_stream_days" in desk.errors[0]


def test_a_fit_of_a_store_leaves_out_what_stayed_suspect(desk, caplog):
    values = [4, 8, 90, 16, -9999, 24, 70, 74]
    desk.send(*(reading(4 * n, value) for n, value in enumerate(values, 1)))
    learnt_from = api.history_of(desk.store.path, lambda asset: True, {})
    assert [message.value for message in learnt_from] == [4, 8, 16, 24, 70, 74]
    assert "left out 2 suspect readings" in caplog.text
    assert [message.value for message in api.read(desk.store.path)] == values
