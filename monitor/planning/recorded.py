"""Recorded lives, and what they would have cost had they been ended sooner."""

import numpy as np

from monitor.errors import InputError
from monitor.fitting.lives import Life
from monitor.fleet.asset_type import AssetType
from monitor.planning.closed_loop import Bill
from monitor.wear.base import Array


class RecordedLives:
    """A life `failed` at its `end`, was `replaced` there, or is still running.

    `stops` are the ages at which a policy would replace, with the lives along the last axis.
    """

    def __init__(self, lives: list[Life], asset_type: AssetType) -> None:
        self.asset_type = asset_type
        ended = [(life, *end) for life in lives if (end := self._end(life))[0] > 0]
        if not ended:
            raise InputError(
                "No life in this history runs for any time: each has one reading, or starts past "
                "the threshold. Check the type's `threshold` and `direction`, or add readings."
            )
        self.lives = [life for life, _, _ in ended]
        self.end = np.array([end for _, end, _ in ended])
        self.failed = np.array([failed for _, _, failed in ended])
        self.replaced = np.array([life.replaced for life in self.lives]) & ~self.failed

    def __len__(self) -> int:
        return len(self.lives)

    @property
    def is_careful(self) -> bool:
        """Whether the plant mostly replaced first, so that few lives show how long they can be."""
        return bool(self.replaced.sum() > self.failed.sum())

    def _end(self, life: Life) -> tuple[float, bool]:
        sign, failure = self.asset_type.sign, life.failure
        if self.asset_type.level_can_fail:
            wear = Life(life.asset, life.ages, sign * life.values)
            if crossing := wear.crossing(sign * self.asset_type.failure_level):
                failure = crossing[1] if crossing[0] else 0.0
        return (life.last_age, False) if failure is None else (failure, True)

    def cut_short(self, stops: Array) -> Array:
        """Which lives the plant replaced before the policy would have."""
        return np.asarray(self.replaced & (stops > self.end))

    def bill(self, stops: Array, read: bool) -> Bill:
        """With `read`, the readings are paid for. A life that still runs has cost no replacement."""
        asset_type, costs = self.asset_type, self.asset_type.costs
        early, length = stops < self.end, np.minimum(stops, self.end)
        visits, pms = np.zeros((2, *length.shape), int)
        for column, life in enumerate(self.lives):
            until = length[..., column]
            pms[..., column] = np.searchsorted(life.ages[life.pms], until, "right")
            if read:
                ages = life.readings[0]
                visits[..., column] = np.searchsorted(np.unique(ages[ages > 0]), until, "right")
        if asset_type.readings == "stream":
            visits = np.minimum(visits, length // (asset_type.inspect_every or 1.0))
        failed = self.failed & ~early
        cost = np.array([costs.spent(0, done) for done in range(pms.max() + 1)], float)[pms]
        cost += costs.inspection * visits + costs.breakdown * failed
        cost += costs.renewal * (early | self.replaced | self.failed)
        return Bill(cost, length, failed, visits, pms)
