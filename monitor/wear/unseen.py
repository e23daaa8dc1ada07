"""A fitted process that gives way to the adaptive model at levels that its history never saw.

The belief holds the fitted model's own, and then the adaptive model's, on the same readings.
"""

from collections.abc import Callable
from typing import Self

import numpy as np

from monitor.wear.base import Array
from monitor.wear.calibration import Calibration
from monitor.wear.elementwise import Numbers
from monitor.wear.maintenance import Maintenance
from monitor.wear.model import Estimate, Model, SurrogateModel, Update
from monitor.wear.models.adaptive import ROWS, Adaptive
from monitor.wear.process import End, Process
from monitor.wear.rul.life import RemainingLife, mix

# The weight passes from one to the other over this share of the way, around the last level seen.
_HANDOVER = 0.2


class BackedProcess(Process):
    """Runs the adaptive model beside a fitted one, and hands the forecast over by the level."""

    def __init__(
        self,
        model: Model,
        effect: Maintenance | None,
        end: End,
        calibration: Calibration,
        plug_in: bool,
        adaptive: Adaptive,
        seen: float,
    ) -> None:
        """`seen` is the furthest wear that the history knows well: -inf for a fit that is too weak."""
        super().__init__(model, effect, end, calibration, plug_in)
        self.seen, self._adaptive = seen, adaptive
        self._fitted = Process(model, effect, end, calibration, plug_in)
        self._priors = Process(self._adaptive, effect, end)

    def ending_at(self, limit: Numbers) -> Self:
        other = super().ending_at(limit)
        other._fitted, other._priors = self._fitted.ending_at(limit), self._priors.ending_at(limit)
        return other

    def _with(self, effect: Maintenance) -> Process:
        return BackedProcess(
            self.model, effect, self.end, self.calibration, False, self._adaptive, self.seen
        )

    def _both(self, belief: Array, step: Callable[[Process, Array], Array]) -> Array:
        return np.concatenate(
            [step(self._fitted, belief[:-ROWS]), step(self._priors, belief[-ROWS:])]
        )

    def _unseen(self, belief: Array) -> Array:
        """The weight of the adaptive model."""
        own = belief[-ROWS:]
        beyond = (self._adaptive.level(own)[0] - self.seen) / self._adaptive.way(own)
        return np.asarray(
            np.clip(0.5 + beyond / _HANDOVER, 0.0, 1.0) * ~self._adaptive.learning(own)
        )

    def start(self, level: Array, level_var: Array) -> Array:
        return np.concatenate(
            [part.start(level, level_var) for part in (self._fitted, self._priors)]
        )

    def anchor(self, belief: Array, new_level: Array) -> Array:
        return self._both(belief, lambda part, own: part.anchor(own, new_level))

    def advance(self, belief: Array, age: Array, span: Array) -> Array:
        return self._both(belief, lambda part, own: part.advance(own, age, span))

    def shift(self, belief: Array, wear: Array, after_pm: bool = False) -> Array:
        return self._both(belief, lambda part, own: part.shift(own, wear, after_pm))

    def maintain(self, belief: Array) -> Array:
        return self._both(belief, Process.maintain)

    def update(self, belief: Array, age: Array, span: Array, wear: Array) -> Update:
        fitted = self._fitted.update(belief[:-ROWS], age, span, wear)
        priors = self._priors.update(belief[-ROWS:], age, span, wear)
        both = [(part.normal_log_density(), part.surprise()) for part in (priors, fitted)]
        scores = np.where(self._unseen(belief) > 0.5, *both)
        after = np.concatenate([fitted.belief, priors.belief])
        return fitted._replace(belief=after, mixture=(scores[0], scores[1]))

    def estimate(self, belief: Array, age: Array) -> Estimate:
        fitted = self._fitted.estimate(belief[:-ROWS], age)
        return fitted._replace(level=self.level(belief)[0])

    def level(self, belief: Array) -> tuple[Array, Array]:
        levels = (self._priors.level(belief[-ROWS:]), self._fitted.level(belief[:-ROWS]))
        mean, variance = np.where(self._unseen(belief) > 0.5, *levels)
        return mean, variance

    def shows_no_wear(self, belief: Array) -> Array | None:
        if self.seen > -np.inf:
            return None
        return np.asarray(self._adaptive.shows_no_wear(belief[-ROWS:]) & (self._unseen(belief) > 0))

    def pace(self, belief: Array, age: Array) -> tuple[Array, Array] | None:
        return super().pace(belief, age) if self.seen > -np.inf else None

    def outline(self, ends: Numbers) -> SurrogateModel | None:
        return super().outline(ends) if self.seen > -np.inf else None

    def typical(self, belief: Array) -> Array:
        return belief[:-ROWS]

    def remaining_life(self, belief: Array, age: Array) -> RemainingLife:
        weight = self._unseen(belief)
        fitted = self._fitted.remaining_life(belief[:-ROWS], age)
        return mix([fitted, self._priors.remaining_life(belief[-ROWS:], age)], [1 - weight, weight])

    def passage(
        self, belief: Array, age: Array, limit: Array | float, limit_var: Array | float
    ) -> RemainingLife:
        return self._fitted.passage(belief[:-ROWS], age, limit, limit_var)
