"""The journal, the states and the outbox, in SQLite. One thread writes."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import astuple

from monitor.journal.changes import Changes, JournalRow, Notice, Record
from monitor.store import database

ROW = "asset, seq, kind, raw, time, stated, clock, value, ident, type, withdrawn"
LATEST = (
    "(SELECT body FROM outbox WHERE asset = overview.asset AND serial > 0 ORDER BY id DESC LIMIT 1)"
)
_IS_CONDENSED = "kind IN ('condensed', 'lasting')"
_MARKS_PER_SWEEP = 5000
_encode = msgspec.msgpack.Encoder().encode
decode_record = msgspec.msgpack.Decoder(Record).decode


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = database.lock(path)
        try:
            self.sql = database.open_to_write(path)
        except BaseException:
            self._lock.close()
            raise
        # Assets whose status is known to be ok, which saves a query for each decision.
        self._ok: set[str] = set()

    def close(self) -> None:
        self.sql.close()
        self._lock.close()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        if self.sql.in_transaction:
            yield self.sql
            return
        self.sql.execute("BEGIN IMMEDIATE")
        try:
            yield self.sql
            self.sql.execute("COMMIT")
        except BaseException:
            self._ok.clear()
            self.sql.rollback()
            raise

    def commit(self, changes: Changes) -> None:
        with self.transaction() as sql:
            if changes.withdrawn or changes.retired or changes.recondensed:
                self._correct(changes)
            sql.executemany(
                f"INSERT INTO journal ({ROW}) VALUES (?,?,?,?,?,?,?,?,?,?,?)",
                map(astuple, changes.rows),
            )
            sql.executemany(
                "INSERT INTO assets (asset, record) VALUES (?, ?) "
                "ON CONFLICT (asset) DO UPDATE SET record = excluded.record",
                [(asset, _encode(record)) for asset, record in changes.records.items()],
            )
            for asset, horizon in changes.horizons.items():
                sql.execute("UPDATE assets SET horizon = ? WHERE asset = ?", (horizon, asset))
            if changes.notices:
                self._announce(changes.notices)
            if changes.memos:
                sql.executemany("REPLACE INTO memos VALUES (?, ?)", changes.memos.items())

    def _correct(self, changes: Changes) -> None:
        withdraw = "UPDATE journal SET withdrawn = 1 WHERE asset = ?"
        self.sql.executemany(f"{withdraw} AND seq = ? AND NOT {_IS_CONDENSED}", changes.withdrawn)
        for asset in changes.retired:
            self.sql.execute(withdraw, (asset,))
            self.sql.execute("UPDATE assets SET horizon = 0 WHERE asset = ?", (asset,))
        self.sql.executemany(
            f"DELETE FROM journal WHERE asset = ? AND raw = 0 AND (time, seq) > (?, ?) AND {_IS_CONDENSED}",
            changes.recondensed,
        )

    def _announce(self, notices: list[Notice]) -> None:
        outbox: list[tuple[str, str, int, str, bytes]] = []
        latest = {}
        for notice in notices:
            asset, summary = notice.asset, notice.summary
            outbox.append((notice.kind, asset, notice.serial, notice.plant, notice.body))
            if summary is not None:
                latest[asset] = (asset, *astuple(summary), notice.plant)
                if asset not in self._ok and notice.kind == "decision":
                    if not self._one("SELECT status = 'ok' FROM overview WHERE asset = ?", asset):
                        outbox.append(_status(asset, "ok", summary.expected, notice.plant))
                    self._ok.add(asset)
            elif notice.kind == "clear":
                latest.pop(asset, None)
                self._ok.discard(asset)
                self.sql.execute("DELETE FROM overview WHERE asset = ?", (asset,))
        self._post(outbox)
        self.sql.executemany(
            "REPLACE INTO overview VALUES (?,?,?,?,?,?,?,?,'ok',?)", latest.values()
        )
        quiet = [(n.asset,) for n in notices if n.kind == "quiet"]
        # Nobody has been told of these, so their first live decision must bring a status.
        self.sql.executemany("UPDATE overview SET status = '' WHERE asset = ?", quiet)

    def _post(self, entries: list[tuple[str, str, int, str, bytes]]) -> None:
        self.sql.executemany(
            "INSERT INTO outbox (kind, asset, serial, plant, body) VALUES (?,?,?,?,?)", entries
        )

    def mark_overdue(self, now: float) -> None:
        """One step for each asset whose time has come: to `due`, and from there to `stale`."""
        overdue = self.sql.execute(
            "SELECT asset, status, expected, stale, plant FROM overview WHERE mark <= ? LIMIT ?",
            (now, _MARKS_PER_SWEEP),
        ).fetchall()
        if not overdue:
            return
        with self.transaction() as sql:
            for asset, status, expected, stale, plant in overdue:
                after, mark = ("stale", None) if status == "due" else ("due", stale)
                sql.execute(
                    "UPDATE overview SET status = ?, mark = ? WHERE asset = ?", (after, mark, asset)
                )
                self._post([_status(asset, after, expected, plant)])
                self._ok.discard(asset)

    def _one(self, query: str, *values: object) -> Any:
        row = self.sql.execute(query, values).fetchone()
        return None if row is None else row[0]

    def record(self, asset: str) -> Record | None:
        stored = self._one("SELECT record FROM assets WHERE asset = ?", asset)
        return None if stored is None else decode_record(stored)

    def assets_after(self, row: int, count: int) -> list[tuple[int, str]]:
        query = "SELECT rowid, asset FROM assets WHERE rowid > ? ORDER BY rowid LIMIT ?"
        return self.sql.execute(query, (row, count)).fetchall()

    def count_assets(self) -> int:
        return int(self._one("SELECT count(*) FROM overview"))

    def horizon(self, asset: str) -> int:
        """Stream readings up to this time have expired."""
        return self._one("SELECT horizon FROM assets WHERE asset = ?", asset) or 0

    def rows(self, asset: str, raw: bool, since: int) -> list[JournalRow]:
        """Those that are not withdrawn."""
        return self._rows("raw = ? AND time >= ? AND NOT withdrawn", asset, raw, since)

    def lookalikes(self, row: JournalRow, since: int = 0) -> list[JournalRow]:
        """The rows that share this one's id or, failing one, its stated time or its clock."""
        if row.ident is not None:
            return self._rows("ident = ?", row.asset, row.ident)
        if row.stated:
            return self._rows("raw IN (0, 1) AND time = ?", row.asset, row.time)
        streams = "(0, 1)" if row.kind in ("reading", "withdraw") else "(0)"
        return self._rows(
            f"raw IN {streams} AND time >= ? AND clock = ?", row.asset, since, row.clock
        )

    def _rows(self, where: str, *values: object) -> list[JournalRow]:
        query = f"SELECT {ROW} FROM journal WHERE asset = ? AND {where}"
        return [JournalRow(*row) for row in self.sql.execute(query, values)]

    def expire(self, asset: str, before: int, up_to_id: int) -> None:
        """Drops a stream's readings up to its last inspection before that time."""
        horizon = self._one(
            "SELECT max(time) FROM journal WHERE asset = ? AND raw = 0 AND time <= ? "
            f"AND {_IS_CONDENSED} AND NOT withdrawn",
            asset,
            before,
        )
        if horizon:
            self.sql.execute(
                "UPDATE assets SET horizon = max(horizon, ?) WHERE asset = ?", (horizon, asset)
            )
            self.sql.execute(
                "DELETE FROM journal WHERE asset = ? AND raw = 1 AND time < ? AND id <= ?",
                (asset, horizon, up_to_id),
            )

    def memo(self, key: str) -> bytes | None:
        value: bytes | None = self._one("SELECT value FROM memos WHERE key = ?", key)
        return value

    def cursor(self, name: str) -> int:
        return int(self.memo(f"cursor/{name}") or 0)

    def save_cursors(self, cursors: dict[str, int]) -> None:
        """Notes how far each sink has got. What only MQTT carries is dropped once it is sent."""
        moved = {name: place for name, place in cursors.items() if place != self.cursor(name)}
        if not moved:
            return
        with self.transaction() as sql:
            if "mqtt" in moved:
                sql.execute(
                    "DELETE FROM outbox WHERE id > ? AND id <= ? AND serial = 0",
                    (self.cursor("mqtt"), moved["mqtt"]),
                )
            memos = [(f"cursor/{name}", b"%d" % place) for name, place in moved.items()]
            sql.executemany("REPLACE INTO memos VALUES (?, ?)", memos)

    def latest_after(self, asset: str, count: int) -> list[tuple[str, bytes]]:
        """The next assets by name, each with its latest decision."""
        query = f"SELECT asset, {LATEST} FROM overview WHERE asset > ? ORDER BY asset LIMIT ?"
        return self.sql.execute(query, (asset, count)).fetchall()

    def outbox_after(self, place: int, count: int) -> list[tuple[int, str, str, str, bytes]]:
        query = "SELECT id, kind, asset, plant, body FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
        return self.sql.execute(query, (place, count)).fetchall()


def _status(
    asset: str, status: str, expected: float | None, plant: str
) -> tuple[str, str, int, str, bytes]:
    body: dict[str, object] = {"status": status, "asset": asset, "expected_at": None}
    if status != "ok" and expected is not None:
        body["expected_at"] = datetime.fromtimestamp(expected, UTC)
    return "status", asset, 0, plant, msgspec.json.encode(body)
