"""The bookings of spare parts, the orders that are due, and the budgets that are kept."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import TypeVar

import msgspec

from monitor.config.settings import Config
from monitor.fleet.messages import from_micros, micros
from monitor.journal.changes import Changes
from monitor.work.budget.result import Kept
from monitor.work.budget.stock import (
    LATE_REPORT,
    Booking,
    DueOrder,
    Move,
    Stock,
    Taken,
    newly_stated,
    stocks_of,
)

T = TypeVar("T")
_DUE = "orders_due"
# A past with no dates is given the time of its import, and so has many rows at one moment.
_MOST_AT_ONCE = 3


def _decoded(rows: Iterable[tuple[bytes]], kind: type[T]) -> Iterator[T]:
    """One that is damaged is left out."""
    for (body,) in rows:
        with suppress(ValueError, TypeError):
            yield msgspec.msgpack.decode(body, type=kind)


def _moves(sql: sqlite3.Connection) -> list[Move]:
    return list(_decoded(sql.execute("SELECT body FROM stock_moves ORDER BY id"), Move))


def _place(sql: sqlite3.Connection) -> int:
    return int(sql.execute("SELECT coalesce(max(id), 0) FROM journal").fetchone()[0])


def _add(sql: sqlite3.Connection, moves: list[Move]) -> None:
    bodies = [(msgspec.msgpack.encode(move),) for move in moves]
    sql.executemany("INSERT INTO stock_moves (body) VALUES (?)", bodies)


def version(sql: sqlite3.Connection) -> tuple[int, int]:
    """Differs whenever the stock may have changed."""
    [moves] = sql.execute("SELECT coalesce(max(id), 0) FROM stock_moves").fetchone()
    return moves, _place(sql)


def note_stated(sql: sqlite3.Connection, config: Config, now: datetime) -> None:
    """Keeps each stock that the configuration newly states, as a count."""
    _add(sql, newly_stated(config.parts, _moves(sql), now, _place(sql)))


def book(sql: sqlite3.Connection, part: str, booking: Booking, now: datetime) -> None:
    """Keeps a booking, unless it has come before."""
    if not (booking.id and any((m.part, m.booking.id) == (part, booking.id) for m in _moves(sql))):
        _add(sql, [Move(part, now, _place(sql), booking)])


def stocks(sql: sqlite3.Connection, config: Config, now: datetime) -> dict[str, Stock]:
    """Of each part of the configuration."""
    if not config.parts:
        return {}
    moves = [move for move in _moves(sql) if move.part in config.parts]
    moves += newly_stated(config.parts, moves, now, _place(sql))
    counted = {move.part: move.time for move in moves if move.booking.stock is not None}
    rows = sql.execute(
        "SELECT asset, time, id FROM journal j WHERE kind IN ('pm', 'replacement') AND time > ? "
        "AND kind != 'pm' AND withdrawn != 1 AND (stated OR ? >= (SELECT count(*) FROM journal "
        "WHERE asset = j.asset AND raw IN (0, 1) AND time = j.time))",
        (micros(min(counted.values()) - LATE_REPORT), _MOST_AT_ONCE),
    )
    taken = (Taken(asset, from_micros(time), place) for asset, time, place in rows)
    return stocks_of(moves, taken, config.assets)


def due_orders(sql: sqlite3.Connection) -> dict[str, DueOrder]:
    """By part."""
    rows = sql.execute("SELECT value FROM memos WHERE key = ?", (_DUE,))
    return next(_decoded(rows, dict[str, DueOrder]), {})


def keeping_due(orders: dict[str, DueOrder]) -> Changes:
    """The changes that store those."""
    return Changes(memos={_DUE: msgspec.msgpack.encode(orders)})


def kept_budgets(sql: sqlite3.Connection) -> list[Kept]:
    """The oldest first."""
    return list(_decoded(sql.execute("SELECT body FROM budgets ORDER BY month"), Kept))


def keep_budget(sql: sqlite3.Connection, kept: Kept) -> None:
    """In place of any other of its month."""
    values = f"{kept.made:%Y-%m}", msgspec.msgpack.encode(kept)
    sql.execute("REPLACE INTO budgets VALUES (?, ?)", values)
