"""A finished backtest, with all that a reader needs to know of how it was made."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from monitor.evaluation.backtest import AGE, ALARM, RECORDED, TO_FAILURE, Backtest
from monitor.evaluation.outcome import Outcome
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Message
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
    for message in messages:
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
