"""Section 5.1 of Zhang, Gaudoin and Xie (2015), and the cover of the forecasts."""

import numpy as np
import pytest
from pytest import approx

from tests.support import event, fleet, reading


@pytest.mark.parametrize(
    ("pm_chance", "factor_var"), [(0.5, 0.1), (0.05, 0.1), (0.95, 0.1), (0.5, 1)]
)
def test_the_filter_finds_the_rate_from_a_wild_guess(pm_chance, factor_var):
    random, units = np.random.default_rng(1), 100
    model = {"kind": "wiener", "trend": "power", "rate": 1, "rate_sd": 1, "shape": 2.5, "sigma": 2}
    effect = {"factor": 0.7, "factor_var": factor_var, "factor_law": "normal"}
    study = fleet(model=model, maintenance=effect, threshold=1e12, inspect_every=100, costs=None)
    rate, level, errors, scores = np.full(units, 7e-5), np.zeros(units), [], []
    for age in range(100, 3100, 100):
        level += rate * (age**2.5 - (age - 100) ** 2.5) + random.normal(0, 20, units)
        decisions = study.process([reading(age, x, f"u{i}") for i, x in enumerate(level)])
        error = np.array([d.rate.mean for d in decisions]) - rate
        errors.append(np.abs(error).mean() / 7e-5)
        scores.append(error / [d.rate.sd for d in decisions])
        maintained = np.flatnonzero(random.random(units) < pm_chance)
        rate[maintained] *= random.normal(0.7, factor_var**0.5, len(maintained))
        study.process([event(age, "pm", f"u{i}") for i in maintained])
    assert errors[0] > 1 and errors[9] < 0.05 and errors[-1] < 0.01
    # It matches moments at a PM, so with many PMs its stated error is on the safe side.
    assert 0.6 < np.std(scores) < 1.15


@pytest.mark.parametrize(
    ("shape", "rate", "sigma", "noise"), [(1, 1, 1.5, 0), (2, 0.03, 1, 0), (1, 1, 0.5, 1.5)]
)
def test_the_interval_holds_nine_in_ten_failures(shape, rate, sigma, noise):
    random, units, step = np.random.default_rng(2), 4000, 0.1
    model = {"kind": "wiener", "trend": "power", "shape": shape, "sigma": sigma, "noise": noise}
    watched = fleet(model=model | {"rate": rate, "rate_sd": 0.2 * rate})
    rates, level, life = (
        random.normal(rate, 0.2 * rate, units),
        np.zeros(units),
        np.full(units, np.inf),
    )
    for tick in range(1, 3000):
        age, before = tick * step, np.maximum(40 - level, 0)
        level += rates * (age**shape - (age - step) ** shape) + random.normal(
            0, sigma * step**0.5, units
        )
        bridge = np.exp(-2 * before * np.maximum(40 - level, 0) / (sigma**2 * step))
        life[np.isinf(life) & (random.random(units) < bridge)] = age - step / 2
        if tick in (40, 80, 120, 160):
            alive, read = np.flatnonzero(np.isinf(life)), random.normal(level, noise)
            decisions = watched.process([reading(age, read[i], f"u{i}") for i in alive])
        if tick == 80:
            watched.process([event(age, "pm", f"u{i}") for i in alive])
            rates *= random.normal(0.7, 0.1, units)
    held = [d.rul.p05 <= life[i] - 16 <= d.rul.p95 for i, d in zip(alive, decisions, strict=True)]
    assert 0.88 <= np.mean(held) <= 0.92


def test_with_reading_error_the_filter_equals_least_squares_on_the_whole_history():
    ages, values = np.array([3, 4.5, 9, 15.0]), np.array([2.0, 6.1, 8.2, 16.9])
    model = {"kind": "wiener", "rate": 1, "rate_sd": 0.3, "sigma": 0.5, "noise": 1}
    last = fleet(model=model).process(map(reading, ages, values))[-1]
    truth = 0.09 * np.outer(ages, ages) + 0.25 * np.minimum.outer(ages, ages)
    weights = np.linalg.solve(truth + np.eye(4), values - ages)
    assert last.rate.mean == approx(1 + 0.09 * ages @ weights)
    assert last.level == approx(15 + truth[-1] @ weights)
