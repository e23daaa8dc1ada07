"""Wiener wear whose diffusion grows with its drift: M3 of Nguyen, Fouladirad and Grall (2018)."""

from typing import Literal

from monitor.wear.base import Array, Positive
from monitor.wear.elementwise import Numbers
from monitor.wear.models.wiener import Diffusion
from monitor.wear.rul.life import RemainingLife
from monitor.wear.rul.passage import first_passage
from monitor.wear.trends import Linear, time_to_gain


class ProportionalWiener(Diffusion):
    """Wear with normal steps, whose variance is `dispersion` times a typical unit's gain."""

    kind: Literal["proportional-wiener"] = "proportional-wiener"
    dispersion: Positive

    def step_variance(self, pace: Numbers, gain: Numbers, span: Numbers) -> Numbers:
        return self.dispersion * gain

    def remaining_life(
        self,
        belief: Array,
        age: Array,
        limit: Array | float,
        limit_var: Array | float,
        plug_in: bool,
    ) -> RemainingLife:
        # With the mean wear for its clock, this is a linear Wiener process.
        life = first_passage(
            belief, 0.0 * age, limit, limit_var, Linear(1.0), self.dispersion, plug_in
        )
        trend, ages = self.curve, age[:, None]
        return RemainingLife(time_to_gain(trend, ages, trend.wear(ages), life.times), life.cdf)
