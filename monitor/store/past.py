"""Answers the journal's questions about earlier steps."""

import logging
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from monitor.journal.changes import Changes
from monitor.journal.record import BEGINNING, Cause, Checkpoint, Record, Revision
from monitor.journal.rows import JournalRow, Key
from monitor.store.tables import meters, retirements
from monitor.store.tables.codec import CHECKPOINT, IS_CONDENSED, RECORD, ROW, row_of, unseal

log = logging.getLogger("monitor")

# Any other is read from the store when its next message comes.
_RECORDS_KEPT = 20_000
_MOST_WAITING = 50_000


class StoredPast:
    """The journal's Past, in SQL and with a cache of the records."""

    def __init__(
        self,
        sql: sqlite3.Connection,
        path: Path,
        transaction: Callable[[], AbstractContextManager[object]],
    ) -> None:
        self._sql, self._path, self._transaction = sql, path, transaction
        self._has_meters = False
        self._records: dict[str, Record] = {}

    def follow(self, changes: Changes) -> None:
        """Brings the cache up to the changes that are being committed."""
        self._remember(changes.records)
        self._has_meters = self._has_meters and not changes.rows

    def _remember(self, records: dict[str, Record]) -> None:
        if len(self._records) > _RECORDS_KEPT:
            self._records.clear()
        self._records |= records

    def forget(self) -> None:
        """Empties the cache, after a rollback."""
        self._records.clear()

    def record(self, asset: str) -> Record | None:
        record = self._records.get(asset)
        if record is None:
            stored = self._one("SELECT record FROM assets WHERE asset = ?", asset)
            if stored is not None:
                record = unseal(stored, RECORD) or self._recovered(asset)
                self._remember({asset: record})
        return record

    def _recovered(self, asset: str) -> Record:
        """With no fingerprint, so that its state is rebuilt."""
        log.warning(
            "The state of %.200r in %s is unreadable. It is rebuilt from the journal.",
            *(asset, self._path),
        )
        seq, top_time, top_clock, active, behind, serial, name, announced, plant = (
            self._sql.execute(
                "SELECT j.*, active, behind, (SELECT max(serial) FROM decisions d WHERE d.asset = a.id), "
                "o.type, announced, plant FROM assets a LEFT JOIN overview o USING (asset), "
                "(SELECT max(seq), max(coalesce(dated, time)), max(clock) FROM journal WHERE asset = :a) j "
                "WHERE a.asset = :a",
                {"a": asset},
            ).fetchone()
        )
        return Record(
            type=name or "",
            revision=Revision(BEGINNING, Cause.CHANGE, behind == 1, False) if behind else None,
            active=bool(active),
            announced=bool(announced),
            seq=seq or 0,
            serial=serial or 0,
            top_time=top_time or 0,
            top_clock=-1.0 if top_clock is None else top_clock,
            plant=plant or "",
        )

    def has_fewer_assets_than(self, count: int) -> bool:
        ever = self._one("SELECT max(id) FROM assets") or 0
        return bool(ever < count or self._one("SELECT count(*) FROM assets WHERE active") < count)

    def assets_after(self, place: int, count: int) -> list[tuple[int, str]]:
        query = "SELECT id, asset FROM assets WHERE id > ? ORDER BY id LIMIT ?"
        return self._sql.execute(query, (place, count)).fetchall()

    def assets_behind(self, count: int) -> list[str]:
        query = "SELECT asset FROM assets WHERE behind IS NOT NULL ORDER BY behind LIMIT ?"
        return [asset for (asset,) in self._sql.execute(query, (count,))]

    def lookalikes(self, row: JournalRow) -> list[JournalRow]:
        if row.ident is not None:
            return self._rows("ident = ?", row.asset, row.ident)
        if row.stated:
            by_time = self._rows("raw IN (0, 1) AND time = ?", row.asset, row.time_as_sent)
            return by_time + self._rows("dated = ?", row.asset, row.time_as_sent)
        if not self._has_meters:
            with self._transaction():
                meters.catch_up(self._sql)
            self._has_meters = True
        ids, values = meters.ids_like(row)
        found = self._sql.execute(f"SELECT {ROW} FROM journal WHERE id IN ({ids})", values)
        return list(map(row_of, found))

    def numbered(self, asset: str, seq: int) -> JournalRow | None:
        newest_first = f"raw = ? AND seq = ? AND NOT {IS_CONDENSED} ORDER BY time DESC LIMIT 1"
        found = (row for raw in (0, 1) for row in self._rows(newest_first, asset, raw, seq))
        return next(found, None)

    def retirement(self, asset: str) -> int | None:
        return retirements.latest(self._sql, asset)

    def rows_after(self, asset: str, raw: bool, key: Key, count: int) -> list[JournalRow]:
        where = "raw = ? AND time >= ? AND (time, seq) > (?, ?) AND NOT withdrawn"
        return self._rows(f"{where} ORDER BY time, seq LIMIT ?", asset, raw, key[0], *key, count)

    def last_serial(self, asset: str) -> int:
        """The serial of an asset's latest decision, which leads its record during a move."""
        query = (
            "SELECT serial FROM decisions WHERE asset = (SELECT id FROM assets WHERE asset = ?) "
            "ORDER BY id DESC LIMIT 1"
        )
        return self._one(query, asset) or 0

    def horizon(self, asset: str) -> int:
        horizon = self._one("SELECT nullif(horizon, 0) FROM assets WHERE asset = ?", asset)
        return horizon or BEGINNING[0]

    def checkpoint_before(self, asset: str, key: Key) -> Checkpoint | None:
        query = "SELECT body FROM checkpoints WHERE asset = ? AND (time, seq) < (?, ?) ORDER BY number DESC"
        stored = self._sql.execute(query, (asset, *key))
        return next(filter(None, (unseal(body, CHECKPOINT) for (body,) in stored)), None)

    def is_anything_waiting(self) -> bool:
        return bool(self._one("SELECT 1 FROM backlog LIMIT 1"))

    def waiting(self) -> dict[str, int]:
        query = "SELECT asset, max(number) FROM backlog GROUP BY asset ORDER BY min(number)"
        return dict(self._sql.execute(query))

    def backlog(self, asset: str) -> Iterator[tuple[int, bytes]]:
        query = "SELECT number, body FROM backlog WHERE asset = ? AND number > ? ORDER BY number LIMIT 1"
        number = 0
        while part := self._sql.execute(query, (asset, number)).fetchone():
            number = part[0]
            yield part

    def backlog_is_full(self) -> bool:
        """Whether so much waits that no new message should be taken."""
        return bool(self._one("SELECT 1 FROM backlog LIMIT 1 OFFSET ?", _MOST_WAITING))

    def memo(self, key: str) -> bytes | None:
        value: bytes | None = self._one("SELECT value FROM memos WHERE key = ?", key)
        return value

    def _one(self, query: str, *values: object) -> Any:
        row = self._sql.execute(query, values).fetchone()
        return None if row is None else row[0]

    def _rows(self, where: str, *values: object) -> list[JournalRow]:
        query = f"SELECT {ROW} FROM journal WHERE asset = ? AND {where}"
        return list(map(row_of, self._sql.execute(query, values)))
