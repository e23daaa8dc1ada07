import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.cli.demo.plant import HERE, Plant
from monitor.evaluation.bill import Bill
from monitor.evaluation.model_selection import Inspections, study
from monitor.evaluation.search import evaluate
from monitor.evaluation.simulator.loop import ByReadings, ClosedLoop, ToFailure
from monitor.policy.costs import Costs
from monitor.policy.prices import Prices
from tests.evaluation.test_planning import CORSET
from tests.support import kind

OF_A_SIGNAL = ("threshold", "baseline", "model", "maintenance")


def under_a_name(bare):
    keys = bare.model_dump(exclude_unset=True)
    signal = {key: keys.pop(key) for key in OF_A_SIGNAL}
    return type(bare)(**keys, signals={"wear": signal})


def test_each_life_is_billed_at_its_own_prices():
    cheap = Costs(inspection=1, pm=[10, 20], replacement=100, failure_extra=1000)
    dear = Costs(inspection=2, pm=30, replacement=500, failure_extra=7000)
    length, inspections, pms, renewed, failed = np.array([[5, 5], [4, 3], [3, 2], [0, 1], [0, 1]])
    bill = Bill(Prices.of([cheap, dear], None), length, inspections, pms, renewed, failed)
    assert bill.cost.tolist() == [4 + 10 + 20 + 20, 6 + 60 + 500 + 7000]


@pytest.mark.parametrize("rule", [ClosedLoop, ByReadings, ToFailure])
def test_a_signal_runs_the_same_lives_with_a_name_as_without(rule):
    bare = kind(**CORSET)
    one, other = (rule(tested, 20, 4).run() for tested in (bare, under_a_name(bare)))
    assert one.length == approx(other.length) and one.cost == approx(other.cost)


def test_a_named_signal_is_planned_and_studied_as_a_bare_one_is():
    bare = kind(**CORSET)
    named, sparse = under_a_name(bare), [Inspections("periodic", 4)]
    assert evaluate("", named, {}, 100, 0) == evaluate("", bare, {}, 100, 0)
    assert evaluate("", named, {}, 100, 0).route == "stationary"
    assert study(named, 2, schedules=sparse) == study(bare, 2, schedules=sparse)


def test_a_life_that_is_left_running_has_cost_no_replacement():
    simulation = ClosedLoop(kind(**CORSET), 5)
    simulation.until[:] = 0.01
    bill = simulation.run()
    assert bill.length == approx(0.01) and not bill.cost.any()


def test_the_demo_opens_on_work_of_both_kinds_and_goes_on_after_it():
    config = monitor.load_config(HERE / "types.toml")
    fleet, plant = monitor.Fleet(config), Plant(config)
    latest = {d.asset: d for past in plant.past() for d in fleet.process(past)}
    due = {d.action: d for d in latest.values() if d.type == "pump"}
    assert {"maintain", "replace"} <= due.keys()
    worn = due["replace"]
    done = monitor.Event(asset=worn.asset, event="replacement", time=worn.time)
    [latest[worn.asset]] = fleet.process([done])
    [reading] = plant.next_reading(latest)
    assert reading.asset == worn.asset and reading.value == approx(1.8, abs=0.3)
