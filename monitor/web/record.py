"""The sentences of the track record. They claim no more than its lives show."""

from dataclasses import dataclass

from monitor.fleet.asset_type import AssetType
from monitor.reports.assumptions import costs_assumed
from monitor.reports.figures import roughly, share
from monitor.text.figures import amount, figure, money, per, span
from monitor.text.notes import Note, note
from monitor.units import SECONDS, YEAR
from monitor.work.record.summary import ENOUGH_LIVES, PeriodCost, Ratio, TrackRecord

# The style of each verdict's badge.
_BADGES = {"too_early": "inspect", "holds": "none", "too_hopeful": "failed"}


@dataclass
class RecordView:
    """One type's part of the page."""

    record: TrackRecord
    asset_type: AssetType
    currency: str
    # Whether the register gives its assets prices of their own.
    by_register: bool = False

    @property
    def verdict(self) -> tuple[str, Note, Note]:
        """Its badge's style, its words, and what to make of it."""
        code = self.record.model.verdict
        return _BADGES.get(code, "replace"), note(f"record.{code}"), note(f"record.{code}_means")

    @property
    def assumed(self) -> str:
        """The prices that the sums rest on."""
        return costs_assumed(self.asset_type, self.currency, self.by_register)

    @property
    def periods(self) -> list[tuple[str, PeriodCost]]:
        """The two that are compared, each with its title."""
        costs = self.record.costs
        return [("Imported history", costs.history), ("With monitor", costs.since)]

    def span(self, length: float) -> str:
        """A duration in the type's unit."""
        return span(length, self.record.unit, self.asset_type.clock == "usage")

    def running(self, length: float) -> str:
        """That of all the assets together, which may be centuries."""
        if self.asset_type.clock == "usage" or length * SECONDS[self.record.unit] < 2 * YEAR:
            return self.span(length)
        return f"{figure(length * SECONDS[self.record.unit] / YEAR)} asset-years"

    def rate(self, rate: float) -> str:
        """A cost rate with its units."""
        return f"{money(rate, self.currency)} {per(self.record.unit)}"

    def rates(self, ends: tuple[float, float]) -> str:
        """An interval of cost rates."""
        return f"{money(ends[0])} to {money(ends[1])}"

    def bar(self, rate: float) -> str:
        """Its place on the scale that both periods share."""
        most = max(p.interval[1] if p.interval else p.rate or 0.0 for _, p in self.periods)
        return f"{99 * rate / (most or 1.0):.1f}%"

    @property
    def saving(self) -> Note:
        """What can be said of the change in cost since monitor began."""
        costs = self.record.costs
        since, history, ends = costs.since, costs.history, costs.saving_interval
        if since.cost is None:
            return note("record.no_costs")
        if since.rate is None:
            return note("record.no_life")
        if costs.saving is None or history.rate is None:
            return note("record.no_history", rate=self.rate(since.rate))
        if ends is None or min(since.lives, history.lives) < ENOUGH_LIVES:
            return note("record.few_lives", lives=ENOUGH_LIVES)
        said = {"size": share(abs(costs.saving)), "way": "less" if costs.saving >= 0 else "more"}
        if ends[0] <= 0 <= ends[1]:
            return note("record.maybe_chance", less=share(ends[1]), more=share(-ends[0]), **said)
        low, high = map(share, sorted(map(abs, ends)))
        total = amount(roughly(abs(history.rate - since.rate) * since.running), self.currency)
        return note("record.changed", low=low, high=high, lives=since.lives, total=total, **said)

    @staticmethod
    def times(found: Ratio) -> str:
        """A ratio with its interval."""
        if found.ratio is None:
            return "-"
        ends = " ({:z.2f} to {:z.2f})".format(*found.interval) if found.interval else ""
        return f"{found.ratio:z.2f} times{ends}"
