"""Makes a budget: runs every machine forward, and adds up the runs."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from monitor.config.sections.stops import coming
from monitor.fleet.labels import labels_in
from monitor.text.notes import Note, note
from monitor.units import DAY
from monitor.wear.base import Array
from monitor.work.budget import spares
from monitor.work.budget.bad_actors import costly_machines
from monitor.work.budget.laws import PRIOR_RATE, RUNS, Law, draws_for, lives_behind
from monitor.work.budget.machines import Machine, Plant, machines_of
from monitor.work.budget.past import done_between, years_of
from monitor.work.budget.renewals import Jobs, StopDays, jobs_ahead
from monitor.work.budget.result import (
    DAYS_A_YEAR,
    Budget,
    Group,
    Kept,
    KnownJob,
    Month,
    Outturn,
    PartPlan,
    Range,
    Span,
)

# So many machines are run at a time, which bounds the memory.
_CHUNK = 64
_MOST_COSTLY = 100


class _Tally:
    """The spend, the replacements and the failures of each run: by month, by area and by type."""

    def __init__(self, plant: Plant, span: Span) -> None:
        self.span, self._labels = span, labels_in(plant.config.assets)
        self.borders = span.borders(plant.today)
        self.edges = np.array([(day - plant.today).days for day in self.borders])
        self.months = np.zeros((len(self.edges) - 1, 3, RUNS))
        self.areas = defaultdict[str, Array](lambda: np.zeros((3, RUNS)))
        self.types = defaultdict[str, Array](lambda: np.zeros((3, RUNS)))
        # Of all the machines together, in a day.
        self.inspections = 0.0

    def area_of(self, machine: Machine) -> str:
        return self._labels.value_of(machine.asset, "area")

    def add(self, machines: Sequence[Machine], work: Iterator[Jobs]) -> None:
        taken = np.array([self.span.takes(machine.asset) for machine in machines])
        own = np.zeros((len(machines), 3, RUNS))
        for jobs in work:
            month = np.searchsorted(self.edges, jobs.day, "right") - 1
            kept = taken[jobs.row] & (month >= 0) & (month < len(self.months))
            for sums, place in ((self.months, month), (own, jobs.row)):
                cells = place[kept] * RUNS + jobs.run[kept]
                for figure, values in enumerate(jobs[3:]):
                    if values.any():
                        added = np.bincount(cells, values[kept], len(sums) * RUNS)
                        sums[:, figure] += added.reshape(-1, RUNS)
        for machine, sums in zip(machines, own, strict=True):
            if self.span.takes(machine.asset):
                daily = machine.costs.inspection * machine.law.lives.inspections / machine.interval
                sums[0] += daily * (self.edges[-1] - self.edges[0])
                self.inspections += daily
                self.areas[self.area_of(machine)] += sums
                self.types[machine.type] += sums


def _totals(sums: Array, inspections: float = 0.0) -> dict[str, Any]:
    spend, replacements, failures = sums
    return {
        "spend": Range.of(spend + inspections),
        "replacements": Range.of(replacements),
        "failures": Range.of(failures),
        "mean_spend": round(float(spend.mean() + inspections), 2),
    }


def _groups(sums: dict[str, Array], counts: Counter[str]) -> list[Group]:
    found = [Group(name=name, assets=counts[name], **_totals(own)) for name, own in sums.items()]
    return sorted(found, key=lambda group: (-group.mean_spend, group.name))


def make_budget(plant: Plant, span: Span) -> tuple[Budget, Kept]:
    """The budget, and what is kept of it. Its parts are those of the chosen assets, for all who use them."""
    machines, tally, zone = machines_of(plant), _Tally(plant, span), plant.config.site.zone
    parts, chosen = _run(plant, machines, tally), [m for m in machines if span.takes(m.asset)]
    used, known = {machine.part for machine in chosen}, _known_work(chosen, plant, tally)
    whole, days = tally.months.sum(axis=0), np.diff(tally.edges).tolist()
    inspections, known_cost = tally.inspections * sum(days), sum(job.cost for job in known)
    months = [
        Month(
            month=f"{first:%Y-%m}",
            known=sum(job.cost for job in known if first <= job.day < following),
            **_totals(sums, tally.inspections * length),
        )
        for (first, following), sums, length in zip(
            pairwise(tally.borders), tally.months, days, strict=True
        )
    ]
    paces = {m.asset: m.pace / DAY for m in machines if m.pace}
    costly = costly_machines(plant.past, plant.config.assets, paces)
    costly = [one for one in costly if span.takes(one.asset)]
    pasts = [own for asset, own in plant.past.items() if span.takes(asset)]
    ends = [day - timedelta(1) for day in tally.borders[1:]]
    budget = Budget(
        **_totals(whole, inspections),
        start=tally.borders[0],
        end=ends[-1],
        currency=plant.config.site.currency,
        assets=len(chosen),
        known=known_cost,
        inspections=round(inspections, 2),
        expected=Range.of(np.maximum(whole[0] - known_cost, 0.0)),
        known_work=known,
        months=months,
        areas=_groups(tally.areas, Counter(map(tally.area_of, chosen))) if any(tally.areas) else [],
        types=_groups(tally.types, Counter(machine.type for machine in chosen)),
        parts=[plan for plan in parts if plan.part in used or span.assets is None],
        bad_actors=[one for place, one in enumerate(costly) if place < _MOST_COSTLY or one.marked],
        years=years_of(pasts, plant.today, zone),
        earlier=list(_outturns(plant)) if span.assets is None else [],
        savings=[one for one in plant.savings if one.type in tally.types],
        basis=list(map(str, _basis(chosen, plant))),
    )
    so_far = map(Range.of, tally.months[:, 0].cumsum(axis=0))
    return budget, Kept(plant.today, plant.now.timestamp(), list(zip(ends, so_far, strict=True)))


def _run(plant: Plant, machines: list[Machine], tally: _Tally) -> list[PartPlan]:
    """Part by part, so that only one part's demand is held at a time. The soonest order is first."""
    config, zone, random = plant.config, plant.config.site.zone, draws_for("budget")
    stops = [(stop, *stop.days(zone)) for stop in coming(config.stops, plant.now, zone)]
    span = slice(*tally.edges[[0, -1]].tolist())
    users: dict[str | None, list[Machine]] = {name: [] for name in config.parts}
    for machine in machines:
        users.setdefault(machine.part, []).append(machine)
    plans = []
    for name, own in users.items():
        part = config.parts.get(name or "")
        days = max(span.stop, DAYS_A_YEAR) + (spares.days_needed(part) if part else 0)
        daily = np.zeros((RUNS, days if name else 0), np.int32)
        for some in _chunks(own):
            open_to = [
                StopDays(
                    (first - plant.today).days,
                    (last - plant.today).days + 1,
                    np.array([stop.takes(machine.asset, config.assets) for machine in some]),
                )
                for stop, first, last in stops
            ]
            tally.add(some, _counted(jobs_ahead(some, days, open_to, random), daily))
        if name:
            plans.append(
                spares.plan_for(name, part, plant.stocks.get(name), daily, span, plant.today)
            )
    return sorted(plans, key=lambda plan: (not plan.order_by, plan.order_by or 0, plan.part))


def _chunks(machines: list[Machine]) -> Iterator[list[Machine]]:
    by_law = defaultdict[Law, list[Machine]](list)
    for machine in machines:
        by_law[machine.law].append(machine)
    for alike in by_law.values():
        for start in range(0, len(alike), _CHUNK):
            yield alike[start : start + _CHUNK]


def _counted(work: Iterator[Jobs], daily: Array) -> Iterator[Jobs]:
    """Hands the jobs on, and adds their replacements to a part's demand."""
    for jobs in work:
        if daily.size and jobs.replacements.any():
            cells = jobs.run * daily.shape[1] + jobs.day.astype(int)
            np.add.at(daily.ravel(), cells, jobs.replacements.astype(daily.dtype))
        yield jobs


def _known_work(machines: list[Machine], plant: Plant, tally: _Tally) -> list[KnownJob]:
    found = [
        KnownJob(machine.asset, work, plant.today + timedelta(int(job.day)), job.cost)  # type: ignore[arg-type]
        for machine in machines
        for work, job in (("replace", machine.replacement), ("maintain", machine.pm))
        if job and tally.edges[0] <= job.day < tally.edges[-1]
    ]
    return sorted(found, key=lambda job: (job.day, job.asset))


def _outturns(plant: Plant) -> Iterator[Outturn]:
    """Each as far as its last month that is over."""
    for kept in sorted(plant.kept, key=lambda kept: kept.made, reverse=True):
        for until, budget in [each for each in kept.until if each[0] < plant.today][-1:]:
            done = done_between(plant.past.values(), kept.made, until, plant.config.site.zone)
            spent = sum(one.cost for one in done if one.time >= kept.since)
            yield Outturn(kept.made, until, budget, round(spent, 2))


def _basis(machines: list[Machine], plant: Plant) -> Iterator[Note]:
    for name, group in groupby(sorted(machines, key=lambda m: m.type), lambda m: m.type):
        own, kind = list(group), plant.config.assets[name]
        if modelled := sum(machine.law.lives.moments is not None for machine in own):
            lives = lives_behind(kind)
            code = "budget.by_model" if lives else "budget.by_hand"
            yield note(code, type=name, assets=modelled, lives=max(round(lives or 0), 1))
        if modelled < len(own):
            peers = [past for past in plant.past.values() if past.type == name]
            years = sum(past.years for past in peers)
            yield note(
                "budget.by_history" if years >= 1 else "budget.by_prior",
                type=name,
                assets=len(own) - modelled,
                jobs=sum(past.jobs for past in peers),
                failures=sum(past.count("failure") for past in peers),
                years=round(years),
                prior=round(1 / PRIOR_RATE),
            )
        if unpaced := sum(machine.pace is None for machine in own):
            yield note("budget.no_pace", type=name, assets=unpaced)
    if unpriced := sum(not machine.costs.known for machine in machines):
        yield note("budget.no_prices", assets=unpriced)
