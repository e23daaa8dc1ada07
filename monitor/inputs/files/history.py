"""The rows of one file or several as messages, in the order in which they happened."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import starmap
from pathlib import Path
from typing import Any

from monitor.errors import InputError
from monitor.fleet.conversion import conversion
from monitor.fleet.messages import Event, Reading
from monitor.inputs.files.detection.detect import Detection, detect
from monitor.inputs.files.detection.notation import check_notation
from monitor.inputs.files.layout import Layout, Role
from monitor.inputs.files.options import ReadOptions
from monitor.inputs.files.reading.tables import Row, Table
from monitor.inputs.files.reading.units import Units
from monitor.inputs.files.sequence.joining import by_moment
from monitor.inputs.files.sequence.merging import ClockOf, Merger, Part, Said
from monitor.inputs.files.sequence.orders import once_each
from monitor.inputs.files.sequence.plausibility import with_warnings
from monitor.inputs.notes import joined, located, placed
from monitor.inputs.payloads.names import Vocabulary
from monitor.inputs.payloads.native import to_name
from monitor.inputs.values.words import COLUMNS, plain
from monitor.text.notes import Note, note

__all__ = ["ClockOf", "History"]

log = logging.getLogger("monitor")


class History:
    """Files as one history. Each is read by its entry in `layouts`, or else by the one detected.

    `stored` are further histories that have been read already, by name. `vocabulary` gives the
    units that levels are converted to, and the assets that aliases stand for.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        options: ReadOptions,
        usage: ClockOf,
        stored: dict[str, Said] | None = None,
        layouts: Mapping[Path, Layout | Detection] | None = None,
        vocabulary: Vocabulary | None = None,
    ) -> None:
        self.options, self.usage, self._stored = options, usage, stored or {}
        given, alone = layouts or {}, len(paths) == 1 and not stored
        known = (given.get(path) or detect(path, options, alone) for path in paths)
        self._detected = [Detection(own) if isinstance(own, Layout) else own for own in known]
        _name_alike([found.layout for found in self._detected if found.summary])
        pairs, units = zip(paths, self._detected, strict=True), Units(vocabulary)
        name_of = vocabulary.name_of if vocabulary else str
        self.tables = [Table(path, at.layout, at.notes, units, name_of) for path, at in pairs]
        for table in self.tables:
            if isinstance(given.get(table.path), Layout):
                check_notation(table)
        units.sole = self.names[0] if len(self.names) == 1 else None
        for asked, fault in self._detected[0].lacking.items():
            if all(asked in other.lacking for other in self._detected):
                raise InputError(fault)

    @property
    def names(self) -> list[str]:
        """The signals and conditions that the readings may hold."""
        return list(dict.fromkeys(name for table in self.tables for name in table.names))

    @property
    def limits(self) -> list[str]:
        """The names under which the readings may hold a threshold."""
        return list(dict.fromkeys(name for table in self.tables for name in table.limits))

    @property
    def conditions(self) -> list[str]:
        """Those of `names` that are conditions."""
        layouts = [table.layout for table in self.tables]
        named = [name for layout in layouts for name, _ in layout.named("condition")]
        return list(dict.fromkeys(named + [n for layout in layouts for n in layout.row_conditions]))

    @property
    def has_plain_values(self) -> bool:
        """Whether some readings may have a value with no name."""
        unnamed = (t.layout.of("value") and not t.layout.of("signal_name") for t in self.tables)
        return not self.names or any(unnamed)

    def has(self, role: Role) -> bool:
        """Whether some file has a column in this role."""
        return any(table.layout.of(role) for table in self.tables)

    def messages(self, also_read: Iterable[str] = ()) -> Iterator[Reading | Event]:
        """All of them in order. It logs what was assumed at once, and what looks unlikely last.

        Work counts only for assets with readings, here or among those that are `also_read`.
        """
        one_series = bool(self.options.one_series)
        orders, repeats = once_each([table for table in self.tables if table.layout.work_orders])
        parts = list(starmap(_stored_part, self._stored.items()))
        parts += [self._part(table, orders.get(table, table)) for table in self.tables]
        merger = Merger(parts, self.usage, one_series, also_read)
        found = merger.messages()
        if self.has("signal_name") or (self.names and len(merger.parts) > 1):
            found = by_moment(found)
        for table, detected in zip(self.tables, self._detected, strict=True):
            if detected.summary:
                log.info("%s", placed(detected.summary, table.path.name))
            for said in table.notes + self._unfiltered(table, detected):
                log.warning("%s", said)
        for said in repeats + merger.notes:
            log.warning("%s", said)
        if given := self.options.given():
            log.info("%s", note("files.again", given=joined(given)))
        names = ", ".join(part.name for part in parts)
        return with_warnings(found, lambda said: log.warning("%s", placed(said, names)), one_series)

    def _part(self, table: Table, rows: Iterable[Row]) -> Part:
        layout, values = table.layout, table.layout.of("value")
        quantity = plain(layout.header[values[0]]) if len(values) == 1 else ""
        is_log = layout.work_orders or self._only_events(table)
        has_readings = self._stored or any(other.layout.measured for other in self.tables)
        usage = self._usage_if_any if is_log and has_readings else self.usage
        return Part(
            table.path.name,
            partial(_converted, rows, table.path, usage),
            partial(_converted, rows, table.path, usage, bare=True),
            is_log=is_log,
            is_split=len(layout.of("asset")) > 1,
            quantity="" if quantity in COLUMNS["value"] else quantity,
        )

    def _usage_if_any(self, asset: str) -> bool | None:
        """A plant's orders are also for assets that no type takes, or name them in another way."""
        try:
            return self.usage(asset)
        except InputError:
            return None

    def _only_events(self, table: Table) -> bool:
        """A tidy file of events has a column of values all the same."""
        several = len(self.tables) + len(self._stored) > 1
        return several and all(row.value is None and not row.values for row in table)

    def _unfiltered(self, table: Table, detected: Detection) -> list[Note]:
        """A filter that misses one file of readings, and not another, may be a slip."""
        others = [other for other in self._detected if other.layout.measured]
        return [
            placed(note("layout.unfiltered", name=name), table.path.name)
            for option, name in detected.lacking
            if option == "where" and detected.layout.measured
            if any((option, name) not in other.lacking for other in others)
        ]


def _name_alike(layouts: list[Layout]) -> None:
    """Gives a signal one name in all the files, though its titles differ in their unit."""
    # By whether it is read at points and by its plain title: the names so far, with their units.
    known: dict[tuple[bool, str], dict[str, str]] = defaultdict(dict)
    # A route that had only one of its quantities measured comes last.
    for layout in sorted(layouts, key=lambda layout: not layout.of("signal")):
        by_point = bool(layout.of("signal_name"))
        taken = {index: name for name, index in layout.named("signal")}
        for column in layout.columns:
            if column.role == "signal" or (column.role == "value" and by_point):
                alike = known[by_point, plain(layout.header[column.index])]
                free = (name for name in alike if name not in taken.values())
                name = next((name for name in free if conversion(column.unit, alike[name])), None)
                if name and not column.name and taken.get(column.index) not in alike:
                    column.role, column.name = "signal", name
                    taken[column.index] = name
                elif column.index in taken:
                    alike.setdefault(taken[column.index], column.unit)


def _stored_part(name: str, messages: Said) -> Part:
    def rows() -> Iterator[Said]:
        return ([message] for message in messages)

    return Part(name, rows, rows)


def _converted(
    rows: Iterable[Row], path: Path, usage: ClockOf, bare: bool = False
) -> Iterator[Said]:
    """`bare` leaves out the values, which are costly to copy."""
    clocks: dict[str, bool | None] = {}
    dated = None
    for row in rows:
        if bare and row.values:
            row.value, row.values = 0.0, None
        try:
            if row.asset not in clocks:
                clocks[row.asset] = usage(to_name(row.asset, "asset"))
            if row.id:
                to_name(row.id, "id")
            if row.clock is None:
                if dated is not None and dated != (row.time is not None):
                    raise InputError(note("files.mixed_times"))
                dated = row.time is not None
            yield _messages(row, clocks[row.asset])
        except InputError as error:
            raise located(error, path, row.line) from None


def _messages(row: Row, usage: bool | None) -> Said:
    asset, time, clock = row.asset, row.time, row.clock
    if clock is None and row.number is not None and (usage or time is None):
        time, clock = None, row.number
    if usage is False and time is None:
        raise InputError(note("files.no_date", clock=clock, asset=asset))
    said: Said = []
    if row.value is not None or row.values:
        if usage and clock is None:
            raise InputError(note("files.no_meter", asset=asset))
        value, values = row.value, row.values
        said = [Reading(asset=asset, value=value, values=values, time=time, clock=clock, id=row.id)]
    for event in row.events:
        own = row.id and f"{row.id}/{event}" if said else row.id
        # A failure and its replacement on one row were paid for once. A credit is no cost.
        cost = row.cost if event == row.events[-1] and (row.cost or 0) >= 0 else None
        more: dict[str, Any] = {"id": own, "signal": row.signal, "cost": cost}
        work = Event(asset=asset, event=event, time=time, clock=clock, **more)
        # What was read at a meter of 0 was read on the new part.
        said.insert(0 if event == "replacement" and clock == 0 else len(said), work)
    return said
