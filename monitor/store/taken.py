"""What the store has already, as a feed asks it from a thread of its own."""

import sqlite3

from monitor.journal.rows import JournalRow
from monitor.store.old_lives import thinned_until
from monitor.store.tables.codec import IS_CONDENSED, ROW, row_of


def memo(sql: sqlite3.Connection, key: str) -> bytes | None:
    """A small value, by its name."""
    found = sql.execute("SELECT value FROM memos WHERE key = ?", (key,)).fetchone()
    return found[0] if found else None


def assets_so_far(sql: sqlite3.Connection) -> int:
    """The number of the last asset to join."""
    return int(sql.execute("SELECT coalesce(max(id), 0) FROM assets").fetchone()[0])


def number_of(sql: sqlite3.Connection, asset: str) -> int | None:
    """Assets are numbered as they join. None for one that the store has never had."""
    found = sql.execute("SELECT id FROM assets WHERE asset = ?", (asset,)).fetchone()
    return found[0] if found else None


def rows_between(sql: sqlite3.Connection, asset: str, first: int, last: int) -> list[JournalRow]:
    """The messages that came for these times, both included, and the withdrawn ones too."""
    where = f"asset = ? AND raw IN (0, 1) AND time BETWEEN ? AND ? AND NOT {IS_CONDENSED}"
    found = sql.execute(f"SELECT {ROW} FROM journal WHERE {where}", (asset, first, last))
    return list(map(row_of, found))


def expired_until(sql: sqlite3.Connection, asset: str) -> int | None:
    """The time up to which an asset's readings have been deleted with age, if any have."""
    query = (
        "SELECT max(horizon, coalesce((SELECT max(time) FROM journal WHERE asset = :a AND raw = 0 "
        "AND kind = 'replacement' AND time BETWEEN 1 AND :t), 0)) FROM assets WHERE asset = :a"
    )
    found = sql.execute(query, {"a": asset, "t": thinned_until(sql)}).fetchone()
    return (found and found[0]) or None
