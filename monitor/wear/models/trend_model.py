"""Models whose mean wear is a trend in age, times a pace that is learnt for each asset."""

from abc import abstractmethod
from typing import Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator
from scipy.special import ndtr, ndtri

from monitor.wear import kalman
from monitor.wear.base import Array, NonNegative, Positive
from monitor.wear.elementwise import Numbers, by_asset
from monitor.wear.kalman import FIELDS, LEVEL, PACE, PACE_VAR, Gaussian
from monitor.wear.model import Estimate, Model, Units, Update
from monitor.wear.trends import Trend, TrendName, make_trend


class TrendModel(Model):
    trend: TrendName = "linear"
    rate: Positive
    rate_sd: NonNegative = 0.0
    shape: Positive | None = None

    @model_validator(mode="after")
    def _shape_suits_the_trend(self) -> Self:
        if self.trend != "linear" and self.shape is None:
            raise ValueError(f"the {self.trend} trend needs `shape`. Add it, or run `monitor fit`")
        if self.trend == "linear" and self.shape not in (None, 1):
            raise ValueError('a linear trend has no `shape`. Remove it, or set trend = "power"')
        return self

    @property
    def curve(self) -> Trend:
        return make_trend(self.trend, self.rate, self.shape)

    def gain(self, age: Numbers, span: Numbers) -> Numbers:
        """The mean wear of a typical unit over a stretch of its life."""
        curve = self.curve
        if self.trend == "linear":
            return curve.wear(span)
        return curve.wear(age + span) - curve.wear(age)

    @abstractmethod
    def step_variance(self, pace: Numbers, gain: Numbers, span: Numbers) -> Numbers:
        """Of the wear gained in a stretch, at a known pace."""

    @abstractmethod
    def step_at(self, mean: Array, variance: Array, scores: Array) -> Array:
        """Quantiles of such a step, at the chances that these normal scores have."""

    @abstractmethod
    def crossing(self, gap: Array, mean: Array, variance: Array) -> Array:
        """The chance that the path of such a step reaches a threshold `gap` away."""

    def untouched(self, before: Array, after: Array, variance: Array) -> Array:
        """The chance that a step between these two gaps stayed short of the threshold."""
        return np.asarray(after > 0)

    def start(self, level: Array, level_var: Array, gap: Array) -> Array:
        return np.array(kalman.new(level, level_var, 1.0, (self.rate_sd / self.rate) ** 2))

    def advance(self, belief: Array, age: Array, span: Array) -> Array:
        return by_asset(self._predict, belief, age, span)

    def update(self, belief: Array, age: Array, span: Array, wear: Array) -> Update:
        table = by_asset(self._correct, belief, age, span, wear)
        return Update(table[:FIELDS], table[FIELDS], table[FIELDS + 1])

    def _predict(self, belief: Numbers, age: Numbers, span: Numbers) -> Gaussian:
        state, gain = Gaussian(*belief), self.gain(age, span)
        return kalman.predict(state, gain, self.step_variance(state.pace, gain, span))

    def _correct(
        self, belief: Numbers, age: Numbers, span: Numbers, wear: Numbers
    ) -> tuple[Numbers, ...]:
        state, *forecast = kalman.correct(self._predict(belief, age, span), wear, self.noise**2)
        return *state, *forecast

    def estimate(self, belief: Array, age: Array) -> Estimate:
        return Estimate(
            belief[LEVEL], self.rate * belief[PACE], self.rate * np.sqrt(belief[PACE_VAR])
        )

    def draw_units(self, random: Generator, count: int) -> Units:
        spread = self.rate_sd / self.rate
        return Units(positive_normal(random, 1.0, spread, count), np.ones(count))


def positive_normal(random: Generator, mean: float, sd: float, count: int) -> Array:
    """Draws from a normal distribution that is cut at zero."""
    if sd == 0:
        return np.full(count, float(mean))
    return np.asarray(mean + sd * ndtri(random.uniform(ndtr(-mean / sd), 1.0, count)))
