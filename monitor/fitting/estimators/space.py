"""A candidate's parameters as a vector of numbers near 1, which a search can move."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from monitor.fitting.estimate import HARMFUL, Fitted, Form
from monitor.fitting.keys import Keys
from monitor.fitting.past.history import History
from monitor.wear.base import Array
from monitor.wear.maintenance import EFFECTS, Maintenance
from monitor.wear.model import Model

# A spread is searched on a scale that is logarithmic above this size, and a variance below it.
# It can then reach zero, and leave it again.
_SMALL = 0.03
# A spread must gain this much log-likelihood: the 5 % level of a test on a boundary.
SPREAD_WORTH = 1.35
# That a PM which removes wear changes the rate too takes more proof, as it changes the advice.
_FACTOR_WORTH = 4.0


class Parameter(NamedTuple):
    """One number to search. With a `worth`, it stays at `idle` unless it gains that log-likelihood."""

    start: float
    low: float
    high: float
    read: Callable[[Array], Array] = lambda place: place
    place: Callable[[float], float] = lambda value: value
    worth: float = 0.0
    idle: float = 0.0


def positive(start: float, low: float, high: float) -> Parameter:
    """A parameter that is searched by its logarithm."""
    return Parameter(start, low, high, np.exp, np.log)


def spread(start: float, high: float, worth: float = SPREAD_WORTH) -> Parameter:
    """A standard deviation, which may be zero."""

    def read(place: Array) -> Array:
        return np.asarray(_SMALL * np.sqrt(np.expm1(np.maximum(place, 0.0))))

    return Parameter(start, 0.0, high, read, lambda value: np.log1p((value / _SMALL) ** 2), worth)


def _effect_parameters(form: Form) -> dict[str, Parameter]:
    if form.effect is None:
        return {}
    if form.effect == "rate":
        return {"factor": Parameter(0.8, 0.01, 3.0), "factor_sd": spread(0.15, 1.5, worth=0.0)}
    found = {"rho": Parameter(0.5, 0.0, 1.0), "rho_sd": spread(0.07, 0.5)}
    if form.effect == HARMFUL:
        found |= {"rho_worse": Parameter(0.2, 0.0, 1.0), "p_good": Parameter(0.75, 0.02, 0.999)}
    if not form.pooled:
        found["factor"] = Parameter(1.0, 0.1, 4.0, worth=_FACTOR_WORTH, idle=1.0)
        found["factor_sd"] = spread(0.05, 1.0, _FACTOR_WORTH)
    return found


class Space(ABC):
    """Turns the points of a search into a model and a PM's effect, and back."""

    def __init__(
        self, history: History, form: Form, own: dict[str, Parameter], without: tuple[str, ...]
    ) -> None:
        """`without` names parameters that are held idle."""
        self.history, self.form, self.without = history, form, without
        self.every = own | _effect_parameters(form)
        self.parameters = {name: one for name, one in self.every.items() if name not in without}
        self.names = list(self.parameters)
        self.start, self.low, self.high = np.array(
            [[one.place(value) for value in one[:3]] for one in self.parameters.values()]
        ).T

    @abstractmethod
    def model_keys(self, named: Keys) -> Keys:
        """The model's keys, from the values of the parameters by name."""

    @abstractmethod
    def model_of(self, keys: Keys, columns: int) -> Model:
        """Unchecked. Each of the keys' values stands for so many columns of assets."""

    @abstractmethod
    def guesses(self) -> list[dict[str, float]]:
        """Values to start a search from."""

    def prior(self, points: Array) -> Array:
        """For each point, terms whose squares add up to twice the penalty on it."""
        return np.zeros((len(points), 0))

    def values(self, points: Array) -> tuple[Keys, Keys]:
        """The model's and the effect's keys. The last axis of `points` runs over the names."""
        places = zip(self.parameters.items(), np.moveaxis(points, -1, 0), strict=True)
        named: Keys = {name: one.read(place) for (name, one), place in places}
        effect = {key: named[key] for key in _effect_parameters(self.form) if key in named}
        for key in ("factor", "rho"):
            if f"{key}_sd" in effect:
                effect[f"{key}_var"] = effect.pop(f"{key}_sd") ** 2
        idle = {name: one.idle + 0 * points[..., 0] for name, one in self.every.items()}
        return self.model_keys(idle | named), effect

    def effect_of(self, keys: Keys) -> Maintenance | None:
        """The PM's effect with these keys, unchecked."""
        if self.form.effect is None:
            return None
        return EFFECTS[self.form.effect.split()[0]].model_construct(**keys)

    def at(self, point: Array) -> tuple[Model, Maintenance | None]:
        """The model and the PM's effect at one point."""
        model, effect = (
            {key: _as_setting(value) for key, value in part.items()} for part in self.values(point)
        )
        return self.model_of(model, 0), self.effect_of(effect)

    def start_from(self, known: dict[str, float]) -> Array:
        """The point with these values, and the usual start for the rest."""
        start = [
            one.place(np.clip(known.get(name, one.start), one.low, one.high))
            for name, one in self.parameters.items()
        ]
        return np.array(start, float)

    def fitted(self, point: Array, log_likelihood: float) -> Fitted:
        """The estimate at this point, still without standard errors."""
        places = zip(self.parameters.items(), point, strict=True)
        named = {name: float(one.read(place)) for (name, one), place in places}
        return Fitted(self.form, *self.at(point), log_likelihood, len(point), point=named)

    def add_errors(self, fitted: Fitted, covariance: Array) -> None:
        """Standard errors by the delta method, and 95 % intervals for what a PM achieves."""
        point = self.start_from(fitted.point)
        moved = point + np.concatenate([np.zeros((1, len(point))), np.eye(len(point))]) * 1e-6
        model, effect = self.values(moved)
        for key, values in (model | effect).items():
            if np.ndim(values) == 1 and values[0] != 0:
                slope = (values[1:] / values[0] - 1) / 1e-6
                error = np.sqrt(np.abs(slope @ covariance @ slope))
                fitted.errors[key] = abs(float(values[0])) * float(error)
        for key in ("factor", "rho", "rho_worse", "p_good"):
            if key in self.names:
                place = self.names.index(key)
                fitted.errors[key] = error = float(np.sqrt(covariance[place, place]))
                ends = np.clip(point[place] + np.array([-1.96, 1.96]) * error, 0, self.high[place])
                fitted.intervals[key] = (float(ends[0]), float(ends[1]))


def _as_setting(value: Any) -> float | tuple[float, ...]:
    return tuple(value.tolist()) if np.ndim(value) else float(value)
