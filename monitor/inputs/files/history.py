"""A table's rows as messages, in the order in which they happened."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet.messages import Event, Message, Reading
from monitor.fleet.order import Entry, arrange, withdrawn_by
from monitor.inputs.files.plausibility import with_doubts
from monitor.inputs.files.tables import Row, Table

# Whether an asset is on a usage clock. None leaves it to the file.
ClockOf = Callable[[str], bool | None]


def messages(
    table: Table, warn: Callable[[str], None], usage: ClockOf = lambda asset: None
) -> Iterator[Reading | Event]:
    """`warn` is told what was skipped or assumed at once, and what looks doubtful at the end."""
    found = _ordered(table, usage)
    for note in table.notes:
        warn(note)
    return with_doubts(found, lambda doubt: warn(f"{table.path.name}: {doubt}"))


def _ordered(table: Table, usage: ClockOf) -> Iterator[Reading | Event]:
    """Checks the whole file first. A sorted file is then streamed, and any other is sorted."""
    if _is_sorted(_converted(table, usage)):
        return _converted(table, usage)
    by_asset: dict[str, list[Reading | Event]] = {}
    for message in _converted(table, usage):
        by_asset.setdefault(message.asset, []).append(message)
    names = sorted(by_asset, key=natural)
    return (message for name in names for message in _in_order(by_asset.pop(name), usage(name)))


def natural(name: str) -> list[str]:
    """A sort key that puts pump-2 before pump-10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _converted(table: Table, usage: ClockOf) -> Iterator[Reading | Event]:
    clocks: dict[str, bool | None] = {}
    dated = None
    for row in table:
        try:
            if row.asset not in clocks:
                clocks[row.asset] = usage(row.asset)
            if row.clock is None:
                if dated is not None and dated != (row.time is not None):
                    raise InputError("the times mix dates and plain numbers. Write all alike.")
                dated = row.time is not None
            yield _message(row, clocks[row.asset])
        except InputError as error:
            raise InputError(f"{table.path}, line {row.line}: {error}") from None


def _message(row: Row, usage: bool | None) -> Reading | Event:
    time, clock = row.time, row.clock
    if clock is None and row.number is not None and (usage or time is None):
        time, clock = None, row.number
    if usage is False and time is None:
        raise InputError(
            f"{clock:g} is no date, and {row.asset!r} is on a calendar clock. "
            'If the numbers are running hours or cycles, set clock = "usage" for its type. '
            "If not, export dates or Unix times."
        )
    if row.event:
        return Event(asset=row.asset, event=row.event, time=time, clock=clock, id=row.id)
    if usage and clock is None:
        raise InputError(
            f"{row.asset!r} is on a usage clock, but the row has no meter reading. "
            'Name the meter with --time-column, or set clock = "calendar" for its type.'
        )
    assert row.value is not None
    return Reading(asset=row.asset, value=row.value, time=time, clock=clock, id=row.id)


def _is_sorted(rows: Iterator[Reading | Event]) -> bool:
    latest: dict[str, Message] = {}
    in_order = True
    for message in rows:
        last = latest.get(message.asset, message)
        latest[message.asset] = message
        # An event with no meter reading gets one from the rows that follow it.
        plain = (message.clock is None) == (last.clock is None) and (
            (message.time is None) == (last.time is None)
        )
        withdraws = isinstance(message, Event) and message.event == "withdraw"
        in_order = in_order and plain and not withdraws and not _falls(last, message)
    return in_order


def _falls(earlier: Message, later: Message) -> bool:
    if earlier.time and later.time and later.time < earlier.time:
        return True
    return earlier.clock is not None and later.clock is not None and later.clock < earlier.clock


def _in_order(rows: list[Reading | Event], usage: bool | None) -> list[Reading | Event]:
    falls = sum(_falls(*pair) for pair in pairwise(rows))
    if falls and not any(_falls(later, earlier) for earlier, later in pairwise(rows)):
        # Newest first, so rows with the same time are the wrong way round too.
        rows = rows[::-1]
    entries: list[Entry] = []
    for seq, row in enumerate(rows):
        if isinstance(row, Event) and row.event == "withdraw":
            target = withdrawn_by(row, entries)
            entries = [entry for entry in entries if entry is not target]
        else:
            entries.append(Entry(seq, row, row.time is not None))
    if any(entry.stated for entry in entries):
        entries = arrange(
            _with_times(entries), any(row.clock is not None for row in rows) and usage is not False
        )
    elif _meter_restarts(entries):
        # The engine takes a falling meter for a reset only if the message is known to be news.
        for entry in entries:
            entry.message = replace(
                entry.message, id=entry.message.id or f"row-{entry.seq}-at-{entry.message.clock}"
            )
    else:
        entries.sort(key=lambda entry: entry.message.clock or 0.0)
    return [entry.message for entry in entries if isinstance(entry.message, Reading | Event)]


def _with_times(entries: list[Entry]) -> list[Entry]:
    """A row with only a meter reading arrives, as it were, with the latest row above it."""
    latest = min(entry.message.time for entry in entries if entry.message.time)
    for entry in entries:
        if entry.message.time is None:
            entry.message = replace(entry.message, time=latest)
        latest = max(latest, entry.message.time or latest)
    return entries


def _meter_restarts(entries: list[Entry]) -> bool:
    """Whether the rows are in order, but for a meter that starts again with each replacement."""
    restarts = False
    for index, (earlier, later) in enumerate(pairwise(entries)):
        if _falls(earlier.message, later.message):
            at_zero = later.renews and later.message.clock == 0 and index + 2 < len(entries)
            if not at_zero and not (earlier.renews and index > 0):
                return False
            restarts = True
    return restarts
