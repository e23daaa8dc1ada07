"""Each asset's place in the fleet, and its status: `ok`, `due` or `stale`."""

import sqlite3
from datetime import UTC, datetime
from math import nan

import msgspec

from monitor.journal.changes import Output, Summary
from monitor.store.tables import bulk
from monitor.store.tables.outbox import Entry

MARKS_PER_SWEEP, _REVIEWS_PER_SWEEP = 2000, 300
# Most assets have only these. They are left out, so that a search for any other is quick.
_ROUTINE_FLAGS = frozenset({"age_assumed", "extrapolated", "age_assumed,extrapolated"})
_COLUMNS = (
    "type, rank, slack, flags, expected, mark, stale, review, plant, announced, health, status"
)
_UPSERT = (
    f"INSERT OR FAIL INTO overview (asset, {_COLUMNS}) VALUES {{}} ON CONFLICT (asset) "
    f"DO UPDATE SET ({_COLUMNS}) = (excluded.{_COLUMNS.replace(', ', ', excluded.')})"
)
# SQLite stores a NaN as NULL, and the driver binds it much faster than None.
_NO_TIMES = (nan,) * 4


class Overview:
    """Keeps the table of that name up with the decisions and the time."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        # Assets that the broker knows to be ok, which saves a query for each decision.
        self._ok: set[str] = set()

    def forget(self) -> None:
        """Empties the cache, after a rollback."""
        self._ok.clear()

    def follow(self, outputs: list[Output]) -> list[Entry]:
        """Takes new decisions in.

        Returns what is to be sent: the outputs, and any change of status that they bring.
        """
        entries: list[Entry] = []
        latest = {}
        for output in outputs:
            kind, asset, new, plant = output.kind, output.asset, output.summary, output.plant
            if kind != "quiet":
                entries.append((kind, asset, plant, output.body))
            if new is not None:
                flags = "" if new.flags in _ROUTINE_FLAGS else new.flags
                times = (
                    _NO_TIMES if new.due is None else (new.expected, new.due, new.stale, new.due)
                )
                announced = +(new.announced or kind == "decision")
                latest[asset] = (
                    asset,
                    new.type,
                    new.rank,
                    new.slack,
                    flags,
                    *times,
                    plant,
                    announced,
                    new.health,
                )
                if kind == "decision" and asset not in self._ok:
                    if not self._is_known_to_be_ok(asset):
                        entries.append(status_entry(asset, "ok", None, plant))
                    self._ok.add(asset)
            elif kind == "clear":
                latest.pop(asset, None)
                self._ok.discard(asset)
                self._sql.execute("DELETE FROM overview WHERE asset = ?", (asset,))
        bulk.insert(self._sql, _UPSERT, "(?,?,?,?,?,?,?,?,?,?,?,?,'ok')", [*latest.values()])
        return entries

    def mark_overdue(self, now: float) -> list[Entry]:
        """Moves each asset whose time has come to `due`, or from there to `stale`."""
        query = (
            "SELECT asset, status, expected, stale, plant, announced FROM overview "
            "WHERE mark <= ? LIMIT ?"
        )
        overdue, entries = self._sql.execute(query, (now, MARKS_PER_SWEEP)).fetchall(), []
        for asset, status, expected, stale, plant, announced in overdue:
            after, mark = ("stale", None) if status == "due" else ("due", stale)
            self._sql.execute(
                "UPDATE overview SET status = ?, mark = ? WHERE asset = ?", (after, mark, asset)
            )
            self._ok.discard(asset)
            if announced:
                entries.append(status_entry(asset, after, expected, plant))
        return entries

    def review(self, asset: str, now: Summary | None, again: float | None) -> None:
        """Gives an overdue asset its place as of now."""
        self._sql.execute(
            "UPDATE overview SET rank = coalesce(?, rank), slack = coalesce(?, slack), review = ? "
            "WHERE asset = ?",
            (now and now.rank, now and now.slack, again, asset),
        )

    def _is_known_to_be_ok(self, asset: str) -> bool:
        query = "SELECT 1 FROM overview WHERE asset = ? AND status = 'ok' AND announced"
        return self._sql.execute(query, (asset,)).fetchone() is not None


def status_entry(asset: str, status: str, expected: float | None, plant: str) -> Entry:
    """The outbox's entry for an asset's status."""
    at = None if expected is None else datetime.fromtimestamp(expected, UTC)
    body = {"status": status, "asset": asset, "expected_at": at}
    return "status", asset, plant, msgspec.json.encode(body)


def to_review(sql: sqlite3.Connection, now: float) -> list[str]:
    """The overdue assets whose rank is to be worked out again by now."""
    query = "SELECT asset FROM overview WHERE review <= ? LIMIT ?"
    return [asset for (asset,) in sql.execute(query, (now, _REVIEWS_PER_SWEEP))]
