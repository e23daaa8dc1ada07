"""Health, through the engine."""

from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

import monitor
from monitor.fleet.asset_type import AssetType
from monitor.fleet.engine import Engine
from monitor.signals import health
from tests.support import PUMP, START, config

QUIET = [2.0, 1.9, 2.1, 2.0, 2.05, 1.95, 2.1, 2.0, 1.9, 2.0]
POINTS = {"signals": {"*": {"level_unit": "mm/s"}}}


def decide(items, **keys):
    """Each item is a value, the values of a machine's points, or an event. They are a month apart."""
    messages = []
    for month, item in enumerate(items):
        about = {"asset": "a", "time": START + timedelta(30 * month)}
        if isinstance(item, str):
            messages.append(monitor.Event(event=item, **about))
        elif np.ndim(item):
            messages.append(monitor.Reading(values=dict(zip("ABCDE", item, strict=False)), **about))
        else:
            messages.append(monitor.Reading(value=item, **about))
    kind = AssetType.model_validate({"assets": "*", "unit": "d", "inspect_every": 30} | keys)
    return Engine({"t": kind}).process(messages, {})


def healths(items, **keys):
    return [decision.health for decision in decide(items, **keys)]


def machine(factors, scatter=0.05):
    """Five points. Each visit's factors multiply their usual levels."""
    noise = np.random.default_rng(1).lognormal(0, scatter, (len(factors), 5))
    return (
        [np.broadcast_to(each, 5) for each in factors] * noise * [1.5, 1.1, 1.4, 1, 1.6]
    ).tolist()


def test_a_rise_is_an_alert_with_no_limit_and_says_what_changed_and_since_when():
    found = decide([*QUIET, 2.6, 3.4, 4.5], level_unit="mm/s")
    assert [d.health for d in found] == ["unknown"] * 3 + ["good"] * 7 + ["watch", "alert", "alert"]
    change = found[-1].change
    assert (change.finding, change.value, change.since) == ("rise", 4.5, found[10].time)
    assert change.usual == pytest.approx(2) and found[-1].action == "none"
    assert found[-1].reason.startswith(
        "Have a look. The level has risen to 4.5 mm/s, against its usual 2"
    )


@pytest.mark.parametrize("keys", [{}, {"alert": 4, "danger": 6}])
def test_one_wild_reading_is_only_watched_and_its_repeat_counts(keys):
    assert healths([*QUIET, 7, 2, 2], **keys)[-3:] == ["watch", "good", "good"]
    assert healths([*QUIET, 7, 7.1], **keys)[-1] == ("danger" if keys else "alert")


def test_steady_wear_is_no_change():
    assert "alert" not in healths((np.arange(1, 40) + np.resize([0.2, -0.2, 0], 39)).tolist())


def test_a_level_that_hovers_at_the_border_does_not_flap():
    found = healths(np.random.default_rng(2).normal(4, 0.2, 60).tolist(), alert=4)
    assert sum(a != "alert" == b for a, b in pairwise(["good", *found])) == 1


def test_danger_calls_for_work_and_clears_and_is_no_failure():
    found = decide([5, 5.4, 6, 6.6, 7.2, 7.5, 6.7, 5.9, 5.2, 5.1], danger=7)
    assert [d.health == "danger" for d in found] == [False] * 4 + [True] * 3 + [False] * 3
    assert found[4].action == "replace" and "failed" not in {d.action for d in found}


def test_a_signal_that_falls_has_its_levels_the_other_way_round():
    found = healths([6, 5.8, 5.5, 5.1, 4.7, 4.3, 3.9, 3.4, 2.9], alert=4, danger=3)
    assert (found[2], found[6], found[8]) == ("good", "alert", "danger")


def test_one_point_that_grows_is_told_from_a_load_and_from_a_loose_probe():
    quiet = [1] * 10
    assert "alert" not in healths(machine([*quiet, *[1.7] * 6]), **POINTS)
    assert "alert" not in healths(machine([*quiet, [1, 1, 3, 1, 1], 1, 1]), **POINTS)
    grown = decide(machine([*quiet, [1, 1, 1.3, 1.15, 1], [1.1, 1.1, 1.8, 1.4, 1.1]]), **POINTS)[-1]
    assert (grown.health, grown.change.signal) == ("alert", "C")
    assert decide(machine([*quiet, 2, 3.2]), **POINTS)[-1].change.finding == "all_points"


def test_a_noisier_machine_needs_a_larger_rise():
    visits = [*[1] * 20, *[[1, 1, 1.45, 1, 1]] * 2]
    assert healths(machine(visits, 0.03), **POINTS)[-1] == "alert"
    assert healths(machine(visits, 0.25), **POINTS)[-1] != "alert"


def test_a_machine_that_was_always_rough_is_caught_by_its_levels_and_gets_no_job():
    costs = {"replacement": 1000, "failure_extra": 90_000, "lead_time": 40}
    found = decide(machine([2.2] * 20, 0.08), **POINTS, **{"class": "G2-rigid"}, costs=costs)
    assert {(d.health, d.action) for d in found} == {("alert", "none")}


@pytest.mark.parametrize("work", ["pm", "replacement"])
def test_the_first_reading_after_work_says_whether_it_helped(work):
    helped, vain = (decide([*QUIET, 3, 4, work, after])[-1] for after in (2.1, 3.9))
    assert (helped.health, helped.change.finding, helped.change.before) == ("good", "helped", 4)
    assert (vain.health, vain.change.finding) == ("alert", "still_high")


def one_by_one(visits, **keys):
    """Each point's reading is a message of its own."""
    messages = [
        monitor.Reading(
            asset="a", time=START + timedelta(30 * month, minutes=place), values={name: value}
        )
        for month, visit in enumerate(visits)
        for place, (name, value) in enumerate(zip("ABCDE", visit, strict=False))
    ]
    kind = AssetType.model_validate({"assets": "*", "unit": "d", "inspect_every": 30} | keys)
    return Engine({"t": kind}).process(messages, {})


def test_a_visit_that_comes_point_by_point_raises_nothing_on_its_way():
    keys = POINTS | {"alert": 3.5, "danger": 5}
    loads = machine([*[1] * 10, [1.3, 1.1, 1.1, 1.1, 1.1], 1.8, 1, [3.6, 1, 1, 1, 1], 1])
    assert not {"alert", "danger"} & {d.health for d in one_by_one(loads, **keys)}
    grows = machine(
        [*[1] * 10, [1.4, 1.2, 1, 1, 1], [1.9, 1.5, 1.1, 1.1, 1.1], [2.2, 1.6, 1, 1, 1]]
    )
    apart = [d.health for d in one_by_one(grows, **keys)]
    assert apart[4::5] == healths(grows, **keys) and set(apart[-6:]) == {"alert"}


def test_a_point_that_is_no_longer_read_holds_up_no_alert_for_long():
    visits = machine([*[1] * 10, *[[2, 1.5, 1, 1, 1]] * 2])
    assert healths([*visits[:10], *(visit[:4] for visit in visits[10:])], **POINTS)[-1] == "alert"


def test_an_unconfirmed_reading_past_danger_is_not_said_to_be_past_a_threshold():
    last = decide([*QUIET, 9], danger=7)[-1]
    assert (last.health, last.change.finding, last.change.limit) == ("watch", "jump", 7)
    assert "past the danger level" in last.reason and "threshold" not in last.reason
    assert "near its danger level" in decide([6.4, 6.5], danger=7)[-1].reason


@pytest.mark.parametrize(
    "after", [[6.6, 6.1, 5.8, 5.6, 5.5], [3, 3, 3], [3, 3.1], ["pm"], ["pm", 4]]
)
def test_a_danger_that_has_cleared_advises_no_replacement(after):
    costs = {"replacement": 1500, "failure_extra": 80000, "lead_time": 14}
    found = decide([5, 5.3, 5.6, 5.9, 6.3, 6.8, 7.3, 7.4, *after], danger=7.1, costs=costs)[7:]
    assert found[0].health == "danger" != found[-1].health
    assert all((d.health == "danger") == (d.action == "replace") for d in found)


def test_a_level_that_climbs_again_after_danger_is_forecast_again():
    found = decide([5, 5.3, 5.6, 5.9, 6.3, 6.8, 7.3, 7.4, 6.2, 5.8, 6.3, 6.7, 6.95], danger=7.1)
    assert (found[-1].health, found[-1].action) == ("watch", "replace")


def test_wear_that_a_stated_model_foretold_is_no_alert_and_a_step_beside_it_is():
    model = {"kind": "wiener", "trend": "power", "shape": 5, "rate": 8 / 900**5, "sigma": 0.004}
    keys = {"baseline": 2, "threshold": 11, "model": model | {"noise": 0.05}}
    wear = 2 + 8 * (np.arange(30) / 30) ** 5 + np.random.default_rng(0).normal(0, 0.05, 30)
    assert "alert" in healths(wear.tolist(), threshold=11, baseline=2)
    assert "alert" not in healths([*wear.tolist(), "replacement", *wear[1:].tolist()], **keys)
    assert healths([*wear[:12].tolist(), 3.5, 3.9], **keys)[-1] == "alert"


def test_after_a_new_normal_only_a_further_rise_counts():
    kind = AssetType.model_validate({"assets": "*", "unit": "d", "alert": 3, "danger": 9})
    engine, states, months = Engine({"t": kind}), {}, iter(range(99))

    def read(*values):
        times = (START + timedelta(30 * next(months)) for _ in values)
        messages = [monitor.Reading(asset="a", time=next(times), value=v) for v in values]
        return engine.process(messages, states)

    assert read(*QUIET, 3.9, 4)[-1].health == "alert"
    [track] = states["a"].tracks
    track.watch = health.as_new_normal(track.watch)
    assert {(d.health, d.change) for d in read(4.1, 3.9, 4.2, 3.8)} == {("good", None)}
    change = read(5.6, 6.4)[-1].change
    assert (change.usual, change.before, change.limit) == (pytest.approx(4, abs=0.1), 5.6, 5)


def test_the_scatter_of_a_route_is_not_doubted_and_more_points_do_not_shorten_a_life():
    loads = np.random.default_rng(3).lognormal(0, 0.08, 30).tolist()
    found = decide(machine(loads, 0.08), **POINTS, danger=4.5)
    # A fifth of such visits would be doubted by the filter's own noise.
    assert sum("suspect" in d.flags for d in found) <= 1
    one, five = (decide([[level] * n for level in QUIET], **POINTS, danger=7)[-1] for n in (1, 5))
    assert five.rul.p50 > 0.7 * one.rul.p50


def test_a_class_with_no_unit_has_inches_converted():
    fleet = monitor.Fleet(
        config(**dict.fromkeys(PUMP.keys() - {"assets"}), **{"class": "G2-rigid"})
    )
    [made] = fleet.process([monitor.Reading(asset="a", time=START, value=0.15, unit="in/s")])
    assert (made.level, made.health) == (pytest.approx(3.81), "alert")


@pytest.mark.parametrize("days", [0.5, 10])
@pytest.mark.parametrize("key", ["danger", "threshold"])
def test_a_leap_past_the_limit_is_grave_if_true_and_its_repeat_settles_it(days, key):
    visits = [dict(zip("ABCDE", own, strict=True)) for own in machine([1] * 14)]
    times = [30 * n for n in range(14)] + [390 + days, 390.001 + days]
    messages = [
        monitor.Reading(asset="a", time=START + timedelta(day), values=values)
        for day, values in zip(times, [*visits, {"C": 12}, {"C": 12.1}], strict=True)
    ]
    keys = {"assets": "*", "unit": "d", "inspect_every": 30, "signals": {"*": {key: 7.1}}}
    *_, first, repeat = Engine({"t": AssetType.model_validate(keys)}).process(messages, {})
    action = "replace" if key == "danger" else "failed"
    assert (first.action, first.if_true.action, repeat.action) == ("none", action, action)
    assert (
        repeat.level > 7.1
        and repeat.rul.p95 == 0
        and not {"no_wear", "over_threshold"} & set(repeat.flags)
    )


def test_a_class_holds_for_the_peak_of_a_sine():
    keys = {"class": "G2-rigid", "level_unit": "in/s pk"}
    danger = 4.5 * 2**0.5 / 25.4
    found = [healths([share * danger] * 2, **keys)[-1] for share in (0.5, 0.98, 1.02)]
    assert found == ["good", "alert", "danger"]


def test_sound_readings_after_a_start_past_the_limit_are_no_standstill():
    keys = {"class": "G2-rigid", "level_unit": "mm/s"}
    first, *_, last = decide([20, 21, 19.5, 20.5, 0.8, 0.82, 0.79, 0.81], **keys)
    assert first.health == "danger" and "close to its threshold" not in first.reason
    assert last.health == "good" and "stopped" not in last.flags
    assert "stopped" in decide([20, 21, 19.5, 20.5, 0.05], **keys)[-1].flags
