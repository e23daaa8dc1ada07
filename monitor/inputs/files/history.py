"""The rows of one file or several as messages, in the order in which they happened."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading
from monitor.inputs.files.options import ReadOptions, listed
from monitor.inputs.files.sequence.joining import joined
from monitor.inputs.files.sequence.merging import ClockOf, Merger, Part, Said
from monitor.inputs.files.sequence.plausibility import with_warnings
from monitor.inputs.files.tables import Row, Table
from monitor.inputs.payloads.native import to_name
from monitor.inputs.values.words import COLUMNS

__all__ = ["ClockOf", "History"]

log = logging.getLogger("monitor")


class History:
    """`stored` are further histories that have been read already, by name."""

    def __init__(
        self,
        paths: Sequence[Path],
        options: ReadOptions,
        usage: ClockOf,
        stored: dict[str, Said] | None = None,
    ) -> None:
        self.options, self.usage, self._stored = options, usage, stored or {}
        self.tables = [Table(path, options, alone=len(paths) == 1) for path in paths]
        for asked, complaint in self.tables[0].sample.lacking.items():
            if all(asked in table.sample.lacking for table in self.tables):
                raise InputError(complaint)

    @property
    def names(self) -> list[str]:
        """Of the signals and conditions that the readings may hold."""
        return list(dict.fromkeys(name for table in self.tables for name in table.names))

    @property
    def conditions(self) -> list[str]:
        named = [name for table in self.tables for name in table.columns.conditions]
        in_rows = [
            name for name in listed(self.options.conditions, self.names) if name in self.names
        ]
        return list(dict.fromkeys(named + in_rows))

    @property
    def has_plain_values(self) -> bool:
        return not self.names or any(
            t.columns.values and t.columns.signal is None for t in self.tables
        )

    def messages(self) -> Iterator[Reading | Event]:
        """Logs what was taken, skipped or assumed at once, and what looks unlikely at the end."""
        one_series = bool(self.options.one_series)
        parts = [_stored_part(*item) for item in self._stored.items()] + list(
            map(self._part, self.tables)
        )
        merger = Merger(parts, self.usage, one_series)
        found = merger.messages()
        if any(t.columns.signal is not None for t in self.tables) or (
            self.names and len(merger.parts) > 1
        ):
            found = joined(found)
        for table in self.tables:
            log.info("%s", table.taken)
            for note in table.notes + self._unfiltered(table):
                log.warning("%s", note)
        for note in merger.notes:
            log.warning("%s", note)
        if flags := self.options.as_flags():
            log.info("To read such files again, pass: %s", flags)
        names = ", ".join(part.name for part in parts)
        return with_warnings(
            found, lambda warning: log.warning("%s: %s", names, warning), one_series
        )

    def _part(self, table: Table) -> Part:
        columns, name = table.columns, table.path.name
        quantity = table.sample.names[columns.values[0]] if len(columns.values) == 1 else ""
        return Part(
            name,
            partial(_converted, table, self.usage),
            partial(_converted, table, self.usage, bare=True),
            is_log=table.columns.of_orders or self._only_events(table),
            is_split=len(columns.assets) > 1,
            quantity="" if quantity in COLUMNS["value"].split() else quantity,
        )

    def _only_events(self, table: Table) -> bool:
        """A tidy file of events has a column of values all the same."""
        several = len(self.tables) + len(self._stored) > 1
        return several and all(row.value is None and not row.values for row in table)

    def _unfiltered(self, table: Table) -> list[str]:
        """A filter that misses one file of readings, and not another, may be a slip."""
        others = [other for other in self.tables if other.columns.measured]
        return [
            f"{table.path.name}: It has no column {name!r}, so --where leaves it whole."
            for flag, name in table.sample.lacking
            if flag == "--where"
            and table in others
            and any((flag, name) not in o.sample.lacking for o in others)
        ]


def _stored_part(name: str, messages: Said) -> Part:
    def rows() -> Iterator[Said]:
        return ([message] for message in messages)

    return Part(name, rows, rows)


def _converted(table: Table, usage: ClockOf, bare: bool = False) -> Iterator[Said]:
    """`bare` leaves out the values, which are costly to copy."""
    clocks: dict[str, bool | None] = {}
    dated = None
    for row in table:
        if bare and row.values:
            row.value, row.values = 0.0, None
        try:
            if row.asset not in clocks:
                clocks[row.asset] = usage(to_name(row.asset, "asset"))
            if row.id:
                to_name(row.id, "id")
            if row.clock is None:
                if dated is not None and dated != (row.time is not None):
                    raise InputError("the times mix dates and plain numbers. Write all alike.")
                dated = row.time is not None
            yield _messages(row, clocks[row.asset])
        except InputError as error:
            raise InputError(f"{table.path}, line {row.line}: {error}") from None


def _messages(row: Row, usage: bool | None) -> Said:
    asset, time, clock = row.asset, row.time, row.clock
    if clock is None and row.number is not None and (usage or time is None):
        time, clock = None, row.number
    if usage is False and time is None:
        raise InputError(
            f"{clock:g} is no date, and {asset!r} is on a calendar clock. "
            'If the numbers are running hours or cycles, set clock = "usage" for its type. '
            "If not, export dates or Unix times. For Excel's day numbers, call the column `date`."
        )
    said: Said = []
    if row.value is not None or row.values:
        if usage and clock is None:
            raise InputError(
                f"{asset!r} is on a usage clock, but the row has no meter reading. "
                'Name the meter with --time-column, or set clock = "calendar" for its type.'
            )
        said.append(
            Reading(
                asset=asset, value=row.value, values=row.values, time=time, clock=clock, id=row.id
            )
        )
    for event in row.events:
        own = row.id and f"{row.id}/{event}" if said else row.id
        # What was read at a meter of 0 was read on the new part.
        place = 0 if event == "replacement" and clock == 0 else len(said)
        said.insert(
            place,
            Event(asset=asset, event=event, time=time, clock=clock, id=own, signal=row.signal),
        )
    return said
