"""The rule of Zhang, Gaudoin and Xie (2015): the branch with the lower cost rate wins."""

from typing import Literal

import numpy as np

from monitor.policy.costs import Costs
from monitor.policy.rule import Rule, Terms
from monitor.policy.situation import Advice, Ground, Situation
from monitor.wear.base import Array, clip
from monitor.wear.life import RemainingLife

DEFAULT_MAX_RISK = 0.05
_HORIZON = np.array([0.99])
_NEIGHBOURS = np.array([-1, 0, 1])


class CostRate(Rule):
    rule: Literal["cost-rate"] = "cost-rate"

    def advise(self, terms: Terms, now: Situation) -> Advice:
        interval = terms.schedule.interval(now, terms.process.limit)
        if terms.costs.known:
            return by_cost_rate(terms.costs, now, interval, self.max_risk)
        safe = now.standing.quantile(np.array([self.max_risk or DEFAULT_MAX_RISK]))[:, 0]
        unknown = np.full(now.count, np.nan)
        ground = np.full(now.count, Ground.RISK)
        return Advice(np.zeros(now.count, bool), safe, interval, unknown, unknown, ground)


def cost_curves(costs: Costs, life: RemainingLife, age: Array, spent: Array) -> Array:
    """The cost per unit of time of this whole life, if it is replaced at each time of the table."""
    return np.asarray(
        (spent[:, None] + costs.renewal + costs.breakdown * life.cdf) / (age[:, None] + life.uptime)
    )


def by_cost_rate(costs: Costs, now: Situation, interval: Array, max_risk: float | None) -> Advice:
    life = now.life
    end, end_chance = life.quantile(_HORIZON), _HORIZON
    bound = np.zeros(len(end), bool)
    if max_risk is not None:
        safe = life.quantile(np.array([max_risk]))
        bound = safe[:, 0] < np.nan_to_num(interval)[now.owner] + costs.lead_time
        end = np.where(bound[:, None], safe, end)
        end_chance = np.where(bound, max_risk, _HORIZON)
    at_end = (now.spent + costs.renewal + costs.breakdown * end_chance) / (
        now.age + life.uptime_within(end)[:, 0]
    )
    when, rate = lowest(life, cost_curves(costs, life, now.age, now.spent), end)
    last = at_end <= rate * (1 + 1e-9)
    bound &= last
    when = np.where(last, np.where(bound, end[:, 0], np.inf), when)
    rate = np.minimum(rate, at_end)

    with_pm = np.full(now.count, np.nan)
    with_pm[now.maintainable] = rate[now.count :]
    maintain = with_pm < rate[: now.count]
    chosen = chosen_branch(now, maintain)
    return Advice(maintain, when[chosen], interval, with_pm, rate[: now.count], bound[chosen] * 1)


def chosen_branch(now: Situation, maintain: Array) -> Array:
    branch = np.arange(len(now.owner))
    chosen = branch[: now.count].copy()
    chosen[now.maintainable] = branch[now.count :]
    return np.where(maintain, chosen, branch[: now.count])


def lowest(life: RemainingLife, curves: Array, end: Array) -> tuple[Array, Array]:
    """The global minimum of each curve before `end`: its time, and its value."""
    allowed = np.where(life.times < end, curves, np.inf)
    best = allowed.argmin(axis=1)
    node = life.starts[:, 0] + best
    around = (life.starts[:, 0] + clip(best, 1, curves.shape[1] - 2)) + _NEIGHBOURS[:, None]
    (early, middle, late), (before, there, after) = life.times.take(around), curves.take(around)
    # A parabola through the lowest node and its neighbours finds the point in between.
    falling = (there - before) / (middle - early + 1e-60)
    bend = ((after - there) / (late - middle + 1e-60) - falling) / (late - early + 1e-60)
    vertex = 0.5 * (early + middle) - falling / (2 * np.maximum(bend, 1e-100))
    refined = (bend > 0) & (vertex > early) & (vertex < np.minimum(late, end[:, 0]))
    when = np.where(refined, vertex, life.times.take(node))
    value = before + (when - early) * (falling + bend * (when - middle))
    return when, np.where(refined, value, allowed.take(node))
