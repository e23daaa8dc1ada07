"""Fits to the history of a plant that replaces before failure."""

import json

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

import monitor
from monitor.evaluation.simulation import simulate
from monitor.fitting.past.lives import Life
from tests.histories import messages_of
from tests.support import GYROS, command, kind, reading


def test_the_law_of_growth_and_the_onset_are_found():
    truth = {"levels": [2, 40], "speeds": [0.3, 6], "onset_age": 40, "onset_shape": 2}
    model = truth | {"kind": "level-driven", "pace_sd": 0.2, "noise": 0.1, "noise_worn": 2}
    lives = simulate(
        "pump", kind(model=model, baseline=2, maintenance=None, inspect_every=3), 60, 1
    )
    found = monitor.fit(lives, 40, model="level-driven").type["model"]
    speeds = np.interp([3, 10, 30], found["levels"], found["speeds"])
    assert speeds == approx([0.45, 1.5, 4.5], rel=0.15)
    assert (found["onset_age"], found["onset_shape"]) == approx((40, 2), rel=0.25)
    assert found["noise_worn"] == approx(2, rel=0.25) and found["quiet"] < 0.05


@pytest.mark.parametrize("threshold", [None, 46])
def test_both_hazards_are_learnt_from_failure_events(threshold):
    truth = {"unannounced": 0.006, "level": 40, "rate": 0.1, "doubling": 5}
    tested = kind(threshold=threshold, hazard=truth, maintenance=None, inspect_every=2, costs=None,
                  policy={"rule": "threshold", "replace_level": 36})  # fmt: skip
    lives = simulate("pump", tested, 400, seed=3, obey=True)
    found = monitor.fit(lives, threshold, model="wiener", trend="linear").types["default"]
    assert found.threshold == threshold
    levels = np.array([5, 25, 35])
    hazard = found.wear.processes[""].end.hazard
    assert hazard.at(levels) == approx(tested.wear.processes[""].end.hazard.at(levels), rel=0.35)


def test_failures_at_the_threshold_need_no_hazard():
    tested = kind(maintenance=None, costs=None, policy={"rule": "threshold", "replace_level": 38})
    lives = simulate("pump", tested, 100, seed=3, obey=True)
    found = monitor.fit(lives, 40, model="wiener", trend="linear")
    assert found.verdict.failure_events > 20 and "hazard" not in found.type


def steady_lives(up_to, count=30):
    random, ages = np.random.default_rng(0), np.arange(0.0, 90, 2)
    steps = random.normal(random.normal(2, 0.3, (count, 1)), 0.3, (count, len(ages)))
    values = 5 + steps.cumsum(axis=1) - steps[:, :1] + random.normal(0, 0.2, steps.shape)
    return [Life("a", ages, row).only(slice((row >= up_to).argmax() + 1)) for row in values]


def forecasts(fitted):
    """For a new asset and for one that is half worn."""
    decisions = monitor.Fleet(fitted).process([reading(age, 5 + age) for age in range(0, 22, 2)])
    return [decisions[0], decisions[-1]]


@pytest.fixture(scope="module")
def clean():
    messages = messages_of(steady_lives(38))
    return messages, [decision.rul for decision in forecasts(monitor.fit(messages, 45))]


@pytest.mark.parametrize("slip", [10, 0.1])
@pytest.mark.parametrize("row", [0, 1, 260, -2, -1])
def test_a_tenfold_slip_in_one_reading_hardly_moves_the_forecast(clean, row, slip):
    messages, expected = list(clean[0]), clean[1]
    messages[row] = replace(messages[row], value=messages[row].value * slip)
    found = monitor.fit(messages, 45)
    assert len(messages) > 500 and (len(found.mended) == 1 or "Left out 1 of" in found.warnings[0])
    for decision, life in zip(forecasts(found), expected, strict=True):
        rul = decision.rul
        assert (rul.p05, rul.p50, rul.p95) == approx((life.p05, life.p50, life.p95), rel=0.05)


def test_a_last_step_that_many_lives_take_is_no_slip():
    lives = steady_lives(25)
    for life in lives[::3]:
        life.values[-1] = 60
    found = monitor.fit(messages_of(lives), 45, model="wiener", trend="linear")
    assert not any("Left out" in warning for warning in found.warnings)


def test_fit_opens_with_its_verdict():
    lines = command("fit", GYROS, "--threshold", 0.6).stdout.splitlines()
    assert "plan on" in lines[0].lower() and "good" not in lines[0] and "typical life" in lines[1]
    assert "5 lives and no reported failures" in lines[2]
    verdict = json.loads(command("fit", GYROS, "--threshold", 0.6, "--json").stdout)["verdict"]
    assert verdict["lives"] == 5 and verdict["grade"] != "good"
