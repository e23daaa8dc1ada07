"""Inserts many rows with few statements, which takes half the time of one for each."""

import sqlite3
from collections.abc import Sequence
from itertools import chain

_ROWS_A_STATEMENT = 50


def insert(
    sql: sqlite3.Connection, statement: str, row: str, rows: Sequence[Sequence[object]]
) -> None:
    """Inserts the rows. `statement` has `{}` for the rows, and `row` is one of them, like `(?, ?)`.

    It should say `OR FAIL`, or SQLite copies each page that it changes, so as to undo it alone.
    """
    whole = len(rows) - len(rows) % _ROWS_A_STATEMENT
    if whole:
        starts = range(0, whole, _ROWS_A_STATEMENT)
        sql.executemany(
            statement.format(", ".join([row] * _ROWS_A_STATEMENT)),
            [[*chain.from_iterable(rows[at : at + _ROWS_A_STATEMENT])] for at in starts],
        )
    if whole < len(rows):
        sql.executemany(statement.format(row), rows[whole:])
