"""Learns the directions and the curves of a fusion, from lives that failed."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from monitor.signals.fusion import KNOTS, Family, Fusion, Mix
from monitor.wear.base import Array

# The lengths of life that the filter weighs, and the ways in which a life's curve may differ.
GUESSES, _SHAPES = 32, 6
# Readings are averaged over strides: so many in a usual life, and at most so many in the longest.
_STRIDES_A_LIFE, _MOST_STRIDES = 36, 120
# Loads within this share of their range are alike. More groups of them than this are a continuum.
_MOST_FAMILIES, _ALIKE = 12, 0.03
# In a family, all other lives together count as this many of its own: for its mean, and its spread.
_OTHERS, _OTHERS_IN_SPREAD = 0.15, 2.0


class FusionForm(NamedTuple):
    """Which signals, how many directions, and whether differences between lives count as scatter."""

    signals: tuple[int, ...]
    directions: int
    between: float
    # Whether assets that are run alike get curves of their own.
    families: bool = False


@dataclass
class Path:
    """A life's signals in standard units, by its virtual age. `end` is None if it did not fail."""

    ages: Array
    values: Array
    end: float | None
    loads: Array = field(default_factory=lambda: np.zeros((0, 1)))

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
            curve = np.linalg.solve(normal, own.T @ values[rows])
            curves.append(curve if rows.sum() > 2 else KNOTS * np.nan)
        return np.array(curves)


def scatter(paths: list[Path]) -> Array:
    """The covariance of the readings' errors, from how each lies off its neighbours."""
    offs = np.hstack([np.diff(path.values, 2) for path in paths]) / 6**0.5
    offs = np.clip(offs, -5.0, 5.0)
    known = 1.0 * ~np.isnan(offs)
    offs = np.nan_to_num(offs)
    counts = known.sum(axis=1)
    covariance = offs @ offs.T / (np.sqrt(np.outer(counts, counts)) + 1e-9)
    own = np.maximum(0.05 * covariance.diagonal(), 1 - covariance.diagonal())
    return np.asarray(0.95 * covariance + np.diag(own))


def curves_of(paths: list[Path]) -> Array:
    """By life, signal and knot. A signal that a life lacks is taken as the others had it."""
    curves = np.array([path.curve for path in paths])
    known = ~np.isnan(curves)
    usual = np.nansum(curves, axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, curves, usual)


def learn(paths: list[Path], form: FusionForm, errors: Array, whole: Mix) -> Fusion:
    """`whole` and `errors` are of all the signals."""
    failed, rows = [path for path in paths if path.end], list(form.signals)
    curves = curves_of(failed)[:, rows]
    covariance = errors[np.ix_(rows, rows)]
    if form.between:
        off = np.hstack(list(curves - curves.mean(axis=0)))
        between, trust = off @ off.T / off.shape[1], len(failed) / (len(failed) + len(rows))
        shrunk = trust * between + (1 - trust) * np.diag(between.diagonal())
        covariance = covariance + form.between * shrunk
    root = np.linalg.cholesky(covariance)
    white = np.linalg.solve(root, curves)
    changes = white - white[..., :2].mean(axis=2, keepdims=True)
    # Each life has the same say, however far its signals went.
    changes /= np.sqrt((changes**2).sum(axis=(1, 2), keepdims=True)) + 1e-9
    axes = np.linalg.svd(np.hstack(list(changes)), full_matrices=False)[0][:, : form.directions]
    # Turned and scaled so that the readings' own errors are independent, and of size 1.
    filters = np.linalg.solve(root.T, axes)
    sizes, turn = np.linalg.eigh(filters.T @ errors[np.ix_(rows, rows)] @ filters)
    filters, loadings = filters @ turn / np.sqrt(sizes), root @ axes @ turn * np.sqrt(sizes)
    covariance = covariance - root @ axes @ axes.T @ root.T + loadings @ loadings.T
    fused = np.einsum("sd,lsk->ldk", filters, curves).reshape(len(failed), -1)

    centres = family_loads(paths) if form.families else np.zeros((1, 0))
    families = _families(paths, fused, centres, form.directions)
    picked: dict[str, Any] = {
        key: tuple(getattr(whole, key)[row] for row in rows)
        for key in ("signals", "knees", "centres", "spreads")
    }
    mix = Mix.model_construct(**picked, covariance=_table(covariance), loadings=_table(loadings))
    return Fusion.model_construct(mix=mix, families=families, stride=stride_of(paths))


def stride_of(paths: list[Path]) -> float:
    """The span of age over which readings are averaged."""
    usual = np.exp(np.mean(np.log([path.end for path in paths if path.end])))
    return float(max(usual / _STRIDES_A_LIFE, max(p.ages.max() for p in paths) / _MOST_STRIDES))


def family_loads(paths: list[Path]) -> Array:
    """The loads at which failed assets spent their whole lives, the commonest first.

    There is one row, unless they stand in a few groups.
    """
    loads = np.array([path.loads[:, 0] for path in paths if path.end])
    near = _ALIKE * np.ptp(loads, axis=0) + 1e-9
    if not loads.size or any((np.ptp(path.loads, axis=1) > near).any() for path in paths):
        return loads[:1]
    groups: list[Array] = []
    while len(loads) and len(groups) <= _MOST_FAMILIES:
        alike = (np.abs(loads - loads[0]) <= near).all(axis=1)
        groups.append(loads[alike])
        loads = loads[~alike]
    groups.sort(key=len, reverse=True)
    kept = groups[:1] if len(groups) > _MOST_FAMILIES else groups
    return np.array([group.mean(axis=0) for group in kept])


def _families(
    paths: list[Path], fused: Array, centres: Array, directions: int
) -> tuple[Family, ...]:
    logs = np.log([path.end for path in paths if path.end])
    loads = np.array([path.loads[: centres.shape[1], 0] for path in paths])
    nearest = ((centres[:, None] - loads) ** 2).sum(axis=2).argmin(axis=0)
    own = nearest[[bool(path.end) for path in paths]] == np.arange(len(centres))[:, None]
    others = ~own / np.maximum((~own).sum(axis=1, keepdims=True), 1)
    shares = own + _OTHERS * others
    shares /= shares.sum(axis=1, keepdims=True)
    means, usual = shares @ fused, shares @ logs
    # A small family's mean lies closer to its own lives than it will to the next one.
    unseen = own.T @ np.sqrt((own.sum(axis=1) + 1) / np.maximum(own.sum(axis=1) - 1, 0.5))
    longer, off = (logs - own.T @ usual) * unseen, (fused - own.T @ means) * unseen[:, None]
    families = []
    for number, weight in enumerate(own + _OTHERS_IN_SPREAD * others):
        by_life = (weight * longer) @ off / (weight @ longer**2 * (1 + 3 / weight.sum()) + 1e-9)
        shapes, strays = _shapes(off - np.outer(longer, by_life), weight / weight.sum(), directions)
        reached = [path.ages[-1] for path in compress(paths, nearest == number)]
        lives, chances = _life_guesses(usual[number] + longer, weight, max(reached))
        families.append(
            Family.model_construct(
                loads=tuple(centres[number].tolist()),
                lives=tuple(lives.tolist()),
                weights=tuple(chances.tolist()),
                mean=tuple(means[number].tolist()),
                by_life=tuple(by_life.tolist()),
                usual_life=float(np.exp(usual[number])),
                shapes=_table(shapes),
                strays=tuple(strays.tolist()),
            )
        )
    return tuple(families)


def _shapes(rest: Array, share: Array, directions: int) -> tuple[Array, Array]:
    """The leading shapes, and the size of what they leave over in a life that did not teach them."""
    rest, count = rest * np.sqrt(share)[:, None], len(rest)
    sizes = np.sqrt((rest.reshape(count, directions, -1) ** 2).mean(axis=(0, 2)))
    scale = np.repeat(sizes, len(KNOTS)) + 1e-9
    rest, kept = rest / scale, min(_SHAPES, max(count // 4, 1))
    _, sizes, axes = np.linalg.svd(rest, full_matrices=False)
    left = np.zeros(rest.shape[1])
    rank = np.argsort(np.argsort(share, kind="stable"))
    for part in (rank % 4 == fold for fold in range(4)):
        others = np.linalg.svd(rest[~part], full_matrices=False)[2][:kept]
        left += ((rest[part] - rest[part] @ others.T @ others) ** 2).sum(axis=0)
    return sizes[:kept, None] * axes[:kept] * scale, np.sqrt(left) * scale


def _life_guesses(logs: Array, weight: Array, oldest: float) -> tuple[Array, Array]:
    """Lengths of life at even steps of the logarithm, and their chances by a kernel."""
    count = weight.sum()
    spread = float(np.sqrt(np.cov(logs, aweights=weight, ddof=0)))
    width = max(spread, 0.3 / count**0.5) * count**-0.2
    longest = max(logs.max(), np.log(oldest))
    guesses = np.linspace(logs.min() - 3 * width, longest + 3 * width, GUESSES)
    width = max(width, (guesses[1] - guesses[0]) / 2)
    chances = (1 + ((guesses[:, None] - logs) / width) ** 2 / 4) ** -2.5 @ weight
    return np.exp(guesses), chances / chances.sum()


def _table(numbers: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, numbers.tolist()))
