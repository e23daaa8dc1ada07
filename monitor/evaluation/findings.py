"""A finished backtest, with all that a reader needs to know of how it was made."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import filterfalse

import numpy as np

from monitor.evaluation.backtest import AGE, ALARM, MONITOR, RECORDED, TO_FAILURE, Backtest
from monitor.evaluation.outcome import Outcome
from monitor.fitting.past.spending import Spending
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Message, is_new_normal
from monitor.text.notes import Note
from monitor.units import SECONDS, YEAR


@dataclass(frozen=True)
class Period:
    """How much `running` a sum of money is stated for: in the type's unit, over all the assets.

    With `dates`, the history's first and last, it is that of a year. Without, it is a round number.
    """

    running: float
    dates: tuple[date, date] | None = None


def period_of(messages: Iterable[Message], asset_type: AssetType, life: float) -> Period:
    """The fleet's year, where the dates tell it, and else a round number of the size of `life`."""
    clocks: dict[str, float] = {}
    times: list[datetime] = []
    running = 0.0
    for message in filterfalse(is_new_normal, messages):
        time, clock = message.time, message.clock
        if time is not None and asset_type.clock == "calendar":
            clock = time.timestamp() / SECONDS[asset_type.unit]
        if time is not None and clock is not None:
            # A meter that falls was reset.
            running += max(clock - clocks.get(message.asset, clock), 0.0)
            clocks[message.asset] = clock
            times.append(time)
    if not running or min(times) == max(times):
        return Period(10.0 ** round(float(np.log10(life))))
    first, last = min(times), max(times)
    return Period(running * YEAR / (last - first).total_seconds(), (first.date(), last.date()))


@dataclass
class Findings:
    """A backtest's result. The first of the outcomes is monitor's. `folds` is None without any."""

    type: str
    file: str
    date: date
    folds: int | None
    period: Period
    test: Backtest
    outcomes: list[Outcome]
    warnings: list[Note]
    currency: str = ""
    spending: Spending = field(default_factory=Spending)

    @property
    def unit(self) -> str:
        """Of the type's clock."""
        return self.test.asset_type.unit

    @property
    def rival(self) -> Outcome:
        """The cheapest of the ways that the plant could have gone without monitor."""
        named = {outcome.policy: outcome for outcome in self.outcomes}
        ways = (named[name] for name in (RECORDED, ALARM, TO_FAILURE, AGE))
        return min((way for way in ways if not way.flattered), key=lambda way: way.cost_rate)

    def saving_sum(self, outcome: Outcome) -> list[float] | None:
        """The saving against that policy and its interval, as money in the period."""
        spent = outcome.cost_rate * self.period.running
        return None if outcome.saving is None else [part * spent for part in outcome.saving]


@dataclass
class PolicyTotal:
    """One policy over all the types, at its cost rate for all the running that the history holds.

    `saving` is monitor's against it, in money, with the ends of its 95 % interval.
    """

    policy: str
    cost: float
    failures: int
    saving: tuple[float, float, float] | None
    flattered: bool


def totals(findings: list[Findings]) -> list[PolicyTotal]:
    """Of each replayed policy. The types' errors are independent, so they add as squares."""
    rows: dict[str, list[tuple[Outcome, float]]] = {}
    for found in findings:
        running = float(found.test.recorded.end.sum())
        for outcome in (outcome for outcome in found.outcomes if outcome.basis == "replayed"):
            rows.setdefault(outcome.policy, []).append((outcome, outcome.cost_rate * running))
    ours, added = sum(cost for _, cost in rows[MONITOR]), []
    for policy, own in rows.items():
        cost, saving = sum(cost for _, cost in own), None
        if policy != MONITOR:
            parts = np.array([np.array(x.saving or (0.0,) * 3) * cost for x, cost in own])
            below, above = np.linalg.norm(parts[:, 1:] - parts[:, :1], axis=0).tolist()
            saving = cost - ours, cost - ours - below, cost - ours + above
        failures, flattered = sum(x.failures for x, _ in own), any(x.flattered for x, _ in own)
        added.append(PolicyTotal(policy, cost, failures, saving, flattered))
    return added


@dataclass
class PlantFindings:
    """The backtests of several types. `spending` includes that of the types that are `left_out`."""

    types: list[Findings]
    left_out: list[Note]
    spending: Spending
    # How many types have readings in the history.
    present: int
