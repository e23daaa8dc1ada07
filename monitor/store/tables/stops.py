"""What the last plan of the stops chose, so that the next one changes it only for a reason."""

import sqlite3

import msgspec

from monitor.journal.changes import Changes

_KEY = "stops"
_Choices = dict[str, tuple[str, str] | None]


def last_choices(sql: sqlite3.Connection, edition: str) -> _Choices:
    """The last plan's choices.

    Empty if they were made for other stops than those of this `edition`, or are damaged.
    """
    row = sql.execute("SELECT value FROM memos WHERE key = ?", (_KEY,)).fetchone()
    try:
        made_for, choices = msgspec.msgpack.decode(row[0], type=tuple[str, _Choices])
    except (ValueError, TypeError):
        return {}
    return choices if made_for == edition else {}


def keeping(edition: str, choices: _Choices) -> Changes:
    """The changes that store a plan's choices."""
    return Changes(memos={_KEY: msgspec.msgpack.encode((edition, choices))})
