"""The mean wear of a typical unit as a function of its age."""

from typing import Literal, Protocol

import numpy as np

from monitor.wear.base import TINY, Array

TrendName = Literal["linear", "power", "exponential"]

# Far past any threshold, and still safe to square.
_LARGEST_LOG = 120.0


class Trend(Protocol):
    def wear(self, age: Array) -> Array:
        """Mean wear since new."""

    def slope(self, age: Array, wear: Array) -> Array:
        """Mean wear per unit of time, at an age whose mean wear is already known."""

    def age_at(self, wear: Array) -> Array:
        """The inverse of `wear`."""


class Linear:
    def __init__(self, rate: Array | float) -> None:
        self.rate = rate

    def wear(self, age: Array) -> Array:
        return self.rate * age

    def slope(self, age: Array, wear: Array) -> Array:
        return 0.0 * age + self.rate

    def age_at(self, wear: Array) -> Array:
        return wear / self.rate


class Power:
    """rate * age**shape, in logarithms: a rate of 1e-18 beside a power of 13 is ordinary."""

    def __init__(self, rate: float, shape: float) -> None:
        self.log_rate, self.shape = np.log(rate), shape

    def wear(self, age: Array) -> Array:
        log_wear = self.log_rate + self.shape * np.log(age + TINY)
        return np.asarray(np.exp(np.minimum(log_wear, _LARGEST_LOG)))

    def slope(self, age: Array, wear: Array) -> Array:
        return self.shape * wear / age

    def age_at(self, wear: Array) -> Array:
        log_age = (np.log(wear + TINY) - self.log_rate) / self.shape
        return np.asarray(np.exp(np.minimum(log_age, _LARGEST_LOG)))


class Exponential:
    """rate * (exp(shape * age) - 1)."""

    def __init__(self, rate: float, shape: float) -> None:
        self.rate, self.shape = rate, shape

    def wear(self, age: Array) -> Array:
        return self.rate * np.expm1(np.minimum(self.shape * age, _LARGEST_LOG))

    def slope(self, age: Array, wear: Array) -> Array:
        return self.shape * (wear + self.rate)

    def age_at(self, wear: Array) -> Array:
        return np.log1p(wear / self.rate) / self.shape


def make_trend(name: TrendName, rate: float, shape: float | None) -> Trend:
    if name == "linear" or shape is None:
        return Linear(rate)
    return Power(rate, shape) if name == "power" else Exponential(rate, shape)


def time_to_gain(trend: Trend, age: Array, worn: Array, gain: Array) -> Array:
    """How long the mean takes to rise by `gain` from `worn`, its value at `age`."""
    return np.asarray(np.maximum(trend.age_at(worn + gain) - age, 1e-12 * age + TINY))
