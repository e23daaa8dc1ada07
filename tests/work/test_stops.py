"""The plan of the stops, against brute force, closed forms and a simulated plant."""

from datetime import date, timedelta
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

import monitor
from monitor.config.file import validated
from monitor.config.sections.site import Site
from monitor.config.sections.stops import Stop
from monitor.fleet.engine import Engine
from monitor.fleet.register import Assets, Row
from monitor.work.cases.case import Case
from monitor.work.cost_forecast import CostForecast, Latest
from monitor.work.stops.choice import choose
from monitor.work.stops.ledger import ledger
from monitor.work.stops.plan import plan
from monitor.work.stops.savings import savings
from monitor.work.stops.successors import rates_of_successors
from monitor.work.stops.table import JobTable
from tests.support import START, event, kind, pump, reading

COSTS = {"replacement": 4000, "failure_extra": 12000, "replacement_in_stop": 2500}
COSTS |= {"replacement_hours": 6}
PUMPS = {
    "clock": "calendar",
    "unit": "d",
    "threshold": 100,
    "model": {"kind": "wiener", "rate": 1, "sigma": 0.7},
    "maintenance": None,
    "costs": COSTS,
}
WITH_PM = {
    "costs": COSTS | {"pm": 700, "pm_in_stop": 200, "pm_hours": 2},
    "maintenance": {"effect": "ard1", "rho": 0.4, "max": 1},
}


def day(number):
    return START + timedelta(number)


def stop(number, **keys):
    return {"name": f"Day {number}", "start": day(number).date()} | keys


def case(asset, work, state, on=None):
    planned_for = None if on is None else day(on).date()
    return Case("", asset, "pump", work, state, START, None, None, planned_for=planned_for)


class Plant:
    """Each asset is named for its level, which it has reached in as many days."""

    def __init__(self, levels, *stops, **changes):
        table = {"types": {"pump": pump(**PUMPS | changes)}, "stops": list(stops)}
        self.config, self.states, self.decisions = validated(table, Path("x")), {}, {}
        self.engine, self.reports = Engine(self.config.types), []
        for level in levels:
            self.tell(*(reading(None, n, str(level), time=day(n - level)) for n in (0, level)))

    def tell(self, *messages):
        self.decisions |= {d.asset: d for d in self.engine.process(messages, self.states)}
        self.reports += [("pump", told) for told in messages if isinstance(told, monitor.Event)]

    @property
    def assets(self):
        return [Latest(self.decisions[name], state) for name, state in self.states.items()]

    def plan(self, cases=(), before=None, now=START):
        stops, types, site = self.config.stops, self.config.assets, self.config.site
        work = [(name, told) for name, told in self.reports if told.event != "failure"]
        done = ledger(stops, types, work, lambda asset: [], site.zone)
        return plan(stops, types, self.assets, cases, before or {}, now, site, done)


def names(jobs):
    return sorted(job.asset for job in jobs)


def brute_force(gain, hours, room):
    best, options = 0.0, [None, *product(range(len(room)), range(2))]
    for choice in product(options, repeat=len(gain)):
        used, total = [0.0] * len(room), 0.0
        for asset, job in enumerate(choice):
            if job:
                used[job[0]] += hours[asset][job[1]]
                total += gain[asset][job[0]][job[1]]
        if total > best and all(taken <= most for taken, most in zip(used, room, strict=True)):
            best = total
    return best


@pytest.mark.parametrize("seed", range(25))
def test_the_choice_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    gain, hours = random.normal(50, 100, (5, 2, 2)), random.integers(0, 8, (5, 2)).astype(float)
    room = random.choice([0, 4, 7, 10, 15, np.inf], 2)
    chosen = choose(gain, hours, room)
    assert gain[chosen].sum() == approx(brute_force(gain.tolist(), hours.tolist(), room), rel=1e-4)
    assert chosen.sum(axis=(1, 2)).max() <= 1
    assert ((chosen * hours[:, None]).sum(axis=(0, 2)) <= room).all()


@pytest.mark.parametrize("room", [(6, 6), (8, 14), (4, 30)])
def test_the_plan_equals_brute_force(room):
    plant = Plant(
        [20, 35, 50, 62, 70, 75], stop(10, hours=room[0]), stop(35, hours=room[1]), **WITH_PM
    )
    ahead = CostForecast(plant.config.types["pump"], plant.assets)
    rates = rates_of_successors(plant.assets, [plant.config.assets.usual["pump"]] * 6)
    found = savings(ahead, rates, [day(10), day(35)], START)
    gain = np.where(found.unsafe[..., None], 0.0, found.saving).tolist()
    best = brute_force(gain, [[6, 2]] * 6, room)
    assert best > 0 and sum(each.saving for each in plant.plan().stops) == approx(best, rel=1e-4)


def saved(levels, rows=(), **changes):
    """Each asset's saving in a stop, by a replacement and by a PM."""
    types = Assets({"pump": kind(**PUMPS | WITH_PM | changes)}, rows)
    engine, states = Engine(types), {}
    messages = [reading(None, n, str(at), time=day(n - at)) for at in levels for n in (0, at)]
    made = {decision.asset: decision for decision in engine.process(messages, states)}
    assets = [Latest(made[str(level)], states[str(level)]) for level in levels]
    stops = [Stop(**stop(10))]
    return JobTable(stops, types, assets, {}, START, Site()).found.saving[:, 0]


def test_an_asset_with_its_own_prices_saves_what_it_would_if_all_had_them(monkeypatch):
    levels, batches, begin = [20, 35, 50, 62, 70], [], CostForecast.__init__
    own = [{"replacement": 3000.0 + 50 * n, "failure_extra": 400.0 * n} for n in levels]
    rows = [Row(asset=str(n), costs=costs) for n, costs in zip(levels, own, strict=True)]
    monkeypatch.setattr(CostForecast, "__init__", lambda *a: batches.append(1) or begin(*a))
    together = saved(levels, rows)
    assert len(batches) == 3
    for place, costs in enumerate(own):
        alike = saved(levels, costs=WITH_PM["costs"] | costs)[place]
        assert together[place] == approx(alike, abs=0.002 * costs["replacement"])


def test_an_asset_with_its_own_limit_saves_what_a_type_of_its_own_would():
    limits = {40: 70.0, 50: 130.0, 60: 90.0}
    rows = [Row(asset=str(level), limits={"threshold": at}) for level, at in limits.items()]
    alone = [saved([level], threshold=at)[0] for level, at in limits.items()]
    assert saved([*limits], rows) == approx(np.array(alone), abs=10)


def test_a_sure_life_saves_the_lower_price_less_the_days_thrown_away():
    """A life of 100 days costs 40 a day, and this one has 30 days left at the stop."""
    [listed] = (
        Plant([50], stop(20), model={"kind": "wiener", "rate": 1, "sigma": 0.01}).plan().stops
    )
    assert listed.saving == approx(1500 - 30 * 40, abs=25)
    assert "30 days before" in listed.jobs[0].reason and listed.jobs[0].cost == 2500


def test_each_asset_goes_to_the_last_stop_that_it_safely_reaches():
    first, second = Plant([2, 35, 65, 95], stop(50), stop(20)).plan().stops
    assert (first.name, names(first.jobs), names(second.jobs)) == ("Day 20", ["65"], ["35"])
    assert (names(first.cannot_wait), second.cannot_wait) == (["95"], [])


def test_due_work_waits_a_little_for_the_lower_price():
    due = Plant([88]).decisions["88"].replace_in
    near, far = (Plant([88], stop(int(due) + late)).plan().stops[0] for late in (2, 5))
    assert names(near.jobs) == ["88"] and "h after" in near.jobs[0].reason
    assert names(far.cannot_wait) == ["88"] and "would cost" in far.cannot_wait[0].reason
    careful = Plant([88], stop(int(due) + 2), policy={"max_risk": 0.002}).plan().stops[0]
    assert names(careful.cannot_wait) == ["88"] and careful.jobs == []


def test_what_finds_no_hours_has_just_missed_the_cut():
    [listed] = Plant([5, 58, 62, 66], stop(20, hours=13)).plan().stops
    assert (names(listed.jobs), names(listed.missed), listed.booked) == (["62", "66"], ["58"], 12)
    assert listed.missed[0].reason.startswith("The crew has no hours left")


def test_a_job_warns_of_a_reading_that_its_forecast_leaves_out():
    plant = Plant([60], stop(20))
    plant.tell(reading(None, 120, "60", time=day(1)))
    assert "Check it first" in plant.plan().stops[0].jobs[0].reason


def test_a_large_fleet_is_weighed_as_a_small_one_is():
    alike = Plant([60], stop(20))
    for number in range(800):
        alike.states[f"copy {number}"] = alike.states["60"]
        alike.decisions[f"copy {number}"] = replace(alike.decisions["60"], asset=f"copy {number}")
    assert alike.plan().stops[0].saving == approx(
        801 * Plant([60], stop(20)).plan().stops[0].saving
    )


def test_what_a_person_has_planned_stays_and_takes_its_hours():
    plant = Plant([5, 58, 62, 66], stop(20, hours=13, end=day(22).date()))
    cases = [case("5", "replace", "planned", 21), case("66", "replace", "planned", 3)]
    [listed] = plant.plan(cases).stops
    assert {job.asset: job.planned for job in listed.jobs} == {"5": True, "62": False}
    crowded = plant.plan([case(n, "replace", "planned", 20) for n in ("5", "58", "62")]).stops[0]
    assert (names(crowded.jobs), crowded.booked) == (["5", "58", "62"], 18)
    assert names(plant.plan([case("66", "replace", "dismissed")]).stops[0].jobs) == ["58", "62"]


def test_a_small_change_leaves_the_list_alone_and_a_large_one_does_not():
    plant = Plant([59, 60], stop(20, hours=6))
    before = plant.plan().choices
    plant.tell(reading(None, 62.5, "59", time=day(1)))
    assert names(plant.plan(now=day(1)).stops[0].jobs) == ["59"]
    assert plant.plan(before=before, now=day(1)).choices == before
    plant.tell(event(None, "replacement", "60", time=day(1)))
    assert names(plant.plan(before=before, now=day(1)).stops[0].jobs) == ["59"]


def test_a_stop_takes_only_its_own_assets_and_is_listed_until_it_is_over():
    plant = Plant([60, 70], stop(10, assets="6*", end=day(11).date()))
    assert [names(s.jobs) for s in plant.plan(now=day(11.5)).stops] == [["60"]]
    assert plant.plan(now=day(12)).stops == []


def test_assets_that_cannot_be_weighed_are_counted_and_a_failed_one_cannot_wait():
    for changes in ({"costs": None}, {"model": None}):
        plant = Plant([20, 70], stop(10), **changes)
        plant.tell(event(None, "failure", "70", time=START))
        made = plant.plan()
        assert (made.unweighed, made.stops[0].jobs) == (1, [])
        assert names(made.stops[0].cannot_wait) == ["70"]
    assert Plant([], stop(10)).plan().stops[0].saving == 0


def test_with_no_lower_price_nothing_is_put_in_a_stop_and_check_says_why():
    plant = Plant(range(40, 95), stop(10), costs={"replacement": 4000, "failure_extra": 12000})
    assert plant.plan().stops[0].jobs == []
    assert "`replacement_in_stop`" in plant.config.warnings()[0]


@pytest.mark.parametrize(
    "stops, said",
    [
        ([{"name": "A", "start": 2027}], "like 2027-03-14"),
        ([{"name": "A", "start": "14.3.2027"}], "like 2027-03-14"),
        ([stop(5, end=date(2020, 1, 1))], "`end` is before `start`"),
        ([stop(5), stop(5)], "two stops are named"),
        ([stop(5, hour=3)], r"stops\[1\].hour: unknown key. Did you mean `hours`"),
    ],
)
def test_a_wrong_stop_is_refused_with_the_cure(stops, said):
    with pytest.raises(monitor.InputError, match=said):
        Plant([], *stops)


def test_work_done_in_a_running_stop_keeps_its_hours_and_a_failure_is_listed():
    plant = Plant([70, 75, 80, 85], stop(0, end=day(3).date(), hours=12))
    done = names(plant.plan().stops[0].jobs)
    plant.tell(*(event(None, "replacement", asset, time=day(1)) for asset in done))
    plant.tell(event(None, "failure", "70", time=day(1)))
    [listed] = plant.plan(now=day(1.5)).stops
    assert (len(done), listed.jobs, listed.booked) == (2, [], 12)
    assert "70" in names(listed.cannot_wait)


def test_a_replacement_joins_no_stop_within_its_lead_time_but_stays_in_one():
    plant = Plant([55], stop(20), costs=COSTS | {"lead_time": 10})
    early = plant.plan()
    assert names(early.stops[0].jobs) == ["55"] and plant.plan(now=day(15)).stops[0].jobs == []
    assert names(plant.plan(before=early.choices, now=day(15)).stops[0].jobs) == ["55"]


def test_a_fixed_level_for_the_replacement_is_kept():
    [listed] = Plant([72], stop(10), policy={"rule": "threshold", "replace_level": 70}).plan().stops
    assert (listed.jobs, names(listed.cannot_wait)) == ([], ["72"])


def test_an_asset_that_has_surely_failed_unseen_has_no_saving():
    plant = Plant([70], stop(62))
    [listed] = plant.plan([case("70", "replace", "planned", on=62)], now=day(60)).stops
    assert (listed.saving, listed.jobs[0].saving) == (0, None)


def test_a_decision_of_the_first_release_has_its_date_worked_out():
    plant = Plant([95], stop(20))
    plant.decisions["95"].replace_at = None
    assert names(plant.plan().stops[0].cannot_wait) == ["95"]
