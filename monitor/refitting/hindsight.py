"""Scores two types' forecasts of the same lives against what is known of them by now.

At moments through a life, a type forecasts two things. One is a later reading, which is scored by
the density that it was given. The other is the chance of failure within several horizons, which
gets Brier's (1950) score. Most lives are replaced or maintained before they fail, so their end is
not seen. It is then taken from the two types' forecasts at the last reading, in equal parts. Those
know how far the asset really got, and what both merely guess at cancels out.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.evaluation.recorded import RecordedLives, levels_of
from monitor.evaluation.rerun import Rerun
from monitor.fitting.past.lives import Life, usual_gap
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.engine import Engine
from monitor.fleet.equipment import Asset
from monitor.fleet.forecast import Forecaster
from monitor.fleet.messages import Message
from monitor.wear.base import Array
from monitor.wear.process import Process, Prognosis

# In a usual life.
_MOMENTS, _MOST_READINGS = 16, 200
# As shares of a usual life: how far ahead the later reading is, and the furthest horizon.
_LATER, _FURTHEST = 0.1, 1.5
_HORIZONS, _LIVES_AT_ONCE = 10, 100
# No one reading counts for more than this, in log density or in standard deviations.
_MOST_SAY = 4.0


@dataclass(frozen=True)
class Trial:
    """One life. A forecast assumes no further PM, so each is judged up to the next one."""

    life: Life
    horizons: Array
    # For each moment: its row, that of the later reading, and the last before the next PM or the end.
    rows: Array
    # The age at that PM or end, and whether it is a failure.
    until: Array
    failed: Array

    def __len__(self) -> int:
        return len(self.until)

    def since(self, age: float) -> "Trial":
        """With only the moments from this age on."""
        kept = self.life.ages[self.rows[0]] >= age
        return Trial(
            self.life, self.horizons, self.rows[:, kept], self.until[kept], self.failed[kept]
        )


class Forecasts(NamedTuple):
    """Of one life, with a column for each moment. NaN where the type is still learning."""

    # Chances of failure by horizon: as forecast then, and as known at last.
    then: Array
    at_last: Array
    # For each signal that is a failure mode: the later reading's log density, and how far above
    # the forecast it lay, in standard deviations and in the reading's unit.
    readings: dict[str, Array]
    # The way from new to failed of each, in that unit too.
    spans: dict[str, float]

    def residuals(self) -> tuple[float, float]:
        """How much sooner than forecast the life ended, and how much faster its levels rose."""
        surprises = [np.clip(found[1], -_MOST_SAY, _MOST_SAY) for found in self.readings.values()]
        return float(np.nansum(self.at_last - self.then)), float(np.nansum(surprises))


class Match(NamedTuple):
    """An old type against a new one. Each has a value for each life, or a row of them for each type."""

    chance_errors: Array
    chances: Array
    reading_errors: Array
    readings: Array
    log_density_gain: Array


def trials_of(recorded: RecordedLives) -> list[Trial]:
    """The moments are at fixed ages, as a share of a life's own length would tell of its end."""
    ended = recorded.ended
    usual = float(np.median(recorded.end[ended]) if ended.any() else recorded.end.max())
    gap = max(usual_gap(recorded.lives), usual / _MOST_READINGS)
    horizons, trials = np.geomspace(gap, _FURTHEST * usual, _HORIZONS), []
    for column, (end, failed) in enumerate(zip(recorded.end, recorded.failed, strict=True)):
        life = recorded.before_end(column).thinned(2 * _MOST_READINGS)
        pms, read = life.pms, np.flatnonzero(~life.pms)
        ages, stretch = life.ages[read], np.cumsum(pms)[read]
        until = np.append(life.ages[pms], end)[stretch]
        new = np.diff(ages // (usual / _MOMENTS), prepend=-1) + np.diff(stretch, prepend=0) > 0
        # An asset with no limit has no forecast.
        now = np.flatnonzero(
            new & (until > ages) & recorded.assets[column].shape.keys.wear.has_modes
        )
        last = np.searchsorted(stretch, stretch[now], "right") - 1
        later = np.minimum(np.searchsorted(ages, ages[now] + _LATER * usual), last)
        fails = failed & (stretch[now] == pms.sum())
        trials.append(Trial(life, horizons, read[np.array([now, later, last])], until[now], fails))
    return trials


def forecast(asset_type: AssetType, trials: list[Trial]) -> list[Forecasts]:
    """By the daemon's own engine, so that any kind of type can be tried."""
    inspected = asset_type.model_copy(update={"readings": "inspections"})
    rerun = Rerun(inspected, [trial.life for trial in trials])
    engine, assets, by_shape = rerun.engine(), rerun.equipment(), defaultdict(list)
    for place, asset in enumerate(assets):
        by_shape[asset.shape].append(place)
    found: dict[int, Forecasts] = {}
    for shape, alike in by_shape.items():
        for first in range(0, len(alike), _LIVES_AT_ONCE):
            places = alike[first : first + _LIVES_AT_ONCE]
            moments = _points(engine, rerun, {place: trials[place] for place in places})
            own = [trials[place] for place in places], [assets[place] for place in places]
            with np.errstate(all="ignore"):
                made = list(_forecast(engine.stages(shape).advisor.forecaster, moments, *own))
            found |= zip(places, made, strict=True)
    return [found[place] for place in range(len(trials))]


def _forecast(
    forecaster: Forecaster,
    moments: list[list[DecisionPoint]],
    trials: list[Trial],
    assets: list[Asset],
) -> Iterator[Forecasts]:
    process, beliefs = forecaster.risks, [forecaster(points).belief for points in moments]
    ages = np.array([[point.age for point in points] for points in moments])
    until, failed = np.hstack([(trial.until, trial.failed) for trial in trials])
    reach = ages[0] + trials[0].horizons[:, None]

    def chance_by(moment: int, age: Array) -> Array:
        life = process.remaining_life(beliefs[moment], ages[moment])
        chance = life.chance_within(np.maximum(age - ages[moment], 0.0))
        return np.asarray(chance + _blank(process, beliefs[moment]))

    # It is known to have run from its last reading up to the PM or the end.
    by_end, *by_then = chance_by(2, np.vstack([until, reach]))
    guess = np.where((failed > 0) | (by_end > 1 - 1e-9), 1.0, (by_then - by_end) / (1 - by_end))
    then, at_last = chance_by(0, reach), np.where(reach < until, 0.0, guess)
    readings = dict(_later_readings(forecaster, trials, assets, beliefs))
    parts = np.split(np.arange(len(until)), np.cumsum([len(trial) for trial in trials[:-1]]))
    for part, asset in zip(parts, assets, strict=True):
        limits = {row: asset.limits[row] for row in readings}
        own = {limits[row].name: found[:, part] for row, found in readings.items()}
        spans = {x.name: abs((x.limit - (x.baseline or 0.0)) / x.gain) for x in limits.values()}
        yield Forecasts(then[:, part], at_last[:, part], own, spans)


def _blank(process: Prognosis, belief: Array) -> Array | float:
    learning = process.learning(belief)
    return 0.0 if learning is None else np.where(learning, np.nan, 0.0)


def _points(engine: Engine, rerun: Rerun, trials: dict[int, Trial]) -> list[list[DecisionPoint]]:
    """The engine's state at each of the trials' `rows`. They are by their places in the rerun."""
    messages: list[Message] = []
    wanted: list[Array] = []
    for place, trial in trials.items():
        begun, rest = rerun.messages(place)
        wanted.append(len(messages) + len(begun) + trial.rows)
        messages += begun + rest
    points, _ = engine.follow(messages, rerun.states)
    places = np.searchsorted([point.place for point in points], np.hstack(wanted), "right") - 1
    return [[points[place] for place in row] for row in places]


def _later_readings(
    forecaster: Forecaster, trials: list[Trial], assets: list[Asset], beliefs: list[Array]
) -> Iterator[tuple[int, Array]]:
    """By the place of each failure mode among the signals."""
    read = [
        trial.life.only(trial.rows[1]).with_signals(asset.names[: len(asset.limits)])
        for trial, asset in zip(trials, assets, strict=True)
    ]
    values, sensing = np.hstack([life.signals for life in read]), forecaster.asset_type.sensing
    conditions = np.hstack([life.conditions for life in read])
    gains = np.repeat(
        [[x.gain for x in asset.limits] for asset in assets], [*map(len, trials)], 0
    ).T
    levels = levels_of(values, conditions, sensing)
    # A correction for the conditions stretches the scale, as does a gain, and types differ in theirs.
    stretch = (levels_of(values + 1, conditions, sensing) - levels) * np.abs(gains)
    pairs = zip(*map(forecaster.risks.parts, beliefs[:2]), strict=True)
    states = [(wear, now.belief, now.clock, later.clock) for (wear, now), (_, later) in pairs]
    for row, (wear, belief, now, later) in zip(forecaster.rows, states, strict=False):
        assert isinstance(wear, Process)
        scored = (later > now) & ~np.isnan(levels[row])
        update, density = wear.score(belief, now, later - now, gains[row] * levels[row])
        density = np.nan_to_num(density, nan=-1e9, neginf=-1e9) + np.log(stretch[row])
        found = np.array([density, update.surprise(), update.innovation / stretch[row]])
        yield row, np.where(scored, found + _blank(wear, belief), np.nan)


def match(old: list[Forecasts], new: list[Forecasts]) -> Match:
    """Errors are sums of squares. That of a reading is in shares of its signal's span."""
    lives = [(*_chances(*pair), *_readings(*pair)) for pair in zip(old, new, strict=True)]
    return Match(*(np.array(column).T for column in zip(*lives, strict=True)))


def _chances(old: Forecasts, new: Forecasts) -> tuple[Array, int]:
    then, at_last = np.array([old.then, new.then]), np.array([old.at_last, new.at_last])
    # A type that is still learning advises nothing. That counts only if a life fails so.
    silent = np.isnan(then).all(axis=(1, 2), keepdims=True) & (at_last == 1).all(axis=0).any()
    known = np.where(np.isnan(at_last), at_last[::-1], at_last).mean(axis=0)
    squares = (np.where(silent, 0.0, then) - known) ** 2
    scored = ~np.isnan(squares).any(axis=0)
    return squares[:, scored].sum(axis=1), int(scored.sum())


def _readings(old: Forecasts, new: Forecasts) -> tuple[Array, int, float]:
    squares, count, gain = np.zeros(2), 0, 0.0
    for name in old.readings.keys() & new.readings.keys():
        pair = np.array([old.readings[name], new.readings[name]])
        density, _, error = pair[..., ~np.isnan(pair).any(axis=(0, 1))].swapaxes(0, 1)
        squares += np.minimum((error / new.spans[name]) ** 2, 1.0).sum(axis=1)
        count += error.shape[1]
        gain += np.clip(density[1] - density[0], -_MOST_SAY, _MOST_SAY).sum()
    return squares, count, gain
