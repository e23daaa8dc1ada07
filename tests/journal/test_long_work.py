"""A late message costs as much as it is late, and long work leaves room for other assets."""

import pytest

from tests.desk import Desk, essence
from tests.support import event, fleet, hour, reading

LONG_LIVED = {"threshold": 1e5, "inspect_every": 1}


def history(count, timed):
    return [reading(n, n, time=hour(n) if timed else None) for n in range(1, count + 1)]


@pytest.mark.parametrize("timed", [True, False])
def test_a_late_or_withdrawn_message_reads_as_far_back_as_it_lies(timed):
    desk = Desk(**LONG_LIVED)
    desk.send(history(1500, timed))
    assert len(desk.store.checkpoints["a"]) < 15
    for back in (1, 100):
        at = 1500.5 - back
        for message in (reading(at, at, time=hour(at) if timed else None), event(at, "withdraw")):
            desk.store.rows_read = 0
            [revised] = desk.send(message)
            assert "revised" in revised["flags"] and revised["clock"] == 1500
            # One that states no time is placed by trying checkpoints, each further back.
            assert desk.store.rows_read <= (4 if timed else 12) * (back + 16)
    assert desk.state() == desk.rebuilt()


def test_another_asset_is_served_during_a_long_list_that_survives_a_restart(tmp_path):
    desk, messages = Desk(tmp_path, **LONG_LIVED), history(700, timed=True)
    messages[300:300] = [messages[299]] * 300
    decisions = desk.step(messages, reading(1, 1, "b"), reading(701, 701, time=hour(701)))
    assert decisions[-1]["asset"] == "b" and len(decisions) < 300
    desk.restart()
    decisions = [d for d in decisions + desk.send() if d["asset"] == "a"]
    expected = fleet(**LONG_LIVED).process([*messages, reading(701, 701, time=hour(701))])
    assert list(map(essence, decisions)) == list(map(essence, expected))


def test_another_asset_is_served_during_a_rebuild_and_its_own_messages_wait():
    desk = Desk(**LONG_LIVED)
    desk.send(history(800, timed=True))
    assert desk.step(event(0, "replacement", time=hour(0))) == []
    meanwhile = desk.step(reading(801, 801, time=hour(801)), reading(1, 1, "b"))
    assert [d["asset"] for d in meanwhile] == ["b"]
    desk.restart()
    assert [(d["clock"], d["flags"]) for d in desk.send()] == [(800, ["revised"]), (801, [])]


def test_a_list_that_comes_newest_first_is_gone_through_once():
    desk, messages = Desk(**LONG_LIVED), history(1500, timed=False)
    last = desk.send(messages[::-1])[-1]
    assert desk.store.rows_read == 1500 and max(desk.commits) <= 1000
    assert last["rate"] == essence(fleet(**LONG_LIVED).process(messages)[-1])["rate"]


def test_a_step_that_is_not_committed_leaves_no_trace():
    desk = Desk(**LONG_LIVED)
    desk.send(history(600, timed=True))
    desk.step(event(0, "replacement", time=hour(0)))
    desk.step()
    commit, desk.store.commit = desk.store.commit, None
    with pytest.raises(TypeError):
        desk.step(reading(601, 601, time=hour(601)))
    desk.store.commit = commit
    assert [d["clock"] for d in desk.send()] == [600] and desk.state() == desk.rebuilt()
