"""The inverse Gaussian process (Wang and Xu, 2010): like the gamma, with rarer, larger jumps."""

from typing import ClassVar, Literal

import numpy as np
from numpy.random import Generator
from scipy.special import erfcx, ndtr

from monitor.wear.base import Array
from monitor.wear.models.monotone import Monotone


class InverseGaussian(Monotone):
    """Wear whose steps follow the inverse Gaussian law."""

    kind: Literal["inverse-gaussian"] = "inverse-gaussian"
    SKEW: ClassVar[float] = 3.0

    @staticmethod
    def exceeds(value: Array, shape: Array) -> Array:
        root = np.sqrt(value)
        score = np.maximum((value - shape) / root, -40.0)
        # The textbook term exp(2 * shape) * ndtr(-x), in a form that cannot overflow.
        mirrored = 0.5 * np.exp(-0.5 * score * score) * erfcx((value + shape) / root * 0.5**0.5)
        return np.asarray(np.maximum(ndtr(-score) - mirrored, 0.0))

    @staticmethod
    def log_pdf(value: Array, shape: Array) -> Array:
        return np.asarray(
            np.log(shape) - 0.5 * np.log(2 * np.pi * value**3) - (value - shape) ** 2 / (2 * value)
        )

    @staticmethod
    def draw(random: Generator, shape: Array) -> Array:
        # Michael, Schucany and Haas (1976), without the subtraction that ruins a small shape.
        half = random.standard_normal(shape.shape) ** 2 / (2 * shape)
        ratio = 1 + half + np.sqrt(half * (half + 2))
        return np.asarray(
            np.where(random.random(shape.shape) * (1 + ratio) < 1, shape * ratio, shape / ratio)
        )
