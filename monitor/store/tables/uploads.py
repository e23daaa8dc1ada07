"""The uploads, the choices that are remembered for their files, and the rows that each has added."""

import sqlite3
from datetime import datetime
from typing import Any, Literal

import msgspec
from msgspec import Struct

from monitor.config.layers import Table
from monitor.journal.rows import JournalRow
from monitor.store.tables.codec import ROW, row_of

Kind = Literal["history", "register", "waveform"]
State = Literal["draft", "taking", "taken", "undoing", "undone"]


class Choices(Struct, omit_defaults=True):
    """What a person has said of a file: the reader's `options`, and `roles` by the column's handle."""

    kind: Kind | None = None
    options: dict[str, Any] = {}
    roles: dict[str, str] = {}


class Upload(Struct):
    """Files that are taken in, or undone, as a whole. `done` of its `parts` have been handed in."""

    id: int
    time: datetime
    by: str
    state: State = "draft"
    # A file's are None until a person has made some.
    files: dict[str, Choices | None] = {}
    parts: int = 0
    done: int = 0
    new: int = 0
    known: int = 0
    left_out: int = 0
    # How many entries of the settings it has changed.
    settings: int = 0
    remarks: list[str] = []
    undone: tuple[str, datetime] | None = None


class Effects(Struct):
    """What undoing takes back beside the rows: each entry's keys before and after, and kept waveforms."""

    settings: list[tuple[str, str, Table | None, Table | None]] = []
    digests: list[str] = []


def add(sql: sqlite3.Connection, time: datetime, by: str) -> int:
    """Begins one, and returns its number."""
    number = sql.execute("INSERT INTO uploads (state, body) VALUES ('draft', '')").lastrowid or 0
    keep(sql, Upload(number, time, by))
    return number


def keep(sql: sqlite3.Connection, upload: Upload, effects: Effects | None = None) -> None:
    """Stores it as it stands."""
    query = "UPDATE uploads SET state = ?, body = ?, effects = coalesce(?, effects) WHERE id = ?"
    body, more = msgspec.json.encode(upload), effects and msgspec.json.encode(effects)
    sql.execute(query, (upload.state, body, more, upload.id))


def drop(sql: sqlite3.Connection, number: int) -> None:
    """Deletes a draft."""
    sql.execute("DELETE FROM uploads WHERE id = ? AND state = 'draft'", (number,))


def numbered(sql: sqlite3.Connection, number: int) -> Upload | None:
    """The one with that number."""
    return next(iter(_listed(sql, "WHERE id = ?", number)), None)


def latest(sql: sqlite3.Connection, limit: int, offset: int) -> tuple[int, list[Upload]]:
    """How many there are, and some of them, the latest first."""
    [total] = sql.execute("SELECT count(*) FROM uploads").fetchone()
    return total, _listed(sql, "ORDER BY id DESC LIMIT ? OFFSET ?", limit, offset)


def in_state(sql: sqlite3.Connection, state: State) -> list[Upload]:
    """The oldest first."""
    return _listed(sql, "WHERE state = ? ORDER BY id", state)


def _listed(sql: sqlite3.Connection, which: str, *values: object) -> list[Upload]:
    rows = sql.execute(f"SELECT body FROM uploads {which}", values)
    return [msgspec.json.decode(body, type=Upload) for (body,) in rows]


def effects_of(sql: sqlite3.Connection, number: int) -> Effects:
    """Those of one that was taken in."""
    [body] = sql.execute("SELECT effects FROM uploads WHERE id = ?", (number,)).fetchone()
    return msgspec.json.decode(body or b"{}", type=Effects)


def remember(sql: sqlite3.Connection, shape: str, choices: Choices) -> None:
    """Keeps the choices for the next file of that shape."""
    sql.execute(
        "REPLACE INTO memos VALUES (?, ?)", (f"choices/{shape}", msgspec.json.encode(choices))
    )


def remembered(sql: sqlite3.Connection, shape: str) -> Choices | None:
    """Those of the last file of that shape that was taken in."""
    row = sql.execute("SELECT value FROM memos WHERE key = ?", (f"choices/{shape}",)).fetchone()
    return msgspec.json.decode(row[0], type=Choices) if row else None


def rows_added(sql: sqlite3.Connection, number: int) -> int:
    """How many rows of the journal it has added, and has not taken out again."""
    query = "SELECT total(last - first + 1) FROM uploaded WHERE upload = ?"
    return int(sql.execute(query, (number,)).fetchone()[0])


def rows_between(sql: sqlite3.Connection, asset: str, since: int, until: int) -> list[JournalRow]:
    """An asset's rows of those times, withdrawn or not."""
    query = f"SELECT {ROW} FROM journal WHERE asset = ? AND raw IN (0, 1) AND time BETWEEN ? AND ?"
    return list(map(row_of, sql.execute(query, (asset, since, until))))
