"""TEMPORARY: a `Life` has all its signals now, and `cut_lives` cuts them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from monitor.fitting.past.lives import Life, clock_and_lives
from monitor.fleet.messages import Event, Reading
from monitor.wear.base import Array


@dataclass(frozen=True)
class Record:
    """One life, with a column for each of its rows. A signal that was not read is NaN."""

    life: Life
    signals: Array
    conditions: Array

    @cached_property
    def read(self) -> Array:
        return np.flatnonzero(~self.life.pms)

    @property
    def marked(self) -> Life:
        """With values by which it can be recognised."""
        return replace(self.life, signals=self.signals)

    def mark(self) -> str:
        return self.marked.mark()

    def of_signal(self, signal: int) -> Life:
        values = self.signals[signal]
        return replace(self.life, signals=values[None], names=("",)).of_signal("")

    def at_speed(self, speed: Array) -> "Record":
        """With ages counted by wear's own clock, which ran at this speed up to each row."""
        return replace(self, life=self.life.at_speed(speed))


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
    """As `clock_and_lives`. One visit becomes one row, and a condition holds until its next value."""
    clock, lives, notes = clock_and_lives(messages, unit, usage, signals, conditions)
    records = [Record(life, life.signals, life.conditions) for life in lives]
    return records, clock, [str(said) for said in notes]
