"""From a part's demand in each run: the chance that a job waits for it, and the next order."""

from datetime import date, timedelta
from math import ceil

import numpy as np

from monitor.config.sections.parts import Part
from monitor.wear.base import Array
from monitor.work.budget.result import DAYS_A_YEAR, PartPlan, Range
from monitor.work.budget.stock import Stock

# An order is to last for so many days from its delivery, until the next can come.
COVER = 7


def days_needed(part: Part) -> int:
    """How far demand must be known, for an order today."""
    return ceil(part.lead_time) + COVER + 1


def plan_for(
    name: str, part: Part | None, stock: Stock | None, daily: Array, span: slice, today: date
) -> PartPlan:
    """`daily` has a row for each run, and a column for each day from today."""
    demand = daily[:, span].sum(axis=1)
    plan = PartPlan(part=name, demand=Range.of(demand))
    if part is None or stock is None:
        return plan
    lead, needed = ceil(part.lead_time), daily.cumsum(axis=1)
    supply = np.full(daily.shape[1], stock.stock - stock.unaccounted)
    for days, count in stock.deliveries(lead, today):
        supply[days:] += count
    short = needed > np.maximum(supply, 0)
    position = max(stock.stock - stock.unaccounted + stock.on_order, 0)
    plan.stock, plan.on_order, plan.lead_time = stock.stock, stock.on_order, part.lead_time
    plan.shortage_risk = float((short & (daily > 0))[:, span].any(axis=1).mean())
    plan.risk_in_lead_time = float(short[:, :lead].any(axis=1).mean())
    enough = np.quantile(
        needed[:, max(span.stop - 1, 0)], part.service_level, method="inverted_cdf"
    )
    plan.to_buy = max(int(enough) - position, 0)
    # Over the same days for any span, or an order would move with it.
    year = min(DAYS_A_YEAR, daily.shape[1])
    rate = float(needed[:, year - 1].mean()) / year
    late = np.flatnonzero(_too_few(needed, position, lead, part.service_level, rate)[: span.stop])
    if late.size:
        day = int(late[0])
        window = needed[:, day : day + lead + COVER + 1]
        plan.order = max(int(np.quantile(window[:, -1], part.service_level)) - position, 1)
        while _too_few(window, position + plan.order, lead, part.service_level, rate)[0]:
            plan.order += 1
        plan.order_by, plan.to_buy = today + timedelta(day), max(plan.to_buy, plan.order)
        plan.order_cost = None if part.price is None else part.price * plan.order
    return plan


def _too_few(needed: Array, held: int, lead: int, level: float, rate: float) -> Array:
    """For each day, whether an order must go out by then. `needed` is the demand up to each day.

    It must if the days that it would cover are too likely to find the shelf empty, or hold more than
    their share of the jobs that may wait. Only the second keeps a part that is seldom needed.
    """
    lacking = np.maximum(needed[:, lead:] - held, 0)
    waits, chance = lacking.mean(axis=0), (lacking[:, COVER:] > 0).mean(axis=0)
    too_many = waits[COVER:] - waits[:-COVER] > (1 - level) * rate * COVER
    return np.asarray(too_many | (chance > 1 - level))
