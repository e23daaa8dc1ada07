"""What is asked of a budget, and what it says. The attributes are the JSON keys."""

from datetime import date, timedelta
from typing import Literal, NamedTuple, Self

import numpy as np
from msgspec import Struct

from monitor.wear.base import Array

DAYS_A_YEAR = 365


class Span(NamedTuple):
    """So many days from today, or else one `month`, by its first day. `assets` of None is all."""

    days: int = DAYS_A_YEAR
    month: date | None = None
    assets: frozenset[str] | None = None

    def takes(self, asset: str) -> bool:
        """Whether this asset's money counts."""
        return self.assets is None or asset in self.assets

    def borders(self, today: date) -> list[date]:
        """Its first day, the first of each later month, and the day after its last."""
        found = [max(self.month or today, today)]
        end = max(_next_month(self.month), today) if self.month else today + timedelta(self.days)
        while found[-1] < end or len(found) < 2:
            found.append(min(_next_month(found[-1]), end))
        return found


def _next_month(day: date) -> date:
    return (day.replace(day=1) + timedelta(31)).replace(day=1)


class Range(Struct, frozen=True):
    """Nine outcomes in ten lie from `p05` to `p95`, and half of them under `p50`."""

    p05: float
    p50: float
    p95: float

    @classmethod
    def of(cls, runs: Array) -> Self:
        """Each figure is the outcome of one run, so that a count stays whole."""
        found = np.quantile(runs, (0.05, 0.5, 0.95), method="inverted_cdf").round(2).tolist()
        return cls(*(int(figure) if figure % 1 == 0 else figure for figure in found))


class Totals(Struct, kw_only=True):
    """Medians do not add up, but each `mean_spend` does."""

    spend: Range
    replacements: Range
    failures: Range
    mean_spend: float


class Month(Totals, kw_only=True):
    """`month` is like 2027-03, and `known` is the price of its known work."""

    month: str
    known: float


class Group(Totals, kw_only=True):
    """The assets of one area, or of one type."""

    name: str
    assets: int


class KnownJob(Struct):
    """Work that is advised now, or planned. `part_comes` is set if its part cannot be there by then."""

    asset: str
    work: Literal["replace", "maintain"]
    day: date
    cost: float
    part_comes: date | None = None
    may_fail_first: bool = False


class PartPlan(Struct, kw_only=True):
    """`order` is the next order, and `to_buy` all that the span is likely to need beyond the stock.

    With no further order, `shortage_risk` is the chance that a job waits within the span, and
    `risk_in_lead_time` that it does so before an order could come. None is for an unknown stock.
    """

    part: str
    demand: Range
    stock: int | None = None
    on_order: int | None = None
    lead_time: float | None = None
    order: int = 0
    order_by: date | None = None
    order_cost: float | None = None
    to_buy: int | None = None
    shortage_risk: float | None = None
    risk_in_lead_time: float | None = None


class Costly(Struct, kw_only=True):
    """What a machine has cost. It is `marked` for each way in which it is surely worse than its peers.

    `mean_life` is of its whole lives. `peers_life` is the others' time in service for each replacement.
    """

    asset: str
    type: str
    spent: float
    replacements: int
    failures: int
    mean_life: float | None
    peers_life: float | None
    unit: str
    marked: bool = False
    worse_in: list[str] = []


class Year(Struct, kw_only=True):
    """The reported work of 365 days, or of fewer where the history begins.

    `stated` is the part of `spent` that came with the reports. The rest is at the assets' prices.
    """

    start: date
    end: date
    spent: float
    stated: float
    replacements: int
    failures: int
    pms: int


class Kept(Struct):
    """A budget as it was made: up to the end of each of these days, its work without inspections.

    It holds no work from before the Unix time `since`.
    """

    made: date
    since: float
    until: list[tuple[date, Range]]


class Outturn(Struct):
    """An earlier budget against the work that has been reported since."""

    made: date
    until: date
    budget: Range
    spent: float


class Saving(Struct):
    """The share by which the record shows a type's cost rate to have fallen, with its 95 % interval."""

    type: str
    saving: float
    interval: tuple[float, float]


class Budget(Totals, kw_only=True):
    """`spend` is the `known` work, the `inspections` and the `expected` work. `end` is its last day."""

    start: date
    end: date
    currency: str
    assets: int
    known: float
    inspections: float
    expected: Range
    known_work: list[KnownJob]
    months: list[Month]
    areas: list[Group]
    types: list[Group]
    parts: list[PartPlan]
    bad_actors: list[Costly]
    # The latest first, as are the `earlier` budgets.
    years: list[Year]
    earlier: list[Outturn]
    savings: list[Saving]
    # What it rests on, and what it leaves out.
    basis: list[str]
