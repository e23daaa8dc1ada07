"""Wiener wear whose PMs multiply the rate: section 4 of Zhang, Gaudoin and Xie (2015).

Each PM's factor is hidden, as is the unit's own pace. Laplace's method integrates them out.
"""

import numpy as np

from monitor.fitting.estimate import Fitted
from monitor.fitting.estimators.filtered import FINEST
from monitor.fitting.estimators.search import covariance, maximise_total
from monitor.fitting.estimators.trended import TrendSpace
from monitor.fitting.past.history import History
from monitor.fitting.past.lives import Life
from monitor.wear.base import Array
from monitor.wear.maintenance import RateEffect
from monitor.wear.models.wiener import Wiener

# The most steps of Gauss and Newton toward the likeliest factors.
_ROUNDS = 60


class _Group:
    """Lives with the same number of PMs, as padded arrays: life, step, and stretch between PMs."""

    def __init__(self, lives: list[Life], history: History) -> None:
        rows = [_steps(life, history) for life in lives]
        longest = max(len(row) for row in rows)
        table = np.array([np.pad(row, ((0, longest - len(row)), (0, 0))) for row in rows])
        start, end, self.rise, self.used, self.joined = np.moveaxis(table, -1, 0)
        self.span = end - start
        edges = np.array([[0.0, *life.ages[life.pms], np.inf] for life in lives])[:, None, :]
        self.edges = np.clip(edges, start[..., None], end[..., None])

    def whitened(self, model: Wiener, finest: float) -> tuple[Array, Array, float]:
        """Steps and their means at pace 1, made independent. Neighbours share a reading's error."""
        gains, rise = np.diff(model.curve.wear(self.edges), axis=2), self.rise.copy()
        error = model.noise**2
        variance = np.where(self.used, model.sigma**2 * self.span + 2 * error + finest**2, 1.0)
        for step in range(1, rise.shape[1] if error else 0):
            carry = error * self.joined[:, step] / variance[:, step - 1]
            variance[:, step] -= carry * error
            rise[:, step] += carry * rise[:, step - 1]
            gains[:, step] += carry[:, None] * gains[:, step - 1]
        sd = np.sqrt(variance)
        constant = -0.5 * float(np.sum(self.used * np.log(2 * np.pi * variance)))
        return gains / sd[..., None], rise / sd, constant


def _steps(life: Life, history: History) -> Array:
    """Rows of start, end, rise, 1, and whether the step begins at the last one's reading."""
    from_new = life.ages[0] > 0 and not history.baseline_sd
    rows, last = [], (0.0, history.baseline) if from_new else None
    joined, pm_at = False, -np.inf
    for age, wear in zip(life.ages.tolist(), life.values.tolist(), strict=True):
        if np.isnan(wear):
            pm_at = age
            continue
        # A reading just after a PM gives the shift in level, which says nothing of the rate.
        step = last is not None and age - pm_at > history.visit
        if last is not None and step:
            rows.append((last[0], age, wear - last[1], 1.0, joined))
        last, joined, pm_at = (age, wear), step, -np.inf
    return np.array(rows or [(0.0, 0.0, 0.0, 0.0, False)], float)


def _integrate(gains: Array, rise: Array, mean: Array, sd: Array) -> float:
    """Laplace's approximation, over factors that are `mean + sd * z` with standard normal z."""
    size = len(mean)
    gram, lower = gains.transpose(0, 2, 1) @ gains, np.tri(size)

    def misfit(z: Array) -> tuple[Array, Array, Array]:
        factors = mean + sd * z
        factors = np.where(factors == 0, 1e-100, factors)
        residual = rise - (gains @ np.cumprod(factors, axis=1)[..., None])[..., 0]
        return 0.5 * ((residual**2).sum(axis=1) + (z * z).sum(axis=1)), factors, residual

    z = _first_guess(gains, rise, mean, sd)
    value, factors, residual = misfit(z)
    for _ in range(_ROUNDS):
        paces, relative = np.cumprod(factors, axis=1), sd / factors
        slopes = paces[:, :, None] * relative[:, None, :] * lower
        pulls = (residual[:, None, :] @ gains)[:, 0]
        curvature = slopes.transpose(0, 2, 1) @ gram @ slopes + np.eye(size)
        gradient = z - (pulls[:, None, :] @ slopes)[:, 0]
        move = -np.linalg.solve(curvature, gradient[..., None])[..., 0]
        if np.abs((move * gradient).sum(axis=1)).max() < 1e-13 * (1 + value.max()):
            break
        for _ in range(12):
            worse = misfit(z + move)[0] > value + 1e-10
            if not worse.any():
                break
            move[worse] /= 3
        z = z + move
        value, factors, residual = misfit(z)
    # The part of the Hessian that the paper's Remark 1 leaves out.
    later = np.cumsum((pulls * paces)[:, ::-1], axis=1)[:, ::-1]
    pairs = later[:, np.maximum.outer(np.arange(size), np.arange(size))] * (1 - np.eye(size))
    sign, exact = np.linalg.slogdet(curvature - pairs * relative[:, :, None] * relative[:, None, :])
    rough = np.linalg.slogdet(curvature)[1]
    # Near a saddle the exact determinant goes to zero, and the approximation to infinity.
    return float(-np.sum(value + 0.5 * np.where(sign > 0, np.maximum(exact, rough - 2), rough - 2)))


def _first_guess(gains: Array, rise: Array, mean: Array, sd: Array) -> Array:
    """Each factor in turn, from its own stretch alone."""
    z, pace, left = np.zeros(gains.shape[::2]), np.ones((len(rise), 1)), rise
    last = gains.shape[2] - 1 - (gains[:, :, ::-1] != 0).argmax(axis=2)
    for stretch in range(len(mean)):
        expected = pace * gains[:, :, stretch]
        slope = sd[stretch] * expected * (last <= stretch)
        z[:, stretch] = (slope * (left - mean[stretch] * expected)).sum(1) / (1 + (slope**2).sum(1))
        factor = (mean[stretch] + sd[stretch] * z[:, stretch])[:, None]
        pace, left = pace * factor, left - factor * expected
    return z


class Laplace:
    """The likelihood of a history, with each life's hidden factors integrated out."""

    def __init__(self, history: History) -> None:
        self.finest = FINEST * history.span
        by_count: dict[int, list[Life]] = {}
        for life in history.lives:
            by_count.setdefault(int(life.pms.sum()), []).append(life)
        self.groups = {count: _Group(lives, history) for count, lives in by_count.items()}

    def log_likelihood(self, model: Wiener, effect: RateEffect) -> float:
        """Of all the lives together."""
        total = 0.0
        for count, group in self.groups.items():
            gains, rise, constant = group.whitened(model, self.finest)
            mean = np.array([1.0] + [effect.factor] * count)
            sd = np.array([model.rate_sd / model.rate] + [effect.factor_var**0.5] * count)
            total += constant + _integrate(gains, rise, mean, sd)
        return total


def fit_laplace(history: History, start: Fitted, errors: bool = True) -> Fitted:
    """Starts from the filter's estimate of the same form."""
    space = TrendSpace(history, start.form, tuple({"rate_sd", "noise"} - start.point.keys()))
    laplace = Laplace(history)

    def of_one(point: Array) -> float:
        model, effect = space.at(point)
        assert isinstance(model, Wiener) and isinstance(effect, RateEffect)
        try:
            return laplace.log_likelihood(model, effect)
        except np.linalg.LinAlgError:
            return np.nan

    def likelihood(points: Array) -> Array:
        return np.array([of_one(point) for point in points])

    point, best = maximise_total(space, likelihood, space.start_from(start.point))
    fitted = space.fitted(point, best)
    if errors:
        space.add_errors(fitted, covariance(likelihood, point))
    return fitted
