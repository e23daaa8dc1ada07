"""The long studies that go with tests/fitting/test_careful_plants.py."""

import pytest
from pytest import approx

import monitor
from tests.fitting.test_careful_plants import forecasts, steady_lives
from tests.histories import messages_of
from tests.plants import PLANTS, history, obeying, operate


@pytest.mark.parametrize(
    ("name", "most"), [("coupling", 0.72), ("wall", 0.95), ("engine", 0.97), ("impeller", 0.92)]
)
def test_obeying_the_fit_costs_less_than_the_old_habit(name, most):
    plant = PLANTS[name]
    fitted = monitor.fit(history(plant), plant.threshold, unit="d")
    obeyed, habit = (operate(plant, rule, 400) for rule in (obeying(plant, fitted), plant.habit))
    assert obeyed.cost_rate < most * habit.cost_rate
    failures, usual = (run.failed.sum() / run.length.sum() for run in (obeyed, habit))
    assert failures < 1.3 * usual + 1e-5


def test_a_forecast_beyond_the_history_is_wider_errs_early_and_says_so():
    whole, half = (monitor.fit(messages_of(steady_lives(up_to)), 45) for up_to in (45, 22))
    (_, known), (_, guessed) = forecasts(whole), forecasts(half)
    assert "extrapolated" in guessed.flags and "extrapolated" not in known.flags
    assert guessed.rul.p05 < 0.7 * known.rul.p05 and guessed.rul.p95 > known.rul.p95
    assert (whole.verdict.grade, half.verdict.grade) == ("good", "with care")
    assert half.verdict.unseen_share == approx(0.55, abs=0.05)
    assert whole.verdict.life[1] == approx(40, rel=0.1)
    assert (whole.verdict.failure_events, whole.verdict.reached_threshold) == (0, 30)
