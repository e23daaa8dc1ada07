"""Models whose mean wear is a trend in age, times a pace that is learnt for each asset."""

from abc import abstractmethod
from typing import Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from monitor.text.notes import note
from monitor.wear import kalman
from monitor.wear.base import Array, NonNegative, Positive, positive_normal
from monitor.wear.elementwise import Numbers, by_asset, sqrt
from monitor.wear.kalman import FIELDS, LEVEL, PACE, PACE_VAR, Gaussian
from monitor.wear.model import Estimate, Model, SurrogateModel, Units, Update
from monitor.wear.trends import Trend, TrendName, make_trend


class TrendModel(Model):
    """Wear that follows a trend in age. A subclass gives the law of its steps."""

    trend: TrendName = "linear"
    rate: Positive
    rate_sd: NonNegative = 0.0
    shape: Positive | None = None

    @model_validator(mode="after")
    def _shape_suits_the_trend(self) -> Self:
        if self.trend != "linear" and self.shape is None:
            raise ValueError(note("wear.no_shape", trend=self.trend))
        if self.trend == "linear" and self.shape not in (None, 1):
            raise ValueError(note("wear.linear_shape"))
        return self

    @property
    def curve(self) -> Trend:
        """The mean wear against age."""
        return make_trend(self.trend, self.rate, self.shape)

    @property
    def steady(self) -> bool:
        """Whether age makes no difference."""
        return self.trend == "linear" or (self.trend == "power" and self.shape == 1)

    @property
    def spread(self) -> float:
        """The standard deviation of the pace among assets."""
        return self.rate_sd / self.rate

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
        return np.array(kalman.new(level, level_var, 1.0, self.spread**2))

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
        return Estimate(*by_asset(self._estimate, belief, age))

    def _estimate(self, belief: Numbers, age: Numbers) -> tuple[Numbers, ...]:
        # A concave trend starts infinitely fast, so a new asset is taken as a moment old.
        curve, age, pace = self.curve, age + 1e-9, belief[PACE]
        speed = pace * curve.slope(age, curve.wear(age))
        return belief[LEVEL], self.rate * pace, self.rate * sqrt(belief[PACE_VAR]), speed

    def level_ahead(self, belief: Array, age: Array, times: Array) -> tuple[Array, Array]:
        state = self._predict(belief[..., None], age[:, None], times)
        return state.level, state.level_var

    def outline(self, new: float, limit: float) -> SurrogateModel:
        return SurrogateModel(self)

    def pace(self, belief: Array, age: Array, limit: Numbers) -> tuple[Array, Array]:
        return belief[PACE], belief[PACE_VAR]

    def median_life(self, gap: float) -> float:
        """Of a new asset that is `gap` short of its threshold."""
        zero = np.zeros(1)
        life = self.remaining_life(self.start(zero, zero, zero + gap), zero, gap, 0.0, False)
        return float(life.quantile(0.5)[0])

    def draw_units(self, random: Generator, count: int) -> Units:
        return Units(positive_normal(random, 1.0, self.spread, count), np.ones(count))
