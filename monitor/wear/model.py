"""What the engine asks of a wear model.

A belief is a matrix with a column for each asset. Its first rows are the model's
Kalman filter, or its bank of filters. Any further rows are the model's own.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.wear import kalman
from monitor.wear.base import Array, NonNegative, Spec
from monitor.wear.elementwise import by_asset
from monitor.wear.kalman import Gaussian
from monitor.wear.rul.life import RemainingLife


class Update(NamedTuple):
    belief: Array
    innovation: Array
    variance: Array
    skewness: Array | None = None

    def normal_log_density(self) -> Array:
        squared = self.innovation**2 / self.variance
        return np.asarray(-0.5 * (np.log(2 * np.pi * self.variance) + squared))

    def surprise(self) -> Array:
        """The innovation in standard deviations, discounted where large steps are natural."""
        score = self.innovation / np.sqrt(self.variance)
        if self.skewness is not None:
            score = score / np.sqrt(1.0 + np.maximum(self.skewness * score, 0.0) / 3.0)
        return score


class Estimate(NamedTuple):
    level: Array
    rate: Array
    rate_sd: Array


class Units(NamedTuple):
    """The hidden truth of simulated units."""

    pace: Array
    scale: Array


class Model(Spec):
    # Raise it when the rows of a belief change their meaning. Stored states are then rebuilt.
    STATE_VERSION: ClassVar[int] = 1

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
    def estimate(self, belief: Array, age: Array) -> Estimate: ...

    @abstractmethod
    def remaining_life(
        self, belief: Array, age: Array, limit: Array | float, limit_var: float, plug_in: bool
    ) -> RemainingLife: ...

    @abstractmethod
    def draw_units(self, random: Generator, count: int) -> Units: ...

    @abstractmethod
    def draw_wear(
        self, random: Generator, units: Units, age: Array, span: Array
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
        return self.change(belief, lambda state: kalman.shift(state, wear, self.noise**2))

    def log_density(self, update: Update) -> Array:
        """Of the reading, as it was forecast."""
        return update.normal_log_density()

    @property
    def filters(self) -> int:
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
