"""What lies ahead of some assets of one type, and what work at any time would cost.

Work at different times is compared by renewal theory. The rest of a life costs its work and its
chance of a failure. Against that stands the running time that it gives, at the cost rate: every
hour that this asset does not run, its successors must, and at that cost.
"""

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.fleet.advisor import Advisor
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import SECONDS, AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.machines.advisor import MachineAdvisor
from monitor.fleet.messages import Message
from monitor.policy.cost_rate import HORIZON, cost_curves
from monitor.wear.base import Array
from monitor.wear.rul.life import RemainingLife


class Latest(NamedTuple):
    """An asset's latest decision, and its state."""

    decision: Decision
    state: AssetState


def pace_of(asset_type: AssetType, state: AssetState) -> float | None:
    """How far the asset's clock runs in a second. None while a meter's use is not known."""
    if asset_type.clock == "calendar":
        return 1 / SECONDS[asset_type.unit]
    return (state.use and state.use[2]) or None


class Prospects:
    """For assets that have a forecast and a pace. Spans count from each one's latest decision."""

    def __init__(self, asset_type: AssetType, assets: Sequence[Latest]) -> None:
        self.costs, self.max_risk = asset_type.costs, asset_type.policy.max_risk
        self._assets = assets
        self._advisor = (MachineAdvisor if asset_type.signals else Advisor)("", asset_type)
        self._made = np.array([d.time.timestamp() if d.time else np.nan for d, _ in assets])
        self.pace = np.array([pace_of(asset_type, state) for _, state in assets], float)
        self.age = np.array([decision.age for decision, _ in assets])
        self.life = self._advisor.process.remaining_life(self._belief(self.age), self.age)
        self.may_have_pm = np.array([state.pms < self._advisor.most_pms for _, state in assets])
        self._spent = np.array([self.costs.spent(s.inspections, s.pms) for _, s in assets])

    def span_until(self, moment: datetime) -> Array:
        return np.asarray(np.maximum(moment.timestamp() - self._made, 0.0) * self.pace)

    def risk(self, span: Array) -> Array:
        """The chance of failure within the span, with no work done."""
        return np.where(span > 0, self.life.chance_within(span), 0.0)

    def pm_price(self, in_stop: bool = False) -> Array:
        return np.array([self.costs.next_pm(state.pms, in_stop) for _, state in self._assets])

    @cached_property
    def rate(self) -> Array:
        """The lowest cost rate of each asset's life, as in a decision's `without_pm`."""
        return self._lowest_rate(self.life, self._spent)

    @cached_property
    def rate_with_pm(self) -> Array:
        return self._lowest_rate(self._life_after_pm(0 * self.age), self._spent + self.pm_price())

    def cost_of_work(self, span: Array, price: Array | float, rate: Array) -> Array:
        """Of ending the life after the span at this price, unless a failure ends it first."""
        return self._cost(self.life, span, price, rate)

    def best_replacement(self, rate: Array) -> Array:
        return self._best(self.life, rate)

    def cost_after_pm(self, span: Array, rate: Array) -> Array:
        """Of the rest of the life, once a PM after this span is done and paid for."""
        # No belief is worth much at an age that the asset is all but sure not to reach.
        life = self._life_after_pm(np.minimum(span, self.life.quantile(HORIZON)))
        return self._cost(life, self._best(life, rate), self.costs.renewal, rate)

    def _cost(self, life: RemainingLife, span: Array, price: Array | float, rate: Array) -> Array:
        risk, running = life.within(span)
        failure = self.costs.renewal + self.costs.breakdown
        return np.asarray(risk * failure + (1 - risk) * price - rate * running)

    def _best(self, life: RemainingLife, rate: Array) -> Array:
        curve = self.costs.breakdown * life.cdf - rate[:, None] * life.uptime
        end = life.quantile(self.max_risk or HORIZON)
        when, least = life.lowest(curve, end)
        at_end = self._cost(life, end, self.costs.renewal, rate) - self.costs.renewal
        return np.asarray(np.where(at_end <= least, end, when))

    def _lowest_rate(self, life: RemainingLife, spent: Array) -> Array:
        curves = cost_curves(self.costs, life, self.age, spent)
        return np.asarray(life.lowest(curves, life.times[:, -1])[1])

    def _life_after_pm(self, span: Array) -> RemainingLife:
        age, advisor = self.age + span, self._advisor
        return advisor.process.remaining_life(advisor.as_costed.maintain(self._belief(age)), age)

    def _belief(self, ages: Array) -> Array:
        points = [
            DecisionPoint(0, Message(asset=decision.asset), state, decision.trigger, age, [])
            for (decision, state), age in zip(self._assets, ages.tolist(), strict=True)
        ]
        return self._advisor.belief_ahead(points)
