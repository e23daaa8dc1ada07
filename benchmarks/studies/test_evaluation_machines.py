"""The long studies that go with tests/evaluation/test_machines.py."""

import monitor
from monitor.evaluation.search import changed, find_plans, worth_changing_to
from monitor.evaluation.simulation import simulate
from monitor.evaluation.simulator.loop import ClosedLoop
from tests.evaluation.test_machines import COSTS, SHAKE, fused, machine


def test_a_threshold_does_not_take_the_failures_that_other_signals_foretell():
    found = monitor.fit(simulate("m", fused(signals={"shake": SHAKE}), 60, 1), {"shake": 12})
    assert "level" not in found.type["signals"]["shake"].get("hazard", {})
    assert "fusion" in found.type or len(found.modes) == 2


def test_a_plan_mends_a_wasteful_level_of_a_machine():
    wasteful = {"rule": "threshold", "replace_level": 0.3}
    tested = machine(costs=COSTS | {"downtime": 50, "inspection": 10}, policy=wasteful)
    advised = worth_changing_to(find_plans(tested, 1000))
    assert 0.7 < advised.keys["policy"]["replace_level"] < 1
    before, after = (
        ClosedLoop(kind, 100, 9).run() for kind in (tested, changed(tested, advised.keys))
    )
    assert after.rate < 0.6 * before.rate
