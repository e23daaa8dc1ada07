"""What lives cost, be they simulated, replayed or worked out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.policy.prices import Prices
from monitor.wear.base import Array


@dataclass
class Bill:
    """What happened in each life, along the last axis, and what that cost.

    The prices are the same for all, or arrays with one for each life.
    """

    prices: Prices
    length: Array
    inspections: Array
    pms: Array
    # A life that still runs has cost no replacement.
    renewed: Array
    failed: Array
    # Of the time that it stood failed unseen, or of PMs whose orders state another price.
    other_cost: Array | float = 0.0

    @cached_property
    def cost(self) -> Array:
        """Of each life."""
        prices, (*first, later) = self.prices, self.prices.pm
        cost = prices.inspection * self.inspections + prices.renewal * self.renewed
        cost = cost + prices.breakdown * self.failed + self.other_cost
        for done, price in enumerate(first):
            cost = cost + price * (self.pms > done)
        return np.asarray(cost + later * np.maximum(self.pms - len(first), 0))

    @property
    def rate(self) -> float:
        """The long-run cost per unit of time."""
        return float(self.cost.sum() / self.length.sum())

    def rate_of(self, lives: Array) -> Array:
        """The same for each sample of the lives, whose numbers are along the last axis."""
        return np.asarray(self.cost[lives].sum(axis=-1) / self.length[lives].sum(axis=-1))

    @property
    def error(self) -> float:
        """The standard error of the cost rate."""
        scatter = np.std(self.cost - self.rate * self.length)
        return float(scatter / self.length.mean() / len(self.cost) ** 0.5)
