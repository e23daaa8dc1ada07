"""How simulated units are run, and how fast that wears them."""

import numpy as np
from numpy.random import Generator

from monitor.fleet.asset_type import AssetType
from monitor.signals.conditions import recent_share
from monitor.wear.base import Array

# A fit keeps only the range of each condition. This share of it is taken to lie between assets.
_HABIT = 0.7


class Operation:
    """The conditions of each unit, a row for each. Where the type has no `running`, all are 1.

    Where a fusion has several families, each unit spends its life in the conditions of one.
    """

    def __init__(self, asset_type: AssetType, count: int, random: Generator) -> None:
        sensing, wear = asset_type.sensing, asset_type.wear
        self.running, self.duties, self.random = sensing.running, wear.duties, random
        self.conditions, self.habit, self.recent = np.ones((3, len(sensing.conditions), count))
        self.visits, self.family = np.ones(count), np.zeros(count, np.intp)
        families = wear.fusion.families if wear.fusion else ()
        self._family_loads = np.array([family.loads for family in families])

    def renew(self, rows: Array) -> None:
        """Draws how new units are habitually run."""
        if self.running is not None:
            self.family[rows] = self.random.integers(len(self._family_loads) or 1, size=len(rows))
            self.habit[:, rows] = self.random.uniform(-1, 1, (len(self.habit), len(rows)))
            self.conditions[:, rows] = self._draw(rows)
            self.recent[:, rows] = self.running.loads(self.conditions[:, rows])
            self.visits[rows] = 1

    def move_on(self, rows: Array) -> Array:
        """To the next inspection's conditions. Returns the speed of each mode's clock until then."""
        steady = np.ones(len(rows))
        if self.running is None:
            return np.array([steady] * len(self.duties))
        before = self.running.loads(self.conditions[:, rows])
        self.conditions[:, rows] = self._draw(rows)
        loads = self.running.loads(self.conditions[:, rows])
        self.recent[:, rows] += recent_share(self.visits[rows]) * (loads - self.recent[:, rows])
        self.visits[rows] += 1
        between, recent = (before + loads) / 2, self.recent[:, rows]
        return np.array([duty.speed(between, recent) if duty else steady for duty in self.duties])

    def _draw(self, rows: Array) -> Array:
        running, habit = self.running, self.habit[:, rows]
        assert running is not None
        low, usual, high = np.array([running.low, running.usual, running.high])[..., None]
        if len(self._family_loads) > 1:
            # The inverse of `OperatingEnvelope.loads`.
            loads = self._family_loads[self.family[rows]].T
            scaled = usual + loads * (high - low)
            return np.asarray(np.where(low > 0, usual * np.exp(loads), scaled))
        if running.regimes:
            return np.asarray(self.random.choice([running.usual, *running.regimes], len(rows)).T)
        place = _HABIT * habit + (1 - _HABIT) * self.random.uniform(-1, 1, habit.shape)
        return np.asarray(usual + place * np.where(place > 0, high - usual, usual - low))
