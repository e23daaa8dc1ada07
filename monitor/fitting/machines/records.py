"""The lives of a machine, with all its signals."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from monitor.fitting.past.lives import Life, cut_into_lives
from monitor.fleet.messages import Event, Reading
from monitor.wear.base import Array


@dataclass(frozen=True)
class Record:
    """One life, with a column for each of its rows. A signal that was not read is NaN.

    `life.values` is NaN at a PM, as for one signal, and else means nothing.
    """

    life: Life
    signals: Array
    conditions: Array

    @cached_property
    def read(self) -> Array:
        return np.flatnonzero(~self.life.pms)

    @property
    def marked(self) -> Life:
        """With values by which it can be recognised."""
        return replace(
            self.life, values=np.where(self.life.pms, np.nan, np.nansum(self.signals, axis=0))
        )

    def mark(self) -> str:
        return self.marked.mark()

    def of_signal(self, signal: int) -> Life:
        values = self.signals[signal]
        return replace(self.life, values=values).only(self.life.pms | ~np.isnan(values))

    def at_speed(self, speed: Array) -> "Record":
        """With ages counted by wear's own clock, which ran at this speed up to each row."""
        life = self.life
        ages = np.cumsum(speed * np.diff(life.ages, prepend=0.0))
        failure, replaced_at = (
            None if age is None else float(ages[-1] + speed[-1] * (age - life.ages[-1]))
            for age in (life.failure, life.replaced_at)
        )
        return replace(
            self, life=replace(life, ages=ages, failure=failure, replaced_at=replaced_at)
        )


def names_in(messages: list[Reading | Event]) -> list[str]:
    readings = (message for message in messages if isinstance(message, Reading))
    return list(dict.fromkeys(name for reading in readings for name in _named(reading)))


def _named(reading: Reading) -> dict[str, float]:
    return ({} if reading.value is None else {"value": reading.value}) | (reading.values or {})


def records_of(
    messages: list[Reading | Event],
    signals: list[str],
    conditions: list[str],
    unit: str | None,
    usage: bool | None,
) -> tuple[list[Record], dict[str, Any], list[str]]:
    """As `cut_into_lives`. One visit becomes one row, and a condition holds until its next value."""
    names, count = [*signals, *conditions], len(signals)
    rows, numbered = [], list[Reading | Event]()
    for message in messages:
        if isinstance(message, Reading):
            named = _named(message)
            if len(signals) == 1 and message.value is not None:
                named[signals[0]] = message.value
            rows.append([named.get(name, np.nan) for name in names])
            # Each reading stands in the lives as its row's number.
            message = Reading(
                asset=message.asset, time=message.time, clock=message.clock, value=len(rows) - 1.0
            )
        numbered.append(message)
    lives, clock, notes = cut_into_lives(numbered, unit, usage)
    table = np.array([*rows, [np.nan] * len(names)]).T
    tables = [table[:, np.nan_to_num(life.values, nan=-1).astype(int)] for life in lives]
    visit, held, records = _visit_length(lives, tables, count), dict[str, Array](), []
    for life, own in zip(lives, tables, strict=True):
        life, own = _by_visit(life, own, count, visit)
        before = held.get(life.asset, np.full(len(conditions), np.nan))
        filled = _held(np.column_stack([before, own[count:]]))
        held[life.asset] = filled[:, -1]
        kept = life.pms | ~np.isnan(own[:count]).all(axis=0)
        if (kept & ~life.pms).any():
            records.append(Record(life.only(kept), own[:count, kept], filled[:, 1:][:, kept]))
    return records, clock, notes


def _visit_length(lives: list[Life], tables: list[Array], count: int) -> float:
    """A twentieth of the usual gap of the signal that is read most often."""
    row = int(np.sum([(~np.isnan(table[:count])).sum(axis=1) for table in tables], axis=0).argmax())
    pairs = zip(lives, tables, strict=True)
    gaps = np.concatenate([np.diff(life.ages[~np.isnan(table[row])]) for life, table in pairs])
    return float(np.median(gaps[gaps > 0])) / 20 if gaps.any() else 0.0


def _by_visit(life: Life, table: Array, count: int, visit: float) -> tuple[Life, Array]:
    kept, first, table = np.ones(len(life.ages), bool), 0, table.copy()
    for row in (np.flatnonzero(np.diff(life.ages) <= visit) + 1).tolist():
        first = row - 1 if kept[row - 1] else first
        again = not np.isnan(table[:count, row] + table[:count, first]).all()
        if not (
            life.pms[row] or life.pms[first] or again or life.ages[row] - life.ages[first] > visit
        ):
            table[:, first] = np.where(np.isnan(table[:, row]), table[:, first], table[:, row])
            kept[row] = False
    return life.only(kept), table[:, kept]


def _held(table: Array) -> Array:
    latest = np.maximum.accumulate(~np.isnan(table) * np.arange(table.shape[1]), axis=1)
    return np.take_along_axis(table, latest, axis=1)
