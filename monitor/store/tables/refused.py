"""What the broker has refused, in order for each topic."""

import sqlite3

# The kind of message, and its topic without the prefix.
Key = tuple[str, str]
_OF_KEY = "kind = ? AND topic = ?"


def keys(sql: sqlite3.Connection) -> list[Key]:
    """Each topic that has a message waiting."""
    return sql.execute("SELECT DISTINCT kind, topic FROM refused").fetchall()


def has(sql: sqlite3.Connection, key: Key) -> bool:
    """Whether a message waits on this topic."""
    return sql.execute(f"SELECT 1 FROM refused WHERE {_OF_KEY}", key).fetchone() is not None


def add(sql: sqlite3.Connection, key: Key, body: bytes, keep: int) -> int:
    """Stores a message. Returns how many older ones had to make room."""
    sql.execute("INSERT INTO refused (kind, topic, body) VALUES (?, ?, ?)", (*key, body))
    query = f"SELECT id FROM refused WHERE {_OF_KEY} ORDER BY id DESC LIMIT 1 OFFSET ?"
    oldest = sql.execute(query, (*key, keep)).fetchone()
    return drop(sql, key, oldest[0]) if oldest else 0


def first(sql: sqlite3.Connection, key: Key, longest: int, count: int) -> list[tuple[int, bytes]]:
    """The ids and bodies of the oldest that are short enough."""
    query = (
        f"SELECT id, body FROM refused WHERE {_OF_KEY} AND length(body) <= ? ORDER BY id LIMIT ?"
    )
    return sql.execute(query, (*key, longest, count)).fetchall()


def drop(sql: sqlite3.Connection, key: Key, up_to: int) -> int:
    """Deletes a topic's messages up to this id. Returns their number."""
    return sql.execute(f"DELETE FROM refused WHERE {_OF_KEY} AND id <= ?", (*key, up_to)).rowcount


def drop_kind(sql: sqlite3.Connection, kind: str) -> None:
    """Deletes all messages of a kind."""
    sql.execute("DELETE FROM refused WHERE kind = ?", (kind,))
