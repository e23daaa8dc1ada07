"""Wear that wanders about its trend (Zhang, Gaudoin and Xie, 2015)."""

from typing import Literal

import numpy as np
from numpy.random import Generator

from monitor.wear.base import Array, Positive
from monitor.wear.kalman import Gaussian
from monitor.wear.life import RemainingLife
from monitor.wear.model import Units
from monitor.wear.passage import first_passage
from monitor.wear.trend_model import TrendModel, standing


class Diffusion(TrendModel):
    """Wear with normal steps and a continuous path."""

    def draw_wear(
        self, random: Generator, units: Units, age: Array, span: Array
    ) -> tuple[Array, Array]:
        gain = self.gain(age, span)
        variance = self.step_variance(units.pace, gain, span)
        return random.normal(units.pace * gain, np.sqrt(variance)), variance


class Wiener(Diffusion):
    kind: Literal["wiener"] = "wiener"
    sigma: Positive

    def step_variance(self, pace: Array, gain: Array, span: Array) -> Array:
        return self.sigma**2 * span

    def remaining_life(
        self, belief: Array, age: Array, limit: Array | float, limit_var: float, plug_in: bool
    ) -> RemainingLife:
        start = standing(Gaussian(*belief), age, limit, limit_var, plug_in)
        return first_passage(start, self.curve, self.sigma**2, closed_form=plug_in)
