import numpy as np
import pytest
from pytest import approx

from tests.support import event, fleet, reading

RISING = [reading(age, age) for age in range(0, 40, 4)]


@pytest.mark.parametrize(
    ("rule", "formula"),
    [
        ("linear", lambda x: 10 - 10 * x / (0.8 * 80)),
        ("concave", lambda x: 10 / np.log(64) * np.log(max(64 - x, 1))),
        ("convex", lambda x: 10 - 10 * (x / 80) ** 0.8),
    ],
)
def test_the_interval_follows_nguyens_equations(rule, formula):
    decisions = fleet(schedule={"rule": rule, "longest": 10, "shortest": 2, "bend": 0.8}).process(
        RISING
    )
    assert [d.next_inspection_in for d in decisions] == approx(
        [max(formula(2 * d.level), 2) for d in decisions]
    )


def test_the_risk_schedule_takes_the_longest_safe_interval():
    decisions = fleet(schedule={"rule": "risk", "max_risk": 0.02}).process(RISING)
    assert [d.risk for d in decisions] == approx([0.02] * len(RISING), rel=1e-4)


def test_the_threshold_rule_acts_on_the_level():
    watched = fleet(policy={"rule": "threshold", "pm_level": 20, "replace_level": 30}, costs=None)
    decisions = watched.process(
        [reading(19, 19), reading(21, 21), event(21, "pm"), reading(33, 31), reading(45, 41)]
    )
    assert [d.action for d in decisions] == ["none", "maintain", "none", "replace", "failed"]
