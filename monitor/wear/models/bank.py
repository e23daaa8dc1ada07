"""Models that run several Kalman filters side by side, and weigh them by the readings."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from monitor.wear.base import Array, total
from monitor.wear.kalman import FIELDS, Gaussian
from monitor.wear.model import Model


class Bank(Model):
    """A model whose belief is a mixture of Kalman filters."""

    def gaussians(self, belief: Array) -> Gaussian:
        """Each field has a row for each filter and a column for each asset."""
        return Gaussian(*belief[: FIELDS * self.filters].reshape(FIELDS, self.filters, -1))

    def pack(self, state: Gaussian, *own: Array) -> Array:
        """The belief with these filters, and then the model's own rows."""
        return np.concatenate([*state, *(part if part.ndim == 2 else part[None] for part in own)])

    @abstractmethod
    def chances(self, belief: Array) -> Array:
        """The chance of each filter."""

    def level(self, belief: Array) -> tuple[Array, Array]:
        state = self.gaussians(belief)
        return collapse(self.chances(belief), state.level, state.level_var)

    def change(self, belief: Array, how: Callable[[Gaussian], Gaussian]) -> Array:
        return self.pack(how(self.gaussians(belief)), belief[FIELDS * self.filters :])

    def maintain(self, belief: Array, how: Callable[[Gaussian], Gaussian]) -> Array:
        return self.change(belief, how)


def weights(log_weights: Array) -> Array:
    """Chances that add up to 1 in each column."""
    raw = np.exp(np.maximum(log_weights - log_weights.max(axis=0), -60.0))
    return np.asarray(raw / total(raw))


def collapse(weight: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """The mean and variance of a mixture."""
    centre = total(weight * mean)
    return centre, total(weight * (variance + (mean - centre) ** 2))
