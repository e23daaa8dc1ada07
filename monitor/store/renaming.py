"""Gives an asset's past another name, or joins it to the past that has that name."""

import sqlite3
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet.messages import from_micros
from monitor.fleet.meter import EARLIEST, Meter
from monitor.journal.changes import Changes, Output
from monitor.journal.record import BEGINNING, Cause, Record, Revision
from monitor.store.store import Store
from monitor.store.tables import retirements
from monitor.store.tables.codec import IS_ENTRY
from monitor.store.tables.record import RecordTables, Unreadable
from monitor.text.notes import note
from monitor.work.cases.case import Case

_WORK = "kind IN ('pm', 'replacement', 'failure')"
_COUNTS = f"FROM journal WHERE asset = ? AND NOT withdrawn AND {IS_ENTRY}"
_BY_NAME = ("journal", "meters", "record_lives", "record_failures", "uploaded")


class Renamed(msgspec.Struct):
    """An asset's name and the one that it had, and whether two pasts were merged."""

    asset: str
    was: str
    merged: bool
    warnings: list[str]


class _Past(NamedTuple):
    """An asset, and the first and last time of its readings and of its work."""

    asset: str
    record: Record
    readings: tuple[int, int] | None
    work: tuple[int, int] | None


def rename(store: Store, old: str, new: str, usage: bool) -> bool:
    """Returns whether two pasts were merged. `usage` is for an asset on a meter. Raises InputError.

    The asset is then owed a rebuild. The caller has the journal and the record start over.
    """
    with store.transaction() as sql:
        if (moved := _past(store, old)) is None:
            raise InputError(note("rename.unknown", asset=old))
        if {old, new} & store.past.waiting().keys():
            raise InputError(note("rename.busy"))
        cleared = _cleared(store, old)
        record, there = moved.record, _past(store, new)
        if there:
            first, second = _in_order(sql, moved, there, usage)
            record = _merge(store, first, second)
        else:
            # One whose first message is still to be judged has no past, and yet may have a row.
            sql.execute("DELETE FROM assets WHERE asset = ?", (new,))
        for table in (*_BY_NAME, "assets", "record_assets", "overview"):
            sql.execute(f"UPDATE {table} SET asset = ? WHERE asset = ?", (new, old))
        sql.execute("DELETE FROM checkpoints WHERE asset IN (?, ?)", (old, new))
        # So its status is sent with its next decision.
        sql.execute("UPDATE overview SET announced = 0 WHERE asset = ?", (new,))
        store.forget()
        record = replace(record, state=None, meter=Meter(time=record.meter.time), revision=None)
        if record.active:
            record.revise(Revision(BEGINNING, Cause.CHANGE, live=False, open=False))
        outputs = cleared + _move_cases(store, old, new)
        store.commit(Changes(records={new: record}, outputs=outputs))
    return there is not None


def _past(store: Store, asset: str) -> _Past | None:
    record = store.past.record(asset)
    if not (record and record.seq):
        return None
    spans = (
        store.sql.execute(f"SELECT min(time), max(time) {_COUNTS} AND {kind}", (asset,)).fetchone()
        for kind in (f"NOT {_WORK}", _WORK)
    )
    return _Past(asset, record, *(None if span[0] is None else span for span in spans))


def _in_order(sql: sqlite3.Connection, old: _Past, new: _Past, usage: bool) -> tuple[_Past, _Past]:
    """The earlier past and the later. Raises InputError if they overlap."""
    if not old.record.active and retirements.latest(sql, old.asset):
        raise InputError(note("rename.retired", asset=old.asset, new=new.asset))
    first, second = sorted((old, new), key=lambda past: past.readings or past.work or (EARLIEST, 0))
    names = {"old": old.asset, "new": new.asset}
    # Within one life, a meter alone orders what states no time.
    query = f"SELECT 1 {_COUNTS} AND (stated OR kind = 'replacement') LIMIT 1"
    by_time = not usage or any(sql.execute(query, (p.asset,)).fetchone() for p in (old, new))
    for one, other in ((old.readings, new.readings), (old.work, new.work)):
        if by_time and one and other and (since := max(one[0], other[0])) <= min(one[1], other[1]):
            days = [f"{from_micros(at):%Y-%m-%d %H:%M}" for at in (since, min(one[1], other[1]))]
            raise InputError(note("rename.overlap", since=days[0], until=days[1], **names))
    if usage and first.readings and second.readings:
        ends, begins = _meters(sql, first, second)
        if (
            None not in (*ends, *begins)
            and begins[0] < ends[1]
            and (by_time or ends[0] < begins[1])
        ):
            about = {"first": first.asset, "second": second.asset}
            raise InputError(note("rename.meters", top=ends[1], low=begins[0], **about))
    return first, second


def _meters(sql: sqlite3.Connection, first: _Past, second: _Past) -> list[tuple[float, float]]:
    """The least and the greatest meter of each, in the life that they would share."""
    assert first.readings and second.readings
    query = f"SELECT time {_COUNTS} AND kind = 'replacement'"
    renewals = [at for past in (first, second) for (at,) in sql.execute(query, (past.asset,))]
    since = max((at for at in renewals if at <= second.readings[0]), default=EARLIEST)
    until = min((at for at in renewals if at > second.readings[0]), default=2**62)
    query = f"SELECT min(clock), max(clock) {_COUNTS} AND NOT {_WORK} AND time >= ? AND time < ?"
    # A reading at the very time of a replacement may be of the life that it ends.
    return [
        sql.execute(query, (past.asset, since + (past is first), until)).fetchone()
        for past in (first, second)
    ]


def _merge(store: Store, first: _Past, second: _Past) -> Record:
    """Numbers the second's messages and decisions on from the first's. Returns the record of both."""
    sql, before, after = store.sql, first.record, second.record
    names = {"first": first.asset, "second": second.asset, "seq": before.seq}
    sql.execute("UPDATE journal SET seq = seq + :seq WHERE asset = :second", names)
    sql.execute(
        "UPDATE uploaded SET first = first + :seq, last = last + :seq WHERE asset = :second", names
    )
    # A page withdraws a message by its number.
    sql.execute(
        "UPDATE journal SET ident = '#' || (substr(ident, 2) + :seq) WHERE asset = :second "
        "AND kind = 'withdraw' AND ident GLOB '#[0-9]*' AND NOT ident GLOB '#*[^0-9]*'",
        names,
    )
    (gone, horizon), (kept, _) = (
        sql.execute("SELECT id, horizon FROM assets WHERE asset = ?", (past.asset,)).fetchone()
        for past in (first, second)
    )
    sql.execute("UPDATE decisions SET serial = serial + ? WHERE asset = ?", (before.serial, kept))
    sql.execute("UPDATE decisions SET asset = ? WHERE asset = ?", (kept, gone))
    sql.execute("UPDATE assets SET horizon = max(horizon, ?) WHERE id = ?", (horizon, kept))
    _merge_records(sql, first.asset, second.asset, before.seq)
    for table in ("assets", "overview", "record_assets"):
        sql.execute(f"DELETE FROM {table} WHERE asset = :first", names)
    return replace(
        after,
        active=before.active or after.active,
        announced=before.announced or after.announced,
        seq=before.seq + after.seq,
        serial=before.serial + after.serial,
        top_time=max(before.top_time, after.top_time),
        top_clock=max(before.top_clock, after.top_clock),
        meter=max(before.meter, after.meter, key=lambda meter: meter.time),
    )


def _merge_records(sql: sqlite3.Connection, first: str, second: str, seq: int) -> None:
    """The lives keep their forecasts. The next review cuts them afresh, and hands those out again."""
    tables = RecordTables(sql)
    query = "SELECT coalesce(max(number) + 1, 0) FROM record_lives WHERE asset = ?"
    [lives] = sql.execute(query, (first,)).fetchone()
    # By way of negative numbers, so that no two are equal meanwhile.
    sql.execute("UPDATE record_lives SET number = -1 - number WHERE asset = ?", (second,))
    sql.execute("UPDATE record_lives SET number = ? - number WHERE asset = ?", (lives - 1, second))
    sql.execute("UPDATE record_failures SET life = life + ? WHERE asset = ?", (lives, second))
    try:
        before, after = tables.progress(first), tables.progress(second)
    except Unreadable:
        raise InputError(note("rename.busy")) from None
    both = replace(
        after if after.last else before,
        place=max(before.place, after.place),
        seq=seq + after.seq if after.seq else before.seq,
        began=before.began or after.began,
        crossings=before.crossings + after.crossings,
        meters=before.meters | after.meters,
        bookmarks=[],
        unsettled=EARLIEST,
    )
    tables.keep(second, both, 2**62, [])


def _cleared(store: Store, asset: str) -> list[Output]:
    """What empties its retained topics. The first names the signals that were announced with it."""
    record = store.past.record(asset)
    plant = record.plant if record else ""
    signals = [name for last in store.reader.decisions(asset, 1) for name in last.signals]
    named = msgspec.json.encode(signals)
    return [Output("clear", asset, named, plant=plant), Output("case", asset, b"", plant=plant)]


def _move_cases(store: Store, old: str, new: str) -> list[Output]:
    """Of two cases for the same work, the one that people have marked goes on, or else the later."""
    live = store.cases.live_of([old, new])
    by_work: dict[str, Case] = {}
    ranked = sorted(
        (replace(case, asset=new) for own in live.values() for case in own),
        key=lambda case: (case.state == "planned", case.state != "open", case.latest.time),
        reverse=True,
    )
    for case in ranked:
        if by_work.setdefault(case.work, case) is not case:
            case.state, case.ended = "lapsed", max(case.opened, by_work[case.work].opened)
            case.ending = "merged"
    ended = [replace(case, asset=new) for case in store.cases.ended_of(old)]
    store.sql.execute("UPDATE cases SET asset = ? WHERE asset = ?", (new, old))
    store.cases.keep(ranked + ended)
    front = min(by_work.values(), key=Case.urgency, default=None)
    if front is None or not front.published:
        return []
    return [Output("case", new, msgspec.json.encode(front.shown()), plant=front.plant)]
