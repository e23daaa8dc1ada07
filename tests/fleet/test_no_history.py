"""A plant's first day: only a limit and costs, and readings as a round gives them."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from tests import untidy
from tests.support import START, config, event, fleet, reading

UNFITTED = {"model": None, "baseline": None, "maintenance": None, "costs": None}
UNFITTED |= {"clock": "calendar", "unit": "d", "direction": "up", "threshold": 7.1}
DEAR = {"replacement": 1500, "failure_extra": 80000, "lead_time": 14}
SIGNAL = {"threshold": None, "direction": None, "signals": {"level": {"threshold": 7.1}}}
BOTH_KINDS = pytest.mark.parametrize("kind", [{}, SIGNAL], ids=["plain", "signals"])


def rounds(values, every, first=0):
    days = (first + every * number for number in range(len(values)))
    return [
        reading(None, float(v), time=START + timedelta(d))
        for d, v in zip(days, values, strict=True)
    ]


def watch(values, every, **keys):
    return fleet(**UNFITTED | {"inspect_every": every} | keys).process(rounds(values, every))


def flat(count, level=1.5):
    return [level + (0, -0.1, 0.1)[number % 3] for number in range(count)]


@BOTH_KINDS
def test_a_seasonal_signal_gets_no_work_and_ends_with_no_date(kind):
    months = np.arange(24)
    season = 3.3 + 0.5 * np.sin(months / 1.91 - 0.7) + np.random.default_rng(0).normal(0, 0.1, 24)
    *_, last = decisions = watch(season, 30, costs=DEAR, **kind)
    assert {decision.action for decision in decisions} == {"none"}
    assert "no_wear" in last.flags and (last.replace_in, last.replace_at) == (None, None)
    assert last.reason.startswith("No sign of wear") and "within a year is" in last.reason


@BOTH_KINDS
def test_a_doubted_rise_says_what_would_follow_and_asks_for_a_repeat_within_a_day(kind):
    watched = fleet(**UNFITTED | {"inspect_every": 30, "costs": DEAR} | kind)
    last = watched.process(rounds([*flat(12), 5.5], 30))[-1]
    assert "suspect" in last.flags and last.action == "none" and last.next_inspection_in == 1
    assert last.if_true.action == "replace" and "If it is true" in last.reason
    [stopped] = watched.process(rounds([0.02], 1, first=361))
    assert "stopped" in stopped.flags and stopped.if_true.action == "replace"
    [repeat] = watched.process(rounds([5.6], 1, first=362))
    assert (repeat.action, repeat.if_true, repeat.level) == ("replace", None, approx(5.6, abs=0.2))


def test_a_doubted_fall_needs_no_check():
    last = watch([*flat(12, 5), 2.5], 30)[-1]
    assert "suspect" in last.flags and last.if_true is None


def test_a_wild_reading_does_not_call_off_a_replacement():
    *_, due, wild = watch([2, 2.5, 3.1, 3.9, 4.8, 5.9, 3], 30, costs=DEAR)
    assert "suspect" in wild.flags and due.action == wild.action == "replace"


@pytest.mark.parametrize("before", [[], [7.2, 7.1, 7.15, 7.1, 7.12]])
def test_a_reading_after_years_is_believed(before):
    last = watch([*before, 7.11, 3.9], 2922, threshold=3.2, direction="down")[-1]
    assert (last.action, last.level) == ("replace", approx(3.9, abs=0.1))
    if not before:
        assert (-365.25 * last.wear_rate, last.rul.p50 / 365.25) == approx((0.40, 1.7), rel=0.15)


def test_an_early_rise_that_was_believed_is_taken_back_if_the_next_reading_belies_it():
    decisions = watch([1.5, 1.6, 6, *flat(5)], 14)
    assert decisions[2].level == approx(6, abs=0.2) and "suspect" not in decisions[3].flags
    assert "no_wear" in decisions[-1].flags


@pytest.mark.parametrize("digits", [0, 2])
def test_a_counter_in_whole_per_cent_is_a_straight_line(digits):
    decisions = watch(np.round(80 + np.arange(400) / 20, digits), 1, threshold=100)
    assert decisions[129].rul.p50 == approx(271, rel=0.2)
    assert not any("suspect" in decision.flags for decision in decisions)
    assert "replace" in {decision.action for decision in decisions[370 : 400 if digits else 390]}


@pytest.mark.parametrize("keys", [{}, {"stopped_below": 1}, SIGNAL, SIGNAL | {"stopped_below": 1}])
def test_weekends_at_rest_are_flagged_and_change_nothing(keys):
    levels = 3 + np.arange(61) / 20 + np.random.default_rng(1).normal(0, 0.04, 61)
    rests = np.arange(61) % 7 > 4
    every = rounds(np.where(rests, 0.07, levels), 1)
    found, control = (
        fleet(**UNFITTED | {"inspect_every": 1} | keys).process(messages)
        for messages in (every, [m for m, rest in zip(every, rests, strict=True) if not rest])
    )
    assert ["stopped" in decision.flags for decision in found] == rests.tolist()
    assert not {"suspect", "unreported_work"} & {flag for d in found for flag in d.flags}
    assert found[-1].rul.p50 == approx(control[-1].rul.p50, rel=0.01) == approx(22, rel=0.2)


@pytest.mark.parametrize("readings", ["inspections", "stream"])
def test_a_condition_tells_of_a_standstill(readings):
    keys = UNFITTED | SIGNAL | {"conditions": ["speed"], "stopped_below": {"speed": 100}}
    messages = [
        reading(None, None, time=START + timedelta(day), values={"level": level, "speed": speed})
        for day, (level, speed) in enumerate([(3, 1480)] * 6 + [(1.4, 0), (3, 1480)])
    ]
    *_, idle, after = fleet(**keys | {"inspect_every": 1, "readings": readings}).process(messages)
    assert (
        "stopped" in idle.flags and "stopped" not in after.flags and idle.level == approx(3, 0.01)
    )


@pytest.mark.parametrize("stated", [{"rpm": 100}, 8])
def test_a_standstill_level_that_cannot_be_meant_is_refused(stated):
    with pytest.raises(Exception, match="stopped_below"):
        config(**UNFITTED | {"stopped_below": stated})


def test_a_first_reading_at_rest_is_not_taken_for_the_level_when_new():
    decisions = watch([0.05, *flat(8, 1.8)], 14)
    assert "false_start" in decisions[2].flags and "no_wear" in decisions[-1].flags


@BOTH_KINDS
def test_a_replaced_asset_is_not_blind(kind):
    renewed = event(None, "replacement", time=START + timedelta(200))
    messages = [*rounds(flat(12), 14), renewed, *rounds([1.5, 1.6, 5.5], 14, first=201)]
    *_, second, wild = fleet(**UNFITTED | {"inspect_every": 14} | kind).process(messages)
    assert "learning" not in second.flags and wild.if_true.action == "replace"


def test_a_falling_signal_may_begin_with_a_replacement():
    keys = {"threshold": 8, "direction": "down", "costs": DEAR, "policy": {"rule": "look-ahead"}}
    messages = [event(None, "replacement", time=START), *rounds([25], 1, first=1)]
    assert all("learning" in d.flags for d in fleet(**UNFITTED | keys).process(messages))


def test_a_long_straight_line_earns_a_late_replacement():
    keys = {
        "costs": {"replacement": 2000, "failure_extra": 10000},
        "policy": {"rule": "look-ahead"},
    }
    line = np.linspace(1.1, 7.1, 101) + np.random.default_rng(2).normal(0, 0.03, 101)
    actions = [decision.action for decision in watch(line, 7, **keys)]
    assert 84 <= actions.index("replace") <= 95


@pytest.mark.parametrize("rule", ["cost-rate", "look-ahead"])
def test_the_fewer_lives_a_model_rests_on_the_less_of_a_life_it_gambles(rule):
    def replaced_at(lives):
        model = {"kind": "wiener", "rate": 0.16, "sigma": 0.005}
        keys = {"model": model, "maintenance": None, "inspect_every": 1, "policy": {"rule": rule}}
        calibration = None if lives is None else {"lives": lives}
        line = [reading(age, 0.16 * age) for age in range(250)]
        decisions = fleet(**keys, calibration=calibration).process(line)
        return next(d.age + d.replace_in for d in decisions if d.action == "replace") / 250

    # The margin is 0.03 ln(5 / (0.03 (lives + 3))).
    assert [replaced_at(5), replaced_at(32)] == approx([1 - 0.091, 1 - 0.047], abs=0.004)
    assert replaced_at(None) > 0.99


@pytest.mark.parametrize(("name", "alarm"), [("seal", 24), ("battery", 84)])
def test_obeying_it_costs_about_as_much_as_a_well_set_alarm(name, alarm):
    plant = untidy.PLANTS[name]
    ours, theirs = untidy.by_monitor(plant, untidy.unfitted(plant)), untidy.by_alarm(plant, alarm)
    (cost, failures, vain), (alarm_cost, _, alarm_vain) = ours.bill(200), theirs.bill(200)
    assert cost < 1.12 * alarm_cost and failures < 0.03 and vain < 2 * alarm_vain
