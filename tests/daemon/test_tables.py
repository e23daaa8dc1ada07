"""Look-ahead's tables hold up no other asset, and are solved once. A new price rebuilds no past."""

import gc
import threading
from contextlib import closing

import pytest

from monitor.daemon.pipeline import Pipeline
from monitor.daemon.solver import TableSolver
from monitor.fleet.engine import Engine
from monitor.policy.value_iteration import ValueIteration
from tests.desk import Desk, essence
from tests.support import COSTS, hour, kind, pump, reading

AHEAD = {"policy": {"rule": "look-ahead"}, "maintenance": None}
LIFE = [reading(clock, clock, time=hour(clock)) for clock in (4, 8, 12)]


@pytest.fixture
def solves(monkeypatch):
    """The thread of each solve. Any but the deciding one waits for `may_end`."""
    gc.collect()
    solve = ValueIteration.solve

    class Solves(list):
        may_end = threading.Event()

    def noted(planner):
        threads.append(threading.current_thread())
        assert threads[-1] is threading.main_thread() or threads.may_end.wait(30)
        return solve(planner)

    threads = Solves()
    monkeypatch.setattr(ValueIteration, "solve", noted)
    return threads


def ahead(mark, asset="a", **keys):
    """Each test marks its model, so that it shares no table with another."""
    model = {"kind": "wiener", "rate": 1, "sigma": 1 + mark / 1000}
    return pump(assets=[asset], model=model, **AHEAD | keys)


def started(folder, mark, tables="tables", **more):
    desk = Desk(folder)
    desk.configure({"types": {"ahead": ahead(mark), **more, "plain": pump()}})
    desk.pipeline = Pipeline(desk.store, desk.config, desk._commit, TableSolver(folder / tables))
    return desk


def test_other_assets_are_served_while_a_table_is_solved(tmp_path, solves):
    with closing(started(tmp_path, 1)) as desk:
        served = desk.step(*LIFE, reading(4, 4, "b")) + desk.step(reading(8, 8, "b"))
        assert [made["asset"] for made in served] == ["b", "b"]
        solves.may_end.set()
        waited = desk.send()
        assert len(solves) == 1 and solves[0] is not threading.main_thread()
        right = Engine(desk.config.types).process(LIFE, {})
        assert list(map(essence, waited)) == list(map(essence, right))


@pytest.mark.parametrize(("damaged", "mark"), [(False, 2), (True, 3)])
def test_a_start_solves_no_table_again_unless_it_is_damaged(tmp_path, solves, damaged, mark):
    solves.may_end.set()
    with closing(started(tmp_path, mark)) as desk:
        desk.send(*LIFE[:2])
    del desk
    gc.collect()
    [kept] = (tmp_path / "tables").iterdir()
    if damaged:
        data = bytearray(kept.read_bytes())
        data[len(data) // 2] ^= 1
        kept.write_bytes(data)
    with closing(started(tmp_path, mark)) as desk:
        [made] = desk.send(LIFE[2])
        assert len(solves) == 1 + damaged
    del desk
    gc.collect()
    alone = Engine({"ahead": kind(**ahead(mark), maintenance=None)})
    assert essence(made) == essence(alone.process(LIFE, {})[-1])


def test_a_folder_that_cannot_be_written_costs_no_decision(tmp_path, solves):
    solves.may_end.set()
    (tmp_path / "a file").touch()
    with closing(started(tmp_path, 4, "a file")) as desk:
        assert len(desk.send(*LIFE)) == 3


def test_a_table_that_cannot_be_solved_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(ValueIteration, "solve", lambda _: 1 / 0)
    with closing(started(tmp_path, 5)) as desk:
        assert desk.send(LIFE[0]) == []
        assert any(b"ZeroDivisionError" in output.body for output in desk.outputs)


def test_types_that_wait_for_one_table_have_it_solved_once(tmp_path, solves):
    more = {n: ahead(6, n, costs=COSTS | {"replacement": 2000 + ord(n)}) for n in "cdefg"}
    with closing(started(tmp_path, 6, **more)) as desk:
        served = desk.step(*(reading(4, 4, asset) for asset in "abcdefg"))
        assert [made["asset"] for made in served] == ["b"]
        solves.may_end.set()
        assert sorted(made["asset"] for made in desk.send()) == list("acdefg")
        assert len(solves) == 1


def test_a_type_whose_table_is_on_disk_does_not_wait_for_another(tmp_path, solves):
    solves.may_end.set()
    with closing(started(tmp_path, 7)) as desk:
        desk.send(LIFE[0])
    solves.may_end.clear()
    with closing(started(tmp_path, 7, new=ahead(8, "c"))) as desk:
        served = desk.step(reading(4, 4, "c")) + desk.step(LIFE[1])
        assert [made["asset"] for made in served] == ["a"]
        solves.may_end.set()
        assert [made["asset"] for made in desk.send()] == ["c"]


@pytest.mark.parametrize("keys", [{}, {"readings": "stream"}])
@pytest.mark.parametrize(
    ("change", "rebuilds"),
    [
        ({"costs": COSTS | {"replacement": 3000}}, False),
        (AHEAD, True),
        ({"threshold": 900}, True),
        ({"policy": {"max_risk": 0.01}}, False),
    ],
)
def test_only_a_key_that_shapes_the_state_rebuilds_it(tmp_path, keys, change, rebuilds):
    keys = keys | {"threshold": 1000}
    life = [reading(clock, clock, time=hour(clock)) for clock in range(4, 804, 4)]
    with closing(Desk(tmp_path, **keys)) as desk:
        desk.send(life)
        desk.configure(**keys | change)
        engine, followed = desk.pipeline._engine, []
        follow = engine.follow
        engine.follow = lambda messages, known: followed.extend(messages) or follow(messages, known)
        [made] = desk.send()
        assert len(followed) == len(life) if rebuilds else len(followed) <= 16
        assert essence(made) == essence(Desk(**keys | change).send(life)[-1])
