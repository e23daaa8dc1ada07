"""An asset gets another name, or two become one."""

import json
from contextlib import closing

import pytest
from msgspec.structs import replace

import monitor
from monitor.daemon.names import rename
from monitor.daemon.scoring.keeper import Scorekeeper
from tests.desk import Desk, essence
from tests.servers import Client, http
from tests.support import command, event, hour, reading, wait_for

LIVES = [
    *(reading(at, at * 1.1) for at in range(4, 36, 4)),
    event(34, "failure"),
    event(34, "replacement"),
    *(reading(at, at * 0.9) for at in range(4, 24, 4)),
    event(20, "pm"),
    *(reading(at, at * 0.9) for at in range(24, 48, 4)),
]


def told(desk, names):
    """The lives, with each message under the name that stands in its place."""
    for place, (message, name) in enumerate(zip(LIVES, names, strict=True)):
        desk.send(replace(message, asset=name, time=hour(place)))


def renamed(desk, old, new):
    done = rename(desk.store, desk.config, old, new)
    desk.restart()
    return done, desk.send()


def scored(desk):
    keeper = Scorekeeper(desk.store, desk.config)
    keeper.ask()
    wait_for(lambda: keeper.step() or not keeper.busy)
    failures = desk.store.sql.execute("SELECT asset, life, time FROM record_failures").fetchall()
    lives = desk.store.sql.execute("SELECT asset, number FROM record_lives ORDER BY 2").fetchall()
    query = "SELECT name, lives, round(x, 6) FROM record_sums WHERE model = 0 AND lives ORDER BY 1"
    return failures, lives, desk.store.sql.execute(query).fetchall()


@pytest.fixture
def desks(tmp_path):
    with closing(Desk(tmp_path / "one")) as one, closing(Desk(tmp_path / "other")) as other:
        yield one, other


@pytest.mark.parametrize(
    ("before", "after", "cut"),
    [("old", "old", 0), ("old", "new", 13), ("new", "old", 13), ("old", "new", 10)],
)
def test_it_ends_as_if_it_had_always_had_that_name(desks, before, after, cut):
    desk, always = desks
    told(desk, [before] * cut + [after] * (len(LIVES) - cut))
    told(always, ["new"] * len(LIVES))
    assert scored(desk) and scored(always)
    always.pipeline.decide_again("new")
    always.send()
    [case] = desk.store.cases.live_of([after])[after]

    done, [revised] = renamed(desk, "old", "new")

    assert done.merged == (before != after) and "revised" in revised["flags"]
    assert essence(revised) == essence(always.store.reader.asset("new").decision)
    assert desk.state("new") == always.state("new") and desk.store.past.record("old") is None
    assert [(c.id, c.asset) for c in desk.store.cases.live()] == [(case.id, "new")]
    assert len(desk.store.reader.decisions("new", 99)) == len(LIVES) + 1 and desk.count() == 1
    assert scored(desk)[:2] == scored(always)[:2]
    if not done.merged:
        assert scored(desk) == scored(always)
    desk.send(replace(LIVES[2], asset="new", time=hour(2)))
    assert desk.duplicates == 1


def test_work_orders_under_one_name_join_the_readings_under_another(desks):
    desk, always = desks
    told(desk, ["0042" if isinstance(message, monitor.Event) else "P-1" for message in LIVES])
    told(always, ["P-1"] * len(LIVES))
    renamed(desk, "0042", "P-1")
    assert desk.state("P-1") == always.state("P-1")


@pytest.mark.parametrize(
    ("messages", "refusal"),
    [
        ([reading(n, n, "ba"[n % 2], time=hour(n)) for n in range(1, 5)], "both have a past from"),
        ([reading(n % 3 + 1, 1, "ab"[n // 3], time=hour(n)) for n in range(6)], "report that repl"),
        ([reading(n % 3 + 1, 1, "ab"[n // 3]) for n in range(6)], "pasts overlap"),
        ([reading(1, 1), event(None, "retire"), reading(1, 1, "b")], "Restore it first"),
        ([reading(1, 1, "b")], "no asset 'a'"),
    ],
)
def test_what_cannot_be_merged_is_refused_and_stays_as_it_was(desks, messages, refusal):
    desk = desks[0]
    for message in messages:
        desk.send(message)
    before = list(desk.store.sql.iterdump())
    with pytest.raises(monitor.InputError, match=refusal):
        rename(desk.store, desk.config, "a", "b")
    assert list(desk.store.sql.iterdump()) == before


def test_a_retired_name_can_be_taken_and_its_past_stays_aside(desks):
    desk = desks[0]
    for message in (reading(4, 4), reading(4, 30, "b"), event(None, "retire", "b")):
        desk.send(message)
    assert renamed(desk, "a", "b")[1][0]["level"] == 4


def test_the_retained_topics_move_whether_or_not_the_daemon_runs(own, daemon, broker, plant):
    def retained():
        return {topic for topic, body in dict(plant.heard).items() if body} - {"monitor/status"}

    def topics(name):
        return {f"monitor/{name}/{kind}" for kind in ("decision", "status", "case")}

    running = daemon().online()
    plant.paho.subscribe("monitor/+/case", 1)
    plant.send("a", [{"clock": at, "value": at} for at in (30, 38)])
    wait_for(lambda: retained() == topics("a"))
    done = command("rename", "a", "b/1", "-c", running.config)
    assert "'a' is now 'b/1'" in done.stdout and "`aliases`" in done.stderr
    wait_for(lambda: retained() == topics("b%2F1"))
    status, body = http(f"{running.web}/api/v1/assets/a/rename", b'{"to": "c"}')
    assert status == 400 and "no asset" in json.loads(body)["detail"]
    running.stop()
    command("rename", "b/1", "c", "-c", running.config)
    running.online()
    wait_for(lambda: retained() == topics("c"))
    late = own(Client(broker.port, "late"))
    assert [(made["asset"], made["level"]) for made in late.decisions(1)] == [("c", 38)]
