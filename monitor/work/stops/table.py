"""Every job that could go into a stop, what people have settled, and the choice among the rest."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime

import numpy as np

from monitor.config.sections.site import Site
from monitor.config.sections.stops import Stop
from monitor.fleet.asset_type import AssetType
from monitor.fleet.equipment import Asset, Shape
from monitor.fleet.register import Assets
from monitor.text.today import replacement_date
from monitor.work.cases.case import Case
from monitor.work.cost_forecast import CHUNK, CostForecast, Latest
from monitor.work.stops.choice import choose
from monitor.work.stops.ledger import Done
from monitor.work.stops.savings import WORKS, Savings, savings
from monitor.work.stops.successors import rates_of_successors

# As shares of what a stop takes off a job's price: a change to the last plan must save the first,
# and less than the second is rounding.
_WORTH_A_CHANGE, ROUNDING = 0.1, 1e-3

# For each asset that a plan has weighed: the name of its stop and its work, or None.
Choices = dict[str, tuple[str, str] | None]


class JobTable:
    """Its arrays are by asset, and then by stop and by work as far as they differ with those."""

    def __init__(
        self,
        stops: list[Stop],
        types: Assets,
        assets: list[Latest],
        done: Mapping[str, list[Done]],
        now: datetime,
        site: Site,
    ) -> None:
        self.stops, self.assets, self.site = stops, assets, site
        self.names = [decision.asset for decision, _ in assets]
        self.starts = [max(stop.begins(site.zone), now) for stop in stops]
        self.costs = [types.costs_of(decision.asset) for decision, _ in assets]
        shape = (len(assets), len(stops), len(WORKS))
        self.takes = np.array([[s.takes(n, types) for s in stops] for n in self.names], bool)
        self.takes = self.takes.reshape(shape[:2])
        self.failed = np.array([decision.action == "failed" for decision, _ in assets], bool)
        self.hours, self.price, self.discount = np.zeros((3, len(assets), len(WORKS)))
        for row, (costs, (_, state)) in enumerate(zip(self.costs, assets, strict=True)):
            self.hours[row] = costs.replacement_hours, costs.pm_hours
            self.price[row] = costs.renewal_in_stop, costs.next_pm(state.pms, in_stop=True)
            self.discount[row] = (costs.renewal, costs.next_pm(state.pms)) - self.price[row]
        self.price[:, 0] += self.failed * [costs.breakdown for costs in self.costs]
        self.found = self._weigh(types, now, shape)
        self.weighed = ~np.isnan(self.found.risk[:, 0])
        self.allowed = (self.takes & ~self.found.unsafe)[..., None] & ~np.isnan(self.found.saving)
        self.allowed &= self.discount[:, None] > 0
        self.done = [done.get(stop.name, []) for stop in stops]
        self.spent = np.array([sum(job.hours for job in jobs) for jobs in self.done], float)
        self.too_soon, self.booked = np.zeros(shape, bool), self.spent
        for row, (decision, _) in enumerate(assets):
            self._keep_to_the_type(row, types[decision.type], now)
        self.planned, self.chosen = np.zeros((2, *shape), bool)
        # A person has said when its work is done, or that the advised work is not to be.
        self.settled = np.zeros(len(assets), bool)

    def _keep_to_the_type(self, row: int, kind: AssetType, now: datetime) -> None:
        """A replacement needs its notice. A fixed level for it, or `danger`, is no matter of cost."""
        decision, state = self.assets[row]
        pace, due = kind.pace(state), replacement_date(decision)
        is_fixed = kind.policy.rule == "threshold" or decision.health == "danger"
        for column, start in enumerate(self.starts):
            ahead = (start - now).total_seconds() * (pace or 0.0)
            self.too_soon[row, column, WORKS.index("replace")] = ahead < self.costs[row].lead_time
            if is_fixed and due and max(due, now) < start:
                self.allowed[row, column] = False

    def _weigh(self, types: Assets, now: datetime, shape: tuple[int, int, int]) -> Savings:
        risk, late, pm_delay = np.full((3, *shape[:2]), np.nan)
        whole = Savings(np.full(shape, np.nan), risk, np.zeros(shape[:2], bool), late, pm_delay)
        own: dict[int, Asset] = {}
        rows_of: dict[Shape, list[int]] = defaultdict(list)
        for row, (decision, state) in enumerate(self.assets):
            kind = types[decision.type]
            wears = decision.rul.p50 and "no_wear" not in decision.flags
            if self.costs[row].known and wears and decision.time and kind.pace(state):
                own[row] = types.equipment(decision.asset, state)
                rows_of[own[row].shape].append(row)
        for alike, rows in rows_of.items():
            assets, equipment = [self.assets[row] for row in rows], [own[row] for row in rows]
            rates = rates_of_successors(assets, equipment)
            for start in range(0, len(rows), CHUNK):
                some = slice(start, start + CHUNK)
                ahead = CostForecast(alike.keys, assets[some], equipment[some])
                found = savings(ahead, rates[some], self.starts, now)
                for into, part in zip(whole, found, strict=True):
                    into[rows[some]] = part
        return whole

    def heed(self, cases: Iterable[Case]) -> None:
        """Work is in the stop that it was planned in, or for a day of. Any other plan stands too."""
        rows = {name: row for row, name in enumerate(self.names)}
        for case in cases:
            work, day = "replace" if case.work == "failed" else case.work, case.planned_for
            if (row := rows.get(case.asset)) is None or work not in WORKS:
                continue
            if case.state == "dismissed":
                self.allowed[row, :, WORKS.index(work)] = False
                self.settled[row] |= case.work == self.assets[row].decision.action
            elif case.state == "planned":
                self.allowed[row], self.settled[row] = False, True
                within = [
                    stop.name == case.stop
                    if case.stop
                    else bool(day and stop.covers(day, self.site.zone))
                    for stop in self.stops
                ]
                for column in np.flatnonzero(self.takes[row] & within)[:1]:
                    self.planned[row, column, WORKS.index(work)] = True

    def fill(self, before: Choices) -> None:
        columns = {stop.name: column for column, stop in enumerate(self.stops)}
        change = np.zeros(self.chosen.shape)
        for row, name in enumerate(self.names):
            if name in before:
                change[row] = _WORTH_A_CHANGE * self.discount[row]
                if (last := before[name]) and last[0] in columns:
                    job = row, columns[last[0]], WORKS.index(last[1])
                    # It has had its notice.
                    change[job], self.too_soon[job] = 0.0, False
        self.allowed &= ~self.too_soon
        pays = self.found.saving > ROUNDING * self.discount[:, None]
        gain = np.where(self.allowed & pays, self.found.saving - change, 0.0)
        crew = np.array([np.inf if stop.hours is None else stop.hours for stop in self.stops])
        taken = self.spent + (self.planned * self.hours[:, None]).sum(axis=(0, 2))
        room = np.maximum(crew - taken, 0.0)
        self.chosen = self.planned | choose(gain, self.hours, room + 1e-9)
        self.booked = self.spent + (self.chosen * self.hours[:, None]).sum(axis=(0, 2))

    def choices(self) -> Choices:
        found: Choices = {self.names[row]: None for row in np.flatnonzero(self.weighed)}
        for row, column, work in np.argwhere(self.chosen):
            found[self.names[row]] = self.stops[column].name, WORKS[work]
        return found
