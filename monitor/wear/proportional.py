"""Wiener wear whose diffusion grows with its drift: M3 of Nguyen, Fouladirad and Grall (2018)."""

from typing import Literal

import numpy as np

from monitor.wear.base import Array, Positive
from monitor.wear.kalman import Gaussian
from monitor.wear.life import RemainingLife
from monitor.wear.passage import first_passage
from monitor.wear.trend_model import standing
from monitor.wear.trends import Linear, time_to_gain
from monitor.wear.wiener import Diffusion


class ProportionalWiener(Diffusion):
    kind: Literal["proportional-wiener"] = "proportional-wiener"
    dispersion: Positive

    def step_variance(self, pace: Array, gain: Array, span: Array) -> Array:
        return self.dispersion * gain

    def remaining_life(
        self, belief: Array, age: Array, limit: Array | float, limit_var: float, plug_in: bool
    ) -> RemainingLife:
        # With the mean wear for its clock, this is a linear Wiener process.
        start = standing(Gaussian(*belief), np.zeros_like(age), limit, limit_var, plug_in)
        life = first_passage(start, Linear(1.0), self.dispersion)
        trend, ages = self.curve, age[:, None]
        return RemainingLife(time_to_gain(trend, ages, trend.wear(ages), life.times), life.cdf)
