"""Rows and records as the tables hold them."""

import logging
import zlib
from typing import Any, TypeVar

import msgspec

from monitor.journal.record import Checkpoint, Record
from monitor.journal.rows import JournalRow

log = logging.getLogger("monitor")

T = TypeVar("T")
# The last three fields share one column, which is null for a type with no signals.
ROW = ", ".join([*JournalRow.__struct_fields__[:-3], "named"])
# For `values_of`. The driver is slow to bind None and bool, so numbers stand in for them.
ROW_VALUES = "(?, ?, ?, ?, ?, ?, ?, ?, nullif(?, 0), ?, ?, ?, nullif(?, 0), nullif(?, 0))"
IS_CONDENSED = "kind IN ('condensed', 'lasting')"
RECORD, CHECKPOINT = msgspec.msgpack.Decoder(Record), msgspec.msgpack.Decoder(Checkpoint)
_encode = msgspec.msgpack.Encoder().encode
_decode_named = msgspec.msgpack.Decoder(
    tuple[dict[str, float] | None, tuple[str, ...], tuple[str, ...]]
).decode


def named_of(row: JournalRow) -> bytes | int:
    if row.values or row.suspects or row.taken_back:
        return _encode((row.values, row.suspects, row.taken_back))
    return 0


def values_of(r: JournalRow) -> tuple[object, ...]:
    return (
        r.asset, r.seq, r.kind, +r.raw, r.time, +r.stated, r.clock, r.value,
        0 if r.ident is None else r.ident, r.type, +r.withdrawn, +r.suspect, r.dated or 0,
        named_of(r),
    )  # fmt: skip


def row_of(values: Any) -> JournalRow:
    row = JournalRow(*values)
    if values[-1] is not None:
        try:
            row.values, row.suspects, row.taken_back = _decode_named(values[-1])
        except (ValueError, TypeError):
            log.warning("A stored reading of %.200r is damaged, and is left out.", row.asset)
            row.kind, row.values, row.withdrawn = "withdraw", None, True
    row.raw, row.stated = bool(row.raw), bool(row.stated)
    row.withdrawn, row.suspect = bool(row.withdrawn), bool(row.suspect)
    return row


def seal(cached: Record | Checkpoint) -> bytes:
    """With a checksum, since one changed byte of a state would most often pass for a number."""
    body = _encode(cached)
    return zlib.crc32(body).to_bytes(4) + body


def unseal(sealed: object, decoder: msgspec.msgpack.Decoder[T]) -> T | None:
    """None if it is damaged, or has another layout."""
    if not isinstance(sealed, bytes) or zlib.crc32(sealed[4:]).to_bytes(4) != sealed[:4]:
        return None
    try:
        return decoder.decode(sealed[4:])
    except msgspec.DecodeError:
        return None
