"""How an import reaches a store that a daemon holds: it leaves each part, and awaits the answer."""

import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from monitor.errors import Failure
from monitor.store import database
from monitor.store.store import Store
from monitor.text.notes import note

_PATIENCE = 600.0


def hand_in(path: Path, parts: Iterable[bytes]) -> Iterator[bytes]:
    """Leaves each part in the inbox, and yields the daemon's answer to it."""
    with (
        database.errors_named(path),
        closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as sql,
    ):
        for part in parts:
            key = f"inbox/{sql.execute('INSERT INTO inbox (body) VALUES (?)', (part,)).lastrowid}"
            deadline, query = time.monotonic() + _PATIENCE, "SELECT value FROM memos WHERE key = ?"
            while not (found := sql.execute(query, (key,)).fetchone()):
                if time.monotonic() > deadline:
                    raise Failure(note("store.inbox_stalled"))
                time.sleep(0.05)
            sql.execute("DELETE FROM memos WHERE key = ?", (key,))
            yield found[0]


def oldest(store: Store) -> tuple[int, bytes] | None:
    """The first part that waits, with its number."""
    part: tuple[int, bytes] | None = store.sql.execute(
        "SELECT id, body FROM inbox ORDER BY id LIMIT 1"
    ).fetchone()
    return part


def answer(store: Store, number: int, outcome: bytes) -> None:
    """Replaces a part by its outcome."""
    with store.transaction() as sql:
        sql.execute("DELETE FROM inbox WHERE id = ?", (number,))
        sql.execute("REPLACE INTO memos VALUES (?, ?)", (f"inbox/{number}", outcome))
