"""A candidate's parameters as a vector of numbers near 1, which a search can move."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from monitor.fitting.estimate import HARMFUL, Fitted, Form, covariance
from monitor.fitting.history import History
from monitor.fitting.increments import Increments, bend_range, fit_wiener, parameters
from monitor.wear.base import Array
from monitor.wear.maintenance import EFFECTS, Maintenance
from monitor.wear.model import Model
from monitor.wear.models import MODELS
from monitor.wear.models.monotone import Monotone
from monitor.wear.models.trend_model import TrendModel

# Takes a point in each row, and gives a log-likelihood for each.
Likelihood = Callable[[Array], Array]

_STEP = 1e-5
_EFFECT_KEYS = {
    None: {},
    "rate": {"factor": (0.8, 0.01, 3.0), "factor_sd": (0.15, 0.0, 1.5)},
    "ard1": {"rho": (0.5, 0.0, 1.0), "rho_sd": (0.1, 0.0, 0.5)},
    "ard-inf": {"rho": (0.5, 0.0, 1.0), "rho_sd": (0.1, 0.0, 0.5)},
    HARMFUL: {
        "rho": (0.6, 0.0, 1.0),
        "rho_sd": (0.05, 0.0, 0.5),
        "rho_worse": (0.2, 0.0, 1.0),
        "p_good": (0.75, 0.02, 0.999),
    },
}
SPREADS = ("rate_sd", "noise", "rho_sd")


class Space:
    def __init__(self, history: History, form: Form, without: tuple[str, ...] = ()) -> None:
        """`without` names spreads that are held at zero."""
        self.history, self.form = history, form
        self.oldest = max(float(life.ages[-1]) for life in history.lives)
        steps = history.increments
        if len(steps.rise) < 3:
            steps = Increments.of([life.only(~life.pms) for life in history.lives], None)
        rough, _ = fit_wiener(steps, form.trend)
        total = max(float(rough.curve.wear(np.array(self.oldest))), 0.02 * history.span)
        self.step = max(rough.sigma * float(steps.span.mean()) ** 0.5, 1e-5 * history.span)
        self.per_time = float(steps.span.mean())
        self.per_wear = max(
            float(np.abs(steps.rise.mean())), total * self.per_time / self.oldest / 10
        )
        keys = {
            "total": (np.log(total), np.log(total) - 12, np.log(total) + 12),
            "scatter": (0.0, -7.0, 4.0),
        }
        if form.trend != "linear":
            assert rough.shape is not None
            low, high = bend_range(form.trend, self.oldest)
            bend = np.log(rough.shape * (self.oldest if form.trend == "exponential" else 1.0))
            keys["bend"] = (float(np.clip(bend, low + 0.1, high - 0.1)), low, high)
        if not form.pooled and len(history.lives) > 2:
            keys["rate_sd"] = (0.2, 0.0, 2.0)
        if not form.pooled and form.noise is None:
            keys["noise"] = (0.3, 0.0, 20.0)
        keys = {k: v for k, v in (keys | _EFFECT_KEYS[form.effect]).items() if k not in without}
        self.least_noise = 0.0
        if issubclass(MODELS[form.model], Monotone) and not form.pooled and form.noise is None:
            self.least_noise = _least_noise(steps.rise)
        self.names = list(keys)
        self.start, self.low, self.high = np.array(list(keys.values()), float).T

    def values(self, points: Array) -> tuple[dict[str, Any], dict[str, Any]]:
        """The model's and the effect's keys. The last axis of `points` runs over the names."""
        named = dict(zip(self.names, np.moveaxis(points, -1, 0), strict=True))
        bend = np.exp(named.get("bend", 0.0))
        model: dict[str, Any] = parameters(
            self.form.trend, self.oldest, np.exp(named["total"]), bend
        )
        model["rate_sd"] = model["rate"] * np.abs(named.get("rate_sd", 0.0))
        scatter = self.step * np.exp(named["scatter"])
        if self.form.model == "wiener":
            model["sigma"] = scatter / self.per_time**0.5
        else:
            model["dispersion"] = scatter**2 / self.per_wear
        model["noise"] = (
            self.step * np.abs(named["noise"]) if "noise" in named else self.form.noise or 0.0
        )
        model["noise"] = np.hypot(model["noise"], self.least_noise)
        effect = {key: named[key] for key in _EFFECT_KEYS[self.form.effect] if key in named}
        for spread in ("factor", "rho"):
            if f"{spread}_sd" in effect:
                effect[f"{spread}_var"] = effect.pop(f"{spread}_sd") ** 2
        return model, effect

    def build(
        self, model: dict[str, Any], effect: dict[str, Any]
    ) -> tuple[Model, Maintenance | None]:
        """Unchecked, so that a parameter may be an array with an entry for each life."""
        built = MODELS[self.form.model].model_construct(trend=self.form.trend, **model)
        if self.form.effect is None:
            return built, None
        return built, EFFECTS[self.form.effect.split()[0]].model_construct(**effect)

    def at(self, point: Array) -> tuple[Model, Maintenance | None]:
        model, effect = ({key: float(x) for key, x in part.items()} for part in self.values(point))
        return self.build(model, effect)

    def point_of(self, model: TrendModel) -> Array:
        """The inverse of `at`, for a pooled fit."""
        one = np.ones(1)
        step_variance = model.step_variance(one, self.per_wear * one, self.per_time * one)[0]
        named = {
            "total": model.curve.wear(np.array(self.oldest)),
            "scatter": step_variance**0.5 / self.step,
            "bend": (model.shape or 1.0) * (self.oldest if model.trend == "exponential" else 1.0),
        }
        return np.log([named[name] for name in self.names])

    def start_from(self, known: dict[str, float]) -> Array:
        start = [known.get(name, value) for name, value in zip(self.names, self.start, strict=True)]
        return np.clip(start, self.low, self.high)

    def slopes(
        self, likelihood: Likelihood, point: Array, step: float = _STEP
    ) -> tuple[float, Array, Array]:
        """The value, with its first and second central differences, from one call."""
        size = len(point)
        moves = np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)]) * step
        with np.errstate(all="ignore"):
            values = np.nan_to_num(likelihood(point + moves), nan=-1e15, neginf=-1e15)
        up, down = values[1 : size + 1], values[size + 1 :]
        return float(values[0]), (up - down) / (2 * step), (up + down - 2 * values[0]) / step**2

    def climb(self, likelihood: Likelihood, start: Array, rounds: int = 80) -> tuple[Array, float]:
        """The maximum. The search runs in units of each parameter's own precision."""
        first, _, bends = self.slopes(likelihood, start, 0.01)
        unit = 1 / np.sqrt(np.clip(np.abs(bends), 4.0, 1e10))

        def downhill(scaled: Array) -> tuple[float, Array]:
            value, slope, _ = self.slopes(likelihood, scaled * unit)
            return (first - value), -slope * unit

        # A spread's gradient vanishes at zero, so a search that touched zero would stay there.
        low = np.where(
            [name.endswith(("_sd", "noise")) for name in self.names], -self.high, self.low
        )
        found = minimize(
            downhill,
            start / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=list(zip(low / unit, self.high / unit, strict=True)),
            options={
                "maxiter": rounds,
                "maxfun": 2 * rounds,
                "ftol": 1e-9,
                "gtol": 0.01,
                "maxcor": 20,
            },
        )
        point = found.x * unit
        return np.clip(
            np.where(low < self.low, np.abs(point), point), self.low, self.high
        ), first - float(found.fun)

    def fitted(self, point: Array, log_likelihood: float) -> Fitted:
        named = dict(zip(self.names, point.tolist(), strict=True))
        return Fitted(self.form, *self.at(point), log_likelihood, len(point), point=named)

    def add_errors(self, fitted: Fitted, likelihood: Likelihood, step: float = 2e-3) -> None:
        """Standard errors by the delta method, and 95 % intervals for what a PM achieves."""
        point = np.array([fitted.point[name] for name in self.names])
        with np.errstate(all="ignore"):
            spread = covariance(likelihood, point, step)
        moved = point + np.concatenate([np.zeros((1, len(point))), np.eye(len(point))]) * 1e-6
        model, effect = self.values(moved)
        for key, values in (model | effect).items():
            if np.ndim(values) and values[0] != 0:
                slope = (values[1:] / values[0] - 1) / 1e-6
                fitted.errors[key] = abs(float(values[0])) * float(np.sqrt(slope @ spread @ slope))
        for key in ("factor", "rho", "rho_worse", "p_good"):
            if key in self.names:
                place = self.names.index(key)
                fitted.errors[key] = error = float(np.sqrt(spread[place, place]))
                low, high = np.clip(
                    point[place] + np.array([-1.96, 1.96]) * error, 0, self.high[place]
                )
                fitted.intervals[key] = (float(low), float(high))


def _least_noise(rise: Array) -> float:
    """Where wear only grows, a step that fell or stayed flat proves error or rounding."""
    if (rise > 0).all() or not rise.any():
        return 0.0
    rounding = float(np.abs(rise[rise != 0]).min()) / 12**0.5
    return max(float(np.sqrt(np.mean(np.minimum(rise, 0.0) ** 2))), rounding)
