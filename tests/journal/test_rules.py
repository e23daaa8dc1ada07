"""Where a message belongs, and whether it has come before."""

from datetime import timedelta

import pytest
from msgspec.structs import replace

from tests.desk import NOW, Desk, essence
from tests.support import event, fleet, reading

CRACK = {"threshold": 100, "inspect_every": 1, "model": {"kind": "wiener", "rate": 4, "sigma": 3}}
LIFE_A = [reading(c, v) for c, v in enumerate([1.2, 3.9, 9.4, 13.5, 19.1, 25.2], 1)]
LIFE_B = [reading(c, v) for c, v in enumerate([0.9, 4.3, 8.6], 1)]


def ago(days):
    return NOW - timedelta(days)


def dated(life, began):
    return [replace(message, time=ago(began - message.clock)) for message in life]


@pytest.fixture
def desk():
    return Desk(**CRACK)


@pytest.fixture(params=["in one batch", "one by one"])
def send(request, desk):
    if request.param == "in one batch":
        return desk.send
    return lambda *messages: [decision for m in messages for decision in desk.send(m)]


@pytest.mark.parametrize("clock", [0, 6.5, None])
@pytest.mark.parametrize("seconds", [-1, 0.5])
def test_a_meter_is_reset_by_a_replacement_that_alone_has_a_time(desk, send, clock, seconds):
    replacement = event(clock, "replacement", time=NOW + timedelta(seconds=seconds))
    decisions = send(*LIFE_A, replacement, *LIFE_B)
    assert [(d["age"], d["level"]) for d in decisions[-3:]] == [(1, 0.9), (2, 4.3), (3, 8.6)]
    assert send(*LIFE_A, replacement, *LIFE_B) == []


def test_a_late_reading_is_no_reset_where_the_meter_runs_on(desk, send):
    send(*LIFE_A[:4], LIFE_A[5], event(6.5, "replacement", time=NOW), LIFE_A[4])
    assert send(reading(7.5, 1))[-1]["age"] == 1


def test_a_pm_at_the_same_meter_in_a_later_life_is_new_work(desk, send):
    first = dated(LIFE_A, 20)
    send(event(0, "replacement", time=ago(20)), *first[:3], event(3, "pm", time=ago(16.9)))
    send(*first[3:], event(0, "replacement", time=ago(10)), *dated(LIFE_B, 10))
    [decision] = send(event(3, "pm"), event(3, "pm"))
    assert (decision["trigger"], decision["age"], desk.errors) == ("pm", 3, [])


def test_work_that_cannot_be_told_from_a_second_copy_is_refused_aloud(desk):
    desk.send(*LIFE_A[:3], event(3, "pm"), event(0, "replacement", id="new"), *LIFE_B)
    assert desk.send(event(3, "pm")) == [] and "give it a `time` or `id`" in desk.errors[0]


def test_a_repair_that_does_not_hold_is_a_second_failure(desk, send):
    failure = event(None, "failure")
    decisions = send(*LIFE_A, failure, event(None, "pm"), failure, failure)
    assert [d["trigger"] for d in decisions[6:]] == ["failure", "pm", "failure"]
    assert decisions[-1]["action"] == "failed"


@pytest.mark.parametrize("timed", [False, True])
def test_an_event_that_is_dated_ahead_holds_up_no_inspection(timed):
    keys = {"clock": "calendar", "unit": "s", "readings": "stream", "inspect_every": 0.5}
    desk, decisions = Desk(**keys, threshold=100, model=None), []
    ahead = event(None, "pm", time=NOW + timedelta(hours=2))
    for k in range(50):
        desk.now = NOW + timedelta(seconds=k / 10)
        if k in (10, 30):
            assert len(desk.send(ahead)) == (k == 10)
        decisions += desk.send(reading(None, 1 + k / 10, time=desk.now if timed else None))
    assert len(decisions) >= 10 and 5 < decisions[-1]["level"] < 6
    assert desk.send(replace(ahead, event="withdraw")) and desk.state().pms == 0


def test_a_sender_whose_clock_is_always_ahead_keeps_its_times():
    messages = [reading(None, 1, time=ago(-0.1)), event(None, "pm", time=ago(-0.2))]
    decisions = Desk(clock="calendar").send(*messages)
    assert list(map(essence, decisions)) == list(
        map(essence, fleet(clock="calendar").process(messages))
    )


def test_a_second_withdrawal_spares_the_correction_and_says_how_to_withdraw_it(desk, send):
    withdrawal = event(None, "withdraw", time=ago(3))
    send(*dated(LIFE_A, 10), reading(7, 43, time=ago(3)), withdrawal, withdrawal)
    assert (desk.state().tracks[0].level, desk.errors) == (25.2, [])
    send(reading(7, 34, time=ago(3)), withdrawal)
    assert (
        desk.state().tracks[0].level == 34 and '{"event": "withdraw", "id": "#9"}' in desk.errors[0]
    )
    assert send(event(None, "withdraw", id="#9"))[-1]["level"] == 25.2


def test_a_known_id_with_another_content_is_refused_aloud(desk):
    desk.send(reading(1, 1, id="x"), reading(1, 1, id="x"), reading(2, 4, id="x"))
    assert (desk.duplicates, desk.state().tracks[0].level) == (1, 1) and "new id" in desk.errors[0]


def test_a_retired_asset_does_not_return_to_a_full_store(desk, send):
    desk.configure({"store": {"max_assets": 2}}, **CRACK)
    send(reading(1, 1), reading(1, 1, "b"), event(None, "retire"))
    assert len(send(reading(1, 1, "c"))) == 1
    assert send(reading(2, 3)) == [] and "limit of 2 assets" in desk.errors[0]


@pytest.mark.parametrize("steps", [1, 2, 4])
def test_a_reload_that_is_reverted_while_under_way_is_undone(desk, steps):
    assets = [f"u{n}" for n in range(500)]
    desk.send(*([replace(m, asset=asset) for asset in assets] for m in LIFE_A[:3]))
    desk.configure(**CRACK | {"threshold": 5})
    latest = {d["asset"]: d["action"] for _ in range(steps) for d in desk.step()}
    assert len(latest) < 500 and (steps == 1 or set(latest.values()) == {"failed"})
    desk.configure(**CRACK)
    latest |= {d["asset"]: d["action"] for d in desk.send()}
    assert "failed" not in latest.values() and not any(desk.state(a).failed for a in assets)


def test_the_order_of_decisions_does_not_depend_on_the_batches(send):
    first, second, third, fourth = dated(LIFE_A[:4], 10)
    decisions = send(first, third, second, event(None, "pm", time=ago(6.5)), fourth)
    assert [(d["clock"], "revised" in d["flags"]) for d in decisions] == [
        *((1, False), (3, False), (3, True), (3, False), (4, False))
    ]
