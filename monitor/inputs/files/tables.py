"""The one reader of history files, behind every command that takes one."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from pathlib import Path

from msgspec import Struct

from monitor.errors import InputError
from monitor.fleet.messages import LARGEST, YEAR_2001, EventName, from_unix
from monitor.inputs.files.columns import Finder, from_text
from monitor.inputs.files.columns import as_text as as_text
from monitor.inputs.files.event_column import find_events
from monitor.inputs.files.grids import Grid
from monitor.inputs.files.options import ReadOptions, listed
from monitor.inputs.files.reading_notes import FAULT_CODES, ReadingNotes
from monitor.inputs.values import numbers, times, words
from monitor.inputs.values.numbers import Decimal

_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")


class Row(Struct, gc=False):
    """`number` is the time column as a plain number. If that is Unix time, `time` is set too."""

    line: int
    asset: str
    time: datetime | None
    number: float | None
    clock: float | None
    value: float | None
    event: EventName | None
    id: str | None
    values: dict[str, float] | None = None


class Table:
    """Iterating reads the file afresh. `notes` then says what was skipped or assumed."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options = path, options
        self.grid = Grid(path, options.encoding, options.sheet)
        self.columns = Finder(self.grid, options).columns()
        self._notes = ReadingNotes()
        self._units: dict[object, str] = {}
        self._series: dict[str, list[str]] = {}
        if self.columns.event is None and self.columns.spare:
            find_events(self.columns, self._body())

    @property
    def notes(self) -> list[str]:
        notes = self.grid.notes + self.columns.notes + self._notes.notes()
        return [f"{self.path.name}: {note}" for note in notes]

    @cached_property
    def names(self) -> list[str]:
        """Of the signals and conditions that its readings may hold."""
        columns, options = self.columns, self.options
        if columns.signal is None:
            return list(columns.named)
        present = list(dict.fromkeys(map(from_text, filter(None, self._cells(columns.signal)))))
        signals, conditions = (listed(n, present) for n in (options.signals, options.conditions))
        if signals in ([], ["all"]):
            signals = present
        names = list(dict.fromkeys([*signals, *conditions, *columns.named]))
        if absent := [name for name in names if name not in (*present, *columns.named)]:
            raise InputError(
                f"{self.path} has no row of {absent[0]!r}. Name some of: {', '.join(present[:12])}."
            )
        return names

    def __iter__(self) -> Iterator[Row]:
        self._notes, used = ReadingNotes(), 0
        local, self._wanted = times.LocalTimes(self._zone), set(self.names)
        for line, cells in self._body():
            try:
                for row in self._rows(line, cells, local):
                    used += 1
                    yield row
            except (InputError, OverflowError) as error:
                raise InputError(f"{self.path}, line {line}: {error}") from None
        unread = self._notes.unreadable
        if not used or unread > max(3, used / 4):
            raise InputError(
                f"{self.path} has {'too few' if used else 'no'} usable rows. {' '.join(self.notes)} "
                "Check those lines, or name the columns with --time-column and --value-column."
            )

    @property
    def _measured(self) -> list[int]:
        return [*self.columns.values, *self.columns.named.values()]

    def _body(self) -> Iterator[tuple[int, list[str]]]:
        header = self.columns.header
        width = len(header) or 1 + max(self.columns.time, *self._measured)
        for line, cells in self.grid:
            if line > self.columns.header_line and cells != header:
                if len(cells) < width:
                    cells += [""] * (width - len(cells))
                yield line, cells

    def _rows(self, line: int, cells: list[str], local: times.LocalTimes) -> list[Row]:
        columns = self.columns
        stamp = cells[columns.time]
        if columns.time_of_day is not None:
            stamp = f"{stamp.removesuffix('T00:00:00')} {cells[columns.time_of_day]}"
        time, number = self._time(stamp)
        clock = None if columns.clock is None else self._number(cells[columns.clock], "clock")
        event = self._event(cells)
        if time is None and number is None and (clock is None or not numbers.is_missing(stamp)):
            if event:
                raise InputError(f"the {event} has no readable time ({stamp!r:.40}). Give it one.")
            comment = cells[0].startswith("#") or not any(map(str.isdigit, stamp))
            return self._skip(line, "no time" if comment else "an unreadable time")
        if columns.header and any(cells[len(columns.header) :]):
            raise InputError(
                "there are more cells than the header has names. "
                "If numbers have a decimal comma, export with semicolons or quotes."
            )
        bad = columns.quality is not None and words.is_bad(cells[columns.quality])
        if bad and not event:
            return self._skip(line, "a bad quality mark")
        rows: list[Row] = []
        unreadable = False
        identity = None if columns.id is None else cells[columns.id] or None
        for column in columns.values or [columns.time]:
            asset = self._asset(cells, column)
            if not asset:
                return self._skip(line, "no asset")
            # An asset may be called Total too, but it has more than one row.
            if words.is_total(asset) and self._totals[asset] == 1:
                return self._skip(line, "totals")
            text = cells[column] if columns.values and not bad else ""
            series = asset if columns.signal is None else f"{asset}/{cells[columns.signal]}"
            value = self._number(text, series) if text else None
            if value in FAULT_CODES:
                self._notes.fault_codes.setdefault(value, line)
            happened = event or (words.known_event(text) if text and value is None else None)
            values = self._values(line, cells) if columns.named and not bad else None
            if columns.signal is not None and value is not None:
                name = from_text(cells[columns.signal])
                if name in self._wanted:
                    values = {name: value} | (values or {})
                elif not happened:
                    return [] if name else self._skip(line, "no signal's name")
                value = None
            read = value is not None or bool(values)
            if not read and not happened:
                unreadable = unreadable or not numbers.is_missing(text)
                continue
            utc = time and local.to_utc(series, time)
            if read:
                rows.append(Row(line, asset, utc, number, clock, value, None, identity, values))
            if happened:
                own = identity and f"{identity}/{happened}" if read else identity
                rows.append(Row(line, asset, utc, number, clock, None, happened, own))
        if time is not None and time.tzinfo is None and self._zone is UTC:
            self._notes.zone_assumed = self.options.timezone is None
        if unreadable or not rows:
            self._skip(line, "an unreadable value" if unreadable else "no value")
        return rows

    def _values(self, line: int, cells: list[str]) -> dict[str, float] | None:
        texts = [cells[column] for column in self.columns.named.values()]
        if (plain := self._plain_numbers(texts)) is not None:
            return dict(zip(self.columns.named, plain, strict=True))
        values = {}
        for name, column in self.columns.named.items():
            text = cells[column]
            value = self._number(text, name) if text else None
            if value is not None:
                values[name] = value
                if value in FAULT_CODES:
                    self._notes.fault_codes.setdefault(value, line)
            elif text and not numbers.is_missing(text):
                self._notes.skip(line, f"no number for {name!r}, in that column alone")
        return values or None

    def _plain_numbers(self, texts: list[str]) -> list[float] | None:
        """The usual row, all at once. None if some cell needs a closer look."""
        whole = "".join(texts)
        if not whole.isascii() or "_" in whole or not self._plainly_points:
            return None
        try:
            found = list(map(float, texts))
        except ValueError:
            return None
        return found if sum(map(abs, found)) < LARGEST and FAULT_CODES.isdisjoint(found) else None

    def _skip(self, line: int, cause: str) -> list[Row]:
        self._notes.skip(line, cause)
        return []

    @cached_property
    def _totals(self) -> Counter[str]:
        return Counter(filter(words.is_total, self._cells(self.columns.asset)))

    def _asset(self, cells: list[str], value_column: int) -> str:
        columns = self.columns
        if columns.asset is None:
            name = columns.header[value_column] if columns.header else ""
            unnamed = self._wanted or words.plain(name) in ("", "value")
            return Path(self.path.name.removesuffix(".gz")).stem if unnamed else name
        asset = cells[columns.asset]
        if columns.series:
            series = [cells[column] for column in columns.series]
            if self._series.setdefault(asset, series) != series:
                raise InputError(
                    f"{asset!r} holds more than one series. "
                    "Export one field, and pass --asset-column with the tag that names the asset."
                )
        return from_text(asset)

    def _event(self, cells: list[str]) -> EventName | None:
        text = "" if self.columns.event is None else cells[self.columns.event]
        if not text or words.means_no_event(text):
            return None
        if words.known_event(text) is None and self._time(cells[self.columns.time]) == (None, None):
            return None
        event = words.event_named(text)
        self._notes.spelt(text, event)
        return event

    def _number(self, text: str, series: str) -> float | None:
        if text.isascii() and "_" not in text and (text[-4:-3] != "." or self._plainly_points):
            try:
                number = float(text)
                return number if abs(number) < LARGEST else None
            except ValueError:
                pass
        parsed = numbers.parse_number(text, self._settle_decimal)
        if parsed is None:
            return None
        number, unit = parsed
        if unit and self._units.setdefault(series, unit) != unit:
            raise InputError(f"{text!r} is not in {self._units[series]}, as above. Use one unit.")
        return number

    def _time(self, text: str) -> tuple[datetime | None, float | None]:
        if len(text) >= 8 and text.isdigit() and self._compact_dates:
            digits = text.ljust(14, "0")
            return times.parse_date(f"{digits[:8]}T{digits[8:]}", self._settle_order), None
        date = times.parse_date(text, self._settle_order)
        number = None if date else self._number(text, "time")
        if number is not None and number >= YEAR_2001 and self._unix_times:
            return from_unix(int(text) if text.isdigit() else number), number
        return date, number

    def _cells(self, *columns: int | None) -> Iterator[str]:
        return (cells[c] for _, cells in self._body() for c in columns if c is not None)

    @cached_property
    def _unix_times(self) -> bool:
        stamps = (self._number(text, "time") for text in self._cells(self.columns.time))
        return all(stamp is None or stamp >= YEAR_2001 for stamp in stamps)

    @cached_property
    def _compact_dates(self) -> bool:
        stamps = (text for text in self._cells(self.columns.time) if text[:1].isdigit())
        return all(map(_COMPACT_DATE.fullmatch, stamps))

    @cached_property
    def _zone(self) -> tzinfo:
        if self.options.timezone:
            return times.zone_named(self.options.timezone)
        name = self.columns.header[self.columns.time] if self.columns.header else ""
        stated = re.search(r"(?:GMT|UTC)\s*[+-]\d{1,2}(?::?\d\d)?", name)
        return times.zone_named(stated[0]) if stated else UTC

    @cached_property
    def _day_first(self) -> bool | None:
        if self.options.day_first is not None:
            return self.options.day_first
        proofs = set(map(times.day_comes_first, self._cells(self.columns.time))) - {None}
        if len(proofs) > 1:
            raise InputError("some dates have the day first and others the month. Write all alike.")
        name = self.columns.header[self.columns.time].upper() if self.columns.header else ""
        pattern = re.search(r"(DD).MM.YY|MM.DD.YY", name)
        return proofs.pop() if proofs else bool(pattern[1]) if pattern else None

    def _settle_order(self, text: str, dotted: bool) -> bool:
        # No country writes the month first between dots.
        if self._day_first is None and not dotted:
            one, other = (times.parse_date(text, lambda *_, o=o: o) for o in (True, False))
            if one and other:
                raise InputError(
                    f'"{text}" may be {one.day} {one:%B} or {other.day} {other:%B}, '
                    "and no other row settles it.\nPass --day-first or --month-first."
                )
        return self._day_first is not False

    @cached_property
    def _decimal(self) -> Decimal | None:
        if self.options.decimal_comma is not None:
            return "," if self.options.decimal_comma else "."
        columns, commas, whole = self.columns, False, False
        for text in self._cells(*self._measured, columns.time, columns.clock):
            digits = (numbers.split_number(text) or [""])[0]
            mark = numbers.decimal_mark(digits)
            if mark:
                return mark
            commas = commas or "," in digits
        for text in self._cells(*self._measured):
            whole = whole or (text.isdigit() and len(text) == 3)
        # Beside 987 in a file with semicolons, 1.234 may well be a thousand and more.
        return None if commas or (whole and self.grid.delimiter == ";") else "."

    @cached_property
    def _plainly_points(self) -> bool:
        return self._decimal == "."

    def _settle_decimal(self, digits: str) -> Decimal:
        if self._decimal is None:
            raise InputError(
                f'"{digits}" may be {digits.replace(",", ".")} or {re.sub("[.,]", "", digits)}, '
                "and no other row settles it.\nPass --decimal-comma or --decimal-point."
            )
        return self._decimal
