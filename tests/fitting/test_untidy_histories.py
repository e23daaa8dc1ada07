from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.evaluation.simulation import simulate
from monitor.fitting.past.mending import mended
from tests import plants, untidy
from tests.support import START, event, kind, reading

SEAL, BATTERY = untidy.PLANTS["seal"], untidy.PLANTS["battery"]


@pytest.mark.parametrize("name", ["seal", "battery", "wall", "coupling", "membrane"])
def test_a_tidy_history_is_left_as_it_is(name):
    plant = plants.PLANTS[name]
    assert mended(plants.history(plant), {"threshold": plant.threshold})[1] == []


@pytest.mark.parametrize("seed", [2, 3])
def test_wear_that_wanders_down_is_no_replacement(seed):
    slowed = simulate("pump", kind(maintenance={"factor": 0.5, "max": 3}), 40, seed=seed)
    assert "replacement" not in [mend.kind for mend in mended(list(slowed), {"threshold": 40})[1]]


def test_what_was_done_to_a_history_is_found_and_listed():
    random, messages, truth = np.random.default_rng(0), [], []
    for asset in map(str, range(12)):
        for week in range(100):
            level = 2 + 0.15 * (week % 30) + random.normal(0, 0.05)
            fault = (
                {7: "standstill", 12 + int(asset): "wild", 0: "replacement"}.get(week % 30)
                if week
                else None
            )
            level = {"standstill": 0.05, "wild": level + 3}.get(fault, level)
            messages.append(reading(None, level, asset, time=START + timedelta(weeks=week)))
            truth += [(fault, asset, level)] * bool(fault)
    found = monitor.fit(messages, 7.1, unit="d", model="wiener", trend="linear")
    assert [(m["kind"], m["asset"], m["value"]) for m in found.summary()["mended"]] == truth
    assert found.type["model"]["rate"] == approx(0.15 / 7, rel=0.02)
    assert "not recorded" in found.warnings[0] and "stood still: 48" in found.warnings[1]


def test_a_fit_that_is_too_weak_advises_as_with_no_history():
    found = monitor.fit(untidy.history(SEAL, 2, 1.5, seed=1), SEAL.threshold, unit="d")
    assert found.verdict.grade == "too weak"
    weak, none = (
        untidy.by_monitor(SEAL, t).bill(200)[0] for t in (found.type, untidy.unfitted(SEAL))
    )
    assert weak < 1.08 * none


def test_a_handful_of_pms_does_not_yield_a_startling_factor():
    random, messages = np.random.default_rng(1), []
    for asset in range(12):
        level = 0.0
        for age in range(30):
            messages.append(reading(age, level + random.normal(0, 0.2), str(asset)))
            messages += [event(age, "pm", str(asset))] * (asset < 3 and age == 15)
            level += 0.1 if asset < 3 and age >= 15 else 1.0
    effect = monitor.fit(messages, 30, model="wiener", trend="linear").type["maintenance"]
    assert 0.4 < effect["factor"] < 0.9 and effect["factor_var"] > 0.01
