"""What lies ahead of some assets of one shape, and what work at any time would cost.

Work at different times is compared by renewal theory. The rest of a life costs its work and its
chance of a failure. Against that stands the running time that it gives, at the cost rate: every
hour that this asset does not run, its successors must, and at that cost.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.equipment import Asset
from monitor.fleet.forecast import Forecaster, Subject
from monitor.policy.cost_rate import HORIZON
from monitor.wear.base import Array
from monitor.wear.rul.life import RemainingLife

# Forecasts are made for so many assets at a time, which bounds the memory.
CHUNK = 350


class Latest(NamedTuple):
    """An asset's latest decision, and its state."""

    decision: Decision
    state: AssetState


class Replacement(NamedTuple):
    """When each asset is best replaced, and what the rest of its life then costs."""

    span: Array
    cost: Array


class CostForecast:
    """For assets that have a forecast and a pace. Spans count from each one's latest decision.

    `equipment` gives each its own limits and prices. Left out, all have those of `asset_type`.
    """

    def __init__(
        self, asset_type: AssetType, assets: Sequence[Latest], equipment: Sequence[Asset] = ()
    ) -> None:
        equipment = equipment or [Asset.of("", asset_type)] * len(assets)
        self.asset_type, self.assets = asset_type, assets
        self.costs = [own.costs for own in equipment]
        prices = [(c.renewal, c.renewal_in_stop, c.breakdown, c.lead_time) for c in self.costs]
        self.renewal, self.renewal_in_stop, self.breakdown, self.lead_time = np.array(prices).T
        pairs = zip(equipment, assets, strict=True)
        subjects = [Subject(own, state, made.age) for own, (made, state) in pairs]
        ahead = self._ahead = Forecaster(asset_type)(subjects)
        self._made = np.array([d.time.timestamp() if d.time else np.nan for d, _ in assets])
        self.pace = np.array([asset_type.pace(state) for _, state in assets], float)
        self.age, self.life = ahead.age, ahead.life
        most = ahead.forecaster.most_pms
        self.may_have_pm = np.array([each.state.pms < most(each.asset) for each in ahead.assets])
        self.has_hazard = ahead.risks.end.hazard is not None

    def span_until(self, moment: datetime) -> Array:
        """How far each asset's clock will have run by then."""
        return np.asarray(np.maximum(moment.timestamp() - self._made, 0.0) * self.pace)

    def risk(self, span: Array) -> Array:
        """The chance of failure within the span, with no work done."""
        return np.where(span > 0, self.life.chance_within(span), 0.0)

    def pm_price(self, in_stop: bool = False) -> Array:
        """Of each asset's next PM."""
        pairs = zip(self.costs, self.assets, strict=True)
        return np.array([costs.next_pm(each.state.pms, in_stop) for costs, each in pairs])

    def life_after_pm(self, span: Array) -> RemainingLife:
        """From a PM after this span on."""
        # No belief is worth much at an age that the asset is all but sure not to reach.
        return self._ahead.life_after_pm(np.minimum(span, self.life.quantile(HORIZON)))

    def cost(self, life: RemainingLife, span: Array, price: Array, rate: Array) -> Array:
        """Of ending this life after the span at this price, unless a failure ends it first."""
        risk, running = life.within(span)
        failure = self.renewal + self.breakdown
        return np.asarray(risk * failure + (1 - risk) * price - rate * running)

    def best(self, life: RemainingLife, rate: Array, soonest: Array | float = 0.0) -> Replacement:
        """The replacement at the usual price that ends this life at the least cost."""
        renewal, end = self.renewal, life.quantile(self.asset_type.policy.max_risk or HORIZON)
        curves = self.breakdown[:, None] * life.cdf - rate[:, None] * life.uptime
        when, least = life.lowest(curves, end)
        lowest = np.where(self.cost(life, end, renewal, rate) <= renewal + least, end, when)
        span = np.maximum(lowest, soonest)
        return Replacement(span, self.cost(life, span, renewal, rate))
