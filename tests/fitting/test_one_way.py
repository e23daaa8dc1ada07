"""A plain value is the case of one signal."""

from dataclasses import replace

import numpy as np
import pytest

import monitor
from monitor.fitting.mode import fit_mode
from monitor.fitting.options import FitOptions
from monitor.fitting.past.lives import Life
from monitor.fleet.signal import WearKeys
from tests.machines import readings
from tests.support import event, reading

LINEAR = {"model": "wiener", "trend": "linear"}


def history(seed, read):
    """Twelve lives that fail near 30, or early. One has a typing error, and one a stuck sensor."""
    random, messages = np.random.default_rng(seed), []
    for asset in map(str, range(12)):
        levels = np.cumsum(random.normal(1, 0.3, 5 if asset == "0" else 30))
        levels[3] *= 100 if asset == "1" else 1
        levels[10:20] = levels[4] + 6 if asset == "2" else levels[10:20]
        messages += [read(age, level, asset) for age, level in enumerate(levels.tolist(), 1)]
        messages.append(event(len(levels), "failure", asset))
    return messages


@pytest.mark.parametrize(("seed", "threshold"), [(0, 30), (1, None)])
def test_a_bare_value_and_one_named_signal_are_fitted_alike(seed, threshold):
    bare = monitor.fit(history(seed, reading), threshold, **LINEAR)
    named = monitor.fit(history(seed, lambda t, x, a: readings(t, a, x=x)), threshold, **LINEAR)
    own = named.type.pop("signals")["x"]
    assert named.type | {key: own[key] for key in own.keys() & WearKeys.model_fields} == bare.type
    assert (named.verdict, named.standard_errors) == (bare.verdict, bare.standard_errors)
    assert "hazard" in own and "stuck sensor: 10" in " ".join(bare.warnings)


def test_a_gauge_that_is_pinned_past_the_threshold_is_not_taken_for_stuck():
    messages = history(0, reading)
    messages += [reading(age, min(1.01 * age, 32.0), "pinned") for age in range(1, 45)]
    found = monitor.fit(messages, 30, **LINEAR)
    assert found.verdict.reached_threshold == 1 and "stuck sensor: 10" in " ".join(found.warnings)


def test_a_mode_is_fitted_from_signals_of_any_name():
    random, ages = np.random.default_rng(0), np.arange(1.0, 31)
    lives = [Life("a", ages, np.cumsum(random.normal(1, 0.3, 30))) for _ in range(6)]
    points = [replace(life, names=(f"point{n}",)) for n, life in enumerate(lives)]
    one, many = (fit_mode(x, {"threshold": 28}, FitOptions(**LINEAR)) for x in (lives, points))
    assert one.keys == many.keys and one.keys["model"]["rate"] == pytest.approx(1, abs=0.07)
