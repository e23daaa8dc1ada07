"""A decision speaks in the units of the plant, and does not make light of a danger."""

from pathlib import Path

import pytest

import monitor
from monitor.config.file import validated
from monitor.text.figures import amount, span
from tests.machines import machine, readings
from tests.support import event, fleet, hour, pump, reading

BARE = dict.fromkeys(["model", "baseline", "costs", "maintenance", "inspect_every", "clock"])
FAN = BARE | {"threshold": 7.1, "direction": "up", "level_unit": "mm/s"}


@pytest.mark.parametrize(
    "given, said",
    [
        ((23543, "h"), "2.7 years"),
        ((0.052, "d"), "1.2 h"),
        ((0.023, "h"), "83 s"),
        ((5.7, "d"), "5.7 days"),
        ((679, "d"), "22 months"),
        ((1800, "s"), "30 min"),
        ((0, "h"), "0 h"),
        ((1e30, "h"), "over 100 years"),
        ((23543, "h", True), "23,543 h"),
        ((0.25, "h", True), "15 min"),
        ((1, "cycles", True), "1 cycle"),
        ((1e-7, "km", True), "under 0.01 km"),
    ],
)
def test_a_span_comes_in_a_unit_that_a_person_would_choose(given, said):
    assert span(*given) == said


def test_money_has_the_sites_currency_and_cannot_be_taken_for_thousands():
    assert [amount(n, "€") for n in (1.046, 69.06, 1045.2)] == ["1.05 €", "69 €", "1,045 €"]
    config = validated({"site": {"currency": "€"}, "types": {"pump": pump()}}, Path("x"))
    assert " € per h" in monitor.Fleet(config).process([reading(4, 4)])[0].reason


def test_fortnightly_rounds_are_not_answered_in_hours():
    rounds = [reading(None, 2 + n / 20 + n % 2 / 200, time=hour(336 * n)) for n in range(8)]
    assert " months" in fleet(**FAN).process(rounds)[-1].reason


@pytest.mark.parametrize(
    "keys, value, near",
    [
        ({}, 6.9, True),
        ({}, 2.9, False),
        ({"threshold": 2, "direction": "down"}, 2.1, True),
        ({"threshold": 1010, "baseline": 1000}, 1001, False),
        ({"threshold": 1010, "baseline": 1000}, 1009, True),
    ],
)
def test_a_first_reading_close_to_the_threshold_does_not_read_as_harmless(keys, value, near):
    [first] = fleet(**FAN | keys).process([reading(None, value, time=hour(0))])
    assert "learning" in first.flags and ("near_threshold" in first.flags) == near
    assert first.reason.startswith(f"The level is {value} mm/s, against a threshold") == near


def test_nor_does_that_of_a_machine():
    signals = {"heat": {"threshold": 90}, "vibration": {"threshold": 7.1}}
    [first] = machine(signals=signals).process([readings(4, heat=40, vibration=6.9)])
    assert "near_threshold" in first.flags and "close to its threshold" in first.reason


def test_an_unconfirmed_excess_is_the_first_thing_said():
    last = fleet(level_unit="µm").process([reading(4, 4), reading(8, 45)])[-1]
    assert last.reason.startswith("A reading is past the threshold") and "45 µm" in last.reason


def test_a_failed_asset_names_the_events_that_clear_it():
    for name in ("replacement", "pm"):
        failed, mended = fleet().process([event(4, "failure"), event(5, name)])
        assert f'"{name}"' in failed.reason and mended.action != "failed"


def test_a_failed_asset_that_reads_like_new_asks_for_the_work_at_once():
    values = {4: 4, 36: 38, 40: 41, 44: 46, 48: 2, 52: 5}
    decisions = fleet().process(map(reading, values, values.values()))
    assert ["unreported_work" in d.flags for d in decisions] == [False] * 4 + [True] * 2


def trial(count, **keys):
    messages = [reading(4 * n + 4, 2.9, time=hour(n / 3600)) for n in range(count)]
    return fleet(**keys).process(messages)[-1]


@pytest.mark.parametrize("keys", [FAN, {}])
def test_trial_readings_teach_no_routine(keys):
    assert trial(3, **keys).next_inspection_at is None


def test_the_round_after_a_trial_sets_the_interval():
    times = [0, 1 / 3600, 2 / 3600, 336]
    last = fleet(**FAN).process(reading(None, 2.9, time=hour(t)) for t in times)[-1]
    assert last.next_inspection_in == pytest.approx(336, rel=1e-3)


def test_a_quick_sensor_is_learnt_but_is_not_late_within_seconds():
    last = trial(9, **FAN)
    assert last.next_inspection_in == pytest.approx(1 / 3600, rel=1e-3)
    assert (last.next_inspection_at - last.time).total_seconds() == pytest.approx(60)


def test_a_stated_interval_is_obeyed_however_short():
    last = trial(3, **FAN | {"inspect_every": 1 / 3600})
    assert (last.next_inspection_at - last.time).total_seconds() == pytest.approx(1)


def test_an_idle_weekend_does_not_put_off_the_dates_by_weeks():
    meter, messages = 0, []
    for day in range(28):
        meter += 0.1 if day % 7 > 4 else 14
        messages.append(reading(meter, meter / 20, time=hour(24 * day)))
    for decision in fleet(inspect_every=10).process(messages)[14:]:
        assert 0.7 < (decision.next_inspection_at - decision.time).total_seconds() / 86400 < 1.4
