"""From a record to a reading of its indicators, which is all that the journal keeps of it."""

import hashlib
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet.conversion import in_level_unit
from monitor.fleet.indicators import SPEED
from monitor.fleet.messages import Waveform, WaveformReading
from monitor.fleet.register import Assets
from monitor.fleet.sensing import Sensing
from monitor.inputs.waveforms.record import Record, Stated
from monitor.text.notes import Note, note
from monitor.vibration.analysis import analyse
from monitor.vibration.bearings import Orders
from monitor.vibration.samples import BLOCK, INDICATORS

# The point of a sensor that names none, and has one axis.
ONLY_POINT = "main"
_FLAWS = ("quality.clipped", "quality.loose")
_UNIT_OF_A_CHANNEL = re.compile(r"\s*[(\[][^()\[\]]*[/g][^()\[\]]*[)\]]\s*$")
# The asset's condition `speed` when the record was taken, if that is known.
SpeedOf = Callable[[Record], float | None]


class Examined(NamedTuple):
    """A record with the speed and the orders that it was analysed by, and what came of that."""

    asset: str
    point: str
    record: Record
    orders: list[Orders]
    waveform: Waveform
    values: dict[str, float]
    notes: tuple[Note, ...]


def stated_for(assets: Assets, asset: str, point: str) -> Stated:
    """What the configuration says of the samples of a point, whose axes may not be known yet."""
    name = assets.name_of(asset)
    if not assets[assets.type_of(name)].sensing.measuring_point(point):
        return Stated()
    keys = assets.measuring_point(name, point)
    return Stated(unit=keys.unit, scale=keys.scale, yields=True)


def examine(
    record: Record, assets: Assets, speed_of: SpeedOf, own: dict[str, Any] | None = None
) -> Examined:
    """Analyses a record by the keys of its point, but for its `own`. Raises InputError."""
    asset, channel = assets.name_of(record.asset or ""), _UNIT_OF_A_CHANNEL.sub("", record.channel)
    point = ".".join(filter(None, (record.point, channel))) or ONLY_POINT
    keys = assets.measuring_point(asset, point).model_copy(update=own)
    sensing, record = assets[assets.type_of(asset)].sensing, replace(record, asset=asset)
    if not (sensing.knows(f"{point}/acceleration") and point.isprintable()):
        raise InputError(note("waveforms.bad_point", point=point))
    rpm = record.rpm
    if rpm is None and SPEED in sensing.conditions and (speed := speed_of(record)) is not None:
        rpm = abs(speed)
    rpm, orders = keys.rpm if rpm is None else rpm, keys.all_orders()
    found = analyse(record.samples, record.rate, rpm, record.unit, orders)
    values = {
        f"{point}/{name}": _level(sensing, point, name, value)
        for name, value in found.indicators.items()
        if value is not None
    }
    if values and record.rpm is not None and SPEED in sensing.conditions:
        values[SPEED] = record.rpm
    flaw = None if values else min(found.notes, key=lambda said: said.code not in _FLAWS)
    waveform, notes = Waveform(_digest(record), found.summary, flaw), record.notes + found.notes
    return Examined(asset, point, replace(record, rpm=rpm), orders, waveform, values, notes)


def _level(sensing: Sensing, point: str, indicator: str, value: float) -> float:
    unit, wanted = INDICATORS[indicator], sensing.level_unit(f"{point}/{indicator}")
    return float(f"{in_level_unit(value, unit, wanted) if unit and unit != wanted else value:.5g}")


def _digest(record: Record) -> str:
    """Of the samples and their moment, whatever format they came in."""
    digest = hashlib.sha256(repr((record.time and record.time.timestamp(), record.clock)).encode())
    for start in range(0, len(record.samples), BLOCK):
        digest.update(np.ascontiguousarray(record.samples[start : start + BLOCK], "<f4").data)
    return digest.hexdigest()[:16]


def readings_of(examined: Iterable[Examined]) -> list[WaveformReading]:
    """One for each asset and moment. It holds on to no samples."""
    readings: list[WaveformReading] = []
    latest: dict[object, WaveformReading] = {}
    for asset, point, record, _, waveform, values, _ in examined:
        last = latest.get(key := (asset, record.time, record.clock, record.id))
        if last and point not in last.waveforms:
            last.values, last.waveforms[point] = (last.values or {}) | values, waveform
        elif not last or last.waveforms[point].digest != waveform.digest:
            latest[key] = WaveformReading(
                asset=asset, values=values, waveforms={point: waveform},
                time=record.time, clock=record.clock, id=record.id,
            )  # fmt: skip
            readings.append(latest[key])
    for reading in readings:
        if reading.id:
            # A sender may give one id to all the points of a round.
            reading.id += f"/{min(reading.waveforms)}"
        elif reading.time is None and reading.clock is None:
            # A WAV file states nothing else by which a second delivery would be known.
            digests = repr([(point, own.digest) for point, own in reading.waveforms.items()])
            reading.id = f"record-{hashlib.sha256(digests.encode()).hexdigest()[:16]}"
    return readings
