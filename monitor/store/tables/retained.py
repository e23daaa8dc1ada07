"""What the broker should be retaining, a page at a time."""

import sqlite3
from collections.abc import Iterator

from monitor.store.tables.cases import most_urgent_after
from monitor.store.tables.outbox import Entry
from monitor.store.tables.overview import status_entry

_PAGE = 200


def statuses(sql: sqlite3.Connection) -> Iterator[list[Entry]]:
    """The status of each asset that the broker has heard of."""
    query = (
        "SELECT asset, status, CASE WHEN status != 'ok' THEN expected END, plant FROM overview "
        "WHERE asset > ? AND announced ORDER BY asset LIMIT ?"
    )
    last = ""
    while rows := sql.execute(query, (last, _PAGE)).fetchall():
        last = rows[-1][0]
        yield [status_entry(*row) for row in rows]


def cases(sql: sqlite3.Connection) -> Iterator[list[Entry]]:
    """Each asset's most urgent case."""
    last, query = "", "SELECT coalesce((SELECT plant FROM overview WHERE asset = ?), '')"
    while page := most_urgent_after(sql, last, _PAGE):
        last = page[-1][0]
        yield [("case", a, sql.execute(query, (a,)).fetchone()[0], body) for a, body in page]
