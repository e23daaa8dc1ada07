"""A wear model, its PM effect and its threshold: the one protocol that the engine uses."""

from functools import cached_property

import numpy as np

from monitor.wear.base import Array, NonNegative, Positive, Spec
from monitor.wear.kalman import Gaussian
from monitor.wear.maintenance import Maintenance, RateEffect
from monitor.wear.model import Estimate, Model, Update
from monitor.wear.rul.life import RemainingLife, mix

# Three-point Gauss-Hermite rule for a standard normal variable.
NORMAL_NODES = np.array([-(3**0.5), 0.0, 3**0.5])
NORMAL_WEIGHTS = np.array([1 / 6, 2 / 3, 1 / 6])


class Calibration(Spec):
    """Corrections that `fit` measures on units that it held out."""

    early: Positive = 1.0
    late: Positive = 1.0
    scatter: Positive = 1.0
    # How much more than the model expects the level scatters near the threshold.
    end_sd: NonNegative = 0.0

    def widen(self, life: RemainingLife) -> RemainingLife:
        """Stretches the distribution on each side of its median, on a logarithmic scale."""
        if self.early == self.late == 1.0:
            return life
        median = life.quantile(0.5)[:, None]
        ratio = np.log(life.times / median)
        stretched = np.minimum(ratio * np.where(ratio < 0, self.early, self.late), 60.0)
        return RemainingLife(median * np.exp(np.maximum(stretched, -60.0)), life.cdf)


class Process:
    def __init__(
        self,
        model: Model,
        effect: Maintenance | None,
        limit: float,
        limit_sd: float = 0.0,
        calibration: Calibration | None = None,
        plug_in: bool = False,
    ) -> None:
        self.model, self.effect = model, effect
        self.limit, self.limit_sd = limit, limit_sd
        self.calibration = calibration or Calibration()
        self.plug_in = plug_in

    def start(self, level: Array, level_var: Array) -> Array:
        return self.model.start(level, level_var, self.limit - level)

    def anchor(self, belief: Array, new_level: Array) -> Array:
        """Sets the level of a new unit, which the wear that a PM removes is counted from."""
        return self.model.change(
            belief, lambda state: state._replace(anchor=0.0 * state.anchor + new_level)
        )

    def advance(self, belief: Array, age: Array, span: Array) -> Array:
        return self.model.advance(belief, age, span)

    def update(self, belief: Array, age: Array, span: Array, wear: Array) -> Update:
        return self.model.update(belief, age, span, wear)

    def score(self, belief: Array, age: Array, span: Array, wear: Array) -> tuple[Update, Array]:
        """`update`, with the log density of the reading."""
        update = self.update(belief, age, span, wear)
        return update, self.model.log_density(update)

    def shift(self, belief: Array, wear: Array, after_pm: bool = False) -> Array:
        """Takes a reading as the level after a jump."""
        belief = self.model.shift(belief, wear)
        return self.model.change(belief, self.effect.settle) if after_pm and self.effect else belief

    def maintain(self, belief: Array) -> Array:
        return self.model.maintain(belief, self.effect.apply) if self.effect else belief

    def estimate(self, belief: Array, age: Array) -> Estimate:
        if self._skewed:
            belief = self.model.change(belief, _positive_pace)
        return self.model.estimate(belief, age)

    def learning(self, belief: Array) -> Array | None:
        return self.model.learning(belief)

    def harm(self, belief: Array) -> Array | None:
        """The chance that the last PM did harm. None where PMs never do."""
        return None

    def typical(self, belief: Array) -> Array:
        """The belief in the model's own form."""
        return belief

    def remaining_life(
        self, belief: Array, age: Array, limit: Array | None = None
    ) -> RemainingLife:
        return self.calibration.widen(self._life(belief, age, limit))

    def _life(self, belief: Array, age: Array, limit: Array | None) -> RemainingLife:
        def life(of: Array) -> RemainingLife:
            reach = self.limit if limit is None else limit
            reach_var = self.limit_sd**2 + self.calibration.end_sd**2
            return self.model.remaining_life(of, age, reach, reach_var, self.plug_in)

        if not self._skewed:
            return life(belief)
        parts = [
            self.model.change(belief, lambda state, node=node: _lognormal_part(state, node))  # type: ignore[misc]
            for node in NORMAL_NODES
        ]
        return mix([life(part) for part in parts], [np.full_like(age, w) for w in NORMAL_WEIGHTS])

    @cached_property
    def _skewed(self) -> bool:
        return isinstance(self.effect, RateEffect) and self.effect.lognormal and not self.plug_in


def _positive_pace(state: Gaussian) -> Gaussian:
    """Lifts a pace that lies within its own error of zero, or below. Others barely move."""
    sd = np.sqrt(state.pace_var) + 1e-100
    lifted = 0.5 * (state.pace + np.hypot(state.pace, 0.2 * sd))
    return state._replace(pace=np.maximum(lifted, 1e-9 * sd))


def _lognormal_part(state: Gaussian, node: float) -> Gaussian:
    """One of three normal beliefs whose mixture has the mean and variance of a lognormal pace."""
    pace = _positive_pace(state).pace
    log_var = np.log1p(state.pace_var / (pace * pace))
    mean = pace * np.exp(node * np.sqrt(0.75 * log_var) - 0.375 * log_var)
    variance = mean * mean * np.expm1(0.25 * log_var)
    shrink = np.sqrt(variance / (state.pace_var + 1e-300))
    return state._replace(pace=mean, pace_var=variance, level_pace=state.level_pace * shrink)
