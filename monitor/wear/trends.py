"""The mean wear of a typical unit as a function of its age."""

from typing import Literal, Protocol

import numpy as np

from monitor.wear.base import TINY
from monitor.wear.elementwise import Numbers, exp, log, maximum, minimum

TrendName = Literal["linear", "power", "exponential"]

# Far past any threshold, and still safe to square.
_LARGEST_LOG = 120.0


class Trend(Protocol):
    """A rising curve of wear against age."""

    def wear(self, age: Numbers) -> Numbers:
        """Mean wear since new."""

    def slope(self, age: Numbers, wear: Numbers) -> Numbers:
        """Mean wear per unit of time, at an age whose mean wear is already known."""

    def age_at(self, wear: Numbers) -> Numbers:
        """The inverse of `wear`."""


class Linear:
    """rate * age."""

    def __init__(self, rate: Numbers) -> None:
        self.rate = rate

    def wear(self, age: Numbers) -> Numbers:
        return self.rate * age

    def slope(self, age: Numbers, wear: Numbers) -> Numbers:
        return self.rate

    def age_at(self, wear: Numbers) -> Numbers:
        return wear / self.rate


class Power:
    """rate * age**shape, in logarithms: a rate of 1e-18 beside a power of 13 is ordinary."""

    def __init__(self, rate: Numbers, shape: Numbers) -> None:
        self.log_rate, self.shape = log(rate), shape

    def wear(self, age: Numbers) -> Numbers:
        return exp(minimum(self.log_rate + self.shape * log(age + TINY), _LARGEST_LOG))

    def slope(self, age: Numbers, wear: Numbers) -> Numbers:
        return self.shape * wear / age

    def age_at(self, wear: Numbers) -> Numbers:
        return exp(minimum((log(wear + TINY) - self.log_rate) / self.shape, _LARGEST_LOG))


class Exponential:
    """rate * (exp(shape * age) - 1)."""

    def __init__(self, rate: Numbers, shape: Numbers) -> None:
        self.rate, self.shape = rate, shape

    def wear(self, age: Numbers) -> Numbers:
        return self.rate * np.expm1(minimum(self.shape * age, _LARGEST_LOG))

    def slope(self, age: Numbers, wear: Numbers) -> Numbers:
        return self.shape * (wear + self.rate)

    def age_at(self, wear: Numbers) -> Numbers:
        return np.log1p(wear / self.rate) / self.shape


def make_trend(name: TrendName, rate: Numbers, shape: Numbers) -> Trend:
    """The trend with this name and these parameters."""
    if name == "linear" or shape is None:
        return Linear(rate)
    return Power(rate, shape) if name == "power" else Exponential(rate, shape)


def time_to_gain(trend: Trend, age: Numbers, worn: Numbers, gain: Numbers) -> Numbers:
    """How long the mean takes to rise by `gain` from `worn`, its value at `age`."""
    return maximum(trend.age_at(worn + gain) - age, 1e-12 * age + TINY)
