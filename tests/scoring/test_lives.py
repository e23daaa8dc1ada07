"""Which lives, failures, warnings and costs the record counts."""

import random

import msgspec
import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.evaluation.recorded import RecordedLives, lives_for
from monitor.store.tables.record import RecordTables
from tests.support import event, hour, reading

CALENDAR = {"clock": "calendar", "unit": "h"}


def wear(last, asset="a", origin=0):
    """As the model expects. Replacement is first advised at the age of 32."""
    ages = range(4 * bool(origin), last + 1, 4)
    return [reading(origin + age, age, asset, time=hour(origin + age)) for age in ages]


def at(clock, name, asset="a", **more):
    return event(clock, name, asset, time=hour(clock), **more)


@pytest.mark.parametrize("keys", [{}, CALENDAR, CALENDAR | {"unit": "min", "inspect_every": 240}])
def test_a_failure_is_warned_of_by_the_advice_that_stood(desk, keys):
    per_hour = 60 if keys.get("unit") == "min" else 1
    model = {"kind": "wiener", "rate": 1 / per_hour, "sigma": per_hour**-0.5}
    desk.configure(model=model, **keys)
    advised = [said["action"] for said in desk.send(*wear(36))].index("replace") * 4
    desk.send(at(38, "failure"), *wear(8, "b"), at(9, "failure", "b"), *wear(36, "c"))
    record = desk.record()
    assert (record.lives, record.failures, record.warned, record.unannounced) == (2, 2, 1, 1)
    assert [(f.asset, f.time, f.advice) for f in record.latest_failures] == [
        ("a", hour(38), "replace"),
        ("b", hour(9), None),
    ]
    assert record.mean_notice == approx((38 - advised) * per_hour)
    assert record.too_early


def test_a_level_its_event_and_the_replacement_are_one_failure_and_one_life(desk):
    desk.send(*wear(48))
    assert desk.counts() == (1, 1, 1)
    desk.send(at(49, "failure"), at(50, "replacement"), *wear(12, origin=50))
    assert desk.counts() == (1, 1, 1)
    assert desk.record().costs.since.cost == 12 * 20 + 2000 + 10_000


def test_advice_at_the_very_time_of_a_failure_is_no_warning(desk):
    said = desk.send(*wear(28), reading(32, 38, time=hour(32)), at(32, "failure"))
    assert [one["action"] for one in said[-3:]] == ["none", "replace", "failed"]
    assert desk.counts() == (1, 1, 0)


def test_advice_after_a_failure_that_is_reported_late_is_no_warning(desk):
    desk.send(*wear(36))
    assert desk.counts() == (0, 0, 0)
    desk.send(at(18, "failure"))
    assert desk.counts() == (1, 1, 0)


def test_what_a_rebuild_finds_with_hindsight_is_no_warning(desk):
    desk.send(*wear(20), at(38, "failure"))
    before = desk.record()
    desk.send(*wear(36)[6:])
    desk.configure(model={"kind": "wiener", "rate": 3, "sigma": 1})
    desk.send()
    assert desk.counts() == (1, 1, 0) and desk.record().cover == before.cover


def test_a_revised_decision_warns_of_what_comes_after_it(desk):
    desk.send(*wear(20))
    desk.configure(threshold=25)
    [revised] = desk.send()
    assert revised["action"] == "replace" and "revised" in revised["flags"]
    desk.send(at(23, "failure"))
    [failure] = desk.record().latest_failures
    assert failure.warned and failure.notice is None


def test_what_is_withdrawn_leaves_the_record(desk):
    desk.send(*wear(36), at(37, "failure", id="wrong"), *wear(40, "b"), at(41, "replacement", "b"))
    assert desk.counts() == (2, 2, 2)
    desk.send(monitor.Event(asset="a", event="withdraw", id="wrong"))
    assert desk.counts() == (1, 1, 1)
    desk.send(event(40, "withdraw", "b"))
    assert desk.counts() == (1, 0, 0) and not desk.record().latest_failures


def test_a_suspect_reading_is_no_failure(desk):
    desk.send(*wear(12), reading(16, 160, time=hour(16)), *wear(24)[5:], at(25, "replacement"))
    assert desk.counts() == (1, 0, 0)


def test_a_late_reading_may_show_a_failure(desk):
    desk.send(*wear(36), at(44, "replacement"))
    assert desk.counts() == (1, 0, 0)
    desk.send(reading(40, 41, time=hour(40)))
    assert desk.counts() == (1, 1, 1)


def test_a_new_threshold_changes_no_failure_that_was_published(desk):
    desk.send(*wear(40), at(41, "replacement"), *wear(36, "b"), at(37, "replacement", "b"))
    for threshold in (30, 50):
        desk.configure(threshold=threshold)
        desk.send()
        assert desk.counts() == (2, 1, 1)


@pytest.mark.parametrize("scored_before", [False, True])
def test_a_retired_asset_keeps_the_lives_that_ended(desk, scored_before):
    desk.send(*wear(36), at(38, "failure"), at(38, "replacement"), *wear(8, origin=38))
    if scored_before:
        desk.record()
    desk.send(at(50, "retire"))
    assert desk.counts() == (1, 1, 1)
    desk.send(reading(0, 0, time=hour(60)), event(3, "failure", time=hour(63)))
    assert desk.counts() == (2, 2, 1)


def test_an_import_gives_the_cost_of_the_history_and_no_score(desk):
    old = [*wear(40), at(40, "replacement"), *wear(24, origin=40), at(65, "replacement")]
    desk.send([*old, *wear(36, origin=65)], past=True)
    record = desk.record()
    assert (record.lives, record.failures, record.cover, record.model.lives) == (0, 0, None, 0)
    history = record.costs.history
    assert (history.lives, history.failures) == (2, 1)
    assert history.rate == approx((16 * 20 + 2 * 2000 + 10_000) / 65)
    # The import's last decision said to replace it, but nobody was told.
    desk.send(at(103, "failure"))
    assert desk.counts() == (1, 1, 0)
    assert desk.record().costs.since.rate == approx((9 * 20 + 12_000) / 38)


def test_the_record_cuts_and_bills_a_history_as_a_backtest_does(desk):
    costs = {"inspection": 20, "pm": [100, 300], "replacement": 2000, "failure_extra": 10_000}
    desk.configure(costs=costs, maintenance={"factor": 0.9})
    first = [*wear(8), at(9, "pm"), at(10, "pm"), at(11, "pm"), at(20, "replacement")]
    old = [*first, *wear(24, origin=20), at(45, "failure"), at(45, "replacement")]
    desk.send(old, past=True)
    asset_type, history = desk.config.types["pump"], desk.record().costs.history
    bill = RecordedLives(lives_for(old, asset_type)[0], asset_type).bill(np.full(2, np.inf), True)
    assert (history.cost, history.running) == approx((bill.cost.sum(), bill.length.sum()))
    assert history.cost == 8 * 20 + 700 + 2 * 2000 + 10_000


def test_a_history_with_no_dates_stays_history_when_it_is_imported_late(desk):
    desk.send(reading(50, 8))
    desk.now = hour(3000)
    old = [reading(clock, clock) for clock in range(0, 41, 4)]
    desk.send([*old, event(42, "replacement")], past=True)
    desk.send(event(53, "failure"))
    assert desk.counts() == (1, 1, 0) and desk.record().costs.history.failures == 1


def test_a_history_that_is_imported_again_after_a_retirement_counts_once(desk):
    old = [*wear(24), at(25, "replacement"), *wear(8, origin=25)]
    desk.send(old, past=True)
    desk.send(at(40, "retire"))
    desk.send([msgspec.structs.replace(m, time=hour(m.clock + 1)) for m in old], past=True)
    assert desk.record().costs.history.lives == 1


def test_real_costs_count_and_the_rest_follows_the_prices_in_force(desk):
    desk.send(*wear(8), at(9, "pm", cost=111), at(10, "pm"), at(12, "failure", cost=700))
    desk.send(at(12, "replacement", cost=50), *wear(4, origin=12), at(20, "replacement"))
    assert desk.record().costs.since.cost == 3 * 20 + 111 + 300 + 700 + 50 + 2000
    desk.configure(costs={"pm": [1, 2], "replacement": 5, "failure_extra": 9})
    assert desk.record().costs.since.cost == 111 + 2 + 700 + 50 + 5


def test_advice_is_followed_late_ignored_or_overtaken(desk):
    slow = [reading(clock, 36, "late", time=hour(clock)) for clock in (40, 44)]
    desk.send(*wear(32, "on time"), at(34, "replacement", "on time"))
    desk.send(*wear(36, "late"), *slow, at(45, "replacement", "late"))
    desk.send(*wear(36, "ignored"), at(43, "failure", "ignored"))
    desk.send(*wear(32, "overtaken"), at(33, "failure", "overtaken"))
    desk.send(*wear(12, "unadvised"), at(13, "replacement", "unadvised"), *wear(32, "open"))
    assert msgspec.structs.astuple(desk.record().advice) == (1, 1, 1, 1, 1)


def test_a_forecast_holds_only_up_to_the_next_pm(desk):
    desk.configure(maintenance={"factor": 0.25, "factor_var": 1e-4, "max": 1})
    after = [reading(20 + age, 20 + age / 4, time=hour(20 + age)) for age in range(4, 80, 4)]
    desk.send(*wear(20), at(20, "pm"), *after, at(99, "failure"))
    assert desk.record().cover > 0.9 and desk.record().model.outlasted_p95 == 0


def test_the_readings_on_both_sides_of_work_may_share_its_time(desk):
    desk.configure(maintenance={"effect": "ard-inf", "rho": 0.5})
    later = [reading(20 + age, 10 + age, time=hour(20 + age)) for age in range(0, 33, 4)]
    desk.send(*wear(20), at(20, "pm"), *later, at(52, "replacement"), reading(52, 0, time=hour(52)))
    assert desk.counts() == (1, 1, 1) and desk.record().model.wear.ratio == approx(1)


def test_a_meter_that_is_reset_and_a_list_with_one_time_are_placed(desk):
    for life in range(3):
        ages = range(4 * bool(life), 37, 4)
        desk.send(*(reading(age, age, time=hour(50 * life + age)) for age in ages))
        desk.send(event(39, "failure", time=hour(50 * life + 39)))
        desk.send(event(39 * (life % 2), "replacement", time=hour(50 * life + 50)))
    untimed = [reading(40 * life + age, age, "b") for life in range(2) for age in range(4, 37, 4)]
    ends = [event(40 * life, name, "b") for life in (1, 2) for name in ("failure", "replacement")]
    desk.send(sorted(untimed + ends, key=lambda message: message.clock))
    record = desk.record()
    assert (record.lives, record.failures, record.warned, record.cover) == (5, 5, 5, 1)
    assert record.costs.since.running == 3 * 39 + 2 * 40


def test_a_stream_fails_by_its_level_or_at_its_latest_meter(desk):
    desk.configure(readings="stream")
    for asset, last in (("level", 46), ("event", 38)):
        desk.send(*(reading(n / 2, n / 2, asset, time=hour(n / 2)) for n in range(2 * last + 1)))
    desk.send(monitor.Event(asset="event", event="failure", time=hour(38.2)))
    assert desk.counts() == (2, 2, 2)
    assert desk.record().costs.since.running == approx(38 + 40, abs=2)


def test_a_machine_fails_by_any_of_its_signals(desk):
    model = {"kind": "wiener", "rate": 1, "sigma": 1}
    signals = {"heat": {"baseline": 0, "threshold": 400}, "flow": {"baseline": 90, "threshold": 50}}
    desk.configure(threshold=None, baseline=None, model=model, signals=signals)
    for asset, past in (("new", False), ("old", True)):
        values = [{"heat": age, "flow": 89.5 - age} for age in range(0, 41, 4)]
        read = [
            monitor.Reading(asset=asset, values=v, clock=v["heat"], time=hour(v["heat"]))
            for v in values
        ]
        desk.send(read, past=past)
    record = desk.record()
    assert (record.lives, record.failures, record.warned) == (1, 1, 1)
    assert record.model.wear.ratio == approx(1) and record.costs.history.failures == 1


def test_the_record_outlives_the_thinned_decisions(desk):
    desk.send(*wear(36), at(37, "replacement"), *wear(36, origin=37))

    def kept():
        desk.retain([desk.keeper.cursor], keep_decision_days=1)
        return len(desk.store.reader.decisions("a", 100))

    assert kept() == 20
    before = desk.record()
    assert kept() < 10
    desk.restart()
    assert desk.record() == before
    desk.send(at(36.5, "failure"))
    record = desk.record()
    assert (record.lives, record.failures, record.warned) == (1, 1, 1)
    assert record.model.readings == before.model.readings


def test_a_store_that_cannot_be_written_only_delays_the_record(desk):
    desk.send(*wear(36), at(38, "failure"))
    desk.store.sql.execute("PRAGMA query_only = ON")
    assert desk.counts() == (0, 0, 0)
    desk.store.sql.execute("PRAGMA query_only = OFF")
    assert desk.counts() == (1, 1, 1)


def test_a_damaged_record_is_made_again(desk):
    desk.send(*wear(36), at(38, "failure"), *wear(40, "b"))
    desk.record()
    desk.store.sql.execute("UPDATE record_lives SET body = substr(body, 2) WHERE asset = 'a'")
    desk.send(at(39, "replacement"))
    assert desk.counts() == (2, 2, 2)


@pytest.mark.parametrize("seed", range(3))
def test_scoring_by_and_by_equals_scoring_at_the_end(desk, seed):
    """With late and withdrawn messages, and restarts in the middle of the work."""
    chance, messages, origin = random.Random(seed), [], 0
    for _ in range(30):
        length = chance.choice([12, 24, 36, 44])
        messages += wear(length, origin=origin)
        origin += length + 2
        messages += [at(origin - 1, chance.choice(["pm", "failure"])), at(origin, "replacement")]
    turns = [n + chance.choice([0] * 8 + [3, 150]) for n in range(len(messages))]
    turns += [chance.randrange(300, 500) for _ in range(5)]
    messages += [event(m.clock, "withdraw") for m in chance.sample(messages[:100], 5)]
    messages = [messages[n] for n in sorted(range(len(turns)), key=turns.__getitem__)]
    desk.configure(**(CALENDAR if seed == 0 else {}))
    for start in range(0, len(messages), 4):
        desk.send(*messages[start : start + 4])
        if chance.random() < 0.5:
            desk.record()
        elif chance.random() < 0.2:
            desk.keeper.ask()
            desk.keeper.step()
            desk.restart()
    often = desk.record()
    RecordTables(desk.store.sql).erase()
    desk.store.sql.execute("DELETE FROM memos WHERE key = 'record'")
    desk.restart()
    once = desk.record()
    assert once.lives > 25 and often.latest_failures == once.latest_failures
    assert (often.lives, often.advice) == (once.lives, once.advice)
    assert often.cover == approx(once.cover)
    assert often.costs.since.rate == approx(once.costs.since.rate)
    assert often.model.wear.ratio == approx(once.model.wear.ratio)


def test_work_in_a_stop_has_its_price_and_is_not_unadvised(desk):
    stops = [{"name": "Spring", "start": hour(13).date(), "assets": ["a"]}]
    prices = {"pm": 300, "pm_in_stop": 100, "replacement": 2000, "replacement_in_stop": 900}
    desk.configure({"stops": stops}, costs=prices | {"failure_extra": 1})
    for asset in "ab":
        desk.send(*wear(8, asset), at(9, "pm", asset), at(13, "replacement", asset))
    record = desk.record()
    assert (record.costs.since.cost, record.advice.unadvised) == (1000 + 2300, 2)


def test_a_thinned_life_keeps_its_failure_through_a_new_price_and_a_withdrawal(desk):
    desk.send(*wear(48), at(49, "replacement"), *wear(8, origin=49))
    assert desk.counts() == (1, 1, 1)
    desk.retain(keep_life_days=1)
    assert len(desk.store.reader.journal("a", -1)) == 5
    desk.configure(costs={"replacement": 2001, "failure_extra": 10000})
    desk.send(at(57, "withdraw"))
    assert desk.counts() == (1, 1, 1)


@pytest.mark.parametrize(
    "meter",
    [lambda clock: 1200 if clock == 120 else clock, lambda clock: clock - 118 * (clock > 118)],
    ids=["mistyped", "wrapped"],
)
def test_a_slip_of_the_meter_changes_no_life(desk, meter):
    messages = [at(100, "replacement"), *wear(36, origin=100), at(138, "failure")]
    messages += [at(138, "replacement"), *wear(32, origin=138), at(170, "replacement")]
    for message in messages:
        desk.send(msgspec.structs.replace(message, clock=meter(message.clock)))
    record = desk.record()
    assert (record.lives, record.failures, record.warned) == (2, 1, 1)
    assert record.costs.since.running == approx(38 + 32) and record.mean_notice == approx(6)
