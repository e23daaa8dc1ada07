"""Failure that no level fixes, against closed forms and simulation."""

import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.evaluation.simulator.population import Population
from tests.support import COSTS, event, fleet, kind, reading
from tests.wear.test_every_model import MODELS, keys

SURE = {"model": {"kind": "wiener", "rate": 1, "sigma": 1e-3}, "maintenance": None}
RISING = {"unannounced": 0.004, "level": 40, "rate": 0.1, "doubling": 4}


def gompertz(level, ahead):
    steep = np.log(2) / 4
    wear = 0.1 * np.exp(steep * (level - 40)) * np.expm1(steep * ahead) / steep
    return -np.expm1(-0.004 * ahead - wear)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("level", [2, 30, 55])
def test_even_wear_has_gompertz_and_makehams_life(level, sign):
    hazard = RISING | {"level": sign * 40}
    watched = fleet(**SURE, threshold=None, hazard=hazard)
    [decision] = watched.process([reading(level, sign * level)])
    life = np.array([decision.rul.p05, decision.rul.p50, decision.rul.p95])
    assert gompertz(level, life) == approx([0.05, 0.5, 0.95], abs=0.006)
    assert decision.risk == approx(gompertz(level, 4), rel=0.02)
    assert decision.action != "failed"
    assert decision.wear_rate == approx(sign)


def test_unannounced_failures_count_beside_a_threshold():
    [decision] = fleet(**SURE, hazard={"unannounced": 0.01}).process([reading(10, 10)])
    assert decision.risk == approx(1 - np.exp(-0.04), rel=0.03)
    assert (decision.rul.p05, decision.rul.p50) == approx((-np.log(0.95) / 0.01, 30), rel=0.03)


@pytest.mark.parametrize("threshold", [None, 40])
@pytest.mark.parametrize("model", [name for name in MODELS if name != "adaptive"])
def test_the_forecast_matches_simulated_failures_under_every_model(model, threshold):
    tested, count = kind(**keys(model, "rate"), threshold=threshold, hazard=RISING), 4000
    units, rows = Population(tested, count, np.random.default_rng(1)), np.arange(count)
    process, zero = tested.wear.processes[""], np.zeros(count)
    units.run(rows, zero + 8)
    belief = process.update(process.start(zero, zero), zero, zero + 8, units.read(rows)[0]).belief
    running = np.isinf(units.failed_at)
    for span in [3] * 30 + [60] * 10:
        units.run(rows, zero + span)
    life = process.remaining_life(belief, zero + 8)
    drawn = life.chance_within(np.minimum(units.failed_at - 8, 1e9).clip(0))[running]
    chances = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    assert (drawn[:, None] <= chances).mean(axis=0) == approx(chances, abs=0.035)


@pytest.mark.parametrize(
    "policy",
    [{}, {"rule": "look-ahead"}, {"rule": "threshold", "replace_level": 60, "max_risk": 0.1}],
)
@pytest.mark.parametrize("model", ["wiener", "adaptive", "life-curve"])
def test_every_rule_replaces_a_worn_asset_and_leaves_a_new_one(model, policy):
    table = keys(model, "rate") | {"maintenance": None, "costs": COSTS}
    watched = fleet(**table, threshold=None, hazard=RISING, policy=policy)
    decisions = watched.process([reading(age, age + age % 3 / 9) for age in range(2, 46, 2)])
    assert decisions[6].action == "none" and decisions[-1].action == "replace"
    assert watched.process([event(46, "failure")])[0].action == "failed"


def test_a_type_needs_some_way_to_fail():
    with pytest.raises(monitor.InputError, match="`threshold` is missing"):
        kind(threshold=None, hazard={"unannounced": 0.01})
    with pytest.raises(monitor.InputError, match="needs all of `level`, `rate` and `doubling`"):
        kind(hazard={"level": 30})
