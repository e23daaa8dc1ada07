"""Retired assets. Their rows are set aside, and a `restore` brings them back."""

import sqlite3

from monitor.journal.rows import UNDONE
from monitor.store.tables.codec import IS_CONDENSED


def latest(sql: sqlite3.Connection, asset: str, before: int = 2**62) -> int | None:
    """The seq of an asset's last retirement that stands."""
    query = "SELECT max(seq) FROM journal WHERE asset = ? AND kind = 'retire' AND seq < ?"
    seq: int | None = sql.execute(query, (asset, before)).fetchone()[0]
    return seq


def undo(sql: sqlite3.Connection, asset: str, seq: int) -> None:
    """Brings back what a retirement set aside.

    What an earlier retirement set aside may be another machine's, and stays so.
    """
    own = {"asset": asset, "seq": seq, "after": latest(sql, asset, seq) or 0}
    sql.execute(
        "UPDATE journal SET withdrawn = 0 WHERE asset = :asset AND withdrawn = 2 AND seq > :after",
        own,
    )
    sql.execute(
        f"UPDATE journal SET kind = '{UNDONE}' WHERE asset = :asset AND kind = 'retire' AND seq = :seq",
        own,
    )
    # A stream's inspections stand for the readings that have expired meanwhile.
    counting = "FROM journal WHERE asset = :asset AND NOT withdrawn"
    sql.execute(
        f"UPDATE assets SET horizon = coalesce((SELECT max(time) {counting} AND {IS_CONDENSED} AND "
        f"time <= coalesce((SELECT min(time) {counting} AND raw = 1), time)), 0) WHERE asset = :asset",
        own,
    )


def listed(sql: sqlite3.Connection) -> list[tuple[str, int, bool]]:
    """Each asset, when it was retired, and whether it has had messages since. The latest first."""
    query = (
        "SELECT asset, max(time) AS at, active FROM journal JOIN assets USING (asset) "
        "WHERE kind = 'retire' GROUP BY asset ORDER BY at DESC, asset"
    )
    return [(asset, time, bool(active)) for asset, time, active in sql.execute(query)]
