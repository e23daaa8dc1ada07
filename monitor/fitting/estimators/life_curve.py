"""Learns the life-curve model: the curve, the spread of lives, and how far to trust the readings."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from monitor.fitting.estimate import Fitted, Form
from monitor.fitting.keys import Keys
from monitor.fitting.past.history import History
from monitor.fitting.past.lives import Life
from monitor.fitting.trials.runs import Steps
from monitor.fitting.trials.scoring import Forecasts, Targets, losses
from monitor.wear.base import Array
from monitor.wear.maintenance import Maintenance, RateEffect
from monitor.wear.models.life_curve import Curves, LifeCurve

# One whole life gives a curve, and a second one a spread.
FEWEST_FINISHED = 2
_KNOTS = np.linspace(0.0, 1.0, 81)
# The lengths of life that the filter weighs, and the curves that are kept across them.
_GUESSES, _CURVES = 32, 11
# The usual size of each setting, as a share of the curve's height where it is a level.
_USUAL = {
    "sigma": 0.02,
    "dispersion": 0.002,
    "height_sd": 0.07,
    "height_wander": 0.07,
    "noise": 1.0,
    "evidence_span": 0.02,
    "forgetting": 3.0,
    "pull": 1.0,
    "future_sd": 0.07,
}
# The search has so many tries in each of so many generations, and follows about so many best.
_TRIALS, _GENERATIONS, _PARENTS = 16, 16, 5
# A setting that lowers the loss by less than this share is hardly preferred.
_LEAST_GAIN = 0.01
# More lives, or more readings of each, only slow the search.
_MOST_LIVES, _MOST_STEPS = 100, 80


def _unmaintained(life: Life, effect: Maintenance | None) -> Life:
    """The path that this unit would have taken with no PM."""
    if not life.pms.any():
        return life
    (ages, values), done = life.readings, np.cumsum(life.pms)[~life.pms]
    steps, spans = np.diff(values), np.diff(ages)
    if isinstance(effect, RateEffect):
        steps = np.where(spans > 0, steps / effect.factor ** done[1:], 0.0)
    elif effect is not None:
        plain = (np.diff(done) == 0) & (spans > 0)
        rates = steps[plain] / spans[plain]
        nearby = np.interp(ages[1:], ages[1:][plain], rates) if plain.any() else 0.0
        steps = np.where(np.diff(done) == 0, steps, nearby * spans)
    return Life(life.asset, ages, values[0] + np.append(0.0, np.cumsum(steps)))


def _paths(history: History, effect: Maintenance | None) -> list[tuple[Life, float | None]]:
    paths = []
    for life in history.lives:
        path = _unmaintained(life, effect)
        crossing = path.crossing(history.limit) if path is not life else None
        if len(path.ages) > 1 and path.ages[-1] > path.ages[0]:
            paths.append((path, (crossing[1] if crossing else history.end_of(path)) or None))
    return paths


def finished(history: History, effect: Maintenance | None) -> int:
    """How many lives wore out, or would have with no PM."""
    return sum(end is not None for _, end in _paths(history, effect))


def _steps(paths: list[tuple[Life, float]], history: History) -> tuple[Array, Array]:
    """Each life's wear between the knots, and where it was seen."""
    steps, seen = [], []
    for path, end in paths:
        used, values = path.ages / end, path.values
        if used[0] > 0.02:
            used, values = np.append(0.0, used), np.append(history.baseline, values)
        seen.append(used[-1] + 1e-9 >= _KNOTS[1:])
        steps.append(seen[-1] * np.diff(np.interp(_KNOTS, used, values)))
    return np.array(steps), np.array(seen, float)


def _curves(paths: list[tuple[Life, float]], history: History, noise: float, at: Array) -> Array:
    """The mean path for lives of each of these log lengths, or one for all if that fits as well."""
    steps, seen = _steps(paths, history)
    logs = np.log([end for _, end in paths])

    def mean_steps(near: Array, reach: float, leave_out: bool = False) -> Array:
        apart = np.clip(near, logs.min(), logs.max())[:, None] - logs
        weight = np.exp(-0.5 * (apart / (reach * (logs.std() + 1e-9))) ** 2) + 0.5 / len(logs)
        if leave_out:
            np.fill_diagonal(weight, 0.0)
        return np.asarray(weight @ steps / np.maximum(weight @ seen, 1e-12))

    def miss(reach: float) -> float:
        off = np.cumsum((steps - mean_steps(logs, reach, leave_out=True)) * seen, axis=1)
        return float(np.sum((off * seen) ** 2)) * (1.0 if np.isinf(reach) else 1 + 2 / len(logs))

    # The kernel has a weight for each pair of lives, which a very large fleet cannot afford.
    by_length = logs.std() > 0 and len(logs) < 3000
    reach = min((np.inf, 1.0, 0.5, 0.25), key=miss) if by_length else np.inf
    rises = mean_steps(at[:1] if np.isinf(reach) else at, reach)
    curves = np.pad(np.cumsum(rises, axis=1), ((0, 0), (1, 0)))
    # Smoothed as much as the reading error calls for, with each end mirrored through its point.
    width = np.clip(150 * noise / (history.span * (len(paths) * min(reach, 1)) ** 0.5), 0.3, 5.0)
    padded = np.pad(curves, ((0, 0), (20, 20)), mode="reflect", reflect_type="odd")
    curves = gaussian_filter1d(padded, width, axis=1)[:, 20:-20]
    # Lives of this length may start higher or lower than the rest, but all end at the threshold.
    short = history.span - curves[:, -1:]
    has_worn = curves[:, -1:] > 0.3 * history.span
    return np.asarray(curves + np.where(has_worn, short, short * _KNOTS**4))


def _log_student(score: Array, freedom: float) -> Array:
    """The log density of Student's t, but for a constant."""
    return np.asarray(-0.5 * (freedom + 1) * np.log1p(score**2 / freedom))


def _likely_end(path: Life, curve: Curves, ends: Array) -> float:
    """Of an unfinished life: the length that fits its path, among those that it could still have."""
    longest = max(ends.max(), path.ages[-1])
    tried = np.geomspace(path.ages[-1] * 1.01, 3 * longest, 60)
    residual = path.values - curve.wear((path.ages / tried[:, None])[None])[0]
    misfit = residual.var(axis=1) + (0.01 * curve.height) ** 2
    spread = max(np.log(ends).std(), 0.2)
    prior = _log_student((np.log(tried) - np.log(ends).mean()) / spread, 3)
    weight = prior - 3.0 * np.log(misfit)
    return float(np.exp(np.average(np.log(tried), weights=np.exp(weight - weight.max()))))


def reading_error(history: History) -> float:
    """From how far each reading lies off the line through its neighbours."""
    offs = []
    for life in history.lives:
        span = life.ages[2:] - life.ages[:-2]
        share = (life.ages[1:-1] - life.ages[:-2]) / np.where(span > 0, span, np.inf)
        line = life.values[:-2] * (1 - share) + life.values[2:] * share
        offs.append((life.values[1:-1] - line) / np.sqrt(1 + share**2 + (1 - share) ** 2))
    size = np.abs(np.concatenate(offs))
    size = size[~np.isnan(size)]
    return max(float(np.quantile(size, 0.75)) / 1.15 if size.size else 0.0, 1e-4 * history.span)


def learn_shape(history: History, effect: Maintenance | None, noise: float) -> Keys:
    """The model's keys for its curves and its lengths of life."""
    paths = _paths(history, effect)
    known = [(path, end) for path, end in paths if end is not None]
    ends = np.array([end for _, end in known])
    if len(known) < len(paths):
        shape = Curves(_curves(known, history, noise, np.log([ends.max()])))
        known += [(path, _likely_end(path, shape, ends)) for path, end in paths if end is None]
    logs = np.log([end for _, end in known])
    width = max(float(logs.std()), 0.3 / len(logs) ** 0.5) * 0.8 * len(logs) ** -0.2
    guesses = np.linspace(logs.min() - 4 * width, logs.max() + 4 * width, _GUESSES)
    width = max(width, (guesses[1] - guesses[0]) / 2)
    weights = np.exp(_log_student((guesses[:, None] - logs) / width, 4)).mean(axis=1)
    curves = _curves(known, history, noise, np.linspace(guesses[0], guesses[-1], _CURVES))
    return {
        "curves": tuple(map(tuple, curves.tolist())),
        "lives": tuple(np.exp(guesses).tolist()),
        "weights": tuple((weights / weights.sum()).tolist()),
        "start_sd": history.baseline_sd,
    }


class _Tuner:
    """An evolution strategy on the forecast loss of lives that the curve has not seen."""

    def __init__(
        self, history: History, form: Form, effect: Maintenance | None, folds: list[Array]
    ) -> None:
        self.history, self.form, self.effect, self.folds = history, form, effect, folds
        self.noise = reading_error(history)
        # Readings that were repeated at one age prove that much error, whatever forecasts best.
        repeats = np.concatenate([np.diff(x.values)[np.diff(x.ages) == 0] for x in history.lives])
        self.least_noise = np.sqrt(np.nansum(repeats**2) / (2 * np.isfinite(repeats).sum() + 1))
        everyone = np.arange(len(history.lives))
        others = [history.only(np.setdiff1d(everyone, fold)) for fold in folds]
        taught = [part if finished(part, effect) else history for part in others]
        self.shapes = [learn_shape(part, effect, self.noise) for part in taught]

    def settings(self, points: Array) -> Keys:
        sizes = np.moveaxis(np.exp(points) * list(_USUAL.values()), -1, 0)
        named = dict(zip(_USUAL, sizes, strict=True))
        noise = np.maximum(self.noise * np.minimum(named["noise"], 3.0), self.least_noise)
        return named | {
            "sigma": named["sigma"] * self.history.span,
            "dispersion": named["dispersion"] * self.history.span,
            "noise": noise if self.form.noise is None else self.form.noise,
            "pull": named["pull"] ** 2 / (1 + named["pull"] ** 2),
        }

    def forecasts(self, shape: Keys, points: Array, steps: Steps, targets: Targets) -> Forecasts:
        settings = self.settings(np.repeat(points, len(targets.end), axis=0))
        model = LifeCurve.model_construct(**shape, **settings)
        process = Fitted(self.form, model, self.effect, 0.0, 0).process(self.history)
        return Forecasts.make(process, steps, targets)

    def tune(self) -> tuple[Array, list[Array]]:
        """The best settings, and for each fold those that are best on the other folds."""
        thin = self.history.thinned(_MOST_STEPS)
        targets, parts = Targets.of(thin), []
        for number, fold in enumerate(self.folds):
            fold = fold[targets.scored[fold]]
            fold = fold[:: 1 + len(fold) * len(self.folds) // (_MOST_LIVES + 1)]
            if len(fold):
                parts.append((number, Steps(thin.only(fold)).times(_TRIALS), targets.only(fold)))
        random, size = np.random.default_rng(0), len(_USUAL)
        mean, spread = np.zeros(size), np.full(size, 1.2)
        if not parts:
            return mean, [mean] * len(self.folds)
        owners = np.concatenate([np.full(len(part.end), number) for number, _, part in parts])
        tried, scores = np.empty((0, size)), np.empty((0, len(owners)))

        def merits(lives: Array) -> Array:
            """Weights that favour the few best tries. Ranks would jump with any small change."""
            # With few lives, a setting must earn its distance from the usual.
            distance = 0.04 * (tried**2).sum(axis=1) / lives.sum()
            cost = np.log(scores[:, lives].mean(axis=1) + 1e-9) + distance
            behind = cost - cost.min()
            weight = np.exp(-behind / (np.sort(behind)[:_PARENTS].mean() + _LEAST_GAIN))
            return np.asarray(weight / weight.sum())

        for _ in range(_GENERATIONS):
            draws = random.standard_normal((_TRIALS // 2, size))
            points = np.clip(mean + spread * np.concatenate([draws, -draws]), -6.0, 2.5)
            found = [self._losses(self.shapes[n], points, steps, part) for n, steps, part in parts]
            tried, scores = np.vstack([tried, points]), np.vstack([scores, np.hstack(found)])
            weight = merits(owners >= 0)
            spread = np.sqrt(0.6 * spread**2 + 0.4 * weight @ (tried - mean) ** 2)
            mean = weight @ tried
        others = (owners != fold for fold in range(len(self.folds)))
        return mean, [merits(lives if lives.any() else ~lives) @ tried for lives in others]

    def _losses(self, shape: Keys, points: Array, steps: Steps, targets: Targets) -> Array:
        quantiles = self.forecasts(shape, points, steps, targets).quantiles
        by_trial = quantiles.reshape(len(quantiles), len(points), len(targets.end), -1).swapaxes(
            0, 1
        )
        return losses(by_trial, targets)


def fit_life_curve(
    history: History, form: Form, effect: Maintenance | None, folds: list[Array], targets: Targets
) -> tuple[Fitted, Forecasts]:
    """The model, and its forecasts for lives that were held out."""
    tuner = _Tuner(history, form, effect, folds)
    point, held_out = tuner.tune()
    parts = [
        tuner.forecasts(shape, own[None], Steps(history.only(fold)), targets.only(fold))
        for shape, own, fold in zip(tuner.shapes, held_out, folds, strict=True)
    ]
    settings = {key: float(value) for key, value in tuner.settings(point).items()}
    model = LifeCurve.model_validate(learn_shape(history, effect, tuner.noise) | settings)
    fitted = Fitted(form, model, effect, 0.0, len(_USUAL))
    fit = float(np.nansum(Steps(history).run(fitted.process(history), live=False).log_density))
    return replace(fitted, log_likelihood=fit), Forecasts.gather(parts, folds)
