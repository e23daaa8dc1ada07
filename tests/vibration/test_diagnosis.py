"""Simulated faults get their names, and what is no fault gets none."""

import msgspec
import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.vibration.context import BASELINE, joins_baseline, refine
from monitor.vibration.diagnosis import PARTS, Summary
from tests.waves import ORDERS, STRIKES, innocent, knocks, machine, tone

SHAFT = 1480 / 60


def analysed(samples, orders=ORDERS, rpm=1500):
    return monitor.analyse(samples, 12800, rpm, orders=orders)


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("jitter", [0, 0.01])
@pytest.mark.parametrize(
    "rate, seconds, rpm", [(12800, 2, 1480), (48000, 1, 2950), (5120, 20, 590)]
)
def test_each_part_is_named(part, jitter, rate, seconds, rpm):
    samples = machine(part, 1, rpm, rate, seconds, jitter=jitter)
    found = monitor.analyse(samples, rate, rpm * 1.04, orders=ORDERS)
    assert found.diagnosis.fault == part
    assert found.diagnosis.reasons[0].figures["order"] == approx(STRIKES[part], rel=0.02)


def test_the_confidence_rises_with_the_damage():
    said = [analysed(machine("outer", size)).diagnosis for size in np.geomspace(0.05, 1, 30)]
    assert [*dict.fromkeys(each.confidence for each in said)] == [
        None,
        "possible",
        "likely",
        "clear",
    ]
    assert "88.4 Hz" in said[-1].evidence and "outer race" in said[-1].evidence


@pytest.mark.parametrize("part", ["outer", "inner", "ball"])
@pytest.mark.parametrize("orders", [None, {"bpfo": 6.2, "bpfi": 8.8}])
def test_without_the_right_geometry_it_is_a_bearing(part, orders):
    assert analysed(machine(part), orders).diagnosis.fault == "bearing"


def test_the_right_one_of_several_bearings_is_found():
    assert (
        analysed(machine("inner"), [{"bpfo": 6.2, "bpfi": 8.8}, ORDERS]).diagnosis.fault == "inner"
    )


def test_a_race_shows_the_speed_where_the_shaft_does_not():
    random = np.random.default_rng(0)
    found = analysed(knocks(random, 3.585 * SHAFT, 1) + random.normal(0, 0.05, 25600), rpm=1560)
    assert found.diagnosis.fault == "outer" and found.rpm == approx(1480, abs=2)


@pytest.mark.parametrize("order", [0.5, 0.717, 1, 2])
@pytest.mark.parametrize("orders", [None, ORDERS, {"bpfo": 3.05, "bpfi": 4.95, "bsf": 1.994}])
def test_a_chipped_tooth_a_rub_or_a_belts_joint_is_no_bearing(order, orders):
    samples = machine() + knocks(np.random.default_rng(1), order * SHAFT, 2, jitter=0.0005)
    assert analysed(samples, orders).diagnosis.fault is None


@pytest.mark.parametrize("hertz", [5 * SHAFT, 100])
def test_vanes_and_the_mains_are_at_most_a_possible_defect(hertz):
    samples = machine() + knocks(np.random.default_rng(1), hertz, 1)
    assert analysed(samples, None).diagnosis.fault is None
    said = analysed(samples, {"bpfo": hertz / SHAFT * 1.01}).diagnosis
    assert said.confidence == "possible" and "also keep step" in said.evidence


def test_noise_tones_and_gear_mesh_name_no_bearing():
    """The benchmark runs a thousand."""
    said = {seed: monitor.analyse(**innocent(seed)).diagnosis.fault for seed in range(150)}
    assert [seed for seed, fault in said.items() if fault in (*PARTS, "bearing")] == []


@pytest.mark.parametrize(
    "levels, fault",
    [
        ([6, 0.5], "imbalance"),
        ([2, 5, 1], "misalignment"),
        ([3, 2, 2, 1.5, 1.5, 1], "looseness"),
        ([0.5, 0.5], None),
        ([0, 0, 0, 0, 0, 6], None),
    ],
)
def test_a_fault_of_the_shaft_is_only_possible(levels, fault):
    samples = machine() + sum(tone(n * SHAFT, level) for n, level in enumerate(levels, 1))
    said = analysed(samples).diagnosis
    assert (said.fault, said.confidence) == (fault, fault and "possible")


def summary(size, seed=0, orders=ORDERS, rpm=1480):
    kept = msgspec.json.encode(
        analysed(machine("outer", size, rpm, seed=seed), orders, rpm).summary
    )
    assert len(kept) < 1000
    return msgspec.json.decode(kept, type=Summary)


@pytest.fixture(scope="module")
def faint():
    """The size of a defect that is only possible."""
    sizes = np.geomspace(0.05, 1, 40)
    return np.median([size for size in sizes if summary(size).diagnosis.confidence == "possible"])


def test_a_faint_line_that_was_always_there_is_no_news(faint):
    now, earlier = summary(faint), [summary(faint, seed) for seed in range(1, 5)]
    assert refine(now, earlier[:2], {}) == now.diagnosis
    said = refine(now, earlier, {})
    assert said.fault is None and "first records" in said.evidence
    assert refine(now, [summary(faint, seed, rpm=900) for seed in range(4)], {}) == now.diagnosis


def test_a_line_that_has_grown_is_likely(faint):
    said = refine(summary(faint), [summary(0, seed) for seed in range(1, 5)], {})
    assert (said.fault, said.confidence) == ("outer", "likely") and "times as high" in said.evidence


@pytest.mark.parametrize("orders, fault", [(ORDERS, "outer"), (None, "bearing")])
def test_a_bearing_that_was_damaged_from_the_start_stays_named(orders, fault):
    said = refine(summary(1, 0, orders), [summary(1, seed, orders) for seed in range(1, 5)], {})
    assert said.fault == fault and "not doubled" in said.evidence


def test_the_strongest_point_is_the_source():
    near, far, other = summary(2), summary(0.7, 1, None), analysed(machine("inner", 9)).summary
    assert refine(near, [], {"far": far, "other": other}) == near.diagnosis
    said = refine(far, [], {"near": near, "other": other})
    assert far.diagnosis.fault and said.fault is None and "stronger at near" in said.evidence


def test_only_the_first_sound_records_at_each_speed_need_keeping():
    kept, stopped = [], analysed(machine(), rpm=0).summary
    for now in [stopped, summary(0), summary(0, rpm=900)] * 20:
        kept += [now] * joins_baseline(now, kept)
    assert len(kept) == 2 * BASELINE and stopped not in kept
