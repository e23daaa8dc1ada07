"""Finds a table's header, and which column holds what."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

from monitor.errors import InputError
from monitor.inputs.files.grids import Cells, Grid
from monitor.inputs.files.options import ReadOptions, listed
from monitor.inputs.values.numbers import is_missing, split_number
from monitor.inputs.values.times import parse_date
from monitor.inputs.values.words import COLUMNS, known_event, plain

_ROLES = ("asset", "time", "value", "event", "signal")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NAMES = {role: names.split() for role, names in COLUMNS.items()}
_KNOWN = {name for role, names in _NAMES.items() for name in names if role != "quality"}
_LABELS = ("status", "comment", "note", "notes", "uom", "units")
_COUNTERS = ("", "record", "index", "row", "no", "nr", "unnamed0", "table")
# From 2001 to 2050.
_EXCEL_DAYS = range(36_892, 54_789)
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?", re.IGNORECASE)


@dataclass
class Columns:
    header: list[str]
    header_line: int
    time: int
    values: list[int]
    time_of_day: int | None = None
    clock: int | None = None
    asset: int | None = None
    event: int | None = None
    id: int | None = None
    quality: int | None = None
    # The columns of signals and conditions, by name.
    named: dict[str, int] = field(default_factory=dict)
    # In a file with a row for each signal, the column of their names.
    signal: int | None = None
    # Columns of text that nothing has taken, which may yet hold events.
    spare: list[int] = field(default_factory=list)
    # Columns that must not change within one asset, or two series would be read as one.
    series: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def as_text(name: str) -> str:
    """A name for a CSV cell, such that no spreadsheet takes it for a formula."""
    return f"'{name}" if name.startswith(_FORMULA_STARTS) else name


def from_text(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell


def kind_of(cell: str) -> str:
    if is_missing(cell):
        return "empty"
    if _TIME_OF_DAY.fullmatch(cell):
        return "time of day"
    if parse_date(cell, lambda text, dotted: True):
        return "date"
    return "number" if split_number(cell) else "text"


class Finder:
    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        path, sample = grid.path, list(islice(grid, 500))
        self.path, self.grid, self.options = path, grid, options
        asked = {role: getattr(options, f"{role}_column") for role in _ROLES}
        self.asked = {role: None if name is None else str(name) for role, name in asked.items()}
        if not sample:
            raise InputError(f"{path} is empty. It needs the columns asset, time and value.")
        at = self._header_row(sample)
        self.header_line, self.header = (-1, []) if at is None else sample[at]
        self.data = [cells for _, cells in sample[0 if at is None else at + 1 :]]
        if not self.data:
            raise InputError(
                f"{path} has no rows under its header. Export it again with its readings."
            )
        self.width = len(self.header) or max(map(len, self.data))
        self.names = [plain(name) for name in self.header] or [""] * self.width
        self.kinds = [self._kind(column) for column in range(self.width)]
        self.taken: set[int] = set()

    def columns(self) -> Columns:
        told = {
            role: self._told(f"--{role}-column", name) for role, name in self.asked.items() if name
        }
        self.taken = set(told.values())
        signal = told["signal"] if "signal" in told else self._signal_column()
        signals, conditions = self._told_names(signal is not None, "value" in told)
        every = listed(self.options.signals) == ["all"] and signal is None
        time, of_day, clock = self._times(told.get("time"), bool(signals))
        event = told["event"] if "event" in told else self._named("event")
        wide = bool(signals) or every
        value = told["value"] if "value" in told else self._value(wide)
        found = Columns(self.header, self.header_line, time, [], of_day, clock, event=event)
        found.asset = (
            told["asset"] if "asset" in told else self._asset(found, wide or value is not None)
        )
        found.id = self._named("id") if found.asset is not None else None
        found.values = [value] if value is not None else [] if wide else self._values(found)
        found.signal = signal
        if every:
            signals = self._by_header(sorted(found.values + self._measured()))
            found.values = []
        elif signal is None and (self.options.signals or (self.options.conditions and not wide)):
            signals, found.values = self._by_header(found.values) | signals, []
        found.named = signals | conditions
        if signal is None and "measurement" in self.names and "field" in self.names:
            found.series = [
                c
                for c in self._free("text") + self._free("number")
                if self.names[c] in ("field", "table")
            ]
        named = (c for c in range(self.width) if self.names[c] in _NAMES["quality"])
        found.quality = next((c for c in named if c not in self.taken), None)
        unused = sorted(self._free("text") + self._free("empty"))
        found.spare = [
            c for c in unused if c not in (*found.values, *found.named.values(), found.quality)
        ]
        found.notes += self._day_numbers(time)
        return found

    def _signal_column(self) -> int | None:
        """The column whose cells are a configuration's signals."""
        known = set(self.options.known_signals)
        found = [c for c in self._free("text") if known & set(self._cells(c))]
        return self._take(found[0]) if len(found) == 1 and not self.options.signals else None

    def _told_names(self, in_rows: bool, has_value: bool) -> tuple[dict[str, int], dict[str, int]]:
        """The columns of the signals and conditions that the flags or a configuration name."""
        options = self.options
        signals, conditions = (
            listed(n, self.header) for n in (options.signals, options.conditions)
        )
        if in_rows:
            return {}, self._present(conditions or options.known_conditions)
        told = self._all_told("--conditions", conditions)
        if signals:
            found = {} if signals == ["all"] else self._all_told("--signals", signals)
        else:
            found = {} if has_value else self._present(options.known_signals)
        if not told and (signals or found):
            told = self._present(options.known_conditions)
        return found, told

    def _all_told(self, flag: str, names: Sequence[str]) -> dict[str, int]:
        found = {}
        for name in names:
            column = self._told(flag, name)
            if column in self.taken:
                raise InputError(
                    f"{self.path}: {self._list([column])} is named twice. Take it out of {flag}."
                )
            found[self._name(column) if name.isdigit() else name] = self._take(column)
        return found

    def _present(self, names: Sequence[str]) -> dict[str, int]:
        found = {name: self._match(name) for name in names}
        return {n: self._take(c) for n, c in found.items() if c is not None and c not in self.taken}

    def _name(self, column: int) -> str:
        return (from_text(self.header[column]) if self.header else "") or f"column{column + 1}"

    def _by_header(self, columns: list[int]) -> dict[str, int]:
        for name, count in Counter(map(self._name, columns)).items():
            if count > 1:
                raise InputError(f"{self.path}: {count} columns are called {name!r}. Rename one.")
        return {self._name(column): self._take(column) for column in columns}

    def _measured(self) -> list[int]:
        """Every free column of numbers, also one whose numbers begin far down the file."""
        found, empty = self._free("number"), self._free("empty")
        for line, cells in self.grid if empty else ():
            for column in [c for c in empty if c < len(cells) and line > self.header_line]:
                if (kind := kind_of(cells[column])) != "empty":
                    empty.remove(column)
                    found += [column] * (kind == "number")
        marks = (*_COUNTERS, *_NAMES["quality"]) if self.header else ()
        found = [c for c in found if self.names[c] not in marks]
        if not found and not self.asked["value"]:
            raise InputError(f"{self.path} has no column of numbers left for --signals all.")
        return found

    def _day_numbers(self, time: int) -> list[str]:
        cells = [cell.replace(",", ".").partition(".")[0] for cell in self._cells(time)]
        dated = self.names[time] in _NAMES["time"] and len(self.names[time]) > 1
        if not (dated and cells and all(c.isdecimal() and int(c) in _EXCEL_DAYS for c in cells)):
            return []
        return [
            f"Times such as {cells[0]} were taken as a usage meter. "
            "If they are Excel's day numbers, format the column as dates and save it again."
        ]

    def _header_row(self, sample: list[Cells]) -> int | None:
        wanted = _KNOWN | {
            plain(name) for name in self.asked.values() if name and not name.isdigit()
        }
        top = [(cells, [kind_of(cell) for cell in cells]) for _, cells in sample[:60]]
        dated = sum("date" in kinds for _, kinds in top) > len(top) / 3
        best, most = None, (0, 0)
        for index, (cells, kinds) in enumerate(top):
            names = sum(plain(cell) in wanted for cell in cells)
            filled = len(kinds) - kinds.count("empty")
            timed = any(plain(cell) in _NAMES["time"] + _NAMES["clock"] for cell in cells)
            is_data = "date" in kinds if dated else "number" in kinds
            if is_data and not (timed and "date" not in kinds):
                if best is not None and most[0] > 0 and most[1] > 1:
                    break
                # A title may hold a date or a number too, but the rows below it differ.
                following = [other for _, other in top[index + 1 : index + 3]]
                if filled > 1 and all(
                    ("date" if dated else "number") in other for other in following
                ):
                    break
                continue
            comment = cells[0].startswith("#") and len(cells[0]) > 1 and not timed
            score = (names + timed, filled)
            if filled > 1 and not comment and (score > most or (score == most and not names)):
                best, most = index, score
        return best

    def _kind(self, column: int) -> str:
        kinds = [kind_of(row[column]) for row in self.data[-100:] if column < len(row)]
        filled = [kind for kind in kinds if kind != "empty"]
        return max(sorted(set(filled)), key=filled.count) if filled else "empty"

    def _match(self, name: str) -> int | None:
        for spelt in (from_text, str.lower, plain):
            matches = [c for c, cell in enumerate(self.header) if spelt(cell) == spelt(name) != ""]
            if len(matches) == 1:
                return matches[0]
        return None

    def _told(self, flag: str, name: str) -> int:
        if (column := self._match(name)) is not None:
            return column
        if name.isdigit() and 1 <= int(name) <= self.width:
            return int(name) - 1
        raise InputError(
            f"{self.path}: {flag} {name!r} names no single column. "
            f"Give a number from 1 to {self.width}, or one of: {self._list(range(self.width))}."
        )

    def _named(self, role: str, kinds: tuple[str, ...] = ()) -> int | None:
        for name in _NAMES[role]:
            matches = [
                c
                for c in range(self.width)
                if self.names[c] == name
                and c not in self.taken
                and self.kinds[c] in (kinds or self.kinds)
            ]
            if len(matches) > 1:
                raise self._choose(role, matches)
            if matches:
                return self._take(matches[0])
        return None

    def _take(self, column: int) -> int:
        self.taken.add(column)
        return column

    def _free(self, kind: str) -> list[int]:
        return [c for c in range(self.width) if self.kinds[c] == kind and c not in self.taken]

    def _times(self, time: int | None, has_value: bool) -> tuple[int, int | None, int | None]:
        if time is None:
            time = self._named("time", ("date",))
        if time is None and self._free("date"):
            if len(self._free("date")) > 1:
                raise self._choose("time", self._free("date"))
            time = self._take(self._free("date")[0])
        for role, kinds in (("time", ("number",)), ("clock", ("number",)), ("time", ())):
            time = self._named(role, kinds) if time is None else time
        if time is None:
            if self.header or self.kinds != ["text", "number", "number"]:
                raise self._choose("time", list(range(self.width)))
            time = self._take(1)
        dates_only = self.kinds[time] == "date" and ":" not in "".join(
            row[time].replace("T00:00:00", "") for row in self.data[-20:] if time < len(row)
        )
        of_day = self._free("time of day") if dates_only else []
        clock = self._named("clock", ("number", "empty"))
        if clock is not None and self.names[clock] != "clock":
            # Beside a time that is a plain number, or with no value left, it is no meter.
            if self.kinds[time] != "date" or not (has_value or self._free("number")):
                self.taken.remove(clock)
                clock = None
        return time, self._take(of_day[0]) if of_day else None, clock

    def _value(self, wide: bool) -> int | None:
        if wide:
            # Beside a configuration's signals, the assets of its other types have a plain value.
            return None if self.options.signals else self._present(["value"]).get("value")
        named = self._named("value", ("number",))
        if named is None and not self._free("number"):
            return self._named("value")
        return named

    def _asset(self, found: Columns, has_value: bool) -> int | None:
        named = self._named("asset", ("text",))
        if named is None and (has_value or len(self._free("number")) > 1):
            named = self._named("asset")
        if named is not None:
            return named
        # Words that name an asset only where nothing better does.
        for column in range(self.width):
            vague = self.names[column] in ("unit", "id", "engine") and column not in self.taken
            if vague and not self._is_label(column) and self._repeats(column):
                return self._take(column)
        labels = [c for c in self._free("text") if self._repeats(c) and not self._is_label(c)]
        if found.event is None:
            events = [c for c in self._free("text") if all(map(known_event, self._cells(c)))]
            found.event = self._take(events[0]) if events else None
        labels = [c for c in labels if c not in self.taken]
        if not labels or (self.asked.get("value") and not self._times_repeat(found.time)):
            return None
        if len(labels) > 1:
            raise self._choose("asset", labels)
        found.notes.append(f"Took {self._list(labels)} for the asset. If not, pass --asset-column.")
        return self._take(labels[0])

    def _cells(self, column: int) -> list[str]:
        return [
            row[column] for row in self.data if column < len(row) and not is_missing(row[column])
        ]

    def _repeats(self, column: int) -> bool:
        cells = self._cells(column)
        return len(cells) > 0.9 * len(self.data) and (
            len(set(cells)) < len(cells) or len(cells) < 4
        )

    def _times_repeat(self, time: int) -> bool:
        return len(set(self._cells(time))) < len(self._cells(time))

    def _is_label(self, column: int) -> bool:
        """A unit of measure or a quality mark, which names no asset."""
        if self.names[column] in (*_NAMES["quality"], *_LABELS):
            return True
        cells = set(self._cells(column))
        return (
            self.names[column] == "unit" and len(cells) == 1 and not re.search(r"\d", cells.pop())
        )

    def _values(self, found: Columns) -> list[int]:
        numbers = self._free("number")
        if found.asset is None and self.header:
            numbers = sorted(numbers + self._free("empty"))
        if self.header:
            numbers = [c for c in numbers if self.names[c] not in _COUNTERS]
        if not numbers and found.event is not None:
            return []
        if len(numbers) == 1:
            return numbers
        if found.asset is not None or not numbers or not self.header or found.event is not None:
            raise self._choose("value", numbers or list(range(self.width)))
        found.notes.append("Took each column for an asset. For one alone, pass --value-column.")
        return numbers

    def _list(self, columns: list[int] | range) -> str:
        shown = [repr(self.header[c]) if self.header else f"column {c + 1}" for c in columns]
        return ", ".join(shown[:12]) + (", …" if len(shown) > 12 else "")

    def _choose(self, role: str, columns: list[int]) -> InputError:
        cure = (
            f"Pass --{role}-column with its name or number" if role in self.asked else "Rename one"
        )
        if role == "value" and len(columns) > 1:
            cure += ", or --signals for several"
        return InputError(
            f"{self.path}: cannot tell which column holds the {role}: {self._list(columns)}. {cure}."
        )
