"""Finds the peak of a likelihood, and how sharp it is."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from monitor.fitting.estimators.space import Space
from monitor.wear.base import Array

# Takes a point in each row. Gives a log-likelihood for each, or a row of its independent terms.
Likelihood = Callable[[Array], Array]

# Of a finite difference, and of the longest move in one round. Parameters are near 1.
_STEP, _LONGEST_MOVE = 1e-5, 2.0
# Each round tries these lengths of step, with these dampings.
_TRIES = ((1.0, 0.0), (2.2, 0.0), (0.4, 0.0), (1.0, 0.03), (1.0, 1.0), (0.1, 10.0))
# The curvature that keeps a flat direction solvable.
_RIDGE = 0.05
# A search is stuck if it ends while the slopes promise this much more log-likelihood.
_STUCK = 5.0
# Among many readings, a gain that is tiny for each changes no forecast.
_ENOUGH, _ENOUGH_A_TERM = 0.05, 3e-5


class Optimum(NamedTuple):
    """Where a search ended, and the shape of the likelihood there."""

    point: Array
    # With the prior, and without.
    value: float
    log_likelihood: float
    # Of each term of the likelihood by each parameter, at the last point but one.
    slopes: Array
    information: Array
    # The slopes still promised a large gain, which no step found.
    stuck: bool = False

    @property
    def covariance(self) -> Array:
        """Of the parameters, from the information."""
        return np.linalg.inv(self.information + 1e-2 * np.eye(len(self.point)))


def maximise(space: Space, terms: Likelihood, start: Array, rounds: int) -> Optimum:
    """By the method of Berndt, Hall, Hall and Hausman (1974), damped as by Marquardt (1963)."""
    point, last = start, (start, 0 * start)
    for _ in range(rounds):
        around = point + np.vstack([0 * point, _STEP * np.eye(len(point))])
        rows, priors = terms(around), space.prior(around)
        slopes = np.nan_to_num((rows[1:] - rows[0]) / _STEP, posinf=0.0, neginf=0.0)
        fit = float(rows[0].sum())
        value = fit - 0.5 * float(priors[0] @ priors[0])
        gradient, information = _quadratic(slopes, priors)
        curvature = _corrected(information, point - last[0], last[1] - gradient)
        last = point, gradient
        tried = steps_from(space, point, gradient, curvature)
        fits = terms(tried).sum(axis=1)
        values = np.nan_to_num(fits - 0.5 * (space.prior(tried) ** 2).sum(axis=1), nan=-np.inf)
        best = int(values.argmax())
        gain = values[best] - value
        if gain > 0:
            point, value, fit = tried[best], float(values[best]), float(fits[best])
        if not gain > max(_ENOUGH, _ENOUGH_A_TERM * rows.shape[1]):
            break
    promised = 0.5 * float(gradient @ (tried[0] - last[0]))
    return Optimum(point, value, fit, slopes, information, promised > _STUCK)


def maximise_by_bfgs(space: Space, terms: Likelihood, peak: Optimum) -> Optimum:
    """Goes on by a slower search. Exact readings call for it: they make all the slopes alike."""

    def likelihood(points: Array) -> Array:
        return np.asarray(terms(points).sum(axis=1))

    point, value = maximise_total(space, likelihood, peak.point)
    information = np.linalg.inv(covariance(likelihood, point, 1e-4))
    return Optimum(point, value, value, peak.slopes, information)


def one_step_refit(space: Space, terms: Likelihood, peak: Optimum, kept: Array) -> Array:
    """The peak of the terms that are `kept`, by one step from that of them all."""
    around = peak.point + np.vstack([0 * peak.point, _STEP * np.eye(len(peak.point))])
    gradient, information = _quadratic(peak.slopes[:, kept], space.prior(around))
    tried = np.vstack([peak.point, steps_from(space, peak.point, gradient, information)])
    values = terms(tried)[:, kept].sum(axis=1) - 0.5 * (space.prior(tried) ** 2).sum(axis=1)
    return np.asarray(tried[np.nan_to_num(values, nan=-np.inf).argmax()])


def _quadratic(slopes: Array, priors: Array) -> tuple[Array, Array]:
    pulls = (priors[1:] - priors[0]) / _STEP
    return slopes.sum(axis=1) - pulls @ priors[0], slopes @ slopes.T + pulls @ pulls.T


def _corrected(information: Array, moved: Array, fall: Array) -> Array:
    """Where the model is wrong, the slopes misjudge the curvature. The last step measured it."""
    expected = information @ moved
    if not moved @ fall > 0.05 * (moved @ expected) > 0:
        return information
    measured = np.outer(fall, fall) / (moved @ fall)
    return np.asarray(information - np.outer(expected, expected) / (moved @ expected) + measured)


def steps_from(space: Space, point: Array, gradient: Array, curvature: Array) -> Array:
    """Points to try next. A parameter that presses against its bound stays there."""
    pressed = ((point <= space.low) & (gradient < 0)) | ((point >= space.high) & (gradient > 0))
    free, tried = np.flatnonzero(~pressed), np.tile(point, (len(_TRIES), 1))
    part = curvature[np.ix_(free, free)]
    for row, (length, damping) in zip(tried, _TRIES, strict=True):
        damped = part + np.diag((damping + 1e-9) * np.abs(part.diagonal()) + _RIDGE)
        move = length * np.linalg.solve(damped, gradient[free])
        row[free] += move * min(1.0, _LONGEST_MOVE / (np.abs(move).max(initial=0.0) + 1e-100))
    return np.asarray(np.clip(tried, space.low, space.high))


def maximise_total(space: Space, likelihood: Likelihood, start: Array) -> tuple[Array, float]:
    """For a likelihood that has no independent terms. It runs in units of each one's precision."""

    def slopes(point: Array, step: float) -> tuple[float, Array, Array]:
        size = len(point)
        moves = np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)]) * step
        values = np.nan_to_num(likelihood(point + moves), nan=-1e15, neginf=-1e15)
        up, down = values[1 : size + 1], values[size + 1 :]
        return float(values[0]), (up - down) / (2 * step), (up + down - 2 * values[0]) / step**2

    first, _, bends = slopes(start, 0.01)
    unit = 1 / np.sqrt(np.clip(np.abs(bends), 1.0, 1e10))

    def downhill(scaled: Array) -> tuple[float, Array]:
        value, slope, _ = slopes(scaled * unit, _STEP)
        return first - value, -slope * unit

    found = minimize(
        downhill,
        start / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(space.low / unit, space.high / unit, strict=True)),
        options={"maxiter": 50, "maxfun": 100, "ftol": 1e-9, "gtol": 0.02},
    )
    return np.clip(found.x * unit, space.low, space.high), first - float(found.fun)


def covariance(log_likelihood: Likelihood, point: Array, step: float = 2e-3) -> Array:
    """The inverse of the observed information."""
    size = len(point)
    moves, pairs = np.eye(size) * step, [(i, j) for i in range(size) for j in range(i + 1)]
    signs = ((1, 1), (1, -1), (-1, 1), (-1, -1))
    corners = [a * moves[i] + b * moves[j] for i, j in pairs for a, b in signs]
    with np.errstate(all="ignore"):
        values = log_likelihood(point + np.array(corners)).reshape(-1, 4) @ [1, -1, -1, 1]
    information = np.zeros((size, size))
    for (i, j), value in zip(pairs, values, strict=True):
        information[i, j] = information[j, i] = -value / (4 * step * step)
    strengths, directions = np.linalg.eigh(np.nan_to_num(information, posinf=0, neginf=0))
    # A direction in which the likelihood does not fall is as good as unknown.
    return np.asarray(directions / np.maximum(np.abs(strengths), 1e-2) @ directions.T)
