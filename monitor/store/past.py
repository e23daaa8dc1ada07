"""The store's journal as a history, for the commands that read one."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby
from pathlib import Path

from msgspec.structs import replace

from monitor.fleet.messages import Event, Reading
from monitor.fleet.order import arrange
from monitor.inputs.files.history import ClockOf
from monitor.journal.changes import JournalRow
from monitor.store import database
from monitor.store.store import ROW


def stored_history(path: Path, usage: ClockOf) -> Iterator[Reading | Event]:
    """A stream is given as its inspections. What was withdrawn or retired is left out."""
    query = f"SELECT {ROW} FROM journal WHERE raw = 0 AND NOT withdrawn AND kind != 'withdraw' ORDER BY asset"
    with closing(database.open_to_read(path)) as sql:
        try:
            for asset, found in groupby(sql.execute(query), key=lambda row: row[0]):
                rows = [JournalRow(*row) for row in found]
                metered = usage(asset)
                if metered is None:
                    metered = all(row.clock is not None for row in rows if row.value is not None)
                for entry in arrange([row.entry() for row in rows], metered):
                    message = entry.message if metered else replace(entry.message, clock=None)
                    assert isinstance(message, Reading | Event)
                    yield message
        except sqlite3.DatabaseError as error:
            raise database.damaged(path, error) from None
