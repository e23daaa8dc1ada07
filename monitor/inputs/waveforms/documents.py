"""JSON that holds waveforms, and the daemon's own shape of it."""

import re
from typing import Any

import msgspec
import numpy as np

from monitor.errors import InputError
from monitor.inputs.payloads import native
from monitor.inputs.values.numbers import split_number
from monitor.inputs.waveforms.record import Record, Stated, check_size, record_of
from monitor.text.notes import note
from monitor.vibration.samples import check_count
from monitor.wear.base import Array

# A list of numbers takes four times the room of an array, so a long one is read in pieces of this size.
_PIECE = 500_000
_LONG_LIST = re.compile(rb'(?<!")\[[-+.\deE,\s]{%d,}+\]' % _PIECE)
# Outside such lists.
MOST_VALUES = 1_000_000
_decode_numbers = msgspec.json.Decoder(list[float]).decode
_TIME_KEYS = ("timestamp", "ts", "datetime", "date", "Time")


class Document:
    """A JSON payload. In its `root`, a text stands for each very long list of numbers."""

    def __init__(self, payload: bytes) -> None:
        check_size(len(payload))
        self._lists: dict[str, Array] = {}
        rest = _LONG_LIST.sub(self._lift, payload)
        if sum(map(rest.count, (b",", b"[", b"{"))) > MOST_VALUES:
            raise InputError(note("waveforms.many_values", most=MOST_VALUES))
        try:
            self.root = native.parse(rest.decode().strip(" \t\r\n\0\ufeff"))
        except UnicodeDecodeError:
            raise InputError(note("payloads.not_text")) from None

    def _lift(self, found: re.Match[bytes]) -> bytes:
        payload, start, end = found.string, found.start() + 1, found.end() - 1
        count = payload.count(b",", start, end) + 1
        check_count(count)
        numbers, filled = np.empty(count, np.float32), 0
        while filled < count:
            stop = payload.find(b",", start + _PIECE, end)
            stop = end if stop < 0 else stop
            try:
                piece = _decode_numbers(b"[%b]" % payload[start:stop])
            except ValueError:
                piece = []
            if not piece:
                raise InputError(note("vibration.no_samples"))
            with np.errstate(over="ignore"):
                numbers[filled : filled + len(piece)] = piece
            start, filled = stop + 1, filled + len(piece)
        self._lists[name := f"<list {len(self._lists)} of {count} numbers>"] = numbers
        return b'"%b"' % name.encode()

    def resolved(self, value: Any) -> Any:
        """The array that this value stands for, or else the value."""
        return self._lists.get(value, value) if isinstance(value, str) else value

    def numbers(self, value: Any) -> Array:
        """A list of this document as an array. Text that holds numbers with commas between will do."""
        value = self.resolved(value)
        if isinstance(value, np.ndarray):
            return value
        if isinstance(value, str):
            inner = Document(f"[{value.strip('[] ')}]".encode(errors="replace"))
            return inner.numbers(inner.root)
        if not isinstance(value, list):
            raise InputError(note("vibration.no_samples"))
        if not {int, float}.issuperset(map(type, value)):
            place = next(at for at, each in enumerate(value) if type(each) not in (int, float))
            raise InputError(note("waveforms.no_number", place=place + 1, value=value[place]))
        try:
            return np.array(value, float)
        except OverflowError:
            raise InputError(note("vibration.no_samples")) from None


def read_native(payload: bytes, stated: Stated) -> list[Record]:
    """{"samples": […], "rate": …, "unit": …, "rpm": …, "time": …}, of which the first two are needed."""
    document = Document(payload)
    fields = document.root
    if not isinstance(fields, dict) or fields.get("samples") is None:
        raise InputError(note("waveforms.not_native"))
    time, identity = fields.get("time"), fields.get("id")
    if time is None and (other := next((key for key in _TIME_KEYS if key in fields), None)):
        raise InputError(note("payloads.misnamed_time", key=other))
    if stated.rate is None and fields.get("rate") is None:
        raise InputError(note("waveforms.not_native"))
    return [
        record_of(
            document.numbers(fields["samples"]),
            stated,
            quantity(fields.get("rate"), "rate"),
            fields.get("unit"),
            quantity(fields.get("rpm"), "rpm"),
            time=None if time is None else native.to_time(time),
            clock=quantity(fields.get("clock"), "clock"),
            id=None if identity is None else native.to_name(identity, "id"),
        )
    ]


_UNITS: dict[str, dict[str, float]] = {
    "rate": {"hz": 1, "khz": 1e3},
    "interval": {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6},
    "rpm": {"rpm": 1, "hz": 60},
    "shaft_hz": {"hz": 1, "rpm": 1 / 60},
    "range": {"g": 1},
    "received": {"%": 1},
}


def quantity(raw: Any, role: str) -> float | None:
    """The number in a field, which may be text with a unit that suits its role, like "3.2 kHz"."""
    if raw is None:
        return None
    factor: float | None = 1
    if isinstance(raw, str) and (parts := split_number(raw.lstrip("±"))):
        factor = _UNITS.get(role, {}).get(parts[2].lower()) if parts[2] else 1
        raw = native.to_number(raw.lstrip("±"), role) if factor else raw
    if not factor or type(raw) not in (int, float) or not abs(raw) < 1e300:
        raise InputError(note("payloads.no_number", role=role, raw=raw))
    return float(raw * factor)
