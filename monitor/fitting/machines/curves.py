"""Learns the directions and the curves of a fusion, from lives that failed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from monitor.signals.fusion import KNOTS, Fusion, Mix
from monitor.wear.base import Array

GUESSES, _SHAPES = 32, 6


class Recipe(NamedTuple):
    """Which signals, how many directions, and whether differences between lives count as scatter."""

    signals: tuple[int, ...]
    directions: int
    between: float


@dataclass
class Path:
    """A life's signals in standard units, by its virtual age. `end` is None if it did not fail."""

    ages: Array
    values: Array
    end: float | None

    @cached_property
    def curve(self) -> Array:
        """By signal and knot: a broken line through the readings, smoothed as far as they need."""
        assert self.end is not None
        place = np.interp(self.ages / self.end, KNOTS, np.arange(len(KNOTS), dtype=float))
        basis = np.maximum(1 - np.abs(place[:, None] - np.arange(len(KNOTS))), 0.0)
        bends = np.diff(np.eye(len(KNOTS)), 2, axis=0)
        known, curves = ~np.isnan(self.values), []
        for values, rows in zip(self.values, known, strict=True):
            own = basis[rows]
            # The values are in units of their scatter, so a signal that moves far is hardly smoothed.
            moves = np.ptp(values[rows]) if rows.any() else 1.0
            stiffness = (150 / max(moves, 4.0)) ** 2 / 10
            normal = own.T @ own + stiffness * bends.T @ bends + 1e-6 * np.eye(len(KNOTS))
            curves.append(
                np.linalg.solve(normal, own.T @ values[rows]) if rows.sum() > 2 else KNOTS * np.nan
            )
        return np.array(curves)


def scatter(paths: list[Path]) -> Array:
    """The covariance of the readings' errors, from how each lies off its neighbours."""
    offs = np.hstack([np.diff(path.values, 2) for path in paths]) / 6**0.5
    offs = np.clip(offs, -5.0, 5.0)
    known = 1.0 * ~np.isnan(offs)
    offs = np.nan_to_num(offs)
    counts = known.sum(axis=1)
    covariance = offs @ offs.T / (np.sqrt(np.outer(counts, counts)) + 1e-9)
    return np.asarray(
        0.95 * covariance
        + np.diag(np.maximum(0.05 * covariance.diagonal(), 1 - covariance.diagonal()))
    )


def curves_of(paths: list[Path]) -> Array:
    """By life, signal and knot. A signal that a life lacks is taken as the others had it."""
    curves = np.array([path.curve for path in paths])
    known = ~np.isnan(curves)
    usual = np.nansum(curves, axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, curves, usual)


def learn(paths: list[Path], recipe: Recipe, errors: Array, whole: Mix) -> Fusion:
    """`whole` and `errors` are of all the signals."""
    failed, rows = [path for path in paths if path.end], list(recipe.signals)
    curves = curves_of(failed)[:, rows]
    covariance = errors[np.ix_(rows, rows)]
    if recipe.between:
        off = np.hstack(list(curves - curves.mean(axis=0)))
        between, trust = off @ off.T / off.shape[1], len(failed) / (len(failed) + len(rows))
        covariance = covariance + recipe.between * (
            trust * between + (1 - trust) * np.diag(between.diagonal())
        )
    root = np.linalg.cholesky(covariance)
    white = np.linalg.solve(root, curves)
    changes = white - white[..., :2].mean(axis=2, keepdims=True)
    # Each life has the same say, however far its signals went.
    changes /= np.sqrt((changes**2).sum(axis=(1, 2), keepdims=True)) + 1e-9
    axes = np.linalg.svd(np.hstack(list(changes)), full_matrices=False)[0][:, : recipe.directions]
    # Turned and scaled so that the readings' own errors are independent, and of size 1.
    filters = np.linalg.solve(root.T, axes)
    sizes, turn = np.linalg.eigh(filters.T @ errors[np.ix_(rows, rows)] @ filters)
    filters, loadings = filters @ turn / np.sqrt(sizes), root @ axes @ turn * np.sqrt(sizes)
    covariance = covariance - root @ axes @ axes.T @ root.T + loadings @ loadings.T
    fused = np.einsum("sd,lsk->ldk", filters, curves).reshape(len(failed), -1)

    logs = np.log([path.end or 0.0 for path in failed])
    longer, mean = logs - logs.mean(), fused.mean(axis=0)
    by_life = longer @ (fused - mean) / (longer @ longer + 3 * longer.var() + 1e-9)
    rest = fused - mean - np.outer(longer, by_life)
    shapes, strays = _shapes(rest, recipe.directions)
    lives, chances = life_guesses(logs, [path.ages[-1] for path in paths])
    picked: dict[str, Any] = {
        key: tuple(getattr(whole, key)[row] for row in rows)
        for key in ("signals", "knees", "centres", "spreads")
    }
    return Fusion.model_construct(
        mix=Mix.model_construct(**picked, covariance=_table(covariance), loadings=_table(loadings)),
        lives=tuple(lives.tolist()),
        weights=tuple(chances.tolist()),
        mean=tuple(mean.tolist()),
        by_life=tuple(by_life.tolist()),
        usual_life=float(np.exp(logs.mean())),
        shapes=_table(shapes),
        strays=tuple(strays.tolist()),
    )


def _shapes(rest: Array, directions: int) -> tuple[Array, Array]:
    """The leading shapes, and the size of what they leave over in a life that did not teach them."""
    count = len(rest)
    scale = np.repeat(rest.reshape(count, directions, -1).std(axis=(0, 2)), len(KNOTS)) + 1e-9
    kept = min(_SHAPES, max(count // 4, 1))
    _, sizes, axes = np.linalg.svd(rest / scale, full_matrices=False)
    left = np.zeros(rest.shape[1])
    for part in (np.arange(count) % 4 == fold for fold in range(4)):
        others = np.linalg.svd(rest[~part] / scale, full_matrices=False)[2][:kept]
        own = rest[part] / scale
        left += ((own - own @ others.T @ others) ** 2).sum(axis=0)
    return sizes[:kept, None] * axes[:kept] * scale / count**0.5, np.sqrt(left / count) * scale


def life_guesses(logs: Array, reached: list[float]) -> tuple[Array, Array]:
    """Lengths of life at even steps of the logarithm, and their chances by a kernel."""
    width = max(float(logs.std()), 0.3 / len(logs) ** 0.5) * len(logs) ** -0.2
    guesses = np.linspace(
        logs.min() - 3 * width, max(logs.max(), np.log(max(reached))) + 3 * width, GUESSES
    )
    width = max(width, (guesses[1] - guesses[0]) / 2)
    chances = ((1 + ((guesses[:, None] - logs) / width) ** 2 / 4) ** -2.5).mean(axis=1)
    return np.exp(guesses), chances / chances.sum()


def _table(numbers: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, numbers.tolist()))
