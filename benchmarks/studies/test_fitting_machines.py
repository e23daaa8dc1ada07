"""The long studies that go with tests/fitting/test_machines.py."""

import pytest
from pytest import approx

import monitor
from tests.fitting.test_machines import by_regime, smoothly
from tests.machines import engines, judged


@pytest.mark.parametrize("load", [smoothly, by_regime])
def test_conditions_that_scale_one_signal_and_add_to_another_are_taken_out(load):
    found = monitor.fit(engines(40, 0, load)[0], conditions=["load"])
    assert ("regimes" in found.type["running"]) == (load is by_regime) and "duty" not in found.type
    assert {row["name"] for row in found.signals if row["corrected"]} == {"a", "b"}
    cover, error = judged(found, *engines(100, 1, load))
    assert cover > 0.8 and error < 0.08


def test_unfinished_lives_lengthen_the_forecast_of_a_fusion():
    messages, lives = engines(80, 0, stop=62)
    failed = [message for message in messages if lives[message.asset] < 62]
    counted, ignored = (monitor.fit(history).verdict.life[1] for history in (messages, failed))
    assert counted == approx(60, rel=0.08) and ignored < 0.92 * counted


def test_a_fusion_learns_how_far_a_pm_turns_the_age_back():
    found = monitor.fit(engines(40, 0, pm_at=45)[0])
    assert found.type["maintenance"]["rho"] == approx(0.6, abs=0.11)
    cover, error = judged(found, *engines(100, 1, pm_at=45), share=0.85)
    assert cover > 0.8 and error < 0.05
