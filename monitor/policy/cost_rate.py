"""The rule of Zhang, Gaudoin and Xie (2015): the branch with the lower cost rate wins."""

from typing import Literal

import numpy as np

from monitor.policy.costs import Costs
from monitor.policy.prices import Prices
from monitor.policy.rule import Rule, Terms
from monitor.policy.situation import Advice, Ground, Situation
from monitor.wear.base import Array
from monitor.wear.elementwise import Numbers, anywhere, by_asset, column, minimum, where
from monitor.wear.rul.life import RemainingLife

DEFAULT_MAX_RISK = 0.05
HORIZON = 0.99


class CostRate(Rule):
    """Minimises the cost rate of this life. With no prices, it keeps the risk under a limit."""

    rule: Literal["cost-rate"] = "cost-rate"

    def advise(self, terms: Terms, now: Situation) -> Advice:
        interval = terms.schedule.interval(now)
        if now.prices.known:
            return by_cost_rate(self, now, interval)
        safe = now.life_without_pm.quantile(self.max_risk or DEFAULT_MAX_RISK)
        unknown = np.full(now.count, np.nan)
        ground = np.full(now.count, Ground.RISK)
        return Advice(np.zeros(now.count, bool), safe, interval, unknown, unknown, ground, unknown)


def cost_curves(
    costs: Costs | Prices, life: RemainingLife, age: Numbers, spent: Numbers
) -> Numbers:
    """The cost per unit of time of this whole life, if it is replaced at each time of the table."""
    return _curves(life, age, spent + costs.renewal, costs.breakdown)


def _curves(life: RemainingLife, age: Numbers, sure_cost: Numbers, breakdown: Numbers) -> Numbers:
    return (column(sure_cost) + column(breakdown) * life.cdf) / (column(age) + life.uptime)


def by_cost_rate(rule: Rule, now: Situation, interval: Array) -> Advice:
    """The advice of the cost rates, for assets that are next inspected after `interval`."""
    prices = now.prices.take(now.owner)
    limited = rule.max_risk is not None or anywhere(prices.margin)
    some_have_no_pm = len(now.maintainable) < now.count

    def best(
        age: Numbers,
        pms: Numbers,
        spent: Numbers,
        ahead: Numbers,
        life: RemainingLife,
        *own: Numbers,
    ) -> tuple[Numbers, ...]:
        """For one branch: when to replace, the cost rate, the ground for that, and
        the length of that life. Then what it saves against a replacement at the next inspection."""
        renewal, breakdown, lead_time, margin = own
        end, end_chance, bound = life.quantile(HORIZON), HORIZON, False
        ground = Ground.COST
        notice = where(ahead > 0, ahead, 0.0) + lead_time
        if limited:
            safe, ground = rule.latest(life, age / (1 + pms), margin)
            bound = safe < notice
            end = where(bound, safe, end)
            end_chance = where(bound, life.chance_within(end), HORIZON)
        at_end = (spent + renewal + breakdown * end_chance) / (age + life.uptime_within(end))
        when, rate = life.lowest(_curves(life, age, spent + renewal, breakdown), end)
        last, rate = at_end <= rate * (1 + 1e-9), minimum(rate, at_end)
        length = age + where(last, end, when)
        saving = length
        if some_have_no_pm:
            risk, uptime = life.within(notice)
            saving = spent + renewal + breakdown * risk - rate * (age + uptime)
        when = where(last, where(bound, end, np.inf), when)
        return when, rate, (bound & last) * ground, length, saving

    own = (prices.renewal, prices.breakdown, prices.lead_time, prices.margin)
    branches = by_asset(
        best, now.age, now.pms, now.spent, interval[now.owner], now.life_as_costed, *own
    )
    without, with_pm = branches[:, : now.count], now.with_pm(branches)
    maintain = with_pm[1] < without[1]
    chosen = np.where(maintain, with_pm, without)
    saving = abs(with_pm[1] - without[1]) * chosen[3]
    if some_have_no_pm:
        saving = np.where(saving >= 0, saving, chosen[4])
    return Advice(maintain, chosen[0], interval, with_pm[1], without[1], chosen[2], saving)
