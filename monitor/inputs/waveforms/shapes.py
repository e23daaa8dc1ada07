"""Finds the records in one message, or in a record's joined chunks, as a source describes them."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
from jmespath.exceptions import JMESPathError

from monitor.errors import InputError
from monitor.inputs.payloads import native
from monitor.inputs.payloads.source import search
from monitor.inputs.waveforms.documents import Document, quantity
from monitor.inputs.waveforms.record import Record, Stated, record_of, unpacked
from monitor.inputs.waveforms.source import WaveformSource
from monitor.text.notes import note
from monitor.vibration.samples import unit_in
from monitor.wear.base import Array

# Packed bytes, or numbers with a column for each axis.
Samples = bytes | Array


def found_by(expression: str, item: Any) -> Any:
    """What an expression finds. It finds None in a message of another shape."""
    try:
        return search(expression, item)
    except (JMESPathError, TypeError, ValueError, OverflowError):
        return None


def needed(expression: str, item: Any, key: str) -> Any:
    """What an expression finds. Raises InputError, which names the source's key, if that is nothing."""
    if (value := found_by(expression, item)) is None:
        raise InputError(note("waveforms.not_found", key=key, expression=expression))
    return value


def samples_in(source: WaveformSource, document: Document, item: Any) -> Samples:
    """The samples in one item of a JSON message."""
    value = needed(source.samples or "@", item, "samples")
    if source.sample_type:
        return _bytes(document, value)[source.byte :]
    axes = source.axes
    if isinstance(value, dict) and not (axes and axes[0] in value):
        value = _by_number(value)
    if not axes:
        return document.numbers(value)[:, None]
    if isinstance(value, dict):
        columns = [value.get(axis) for axis in axes]
    elif isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
        columns = [[row.get(axis) for row in value] for axis in axes]
    elif isinstance(value, list) and value and all(isinstance(row, list | str) for row in value):
        columns = value if len(value) == len(axes) else _transposed(value, len(axes))
    else:
        flat = document.numbers(value)
        columns = [flat[at :: len(axes)] for at in range(len(axes))]
    arrays = [document.numbers(column) for column in columns]
    if len(set(map(len, arrays))) > 1:
        raise InputError(note("waveforms.unequal_axes", counts=list(map(len, arrays))))
    return np.column_stack(arrays)


def _bytes(document: Document, value: Any) -> bytes:
    """From base64, or from a list of bytes, as Node-RED writes a buffer."""
    value = document.resolved(value)
    try:
        if isinstance(value, str):
            text = "".join(value.split()).rstrip("=")
            return base64.b64decode(text + "=" * (-len(text) % 4), b"-_", validate=True)
        numbers = document.numbers(value)
        if np.isin(numbers, np.arange(256)).all():
            return numbers.astype(np.uint8).tobytes()
    except ValueError:
        pass
    raise InputError(note("waveforms.no_base64"))


def _by_number(samples: dict[str, Any]) -> list[Any]:
    """The values of an object whose keys count the samples, from 0 or from 1."""
    first = 0 if "0" in samples else 1
    try:
        return [samples[str(number)] for number in range(first, first + len(samples))]
    except KeyError as missing:
        raise InputError(note("waveforms.missing_sample", number=missing.args[0])) from None


def _transposed(rows: list[Any], width: int) -> list[Any]:
    for place, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != width:
            raise InputError(note("waveforms.no_number", place=place, value=row))
    return list(map(list, zip(*rows, strict=True)))


def records_in(
    source: WaveformSource, samples: Samples, item: Any, named: Mapping[str, str]
) -> list[Record]:
    """A record for each axis. `item` says the rest, but for what the topic has `named`."""

    def figure(key: str, optional: bool = False) -> float | None:
        given = getattr(source, key)
        if isinstance(given, str):
            given = found_by(given, item) if optional else needed(given, item, key)
        return quantity(given, key)

    def name(key: str) -> str | None:
        expression = getattr(source, key)
        return native.to_name(needed(expression, item, key), key) if expression else named.get(key)

    kind = source.binary_kind or ""
    if isinstance(samples, bytes):
        samples = unpacked(samples, kind, len(source.axes) or 1)
    if (share := figure("received")) is not None and share < 100:
        raise InputError(note("waveforms.packets_lost", share=share))
    if (due := figure("count")) is not None and due != len(samples):
        raise InputError(
            note("waveforms.cut_short", got=len(samples), due=round(due), of="samples")
        )
    scale = 1.0 if source.scale is None else figure("scale")
    if source.range and scale:
        scale *= (figure("range") or 0) / (source.full_scale or 2 ** (8 * int(kind[2:]) - 1))
    interval, hertz = figure("interval"), figure("shaft_hz", optional=True)
    rate = figure("rate") if interval is None else interval and 1 / interval
    rpm = figure("rpm", optional=True) if hertz is None else 60 * hertz
    unit = unit_in(source.unit) or needed(source.unit, item, "unit")
    more: dict[str, Any] = {key: name(key) for key in ("asset", "point", "id")}
    more["time"] = native.to_time(needed(source.time, item, "time")) if source.time else None
    return [
        record_of(column, Stated(scale=scale), rate, unit, rpm, channel=axis, **more)
        for axis, column in zip(source.axes or [name("axis") or ""], samples.T, strict=True)
    ]
