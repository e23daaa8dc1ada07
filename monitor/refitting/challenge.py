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
from monitor.fitting.keys import Keys
from monitor.fitting.options import FitOptions
from monitor.fitting.past.lives import failures_in
from monitor.fitting.past.marks import dates_of, marks_of, unlearnt_from
from monitor.fitting.result import Fit
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Event, Reading
from monitor.refitting import hindsight
from monitor.refitting.comparison import FEWEST_TESTED, Challenger, Comparison, Contest
from monitor.refitting.judging import change_point, evenly, judge
from monitor.refitting.learnt import learnt_part, type_with
from monitor.refitting.model_summary import changed_advice, summarise
from monitor.text.notes import note
from monitor.wear.base import Array

_FEWEST_MOMENTS, _FEWEST_FAILURES = 3, 5
_MOST_TRIED, _MOST_LISTED = 400, 100
_ANY_MODEL = FitOptions()


class Challenge:
    """One refit of a type.

    `written` is the type in the user's file, and `in_use` has any learnt model laid over it.

    The lives are numbered in the order in which they began.
    """

    def __init__(
        self,
        written: AssetType,
        in_use: AssetType,
        messages: list[Reading | Event],
        options: FitOptions = _ANY_MODEL,
    ) -> None:
        self.written, self.in_use, self.messages, self.options = written, in_use, messages, options
        if not (lives := lives_for(messages, in_use)[0]):
            raise InputError(note("comparison.no_readings"))
        self._marks, began = marks_of(lives), dates_of(lives)[0]
        unlearnt = unlearnt_from(lives, in_use.fitted_on)
        # Each life is known by its number from here on, as outliers and empty lives are taken out.
        lives = [replace(lives[row], asset=str(row)) for row in np.argsort(began, kind="stable")]
        self.recorded = RecordedLives(without_outliers(lives, in_use)[0], in_use)
        self._unlearnt = unlearnt[[int(life.asset) for life in self.recorded.lives]]
        self._trials = hindsight.trials_of(self.recorded)
        self._first = 0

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
        running, changes = changed_advice(self.in_use, new, self.messages)
        found = Comparison(
            **msgspec.structs.asdict(contest),
            old=summarise(self.in_use),
            new=summarise(new),
            lives=len(self.recorded) - self._first,
            left_out=self._first,
            assets=running,
            changed=len(changes),
            changes=changes[:_MOST_LISTED],
        )
        if fit.verdict and fit.verdict.grade != "good":
            code = f"comparison.{fit.verdict.grade.replace(' ', '_')}"
            found.remarks.append(str(note(code, why=", and ".join(fit.verdict.reservations))))
            if fit.verdict.grade == "too weak" and found.is_clear:
                found.verdict = "probably better"
        return found

    def _fresh(self, first: int) -> Array:
        """The lives from this one on with a forecast that the model in use has not learnt from."""
        pairs = zip(self._trials[first:], self._unlearnt[first:], strict=True)
        return first + np.flatnonzero([len(trial.since(age)) for trial, age in pairs])

    def _fit(self, rows: Array) -> Fit:
        lives = [self.recorded.lives[row] for row in rows]
        # A threshold with a spread stands if the user wrote it, or few failures could tell better.
        spreads = not self.written.fitted_on or failures_in(lives) < _FEWEST_FAILURES
        return refit(self.in_use, lives, self.options, spreads)

    def _laid_over(self, learnt: Keys) -> AssetType:
        challenger = type_with(self.written, learnt)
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
        modes = halves[0][1].wear.modes.items()
        spans = {name: mode.failure_level - (mode.baseline or 0.0) for name, mode in modes}
        rows = np.concatenate([rows for rows, _ in halves])
        return judge(hindsight.match(old, new, spans), self.recorded.failed[rows])

    def _last_change(self, asset_type: AssetType, first: int) -> int:
        """The first life since lives began to wear faster, or slower, than this type forecasts."""
        rows = np.arange(first, len(self.recorded))
        rows = _some(rows[[len(self._trials[row]) >= _FEWEST_MOMENTS for row in rows]])
        # An adaptive model expects nothing of a new life.
        if not rows.size or summarise(asset_type).life is None:
            return first
        forecasts = hindsight.forecast(asset_type, [self._trials[row] for row in rows])
        residuals = evenly(np.array([life.residuals() for life in forecasts]).T)
        while cut := change_point(residuals, self.recorded.ended[rows]):
            rows, residuals, first = rows[cut:], residuals[cut:], int(rows[cut])
        return first


def compare_fit(
    fit: Fit, in_use: AssetType, messages: list[Reading | Event], options: FitOptions
) -> None:
    """Gives a fit to a whole history its `comparison`, or else a warning of why it has none."""
    new = fit.types[fit.name]
    try:
        if _watches(new) != _watches(in_use):
            raise InputError(note("comparison.unlike"))
        challenge = Challenge(in_use, in_use, messages, options)
        found = challenge.compared(new, fit, challenge.test(drop_old=False))
        fit.comparison = msgspec.to_builtins(found, enc_hook=float)
    except InputError as error:
        fit.notes.append(note("comparison.not_compared", why=error.args[0]))


def _watches(asset_type: AssetType) -> object:
    """What two types must share, for their forecasts to be of the same thing."""
    signals = asset_type.sensing.signals.items()
    return asset_type.clock, {name: None if s.threshold_sd else s.threshold for name, s in signals}


def _some(rows: Array) -> Array:
    """An even sample of a large fleet is enough for a test."""
    return rows.take(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_TRIED)).astype(int))
