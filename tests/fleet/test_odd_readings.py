import pickle

import numpy as np
import pytest
from pytest import approx

from tests.fleet.test_self_checks import ADAPTIVE
from tests.support import event, fleet, hour, reading

STREAM = {
    "readings": "stream",
    "model": {"kind": "wiener", "rate": 0.02, "rate_sd": 0.01, "sigma": 0.05, "noise": 0.1},
}


@pytest.mark.parametrize("keys", [{"baseline": 39, "inspect_every": 1}, ADAPTIVE])
def test_a_power_on_value_is_flagged_and_changes_nothing(keys):
    _, spike, after = fleet(threshold=80, **keys).process(
        [reading(0, 40), reading(1, 85), reading(2, 40)]
    )
    assert "suspect" in spike.flags and spike.action != "failed" and spike.next_inspection_in < 1
    clean = fleet(threshold=80, **keys).process([reading(0, 40), reading(2, 40)])[-1]
    assert (after.level, after.rate, after.rul, after.flags) == (
        clean.level,
        clean.rate,
        clean.rul,
        clean.flags,
    )


@pytest.mark.parametrize("noise", [0, 1])
def test_a_second_reading_confirms_a_real_jump(noise):
    watched = fleet(model={"kind": "wiener", "rate": 1, "sigma": 0.3, "noise": noise})
    *_, first, second = watched.process(
        [reading(4, 4), reading(8, 8), reading(12, 45), reading(13, 45)]
    )
    assert "suspect" in first.flags and (second.action, second.level) == (
        "failed",
        approx(45, abs=0.6),
    )


def test_a_meter_that_falls_for_one_reading_starts_no_new_life():
    meters = [reading(clock, 5, time=hour(n)) for n, clock in enumerate([900, 0, 901])]
    _, fallen, after = fleet(threshold=2000).process(meters)
    assert "suspect" in fallen.flags and (fallen.age, after.age) == (900, 901)


@pytest.mark.parametrize("meter", [None, 0, 31])
def test_a_meter_that_is_reset_with_a_replacement_keeps_working(meter):
    messages = [
        reading(30, 30, time=hour(0)),
        event(meter, "replacement", time=hour(1)),
        reading(3, 3, time=hour(2)),
    ]
    last = fleet().process(messages)[-1]
    assert (last.age, last.level, last.flags) == (3, 3, [])


def test_a_month_of_spiky_seconds_raises_no_false_failure_and_a_real_step_is_caught():
    random, watched, decisions, sizes = (
        np.random.default_rng(0),
        fleet(**STREAM, inspect_every=6),
        [],
        [],
    )
    for day in range(30):
        clocks = 24 * day + np.arange(86400) / 3600
        values = np.where(random.random(86400) < 0.001, 85, random.normal(0.02 * clocks, 0.5))
        decisions += watched.process(map(reading, clocks.tolist(), values.tolist()))
        sizes.append(len(pickle.dumps(watched)))
    assert len(decisions) == 120 and {d.action for d in decisions} <= {"none", "maintain"}
    assert [d.level for d in decisions[1:]] == approx(
        [0.02 * d.age for d in decisions[1:]], abs=0.15
    )
    assert max(sizes) < 1.05 * sizes[0]
    step = watched.process(reading(721 + second / 3600, 42) for second in range(60))
    assert [d.action for d in step][-1] == "failed" and len(step) <= 2
