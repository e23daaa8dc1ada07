"""What the engine asks of a wear model.

A belief is a matrix with a column for each asset. Its first rows are the model's
Kalman filter, or its bank of filters. Any further rows are the model's own.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from monitor.wear import kalman
from monitor.wear.base import Array, NonNegative, Spec
from monitor.wear.elementwise import Numbers, by_asset
from monitor.wear.kalman import Gaussian
from monitor.wear.rul.life import RemainingLife
from monitor.wear.scale import Plain, Scale
from monitor.wear.trends import Trend


class Update(NamedTuple):
    """A belief after a reading, and how far that reading was from its forecast."""

    belief: Array
    innovation: Array
    variance: Array
    skewness: Array | None = None
    # Where the forecast was a mixture: its log density, and the surprise of its likelier parts.
    mixture: tuple[Array, Array] | None = None

    def normal_log_density(self) -> Array:
        """Of the reading, if each part of its forecast is normal."""
        if self.mixture is not None:
            return self.mixture[0]
        squared = self.innovation**2 / self.variance
        return np.asarray(-0.5 * (np.log(2 * np.pi * self.variance) + squared))

    def surprise(self) -> Array:
        """The innovation in standard deviations, discounted where large steps are natural."""
        if self.mixture is not None:
            return self.mixture[1]
        score = self.innovation / np.sqrt(self.variance)
        if self.skewness is not None:
            score = score / np.sqrt(1.0 + np.maximum(self.skewness * score, 0.0) / 3.0)
        return score


class Estimate(NamedTuple):
    """An asset's level and wear rate, as a decision reports them."""

    level: Array
    rate: Array
    rate_sd: Array
    # The wear per unit of time, now.
    speed: Array


class Units(NamedTuple):
    """The hidden truth of simulated units."""

    pace: Array
    scale: Array


class Steps(Protocol):
    """Wear in independent steps, at a pace that is known. See `TrendModel`."""

    @property
    def curve(self) -> Trend:
        """The mean wear against age."""

    @property
    def steady(self) -> bool:
        """Whether age makes no difference."""

    @property
    def spread(self) -> float:
        """The standard deviation of the pace among assets."""

    def gain(self, age: Numbers, span: Numbers) -> Numbers:
        """The mean wear of a typical unit over a stretch of its life."""

    def step_variance(self, pace: Numbers, gain: Numbers, span: Numbers) -> Numbers:
        """Of the wear gained in a stretch, at a known pace."""

    def step_at(self, mean: Array, variance: Array, scores: Array) -> Array:
        """Quantiles of such a step, at the chances that these normal scores have."""

    def crossing(self, gap: Array, mean: Array, variance: Array) -> Array:
        """The chance that the path of such a step reaches a threshold `gap` away."""

    def untouched(self, before: Array, after: Array, variance: Array) -> Array:
        """The chance that a step between these two gaps stayed short of the threshold."""

    def median_life(self, gap: float) -> float:
        """Of a new asset that is `gap` short of its threshold."""


class SurrogateModel(NamedTuple):
    """A model made simple enough to plan a whole life on."""

    steps: Steps
    scale: Scale = Plain()
    # The model's own pace that counts as 1 in `steps`, and the highest to be expected there.
    usual_pace: float = 1.0
    fastest: float = 1.0


@cache
def normal_slices(count: int) -> Array:
    """Evenly spaced normal scores with a variance of 1, and their chances."""
    scores = np.linspace(-1.0, 1.0, count) * min(3.0, count**0.5)
    chances = np.exp(-0.5 * scores**2)
    chances /= chances.sum()
    return np.array([scores / np.sqrt(chances @ scores**2), chances])


class Model(Spec):
    """A law of wear, which tracks, forecasts and simulates a batch of assets."""

    # Raise it when the rows of a belief change their meaning. Stored states are then rebuilt.
    STATE_VERSION: ClassVar[int] = 1
    # How many futures a hazard is averaged over.
    PATHS: ClassVar[int] = 7
    # Whether its forecast takes the pace for lognormal by itself.
    SKEWS_PACE: ClassVar[bool] = False
    # Whether it follows any course of the level, a sudden rise too, and so never misfits.
    ADAPTS: ClassVar[bool] = False

    noise: NonNegative = 0.0

    @abstractmethod
    def start(self, level: Array, level_var: Array, gap: Array) -> Array:
        """The belief in a life that begins at this level, `gap` short of the threshold."""

    @abstractmethod
    def advance(self, belief: Array, age: Array, span: Array) -> Array:
        """The belief `span` later, with no reading."""

    @abstractmethod
    def update(self, belief: Array, age: Array, span: Array, wear: Array) -> Update:
        """The belief after a reading that was taken `span` later."""

    @abstractmethod
    def estimate(self, belief: Array, age: Array) -> Estimate:
        """The level and the rate that the belief holds."""

    @abstractmethod
    def remaining_life(
        self,
        belief: Array,
        age: Array,
        limit: Array | float,
        limit_var: Array | float,
        plug_in: bool,
    ) -> RemainingLife:
        """The time until the wear reaches `limit`. `plug_in` takes the estimates as exact."""

    @abstractmethod
    def draw_units(self, random: Generator, count: int) -> Units:
        """So many new units for a simulation."""

    @abstractmethod
    def draw_wear(
        self, random: Generator, units: Units, wear: Array, age: Array, span: Array
    ) -> tuple[Array, Array]:
        """The wear gained in `span`, and the variance of the Brownian part of its path."""

    def change(self, belief: Array, how: Callable[[Gaussian], Gaussian]) -> Array:
        """Applies a PM or a jump to each filter."""
        return np.array(how(Gaussian(*belief)))

    def maintain(self, belief: Array, how: Callable[[Gaussian], Gaussian]) -> Array:
        """As `change`, for a function of the state alone."""
        return by_asset(lambda fields: how(Gaussian(*fields)), belief)

    def shift(self, belief: Array, wear: Array) -> Array:
        """Takes a reading as the new level."""
        error = self.error_variance(wear)
        return self.change(belief, lambda state: kalman.shift(state, wear, error))

    def error_variance(self, wear: Array) -> Array | float:
        """Of a reading at this wear."""
        return self.noise**2

    def paths(self, belief: Array, age: Array, times: Array) -> tuple[Array, Array]:
        """The wear at these times along a few futures, as path, asset and time, and their chances."""
        mean, variance = self.level_ahead(belief, age, times)
        scores, chances = normal_slices(self.PATHS)
        return mean + scores[:, None, None] * np.sqrt(np.abs(variance)), chances[:, None]

    def level_ahead(self, belief: Array, age: Array, times: Array) -> tuple[Array, Array]:
        """Its mean and variance at these times, which have a row for each asset."""
        count = times.shape[1]
        ahead = self.advance(belief.repeat(count, axis=1), age.repeat(count), times.ravel())
        mean, variance = self.level(ahead)
        return mean.reshape(times.shape), variance.reshape(times.shape)

    def level(self, belief: Array) -> tuple[Array, Array]:
        """Its mean and variance."""
        return belief[kalman.LEVEL], belief[kalman.LEVEL_VAR]

    def anchor(self, belief: Array) -> Array:
        """The level from which the wear that a PM removes is counted."""
        return np.asarray(Gaussian(*belief[: kalman.FIELDS * self.filters : self.filters]).anchor)

    def inherit(self, belief: Array, before: Array) -> Array:
        """A new life's belief, with what still holds of the one that the last life ended with."""
        return belief

    def shows_no_wear(self, belief: Array) -> Array | None:
        """Which assets have no trend that a date could rest on. None if that never happens."""
        return None

    def outline(self, new: float, limit: float) -> SurrogateModel | None:
        """None for a model that has no law of steps. Its forecasts must then stand in."""
        return None

    def pace(self, belief: Array, age: Array, limit: Numbers) -> tuple[Array, Array] | None:
        """For a model with an outline: the mean and variance of each asset's pace."""
        return None

    @property
    def direction(self) -> float | None:
        """1 or -1, for a model whose own numbers say that the level rises or falls."""
        return None

    def log_density(self, update: Update) -> Array:
        """Of the reading, as it was forecast."""
        return update.normal_log_density()

    @property
    def filters(self) -> int:
        """How many Kalman filters a belief holds."""
        return 1

    def fleet_life(self) -> tuple[float, float] | None:
        """For a model with no trend: a typical life and its relative spread, if it knows them."""
        return None

    @property
    def only_grows(self) -> bool:
        """Whether a flat or falling step is impossible, as the model is set."""
        return False

    def learning(self, belief: Array) -> Array | None:
        """Which assets have too few readings for a forecast. None if that never happens."""
        return None
