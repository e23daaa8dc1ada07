"""A decision in about 200 bytes, whatever its keys and wording.

What varies from one decision to the next is its numbers. The rest is three patterns, of its keys,
its id and its reason, which are stored once and named by number. Signals add 16 bytes each, and a
fourth pattern, of their names and thresholds.
"""

import io
import re
import sqlite3
import struct
import zlib
from binascii import hexlify, unhexlify
from collections.abc import Callable, Iterator
from itertools import pairwise
from math import isnan, nan
from typing import Any

import msgspec
from msgspec.structs import asdict, fields

from monitor.fleet.decision import Decision, SignalLevel

# Floats and times in MessagePack.
_BINARY = re.compile(rb"(?:\xcb|\xd7\xff)(.{8})|\xd6\xff(.{4})", re.DOTALL)
# In a text's pattern, a 0 stands for any character of a figure. Each of those takes half a byte.
_OF_FIGURES, _AS_HEX = b"0123456789.,", b"0123456789ab"
_OF_WORDS = bytes(set(range(256)) - set(_OF_FIGURES))
_TO_PATTERN = bytes.maketrans(_OF_FIGURES, b"0" * len(_OF_FIGURES))
_TO_HEX, _FROM_HEX = bytes.maketrans(_OF_FIGURES, _AS_HEX), bytes.maketrans(_AS_HEX, _OF_FIGURES)
# UTF-8 never has this byte.
_APART = b"\xff"
_PATTERNS_KEPT, _LAYOUTS_OF_A_LENGTH = 5000, 8
_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder().decode
# A key that a decision lacks, being older than the key, is null.
_Stored: Any = msgspec.defstruct(
    "Stored", [(key.name, key.type | None, None) for key in fields(Decision)], gc=False
)
_from_json = msgspec.json.Decoder(_Stored).decode
_from_msgpack = msgspec.msgpack.Decoder(_Stored).decode


class Packer:
    """Packs decisions for one store, and keeps the patterns that they share."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self._ids: dict[bytes, int] = {}
        # By the length of what they cut: the pattern's id, the cutter, and the parts that it fixes.
        self._layouts: dict[int, list[tuple[int, struct.Struct, tuple[bytes, ...]]]] = {}
        self._patterns: dict[int, bytes] = {}

    def forget(self) -> None:
        """After a rollback, which may have taken patterns with it."""
        self._ids.clear()
        self._layouts.clear()

    def pack(self, asset: str, published: bytes) -> bytes:
        """The stored form of a decision's JSON."""
        stored = _from_json(published)
        name, reason = stored.id.removeprefix(asset).encode(), stored.reason.encode()
        stored.id = stored.asset = stored.reason = ""
        if found := stored.diagnosis:
            # Its figures vary as those of the reason do, so the two share a pattern.
            reason, found.evidence = reason + _APART + found.evidence.encode(), ""
        signals, stored.signals = stored.signals, None
        names, numbers = _split(signals) if signals else (b"", b"")
        keys, text = _encode(stored), name + reason
        figures = text.translate(_TO_HEX, _OF_WORDS)
        return _encode(
            (
                *self._cut(keys),
                self._id(name.translate(_TO_PATTERN)),
                self._id(reason.translate(_TO_PATTERN)),
                unhexlify(figures + b"0" * (len(figures) % 2)),
                _checksum(keys + text + names + numbers),
                *((self._id(names), numbers) if signals else ()),
            )
        )

    def unpack(self, asset: str, packed: bytes) -> Decision | None:
        """None if it is damaged."""
        try:
            layout, binary, of_id, of_reason, halves, checksum, *rest = _decode(packed)
            names, numbers = (self._pattern(rest[0]), rest[1]) if rest else (b"", b"")
            fixed, widths = _decode(self._pattern(layout))
            keys = _filled(fixed, map(io.BytesIO(binary).read, widths))
            figures = (bytes([one]) for one in hexlify(halves).translate(_FROM_HEX))
            name, reason = (
                _filled(self._pattern(n).split(b"0"), figures) for n in (of_id, of_reason)
            )
            if checksum != _checksum(keys + name + reason + names + numbers):
                return None
            stored = _from_msgpack(keys)
            if stored.diagnosis:
                reason, _, evidence = reason.rpartition(_APART)
                stored.diagnosis.evidence = evidence.decode()
            own: dict[str, Any] = {
                "id": asset + name.decode(),
                "asset": asset,
                "reason": reason.decode(),
                "signals": _joined(names, numbers) if rest else {},
            }
            return Decision(**asdict(stored) | own)
        except (ValueError, TypeError, AttributeError, LookupError, OverflowError, struct.error):
            return None

    def loosen(self, packed: bytes) -> bytes:
        """With its patterns written out, for another store. Raises ValueError or TypeError."""
        return _with_patterns(packed, self._pattern)

    def tighten(self, loose: bytes) -> bytes:
        """The stored form of a decision that carries its patterns with it."""
        return _with_patterns(loose, self._id)

    def _cut(self, keys: bytes) -> tuple[int, bytes]:
        """The id of the pattern, and the numbers. Most often, a known pattern fits."""
        for number, cutter, fixed in self._layouts.get(len(keys), ()):
            parts = cutter.unpack(keys)
            if parts[::2] == fixed:
                return number, b"".join(parts[1::2])
        edges = [at for found in _BINARY.finditer(keys) for at in found.span(found.lastindex or 0)]
        widths = [end - start for start, end in pairwise([0, *edges, len(keys)])]
        cutter = struct.Struct("".join(f"{width}s" for width in widths))
        fixed = cutter.unpack(keys)[::2]
        new = (self._id(_encode((fixed, widths[1::2]))), cutter, fixed)
        self._layouts[len(keys)] = [new, *self._layouts.get(len(keys), ())][:_LAYOUTS_OF_A_LENGTH]
        return self._cut(keys)

    def _id(self, body: bytes) -> int:
        number = self._ids.get(body)
        if number is None:
            values = (zlib.crc32(body), body)
            found = self._sql.execute("SELECT id FROM patterns WHERE hash = ? AND body = ?", values)
            insert = "INSERT INTO patterns (hash, body) VALUES (?, ?)"
            [number] = found.fetchone() or [self._sql.execute(insert, values).lastrowid]
            if len(self._ids) > _PATTERNS_KEPT:
                self._ids.clear()
            self._ids[body] = number
        return number

    def _pattern(self, number: int) -> bytes:
        if number not in self._patterns:
            if len(self._patterns) > _PATTERNS_KEPT:
                self._patterns.clear()
            query = "SELECT body FROM patterns WHERE id = ?"
            self._patterns[number] = self._sql.execute(query, (int(number),)).fetchone()[0]
        return self._patterns[number]


def _with_patterns(packed: bytes, swap: Callable[[Any], object]) -> bytes:
    layout, binary, of_id, of_reason, halves, checksum, *rest = _decode(packed)
    signals = (swap(rest[0]), rest[1]) if rest else ()
    return _encode((swap(layout), binary, swap(of_id), swap(of_reason), halves, checksum, *signals))


def _split(signals: dict[str, SignalLevel]) -> tuple[bytes, bytes]:
    """What stays from one decision to the next, and what varies."""
    numbers = [nan if n is None else n for s in signals.values() for n in (s.value, s.level)]
    thresholds = {name: signal.threshold for name, signal in signals.items()}
    return _encode(thresholds), struct.pack(f"<{len(numbers)}d", *numbers)


def _joined(names: bytes, numbers: bytes) -> dict[str, SignalLevel]:
    pairs = zip(_decode(names).items(), struct.iter_unpack("<2d", numbers), strict=True)
    return {
        name: SignalLevel(None if isnan(value) else value, None if isnan(level) else level, limit)
        for (name, limit), (value, level) in pairs
    }


def _filled(parts: list[bytes], between: Iterator[bytes]) -> bytes:
    return parts[0] + b"".join([next(between, b"") + part for part in parts[1:]])


def _checksum(whole: bytes) -> int:
    return zlib.crc32(whole) & 0xFFFF
