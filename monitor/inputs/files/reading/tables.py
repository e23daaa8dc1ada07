"""The one reader of history files. It takes a file and a layout, and gives rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from msgspec import Struct

from monitor.errors import InputError
from monitor.fleet.conversion import SAME
from monitor.fleet.messages import THRESHOLD_SUFFIX, EventName
from monitor.inputs.files.layout import Column, Layout
from monitor.inputs.files.options import suggested
from monitor.inputs.files.reading.body import Body
from monitor.inputs.files.reading.notation import Notation
from monitor.inputs.files.reading.tally import FAULT_CODES, Cause, Tally
from monitor.inputs.files.reading.units import Units
from monitor.inputs.files.reading.words import EventWords
from monitor.inputs.notes import joined, located, placed
from monitor.inputs.values import times, words
from monitor.inputs.values.cells import from_text, kind_of, limit_of, narrow
from monitor.inputs.values.numbers import is_missing
from monitor.text.notes import Note, note

# A logger's own marks, such as WinCC's $RT_OFF$.
_MARK = re.compile(r"\$\w+\$")


class Row(Struct, gc=False):
    """What one line says of one asset.

    `number` is the time column as a plain number. If that is Unix time, `time` is set too.
    """

    line: int
    asset: str
    time: datetime | None
    number: float | None
    clock: float | None
    value: float | None = None
    values: dict[str, float] | None = None
    events: tuple[EventName, ...] = ()
    id: str | None = None
    # In a file with a row for each signal, the one that a withdrawal takes back.
    signal: str | None = None
    cost: float | None = None


def first_level(value: float | None, values: dict[str, float] | None) -> tuple[str, float | None]:
    """The name and level that stand for a reading: its first signal's, or else its plain value."""
    name = next(iter(values or ()), THRESHOLD_SUFFIX)
    return (name, values[name]) if values and name != THRESHOLD_SUFFIX else ("", value)


class _Line(Struct, gc=False):
    """A line that has a time, while its columns are read."""

    number: int
    cells: list[str]
    events: tuple[EventName, ...]
    # The columns that have a bad quality mark. None stands for all.
    bad: list[int | None]
    # Why the last cell that gave nothing did so.
    cause: Cause | None
    # By column, the unit that followed its number.
    units: dict[int, str] = {}


class Table(Body):
    """A file, read as a layout says. Iterating reads it afresh.

    `assumed` is what was noted when the layout was detected. Without `units`, nothing is converted.
    `name_of` gives the asset that an alias stands for.
    """

    def __init__(
        self,
        path: Path,
        layout: Layout,
        assumed: Sequence[Note] = (),
        units: Units | None = None,
        name_of: Callable[[str], str] = str,
    ) -> None:
        for fault in layout.faults():
            raise located(fault, path)
        super().__init__(path, layout)
        self._assumed, self._tally, self._name_of = assumed, Tally(), name_of
        self._notation, self._words = Notation(layout), EventWords(self)
        self._local = times.LocalTimes(
            times.zone_named(layout.timezone) if layout.timezone else UTC
        )
        self._assets, self._values = layout.of("asset"), layout.of("value")
        self._time, self._time_of_day = layout.time, layout.one("time_of_day")
        self._clock, self._signal = layout.one("clock"), layout.one("signal_name")
        self._event, self._costs, self._id = (
            layout.one("event"),
            layout.of("cost"),
            layout.one("id"),
        )
        self._units, self._unit_columns = units, layout.beside("unit")
        self._titled = {c.index: c.unit for c in layout.columns if c.unit}
        self._limits = layout.beside("threshold")
        self._has_more = bool(self._titled or self._unit_columns or self._limits)
        # The assets whose plain values are in the right unit as they stand.
        self._as_titled: set[str] = set()
        # What is measured at each point, in a file with a row for each point.
        self._quantities = dict(layout.named("signal")) if self._signal is not None else {}
        self._named = dict(layout.named("signal", "condition"))
        self._flags = {c.index: c.event for c in layout.columns if c.role == "flag" and c.event}
        self._marks = [c for c in layout.columns if c.role == "quality" and c.codes is not None]

    @property
    def notes(self) -> list[Note]:
        """What was skipped or assumed in the last pass."""
        notes = [*self._assumed, *self._tally.notes()]
        return [placed(own, self.path.name) for own in notes]

    @cached_property
    def names(self) -> dict[str, None]:
        """The signals and conditions that its readings may hold, in order."""
        places = (
            own for point in self._points or [""] for own in self._places(point, self._values)
        )
        names = dict.fromkeys(name for name, _ in places if name)
        return dict.fromkeys(sorted(names, key=lambda name: name in self._named))

    @property
    def limits(self) -> list[str]:
        """The names under which its readings may hold a threshold."""
        places = (
            own for point in self._points or [""] for own in self._places(point, self._values)
        )
        return [
            name + THRESHOLD_SUFFIX for name, column in places if self._is_limited(name, column)
        ]

    @cached_property
    def _points(self) -> dict[str, None]:
        """In a file with a row for each signal or point, the names that count."""
        in_rows: Iterable[str] | None = self.layout.row_names
        if self._signal is not None and in_rows is None:
            in_rows = (from_text(cells[self._signal]) for _, cells in self.rows())
        return dict.fromkeys(filter(None, in_rows or ()))

    def _places(self, point: str, values: Iterable[int]) -> list[tuple[str, int]]:
        """The name and the column of each reading in a row. A plain value's name is empty."""
        named = ((self._at(point, name), column) for name, column in self._named.items())
        return [*((point, column) for column in values), *named]

    def _at(self, point: str, name: str) -> str:
        return f"{point}/{name}" if name in self._quantities else name

    def _is_limited(self, name: str, column: int) -> bool:
        return column in self._limits and name not in self.layout.row_conditions

    def __iter__(self) -> Iterator[Row]:
        used = 0
        for _, rows in self.lines():
            used += len(rows)
            yield from rows
        if (not used and not self.layout.work_orders) or self._tally.unreadable > max(3, used / 4):
            code = "files.few_rows" if used else "files.no_rows"
            raise InputError(note(code, path=str(self.path), notes=joined(self.notes)))

    def lines(self) -> Iterator[tuple[list[str], list[Row]]]:
        """One pass: the cells of each line that counts, and the rows that it gives."""
        self._tally, self._local = Tally(), times.LocalTimes(self._local.zone)
        further = self.layout.of("signal_name", "id", "threshold")
        simple = len(self._assets) == len(self._values) == 1
        simple = simple and not (further or self._named or self._flags)
        # By their cells, the assets that have passed every check once.
        assets: dict[str, str] = {}
        for line, cells in self.rows(self._tally.skip):
            try:
                if assets and (row := self._usual_row(line, cells, assets)):
                    yield cells, [row]
                    continue
                rows = self._rows_of(line, cells)
                if simple and rows:
                    assets[cells[self._assets[0]]] = rows[0].asset
                yield cells, rows
            except (InputError, OverflowError) as error:
                raise located(error, self.path, line) from None

    def _usual_row(self, line: int, cells: list[str], assets: dict[str, str]) -> Row | None:
        """A time and a number for a known asset, quickly. None if the row needs a closer look."""
        asset = assets.get(cells[self._assets[0]])
        if asset is None or len(cells) > len(self.layout.header) or cells[0][:1] in "#$":
            return None
        if (self._event is not None and cells[self._event]) or (self._marks and self._bad(cells)):
            return None
        time, number, clock = self._when(cells)
        if time is None and number is None:
            return None
        column = self._values[0]
        value, unit = self._notation.quantity(cells[column])
        if value is None or value in FAULT_CODES:
            return None
        if unit or (self._has_more and asset not in self._as_titled):
            value = self._converted(value, asset, "", *self._unit_of(cells, column, unit))
            if not (unit or self._unit_columns) and self._needs_no_conversion(asset, column):
                self._as_titled.add(asset)
        return Row(line, asset, time and self._in_utc(asset, time), number, clock, value)

    def _rows_of(self, at: int, cells: list[str]) -> list[Row]:
        """A row for each asset of which the line says something."""
        time, number, clock = self._when(cells)
        if cells[0][:1] in "#$" and (cause := self._why_set_aside(cells[0])):
            return self._skip(at, cause)
        if time is None and number is None and (clock is None or not is_missing(cells[self._time])):
            return self._skip(at, self._why_untimed(cells))
        if any(cells[len(self.layout.header) :]) and any(self.layout.header):
            raise InputError(note("files.long_row"))
        bad = self._bad(cells) if self._marks else []
        line = _Line(at, cells, self._events(cells), bad, Cause("bad_quality") if bad else None)
        rows = []
        for column in self._values or (None,):
            asset = self._asset(cells, column)
            # An asset may be called Total too, but it has more than one row.
            if not asset or (words.is_total(asset) and self._rows_by_asset[asset] == 1):
                return self._skip(at, Cause("totals" if asset else "no_asset"))
            if row := self._filled(
                Row(at, self._name_of(asset), time, number, clock), line, column
            ):
                rows.append(row)
        if not rows or (line.cause and not line.events):
            cause = line.cause or Cause("no_value" if self._values or self._named else "no_event")
            self._skip(at, Cause(cause.code, cause.about, in_part=bool(rows)))
        return rows

    def _when(self, cells: list[str]) -> tuple[datetime | None, float | None, float | None]:
        """The time as a date and as a plain number, and the meter."""
        if self._time_of_day is None:
            time, number = self._notation.time(cells[self._time])
        else:
            time, number = self._notation.time_on(cells[self._time], cells[self._time_of_day])
        clock = None if self._clock is None else self._notation.number(cells[self._clock], "clock")
        return time, number, clock

    def _filled(self, row: Row, line: _Line, column: int | None) -> Row | None:
        """The row with its readings and events. None if it has neither."""
        cells, row.events = line.cells, line.events
        point = "" if self._signal is None else from_text(cells[self._signal])
        series = row.asset if self._signal is None else f"{row.asset}/{point}"
        if None not in line.bad:
            if column is not None and cells[column] and column not in line.bad:
                self._take_value(row, line, column)
            if self._named:
                row.values = self._named_values(line)
        if self._signal is not None:
            self._name_values(row, line, point)
        if row.value is None and not row.values and not row.events:
            return None
        if self._has_more or line.units:
            places = self._places(point, () if column is None else [column])
            self._add_units_and_limits(row, line, places)
        row.time = row.time and self._in_utc(series, row.time)
        if self._id is not None:
            row.id = from_text(cells[self._id]) or None
        if self._costs and row.events:
            row.cost = self._cost(line)
        return row

    def _add_units_and_limits(self, row: Row, line: _Line, places: list[tuple[str, int]]) -> None:
        """Converts each of the row's levels, and adds its threshold in the same unit."""
        values = row.values or {}
        for name, column in places:
            level = values.get(name) if name else row.value
            if level is None:
                continue
            unit = self._unit_of(line.cells, column, line.units.get(column, ""))
            level = self._converted(level, row.asset, name, *unit)
            if name:
                values[name] = level
            else:
                row.value = level
            if not self._is_limited(name, column):
                continue
            own = self._limits[column]
            if (limit := self._named_number(line, self.layout.header[own], own)) is not None:
                stated = self._unit_of(line.cells, own, line.units.get(own, ""))
                limit = self._converted(limit, row.asset, name, *(stated if stated[0] else unit))
                values[name + THRESHOLD_SUFFIX] = limit
        row.values = values or None

    def _unit_of(self, cells: list[str], column: int, suffix: str) -> tuple[str, bool]:
        """The unit that is stated nearest to a number, and whether that is only in its title."""
        beside = cells[self._unit_columns[column]] if column in self._unit_columns else ""
        stated = suffix or (beside if beside and not is_missing(beside) else "")
        return stated or self._titled.get(column, ""), not stated

    def _converted(self, level: float, asset: str, name: str, unit: str, in_title: bool) -> float:
        """A fault's code stays as it is, so that it can still be recognised."""
        if not unit or self._units is None:
            return level
        way, target = self._units.way(asset, name, unit, in_title)
        if way == SAME or level in FAULT_CODES:
            return level
        self._tally.converted[unit, target] += 1
        return way(level)

    def _needs_no_conversion(self, asset: str, column: int) -> bool:
        title = self._titled.get(column)
        return not (title and self._units) or self._units.way(asset, "", title, True)[0] == SAME

    def _cost(self, line: _Line) -> float | None:
        stated = [column for column in self._costs if not is_missing(line.cells[column])]
        amounts = [self._notation.money(line.cells[column]) for column in stated]
        if None in amounts:
            title = self.layout.header[stated[amounts.index(None)]]
            self._skip(line.number, Cause("no_cost", title))
            return None
        return round(sum(filter(None, amounts), 0.0), 6) if amounts else None

    def _take_value(self, row: Row, line: _Line, column: int) -> None:
        """A cell of values holds a number, an event, or the reason why it has neither."""
        text = line.cells[column]
        row.value = self._number(line, column)
        if row.value is not None or is_missing(text):
            return
        if event := self._words.event_for_value(text, line.number, column):
            self._tally.synonym(text, event)
            row.events = row.events or words.events_in(event)
        else:
            line.cause = self._words.why_no_value(text)

    def _name_values(self, row: Row, line: _Line, name: str) -> None:
        """In a file with a row for each signal or point, the values go under the name in the row."""
        found = {} if row.value is None else {name: row.value}
        beside, row.value, row.values = row.values or {}, None, None
        is_read = found or not self._quantities.keys().isdisjoint(beside)
        if is_read and name in self._points:
            row.values = found | {self._at(name, own): value for own, value in beside.items()}
        elif is_read:
            line.cause = Cause("other_signal" if name else "no_signal")
        if "withdraw" in row.events:
            row.signal = name or None

    def _named_values(self, line: _Line) -> dict[str, float] | None:
        cells, bad = line.cells, line.bad
        texts = ["" if bad and column in bad else cells[column] for column in self._named.values()]
        plain = self._notation.plain_numbers(texts)
        if plain is not None and FAULT_CODES.isdisjoint(plain):
            return dict(zip(self._named, plain, strict=True))
        pairs = zip(self._named.items(), texts, strict=True)
        found = ((name, self._named_number(line, name, c)) for (name, c), text in pairs if text)
        return {name: value for name, value in found if value is not None} or None

    def _named_number(self, line: _Line, name: str, column: int) -> float | None:
        value = self._number(line, column)
        if value is None and not is_missing(line.cells[column]):
            self._skip(line.number, Cause("no_number", name))
        return value

    def _number(self, line: _Line, column: int) -> float | None:
        text = line.cells[column]
        value, unit = self._notation.quantity(text)
        if value is None and (limit := limit_of(narrow(text))):
            value, unit = self._notation.quantity(limit)
            if value is not None:
                self._tally.limit(line.number, text)
        elif value in FAULT_CODES:
            self._tally.fault_codes.setdefault(value, line.number)
        if unit:
            line.units[column] = unit
        return value

    def _events(self, cells: list[str]) -> tuple[EventName, ...]:
        found: tuple[EventName, ...] = ()
        text = "" if self._event is None else cells[self._event]
        if text and (event := self._words.event(text)):
            if text.casefold() not in self._words.mapped:
                self._tally.synonym(text, event)
            found = words.events_in(event)
        if self._flags:
            up = (meaning for c, meaning in self._flags.items() if not words.is_no(cells[c]))
            raised = {*found, *(event for meaning in up for event in words.events_in(meaning))}
            found = tuple(sorted(raised, key=lambda event: (event != "failure", event)))
        return found

    def _bad(self, cells: list[str]) -> list[int | None]:
        return [mark.about for mark in self._marks if not self._is_good(mark, cells)]

    def _is_good(self, mark: Column, cells: list[str]) -> bool:
        """A code that the layout does not know vouches for no reading."""
        code = cells[mark.index]
        if mark.codes and code in mark.codes:
            return mark.codes[code]
        about = self.layout.measured if mark.about is None else [mark.about]
        return is_missing(code) or all(kind_of(cells[column]) != "number" for column in about)

    def _asset(self, cells: list[str], value_column: int | None) -> str:
        assets, several = self._assets, value_column is not None and len(self._values) > 1
        if len(assets) == 1 and not several:
            return from_text(cells[assets[0]])
        title = self.layout.header[value_column or 0] if several else ""
        if assets:
            parts = [from_text(cells[column]) for column in assets]
            return "/".join(filter(None, [*parts, title])) if parts[0] else ""
        return self.layout.asset if self.names or words.plain(title) in ("", "value") else title

    def _in_utc(self, series: str, time: datetime) -> datetime:
        if time.tzinfo is None:
            self._tally.zone_assumed = self.layout.timezone is None
        return self._local.to_utc(series, time)

    def _why_set_aside(self, first: str) -> Cause | None:
        """An asset may be called #3, but #P-1 among the rows of P-1 is a comment."""
        if _MARK.fullmatch(first):
            return Cause("logger_mark")
        if not (first.startswith("#") and self.layout.commented_rows):
            return None
        if 0 in self._assets and self._rows_by_asset[first[1:]] <= self._rows_by_asset[first]:
            return None
        return Cause("comment")

    def _why_untimed(self, cells: list[str]) -> Cause:
        """An event must not be lost in silence, so one with no time raises a question."""
        stamp, text = cells[self._time], "" if self._event is None else cells[self._event]
        event = self._words.mapped.get(text.casefold(), words.known_event(text))
        if self.layout.work_orders:
            event = self._words.event(text)
        raised = (
            e for c, e in self._flags.items() if not words.is_no(cells[c]) and cells[c][0].isdigit()
        )
        if event := event or next(raised, None):
            cure = suggested("where", f"{self.layout.handle(self._time)}!={stamp[:40]}")
            raise InputError(note("files.untimed_event", event=event, text=stamp, **cure))
        return Cause("unreadable_time" if any(map(str.isdigit, stamp)) else "no_time")

    def _skip(self, line: int, cause: Cause) -> list[Row]:
        self._tally.skip(line, cause)
        return []

    @cached_property
    def _rows_by_asset(self) -> Counter[str]:
        return Counter(cells[column] for _, cells in self.rows() for column in self._assets[:1])
