"""Maximum likelihood through the Kalman filter, for any trend model and PM effect.

It is exact for Wiener wear with PMs that remove wear, under every observation scheme of
Leroy et al. (2022) and any mix of them. Elsewhere it matches moments, as the live filter does.
"""

from collections.abc import Iterator

import numpy as np

from monitor.fitting.estimate import HARMFUL, Fitted, Form, covariance
from monitor.fitting.estimators.space import SPREADS, Likelihood, Space
from monitor.fitting.history import History
from monitor.fitting.runs import Steps
from monitor.fitting.schemes import schemes
from monitor.wear.base import Array
from monitor.wear.harm import HarmfulProcess
from monitor.wear.process import Process

# No gauge is finer than this share of the way to the threshold. It keeps the likelihood finite.
_FINEST = 1e-6
# A spread must gain this much log-likelihood: the 5 % level of a test on a boundary.
_WORTH_KEEPING = 1.35
_COLUMNS = 6000
_MANY_LIVES = 30


def likelihood_of(space: Space, own_law: bool = False) -> Likelihood:
    """A search uses normal steps: a skewed law's edge is a trap when readings have error."""
    normal = not own_law and space.form.effect != HARMFUL
    history, prepared = space.history, dict[int, Steps]()
    count, finest = len(history.lives), _FINEST * history.span
    kind = HarmfulProcess if space.form.effect == HARMFUL else Process

    def of_some(points: Array) -> Array:
        steps = prepared.get(len(points)) or prepared.setdefault(
            len(points), Steps(history, len(points))
        )
        model, effect = space.values(np.repeat(points, count, axis=0))
        model["noise"] = np.hypot(model["noise"], finest)
        run = steps.run(kind(*space.build(model, effect), history.limit), live=False, normal=normal)
        total = np.nansum(run.log_density, axis=0).reshape(-1, count).sum(axis=1)
        shifts = np.count_nonzero(~np.isnan(run.shift[:, :count]))
        if shifts:
            # Where the effect says nothing of the level, a shift is noise of its own size.
            squares = np.nansum(run.shift**2, axis=0).reshape(-1, count).sum(axis=1) / shifts
            variance = np.maximum(squares, 2 * finest**2)
            total -= 0.5 * shifts * (np.log(2 * np.pi * variance) + squares / variance)
        return np.asarray(total)

    def likelihood(points: Array) -> Array:
        size = max(_COLUMNS // count, 1)
        return np.concatenate([of_some(points[i : i + size]) for i in range(0, len(points), size)])

    return likelihood


def fit_filtered(history: History, form: Form, errors: bool = False) -> Fitted:
    # With one rate and exact readings, a PM's own scatter shows only between two readings.
    without: tuple[str, ...] = ("rho_sd",) if form.pooled and not schemes(history)["both"] else ()
    space = Space(history, form, without)
    likelihood = likelihood_of(space)
    point, _ = space.climb(likelihood, _best_start(space, likelihood))
    best = _own_law(space, point)
    for name in SPREADS:
        if name in space.names:
            smaller = Space(history, form, (*without, name))
            start = np.delete(point, space.names.index(name))
            reduced, _ = smaller.climb(likelihood_of(smaller), start, rounds=10)
            if (fit := _own_law(smaller, reduced)) > best - _WORTH_KEEPING:
                space, point, best, without = smaller, reduced, fit, (*without, name)
    fitted = space.fitted(point, best)
    if errors:
        space.add_errors(fitted, likelihood_of(space))
    return fitted


def _best_start(space: Space, likelihood: Likelihood) -> Array:
    """The likelihood of a PM's effect may have several peaks, so a few starts are compared."""
    starts = [
        space.start_from(
            {
                "rho": rho,
                "factor": 1.1 - rho,
                "rho_worse": worse,
                "noise": noise,
                "scatter": scatter,
            }
        )
        for rho in (0.1, 0.3, 0.5, 0.7, 0.9)
        for worse in (0.1, 0.4)
        for noise, scatter in ((0.2, 0.0), (0.7, -1.0), (0.7, -2.5))
    ]
    tried = np.unique(starts, axis=0)
    with np.errstate(all="ignore"):
        return np.asarray(tried[np.nan_to_num(likelihood(tried), nan=-np.inf).argmax()])


def _own_law(space: Space, point: Array) -> float:
    return float(likelihood_of(space, own_law=True)(point[None])[0])


def refits(fitted: Fitted, whole: History, parts: list[History]) -> Iterator[Fitted]:
    """The same form on some of the lives, for cross-validation."""
    space = Space(whole, fitted.form, tuple(name for name in SPREADS if name not in fitted.point))
    start = space.start_from(fitted.point)
    # Among many lives a few move the peak so little that Newton's step with the old curvature finds it.
    spread = covariance(likelihood_of(space), start) if len(whole.lives) >= _MANY_LIVES else None
    for part in parts:
        space.history = part
        likelihood = likelihood_of(space)
        if spread is None:
            yield space.fitted(*space.climb(likelihood, start, rounds=15))
            continue
        move = spread @ space.slopes(likelihood, start)[1] * len(whole.lives) / len(part.lives)
        tried = np.clip(
            start + np.array([0, 0.1, 0.5, 1, 1.5])[:, None] * move, space.low, space.high
        )
        values = np.nan_to_num(likelihood(tried), nan=-np.inf)
        yield space.fitted(tried[values.argmax()], float(values.max()))
