"""What each job would save in each stop, against that asset's best work outside the stops."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from monitor.wear.base import Array
from monitor.work.prospects import Prospects

WORKS: tuple[Literal["replace", "maintain"], ...] = ("replace", "maintain")
# When a PM outside the stops is tried, as shares of the time until the best replacement.
_PM_TIMES = (0.0, 0.3, 0.6, 0.9)
# An asset is not kept for a stop that it is more likely to miss than to reach.
_MOST_RISK = 0.5


class Savings(NamedTuple):
    """Each has a row for each asset. The money counts on the asset's still running now."""

    # By stop and work: the saving, which is NaN for work that it cannot have, and the part of
    # that which is the lower price. The rest is what it costs to work early or late.
    saving: Array
    on_price: Array
    # By stop: the chance of failure before it, and whether that is too high to be waited out.
    risk: Array
    unsafe: Array
    # By stop: the seconds by which it comes after the best replacement outside the stops.
    late: Array


def savings(ahead: Prospects, starts: Sequence[datetime], now: datetime) -> Savings:
    costs, gone = ahead.costs, ahead.span_until(now)
    # An asset's successors are ordinary ones, so its time is priced at the type's mean rate.
    rate, with_pm = ahead.rate, ahead.may_have_pm.any()
    if with_pm:
        rate = np.where(ahead.may_have_pm, np.minimum(rate, ahead.rate_with_pm), rate)
    rate = np.full_like(rate, rate.mean())

    def with_a_pm(span: Array, price: Array) -> Array:
        if not with_pm:
            return np.full_like(span, np.nan)
        cost = ahead.cost_of_work(span, price + ahead.cost_after_pm(span, rate), rate)
        return np.where(ahead.may_have_pm, cost, np.nan)

    best = np.maximum(ahead.best_replacement(rate), gone + costs.lead_time)
    outside, pm, pm_in_stop = (
        ahead.cost_of_work(best, costs.renewal, rate),
        ahead.pm_price(),
        ahead.pm_price(in_stop=True),
    )
    for share in _PM_TIMES:
        outside = np.fmin(outside, with_a_pm(gone + share * (best - gone), pm))

    spans = np.array([np.maximum(ahead.span_until(start), gone) for start in starts])
    risk, running = ahead.risk(spans), np.maximum(1 - ahead.risk(gone), 1e-3)
    lower = np.array([0 * pm + costs.renewal - costs.renewal_in_stop, pm - pm_in_stop])
    on_price = (1 - risk)[:, None] * lower
    replaced = ahead.cost_of_work(spans, costs.renewal_in_stop, rate)
    maintained = np.array([with_a_pm(span, pm_in_stop) for span in spans])
    # The same PM at its usual price is one more of the choices outside the stops.
    outside = np.fmin(outside, np.fmin.reduce(maintained + on_price[:, 1]))
    saving = outside - np.stack([replaced, maintained], axis=1)
    return Savings(
        np.moveaxis(saving / running, -1, 0),
        np.moveaxis(on_price / running, -1, 0),
        risk.T,
        (risk > (ahead.max_risk or _MOST_RISK)).T,
        ((spans - best) / ahead.pace).T,
    )
