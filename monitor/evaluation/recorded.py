"""Recorded lives, and what they would have cost had they been ended sooner."""

from collections.abc import Sequence
from math import isnan
from typing import NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.evaluation.bill import Bill
from monitor.evaluation.machines.history import corrected, machine_lives
from monitor.fitting.kept import as_table
from monitor.fitting.machines.records import Record
from monitor.fitting.past.lives import Life, lives_of
from monitor.fitting.past.mending import mended, notes_on
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Event, Reading
from monitor.policy.prices import Prices
from monitor.wear.base import Array

Lives = Sequence[Life] | Sequence[Record]


class Watched(NamedTuple):
    """A signal that a plant would put an alarm on. At `limit`, as wear, it has failed."""

    name: str
    row: int
    sign: float
    limit: float | None


def watched_in(asset_type: AssetType) -> list[Watched]:
    """Each way to fail, and the most telling signal of a fusion. A lone signal has no name."""
    names, signals = list(asset_type.signals) or [""], asset_type.signals
    ways = asset_type.ways_to_fail() if signals else {"": asset_type}
    found = [
        Watched(
            name, names.index(name), w.sign, w.sign * w.failure_level if w.level_can_fail else None
        )
        for name, w in ways.items()
    ]
    fused = [n for n in asset_type.fusion.mix.signals if n not in ways] if asset_type.fusion else []
    if fused:
        name = max(fused, key=lambda name: signals[name].weight)
        falls = (signals[name].worn or 0.0) < (signals[name].baseline or 0.0)
        found.append(Watched(name, names.index(name), -1.0 if falls else 1.0, None))
    return found


def lives_for(messages: list[Reading | Event], asset_type: AssetType) -> tuple[Lives, list[str]]:
    """A history of this type cut into lives, and notes on what was left out or assumed."""
    messages, mends = mended(messages, as_table(asset_type), asset_type.conditions)
    lives, notes = (
        machine_lives(messages, asset_type)
        if asset_type.signals
        else lives_of(messages, asset_type.clock == "usage", asset_type.unit)
    )
    return lives, notes_on(mends) + notes


def as_records(lives: Lives) -> list[Record]:
    return [
        Record(life, life.values[None], np.empty((0, len(life.ages))))
        if isinstance(life, Life)
        else life
        for life in lives
    ]


def messages_of(asset: str, record: Record, asset_type: AssetType) -> list[Reading | Event]:
    """The readings and PMs, with the age for `clock`."""
    names, life = [*asset_type.signals, *asset_type.conditions], record.life
    table = np.concatenate([record.signals, record.conditions]).T.tolist()
    messages: list[Reading | Event] = []
    for age, pm, row in zip(life.ages.tolist(), life.pms.tolist(), table, strict=True):
        if pm:
            messages.append(Event(asset=asset, event="pm", clock=age))
        elif not names:
            messages.append(Reading(asset=asset, value=row[0], clock=age))
        elif values := {n: value for n, value in zip(names, row, strict=True) if not isnan(value)}:
            messages.append(Reading(asset=asset, values=values, clock=age))
    return messages


class RecordedLives:
    """A life `failed` at its `end`, was `replaced` there, or is still running.

    `stops` are the ages at which a policy would replace, with the lives along the last axis.
    """

    def __init__(self, lives: Lives, asset_type: AssetType) -> None:
        self.asset_type, records, watched = asset_type, as_records(lives), watched_in(asset_type)
        self.watched = [
            signal
            for signal in watched
            if not all(np.isnan(record.signals[signal.row]).all() for record in records)
        ]
        if not self.watched:
            raise InputError(
                f"The history has no readings of {watched[0].name!r}, by which this type fails. "
                "Check the names of its columns."
            )
        ended = [(record, *end) for record in records if (end := self._end(record))[0] > 0]
        if not ended:
            raise InputError(
                "No life in this history runs for any time: each has one reading, or starts past "
                "the threshold. Check the type's `threshold` and `direction`, or add readings."
            )
        self.records = [record for record, _, _ in ended]
        self.lives = [record.life for record in self.records]
        self.end = np.array([end for _, end, _ in ended])
        self.failed = np.array([failed for _, _, failed in ended])
        self.replaced = np.array([life.replaced for life in self.lives]) & ~self.failed

    def __len__(self) -> int:
        return len(self.lives)

    @property
    def is_careful(self) -> bool:
        """Whether the plant mostly replaced first, so that few lives show how long they can be."""
        return bool(self.replaced.sum() > self.failed.sum())

    def _end(self, record: Record) -> tuple[float, bool]:
        levels, crossed = corrected(record, self.asset_type), []
        for signal in self.watched:
            life = levels.of_signal(signal.row)
            wear = Life(life.asset, life.ages, signal.sign * life.values)
            if signal.limit is not None and (crossing := wear.crossing(signal.limit)):
                crossed.append(crossing[1] if crossing[0] else 0.0)
        failure = min(crossed, default=record.life.failure)
        return (record.life.last_age, False) if failure is None else (failure, True)

    def cut_short(self, stops: Array) -> Array:
        """Which lives the plant replaced before the policy would have."""
        return np.asarray(self.replaced & (stops > self.end))

    def bill(self, stops: Array, read: bool) -> Bill:
        """With `read`, the readings are paid for. A life that still runs has cost no replacement."""
        asset_type = self.asset_type
        early, length = stops < self.end, np.minimum(stops, self.end)
        visits, pms = np.zeros((2, *length.shape), int)
        for column, life in enumerate(self.lives):
            until = length[..., column]
            pms[..., column] = np.searchsorted(life.ages[life.pms], until, "right")
            if read:
                ages = life.readings[0]
                visits[..., column] = np.searchsorted(np.unique(ages[ages > 0]), until, "right")
        if asset_type.readings == "stream":
            visits = np.minimum(visits, length // (asset_type.inspect_every or 1.0))
        renewed, failed = early | self.replaced | self.failed, self.failed & ~early
        return Bill(Prices.of([asset_type.costs], None), length, visits, pms, renewed, failed)
