"""A decision in about 200 bytes, whatever its keys and wording.

What varies from one decision to the next is its numbers. The rest is three patterns, of its keys,
its id and its reason, which are stored once and named by number.
"""

import re
import sqlite3
import zlib
from typing import Any

import msgspec
from msgspec.structs import asdict, fields

from monitor.fleet.decision import Decision

# Floats and times in MessagePack, and figures in text.
_BINARY = re.compile(rb"(\xcb.{8}|\xd7\xff.{8}|\xd6\xff.{4})", re.DOTALL)
_FIGURE = re.compile(r"([0-9][0-9.,]*)")
_TO_HEX, _FROM_HEX = bytes.maketrans(b".,", b"ab"), str.maketrans("ab", ".,")
_PATTERNS_KEPT = 5000
_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder().decode
# A key that a decision lacks, being older than the key, is null.
_Stored: Any = msgspec.defstruct(
    "Stored", [(key.name, key.type | None, None) for key in fields(Decision)], gc=False
)
_from_json = msgspec.json.Decoder(_Stored).decode
_from_msgpack = msgspec.msgpack.Decoder(_Stored).decode


class Packer:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self._ids: dict[bytes, int] = {}
        self._patterns: dict[int, Any] = {}

    def forget(self) -> None:
        """After a rollback, which may have taken patterns with it."""
        self._ids.clear()

    def pack(self, asset: str, published: bytes) -> bytes:
        stored = _from_json(published)
        name, reason = stored.id.removeprefix(asset), stored.reason
        stored.id = stored.asset = stored.reason = ""
        keys = _encode(stored)
        binary, named, worded = _BINARY.split(keys), _FIGURE.split(name), _FIGURE.split(reason)
        figures = "f".join(named[1::2] + worded[1::2]).encode().translate(_TO_HEX).decode()
        return _encode(
            (
                self._id(binary[::2]),
                self._id(named[::2]),
                self._id(worded[::2]),
                b"".join(binary[1::2]),
                bytes.fromhex(figures + "f" * (len(figures) % 2)),
                _checksum(keys, name, reason),
            )
        )

    def unpack(self, asset: str, packed: bytes) -> Decision | None:
        """None if it is damaged."""
        try:
            *ids, binary, hexadecimal, checksum = _decode(packed)
            of_keys, of_name, of_reason = map(self._pattern, ids)
            figures = iter(hexadecimal.hex().translate(_FROM_HEX).split("f"))
            keys = b"".join(_filled(of_keys, iter(_BINARY.findall(binary))))
            name, reason = ("".join(_filled(p, figures)) for p in (of_name, of_reason))
            if checksum != _checksum(keys, name, reason):
                return None
            own: dict[str, Any] = {"id": asset + name, "asset": asset, "reason": reason}
            return Decision(**asdict(_from_msgpack(keys)) | own)
        except (ValueError, TypeError, AttributeError, LookupError, OverflowError):
            return None

    def _id(self, pattern: list[Any]) -> int:
        body = _encode(pattern)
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

    def _pattern(self, number: int) -> Any:
        if number not in self._patterns:
            if len(self._patterns) > _PATTERNS_KEPT:
                self._patterns.clear()
            query = "SELECT body FROM patterns WHERE id = ?"
            self._patterns[number] = _decode(self._sql.execute(query, (int(number),)).fetchone()[0])
        return self._patterns[number]


def _filled(pattern: list[Any], numbers: Any) -> list[Any]:
    parts = pattern[:1]
    for part in pattern[1:]:
        parts += (next(numbers, part[:0]), part)
    return parts


def _checksum(keys: bytes, name: str, reason: str) -> int:
    return zlib.crc32((name + reason).encode(), zlib.crc32(keys)) & 0xFFFF
