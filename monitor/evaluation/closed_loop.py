"""Simulated assets that obey the engine, with the bill added up."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from monitor.evaluation.machines.population import population_of
from monitor.evaluation.population import typical_life
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.engine import Engine
from monitor.fleet.messages import Event, EventName, Message, Reading
from monitor.wear.base import Array

# A life that PMs keep going is cut off after this many typical ones.
LONGEST_LIFE = 30


@dataclass
class Bill:
    """An entry for each life."""

    cost: Array
    length: Array
    failed: Array
    inspections: Array
    pms: Array

    @staticmethod
    def blank(lives: int) -> "Bill":
        return Bill(*np.zeros((5, lives)))

    @property
    def rate(self) -> float:
        return float(self.cost.sum() / self.length.sum())

    @property
    def error(self) -> float:
        """The standard error of the cost rate."""
        return float(
            np.std(self.cost - self.rate * self.length) / self.length.mean() / len(self.cost) ** 0.5
        )


def plan_interval(asset_type: AssetType) -> float:
    """The type's interval or, where it leaves that to the readings, a twentieth of a life."""
    return asset_type.inspect_every or float(f"{typical_life(asset_type) / 20:.2g}")


@dataclass
class ClosedLoop:
    """`listen` is given every message, with `clock` for the age."""

    asset_type: AssetType
    lives: int
    seed: int = 0
    listen: Callable[[list[Reading | Event]], None] = lambda messages: None
    _states: dict[str, AssetState] = field(default_factory=dict)

    def run(self) -> Bill:
        asset_type, costs = self.asset_type, self.asset_type.costs
        every = plan_interval(asset_type)
        changes = {
            "assets": ("*",),
            "clock": "usage",
            "readings": "inspections",
            "inspect_every": every,
        }
        self._engine = Engine({"simulated": asset_type.model_copy(update=changes)})
        random = np.random.default_rng(self.seed)
        self._units = units = population_of(asset_type, self.lives, random)
        bill, rows = Bill.blank(self.lives), np.arange(self.lives)
        hidden, oldest = (
            asset_type.policy.rule == "threshold",
            LONGEST_LIFE * typical_life(asset_type),
        )
        ordered = np.full(self.lives, np.inf)
        advice = self._tell(rows, None)
        while rows.size:
            wait = np.array([d.next_inspection_in or every for d in advice])
            due = np.array(
                [d.replace_in if d.action == "replace" else np.inf for d in advice], float
            )
            # An order takes its lead time, and stands until a better time is known.
            wanted = units.age[rows] + np.maximum(due, costs.lead_time)
            ordered[rows] = np.minimum(np.minimum(ordered[rows], wanted), oldest)
            left = ordered[rows] - units.age[rows]
            units.run(rows, np.maximum(np.minimum(wait, left), 0.0), stop_at_failure=not hidden)
            broken = np.isfinite(units.failed_at[rows])
            seen = (left > wait) & (hidden | ~broken)
            bill.inspections[rows[seen]] += 1
            self._end(rows[broken], "failure")
            self._end(rows[~broken & ~seen], "replacement")
            rows = rows[seen & ~broken]
            advice = self._tell(rows, None)
            places = np.flatnonzero([d.action == "maintain" for d in advice])
            if places.size:
                bill.cost[rows[places]] += [costs.next_pm(done) for done in units.pms[rows[places]]]
                units.maintain(rows[places])
                for place, decision in zip(places, self._tell(rows[places], "pm"), strict=True):
                    advice[place] = decision
            # Noise can put a sound unit past the threshold, and the plant replaces it all the same.
            condemned = np.array([d.action == "failed" for d in advice], bool)
            ordered[rows[condemned]] = units.age[rows[condemned]]
        failed = np.isfinite(units.failed_at)
        bill.length[:] = units.age if hidden else np.minimum(units.age, units.failed_at)
        standstill = hidden * np.maximum(units.age - units.failed_at, 0.0)
        bill.cost += costs.spent(1, 0) * bill.inspections + costs.renewal
        bill.cost += costs.breakdown * failed + costs.downtime * standstill
        bill.failed[:], bill.pms[:] = failed, units.pms
        return bill

    def _messages(self, rows: Array, event: EventName | None) -> list[Reading | Event]:
        names, ages = map(str, rows.tolist()), self._units.age[rows].tolist()
        if event is not None:
            return [
                Event(asset=name, event=event, clock=age)
                for name, age in zip(names, ages, strict=True)
            ]
        return [
            Reading(asset=name, clock=age, **read)
            for name, age, read in zip(names, ages, self._units.inspect(rows), strict=True)
        ]

    def _tell(self, rows: Array, event: EventName | None) -> list[Decision]:
        messages: list[Message] = [*(told := self._messages(rows, event))]
        self.listen(told)
        return self._engine.process(messages, self._states)

    def _end(self, rows: Array, event: EventName) -> None:
        self.listen(self._messages(rows, event))
