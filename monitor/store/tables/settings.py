"""The settings that were made in the browser, and the log of their changes."""

import sqlite3
from collections.abc import Iterable
from datetime import datetime

import msgspec
from msgspec import Struct

from monitor.config.layers import Edit, Entry, Key, Table

# The memo of a store that began with no file: `begun` until its set-up is finished.
SETUP = "setup"


class Difference(Struct, array_like=True):
    """One value before and after, as it may be shown. An empty one is not set."""

    section: str
    name: str
    path: tuple[str, ...]
    old: str
    new: str


class Change(Struct):
    """One entry of the log. It lists the first of its `count` differences."""

    time: datetime
    by: str
    why: str
    count: int
    differences: list[Difference]


def entries(sql: sqlite3.Connection) -> dict[Key, Entry]:
    """All of them, the oldest first. An older format has none."""
    if not sql.execute("SELECT 1 FROM sqlite_master WHERE name = 'settings'").fetchone():
        return {}
    rows = sql.execute("SELECT section, name, body, revision FROM settings ORDER BY rowid")
    return {(section, name): Entry(_keys(body), revision) for section, name, body, revision in rows}


def _keys(body: bytes) -> Table:
    """No section takes the key that stands for a damaged entry, so that is set aside."""
    try:
        return msgspec.json.decode(body, type=Table)
    except (ValueError, TypeError):
        return {"damaged": True}


def needs_no_file(sql: sqlite3.Connection) -> bool:
    """Whether the store began with no file, or has no asset yet."""
    query = "SELECT EXISTS (SELECT 1 FROM memos WHERE key = ?) OR NOT EXISTS (SELECT 1 FROM assets)"
    return bool(sql.execute(query, (SETUP,)).fetchone()[0])


def last_revision(sql: sqlite3.Connection) -> int:
    """The number of the latest change, or 0."""
    return sql.execute("SELECT max(id) FROM settings_log").fetchone()[0] or 0


def write(sql: sqlite3.Connection, edits: Iterable[Edit], revision: int, change: Change) -> None:
    """Stores the edits of one change."""
    sql.execute("INSERT INTO settings_log VALUES (?, ?)", (revision, msgspec.json.encode(change)))
    for edit in edits:
        if edit.keys is None:
            sql.execute("DELETE FROM settings WHERE section = ? AND name = ?", edit.key)
            continue
        sql.execute(
            "INSERT INTO settings VALUES (?, ?, ?, ?) ON CONFLICT (section, name) "
            "DO UPDATE SET (revision, body) = (excluded.revision, excluded.body)",
            (*edit.key, revision, msgspec.json.encode(edit.keys)),
        )


def changes(sql: sqlite3.Connection, latest: int, count: int) -> list[Change]:
    """So many from that number back."""
    query = "SELECT body FROM settings_log WHERE id <= ? ORDER BY id DESC LIMIT ?"
    return [
        msgspec.json.decode(body, type=Change) for (body,) in sql.execute(query, (latest, count))
    ]
