import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import monitor
from monitor.wear.scale import Speeds
from tests.support import fleet, kind, reading

GROWING = {"kind": "level-driven", "levels": [1, 40], "speeds": [0.1, 4], "noise": 0.01}


def test_the_scale_is_the_time_that_the_speeds_take():
    knots, speeds = np.array([1.0, 2, 5, 9]), np.array([[1, 1, 0.2, 3], [2, 4, 4, 1.0]])
    wear = np.array([0.5, 1.5, 2, 4, 8.5, 12])
    for trial, row in enumerate(speeds):
        scale = Speeds(knots, speeds, np.full(6, trial))

        def integral(power, row=row):
            return [
                quad(lambda x: np.interp(x, knots, row) ** power, 1, end, limit=200)[0]
                for end in wear
            ]

        progress, speed = scale.locate(wear)
        assert progress == approx(integral(-1), rel=1e-5)
        assert scale.jitter(wear, speed) == approx(integral(-3), rel=1e-5)
        assert scale.wear(progress) == approx(wear)


def test_growth_in_proportion_to_the_level_ignores_the_age():
    for age in (0, 500):
        watched = fleet(model=GROWING, baseline=None, direction="up", maintenance=None)
        [decision] = watched.process([reading(age, 5)])
        if age:
            [decision] = watched.process([reading(age + 1, 5 * np.exp(0.1))])
        assert decision.rul.p50 == approx(10 * np.log(40 / decision.level), rel=0.005)
        assert decision.wear_rate == approx(0.1 * decision.level, rel=0.005)


def test_a_quiet_asset_lasts_until_its_onset_and_an_onset_is_no_suspect_reading():
    model = GROWING | {"onset_age": 300, "pace_sd": 0.1}
    watched = fleet(model=model, baseline=1, maintenance=None)
    quiet = watched.process([reading(age, 1) for age in range(0, 100, 4)])[-1]
    assert quiet.rul.p50 == approx(300 * np.log(2) + 10 * np.log(40), rel=0.05)
    assert quiet.wear_rate == approx(0, abs=1e-3) and quiet.risk < 1e-4
    worn = watched.process([reading(age, np.exp(0.1 * (age - 97))) for age in range(100, 120, 4)])
    assert not any("suspect" in decision.flags for decision in worn)
    assert worn[-1].rul.p50 == approx(10 * np.log(40) - 19, rel=0.05)


def test_the_levels_must_run_the_way_of_the_wear():
    with pytest.raises(monitor.InputError, match="from new to worn"):
        kind(model=GROWING | {"levels": [40, 1]})
