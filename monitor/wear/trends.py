"""The mean wear of a typical unit as a function of its age."""

from typing import Literal, Protocol

import numpy as np

from monitor.wear.base import TINY
from monitor.wear.elementwise import Values, exp, log, maximum, minimum

TrendName = Literal["linear", "power", "exponential"]

# Far past any threshold, and still safe to square.
_LARGEST_LOG = 120.0


class Trend(Protocol):
    def wear(self, age: Values) -> Values:
        """Mean wear since new."""

    def slope(self, age: Values, wear: Values) -> Values:
        """Mean wear per unit of time, at an age whose mean wear is already known."""

    def age_at(self, wear: Values) -> Values:
        """The inverse of `wear`."""


class Linear:
    def __init__(self, rate: Values) -> None:
        self.rate = rate

    def wear(self, age: Values) -> Values:
        return self.rate * age

    def slope(self, age: Values, wear: Values) -> Values:
        return self.rate

    def age_at(self, wear: Values) -> Values:
        return wear / self.rate


class Power:
    """rate * age**shape, in logarithms: a rate of 1e-18 beside a power of 13 is ordinary."""

    def __init__(self, rate: Values, shape: Values) -> None:
        self.log_rate, self.shape = log(rate), shape

    def wear(self, age: Values) -> Values:
        return exp(minimum(self.log_rate + self.shape * log(age + TINY), _LARGEST_LOG))

    def slope(self, age: Values, wear: Values) -> Values:
        return self.shape * wear / age

    def age_at(self, wear: Values) -> Values:
        return exp(minimum((log(wear + TINY) - self.log_rate) / self.shape, _LARGEST_LOG))


class Exponential:
    """rate * (exp(shape * age) - 1)."""

    def __init__(self, rate: Values, shape: Values) -> None:
        self.rate, self.shape = rate, shape

    def wear(self, age: Values) -> Values:
        return self.rate * np.expm1(minimum(self.shape * age, _LARGEST_LOG))

    def slope(self, age: Values, wear: Values) -> Values:
        return self.shape * (wear + self.rate)

    def age_at(self, wear: Values) -> Values:
        return np.log1p(wear / self.rate) / self.shape


def make_trend(name: TrendName, rate: Values, shape: Values) -> Trend:
    if name == "linear" or shape is None:
        return Linear(rate)
    return Power(rate, shape) if name == "power" else Exponential(rate, shape)


def time_to_gain(trend: Trend, age: Values, worn: Values, gain: Values) -> Values:
    """How long the mean takes to rise by `gain` from `worn`, its value at `age`."""
    return maximum(trend.age_at(worn + gain) - age, 1e-12 * age + TINY)
