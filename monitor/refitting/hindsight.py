"""Scores two types' forecasts of the same lives against what is known of them by now.

At moments through a life, a type gives the chance of failure within several horizons. The error is
Brier's (1950) score. Most lives are replaced or maintained before they fail, so their end is not
seen. It is then taken from the two types' forecasts at the last reading, in equal parts. Those know
how far the asset really got, and favour neither type: what both merely guess at cancels out.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitor.fitting.machines.records import Record
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.engine import Engine
from monitor.fleet.messages import Event, Message
from monitor.planning.recorded import RecordedLives, messages_of
from monitor.wear.base import Array

# In a usual life.
_MOMENTS, _MOST_READINGS = 16, 200
_HORIZONS, _FURTHEST = 10, 1.5
_LIVES_AT_ONCE = 100


@dataclass(frozen=True)
class Trial:
    """One life. A forecast assumes no further PM, so each is judged up to the next one."""

    record: Record
    horizons: Array
    # For each forecast: its row, the last row read before the next PM or the end, the age at
    # that PM or end, and whether it is a failure.
    rows: Array
    last_rows: Array
    until: Array
    failed: Array

    def since(self, age: float) -> "Trial":
        kept = self.record.life.ages[self.rows] >= age
        parts = (self.rows, self.last_rows, self.until, self.failed)
        return Trial(self.record, self.horizons, *(part[kept] for part in parts))


class Foretold(NamedTuple):
    """Chances of failure, by horizon and moment: as foretold then, and as known at last."""

    then: Array
    at_last: Array


def trials_of(recorded: RecordedLives) -> list[Trial]:
    """The moments are at fixed ages, as a share of a life's own length would tell of its end."""
    ended = recorded.failed | recorded.replaced
    usual = float(np.median(recorded.end[ended]) if ended.any() else recorded.end.max())
    gaps = np.concatenate([np.diff(life.readings[0]) for life in recorded.lives])
    gap = max(float(np.median(gaps[gaps > 0])) if gaps.any() else 0.0, usual / _MOST_READINGS)
    horizons, trials = np.geomspace(gap, _FURTHEST * usual, _HORIZONS), []
    for whole, end, failed in zip(recorded.records, recorded.end, recorded.failed, strict=True):
        record = _thinned(whole, end, failed, usual / _MOST_READINGS)
        ages, pms, read = record.life.ages, record.life.pms, record.read
        stretch = np.cumsum(pms)[read]
        new = np.diff(ages[read] // (usual / _MOMENTS), prepend=-1) + np.diff(stretch, prepend=0)
        rows, own = read[new > 0], stretch[new > 0]
        last_rows = read[np.searchsorted(stretch, own, "right") - 1]
        until, fails = np.append(ages[pms], end)[own], failed & (own == pms.sum())
        kept = until > ages[rows]
        trials.append(Trial(record, horizons, *(x[kept] for x in (rows, last_rows, until, fails))))
    return trials


def _thinned(record: Record, end: float, failed: bool, step: float) -> Record:
    life = record.life
    kept = life.ages < end if failed else life.ages <= end
    if len(life.ages) > 2 * _MOST_READINGS:
        near_pm = np.convolve(life.pms, np.ones(3), "same") > 0
        kept &= near_pm | (np.diff(life.ages // step, append=np.inf) > 0)
    return replace(
        record,
        life=life.only(kept),
        signals=record.signals[:, kept],
        conditions=record.conditions[:, kept],
    )


def foretell(asset_type: AssetType, trials: list[Trial]) -> list[Foretold]:
    """By the daemon's own engine, so any kind of type can be tried. NaN while it is learning."""
    changes = {"assets": ("*",), "clock": "usage", "readings": "inspections"}
    engine = Engine({"tried": asset_type.model_copy(update=changes)}, arranged=True)
    with np.errstate(all="ignore"):
        return [
            foretold
            for first in range(0, len(trials), _LIVES_AT_ONCE)
            for foretold in _foretell(engine, trials[first : first + _LIVES_AT_ONCE])
        ]


def _foretell(engine: Engine, trials: list[Trial]) -> list[Foretold]:
    advisor = engine.types["tried"].advisor
    points = _points(engine, advisor.asset_type, trials)
    belief, ages = advisor.belief(points), np.array([point.age for point in points])
    life, learning = advisor.process.remaining_life(belief, ages), advisor.process.learning(belief)
    blank = np.where(False if learning is None else learning, np.nan, 0 * ages)
    found, first = [], 0
    for trial in trials:
        count = len(trial.rows)
        then, last = slice(first, first + count), slice(first + count, first + 2 * count)
        first += 2 * count
        reach = ages[then] + trial.horizons[:, None]
        # It is known to have run from its last reading up to the PM or the end.
        by_end, by_then = (
            life[last].chance_within(np.maximum(age - ages[last], 0.0))
            for age in (trial.until, reach)
        )
        guess = (by_then - by_end) / np.maximum(1 - by_end, 1e-9) + blank[last]
        guess = np.where(trial.failed | (by_end > 1 - 1e-9), 1.0, guess)
        found.append(
            Foretold(
                life[then].chance_within(reach - ages[then]) + blank[then],
                np.where(reach < trial.until, 0.0, guess),
            )
        )
    return found


def _points(engine: Engine, asset_type: AssetType, trials: list[Trial]) -> list[DecisionPoint]:
    """For each trial, the engine's state at each of its `rows`, and then at its `last_rows`."""
    messages: list[Message] = []
    wanted: list[Array] = []
    for number, trial in enumerate(trials):
        if not trial.record.life.age_assumed:
            messages.append(Event(asset=str(number), event="replacement", clock=0.0))
        wanted.append(len(messages) + np.append(trial.rows, trial.last_rows))
        messages += messages_of(str(number), trial.record, asset_type)
    points, _ = engine.follow(messages, {})
    places = np.searchsorted([point.place for point in points], np.concatenate(wanted), "right")
    return [points[place - 1] for place in places]


def errors(one: list[Foretold], other: list[Foretold]) -> Array:
    """A column for each life: the two types' sums of squared errors, and how many were summed."""
    found = []
    for pair in zip(one, other, strict=True):
        then, at_last = np.array(pair).swapaxes(0, 1)
        # A type that is still learning advises nothing. That counts only if a life ends so.
        silent = np.isnan(then).all(axis=(1, 2), keepdims=True) & (at_last == 1).all(axis=0).any()
        known = np.where(np.isnan(at_last), at_last[::-1], at_last).mean(axis=0)
        squares = (np.where(silent, 0.0, then) - known) ** 2
        scored = ~np.isnan(squares).any(axis=0)
        found.append([*squares[:, scored].sum(axis=1), scored.sum()])
    return np.array(found).T
