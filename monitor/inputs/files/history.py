"""A table's rows as messages, in the order in which they happened."""

import re
from collections.abc import Callable, Iterator

from monitor.errors import InputError
from monitor.fleet.messages import Event, Message, Reading
from monitor.inputs.files.joining import joined
from monitor.inputs.files.plausibility import with_warnings
from monitor.inputs.files.sorting import falls, in_order
from monitor.inputs.files.tables import Row, Table

# Whether an asset is on a usage clock. None leaves it to the file.
ClockOf = Callable[[str], bool | None]


def messages(
    table: Table, warn: Callable[[str], None], usage: ClockOf = lambda asset: None
) -> Iterator[Reading | Event]:
    """`warn` is told what was skipped or assumed at once, and what looks unlikely at the end."""
    found = _ordered(table, usage)
    if table.columns.signal is not None:
        found = joined(found)
    for note in table.notes:
        warn(note)
    return with_warnings(found, lambda warning: warn(f"{table.path.name}: {warning}"))


def _ordered(table: Table, usage: ClockOf) -> Iterator[Reading | Event]:
    """Checks the whole file first. A sorted file is then streamed, and any other is sorted."""
    if _is_sorted(_converted(table, usage, bare=True)):
        return _converted(table, usage)
    by_asset: dict[str, list[Reading | Event]] = {}
    for message in _converted(table, usage):
        by_asset.setdefault(message.asset, []).append(message)
    names = sorted(by_asset, key=natural)
    return (message for name in names for message in in_order(by_asset.pop(name), usage(name)))


def natural(name: str) -> list[str]:
    """A sort key that puts pump-2 before pump-10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _converted(table: Table, usage: ClockOf, bare: bool = False) -> Iterator[Reading | Event]:
    """`bare` leaves out the values, which are costly to copy and have no bearing on the order."""
    clocks: dict[str, bool | None] = {}
    dated = None
    for row in table:
        if bare and row.values:
            row.value, row.values = 0.0, None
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
    return Reading(
        asset=row.asset, value=row.value, values=row.values, time=time, clock=clock, id=row.id
    )


def _is_sorted(rows: Iterator[Reading | Event]) -> bool:
    latest: dict[str, Message] = {}
    rising = True
    for message in rows:
        last = latest.get(message.asset, message)
        latest[message.asset] = message
        # An event with no meter reading gets one from the rows that follow it.
        plain = (message.clock is None) == (last.clock is None) and (
            (message.time is None) == (last.time is None)
        )
        withdraws = isinstance(message, Event) and message.event == "withdraw"
        rising = rising and plain and not withdraws and not falls(last, message)
    return rising
