"""Finds rows by their meter, which only a late or repeated message asks for.

An index would cost every message a page written. This table is filled many rows at a time.
"""

import sqlite3

from monitor.journal.rows import JournalRow
from monitor.store.tables.codec import IS_CONDENSED
from monitor.store.tables.outbox import end_of

# For a row with no bare value, since a key cannot be null. The trigger in schema.sql has it too.
_NO_VALUE = 1e300
_FILLED = "coalesce((SELECT value FROM memos WHERE key = 'meters'), 0)"


def rows_behind(sql: sqlite3.Connection) -> int:
    """How many of the journal's rows the table has yet to take in."""
    return end_of(sql, "journal") - int(sql.execute(f"SELECT {_FILLED}").fetchone()[0])


def catch_up(sql: sqlite3.Connection) -> None:
    """Takes in the journal's new rows. The caller holds the transaction."""
    if rows_behind(sql):
        # To save the sorting, SQLite would otherwise read the whole journal by asset.
        sql.execute(
            "INSERT OR FAIL INTO meters "
            "SELECT asset, clock, coalesce(value, ?), id FROM journal NOT INDEXED "
            f"WHERE id > {_FILLED} AND clock IS NOT NULL AND NOT {IS_CONDENSED} ORDER BY asset, clock",
            (_NO_VALUE,),
        )
        sql.execute("REPLACE INTO memos VALUES ('meters', ?)", (end_of(sql, "journal"),))


def ids_like(row: JournalRow) -> tuple[str, tuple[object, ...]]:
    """A query for the rows with this one's meter and, unless it is a withdrawal, its value."""
    query = "SELECT id FROM meters WHERE asset = ? AND clock = ?"
    if row.kind == "withdraw":
        return query, (row.asset, row.clock)
    value = _NO_VALUE if row.value is None else row.value
    return f"{query} AND value = ?", (row.asset, row.clock, value)
