"""The store's journal as a history, for the commands that read one."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from itertools import groupby
from pathlib import Path

import msgspec
from msgspec.structs import replace

from monitor.fleet.messages import Event, Message, Reading
from monitor.fleet.order import arrange
from monitor.inputs.files.history import ClockOf
from monitor.journal.changes import JournalRow
from monitor.store import database
from monitor.store.store import ROW

log = logging.getLogger("monitor")


def stored_history(path: Path, usage: ClockOf, with_suspect: bool) -> Iterator[Reading | Event]:
    """A stream is given as its inspections. What was withdrawn or retired is left out."""
    query = f"SELECT {ROW} FROM journal WHERE raw = 0 AND NOT withdrawn AND kind != 'withdraw' ORDER BY asset"
    left_out = 0
    with closing(database.open_to_read(path)) as sql:
        try:
            for asset, found in groupby(sql.execute(query), key=lambda row: row[0]):
                rows = [JournalRow(*row) for row in found]
                metered = usage(asset)
                if metered is None:
                    metered = all(row.clock is not None for row in rows if row.value is not None)
                messages = [e.message for e in arrange([row.entry() for row in rows], metered)]
                times = set() if with_suspect else _suspect_times(sql, asset)
                wrong = _unconfirmed(messages, [message.time in times for message in messages])
                left_out += len(wrong)
                for index, message in enumerate(messages):
                    assert isinstance(message, Reading | Event)
                    if index not in wrong:
                        yield message if metered else replace(message, clock=None)
        except sqlite3.DatabaseError as error:
            raise database.damaged(path, error) from None
    if left_out:
        log.warning(
            "%s: left out %d suspect reading%s that no later one confirmed.",
            *(path.name, left_out, "s" * (left_out > 1)),
        )


def _suspect_times(sql: sqlite3.Connection, asset: str) -> set[datetime]:
    query = (
        """SELECT body FROM outbox WHERE asset = ? AND serial > 0 AND instr(body, '"suspect"')"""
    )
    decisions = (msgspec.json.decode(body) for (body,) in sql.execute(query, (asset,)))
    return {datetime.fromisoformat(d["time"]) for d in decisions if "suspect" in d["flags"]}


def _unconfirmed(messages: list[Message], suspect: list[bool]) -> set[int]:
    """A suspect reading is confirmed if the next is trusted, and nearer to it than to the last."""
    wrong: set[int] = set()
    trusted: float | None = None
    held: tuple[int, float] | None = None
    for index, message in enumerate(messages):
        if not isinstance(message, Reading):
            held = None
        elif suspect[index]:
            wrong.add(index)
            held = index, message.value
        else:
            if held and trusted is not None:
                if abs(message.value - held[1]) < abs(message.value - trusted):
                    wrong.remove(held[0])
            trusted, held = message.value, None
    return wrong
