"""The gamma process: wear in many small jumps, as in corrosion and erosion."""

from typing import ClassVar, Literal

import numpy as np
from numpy.random import Generator
from scipy.special import gammaincc, gammaln

from monitor.wear.base import Array
from monitor.wear.models.monotone import Monotone


class Gamma(Monotone):
    """Wear whose steps follow the gamma law."""

    kind: Literal["gamma"] = "gamma"
    SKEW: ClassVar[float] = 2.0

    @staticmethod
    def exceeds(value: Array, shape: Array) -> Array:
        return np.asarray(gammaincc(shape, value))

    @staticmethod
    def log_pdf(value: Array, shape: Array) -> Array:
        return np.asarray((shape - 1) * np.log(value) - value - gammaln(shape))

    @staticmethod
    def draw(random: Generator, shape: Array) -> Array:
        return random.gamma(shape)
