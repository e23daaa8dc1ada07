"""One channel of vibration, as every decoder gives it."""

from datetime import datetime
from typing import Any

import numpy as np
from msgspec import Struct

from monitor.errors import InputError
from monitor.text.notes import Note, note
from monitor.vibration.samples import (
    LARGEST,
    check_count,
    checked_rate,
    checked_rpm,
    checked_samples,
    checked_unit,
    unit_in,
)
from monitor.wear.base import Array

# Of a file or a payload, once it is unpacked.
MOST_BYTES = 250_000_000
MOST_CHANNELS = 64


class Record(Struct, frozen=True, kw_only=True, eq=False):
    """Checked samples in `unit`, at `rate` a second. The rest is None or empty unless it was given.

    `channel` tells the records of one file or message apart. `notes` say what was assumed.
    """

    samples: Array
    rate: float
    unit: str
    rpm: float | None = None
    time: datetime | None = None
    clock: float | None = None
    channel: str = ""
    asset: str | None = None
    point: str | None = None
    id: str | None = None
    notes: tuple[Note, ...] = ()


class Stated(Struct, frozen=True):
    """What the user says of a record. It goes before what the record says of itself."""

    rate: float | None = None
    rpm: float | None = None
    unit: str | None = None
    scale: float | None = None
    # Whether the unit and the scale are only for a record that states no unit of vibration.
    yields: bool = False

    def __post_init__(self) -> None:
        checked_rpm(self.rpm)
        if self.rate is not None:
            checked_rate(self.rate)
        if self.unit is not None:
            checked_unit(self.unit)
        if self.scale is not None and not 1 / LARGEST < abs(self.scale) < LARGEST:
            raise InputError(note("waveforms.no_scale", scale=self.scale))


def check_size(size: int) -> None:
    """Refuses a file or a payload that is too large."""
    if size > MOST_BYTES:
        raise InputError(note("waveforms.too_large", most=MOST_BYTES // 10**6))


def check_channels(count: int) -> None:
    """Refuses too many channels."""
    if count > MOST_CHANNELS:
        raise InputError(note("waveforms.many_channels", count=count, most=MOST_CHANNELS))


def record_of(
    samples: Any,
    stated: Stated,
    rate: Any,
    unit: Any = None,
    rpm: Any = None,
    notes: tuple[Note, ...] = (),
    **more: Any,
) -> Record:
    """The record of these samples, by what is stated, and else by its own rate, unit and rpm."""
    if stated.yields and isinstance(unit, str) and unit_in(unit):
        stated = Stated(stated.rate, stated.rpm)
    if stated.rate is None and rate is None:
        raise InputError(note("waveforms.rate_needed"))
    if stated.rate and isinstance(rate, int | float) and not 0.99 < rate / stated.rate < 1.01:
        notes += (note("waveforms.other_rate", own=float(rate), stated=stated.rate),)
    if stated.unit is None and unit is None:
        notes += (note("waveforms.unit_assumed"),)
    # A sample that is no number is refused by its place, so it need not warn here.
    with np.errstate(invalid="ignore", over="ignore"):
        samples = checked_samples(samples)
        if stated.scale not in (None, 1):
            kind = np.result_type(samples, np.float32)
            samples = checked_samples(np.multiply(samples, stated.scale, dtype=kind))
    return Record(
        samples=samples,
        rate=checked_rate(stated.rate or rate),
        unit=checked_unit(stated.unit or ("g" if unit is None else unit)),
        rpm=checked_rpm(rpm if stated.rpm is None else stated.rpm),
        notes=notes,
        **more,
    )


def unpacked(data: bytes | memoryview, kind: str, channels: int) -> Array:
    """Interleaved binary samples, with a column for each channel. `kind` is like "<i2" or ">i3"."""
    width = int(kind[2:])
    count, rest = divmod(len(data), width * channels)
    if rest:
        raise InputError(note("waveforms.odd_bytes", size=len(data), frame=width * channels))
    check_count(count)
    if width != 3:
        return np.frombuffer(data, kind).reshape(count, channels)
    wide = np.zeros((count * channels, 4), np.uint8)
    wide[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)[:, :: 1 if kind[0] == "<" else -1]
    numbers = wide.view(f"<{kind[1]}4")
    numbers >>= 8
    return numbers.reshape(count, channels)
