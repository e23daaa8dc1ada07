"""People and their sessions. A session is known by its cookie's digest, which signs nobody in."""

import sqlite3
from typing import NamedTuple

from msgspec.structs import astuple

from monitor.people.person import Edit, Person, edited, name_key, new_seed

# For those that hand the functions here to the writer, and speak no SQL themselves.
Connection = sqlite3.Connection
_MOST_SESSIONS = 20


class Session(NamedTuple):
    """`person` is a `name_key`, and `began` is a Unix time."""

    person: str
    began: float


class Logins(NamedTuple):
    """All that is stored of who may come in. `calendar_salt` goes into every calendar's link."""

    people: dict[str, Person]
    sessions: dict[str, Session]
    calendar_salt: str


def everyone(sql: sqlite3.Connection) -> dict[str, Person]:
    """The people by `name_key`, in its order."""
    return {key: Person(*rest) for key, *rest in sql.execute("SELECT * FROM people ORDER BY key")}


def logins(sql: sqlite3.Connection) -> Logins:
    """Reads them all."""
    sessions = {digest: Session(*rest) for digest, *rest in sql.execute("SELECT * FROM sessions")}
    salt = sql.execute("SELECT value FROM memos WHERE key = 'calendar_salt'").fetchone()
    return Logins(everyone(sql), sessions, salt[0].decode() if salt else "")


def apply(sql: sqlite3.Connection, edit: Edit) -> Person | None:
    """Stores an edit. A removal or a new password ends that person's sessions. Raises InputError."""
    key, person = name_key(edit.name), edited(everyone(sql), edit)
    if person:
        sql.execute("REPLACE INTO people VALUES (?, ?, ?, ?, ?)", (key, *astuple(person)))
    else:
        sql.execute("DELETE FROM people WHERE key = ?", (key,))
    if person is None or edit.password_hash:
        sql.execute("DELETE FROM sessions WHERE person = ?", (key,))
    return person


def begin_session(sql: sqlite3.Connection, digest: str, person: Person, now: float) -> None:
    """Stores a session, unless the password has changed since it was checked. The oldest make room."""
    key = name_key(person.name)
    sql.execute(
        "DELETE FROM sessions WHERE digest IN "
        "(SELECT digest FROM sessions WHERE person = ? ORDER BY began DESC LIMIT -1 OFFSET ?)",
        (key, _MOST_SESSIONS - 1),
    )
    sql.execute(
        "INSERT INTO sessions SELECT ?, key, ? FROM people WHERE key = ? AND password_hash = ?",
        (digest, now, key, person.password_hash),
    )


def end_session(sql: sqlite3.Connection, digest: str) -> None:
    """Signs one browser out."""
    sql.execute("DELETE FROM sessions WHERE digest = ?", (digest,))


def revoke_calendar(sql: sqlite3.Connection, name: str | None) -> None:
    """Replaces this person's calendar link or, with no name, every link."""
    if name is None:
        sql.execute("REPLACE INTO memos VALUES ('calendar_salt', ?)", (new_seed().encode(),))
    else:
        query = "UPDATE people SET calendar_seed = ? WHERE key = ?"
        sql.execute(query, (new_seed(), name_key(name)))
