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


def test_a_month_of_spiky_readings_raises_no_false_failure_and_a_real_step_is_caught():
    random, watched, decisions, sizes = (
        np.random.default_rng(0),
        fleet(**STREAM, inspect_every=6),
        [],
        [],
    )
    for day in range(30):
        # A reading every five seconds, and 2,600 spikes in all.
        clocks = 24 * day + np.arange(0, 86400, 5) / 3600
        values = np.where(random.random(len(clocks)) < 0.005, 85, random.normal(0.02 * clocks, 0.5))
        decisions += watched.process(map(reading, clocks.tolist(), values.tolist()))
        sizes.append(len(pickle.dumps(watched)))
    assert len(decisions) == 120 and {d.action for d in decisions} <= {"none", "maintain"}
    assert [d.level for d in decisions[1:]] == approx(
        [0.02 * d.age for d in decisions[1:]], abs=0.15
    )
    assert max(sizes) < 1.05 * sizes[0]
    step = watched.process(reading(721 + second / 3600, 42) for second in range(60))
    assert [d.action for d in step][-1] == "failed" and len(step) <= 2


@pytest.mark.parametrize(
    ("keys", "fault"), [({}, -9999), ({"valid_range": [0, 50]}, 85), ({"valid_range": [0, 50]}, -1)]
)
@pytest.mark.parametrize("good", [0, 2])
def test_a_sensor_fault_is_never_confirmed_by_its_repeats(keys, fault, good):
    before = [reading(4 * n, 4 * n) for n in range(good)]
    stuck = [reading(4 * n, fault) for n in range(good, 5)]
    *decisions, after = fleet(**keys).process([*before, *stuck, reading(20, 21)])
    for decision in decisions[good:]:
        assert "suspect" in decision.flags and decision.action != "failed"
        assert decision.reason.startswith(f"The reading {fault} ")
    clean = fleet(**keys).process([*before, reading(20, 21)])[-1]
    assert (after.level, after.rate, after.rul) == (clean.level, clean.rate, clean.rul)


def test_a_stream_leaves_out_invalid_readings_and_says_when_it_has_no_others():
    def minutes(start, values):
        return [reading(start + n / 60, value) for n, value in enumerate(values)]

    watched = fleet(**STREAM, inspect_every=1, valid_range=[-5, 50])
    patchy = watched.process(minutes(0, [0, 85, 85, 85, 85, 85] * 30))
    assert [(d.level, d.flags) for d in patchy] == [(approx(0, abs=0.1), [])] * 3
    stuck = watched.process(minutes(3, [85] * 180))
    assert 0 < len(stuck) <= 12
    assert patchy[-1].action == "maintain"
    assert {(d.action, *d.flags) for d in stuck} == {("maintain", "sensor_fault", "suspect")}


@pytest.mark.parametrize("reported", [[], [event(21, "pm")]])
def test_a_level_that_improves_at_a_stroke_asks_for_the_work_to_be_reported(reported):
    history = [reading(10, 10), reading(20, 20), *reported, reading(24, 1), reading(25, 2)]
    last = fleet().process(history)[-1]
    assert last.level == 2 and ("unreported_work" in last.flags) == (not reported)


UNFITTED = {"clock": "calendar", "baseline": None, "direction": "up", "model": None}


def hourly(*levels, first=0):
    return [reading(None, level, time=hour(4 * n)) for n, level in enumerate(levels, first)]


@pytest.mark.parametrize(
    ("keys", "first"),
    [
        ({"threshold": 80}, 85),
        ({"threshold": 80, "baseline": 35}, 85),
        ({"threshold": 80, "model": {"kind": "wiener", "rate": 0.1, "sigma": 0.1}}, 85),
        ({"threshold": 100}, 85),
        ({"threshold": 100}, 52.3),
        ({"threshold": 80}, 0),
        ({"threshold": 80}, -127),
    ],
)
def test_a_power_on_value_as_the_first_reading_leaves_the_forecast_unharmed(keys, first):
    good = [40.2, 40.7, 40.9, 41.5, 41.8, 42.3, 42.6, 43.1]
    decisions = fleet(**UNFITTED | keys).process(hourly(first, *good))
    clean = fleet(**UNFITTED | keys).process(hourly(*good, first=1))[-1]
    assert decisions[-1].rul.p50 == approx(clean.rul.p50, rel=0.02)
    assert "failed" not in {decision.action for decision in decisions}
    said = (0, "suspect") if first > keys["threshold"] else (2, "false_start")
    assert said[1] in decisions[said[0]].flags


def test_an_asset_that_is_past_its_threshold_from_the_start_fails_once_that_is_confirmed():
    first, second = fleet(**UNFITTED).process(hourly(45, 46))
    assert "suspect" in first.flags and (second.action, second.level) == ("failed", 46)


def test_fast_wear_from_zero_is_no_false_start():
    decisions = fleet(**UNFITTED).process(hourly(0, 11, 22))
    assert "false_start" not in decisions[-1].flags and decisions[-1].level == approx(22, abs=0.1)


@pytest.mark.parametrize("keys", [{}, {"maintenance": None}, {"maintenance": None, "model": None}])
def test_an_improved_reading_after_a_reported_pm_is_believed(keys):
    before = [
        *(reading(clock, clock + clock % 3 / 5) for clock in range(4, 32, 4)),
        event(29, "pm"),
    ]
    *_, was, _, after = fleet(**keys).process([*before, reading(32, 5)])
    assert "suspect" not in after.flags and after.level == approx(5, abs=0.1)
    assert after.wear_rate > 0.5 * was.wear_rate


@pytest.mark.parametrize(("levels", "flagged"), [((39, 38, 39), False), ((3, 4, 5, 6), True)])
def test_a_failed_asset_that_has_clearly_recovered_asks_for_the_work(levels, flagged):
    later = [reading(clock, level) for clock, level in enumerate(levels, 42)]
    last = fleet().process([reading(20, 20), reading(41, 41), *later])[-1]
    assert (last.action, "unreported_work" in last.flags) == ("failed", flagged)


def test_a_failure_at_a_low_level_is_no_recovery():
    last = fleet().process([reading(8, 8), event(9, "failure"), reading(10, 10)])[-1]
    assert last.action == "failed" and "unreported_work" not in last.flags


def test_a_slip_just_after_a_confirmed_jump_fails_no_asset():
    steady = {"model": {"kind": "wiener", "rate": 1, "sigma": 0.1}, "maintenance": None}
    levels = (4, 8, 26, 30, 340, 38)
    *_, slip, after = fleet(**steady).process([reading(4 * n, v) for n, v in enumerate(levels, 1)])
    assert slip.action != "failed" and "over_threshold" in slip.flags
    assert after.action != "failed" and after.level == pytest.approx(38, abs=0.5)
