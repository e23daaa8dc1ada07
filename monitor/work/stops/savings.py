"""What each job would save in each stop, against that asset's best work outside the stops."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from monitor.policy.cost_rate import HORIZON
from monitor.wear.base import Array
from monitor.wear.rul.life import RemainingLife
from monitor.work.cost_forecast import CostForecast

WORKS: tuple[Literal["replace", "maintain"], ...] = ("replace", "maintain")
# When a PM outside the stops is tried, as shares of the time until the best replacement.
_PM_TIMES = (0.0, 0.3, 0.6, 0.9)
# An asset is not kept for a stop that it is more likely to miss than to reach.
_MOST_RISK, _LEAST_RUNNING = 0.5, 0.1
# Life beyond so many times the median is not counted on, as a vague forecast has no end.
_LONGEST = 3.0
# The cost rate and the best time of work depend on each other, and settle in a few rounds.
_ROUNDS = 4


class Savings(NamedTuple):
    """Each has a row for each asset. The money counts on the asset's still running now."""

    # By stop and work. It is NaN for work that the asset cannot have.
    saving: Array
    # These are by stop. The chance of failure before it, and whether that is too high to wait out.
    risk: Array
    unsafe: Array
    # The seconds by which it comes after the best replacement outside the stops, or NaN if a PM
    # is the best there. Then what a PM costs more at its time than now, at the usual price.
    late: Array
    pm_delay: Array


class _Watched(NamedTuple):
    """The rest of a life that is inspected, and replaced outside the stops once it is due."""

    cost: Array
    # Its mean length if it ran to failure, and by how much the replacement comes before that.
    length: Array
    margin: Array
    # What the margin and the risk that remains cost, against a replacement at the last moment.
    loss: Array
    # Whether inspections will still narrow its forecast.
    narrows: Array


def savings(ahead: CostForecast, rate: Array, starts: Sequence[datetime], now: datetime) -> Savings:
    """Of the stops that begin at `starts`. `rate` is what each asset's successors cost."""
    life, gone = ahead.life, ahead.span_until(now)
    soonest = gone + ahead.lead_time
    watched, best = _watched(ahead, life, rate, soonest), ahead.best(life, rate, soonest).span
    pm, pm_in_stop = ahead.pm_price(), ahead.pm_price(in_stop=True)

    def with_pm(span: Array, price: Array) -> Array:
        if not ahead.may_have_pm.any():
            return np.full_like(span, np.nan)
        rest = _watched(ahead, ahead.life_after_pm(span), rate).cost
        return np.where(ahead.may_have_pm, ahead.cost(life, span, price + rest, rate), np.nan)

    spans = np.array([np.maximum(ahead.span_until(start), gone) for start in starts])
    risk, running = ahead.risk(spans), 1 - ahead.risk(gone)
    # If it has all but surely failed since its last reading, no figure is worth anything.
    running = np.where(running < _LEAST_RUNNING, np.nan, running)
    maintained = np.array([with_pm(span, pm_in_stop) for span in spans])
    # An asset is kept for the stop come what may, or else only while it is not due.
    kept = ahead.cost(life, spans, ahead.renewal_in_stop, rate)
    due, until_due = life.within(spans + watched.margin)
    thrown_away = (1 - due) * watched.margin + np.maximum(watched.length - until_due, 0.0)
    discount = ahead.renewal - ahead.renewal_in_stop
    unless_due = watched.cost - (1 - due) * (discount + watched.loss) + rate * thrown_away
    replaced = np.where(watched.narrows & (due < _MOST_RISK), np.minimum(kept, unless_due), kept)

    pms_outside = [with_pm(gone + share * (best - gone), pm) for share in _PM_TIMES]
    at_usual_price = maintained + (1 - risk) * (pm - pm_in_stop)
    outside = np.fmin.reduce([watched.cost, *pms_outside, *at_usual_price])
    late = (spans - np.maximum(best, life.quantile(0.5) - watched.margin)) / ahead.pace
    saving = outside - np.stack([replaced, maintained], axis=1)
    return Savings(
        np.moveaxis(saving / running, -1, 0),
        risk.T,
        (risk > (ahead.asset_type.policy.max_risk or _MOST_RISK)).T,
        np.where(outside < watched.cost, np.nan, late).T,
        ((at_usual_price - pms_outside[0]) / running).T,
    )


def _watched(
    ahead: CostForecast, life: RemainingLife, rate: Array, soonest: Array | float = 0.0
) -> _Watched:
    """A date that is fixed today needs a wide margin. The real one is set at the last inspection.

    A forecast's spread grows with the root of how far it looks ahead. So margin and loss shrink by
    the share k, where k squared is the interval plus the shrunken margin, over the median life.
    No inspection foretells a hazard's failures, so with one they stay as they are.
    """
    blind, median = ahead.best(life, rate, soonest), life.quantile(0.5)
    length = life.uptime_within(np.minimum(life.quantile(HORIZON), _LONGEST * median))
    margin = np.maximum(median - blind.span, 0.0)
    loss = np.maximum(blind.cost - ahead.renewal + rate * length, 0.0)
    intervals = np.array([decision.next_inspection_in or np.inf for decision, _ in ahead.assets])
    notice = np.inf if ahead.has_hazard else intervals + ahead.lead_time
    share = np.minimum((margin + np.sqrt(margin**2 + 4 * notice * median)) / (2 * median), 1.0)
    return _Watched(
        blind.cost - (1 - share) * loss, length, share * margin, share * loss, share < 1
    )


def cost_rates(ahead: CostForecast, typical: Array) -> Array:
    """Of each asset's present life, whole. Inspections go on in any life, and are left out.

    `typical` is the life of a new one, which an asset that was first seen worn is taken to have.
    """
    median, states = ahead.life.quantile(0.5), [state for _, state in ahead.assets]
    paid = np.array([c.spent(0, s.pms) for c, s in zip(ahead.costs, states, strict=True)])
    assumed = [state.age_assumed for state in states]
    age = np.where(assumed, np.maximum(ahead.age, typical - median), ahead.age)
    branches = [(ahead.life, paid)]
    if ahead.may_have_pm.any():
        price = np.where(ahead.may_have_pm, ahead.pm_price(), np.inf)
        branches.append((ahead.life_after_pm(0 * age), paid + price))
    rate: Array = ahead.renewal / (age + median)
    for _ in range(_ROUNDS):
        rests = [(_watched(ahead, life, rate), spent) for life, spent in branches]
        rates = [(spent + r.cost + rate * r.length) / (age + r.length) for r, spent in rests]
        rate = np.min(rates, axis=0)
    return rate
