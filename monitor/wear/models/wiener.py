"""Wear that wanders about its trend (Zhang, Gaudoin and Xie, 2015)."""

from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy.special import erfcx, ndtr

from monitor.wear.base import Array, Positive
from monitor.wear.elementwise import Numbers
from monitor.wear.model import Units
from monitor.wear.models.trend_model import TrendModel
from monitor.wear.rul.life import RemainingLife
from monitor.wear.rul.passage import first_passage


class Diffusion(TrendModel):
    """Wear with normal steps and a continuous path."""

    def step_at(self, mean: Array, variance: Array, scores: Array) -> Array:
        return np.asarray(mean + np.sqrt(variance) * scores)

    def crossing(self, gap: Array, mean: Array, variance: Array) -> Array:
        """As if the drift were even over the step."""
        sd = np.sqrt(variance) + 1e-100
        score = np.maximum((mean - gap) / sd, -40.0)
        mirrored = 0.5 * np.exp(-0.5 * score * score) * erfcx((gap + mean) / sd * 0.5**0.5)
        return np.asarray(np.minimum(ndtr(score) + mirrored, 1.0))

    def untouched(self, before: Array, after: Array, variance: Array) -> Array:
        return np.asarray(-np.expm1(-2 * before * np.maximum(after, 0.0) / (variance + 1e-200)))

    def draw_wear(
        self, random: Generator, units: Units, wear: Array, age: Array, span: Array
    ) -> tuple[Array, Array]:
        gain = self.gain(age, span)
        variance = self.step_variance(units.pace, gain, span)
        return random.normal(units.pace * gain, np.sqrt(variance)), variance


class Wiener(Diffusion):
    """Wear with normal steps, whose variance grows with time."""

    kind: Literal["wiener"] = "wiener"
    sigma: Positive

    def step_variance(self, pace: Numbers, gain: Numbers, span: Numbers) -> Numbers:
        return self.sigma**2 * span

    def remaining_life(
        self,
        belief: Array,
        age: Array,
        limit: Array | float,
        limit_var: Array | float,
        plug_in: bool,
    ) -> RemainingLife:
        return first_passage(belief, age, limit, limit_var, self.curve, self.sigma**2, plug_in)
