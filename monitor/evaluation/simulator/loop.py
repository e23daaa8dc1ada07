"""The one loop that runs simulated units, and the rules that it can run them under."""

from collections.abc import Callable
from typing import Any

import numpy as np

from monitor.evaluation.bill import Bill
from monitor.evaluation.replay import on_ages
from monitor.evaluation.simulator.population import Population, level_range, typical_life
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.engine import Engine
from monitor.fleet.messages import Event, EventName, Reading
from monitor.policy.prices import Prices
from monitor.policy.schedule import ByLevel
from monitor.policy.threshold import Threshold
from monitor.wear.base import Array

# A life that PMs keep going is left running after this many typical ones.
_LONGEST_LIFE = 30
_PMS_A_LIFE = 3
Messages = list[Reading | Event]


def plan_interval(asset_type: AssetType) -> float:
    """The type's interval or, where it leaves that to the readings, a twentieth of a life."""
    return asset_type.inspect_every or float(f"{typical_life(asset_type) / 20:.2g}")


def interval_at(asset_type: AssetType, wear: Array) -> Array:
    """The time to the next inspection, under a schedule that needs no forecast."""
    usual = np.full_like(wear, plan_interval(asset_type))
    if not isinstance(asset_type.schedule, ByLevel):
        return usual
    new, limit = level_range(asset_type.wear)
    return asset_type.schedule.at((wear - new) / (limit - new), usual)


class Simulation:
    """Runs units from one inspection to the next, each until its life ends or it is `until` old.

    A rule is a subclass that sets `inspect_in`, `replace_at` and `needs_pm` as it is told of them.
    `listen` is given every message, with the unit's row for its asset and the age for `clock`.
    """

    rounded: Callable[[float], float] = float

    def __init__(
        self,
        asset_type: AssetType,
        lives: int,
        seed: int = 0,
        listen: Callable[[Messages], None] = lambda messages: None,
    ) -> None:
        self.asset_type, self.listen = asset_type, listen
        self.units = Population(asset_type, lives, np.random.default_rng(seed))
        # Under the threshold rule a failure shows only at the next inspection.
        self.hides_failures = asset_type.policy.rule == "threshold"
        self.every, self.life = plan_interval(asset_type), typical_life(asset_type)
        self.until = np.full(lives, _LONGEST_LIFE * self.life)
        self.inspect_in, self.replace_at = np.full(lives, self.every), np.full(lives, np.inf)
        self.needs_pm, self.inspections = np.zeros(lives, bool), np.zeros(lives, int)

    def run(self, new: Array | None = None) -> Bill:
        """One life of each of these new units, or of all."""
        units, hidden = self.units, self.hides_failures
        rows = new = np.arange(len(units.age)) if new is None else new
        self.replace_at[rows], self.inspections[rows] = np.inf, 0
        self.inspect(rows)
        while rows.size:
            wait, replaced = self.inspect_in[rows], self.replace_at[rows] <= self.until[rows]
            left = np.minimum(self.replace_at[rows], self.until[rows]) - units.age[rows]
            units.run(rows, np.maximum(np.minimum(wait, left), 0.0), stop_at_failure=not hidden)
            broken = np.isfinite(units.failed_at[rows])
            seen = (left > wait) & (hidden | ~broken)
            self.inspections[rows[seen]] += 1
            self.report(rows[broken], "failure")
            self.report(rows[replaced & ~broken & ~seen], "replacement")
            rows = rows[seen & ~broken]
            self.inspect(rows)
            if (due := rows[self.needs_pm[rows]]).size:
                units.maintain(due)
                self.report(due, "pm")
        return self._bill(new)

    def _bill(self, rows: Array) -> Bill:
        age, failed_at = self.units.age[rows], self.units.failed_at[rows]
        failed, ran = np.isfinite(failed_at), np.minimum(age, failed_at)
        length = age if self.hides_failures else ran
        renewed = failed | (self.replace_at[rows] <= self.until[rows])
        costs, counts = self.asset_type.costs, (self.inspections[rows], self.units.pms[rows])
        downtime = costs.downtime * (length - ran)
        return Bill(Prices.of([costs], None), length, *counts, renewed, failed, downtime)

    def inspect(self, rows: Array) -> None:
        """Reads the units, and tells the rule."""
        found = zip(self._places(rows), self.units.inspect(rows, self.rounded), strict=True)
        self.tell(rows, [Reading(**place, **read) for place, read in found])

    def report(self, rows: Array, event: EventName) -> None:
        """Tells the rule what has happened to the units."""
        self.tell(rows, [Event(**place, event=event) for place in self._places(rows)])

    def tell(self, rows: Array, messages: Messages) -> None:
        """Hands over one message for each unit."""
        self.listen(messages)

    def _places(self, rows: Array) -> list[dict[str, Any]]:
        ages = zip(rows.tolist(), self.units.age[rows].tolist(), strict=True)
        return [{"asset": str(row), "clock": age} for row, age in ages]


class ClosedLoop(Simulation):
    """Obeys the engine's decisions."""

    def run(self, new: Array | None = None) -> Bill:
        routine = {"readings": "inspections", "inspect_every": self.every}
        self._engine, self._states = Engine(on_ages(self.asset_type, **routine)), dict[str, Any]()
        return super().run(new)

    def tell(self, rows: Array, messages: Messages) -> None:
        super().tell(rows, messages)
        if messages and getattr(messages[0], "event", None) not in ("failure", "replacement"):
            self.obey(rows, self._engine.process(messages, self._states))

    def obey(self, rows: Array, decisions: list[Decision]) -> None:
        """An order takes its lead time, and stands until a better time is known."""
        due = np.array(
            [d.replace_in if d.action == "replace" else np.inf for d in decisions], float
        )
        due = np.maximum(due, self.asset_type.costs.lead_time)
        # Noise can put a sound unit past the threshold, and the plant replaces it all the same.
        due[[decision.action == "failed" for decision in decisions]] = 0.0
        self.replace_at[rows] = np.minimum(self.replace_at[rows], self.units.age[rows] + due)
        self.inspect_in[rows] = [d.next_inspection_in or self.every for d in decisions]
        self.needs_pm[rows] = [decision.action == "maintain" for decision in decisions]


class ByReadings(Simulation):
    """The threshold rule on a lone signal as it reads, which is much quicker than the engine."""

    def inspect(self, rows: Array) -> None:
        wear, rule, [mode] = self.asset_type.wear, self.asset_type.policy, self.units.modes
        assert isinstance(rule, Threshold) and wear.lone is not None
        pm_level, replace_level = rule.levels(wear.sign)
        if wear.lone.level_can_fail:
            replace_level = min(replace_level, wear.sign * wear.failure_level)
        level, effect = wear.sign * mode.read(rows), wear.effect
        self.replace_at[rows] = np.where(level < replace_level, np.inf, self.units.age[rows])
        if effect is not None:
            allowed = self.units.pms[rows] < (np.inf if effect.max is None else effect.max)
            due = self.needs_pm[rows] = allowed & (pm_level <= level) & (level < replace_level)
            removed = sum(chance * (1 - kept) for chance, kept, _ in effect.outcomes())
            level -= due * removed * (level - mode.anchor[rows])
        self.inspect_in[rows] = interval_at(self.asset_type, level)

    def report(self, rows: Array, event: EventName) -> None:
        """Nobody listens, so no message is made."""


class ToFailure(Simulation):
    """Replaces nothing. It does a PM at every `pm_every` inspections, by default three a life."""

    pm_every: int | None = None
    rounded = staticmethod(lambda value: float(f"{value:.10g}"))

    def run(self, new: Array | None = None) -> Bill:
        self.hides_failures, self._failed = False, np.zeros(0, int)
        return super().run(new)

    def inspect(self, rows: Array) -> None:
        """Those that have just failed are read too, before that is reported."""
        super().inspect(np.union1d(rows, self._failed))
        self._report(self._failed, "failure")
        if (effect := self.asset_type.wear.effect) and self.pm_every != 0:
            every = self.pm_every or max(round(self.life / self.every / _PMS_A_LIFE), 2)
            # Without a limit, regular PMs could keep a unit from ever failing.
            allowed = self.units.pms[rows] < (2 * _PMS_A_LIFE if effect.max is None else effect.max)
            self.needs_pm[rows] = allowed & (self.inspections[rows] % every == 0)

    def report(self, rows: Array, event: EventName) -> None:
        if event == "failure":
            self._failed = rows
        else:
            self._report(rows, event)

    def _report(self, rows: Array, event: EventName) -> None:
        # These draws are of no use, but a seed must give the history that it always gave.
        self.units.read(rows)
        super().report(rows, event)
