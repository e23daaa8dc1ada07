"""Fits a challenger to a type's history, and tests it against the model in use.

The lives that the model in use has not learnt from are dealt into two halves. Each half is forecast
by a challenger that was fitted without it, so neither side is judged on what it has seen.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import msgspec
import numpy as np

from monitor.errors import InputError
from monitor.evaluation.machines.history import without_slips
from monitor.evaluation.recorded import RecordedLives, as_records, lives_for, watched_in
from monitor.evaluation.refit import refit, same_policy
from monitor.fitting.fit import Fit
from monitor.fitting.options import FitOptions
from monitor.fitting.past.faults import without_faults
from monitor.fitting.past.marks import dates_of, marks_of, unlearnt_from
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Event, Reading
from monitor.fleet.signal import WearKeys
from monitor.refitting import hindsight
from monitor.refitting.comparison import FEWEST_TESTED, Challenger, Comparison
from monitor.refitting.judging import Score, change_point, evenly, judge
from monitor.refitting.learnt import Table, learnt_part, type_with
from monitor.refitting.model_summary import changed_advice, summarise
from monitor.wear.base import Array

_FEWEST_MOMENTS, _FEWEST_FAILURES = 3, 5
_MOST_TRIED, _MOST_LISTED = 400, 100
_ANY_MODEL = FitOptions()


class Challenge:
    """`written` is the type in the user's file, and `in_use` has any learnt model laid over it.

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
        records = as_records(lives_for(messages, in_use)[0])
        if not records:
            raise InputError("The type has no readings yet.")
        lives = [record.marked for record in records]
        self._marks, began = marks_of(lives), dates_of(lives)[0]
        unlearnt = unlearnt_from(lives, in_use.fitted_on)
        # Each life is known by its number from here on, as slips and empty lives are taken out.
        records = [
            replace(records[row], life=replace(records[row].life, asset=str(row)))
            for row in np.argsort(began, kind="stable")
        ]
        if in_use.signals:
            records, _ = without_slips(records, in_use, [s.name for s in watched_in(in_use)])
        else:
            lives = [record.life for record in records]
            records = as_records(without_faults(lives, in_use.threshold, in_use.valid_range)[0])
        self.recorded = RecordedLives(records, in_use)
        self._unlearnt = unlearnt[[int(life.asset) for life in self.recorded.lives]]
        self._trials = hindsight.trials_of(self.recorded)
        self._first = 0

    def run(self, untested_too: bool = False) -> Challenger:
        """Raises InputError if the history gives no model."""
        score = self.test(drop_old=True)
        if score.verdict == "untested" and not untested_too:
            raise InputError(score.remark)
        fit = self._fit(np.arange(self._first, len(self.recorded)))
        learnt = learnt_part(fit.type) | {"fitted_on": self._marks}
        return Challenger(learnt, self.compared(self._laid_over(learnt), fit, score))

    def test(self, drop_old: bool) -> Score:
        """With `drop_old`, the lives before the last change in how they wear are left out."""
        count = len(self.recorded)
        if len(fresh := self._fresh(0)) < FEWEST_TESTED:
            return Score(
                remark=f"A new model is tested on at least {FEWEST_TESTED} lives that the model in "
                f"use has not learnt from. So far the history has {len(fresh) or 'none'}.",
            )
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
            return Score(remark=f"A test needs a fit to part of the {count} lives. {error}")
        self._first = first
        return self._score(halves)

    def compared(self, new: AssetType, fit: Fit, score: Score) -> Comparison:
        verdict, remarks = score.verdict, [score.remark] * bool(score.remark)
        if fit.verdict and fit.verdict.grade != "good":
            weak = fit.verdict.grade == "too weak"
            how = "is too weak to plan on" if weak else "calls for care"
            remarks.append(f"Its fit {how}: {', and '.join(fit.verdict.reservations)}.")
            verdict = "probably better" if weak and verdict == "clearly better" else verdict
        running, changes = changed_advice(self.in_use, new, self.messages)
        return Comparison(
            verdict=verdict,
            old=summarise(self.in_use),
            new=summarise(new),
            lives=len(self.recorded) - self._first,
            left_out=self._first,
            tested=score.tested,
            failures=score.failures,
            won=score.won,
            chance_errors=score.chance_errors,
            reading_errors=score.reading_errors,
            remarks=remarks,
            assets=running,
            changed=len(changes),
            changes=changes[:_MOST_LISTED],
        )

    def _fresh(self, first: int) -> Array:
        """The lives from this one on with a forecast that the model in use has not learnt from."""
        pairs = zip(self._trials[first:], self._unlearnt[first:], strict=True)
        return first + np.flatnonzero([len(trial.since(age)) for trial, age in pairs])

    def _fit(self, rows: Array) -> Fit:
        records = [self.recorded.records[row] for row in rows]
        # A threshold with a spread stands if the user wrote it, or few failures could tell better.
        failures = sum(record.life.failure is not None for record in records)
        spreads = not self.written.fitted_on or failures < _FEWEST_FAILURES
        return refit(self.in_use, records, self.options, spreads)

    def _laid_over(self, learnt: Table) -> AssetType:
        challenger = type_with(self.written, learnt)
        if same_policy(self.in_use, challenger) != self.in_use.policy:
            raise InputError(
                "The fit puts the level on another scale, so `policy.replace_level` would not hold. "
                "Fit with `monitor fit`, and set that level again."
            )
        return challenger

    def _halves(self, first: int) -> list[tuple[Array, AssetType]]:
        """The lives of each half, and a challenger that has not seen them."""
        fresh, halves = _some(self._fresh(first)), []
        if len(fresh) < FEWEST_TESTED:
            raise InputError("Too few lives are new.")
        # Those that failed are shared out evenly, as a fit may rest on them.
        fresh = fresh[np.argsort(self.recorded.failed[fresh], kind="stable")]
        for half in (fresh[::2], fresh[1::2]):
            fit = self._fit(_some(np.setdiff1d(np.arange(first, len(self.recorded)), half)))
            halves.append((half, self._laid_over(learnt_part(fit.type))))
        return halves

    def _score(self, halves: list[tuple[Array, AssetType]]) -> Score:
        old, new = [], []
        for rows, challenger in halves:
            trials = [self._trials[row].since(self._unlearnt[row]) for row in rows]
            old += hindsight.foretell(self.in_use, trials)
            new += hindsight.foretell(challenger, trials)
        learnt = halves[0][1]
        ways = learnt.ways_to_fail() if learnt.signals else {"": learnt}
        spans = {name: way.failure_level - (way.baseline or 0.0) for name, way in ways.items()}
        rows = np.concatenate([rows for rows, _ in halves])
        return judge(hindsight.match(old, new, spans), self.recorded.failed[rows])

    def _last_change(self, asset_type: AssetType, first: int) -> int:
        """The first life since lives began to wear faster, or slower, than this type foretells."""
        rows = np.arange(first, len(self.recorded))
        rows = _some(rows[[len(self._trials[row]) >= _FEWEST_MOMENTS for row in rows]])
        # An adaptive model expects nothing of a new life.
        if not rows.size or summarise(asset_type).life is None:
            return first
        foretold = hindsight.foretell(asset_type, [self._trials[row] for row in rows])
        residuals = evenly(np.array([life.residuals() for life in foretold]).T)
        ended = self.recorded.failed | self.recorded.replaced
        while cut := change_point(residuals, ended[rows]):
            rows, residuals, first = rows[cut:], residuals[cut:], int(rows[cut])
        return first


def compare_fit(
    fit: Fit, in_use: AssetType, messages: list[Reading | Event], options: FitOptions
) -> None:
    """Gives a fit to a whole history its `comparison`, or else a warning of why it has none."""
    new = fit.types[fit.name]
    try:
        if _watches(new) != _watches(in_use):
            raise InputError("They differ in their clock, their signals or their thresholds.")
        challenge = Challenge(in_use, in_use, messages, options)
        found = challenge.compared(new, fit, challenge.test(drop_old=False))
        fit.comparison = msgspec.to_builtins(found, enc_hook=float)
    except InputError as error:
        fit.warnings.append(f"The new model is not compared with the one in use. {error}")


def _watches(asset_type: AssetType) -> object:
    """What two types must share, for their forecasts to be of the same thing."""
    parts: Mapping[str, WearKeys] = asset_type.signals or {"": asset_type}
    limits = {name: None if keys.threshold_sd else keys.threshold for name, keys in parts.items()}
    return asset_type.clock, limits


def _some(rows: Array) -> Array:
    """An even sample of a large fleet is enough for a test."""
    return rows.take(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_TRIED)).astype(int))
