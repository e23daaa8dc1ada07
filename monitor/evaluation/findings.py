"""A finished backtest, with all that a reader needs to know of how it was made."""

from dataclasses import dataclass
from datetime import date

from monitor.evaluation.backtest import Backtest
from monitor.evaluation.outcome import Outcome
from monitor.evaluation.period import Period


@dataclass
class Findings:
    """The first of the outcomes is monitor's. `folds` is None without any."""

    type: str
    file: str
    date: date
    folds: int | None
    period: Period
    test: Backtest
    outcomes: list[Outcome]
    warnings: list[str]
    currency: str = ""

    @property
    def unit(self) -> str:
        return self.test.asset_type.unit

    @property
    def rival(self) -> Outcome:
        return self.test.rival(self.outcomes)

    def saving_sum(self, outcome: Outcome) -> list[float] | None:
        """The saving against that policy and its interval, as money in the period."""
        spent = outcome.cost_rate * self.period.running
        return None if outcome.saving is None else [part * spent for part in outcome.saving]
