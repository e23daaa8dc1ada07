"""Brings a store up to a snapshot. Doing so twice changes nothing.

What the store has keeps its place, and what it lacks is added at the end. So whatever follows the
journal or the decisions is given just what it has missed, and the store's own tables are left alone.
"""

import msgspec
from msgspec import Struct

from monitor.journal.changes import Changes, Output, OutputKind, summary_of
from monitor.journal.record import Record
from monitor.journal.rows import CONDENSED, JournalRow
from monitor.store.snapshot.parts import SET_ASIDE, Head, Part
from monitor.store.store import Store
from monitor.store.tables import bulk
from monitor.store.tables.codec import IS_CONDENSED, named_of
from monitor.store.tables.packing import Packer
from monitor.work.cases.case import Case


class Missed(Struct):
    """What the log would have had a plant's bridge send."""

    decisions: int = 0
    cases: int = 0


def merge(store: Store, part: Part, plant: str, missed: Missed) -> None:
    """Within a transaction."""
    asset = part.asset
    # It changes only with the head. What it counts and the store lacks, retention has deleted.
    known, horizon = store.past.record(asset) or Record(), store.past.horizon(asset)
    if part.is_first:
        # A stream's inspections since the horizon may have been made anew, and any checkpoint.
        store.commit(Changes(rewound=[(asset, 0, (horizon + 1, 0))]))
    for at in part.set_aside:
        part.rows[at].withdrawn = SET_ASIDE  # type: ignore[assignment]
    new = [
        row
        for row in part.rows
        if not _update(store, row)
        and (row.seq > known.seq or (row.kind in CONDENSED and row.time > horizon))
    ]
    for row in new:
        if row.kind == "retire":
            # For those that only this store still has.
            query = "UPDATE journal SET withdrawn = ? WHERE asset = ? AND seq < ? AND NOT withdrawn"
            store.sql.execute(query, (SET_ASIDE, asset, row.seq))
    store.commit(Changes(rows=new))
    if part.decisions:
        _add_decisions(store, part, known)
    if part.head:
        _take_head(store, asset, part.head, known, plant, missed)


def _update(store: Store, row: JournalRow) -> bool:
    """Whether the store has that row. If so, it is given the row's standing."""
    found = store.sql.execute(
        "SELECT id, kind, withdrawn, suspect, coalesce(named, 0) FROM journal WHERE asset = ? AND raw = ? "
        f"AND time = ? AND seq = ? AND ({IS_CONDENSED}) = ? ORDER BY id DESC LIMIT 1",
        (row.asset, +row.raw, row.time, row.seq, +(row.kind in CONDENSED)),
    ).fetchone()
    if found and found[1:] != (standing := (row.kind, row.withdrawn, row.suspect, named_of(row))):
        store.sql.execute(
            "UPDATE journal SET kind = ?, withdrawn = ?, suspect = ?, named = nullif(?, 0) WHERE id = ?",
            (*standing, found[0]),
        )
    return found is not None


def _add_decisions(store: Store, part: Part, known: Record) -> None:
    store.commit(Changes(records={part.asset: known}))
    [number] = store.sql.execute("SELECT id FROM assets WHERE asset = ?", (part.asset,)).fetchone()
    last, tighten = max(store.past.last_serial(part.asset), known.serial), Packer(store.sql).tighten
    bulk.insert(
        store.sql,
        "INSERT OR FAIL INTO decisions (asset, serial, quiet, body) VALUES {}",
        "(?, ?, ?, ?)",
        [(number, n, +quiet, tighten(loose)) for n, quiet, loose in part.decisions if n > last],
    )


def _take_head(
    store: Store, asset: str, head: Head, known: Record, plant: str, missed: Missed
) -> None:
    changes, record = Changes(checkpoints=head.checkpoints), head.record or known
    if head.record:
        changes.records[asset], changes.horizons[asset] = head.record, head.horizon
    waited = dict.fromkeys(number for number, _ in store.past.backlog(asset))
    changes.backlog = [(asset, number, body) for number, body in (waited | head.backlog).items()]
    is_own = record.plant in ("", plant)

    was_listed = store.sql.execute("SELECT 1 FROM overview WHERE asset = ?", (asset,)).fetchone()
    if record.serial != known.serial or bool(was_listed) != bool(head.listed):
        changes.outputs += _latest_decision(store, asset, head, record)
        if is_own and record.announced:
            missed.decisions += max(record.serial - known.serial - 1, 0)

    for case in head.cases:
        if (was := store.cases.named(case.id)) != case:
            changes.cases.append(case)
            if is_own and case.state == "open" and case.known:
                missed.cases += was is None or was.known != case.known
    if any(case.published for case in changes.cases):
        front = min((c for c in head.cases if not c.ended), key=Case.urgency, default=None)
        body = msgspec.json.encode(front.shown()) if front and front.published else b""
        changes.outputs.append(Output("case", asset, body, plant=record.plant))
    store.commit(changes)


def _latest_decision(store: Store, asset: str, head: Head, record: Record) -> list[Output]:
    """With no serial number, since it is stored already."""
    if head.listed is None:
        return [Output("clear", asset, b"", plant=record.plant)]
    plant, announced = head.listed
    kind: OutputKind = "decision" if announced else "quiet"
    return [
        Output(kind, asset, latest.to_json().encode(), 0, summary_of(latest, announced), plant)
        for latest in store.reader.decisions(asset, 1)
    ]
