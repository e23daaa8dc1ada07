"""The list of each coming stop: its jobs, what just missed the cut, and what cannot wait for it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct

from monitor.config.sections.site import Site
from monitor.config.sections.stops import Stop, coming
from monitor.fleet.asset_type import AssetType
from monitor.fleet.reasons import amount, percent, span
from monitor.work.cases.case import Case
from monitor.work.prospects import Latest, Prospects, pace_of
from monitor.work.stops.choice import choose
from monitor.work.stops.savings import WORKS, Savings, savings

# As shares of what a stop takes off a job's price: a change to the last plan must save the first,
# a job that would lose less than the second has just missed the cut, and the third is rounding.
_WORTH_A_CHANGE, _NEARLY_PAYS, _ROUNDING = 0.1, 0.25, 1e-3
_MISSED_SHOWN = 10
_NO_JOB = -1

# For each asset that a plan has weighed: the name of its stop and its work, or None.
Choices = dict[str, tuple[str, str] | None]


class Job(Struct, gc=False):
    """`risk` is the chance of failure before the stop, and `cost` the job's price in it."""

    asset: str
    work: Literal["replace", "maintain"]
    hours: float
    cost: float | None
    saving: float | None
    risk: float | None
    planned: bool
    reason: str


class StopList(Struct):
    """`hours` are the crew's, and `booked` those that the jobs take."""

    name: str
    start: date | datetime
    hours: float | None
    booked: float
    saving: float
    jobs: list[Job]
    missed: list[Job]
    cannot_wait: list[Job]


class Plan(NamedTuple):
    stops: list[StopList]
    choices: Choices
    # How many of the stops' assets could not be weighed, for lack of costs, a forecast or dates.
    unweighed: int


def plan(
    stops: Sequence[Stop],
    types: Mapping[str, AssetType],
    assets: Iterable[Latest],
    cases: Iterable[Case],
    before: Choices,
    now: datetime,
    site: Site,
) -> Plan:
    """`cases` are those that have not ended, and `before` the choices of the last plan."""
    stops = coming(stops, now, site.zone)
    assets = [each for each in assets if any(s.takes(each.decision.asset) for s in stops)]
    assets.sort(key=lambda each: each.decision.asset)
    if not stops:
        return Plan([], {}, 0)
    table = _Table(stops, types, assets, now, site)
    table.heed(cases)
    table.fill(before)
    lists = [table.listed(column) for column in range(len(stops))]
    return Plan(lists, table.choices(), int((~table.weighed & ~table.failed).sum()))


class _Table:
    """Its arrays are by asset, and then by stop and by work as far as they differ with those."""

    def __init__(
        self,
        stops: list[Stop],
        types: Mapping[str, AssetType],
        assets: list[Latest],
        now: datetime,
        site: Site,
    ) -> None:
        self.stops, self.assets, self.site = stops, assets, site
        self.names = [decision.asset for decision, _ in assets]
        self.starts = [stop.begins(site.zone) for stop in stops]
        self.costs = [types[decision.type].costs for decision, _ in assets]
        shape = (len(assets), len(stops), len(WORKS))
        self.takes = np.array([[s.takes(n) for s in stops] for n in self.names], bool)
        self.takes = self.takes.reshape(shape[:2])
        self.failed = np.array([decision.action == "failed" for decision, _ in assets], bool)
        self.hours, self.price, self.discount = np.zeros((3, len(assets), len(WORKS)))
        for row, (costs, (_, state)) in enumerate(zip(self.costs, assets, strict=True)):
            self.hours[row] = costs.replacement_hours, costs.pm_hours
            self.price[row] = costs.renewal_in_stop, costs.next_pm(state.pms, in_stop=True)
            self.discount[row] = (costs.renewal, costs.next_pm(state.pms)) - self.price[row]
        self.found = self._weigh(types, now, shape)
        self.weighed = ~np.isnan(self.found.risk[:, 0])
        self.allowed = (self.takes & ~self.found.unsafe)[..., None] & ~np.isnan(self.found.saving)
        self.allowed &= self.discount[:, None] > 0
        self.planned, self.chosen = np.zeros((2, *shape), bool)
        # A person has said when its work is done, or that the advised work is not to be.
        self.settled = np.zeros(len(assets), bool)

    def _weigh(
        self, types: Mapping[str, AssetType], now: datetime, shape: tuple[int, int, int]
    ) -> Savings:
        risk, late, pm_delay = np.full((3, *shape[:2]), np.nan)
        whole = Savings(np.full(shape, np.nan), risk, np.zeros(shape[:2], bool), late, pm_delay)
        rows_of = defaultdict(list)
        for row, (decision, state) in enumerate(self.assets):
            kind = types[decision.type]
            if kind.costs.known and decision.rul.p50 and decision.time and pace_of(kind, state):
                rows_of[decision.type].append(row)
        for name, rows in rows_of.items():
            ahead = Prospects(types[name], [self.assets[row] for row in rows])
            for into, part in zip(whole, savings(ahead, self.starts, now), strict=True):
                into[rows] = part
        return whole

    def heed(self, cases: Iterable[Case]) -> None:
        """Work that is planned for a day of a stop is in that stop. Any other plan stands too."""
        rows = {name: row for row, name in enumerate(self.names)}
        days = [stop.days(self.site.zone) for stop in self.stops]
        for case in cases:
            work, day = "replace" if case.work == "failed" else case.work, case.planned_for
            if (row := rows.get(case.asset)) is None or work not in WORKS:
                continue
            if case.state == "dismissed":
                self.allowed[row, :, WORKS.index(work)] = False
                self.settled[row] |= case.work == self.assets[row].decision.action
            elif case.state == "planned":
                self.allowed[row], self.settled[row] = False, True
                within = [day is not None and first <= day <= last for first, last in days]
                for column in np.flatnonzero(self.takes[row] & within)[:1]:
                    self.planned[row, column, WORKS.index(work)] = True

    def fill(self, before: Choices) -> None:
        columns = {stop.name: column for column, stop in enumerate(self.stops)}
        change = np.zeros(self.chosen.shape)
        for row, name in enumerate(self.names):
            if name in before:
                change[row] = _WORTH_A_CHANGE * self.discount[row]
                if (last := before[name]) and last[0] in columns:
                    change[row, columns[last[0]], WORKS.index(last[1])] = 0.0
        pays = self.found.saving > _ROUNDING * self.discount[:, None]
        gain = np.where(self.allowed & pays, self.found.saving - change, 0.0)
        crew = np.array([np.inf if stop.hours is None else stop.hours for stop in self.stops])
        room = np.maximum(crew - (self.planned * self.hours[:, None]).sum(axis=(0, 2)), 0.0)
        self.chosen = self.planned | choose(gain, self.hours, room + 1e-9)

    def choices(self) -> Choices:
        found: Choices = {self.names[row]: None for row in np.flatnonzero(self.weighed)}
        for row, column, work in np.argwhere(self.chosen):
            found[self.names[row]] = self.stops[column].name, WORKS[work]
        return found

    def listed(self, column: int) -> StopList:
        stop, chosen = self.stops[column], np.argwhere(self.chosen[:, column]).tolist()
        jobs = [self._job(row, column, work) for row, work in chosen]
        jobs.sort(key=lambda job: (-(job.saving or 0.0), job.asset))
        booked, saving = sum(j.hours for j in jobs), sum(j.saving or 0.0 for j in jobs)
        return StopList(
            stop.name,
            stop.start,
            stop.hours,
            float(booked),
            float(saving),
            jobs,
            self._missed(column),
            self._cannot_wait(column),
        )

    def _missed(self, column: int) -> list[Job]:
        """Of the assets with no job, those that come nearest to earning one in this stop."""
        saving = np.where(self.allowed[:, column], self.found.saving[:, column], -np.inf)
        near = saving > -_NEARLY_PAYS * self.discount
        saving = np.where(near, saving, -np.inf)
        rows = np.flatnonzero(near.any(axis=1) & ~self.chosen.any(axis=(1, 2)))
        jobs = []
        for row in sorted(rows.tolist(), key=lambda row: -saving[row].max())[:_MISSED_SHOWN]:
            job = self._job(row, column, work := int(saving[row].argmax()))
            job.reason = f"{self._why_not(row, column, work)} {job.reason}"
            jobs.append(job)
        return jobs

    def _why_not(self, row: int, column: int, work: int) -> str:
        crew = self.stops[column].hours
        if self.found.saving[row, column, work] <= 0:
            return "It does not quite pay."
        booked = (self.chosen[:, column] * self.hours).sum()
        if crew is not None and booked + self.hours[row, work] > crew:
            return "The crew has no hours left for it."
        return "It saves too little to change the list for."

    def _cannot_wait(self, column: int) -> list[Job]:
        """Those with no job whose advised work comes before this stop, and after their last."""
        jobs = []
        for row in np.flatnonzero(self.takes[:, column] & ~self.settled).tolist():
            decision = self.assets[row].decision
            at_once = decision.action in ("failed", "maintain")
            due = decision.time if at_once else decision.replace_at
            if due is None or self.chosen[row].any():
                continue
            if decision.action == "maintain" and self.found.pm_delay[row, column] <= 0:
                # Its PM does as much good later.
                continue
            earlier = np.flatnonzero(self.takes[row, :column])
            if due > self.starts[column] or (len(earlier) and due <= self.starts[earlier[-1]]):
                continue
            job = self._job(row, column, work := int(decision.action == "maintain"))
            job.reason = self._why_sooner(row, column, work, None if at_once else due)
            jobs.append(job)
        return sorted(jobs, key=lambda job: (-(job.risk or 0.0), job.saving or 0.0, job.asset))

    def _why_sooner(self, row: int, column: int, work: int, due: datetime | None) -> str:
        if self.failed[row]:
            return "It has failed."
        day = due and due.astimezone(self.site.zone)
        said = f"Replace it by {day.day} {day:%b %Y}." if day else "Maintain it now."
        saving, risk = self.found.saving[row, column, work], self.found.risk[row, column]
        if work:
            saving = self.discount[row, work] - self.found.pm_delay[row, column]
        if np.isnan(saving):
            return said
        if self.found.unsafe[row, column]:
            return f"{said} The chance that it fails before the stop is {percent(risk)}."
        if saving < 0:
            return f"{said} Waiting for the stop would cost {self._money(-saving)} more."
        return f"{said} {self._why_not(row, column, work)}"

    def _job(self, row: int, column: int, work: int) -> Job:
        saving, risk = self.found.saving[row, column, work], self.found.risk[row, column]
        return Job(
            self.names[row],
            WORKS[work],
            self.hours[row, work].item(),
            self.price[row, work].item() if self.costs[row].known else None,
            None if np.isnan(saving) else saving.item(),
            1.0 if self.failed[row] else None if np.isnan(risk) else risk.item(),
            bool(self.planned[row, column, work]),
            self._account(row, column, work),
        )

    def _account(self, row: int, column: int, work: int) -> str:
        saving, late = self.found.saving[row, column, work], self.found.late[row, column]
        if np.isnan(saving):
            return "It has failed." if self.failed[row] else "Its saving cannot be worked out."
        discount = self.discount[row, work]
        said = f"It is {self._money(discount) if discount > 0 else 'no'} cheaper in the stop."
        if (lost := discount - saving) <= _ROUNDING * self.price[row, work]:
            return said
        if work:
            return f"{said} Not doing the best work at the best time costs {self._money(lost)}."
        if np.isnan(late):
            return f"{said} Forgoing a PM, which would add to its life, costs {self._money(lost)}."
        timing = f"{span(abs(late), 's')} {'late' if late > 0 else 'early'}"
        return f"{said} Replacing it {timing} costs {self._money(lost)}."

    def _money(self, number: float) -> str:
        return amount(float(number), self.site.currency)
