"""A wear model, its PM effect and what ends a life: the one protocol that the engine uses."""

from copy import copy
from functools import cached_property, partial
from typing import NamedTuple, Protocol, Self

import numpy as np

from monitor.wear.base import TINY, Array
from monitor.wear.calibration import Calibration
from monitor.wear.elementwise import Numbers
from monitor.wear.hazard import Hazard
from monitor.wear.kalman import Gaussian
from monitor.wear.maintenance import Maintenance
from monitor.wear.model import Estimate, Model, SurrogateModel, Update
from monitor.wear.rul.life import RemainingLife, mix

# Three-point Gauss-Hermite rule for a standard normal variable.
NORMAL_NODES = np.array([-(3**0.5), 0.0, 3**0.5])
NORMAL_WEIGHTS = np.array([1 / 6, 2 / 3, 1 / 6])
# A lognormal pace is four normal parts, which lie apart by this share of its variance. The nodes
# have a variance of 1, and are placed so that the mixture's chances are within 0.02 of the law's.
_PART_NODES, _PART_WEIGHTS = (
    np.array([-1.896, -0.593, 0.593, 1.896]),
    np.array([0.1, 0.4, 0.4, 0.1]),
)
_APART = 0.78


class End(NamedTuple):
    """What ends a life. Unless `limit` is a threshold, it is only where the hazard typically does."""

    limit: Numbers
    limit_sd: float = 0.0
    hazard: Hazard | None = None
    is_threshold: bool = True


class Prognosis(Protocol):
    """What a rule may ask of an asset's wear, be it one signal's or a whole machine's."""

    @property
    def effect(self) -> Maintenance | None:
        """What a PM does, if the type has one."""

    @property
    def end(self) -> End:
        """What ends a life, by the type's own keys."""

    @property
    def limit(self) -> float:
        """That of `end`. An asset's own is in the `Situation`."""

    def as_costed(self) -> "Prognosis":
        """The same, with a PM that changes the rate by exactly its mean factor."""

    def maintain(self, belief: Array) -> Array:
        """The belief after a PM."""

    def estimate(self, belief: Array, age: Array) -> Estimate:
        """The level and the rate that the belief holds."""

    def learning(self, belief: Array) -> Array | None:
        """Which assets have too few readings for a forecast. None if that never happens."""

    def shows_no_wear(self, belief: Array) -> Array | None:
        """Which assets have no trend that a date could rest on. None if that never happens."""

    def harm(self, belief: Array) -> Array | None:
        """The chance that the last PM did harm. None where PMs never do."""

    def remaining_life(self, belief: Array, age: Array) -> RemainingLife:
        """The time until a failure of any kind."""

    def wear_life(self, belief: Array, age: Array) -> RemainingLife:
        """The time until the wear reaches the limit, with no hazard."""

    def level_and_anchor(self, belief: Array) -> tuple[Array, Array]:
        """The wear, and that down to which a PM can remove it."""

    def pace(self, belief: Array, age: Array) -> tuple[Array, Array] | None:
        """The mean and variance of the wear rate over a typical unit's. None with no `outline`."""

    def outline(self, ends: tuple[float, float]) -> SurrogateModel | None:
        """The model to plan a life on, between these two: the wear when new, and the limit."""

    def fleet_life(self) -> tuple[float, float] | None:
        """For a model with no `outline`: a typical life and its relative spread, if known."""


class Process:
    """One signal's wear: the `Prognosis` that rules ask, and the steps that track its readings."""

    def __init__(
        self,
        model: Model,
        effect: Maintenance | None,
        end: End,
        calibration: Calibration | None = None,
        plug_in: bool = False,
    ) -> None:
        self.model, self.effect, self.end, self.limit = model, effect, end, end.limit
        self.calibration = calibration or Calibration()
        self.plug_in = plug_in

    def ending_at(self, limit: Numbers) -> Self:
        """The same process with another limit, which may have an entry for each column of a belief."""
        other = copy(self)
        other.end, other.limit = self.end._replace(limit=limit), limit
        return other

    def start(self, level: Array, level_var: Array) -> Array:
        """The belief in a life that begins at this level."""
        return self.model.start(level, level_var, self.limit - level)

    def anchor(self, belief: Array, new_level: Array) -> Array:
        """Sets the level of a new unit, which the wear that a PM removes is counted from."""
        return self.model.change(
            belief, lambda state: state._replace(anchor=0.0 * state.anchor + new_level)
        )

    def advance(self, belief: Array, age: Array, span: Array) -> Array:
        """The belief `span` later, with no reading."""
        return self.model.advance(belief, age, span)

    def update(self, belief: Array, age: Array, span: Array, wear: Array) -> Update:
        """The belief after a reading that was taken `span` later."""
        return self.model.update(belief, age, span, wear)

    def score(self, belief: Array, age: Array, span: Array, wear: Array) -> tuple[Update, Array]:
        """`update`, with the log density of the reading."""
        update = self.update(belief, age, span, wear)
        return update, self.model.log_density(update)

    def shift(self, belief: Array, wear: Array, after_pm: bool = False) -> Array:
        """Takes a reading as the level after a jump."""
        belief = self.model.shift(belief, wear)
        return (
            self.model.change(belief, self.effect.reanchor) if after_pm and self.effect else belief
        )

    def maintain(self, belief: Array) -> Array:
        """The belief after a PM."""
        return self.model.maintain(belief, self.effect.apply) if self.effect else belief

    def estimate(self, belief: Array, age: Array) -> Estimate:
        """The level and the rate that a decision reports."""
        if self._skewed:
            belief = self.model.change(belief, _positive_pace)
        return self.model.estimate(belief, age)

    def level(self, belief: Array) -> tuple[Array, Array]:
        """Its mean and variance."""
        return self.model.level(self.typical(belief))

    def level_and_anchor(self, belief: Array) -> tuple[Array, Array]:
        """The wear, and the level from which a PM removes its share."""
        belief = self.typical(belief)
        return self.model.level(belief)[0], self.model.anchor(belief)

    def pace(self, belief: Array, age: Array) -> tuple[Array, Array] | None:
        """The mean and variance of each asset's pace, if there is an outline."""
        return self.model.pace(self.typical(belief), age, self.limit)

    def outline(self, ends: tuple[float, float]) -> SurrogateModel | None:
        """The simpler model on which look-ahead plans a life, if there is one."""
        return self.model.outline(*ends)

    def fleet_life(self) -> tuple[float, float] | None:
        """A typical life and its relative spread, for a model that knows them."""
        return self.model.fleet_life()

    def as_costed(self) -> "Process":
        """The same, as a rule prices a PM: with no doubt about its factor."""
        if self.effect is None or not self.effect.factor_var or self.plug_in:
            return self
        return self._with(self.effect.model_copy(update={"factor_var": 0.0}))

    def _with(self, effect: Maintenance) -> "Process":
        return type(self)(self.model, effect, self.end, self.calibration)

    def wear_life(self, belief: Array, age: Array) -> RemainingLife:
        """The remaining life by wear alone."""
        return self.passage(belief, age, self.limit, 0.0)

    def learning(self, belief: Array) -> Array | None:
        """Which assets have too few readings for a forecast. None if that never happens."""
        return self.model.learning(belief)

    def shows_no_wear(self, belief: Array) -> Array | None:
        """Which assets have no trend that a date could rest on. None if that never happens."""
        return self.model.shows_no_wear(belief)

    def harm(self, belief: Array) -> Array | None:
        """The chance that the last PM did harm. None where PMs never do."""
        return None

    def typical(self, belief: Array) -> Array:
        """The belief in the model's own form."""
        return belief

    def remaining_life(self, belief: Array, age: Array) -> RemainingLife:
        """The time until failure, as it is published."""
        end, passage = self.end, None
        if end.is_threshold:
            limit_var = end.limit_sd**2 + self.calibration.end_sd**2
            passage = self.calibration.widen(self.passage(belief, age, end.limit, limit_var), age)
            if end.hazard is None:
                return passage
        assert end.hazard is not None
        return end.hazard.life(
            partial(self.model.paths, self.typical(belief), age), len(age), passage, end.limit
        )

    def passage(
        self, belief: Array, age: Array, limit: Array | float, limit_var: Array | float
    ) -> RemainingLife:
        """The time until the wear reaches `limit`, by the model alone."""

        def life(of: Array) -> RemainingLife:
            return self.model.remaining_life(of, age, limit, limit_var, self.plug_in)

        if not self._skewed:
            return life(belief)
        parts = [
            self.model.change(belief, lambda state, node=node: _lognormal_part(state, node))  # type: ignore[misc]
            for node in _PART_NODES
        ]
        return mix([life(part) for part in parts], [np.full_like(age, w) for w in _PART_WEIGHTS])

    @cached_property
    def _skewed(self) -> bool:
        lognormal = self.effect is not None and self.effect.lognormal
        return lognormal and not self.plug_in and not self.model.SKEWS_PACE


def _positive_pace(state: Gaussian) -> Gaussian:
    """Lifts a pace that lies within its own error of zero, or below. Others barely move."""
    sd = np.sqrt(state.pace_var) + 1e-100
    lifted = 0.5 * (state.pace + np.hypot(state.pace, 0.2 * sd))
    return state._replace(pace=np.maximum(lifted, 1e-9 * sd))


def _lognormal_part(state: Gaussian, node: float) -> Gaussian:
    """One of the normal beliefs whose mixture has the mean and variance of a lognormal pace."""
    pace = _positive_pace(state).pace
    log_var = np.log1p(state.pace_var / (pace * pace))
    mean = pace * np.exp(node * np.sqrt(_APART * log_var) - 0.5 * _APART * log_var)
    variance = mean * mean * np.expm1((1 - _APART) * log_var)
    shrink = np.sqrt(variance / (state.pace_var + TINY))
    return state._replace(pace=mean, pace_var=variance, level_pace=state.level_pace * shrink)
