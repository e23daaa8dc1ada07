"""What a decision gives the daily work: dates, and a warning of an unconfirmed excess."""

from datetime import timedelta

import pytest
from pytest import approx

from monitor.journal.catalogue import fingerprint
from tests.machines import PRESSURE, VIBRATION, machine, readings
from tests.support import COSTS, event, fleet, hour, kind, reading

NOISY = {"kind": "wiener", "rate": 1, "sigma": 0.3, "noise": 2}


def flagged(decisions):
    return ["over_threshold" in decision.flags for decision in decisions]


def test_the_replacement_has_a_date_on_a_calendar_clock():
    last = fleet(clock="calendar").process(reading(None, n, time=hour(n)) for n in (0, 4, 8))[-1]
    assert (last.replace_at - hour(8)).total_seconds() == approx(3600 * last.replace_in)


def test_on_a_usage_clock_the_date_goes_by_recent_use():
    first, second = fleet().process(reading(n, n, time=hour(3 * n)) for n in (4, 8))
    assert first.replace_at is None
    assert (second.replace_at - hour(24)) / timedelta(hours=3) == approx(second.replace_in)
    assert fleet().process([event(4, "failure", time=hour(1))])[0].replace_at == hour(1)


def hours_a_day(readings):
    last = fleet().process(reading(meter, meter / 40, time=hour(at)) for at, meter in readings)[-1]
    return last.next_inspection_in / ((last.next_inspection_at - last.time) / timedelta(1))


@pytest.mark.parametrize("into_the_shift", [1, 16])
def test_recent_use_is_the_same_at_any_time_of_a_shift(into_the_shift):
    halves = [(day, half) for day in range(31) for half in range(17)][: 30 * 17 + into_the_shift]
    used = hours_a_day((24 * day + half / 2, 8 * day + half / 2) for day, half in halves)
    assert used == approx(8, rel=0.05)


def test_a_meter_that_stands_still_is_no_longer_in_use():
    assert hours_a_day((240 * n, 100 * min(n, 8)) for n in range(29)) < 0.5


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("then, action", [(13, "none"), (46, "failed")])
def test_a_jump_past_the_threshold_is_flagged_until_the_next_reading(sign, then, action):
    values = {4: 4, 8: 8, 12: 45, 13: then}
    decisions = fleet(threshold=sign * 40, maintenance=None).process(
        reading(clock, sign * value) for clock, value in values.items()
    )
    assert flagged(decisions) == [False, False, True, False] and decisions[-1].action == action


def test_a_plausible_reading_past_the_threshold_is_flagged_while_the_level_is_short_of_it():
    last = fleet(model=NOISY).process([*(reading(n, n) for n in range(4, 37, 4)), reading(37, 41)])
    assert last[-1].flags == ["over_threshold", "age_assumed"] and last[-1].level < 40


def test_an_impossible_reading_neither_raises_the_flag_nor_clears_it():
    values = {4: 4, 8: 999, 12: 55, 13: 999}
    decisions = fleet(valid_range=[0, 100]).process(map(reading, values, values.values()))
    assert flagged(decisions) == [False, False, True, True]


def test_a_reading_with_a_fallen_meter_is_flagged_too():
    rows = [(4, 4), (8, 8), (2, 45)]
    decisions = fleet().process(reading(*row, time=hour(n)) for n, row in enumerate(rows))
    assert flagged(decisions) == [False, False, True]


def test_a_stream_is_flagged_when_its_inspection_is_past_the_threshold():
    values = {4: 4, 8: 8, 12: 45, 12.1: 45, 12.2: 45, 12.3: 45}
    decisions = fleet(readings="stream").process(
        reading(clock, value, time=hour(clock)) for clock, value in values.items()
    )
    assert flagged(decisions) == [False, False, True, False] and decisions[-1].action == "failed"


def test_a_machine_stays_flagged_until_that_signal_is_read_again():
    decisions = machine().process(
        [
            readings(4, vibration=4, pressure=9.4),
            readings(8, vibration=60, pressure=8.7),
            readings(12, pressure=8.1),
            readings(16, vibration=16, pressure=7.4),
        ]
    )
    assert flagged(decisions) == [False, True, True, False]


def test_keys_that_no_decision_rests_on_call_for_no_rebuild():
    in_stop = {"replacement_in_stop": 9, "pm_in_stop": 3, "replacement_hours": 6, "pm_hours": 1}
    signals = {"vibration": VIBRATION, "pressure": PRESSURE}
    named = {name: keys | {"level_unit": "x"} for name, keys in signals.items()}
    of_machine = {"threshold": None, "baseline": None, "model": None}
    for before, after in [
        ({}, {"costs": COSTS | in_stop, "level_unit": "mm", "refit": {"rule": "auto"}}),
        ({"costs": None}, {"costs": {"replacement_hours": 6}}),
        (of_machine | {"signals": signals}, of_machine | {"signals": named}),
    ]:
        assert fingerprint("a", kind(**before)) == fingerprint("a", kind(**after))
    assert fingerprint("a", kind()) != fingerprint("a", kind(costs=COSTS | {"pm": 1}))
