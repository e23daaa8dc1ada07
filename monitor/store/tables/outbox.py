"""What has yet to be sent, and how far each sink has got."""

import logging
import sqlite3
from dataclasses import dataclass
from typing import Literal

import msgspec

log = logging.getLogger("monitor")

# The tables that a sink can follow.
Feed = Literal["outbox", "journal", "decisions", "news"]
# The kind, the asset, the plant and the payload.
Entry = tuple[str, str, str, bytes]
_ENTRIES_A_ROW, _ROWS_READ = 250, 2
_decode = msgspec.msgpack.Decoder(list[Entry]).decode


@dataclass
class Cursor:
    """How far a sink has got in a feed.

    The sink moves `place`, once the other side has taken all up to there.
    """

    name: str
    feed: Feed
    place: int


def end_of(sql: sqlite3.Connection, feed: Feed) -> int:
    """The place of a feed's last entry, or 0."""
    row = sql.execute("SELECT seq FROM sqlite_sequence WHERE name = ?", (feed,)).fetchone()
    return int(row[0]) if row else 0


def slowest(cursors: list[Cursor], feed: Feed) -> int:
    """The place up to which every sink has what it wants of the feed."""
    return min((cursor.place for cursor in cursors if cursor.feed == feed), default=2**62)


def post(sql: sqlite3.Connection, entries: list[Entry]) -> None:
    """Adds entries to the outbox."""
    last = end_of(sql, "outbox")
    for start in range(0, len(entries), _ENTRIES_A_ROW):
        run = entries[start : start + _ENTRIES_A_ROW]
        last += len(run)
        sql.execute("INSERT INTO outbox VALUES (?, ?)", (last, msgspec.msgpack.encode(run)))


def after(sql: sqlite3.Connection, place: int) -> list[tuple[int, Entry]]:
    """The next entries, each with its place."""
    found: list[tuple[int, Entry]] = []
    query = "SELECT id, body FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
    for last, body in sql.execute(query, (place, _ROWS_READ)).fetchall():
        try:
            run = _decode(body)
        except (ValueError, TypeError):
            log.error("Some unsent messages in the store are damaged, and are passed over.")
            run = [("damaged", "", "", b"")]
        found += list(enumerate(run, last - len(run) + 1))[max(place + len(run) - last, 0) :]
    return found


def drop(sql: sqlite3.Connection, up_to: int) -> None:
    """Deletes the entries up to this place."""
    sql.execute("DELETE FROM outbox WHERE id <= ?", (up_to,))
