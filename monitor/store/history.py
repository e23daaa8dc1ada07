"""The store's journal as a history, for the commands that read one."""

import logging
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.fleet.messages import Event, Reading
from monitor.fleet.order import arrange
from monitor.journal.rules.suspects import unconfirmed
from monitor.store import database, migrations
from monitor.store.tables.codec import IS_CONDENSED, ROW, row_of

if TYPE_CHECKING:
    from monitor.inputs.files.history import ClockOf

log = logging.getLogger("monitor")


_COUNTS = "raw = 0 AND NOT withdrawn AND kind != 'withdraw'"
# A refit's memory is bounded by these.
_MOST_VALUES, _MOST_ASSETS, _LEAST_ROWS_EACH = 300_000, 3000, 3000


def stored_history(path: Path, usage: "ClockOf", with_suspect: bool) -> Iterator[Reading | Event]:
    """The readings and events in a store.

    A stream is given as its inspections. What was withdrawn or retired is left out.
    """
    query, left_out = f"SELECT {ROW} FROM journal WHERE {_COUNTS} ORDER BY asset", 0
    with ExitStack() as stack:
        stack.enter_context(database.errors_named(path))
        for asset, found in groupby(
            in_present_format(path, stack).execute(query), key=lambda row: row[0]
        ):
            messages, suspect = _messages(found, usage(asset), with_suspect)
            left_out += suspect
            yield from messages
    if left_out:
        log.warning(
            "%s: left out %d suspect reading%s that no later one confirmed.",
            *(path.name, left_out, "s" * (left_out > 1)),
        )


def sample_of_type(path: Path, name: str, usage: bool) -> tuple[list[Reading | Event], int]:
    """The history of a type, and how many assets it leaves out.

    Of a large fleet it is the latest of some assets, the same ones each time.
    Each asset is read by itself, so that a slow reader does not keep the store's log growing.
    """
    query = f"SELECT {ROW} FROM journal WHERE asset = ? AND {_COUNTS} ORDER BY time DESC LIMIT ?"
    sample: list[Reading | Event] = []
    with database.errors_named(path), closing(database.open_to_read(path)) as sql:
        assets = [
            row[0] for row in sql.execute("SELECT asset FROM overview WHERE type = ?", [name])
        ]
        assets.sort(key=lambda asset: zlib.crc32(asset.encode()))
        most, values = max(_MOST_VALUES // (len(assets) or 1), _LEAST_ROWS_EACH), 0
        for read, asset in enumerate(assets):
            if read == _MOST_ASSETS or values > _MOST_VALUES:
                return sample, len(assets) - read
            rows = sql.execute(query, (asset, most)).fetchall()
            messages, _ = _messages(rows[::-1], usage, with_suspect=False)
            sample += _from_a_new_life(messages) if len(rows) == most else messages
            values += sum(len(m.values or "1") for m in messages if isinstance(m, Reading))
    return sample, 0


def latest_of(sql: sqlite3.Connection, asset: str, usage: bool, most: int) -> list[Reading | Event]:
    """An asset's last inspections and events, the suspect ones too."""
    query = f"SELECT {ROW} FROM journal WHERE asset = ? AND {_COUNTS} ORDER BY time DESC LIMIT ?"
    rows = sql.execute(query, (asset, most)).fetchall()
    messages, _ = _messages(rows[::-1], usage, with_suspect=True)
    return _from_a_new_life(messages) if len(rows) == most else messages


@contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """A store of any format, as it stands at one moment."""
    with ExitStack() as stack:
        stack.enter_context(database.errors_named(path))
        sql = in_present_format(path, stack)
        sql.execute("BEGIN")
        yield sql


def assets_in(sql: sqlite3.Connection) -> list[str]:
    """Those that have messages which count."""
    return [
        asset for (asset,) in sql.execute("SELECT asset FROM assets WHERE active ORDER BY asset")
    ]


def whole_past(sql: sqlite3.Connection, asset: str, usage: bool | None) -> list[Reading | Event]:
    """All that an asset's state is made from. A stream's inspections stand for its expired readings."""
    query = (
        f"SELECT {ROW} FROM journal JOIN (SELECT horizon FROM assets WHERE asset = :a) "
        "WHERE asset = :a AND NOT withdrawn AND kind != 'withdraw' "
        f"AND CASE WHEN {IS_CONDENSED} THEN horizon AND time <= horizon "
        "WHEN raw THEN NOT horizon OR time > horizon ELSE 1 END"
    )
    return _messages(sql.execute(query, {"a": asset}), usage, with_suspect=True)[0]


def _from_a_new_life(messages: list[Reading | Event]) -> list[Reading | Event]:
    starts = (
        n for n, m in enumerate(messages) if isinstance(m, Event) and m.event == "replacement"
    )
    return messages[next(starts, 0) :]


def _messages(
    stored: Iterable[object], metered: bool | None, with_suspect: bool
) -> tuple[list[Reading | Event], int]:
    """One asset's rows in order, and how many suspect readings were left out."""
    rows, messages = [row for row in map(row_of, stored) if not row.withdrawn], []
    if metered is None:
        metered = all(row.clock is not None for row in rows if not row.is_event)
    order = arrange(rows, metered)
    wrong = {} if with_suspect else unconfirmed(placed.stamp for placed in order)
    for placed in order:
        row = placed.stamp
        if row.waveforms and not row.values:
            continue
        if names := wrong.get(row.key):
            row.taken_back += tuple(names)
            if not row.standing:
                continue
        message = row.message(placed.clock if metered else None)
        assert isinstance(message, Reading | Event)
        messages.append(message)
    return messages, sum(map(len, wrong.values()))


def in_present_format(path: Path, stack: ExitStack) -> sqlite3.Connection:
    """A store of an older format is left as it is, and read through a temporary copy."""
    sql = stack.enter_context(closing(database.open_to_read(path)))
    if database.format_of(sql) == database.FORMAT:
        return sql
    copy = stack.enter_context(closing(sqlite3.connect("", isolation_level=None)))
    sql.backup(copy)
    log.info("%s has an older format, so a temporary copy of it is migrated.", path.name)
    migrations.upgrade(copy, migrations.Progress(lambda: None))
    return copy
