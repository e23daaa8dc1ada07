"""Reads records and changes as the first format of the store, and of the cluster's log, had them."""

from typing import Any

import msgspec

from monitor.fleet.asset import AssetState
from monitor.fleet.meter import Meter
from monitor.journal.changes import Changes
from monitor.journal.record import Record


def record_of(fields: list[Any]) -> Record:
    """Its state has no version, so it is rebuilt, and gains its checkpoints on the way."""
    fingerprint, packed, seq, _, serial, announced, time, *_ = fields
    top_time, top_clock, _, top_event_clock, plant = fields[10:]
    state = msgspec.convert(packed, AssetState | None)
    return Record(
        type=state.type if state else "",
        fingerprint=fingerprint,
        state=state,
        meter=Meter(time) if state else Meter(),
        active=state is not None,
        announced=announced,
        seq=seq,
        serial=serial,
        top_time=top_time,
        top_clock=max(top_clock, top_event_clock),
        plant=plant,
    )


def changes_of(packed: bytes) -> Changes:
    old = msgspec.msgpack.decode(packed)
    same = {key: old[key] for key in ("retired", "rows", "horizons", "memos") if key in old}
    # Not strict: after a late stream reading, that format has 0 and 1 for false and true.
    changes = msgspec.convert(same | {"outputs": old.get("notices", [])}, Changes, strict=False)
    changes.withdrawn = [(asset, seq, None) for asset, seq in old.get("withdrawn", ())]
    changes.rewound = [(asset, 0, (time, seq)) for asset, time, seq in old.get("recondensed", ())]
    changes.records = {asset: record_of(f) for asset, f in old.get("records", {}).items()}
    return changes
