"""The long studies that go with tests/fitting/test_fit.py."""

import numpy as np
import pytest

import monitor
from monitor.evaluation.simulation import simulate
from tests.histories import knee_lives, messages_of
from tests.support import (
    kind,
)


@pytest.mark.parametrize(
    ("asked", "chosen"), [(None, "level-driven"), ("life-curve", "life-curve")]
)
def test_wear_with_a_knee_at_one_level_gets_a_model_whose_intervals_hold(asked, chosen):
    random = np.random.default_rng(0)
    past = knee_lives(random, 30)
    past[:6] = [life.only(slice(12)) for life in past[:6]]
    found = monitor.fit(messages_of(past), 40, model=asked)
    assert found.type["model"]["kind"] == chosen
    fresh = knee_lives(random, 300)
    halves = [life.only(slice(len(life.ages) * 3 // 5)) for life in fresh]
    last = {d.asset: d for d in monitor.Fleet(found).process(messages_of(halves))}.values()
    left = np.array(
        [
            life.crossing(40)[1] - d.age if life.crossing(40) else np.nan
            for life, d in zip(fresh, last, strict=True)
        ]
    )
    low, median, high = np.array([(d.rul.p05, d.rul.p50, d.rul.p95) for d in last]).T
    assert (
        np.mean((low <= left) & (left <= high)) >= 0.8
        and np.nanmedian(np.abs(median / left - 1)) < 0.1
    )


@pytest.mark.parametrize(
    "effect", [{"factor": 0.5}, {"effect": "ard1", "rho": 0.6}, {"effect": "ard-inf", "rho": 0.4}]
)
def test_the_effect_of_a_pm_is_recognised(effect):
    found = monitor.fit(
        simulate("pump", kind(maintenance=effect | {"max": 3}), 40, seed=2), 40, model="wiener"
    )
    assert found.type["maintenance"]["effect"] == effect.get("effect", "rate")
    assert None in {candidate["effect"] for candidate in found.candidates}
