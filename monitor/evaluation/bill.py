"""What lives cost, be they simulated, replayed or worked out."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.policy.costs import Costs
from monitor.wear.base import Array


class Prices(NamedTuple):
    """What a bill charges. Each price is one for all the lives, or an array with one for each."""

    inspection: Array | float
    # Of the first, the second, ... PM of a life. The last holds for all later ones.
    pm: tuple[Array | float, ...]
    renewal: Array | float
    breakdown: Array | float
    downtime: Array | float

    @staticmethod
    def of(costs: Costs) -> "Prices":
        """Those of a type."""
        pm = costs.pm or (0.0,)
        return Prices(costs.inspection, pm, costs.renewal, costs.breakdown, costs.downtime)


@dataclass
class Bill:
    """What happened in each life, along the last axis, and what that cost."""

    prices: Prices
    length: Array
    inspections: Array
    pms: Array
    # A life that still runs has cost no replacement.
    renewed: Array
    failed: Array
    # The time that it stood failed before an inspection found it.
    downtime: Array | float = 0.0

    @cached_property
    def cost(self) -> Array:
        """Of each life."""
        prices, (*first, later) = self.prices, self.prices.pm
        cost = prices.inspection * self.inspections + prices.renewal * self.renewed
        cost = cost + prices.breakdown * self.failed + prices.downtime * self.downtime
        for done, price in enumerate(first):
            cost = cost + price * (self.pms > done)
        return np.asarray(cost + later * np.maximum(self.pms - len(first), 0))

    @property
    def rate(self) -> float:
        """The long-run cost per unit of time."""
        return float(self.cost.sum() / self.length.sum())

    @property
    def error(self) -> float:
        """The standard error of the cost rate."""
        scatter = np.std(self.cost - self.rate * self.length)
        return float(scatter / self.length.mean() / len(self.cost) ** 0.5)
