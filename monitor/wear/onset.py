"""The age at which wear sets in, after a quiet period."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.wear.base import TINY, Array

# So that an onset is never ruled out, as it would be for an asset that is older than it seems.
_ANY_AGE = 0.02


class Onset(NamedTuple):
    """Weibull's law."""

    age: float
    shape: float

    def _hazard(self, age: Array) -> Array:
        """Summed since new."""
        return np.exp(np.minimum(self.shape * np.log(age / self.age + TINY), 25.0))

    def _age_at(self, hazard: Array) -> Array:
        return np.asarray(self.age * np.exp(np.log(hazard + TINY) / self.shape))

    def chance(self, age: Array, span: Array) -> Array:
        """That it comes within the span, for an asset that is quiet now."""
        expected = self._hazard(age + span) - self._hazard(age) + _ANY_AGE * span / self.age
        return np.asarray(-np.expm1(-expected))

    def slices(self, age: Array, edges: Array) -> tuple[Array, Array, Array]:
        """For each slice of the hazard to come: its chance, and the middle and spread of its waits."""
        left = np.exp(-edges)
        middles = -np.log((left[1:] + left[:-1]) / 2)
        past = self._hazard(age)
        waits, wait = (
            np.maximum(self._age_at(past + part[:, None]) - self._age_at(past), 0.0)
            for part in (edges, middles)
        )
        chance = np.diff(left) / (left[-1] - 1)
        # A little wider than an even spread, so that neighbours run smoothly into each other.
        return chance[:, None], wait, 0.33 * np.diff(waits, axis=0)

    def draw(self, random: Generator, count: int) -> Array:
        """The ages of onset of so many simulated units."""
        return np.asarray(self.age * random.weibull(self.shape, count))
