"""Wear that only grows, in independent steps whose variance is `dispersion` times their mean.

The Kalman filter is the best linear estimator for such steps, and takes a flat or falling
reading in its stride. A forecast is the model's own law, shifted and scaled to the first
three moments of the wear ahead. That is exact when the pace and the level are known.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from monitor.wear.base import TINY, Array, Positive
from monitor.wear.elementwise import Numbers, clip, maximum
from monitor.wear.kalman import Gaussian
from monitor.wear.model import Units, Update
from monitor.wear.models.trend_model import TrendModel
from monitor.wear.rul.grid import bracket, grid
from monitor.wear.rul.life import RemainingLife, from_crossing
from monitor.wear.rul.survivor import given_survival
from monitor.wear.trends import time_to_gain

_NODES = 41
_LEAST_PACE = 0.02
# The share of readings that may break the law, such as a rounded one that did not rise.
_STRAY = 0.002


class Monotone(TrendModel):
    """A trend model whose steps are never negative."""

    dispersion: Positive
    # A step's skewness, over its standard deviation divided by its mean.
    SKEW: ClassVar[float]

    @staticmethod
    @abstractmethod
    def exceeds(value: Array, shape: Array) -> Array:
        """The chance that a step is above `value`, where its mean and variance are both `shape`."""

    @staticmethod
    @abstractmethod
    def log_pdf(value: Array, shape: Array) -> Array:
        """Of that step, at a positive value."""

    @staticmethod
    @abstractmethod
    def draw(random: Generator, shape: Array) -> Array:
        """Such steps."""

    @property
    def only_grows(self) -> bool:
        return self.noise == 0

    def step_variance(self, pace: Numbers, gain: Numbers, span: Numbers) -> Numbers:
        return self.dispersion * maximum(pace, _LEAST_PACE) * gain

    def step_at(self, mean: Array, variance: Array, scores: Array) -> Array:
        shape, wanted = np.maximum(mean / self.dispersion, 1e-9), ndtr(-scores)
        low, high = (
            np.log(shape) - 40 + 0 * scores,
            np.log(shape + 10 * np.sqrt(shape) + 40) + 0 * scores,
        )
        for _ in range(30):
            middle = (low + high) / 2
            above = self.exceeds(np.exp(middle), shape) > wanted
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return np.asarray(self.dispersion * np.exp(low))

    def crossing(self, gap: Array, mean: Array, variance: Array) -> Array:
        return self.exceeds(
            gap / self.dispersion + 1e-100, np.maximum(mean / self.dispersion, 1e-9)
        )

    def _third_moment(
        self, pace: Array, pace_var: Array, gain: Array, skewed: Array | float = 1.0
    ) -> Array:
        """Of the wear ahead. A `skewed` pace follows the same law, which keeps it positive."""
        spread = gain * gain * pace_var
        of_pace = spread * gain * (skewed * pace_var / pace)
        own = self.SKEW * (self.dispersion**2 * pace * gain + of_pace)
        return np.asarray(own + 3 * self.dispersion * spread)

    def update(self, belief: Array, age: Array, span: Array, wear: Array) -> Update:
        update, state = super().update(belief, age, span, wear), Gaussian(*belief)
        pace = np.maximum(state.pace, _LEAST_PACE)
        third = self._third_moment(pace, state.pace_var, self.gain(age, span))
        return update._replace(skewness=third / update.variance / np.sqrt(update.variance))

    def log_density(self, update: Update) -> Array:
        assert update.skewness is not None
        shape = (self.SKEW / clip(update.skewness, 0.01, 100.0)) ** 2
        scale = np.sqrt(update.variance / shape)
        value = shape + update.innovation / scale
        # Below a shape of 1 the density has no bound at zero, and no gauge reads that finely.
        lawful = self.log_pdf(np.maximum(value, 1e-3 * shape), shape) - np.log(scale)
        stray = super().log_density(update) + np.log(_STRAY)
        return np.asarray(np.logaddexp(np.where(value > 0, lawful, -np.inf), stray))

    def remaining_life(
        self,
        belief: Array,
        age: Array,
        limit: Array | float,
        limit_var: Array | float,
        plug_in: bool,
    ) -> RemainingLife:
        start = given_survival(belief, limit, limit_var, plug_in)
        age, gap, gap_var, pace, pace_var, level_pace = np.array([age, *start])[..., None]
        pace = np.maximum(pace, 0.8 * np.sqrt(pace_var))
        trend = self.curve
        worn, spread = trend.wear(age), np.sqrt(pace_var) / pace
        # A pace that is well clear of zero is all but normal.
        skewed = np.minimum(2 * spread, 1.0)

        def crossed(times: Array) -> Array:
            gain = np.maximum(trend.wear(age + times) - worn, 1e-100)
            variance = gap_var + gain * (2 * level_pace + gain * pace_var + self.dispersion * pace)
            variance = np.maximum(variance, 1e-100)
            scale = self._third_moment(pace, pace_var, gain, skewed) / (self.SKEW * variance)
            scale = np.maximum(scale, 1e-3 * np.sqrt(variance))
            shape = variance / (scale * scale)
            return self.exceeds(np.maximum(shape + (gap - pace * gain) / scale, 1e-100), shape)

        def outside(times: Array) -> tuple[Array, Array]:
            gain = trend.wear(age + times) - worn
            sd = np.sqrt(gap_var + self.dispersion * pace * gain)
            early = gap - fast * gain > 5 * sd + 8 * self.SKEW * self.dispersion
            return early, slow * gain - gap > 4 * np.sqrt(gap_var + self.dispersion * slow * gain)

        fast, slow = (
            pace * (1 + spread * (4.5 + 6 * spread)),
            pace * np.exp(-spread * (3.5 + 3 * spread)),
        )
        reach = np.sqrt(gap * gap + gap_var) + 0.3 * self.dispersion
        centre = time_to_gain(trend, age, worn, reach / pace)
        rise = pace * trend.slope(age + centre, worn + reach / pace) * centre
        sd = np.sqrt(gap_var + self.dispersion * reach + (reach * spread) ** 2)
        width = clip(1.5 * np.minimum(sd, reach) / (rise + TINY), 1e-7, 2.0)
        first, last = bracket(centre, width, outside, earliest=-9.0)
        times, _ = grid(centre, width, first, (last - first) / (_NODES - 1), _NODES)
        return from_crossing(times, crossed(times))

    def draw_wear(
        self, random: Generator, units: Units, wear: Array, age: Array, span: Array
    ) -> tuple[Array, Array]:
        shape = np.maximum(units.pace * self.gain(age, span) / self.dispersion, 1e-100)
        return self.dispersion * self.draw(random, shape), np.zeros_like(shape)
