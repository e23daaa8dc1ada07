"""Makes a budget: runs every machine forward, and adds up the runs."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import groupby, pairwise
from math import ceil
from typing import Any

import numpy as np

from monitor.config.sections.stops import coming
from monitor.fleet.labels import labels_in
from monitor.inputs.notes import some
from monitor.text.notes import Note, note
from monitor.wear.base import Array
from monitor.work.budget import spares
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
    machines, costly = machines_of(plant)
    tally, zone = _Tally(plant, span), plant.config.site.zone
    parts, chosen = _run(plant, machines, tally), [m for m in machines if span.takes(m.asset)]
    used, known = {machine.part for machine in chosen}, _known_work(machines, plant, tally)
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
        basis=list(map(str, _basis(chosen, {m.asset for m in machines if m.apart}, plant))),
    )
    so_far = map(Range.of, tally.months[:, 0].cumsum(axis=0))
    return budget, Kept(plant.today, plant.now.timestamp(), list(zip(ends, so_far, strict=True)))


def _run(plant: Plant, machines: list[Machine], tally: _Tally) -> list[PartPlan]:
    """Part by part, so that only one part's demand is held at a time. The soonest order is first."""
    config, zone = plant.config, plant.config.site.zone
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
        for chunk in _chunks(own):
            open_to = [
                StopDays(
                    (first - plant.today).days,
                    (last - plant.today).days + 1,
                    np.array([stop.takes(machine.asset, config.assets) for machine in chunk]),
                )
                for stop, first, last in stops
            ]
            # Draws of their own, so that news of other machines moves no order.
            random = draws_for(f"budget of {chunk[0].asset}")
            tally.add(chunk, _counted(jobs_ahead(chunk, days, open_to, random), daily))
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
    """Of the chosen assets. The parts go to all the plant's jobs, the earliest first."""
    today, parts, found = plant.today, plant.config.parts, []
    arrivals = {n: own.arrivals(ceil(parts[n].lead_time), today) for n, own in plant.stocks.items()}
    jobs = [
        (int(job.day), machine, work, job.cost)
        for machine in machines
        for work, job in (("replace", machine.replacement), ("maintain", machine.pm))
        if job
    ]
    for day, machine, work, cost in sorted(jobs, key=lambda job: (job[0], job[1].asset)):
        job = KnownJob(machine.asset, work, today + timedelta(day), cost)  # type: ignore[arg-type]
        if work == "replace" and machine.part in arrivals:
            comes = next(arrivals[machine.part])
            job.part_comes = today + timedelta(comes) if comes > day else None
        if (left := machine.left) and machine.fails and not machine.down:
            job.may_fail_first = max(left.made + left.median, 0) < day
        if tally.span.takes(machine.asset) and tally.edges[0] <= day < tally.edges[-1]:
            found.append(job)
    return found


def _outturns(plant: Plant) -> Iterator[Outturn]:
    """Each as far as its last month that is over."""
    for kept in sorted(plant.kept, key=lambda kept: kept.made, reverse=True):
        for until, budget in [each for each in kept.until if each[0] < plant.today][-1:]:
            done = done_between(plant.past.values(), kept.made, until, plant.config.site.zone)
            spent = sum(one.cost for one in done if one.time >= kept.since)
            yield Outturn(kept.made, until, budget, round(spent, 2))


def _basis(machines: list[Machine], apart: set[str], plant: Plant) -> Iterator[Note]:
    usual = sorted((machine for machine in machines if not machine.apart), key=lambda m: m.type)
    for name, group in groupby(usual, lambda m: m.type):
        own, kind = list(group), plant.config.assets[name]
        if modelled := sum(machine.law.lives.moments is not None for machine in own):
            lives = lives_behind(kind)
            code = "budget.by_model" if lives else "budget.by_hand"
            yield note(code, type=name, assets=modelled, lives=max(round(lives or 0), 1))
        if modelled < len(own):
            peers = [past for a, past in plant.past.items() if past.type == name and a not in apart]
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
    if marked := [machine.asset for machine in machines if machine.apart]:
        yield note("budget.by_own_past", assets=some(marked))
    if down := [machine.asset for machine in machines if machine.down]:
        yield note("budget.down", assets=some(down))
    if unpriced := sum(not machine.costs.known for machine in machines):
        yield note("budget.no_prices", assets=unpriced)
