"""The sentences of the track record. They claim no more than its lives show."""

from dataclasses import dataclass

from monitor.fleet.asset_type import AssetType
from monitor.reports.assumptions import costs_assumed
from monitor.reports.figures import share
from monitor.text.figures import amount, figure, money, per, span
from monitor.units import SECONDS
from monitor.work.record.summary import ENOUGH_LIVES, CostRate, Ratio, TrackRecord

_YEAR = 365.25 * SECONDS["d"]
# The style of a verdict's badge, its words, and what to make of it.
_VERDICTS = {
    "too_early": (
        "inspect",
        "Too early to tell",
        "The model in use has not been seen through enough lives yet.",
    ),
    "holds": ("none", "Forecasts hold", "Nothing that was seen speaks against the model in use."),
    "too_hopeful": (
        "failed",
        "Forecasts too hopeful",
        "The assets wear faster, or fail sooner, than the model says, so its advice comes late. "
        "Fit the type again.",
    ),
    "too_cautious": (
        "replace",
        "Forecasts too cautious",
        "The assets wear more slowly, or last longer, than the model says, so its advice throws "
        "life away. Fit the type again.",
    ),
    "too_narrow": (
        "replace",
        "Forecasts too sure",
        "The lives scatter more than the model says, so its risks are too low. Fit the type again.",
    ),
}


@dataclass
class Sheet:
    """One type's part of the page."""

    record: TrackRecord
    asset_type: AssetType
    currency: str

    @property
    def verdict(self) -> tuple[str, str, str]:
        return _VERDICTS[self.record.model.verdict]

    @property
    def assumed(self) -> str:
        return costs_assumed(self.asset_type, self.currency)

    @property
    def periods(self) -> list[tuple[str, CostRate]]:
        costs = self.record.costs
        return [("Imported history", costs.history), ("With monitor", costs.since)]

    def span(self, length: float) -> str:
        return span(length, self.record.unit, self.asset_type.clock == "usage")

    def running(self, length: float) -> str:
        """That of all the assets together, which may be centuries."""
        if self.asset_type.clock == "usage" or length * SECONDS[self.record.unit] < 2 * _YEAR:
            return self.span(length)
        return f"{figure(length * SECONDS[self.record.unit] / _YEAR)} asset-years"

    def rate(self, rate: float) -> str:
        return f"{money(rate, self.currency)} {per(self.record.unit)}"

    def rates(self, ends: tuple[float, float]) -> str:
        return f"{money(ends[0])} to {money(ends[1])}"

    def bar(self, rate: float) -> str:
        """Its place on the scale that both periods share."""
        most = max(p.interval[1] if p.interval else p.rate or 0.0 for _, p in self.periods)
        return f"{99 * rate / (most or 1.0):.1f}%"

    @property
    def saving(self) -> str:
        costs = self.record.costs
        since, history, ends = costs.since, costs.history, costs.saving_interval
        if not self.asset_type.costs.known:
            return "This type has no costs, so there is no cost rate. Add them to see one."
        if since.rate is None:
            return "No life has ended since monitor began, so there is no cost rate yet."
        if costs.saving is None or history.rate is None:
            return (
                f"Since monitor began, an asset has cost {self.rate(since.rate)}. "
                "Import the earlier history to compare it."
            )
        if ends is None or min(since.lives, history.lives) < ENOUGH_LIVES:
            return (
                "It is too early to tell whether the cost has changed. "
                f"That takes {ENOUGH_LIVES} ended lives in each period."
            )
        way = "less" if costs.saving >= 0 else "more"
        said = (
            f"Since monitor began, an asset has cost {share(abs(costs.saving))} {way} than before"
        )
        if ends[0] <= 0 <= ends[1]:
            return (
                f"{said}, but that may be chance: the truth lies between {share(ends[1])} less "
                f"and {share(-ends[0])} more."
            )
        low, high = sorted(map(abs, ends))
        total = float(f"{abs(history.rate - since.rate) * since.running:.2g}")
        return (
            f"{said} ({share(low)} to {share(high)}). Over these {since.lives:,} lives, that is "
            f"about {amount(total, self.currency)} {way} than at the old rate."
        )

    @staticmethod
    def times(found: Ratio) -> str:
        if found.ratio is None:
            return "-"
        ends = " ({:z.2f} to {:z.2f})".format(*found.interval) if found.interval else ""
        return f"{found.ratio:z.2f} times{ends}"
