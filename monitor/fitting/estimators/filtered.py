"""Maximum likelihood through the Kalman filter, for any model with parameters and any PM effect.

It is exact for Wiener wear with PMs that remove wear, under every observation scheme of
Leroy et al. (2022) and any mix of them. Elsewhere it matches moments, as the live filter does.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from monitor.fitting.estimate import HARMFUL, Fitted, Form
from monitor.fitting.estimators.level_driven import LevelSpace
from monitor.fitting.estimators.search import Optimum, maximise, maximise_by_bfgs, one_step_refit
from monitor.fitting.estimators.space import Space
from monitor.fitting.estimators.trended import TrendSpace
from monitor.fitting.past.history import History
from monitor.fitting.past.schemes import schemes
from monitor.fitting.trials.runs import Steps
from monitor.wear.base import Array
from monitor.wear.harm import HarmfulProcess
from monitor.wear.process import Process

# No gauge is finer than this share of the way to the threshold. It keeps the likelihood finite.
FINEST = 1e-6
# So many lives are filtered side by side, which bounds the memory.
_COLUMNS = 6000
# A parameter that seems to gain this many times its worth is kept without a trial.
_CLEARLY = 6.0


def space_of(history: History, form: Form, without: tuple[str, ...] = ()) -> Space:
    """The parameters of this form. Those in `without` are held idle."""
    return (TrendSpace if form.has_trend else LevelSpace)(history, form, without)


class _Terms:
    """The log density of each reading, for a point in each row."""

    def __init__(self, space: Space, steps: Steps, own_law: bool = False) -> None:
        """A search uses normal steps: a skewed law's edge is a trap when readings have error."""
        self.space, self.steps = space, steps
        self.harmful = space.form.effect == HARMFUL
        self.normal = not own_law and not self.harmful

    def __call__(self, points: Array) -> Array:
        size = max(_COLUMNS // self.steps.lanes, 1)
        with np.errstate(all="ignore"):
            return np.vstack([self._of(points[i : i + size]) for i in range(0, len(points), size)])

    def _of(self, points: Array) -> Array:
        space, lanes, history = self.space, self.steps.lanes, self.space.history
        model, effect = space.values(points)
        finest = FINEST * history.span
        for key in model.keys() & {"noise", "noise_worn"}:
            model[key] = np.hypot(model[key], finest)
        process = (HarmfulProcess if self.harmful else Process)(
            space.model_of(model, lanes),
            space.effect_of({key: value.repeat(lanes) for key, value in effect.items()}),
            history.end,
        )
        run = self.steps.times(len(points)).run(process, live=False, normal=self.normal)
        terms, shifts = (self.steps.of_readings(table) for table in (run.log_density, run.shift))
        shifted = ~np.isnan(shifts[0])
        if shifted.any():
            # Where the effect says nothing of the level, a shift is noise of its own size.
            squares = shifts[:, shifted] ** 2
            variance = np.maximum(squares.mean(axis=1, keepdims=True), 2 * finest**2)
            terms[:, shifted] = -0.5 * (np.log(2 * np.pi * variance) + squares / variance)
        return terms


class FilteredFit:
    """The likeliest parameters of a form.

    With `like`, the search starts from that fit, and holds idle what it did.
    """

    def __init__(self, history: History, form: Form, like: Fitted | None = None) -> None:
        self.steps = Steps(history, packed=True)
        # With one rate and exact readings, a PM's own scatter shows only between two readings.
        without: tuple[str, ...] = ("rho_sd",) * (form.pooled and not schemes(history)["both"])
        self.space = space_of(history, form, without)
        if like is not None and like.form == form:
            idle = (name for name, one in self.space.every.items() if one.worth)
            self.space = space_of(history, form, tuple(n for n in idle if n not in like.point))
        self.peak = self._maximise(self.space, self._best_start(like), rounds=60)
        if like is None or like.form != form:
            self._prune()
        self.fitted = self.space.fitted(self.peak.point, self.peak.log_likelihood)
        self.fitted.parameters = self._free_parameters()
        self.space.add_errors(self.fitted, self.peak.covariance)

    @property
    def _terms(self) -> _Terms:
        return _Terms(self.space, self.steps)

    def _maximise(self, space: Space, start: Array, rounds: int) -> Optimum:
        """The peak's values are by the model's own law."""
        terms = _Terms(space, self.steps)
        peak = maximise(space, terms, start, rounds)
        if peak.stuck and space.form.has_trend:
            peak = maximise_by_bfgs(space, terms, peak)
        if not space.form.is_monotone:
            return peak
        own = float(_Terms(space, self.steps, own_law=True)(peak.point[None]).sum())
        return peak._replace(value=own, log_likelihood=own)

    def _best_start(self, like: Fitted | None) -> Array:
        """The likelihood may have several peaks, so a few starts are compared."""
        space, form = self.space, self.space.form
        effects = [
            {"rho": rho, "rho_worse": worse}
            | ({"factor": 1.1 - rho} if form.effect == "rate" else {})
            for rho, worse in product((0.1, 0.3, 0.5, 0.7, 0.9), (0.1, 0.4))
        ]
        models = space.guesses()
        if like is not None:
            if like.form.same_wear(form):
                models = [like.point, *models] if like.form != form else [like.point]
            if like.form.effect == form.effect:
                keys = ("rho", "rho_sd", "rho_worse", "p_good", "factor", "factor_sd")
                effects = [{key: like.point[key] for key in keys if key in like.point}]

        def best(starts: list[dict[str, float]]) -> dict[str, float]:
            points, first = np.unique([space.start_from(s) for s in starts], True, axis=0)
            fits = np.nan_to_num(self._terms(points).sum(axis=1), nan=-np.inf)
            return starts[int(first[fits.argmax()])]

        effect = best([models[0] | effect for effect in effects])
        effect = {key: effect[key] for key in effects[0]}
        return space.start_from(best([model | effect for model in models]))

    def _prune(self) -> None:
        """Holds idle each parameter that does not earn its place."""
        for name, parameter in list(self.space.parameters.items()):
            if not parameter.worth:
                continue
            space, peak = self.space, self.peak
            place = space.names.index(name)
            value, nearby = parameter.read(peak.point[place] + np.array([0.0, 1e-6]))
            # The likelihood is nearer a parabola in a spread's variance than in the spread.
            power = 1 if parameter.idle else 2
            away = abs(value**power - parameter.idle) / (abs(nearby**power - value**power) / 1e-6)
            gain = 0.5 * away**2 / peak.covariance[place, place]
            # Normal steps mistake a skewed law's jumps for reading error.
            mistaken = name == "noise" and space.form.is_monotone
            if gain > _CLEARLY * parameter.worth and not mistaken:
                continue
            smaller = space_of(space.history, space.form, (*space.without, name))
            start = np.delete(peak.point, place)
            if value == parameter.idle:
                rest = np.delete(np.arange(len(peak.point)), place)
                kept = peak.information[np.ix_(rest, rest)]
                reduced = Optimum(start, peak.value, peak.log_likelihood, peak.slopes[rest], kept)
            else:
                reduced = self._maximise(smaller, start, rounds=8)
            if reduced.value > peak.value - parameter.worth:
                self.space, self.peak = smaller, reduced

    def _free_parameters(self) -> float:
        """A parameter that a prior holds counts for less than one."""
        peak = self.peak
        if self.space.form.has_trend:
            return len(peak.point)
        held = peak.information - peak.slopes @ peak.slopes.T
        return len(peak.point) - float(np.trace(peak.covariance @ held))

    def refits(self, folds: list[Array]) -> Iterator[Fitted]:
        """The same form without each fold's lives, for cross-validation."""
        for fold in folds:
            kept = ~np.isin(self.steps.life_of_reading, fold)
            yield self.space.fitted(
                one_step_refit(self.space, self._terms, self.peak, kept), np.nan
            )
