"""Reads records and changes as earlier formats of the store, and of the cluster's log, had them.

Their states and checkpoints have another layout. They are left out, and rebuilt from the journal.
"""

from typing import Any

import msgspec

from monitor.fleet.meter import Meter
from monitor.journal.changes import Changes
from monitor.journal.record import BEGINNING, Cause, Record, Revision

# The place of the state among a record's fields, in format 2.
_STATE = 3


def record_of(fields: list[Any], written_in: int) -> Record:
    """It is owed a rebuild, which announces nothing and gives it its checkpoints."""
    if written_in == 1:
        record = _of_format_1(fields)
    else:
        record = msgspec.convert([*fields[:_STATE], None, *fields[_STATE + 1 :]], Record)
    if record.active:
        record.revise(Revision(BEGINNING, Cause.LOST_STATE, live=False, open=False))
    record.checkpoint = 0
    return record


def _of_format_1(fields: list[Any]) -> Record:
    fingerprint, state, seq, _, serial, announced, time, *_ = fields
    top_time, top_clock, _, top_event_clock, plant = fields[10:]
    return Record(
        type=state[0] if state else "",
        fingerprint=fingerprint,
        meter=Meter(time) if state else Meter(),
        active=state is not None,
        announced=announced,
        seq=seq,
        serial=serial,
        top_time=top_time,
        top_clock=max(top_clock, top_event_clock),
        plant=plant,
    )


def changes_of(packed: bytes, written_in: int) -> Changes:
    """An entry of the cluster's log."""
    old = msgspec.msgpack.decode(packed)
    records, _ = old.pop("records", {}), old.pop("checkpoints", None)
    changes = _changes_of_format_1(old) if written_in == 1 else msgspec.convert(old, Changes)
    changes.records = {asset: record_of(fields, written_in) for asset, fields in records.items()}
    return changes


def _changes_of_format_1(old: dict[str, Any]) -> Changes:
    same = {key: old[key] for key in ("retired", "rows", "horizons", "memos") if key in old}
    # Not strict: after a late stream reading, that format has 0 and 1 for false and true.
    changes = msgspec.convert(same | {"outputs": old.get("notices", [])}, Changes, strict=False)
    changes.withdrawn = [(asset, seq, None) for asset, seq in old.get("withdrawn", ())]
    changes.rewound = [(asset, 0, (time, seq)) for asset, time, seq in old.get("recondensed", ())]
    return changes
