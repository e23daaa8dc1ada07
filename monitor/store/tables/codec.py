"""Rows and records as the tables hold them."""

import logging
import zlib
from math import nan
from typing import Any, TypeVar

import msgspec
from msgspec.structs import astuple

from monitor.fleet.messages import EVENTS, Waveform
from monitor.journal.record import Checkpoint, Record
from monitor.journal.rows import UNDONE, JournalRow

log = logging.getLogger("monitor")

T = TypeVar("T")


class _Named(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """The last fields of a row share one column, which is null where they are all empty."""

    values: dict[str, float] | None
    suspects: tuple[str, ...]
    taken_back: tuple[str, ...]
    note: str | None = None
    by: str | None = None
    cost: float | None = None
    waveforms: dict[str, Waveform] | None = None


ROW = ", ".join([*JournalRow.__struct_fields__[: -len(_Named.__struct_fields__)], "named"])
# For `values_of`. The driver is slow to bind None and bool, so numbers stand in for them.
# SQLite stores a NaN as NULL.
ROW_VALUES = "(?, ?, ?, ?, ?, ?, ?, ?, nullif(?, 0), ?, ?, ?, nullif(?, 0), nullif(?, 0))"
IS_CONDENSED = "kind IN ('condensed', 'lasting')"
# A reading or a report of work, and no correction of those.
IS_ENTRY = f"kind NOT IN ('withdraw', 'retire', 'restore', '{UNDONE}')"
RECORD, CHECKPOINT = msgspec.msgpack.Decoder(Record), msgspec.msgpack.Decoder(Checkpoint)
_encode = msgspec.msgpack.Encoder().encode
_decode_named = msgspec.msgpack.Decoder(_Named).decode


def named_of(row: JournalRow) -> bytes | int:
    """A row's last fields as one column, or 0 if they are all empty."""
    own = row.values, row.suspects, row.taken_back, row.note, row.by, row.cost, row.waveforms
    if any(own) or row.cost is not None:
        return _encode(_Named(*own))
    return 0


def values_of(r: JournalRow) -> tuple[object, ...]:
    """A row's columns, for ROW_VALUES."""
    return (
        r.asset, r.seq, r.kind, +r.raw, r.time, +r.stated,
        nan if r.clock is None else r.clock, nan if r.value is None else r.value,
        0 if r.ident is None else r.ident, r.type, +r.withdrawn, +r.suspect, r.dated or 0,
        named_of(r),
    )  # fmt: skip


def row_of(values: Any) -> JournalRow:
    """The row that the columns of ROW hold. A damaged reading comes as withdrawn."""
    row = JournalRow(*values)
    if values[-1] is not None:
        try:
            row = JournalRow(*values[:-1], *astuple(_decode_named(values[-1])))
        except (ValueError, TypeError):
            row.values = None
            # Work that was done still counts without its note.
            if row.kind not in EVENTS:
                log.warning("A stored reading of %.200r is damaged, and is left out.", row.asset)
                row.kind, row.withdrawn = "withdraw", True
    row.raw, row.stated = bool(row.raw), bool(row.stated)
    row.withdrawn, row.suspect = bool(row.withdrawn), bool(row.suspect)
    return row


def seal(cached: msgspec.Struct) -> bytes:
    """Encodes with a checksum, since a changed byte of a state would most often pass for a number."""
    body = _encode(cached)
    return zlib.crc32(body).to_bytes(4) + body


def unseal(sealed: object, decoder: msgspec.msgpack.Decoder[T]) -> T | None:
    """Decodes what `seal` has made. None if it is damaged, or has another layout."""
    if not isinstance(sealed, bytes) or zlib.crc32(sealed[4:]).to_bytes(4) != sealed[:4]:
        return None
    try:
        return decoder.decode(sealed[4:])
    except msgspec.DecodeError:
        return None
