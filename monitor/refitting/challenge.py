"""Fits a challenger to a type's history, and tests it against the model in use.

The lives that the model in use has not learnt from are dealt into two halves. Each half is forecast
by a challenger that was fitted without it, so neither side is judged on what it has seen.
"""

from contextlib import suppress
from dataclasses import replace

import msgspec
import numpy as np

from monitor.errors import InputError
from monitor.evaluation.recorded import RecordedLives, lives_for, without_outliers
from monitor.evaluation.refit import refit, same_policy
from monitor.evaluation.rerun import replacement_ages
from monitor.fitting.keys import Keys
from monitor.fitting.options import FitOptions
from monitor.fitting.past.lives import failures_in, usual_gap
from monitor.fitting.past.marks import dates_of, marks_of, unlearnt_from
from monitor.fitting.past.own import NO_ROWS, Rows
from monitor.fitting.result import Fit, keep_adaptive
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Event, Reading
from monitor.refitting import hindsight
from monitor.refitting.comparison import (
    FEWEST_TESTED,
    Challenger,
    Comparison,
    Contest,
    ModelSummary,
)
from monitor.refitting.judging import change_point, evenly, judge
from monitor.refitting.learnt import learnt_part, type_with
from monitor.refitting.model_summary import changed_advice, summarise, typical_keys
from monitor.text.notes import note
from monitor.wear.base import Array

_FEWEST_MOMENTS, _FEWEST_FAILURES = 3, 5
_MOST_TRIED, _MOST_LISTED = 400, 100
# A machine that ran on for so many visits had no need of a replacement.
_VISITS_ON = 3
_ANY_MODEL = FitOptions()


class Challenge:
    """One refit of a type.

    `written` is the type in the user's file, and `in_use` has any learnt model laid over it.

    `rows` are the register's for this type. The lives are numbered in the order in which they began.
    """

    def __init__(
        self,
        written: AssetType,
        in_use: AssetType,
        messages: list[Reading | Event],
        options: FitOptions = _ANY_MODEL,
        rows: Rows = NO_ROWS,
    ) -> None:
        self.written, self.in_use, self.messages, self.options = written, in_use, messages, options
        self.rows = rows
        if not (lives := lives_for(messages, in_use, rows)[0]):
            raise InputError(note("comparison.no_readings"))
        self._marks, began = marks_of(lives), dates_of(lives)[0]
        unlearnt = unlearnt_from(lives, in_use.fitted_on)
        # Each life is known by its number from here on, as outliers and empty lives are taken out.
        lives = [replace(lives[row], asset=str(row)) for row in np.argsort(began, kind="stable")]
        self.recorded = RecordedLives(without_outliers(lives, in_use)[0], in_use)
        self._unlearnt = unlearnt[[int(life.asset) for life in self.recorded.lives]]
        self._trials = hindsight.trials_of(self.recorded)
        self._first, self.replaces_needlessly = 0, False

    def run(self, untested_too: bool = False) -> Challenger:
        """A new model and its test. Raises InputError if the history gives no model."""
        contest = self.test(drop_old=True)
        if contest.verdict == "untested" and not untested_too:
            raise InputError(contest.remarks[0])
        fit = self._fit(np.arange(self._first, len(self.recorded)))
        learnt = learnt_part(fit.type) | {"fitted_on": self._marks}
        return Challenger(learnt, self.compared(self._laid_over(learnt), fit, contest))

    def test(self, drop_old: bool) -> Contest:
        """The contest alone.

        With `drop_old`, the lives before the last change in how they wear are left out.
        """
        if len(fresh := self._fresh(0)) < FEWEST_TESTED:
            few = note("comparison.few_lives", fewest=FEWEST_TESTED, lives=len(fresh) or "none")
            return Contest(remarks=[str(few)])
        first = self._last_change(self.in_use, 0) if drop_old else 0
        try:
            try:
                halves = self._halves(first)
            except InputError:
                if not first:
                    raise
                first, halves = 0, self._halves(0)
            # Without a fleet model in use, only a challenger can show a change.
            if drop_old and (later := self._last_change(halves[0][1], first)) > first:
                with suppress(InputError):
                    first, halves = later, self._halves(later)
        except InputError as error:
            thin = note("comparison.no_part_fit", lives=len(self.recorded), why=error.args[0])
            return Contest(remarks=[str(thin)])
        self._first = first
        return self._score(halves)

    def compared(self, new: AssetType, fit: Fit, contest: Contest) -> Comparison:
        """The contest, with both models' summaries and the advice that would change."""
        running, changes = changed_advice(self.in_use, new, self.messages, self.rows)
        found = Comparison(
            **msgspec.structs.asdict(contest),
            old=self._summary(self.in_use),
            new=self._summary(new),
            lives=len(self.recorded) - self._first,
            left_out=self._first,
            assets=running,
            changed=len(changes),
            changes=changes[:_MOST_LISTED],
        )
        points = fit.adaptive.keys() & fit.modes.keys()
        if found.is_better and points and all(_is_too_weak(fit, pattern) for pattern in points):
            found.verdict = "no better"
        if fit.verdict and fit.verdict.grade != "good":
            code = f"comparison.{fit.verdict.grade.replace(' ', '_')}"
            found.remarks.append(str(note(code, why=", and ".join(fit.verdict.reservations))))
            if fit.verdict.grade == "too weak" and found.is_clear:
                found.verdict = "probably better"
        return found

    def _summary(self, asset_type: AssetType) -> ModelSummary:
        return summarise(typical_keys(asset_type, self.recorded.lives))

    def _fresh(self, first: int) -> Array:
        """The lives from this one on with a forecast that the model in use has not learnt from."""
        pairs = zip(self._trials[first:], self._unlearnt[first:], strict=True)
        return first + np.flatnonzero([len(trial.since(age)) for trial, age in pairs])

    def _fit(self, rows: Array) -> Fit:
        lives = [self.recorded.lives[row] for row in rows]
        # A threshold with a spread stands if the user wrote it, or few failures could tell better.
        spreads = not self.written.fitted_on or failures_in(lives) < _FEWEST_FAILURES
        fit = refit(self.in_use, lives, self.options, spreads)
        if fit.unfitted and not (fit.modes or "fusion" in fit.type):
            pattern, why = next(iter(fit.unfitted.items()))
            raise InputError(keep_adaptive(pattern, why))
        return fit

    def _laid_over(self, learnt: Keys) -> AssetType:
        challenger = type_with(self.written, learnt, self.rows)
        if same_policy(self.in_use, challenger) != self.in_use.policy:
            raise InputError(note("comparison.other_scale"))
        return challenger

    def _halves(self, first: int) -> list[tuple[Array, AssetType]]:
        """The lives of each half, and a challenger that has not seen them."""
        fresh, halves = _some(self._fresh(first)), []
        if len(fresh) < FEWEST_TESTED:
            raise InputError(note("comparison.few_new"))
        # Those that failed are shared out evenly, as a fit may rest on them.
        fresh = fresh[np.argsort(self.recorded.failed[fresh], kind="stable")]
        for half in (fresh[::2], fresh[1::2]):
            fit = self._fit(_some(np.setdiff1d(np.arange(first, len(self.recorded)), half)))
            halves.append((half, self._laid_over(learnt_part(fit.type))))
        return halves

    def _score(self, halves: list[tuple[Array, AssetType]]) -> Contest:
        old, new = [], []
        for rows, challenger in halves:
            trials = [self._trials[row].since(self._unlearnt[row]) for row in rows]
            old += hindsight.forecast(self.in_use, trials)
            new += hindsight.forecast(challenger, trials)
        rows = np.concatenate([rows for rows, _ in halves])
        contest = judge(hindsight.match(old, new), self.recorded.failed[rows])
        if self.in_use.sensing.patterns and contest.is_better:
            # Most points never wear. A model may forecast them well, and yet take a load for a fault.
            before = self._needless(self.in_use, rows)
            after = sum(self._needless(challenger, own) for own, challenger in halves)
            if after - before > (after + before) ** 0.5:
                contest.verdict, self.replaces_needlessly = "no better", True
                contest.remarks.append(str(note("comparison.needless", new=after, old=before)))
        return contest

    def _needless(self, asset_type: AssetType, rows: Array) -> int:
        """How many of these lives it would have ended, that then ran on well without failing."""
        recorded = self.recorded
        stops, _ = replacement_ages(asset_type, [recorded.before_end(row) for row in rows])
        ran_on = recorded.end[rows] - stops > _VISITS_ON * usual_gap(recorded.lives)
        return int((ran_on & ~recorded.failed[rows]).sum())

    def _last_change(self, asset_type: AssetType, first: int) -> int:
        """The first life since lives began to wear faster, or slower, than this type forecasts."""
        rows = np.arange(first, len(self.recorded))
        rows = _some(rows[[len(self._trials[row]) >= _FEWEST_MOMENTS for row in rows]])
        # An adaptive model expects nothing of a new life.
        if not rows.size or self._summary(asset_type).life is None:
            return first
        forecasts = hindsight.forecast(asset_type, [self._trials[row] for row in rows])
        residuals = evenly(np.array([life.residuals() for life in forecasts]).T)
        while cut := change_point(residuals, self.recorded.ended[rows]):
            rows, residuals, first = rows[cut:], residuals[cut:], int(rows[cut])
        return first


def tested_fit(
    fit: Fit, in_use: AssetType | None, messages: list[Reading | Event], options: FitOptions
) -> Fit:
    """A fit to a whole history with its `comparison`, or else a warning of why it has none.

    Points keep the adaptive model unless the fitted one is better, or a model was asked for.
    """
    fitted_points = fit.adaptive.keys() & fit.modes.keys()
    if fitted_points and not (options.model or options.pooled):
        if all(_is_too_weak(fit, pattern) for pattern in fitted_points):
            return fit.without_fitted_points(note("fit.points_too_weak"))
        unfitted = fit.without_fitted_points(note("fit.points_untested"))
        adaptive = unfitted.types[fit.name].model_copy(update={"fitted_on": ()})
        try:
            challenge = Challenge(adaptive, adaptive, messages, options, fit.rows)
            contest = challenge.test(drop_old=False)
        except InputError:
            return unfitted
        if contest.verdict == "untested":
            return unfitted
        if not contest.is_better:
            why = "needless" if challenge.replaces_needlessly else "no_better"
            return fit.without_fitted_points(note(f"fit.points_{why}"))
        if in_use is None or in_use.sensing.is_adaptive:
            return _with_comparison(fit, challenge, contest)
    if in_use is None or not (fit.modes or "fusion" in fit.type):
        return fit
    try:
        if _watches(fit.types[fit.name]) != _watches(in_use):
            raise InputError(note("comparison.unlike"))
        challenge = Challenge(in_use, in_use, messages, options, fit.rows)
        return _with_comparison(fit, challenge, challenge.test(drop_old=False))
    except InputError as error:
        fit.notes.append(note("comparison.not_compared", why=error.args[0]))
    return fit


def _is_too_weak(fit: Fit, pattern: str) -> bool:
    verdict = fit.modes[pattern].verdict
    return verdict is not None and verdict.grade == "too weak"


def _with_comparison(fit: Fit, challenge: Challenge, contest: Contest) -> Fit:
    found = challenge.compared(fit.types[fit.name], fit, contest)
    fit.comparison = msgspec.to_builtins(found, enc_hook=float)
    return fit


def _watches(asset_type: AssetType) -> object:
    """What two types must share, for their forecasts to be of the same thing."""
    signals = (asset_type.sensing.patterns | asset_type.sensing.signals).items()
    return asset_type.clock, {name: None if s.threshold_sd else s.threshold for name, s in signals}


def _some(rows: Array) -> Array:
    """An even sample of a large fleet is enough for a test."""
    return rows.take(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_TRIED)).astype(int))
