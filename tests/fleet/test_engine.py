import json
import pickle

import pytest
from pytest import approx

import monitor
from tests.support import COSTS, event, fleet, hour, reading

CHEAP_PM = COSTS | {"pm": 10}


def test_the_public_names_are_few():
    assert set(monitor.__all__) == {
        *(
            "analyse",
            "Decision",
            "Event",
            "Fleet",
            "InputError",
            "OutOfOrder",
            "Reading",
            "fit",
            "load_config",
            "read",
        )
    }


def test_a_decision_has_every_key_of_the_contract():
    [decision] = fleet().process([reading(4, 3, time="2026-03-10T09:15:00+01:00")])
    sent = json.loads(decision.to_json())
    assert " ".join(sent) == (
        "schema id asset type trigger time clock age unit level action replace_due replace_in "
        "next_inspection_in next_inspection_at rul risk cost_rate rate flags reason "
        "wear_rate saving cause signals replace_at if_true reason_code reason_figures "
        "health change thickness diagnosis"
    )
    assert sent["time"] == "2026-03-10T08:15:00Z" and sent["flags"] == ["age_assumed"]


def test_advice_is_never_taken_for_an_event():
    history = [reading(4, 4), reading(8, 8)]
    advised = fleet(costs=CHEAP_PM).process(history)
    assert advised[0].action == "maintain"
    assert advised[1].rate == fleet(maintenance=None).process(history)[1].rate


def test_a_pm_multiplies_the_rate_and_widens_it():
    before, after = fleet().process([reading(4, 5), event(4, "pm")])
    mean, variance = before.rate.mean, before.rate.sd**2
    assert after.rate.mean == approx(0.7 * mean)
    assert after.rate.sd**2 == approx(0.49 * variance + 0.01 * (mean**2 + variance))
    before, after = fleet(maintenance={"factor": 0.7}).process([reading(4, 5), event(4, "pm")])
    assert after.cost_rate.without_pm == approx(before.cost_rate.with_pm)


def test_a_reading_just_after_a_pm_shifts_the_level_and_not_the_rate():
    _, pm, after = fleet(costs=CHEAP_PM).process(
        [reading(20, 20), event(20, "pm"), reading(20.1, 8)]
    )
    assert (after.level, after.rate) == (8, pm.rate)
    assert after.action != "maintain" and "suspect" not in after.flags


def test_a_visit_is_paid_for_once_and_a_reading_at_age_zero_is_free():
    once = fleet().process([reading(4, 4)])[-1]
    often = fleet().process([reading(0, 0), reading(4, 4), reading(4, 4)])[-1]
    assert often.cost_rate == once.cost_rate and often.flags == []


def test_failed_lasts_until_work_is_reported():
    history = [
        reading(38, 39),
        reading(40, 41),
        reading(42, 39),
        event(43, "replacement"),
        event(45, "failure"),
    ]
    decisions = fleet().process(history)
    assert [d.action == "failed" for d in decisions] == [False, True, True, False, True]
    assert (decisions[3].age, decisions[3].level, decisions[3].rate.mean) == (0, 0, 1)
    assert len({d.id for d in decisions}) == 5


def test_with_an_uncertain_threshold_only_the_event_says_failed():
    past, reported = fleet(threshold_sd=3).process([reading(40, 42), event(41, "failure")])
    assert (past.action, reported.action) == ("replace", "failed") and past.rul.p50 > 0


def test_a_calendar_clock_counts_from_the_first_reading():
    daily = fleet(clock="calendar", unit="d", inspect_every=None)
    first, second = daily.process([reading(None, 1, time=hour(0)), reading(None, 4, time=hour(72))])
    assert (first.age, first.next_inspection_in, first.risk) == (0, None, None)
    assert (second.age, second.next_inspection_in, second.next_inspection_at) == (3, 3, hour(144))
    assert second.clock == hour(72).timestamp() / 86400 and "age_assumed" in second.flags


def test_on_a_usage_clock_the_next_inspection_is_dated_by_recent_use():
    decisions = fleet().process([reading(4, 4, time=hour(0)), reading(8, 8, time=hour(12))])
    assert [d.next_inspection_at for d in decisions] == [None, hour(24)]


def test_an_older_message_raises_before_anything_changes():
    watched = fleet()
    watched.process([reading(8, 8)])
    with pytest.raises(monitor.OutOfOrder, match="'a' at clock 4"):
        watched.process([reading(4, 4, "b"), reading(12, 12), reading(4, 4)])
    assert (
        watched.process([reading(12, 11)]) == fleet().process([reading(8, 8), reading(12, 11)])[1:]
    )


def test_a_pickled_fleet_carries_on():
    watched = fleet()
    watched.process([reading(4, 5), event(4, "pm")])
    assert pickle.loads(pickle.dumps(watched)).process([reading(8, 7)]) == watched.process(
        [reading(8, 7)]
    )


@pytest.mark.parametrize("value", [float("nan"), float("inf"), True, "4", None, 1e300])
def test_a_reading_must_be_a_finite_number(value):
    with pytest.raises(monitor.InputError, match="finite number"):
        reading(1, value)


def test_without_a_baseline_the_first_reading_is_the_level():
    unread, first = fleet(baseline=None, direction="up").process(
        [event(0, "replacement"), reading(2, 17)]
    )
    assert (unread.level, unread.rul.p50, unread.flags) == (None, None, ["learning"])
    assert (first.level, first.rate.mean) == (17, 1)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"policy": {"rule": "look-ahead"}},
        {"policy": {"rule": "threshold", "pm_level": 20}},
        {"costs": {"pm": 300, "replacement": 2000, "failure_extra": 0}},
    ],
)
def test_a_pm_that_leaves_the_level_past_the_threshold_mends_nothing(keys):
    watched = fleet(**keys)
    worn = [reading(age, 1.05 * age) for age in range(4, 44, 4)]
    assert watched.process([*worn, event(40, "pm")])[-1].action == "failed"
    assert watched.process([reading(40.1, 12)])[0].action != "failed"
