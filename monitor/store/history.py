"""The store's journal as a history, for the commands that read one."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import groupby
from pathlib import Path

from monitor.fleet.messages import Event, Reading
from monitor.fleet.order import arrange
from monitor.inputs.files.history import ClockOf
from monitor.journal.rules.suspects import unconfirmed
from monitor.store import database, migrations
from monitor.store.tables.codec import ROW, row_of

log = logging.getLogger("monitor")


def stored_history(path: Path, usage: ClockOf, with_suspect: bool) -> Iterator[Reading | Event]:
    """A stream is given as its inspections. What was withdrawn or retired is left out."""
    query = f"SELECT {ROW} FROM journal WHERE raw = 0 AND NOT withdrawn AND kind != 'withdraw' ORDER BY asset"
    left_out = 0
    with ExitStack() as stack:
        stack.enter_context(database.errors_named(path))
        for asset, found in groupby(_open(path, stack).execute(query), key=lambda row: row[0]):
            rows, metered = [row for row in map(row_of, found) if not row.withdrawn], usage(asset)
            if metered is None:
                metered = all(row.clock is not None for row in rows if not row.is_event)
            order = arrange(rows, metered)
            wrong = {} if with_suspect else unconfirmed(placed.stamp for placed in order)
            left_out += sum(map(len, wrong.values()))
            for placed in order:
                row = placed.stamp
                if names := wrong.get(row.key):
                    row.taken_back += tuple(names)
                    if not row.standing:
                        continue
                message = row.message(placed.clock if metered else None)
                assert isinstance(message, Reading | Event)
                yield message
    if left_out:
        log.warning(
            "%s: left out %d suspect reading%s that no later one confirmed.",
            *(path.name, left_out, "s" * (left_out > 1)),
        )


def _open(path: Path, stack: ExitStack) -> sqlite3.Connection:
    """A store of an older format is left as it is, and read through a temporary copy."""
    sql = stack.enter_context(closing(database.open_to_read(path)))
    if database.format_of(sql) == database.FORMAT:
        return sql
    copy = stack.enter_context(closing(sqlite3.connect("", isolation_level=None)))
    sql.backup(copy)
    log.info("%s has an older format, so a temporary copy of it is migrated.", path.name)
    migrations.upgrade(copy, migrations.Progress(lambda: None))
    return copy
