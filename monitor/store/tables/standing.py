"""How assets and their messages stand now, for a sink that has sent them before."""

import sqlite3

from monitor.journal.rows import JournalRow
from monitor.store.tables.codec import IS_CONDENSED, IS_ENTRY, ROW, row_of


def assets_after(sql: sqlite3.Connection, place: int, count: int) -> list[tuple[int, str]]:
    """The next assets that have had a decision, the retired too, each with its place."""
    query = (
        "SELECT id, asset FROM assets a WHERE id > ? "
        "AND EXISTS (SELECT 1 FROM decisions WHERE asset = a.id) ORDER BY id LIMIT ?"
    )
    return sql.execute(query, (place, count)).fetchall()


def decided(sql: sqlite3.Connection, after: int, up_to: int) -> list[str]:
    """The assets of the decisions between those places, whether they were announced or not."""
    query = (
        "SELECT asset FROM assets WHERE id IN "
        "(SELECT asset FROM decisions WHERE id > ? AND id <= ?)"
    )
    return [asset for (asset,) in sql.execute(query, (after, up_to))]


def is_in_fleet(sql: sqlite3.Connection, asset: str) -> bool:
    """Whether the asset has a decision that stands."""
    return bool(sql.execute("SELECT 1 FROM overview WHERE asset = ?", (asset,)).fetchall())


def by_health(sql: sqlite3.Connection) -> dict[str, int]:
    """How many assets have each health that any has."""
    return dict(sql.execute("SELECT health, count(*) FROM overview GROUP BY health"))


def is_being_rebuilt(sql: sqlite3.Connection, asset: str) -> bool:
    """Whether the asset is owed a rebuild."""
    query = "SELECT 1 FROM assets WHERE asset = ? AND behind IS NOT NULL"
    return bool(sql.execute(query, (asset,)).fetchall())


def withdrawn(sql: sqlite3.Connection, asset: str) -> list[JournalRow]:
    """What withdrawals have taken back. What was set aside by a retirement did happen."""
    query = (
        f"SELECT {ROW} FROM journal WHERE asset = :a AND withdrawn = 1 AND NOT {IS_CONDENSED} "
        f"AND {IS_ENTRY} AND seq < "
        "(SELECT max(seq) FROM journal WHERE asset = :a AND raw = 0 AND kind = 'withdraw')"
    )
    return [row_of(row) for row in sql.execute(query, {"a": asset}).fetchall()]
