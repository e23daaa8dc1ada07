"""Recorded lives, and what they would have cost had they been ended sooner."""

from dataclasses import replace
from math import inf, isnan

import numpy as np

from monitor.errors import InputError
from monitor.evaluation.bill import Bill
from monitor.fitting.kept import as_table
from monitor.fitting.past.faults import screened
from monitor.fitting.past.lives import Life, cut_lives, signal_lives
from monitor.fitting.past.mending import mend_notes, mended
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Event, Reading, without_thresholds
from monitor.fleet.sensing import Sensing
from monitor.fleet.signal import BARE
from monitor.policy.prices import Prices
from monitor.signals.screening.sensor import ImpossibleValue
from monitor.text.notes import Note, note
from monitor.wear.base import Array

_OUT_OF_RANGE = ImpossibleValue(times=inf)


def watched_in(asset_type: AssetType) -> dict[str, float]:
    """The signals that a plant would put an alarm on, each with the sign that makes it wear.

    They are those of the failure modes, and the most telling one of a fusion.
    """
    wear, signals = asset_type.wear, asset_type.sensing.signals
    watched = {name: signal.sign for name, signal in wear.modes.items()}
    if wear.fusion and (fused := [n for n in wear.fusion.mix.signals if n not in watched]):
        name = max(fused, key=lambda name: signals[name].weight)
        falls = (signals[name].worn or 0.0) < (signals[name].baseline or 0.0)
        watched[name] = -1.0 if falls else 1.0
    return watched


def lives_for(
    messages: list[Reading | Event], asset_type: AssetType
) -> tuple[list[Life], list[Note]]:
    """A history of this type cut into lives, and notes on what was left out or assumed."""
    signals, conditions = list(asset_type.sensing.signals), asset_type.sensing.conditions
    messages = list(map(without_thresholds, messages))
    messages, mends = mended(messages, as_table(asset_type), conditions)
    usage = asset_type.clock == "usage"
    lives, notes = cut_lives(messages, usage, asset_type.unit, signals, conditions)
    if signals != [BARE] and not lives and any(isinstance(m, Reading) for m in messages):
        raise InputError(note("backtest.other_signals", name=signals[0]))
    return lives, mend_notes(mends) + notes


def levels_of(readings: Array, conditions: Array, sensing: Sensing) -> Array:
    """Corrected readings. As in the engine, running that the fit never saw gives none."""
    if sensing.running is None:
        return readings
    unknown = sensing.running.is_new(conditions) & sensing.corrections.applies.reshape(-1, 1)
    return np.where(unknown, np.nan, sensing.corrections.levels(readings, conditions))


def _corrected(life: Life, sensing: Sensing) -> Life:
    return replace(life, signals=levels_of(life.signals, life.conditions, sensing))


def without_outliers(lives: list[Life], asset_type: AssetType) -> tuple[list[Life], list[Note]]:
    """Screens the watched signals as a fit does. A change of load is no fault, so levels are judged."""
    sensing, notes = asset_type.sensing, []
    for name in watched_in(asset_type):
        signal = sensing.signals[name]
        lives, invalid = screened(lives, name, None, signal.valid_range, [_OUT_OF_RANGE])
        levels = [_corrected(life, sensing) for life in lives]
        sound, found = screened(levels, name, signal.threshold, None)
        for place, (old, new) in enumerate(zip(levels, sound, strict=True)):
            wrong, life = np.isnan(new.signals) & ~np.isnan(old.signals), lives[place]
            lives[place] = replace(life, signals=np.where(wrong, np.nan, life.signals))
        notes += [
            note("backtest.of_signal", name=name, said=x) if name else x for x in invalid + found
        ]
    lives = [life.only(life.pms | ~np.isnan(life.signals).all(axis=0)) for life in lives]
    return [life for life in lives if not life.pms.all()], notes


def messages_of(asset: str, life: Life) -> list[Reading | Event]:
    """A message for each reading and PM, with the age for `clock`."""
    names, table = life.names + life.condition_names, np.vstack([life.signals, life.conditions])
    messages: list[Reading | Event] = []
    for age, pm, row in zip(life.ages.tolist(), life.pms.tolist(), table.T.tolist(), strict=True):
        values = {name: value for name, value in zip(names, row, strict=True) if not isnan(value)}
        if pm:
            messages.append(Event(asset=asset, event="pm", clock=age))
        else:
            value = values.pop(BARE, None)
            messages.append(Reading(asset=asset, value=value, values=values or None, clock=age))
    return messages


class RecordedLives:
    """Lives as they ended: each `failed` at its `end`, was `replaced` there, or is still running.

    `stops` are the ages at which a policy would replace, with the lives along the last axis.
    """

    def __init__(self, lives: list[Life], asset_type: AssetType) -> None:
        self.asset_type, watched = asset_type, watched_in(asset_type)
        read = {name for name in watched if signal_lives(lives, name)}
        if not read:
            raise InputError(note("backtest.unread", name=next(iter(watched))))
        self.watched = {name: sign for name, sign in watched.items() if name in read}
        ended = [(life, *end) for life in lives if (end := self._end(life))[0] > 0]
        if not ended:
            raise InputError(note("backtest.no_running"))
        self.lives = [life for life, _, _ in ended]
        self.end = np.array([end for _, end, _ in ended])
        self.failed = np.array([failed for _, _, failed in ended])
        self.replaced = np.array([life.replaced for life in self.lives]) & ~self.failed
        self.ended = self.failed | self.replaced

    def __len__(self) -> int:
        return len(self.lives)

    @property
    def is_careful(self) -> bool:
        """Whether the plant mostly replaced first, so that few lives show how long they can be."""
        return bool(self.replaced.sum() > self.failed.sum())

    def _end(self, life: Life) -> tuple[float, bool]:
        levels, crossed = _corrected(life, self.asset_type.sensing), []
        for name, mode in self.asset_type.wear.modes.items():
            crossing = levels.of_signal(name).crossing(mode.sign * mode.failure_level, mode.sign)
            if crossing and mode.level_can_fail:
                crossed.append(crossing[1] if crossing[0] else 0.0)
        failure = min(crossed, default=life.failure)
        return (life.last_age, False) if failure is None else (failure, True)

    def before_end(self, column: int) -> Life:
        """One life, with only what was known while it still ran."""
        life, end = self.lives[column], self.end[column]
        return life.only(life.ages < end if self.failed[column] else life.ages <= end)

    def cut_short(self, stops: Array) -> Array:
        """Which lives the plant replaced before the policy would have."""
        return np.asarray(self.replaced & (stops > self.end))

    def bill(self, stops: Array, read: bool) -> Bill:
        """Of the lives up to these stops. With `read`, the readings are paid for."""
        asset_type, early, length = self.asset_type, stops < self.end, np.minimum(stops, self.end)
        visits, pms = np.zeros((2, *length.shape), int)
        for column, life in enumerate(self.lives):
            until, ages = length[..., column], life.ages[~life.pms]
            pms[..., column] = np.searchsorted(life.ages[life.pms], until, "right")
            if read:
                visits[..., column] = np.searchsorted(np.unique(ages[ages > 0]), until, "right")
        if asset_type.readings == "stream":
            visits = np.minimum(visits, length // (asset_type.inspect_every or 1.0))
        prices = Prices.of([asset_type.costs], None)
        return Bill(prices, length, visits, pms, early | self.ended, self.failed & ~early)
