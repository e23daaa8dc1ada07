"""The long studies that go with tests/policy/test_look_ahead.py."""

from monitor.evaluation.simulator.loop import ClosedLoop
from tests.policy.test_look_ahead import AHEAD, CRACK
from tests.support import kind


def test_the_cost_schedule_saves_inspections_at_no_higher_cost():
    periodic, chosen = (
        ClosedLoop(kind(**CRACK, **AHEAD, schedule={"rule": r}), 2000).run()
        for r in ("periodic", "cost")
    )
    assert (
        chosen.inspections.mean() < 0.6 * periodic.inspections.mean()
        and chosen.rate <= periodic.rate
    )
