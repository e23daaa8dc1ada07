"""The papers' pooled fits: one rate for all units, no reading error, independent steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from monitor.fitting.past.lives import Life
from monitor.wear.base import TINY, Array
from monitor.wear.models.monotone import Monotone
from monitor.wear.models.proportional import ProportionalWiener
from monitor.wear.models.trend_model import TrendModel
from monitor.wear.models.wiener import Wiener
from monitor.wear.trends import TrendName, make_trend

# Of the power, or of the exponent at the greatest age.
BENDS = {"power": (0.05, 40.0), "exponential": (0.01, 100.0)}


@dataclass(frozen=True)
class Increments:
    """The steps between readings that have no PM in between."""

    age: Array
    span: Array
    rise: Array

    @staticmethod
    def of(lives: list[Life], baseline: float | None) -> "Increments":
        """With a baseline, a first reading after age 0 is a step from it."""
        firsts = np.cumsum([0, *(len(life.ages) for life in lives)])[:-1]
        ages = np.concatenate([life.ages for life in lives])
        values = np.concatenate([life.values for life in lives])
        before, level = np.roll(ages, 1), np.roll(values, 1)
        firsts = firsts[firsts < len(ages)]
        before[firsts], level[firsts] = 0.0, np.nan if baseline is None else baseline
        known = ~np.isnan(values - level) & (ages > before)
        return Increments(before[known], (ages - before)[known], (values - level)[known])

    @property
    def oldest(self) -> float:
        """The greatest age that a step reaches."""
        return float((self.age + self.span).max())

    def rising(self) -> "Increments":
        """Joins each flat or falling step to the next ones, until together they rise."""
        if (self.rise > 0).all():
            return self
        rows, start, rise, end = [], 0.0, 0.0, np.nan
        for age, span, step in zip(self.age, self.span, self.rise, strict=True):
            if not np.isclose(age, end):
                start, rise = age, 0.0
            rise, end = rise + step, age + span
            if rise > 1e-9 * abs(step):
                rows.append((start, end - start, rise))
                end = np.nan
        return Increments(*np.array(rows).reshape(-1, 3).T)


def parameters(
    trend: TrendName, oldest: float, total: Array | float, bend: Array | float
) -> dict[str, Array]:
    """`rate` and `shape` from the mean wear at the greatest age, which the data pin down."""
    if trend == "linear":
        return {"rate": np.asarray(total / oldest)}
    if trend == "power":
        return {"rate": np.exp(np.log(total) - bend * np.log(oldest)), "shape": np.asarray(bend)}
    return {"rate": np.asarray(total / np.expm1(bend)), "shape": np.asarray(bend / oldest)}


def bend_range(trend: TrendName, oldest: float) -> tuple[float, float]:
    """Logarithms. A rate must stay within what a float can hold."""
    low, high = BENDS[trend]
    if trend == "power":
        high = min(high, 280 / max(abs(np.log(oldest)), 1.0))
    return float(np.log(low)), float(np.log(high))


def _unit_gain(steps: Increments, trend: TrendName, bend: float) -> Array:
    oldest = steps.oldest
    if trend == "linear":
        return steps.span / oldest
    named = parameters(trend, oldest, 1.0, bend)
    curve = make_trend(trend, float(named["rate"]), float(named["shape"]))
    gain = curve.wear(steps.age + steps.span) - curve.wear(steps.age)
    return np.asarray(np.maximum(gain, 1e-100))


def _best_bend(steps: Increments, trend: TrendName, fit: Callable[[float], float]) -> float:
    if trend == "linear":
        return 1.0
    tried = np.linspace(*bend_range(trend, steps.oldest), 12)
    best = int(np.argmax([fit(float(bend)) for bend in np.exp(tried)]))
    bounds = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    found = minimize_scalar(lambda log: -fit(np.exp(log)), bounds=bounds, options={"xatol": 1e-9})
    return float(np.exp(found.x))


def _normal(
    steps: Increments, trend: TrendName, with_drift: bool
) -> tuple[dict[str, float], float, float]:
    """The trend, the variance per unit of time or of mean wear, and the log-likelihood."""
    least = 1e-6 * float(np.abs(steps.rise).mean()) + 1e-100

    def profile(bend: float) -> tuple[float, float, float]:
        gain = _unit_gain(steps, trend, bend)
        clock = gain if with_drift else steps.span
        weighted = gain / clock
        total = max(float(weighted @ steps.rise / (weighted @ gain + TINY)), least)
        squares = (steps.rise - total * gain) ** 2
        variance = max(float(np.mean(squares / clock)), least**2 / clock.mean())
        fit = -0.5 * (len(gain) * (np.log(2 * np.pi * variance) + 1) + np.log(clock).sum())
        return total, variance / total if with_drift else variance, float(fit)

    bend = _best_bend(steps, trend, lambda bend: profile(bend)[2])
    total, variance, fit = profile(bend)
    named = parameters(trend, steps.oldest, total, bend)
    return {key: float(value) for key, value in named.items()}, variance, fit


def fit_wiener(steps: Increments, trend: TrendName) -> tuple[Wiener, float]:
    """The likeliest Wiener process, and its log-likelihood."""
    named, variance, fit = _normal(steps, trend, with_drift=False)
    return Wiener.model_validate(named | {"trend": trend, "sigma": variance**0.5}), fit


def fit_pooled(
    family: type[TrendModel], steps: Increments, trend: TrendName
) -> tuple[TrendModel, float]:
    """The model and its log-likelihood. A monotone one needs steps that all rise."""
    if family is Wiener:
        return fit_wiener(steps, trend)
    named, dispersion, fit = _normal(steps, trend, with_drift=True)
    if family is not ProportionalWiener:
        assert issubclass(family, Monotone)
        bend = named.get("shape", 1.0) * (steps.oldest if trend == "exponential" else 1.0)
        named, dispersion, fit = _monotone(family, steps, trend, bend, dispersion)
    return family.model_validate(named | {"trend": trend, "dispersion": dispersion}), fit


def _monotone(
    family: type[Monotone], steps: Increments, trend: TrendName, bend: float, dispersion: float
) -> tuple[dict[str, float], float, float]:
    def profile(logs: Array) -> tuple[float, float]:
        """For both laws, the best mean wear is the one that adds up to the observed."""
        gain = _unit_gain(steps, trend, float(np.exp(logs[-1])))
        total, scale = float(steps.rise.sum() / gain.sum()), np.exp(logs[0])
        densities = family.log_pdf(steps.rise / scale, total * gain / scale)
        return total, float(densities.sum() - len(gain) * logs[0])

    near = np.log(dispersion)
    if trend == "linear":
        found = minimize_scalar(lambda x: -profile(np.array([x]))[1], bounds=(near - 8, near + 8))
    else:
        bounds = [(near - 12, near + 12), bend_range(trend, steps.oldest)]
        start, count = [near, np.clip(np.log(bend), *bounds[1])], len(steps.rise)
        found = minimize(lambda x: -profile(x)[1] / count, start, bounds=bounds, tol=1e-12)
    logs = np.atleast_1d(found.x)
    total, fit = profile(logs)
    named = parameters(trend, steps.oldest, total, np.exp(logs[-1]))
    return {key: float(value) for key, value in named.items()}, float(np.exp(logs[0])), fit


def log_likelihood(model: TrendModel, steps: Increments) -> float:
    """Of independent steps under this model."""
    gain = np.maximum(model.gain(steps.age, steps.span), 1e-100)
    if isinstance(model, Monotone):
        scale = model.dispersion
        return float(np.sum(model.log_pdf(steps.rise / scale, gain / scale) - np.log(scale)))
    variance = model.step_variance(np.ones(1), gain, steps.span)
    return float(-0.5 * np.sum(np.log(2 * np.pi * variance) + (steps.rise - gain) ** 2 / variance))
