"""The one reader of history files, behind every command that takes one."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from msgspec import Struct

from monitor.errors import InputError
from monitor.fleet.messages import EventName
from monitor.inputs.files.grids import Grid
from monitor.inputs.files.layout.events import is_no
from monitor.inputs.files.layout.finder import find_columns
from monitor.inputs.files.layout.quality import find_marks
from monitor.inputs.files.layout.sample import Sample
from monitor.inputs.files.layout.series import Point, series_column
from monitor.inputs.files.options import ReadOptions, flag, listed
from monitor.inputs.files.reading_notes import FAULT_CODES, ReadingNotes
from monitor.inputs.files.spelling import Spelling
from monitor.inputs.files.wording import Wording
from monitor.inputs.values import numbers, times, words
from monitor.inputs.values.cells import from_text, limit_of, narrow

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
    value: float | None
    values: dict[str, float] | None
    events: tuple[EventName, ...]
    id: str | None
    # In a file with a row for each signal, the one that a withdrawal takes back.
    signal: str | None = None


class Table:
    """Iterating reads the file afresh. `notes` then says what was skipped or assumed."""

    def __init__(self, path: Path, options: ReadOptions, alone: bool = True) -> None:
        self.path, self.options = path, options
        self.sample = sample = Sample(Grid(path, options.encoding, options.sheet), options, alone)
        self.columns = columns = find_columns(sample)
        self._spelling, self._wording = Spelling(sample, columns), Wording(sample, columns)
        self._marks = find_marks(sample, columns)
        self._notes, self._wanted = ReadingNotes(), set(self.names)
        self._given = len(columns.assets)
        while (column := series_column(sample, columns, self._points())) is not None:
            self._split_by(column)

    @property
    def notes(self) -> list[str]:
        notes = (
            self.sample.grid.notes
            + self.sample.notes
            + self._spelling.notes()
            + self._notes.notes()
        )
        return [f"{self.path.name}: {note}" for note in notes]

    @property
    def taken(self) -> str:
        """Which column was taken for what."""
        sample, columns = self.sample, self.columns
        roles: dict[str, Sequence[int | None]] = {
            "asset": columns.assets,
            "time": [columns.time, columns.time_of_day],
            "meter": [columns.clock],
            "signal's name": [columns.signal],
            "value": columns.values,
            "signals": [c for name, c in columns.named.items() if name not in columns.conditions],
            "conditions": [columns.named[name] for name in columns.conditions],
            "events": [columns.event, *columns.flags],
            "quality": columns.quality,
            "id": [columns.id],
        }
        found = {role: [c for c in own if c is not None] for role, own in roles.items()}
        said = "; ".join(f"{role} {sample.shown(own)}" for role, own in found.items() if own)
        unused = [c for c in columns.spare if sample.kinds[c] != "empty" and c not in sample.chosen]
        return (
            f"{self.path.name}: Columns taken: {said}."
            + " These are work orders, and give no readings." * self.columns.of_orders
            + f" Not used: {sample.shown(unused)}." * bool(unused)
        )

    @cached_property
    def names(self) -> list[str]:
        """Of the signals and conditions that its readings may hold."""
        columns, options = self.columns, self.options
        if columns.signal is None:
            return list(columns.named)
        cells = dict.fromkeys(cells[columns.signal] for _, cells in self.sample.body())
        present = [from_text(cell) for cell in cells if cell]
        signals, conditions = (listed(n, present) for n in (options.signals, options.conditions))
        for option, asked in (("--signals", signals), ("--conditions", conditions)):
            for name in set(asked) - {"all", *present, *columns.named}:
                complaint = (
                    f"{self.path} has no row of {name!r}. Name some of: {', '.join(present[:12])}."
                )
                if self.sample.alone:
                    raise InputError(complaint)
                self.sample.lacking[option, name] = complaint
        wanted = present if signals in ([], ["all"]) else [*signals, *conditions]
        return list(dict.fromkeys([*(name for name in wanted if name in present), *columns.named]))

    def __iter__(self) -> Iterator[Row]:
        used = 0
        for _, rows in self._lines():
            used += len(rows)
            yield from rows
        unread = self._notes.unreadable
        if (not used and not self.columns.of_orders) or unread > max(3, used / 4):
            raise InputError(
                f"{self.path} has {'too few' if used else 'no'} usable rows. {' '.join(self.notes)} "
                "Check those lines, or name the columns with --time-column and --value-column."
            )

    def _lines(self) -> Iterator[tuple[list[str], list[Row]]]:
        self._notes, local = ReadingNotes(), times.LocalTimes(self._spelling.zone)
        columns = self.columns
        others = (columns.time_of_day, columns.clock, columns.signal, columns.id)
        simple = len(columns.assets) == len(columns.values) == 1 and set(others) == {None}
        simple = simple and not (columns.named or columns.flags or self._marks)
        # By their cells, the assets that have passed every check once.
        assets: dict[str, str] = {}
        for line, cells in self.sample.body(self._notes.skip):
            try:
                if assets and (row := self._usual_row(line, cells, assets, local)):
                    yield cells, [row]
                    continue
                rows = self._rows(line, cells, local)
                if simple and rows:
                    assets[cells[columns.assets[0]]] = rows[0].asset
                yield cells, rows
            except (InputError, OverflowError) as error:
                raise InputError(f"{self.path}, line {line}: {error}") from None

    def _points(self) -> Iterator[Point]:
        for cells, rows in self._lines():
            for row in rows[:1]:
                name, value = next(iter(row.values.items())) if row.values else ("", row.value)
                at = (
                    row.time.timestamp()
                    if row.time
                    else row.clock
                    if row.number is None
                    else row.number
                )
                if value is not None and at is not None:
                    yield (
                        cells,
                        f"{row.asset}/{name}" if self.columns.signal is not None else row.asset,
                        at,
                        value,
                    )

    def _split_by(self, column: int) -> None:
        sample, columns = self.sample, self.columns
        columns.assets[self._given :] = sorted([*columns.assets[self._given :], column])
        columns.spare = [c for c in columns.spare if c != column]
        columns.id = None if columns.id == column else columns.id
        handle = sample.handle(column)
        sample.notes.append(
            f"{sample.shown([column])} tells several series apart, so each is an asset of its own. "
            f"To keep one, pass {flag('where', f'{handle}={sample.cells(column)[0]}')}."
            + f" To make them the signals of one asset, pass {flag('signal-column', handle)}."
            * (len(columns.measured) == 1)
        )

    def _usual_row(
        self, line: int, cells: list[str], assets: dict[str, str], local: times.LocalTimes
    ) -> Row | None:
        """A time and a number for a known asset, quickly. None if the row needs a closer look."""
        columns = self.columns
        asset = assets.get(cells[columns.assets[0]])
        if asset is None or len(cells) > self.sample.width or cells[0][:1] in "#$":
            return None
        if columns.event is not None and cells[columns.event]:
            return None
        time, number = self._spelling.time(cells[columns.time])
        if time is None and number is None:
            return None
        value = self._spelling.number(cells[columns.values[0]], asset)
        if value is None or value in FAULT_CODES:
            return None
        return Row(
            line,
            asset,
            time and self._in_utc(asset, time, local),
            number,
            None,
            value,
            None,
            (),
            None,
        )

    def _in_utc(self, series: str, time: datetime, local: times.LocalTimes) -> datetime:
        if time.tzinfo is None and local.zone is UTC:
            self._notes.zone_assumed = self.options.timezone is None
        return local.to_utc(series, time)

    def _rows(self, line: int, cells: list[str], local: times.LocalTimes) -> list[Row]:
        columns, spelling = self.columns, self._spelling
        stamp = cells[columns.time]
        if columns.time_of_day is None:
            time, number = spelling.time(stamp)
        else:
            time, number = spelling.time_on(stamp, cells[columns.time_of_day])
        clock = None if columns.clock is None else spelling.number(cells[columns.clock], "clock")
        if cells[0][:1] in "#$" and (cause := self._set_aside(cells[0])):
            return self._skip(line, cause)
        if time is None and number is None and (clock is None or not numbers.is_missing(stamp)):
            return self._untimed(line, cells)
        if self.sample.header and any(cells[self.sample.width :]):
            raise InputError(
                "there are more cells than the header has names. "
                "If numbers have a decimal comma, export with semicolons or quotes."
            )
        events = self._events(cells)
        bad = (
            {mark.of for mark in self._marks if cells[mark.column] in mark.bad}
            if self._marks
            else ()
        )
        cause = "a bad quality mark" if bad else ""
        identity = None if columns.id is None else from_text(cells[columns.id]) or None
        rows: list[Row] = []
        for column in columns.values or [-1]:
            asset = self._asset(cells, column)
            if not asset:
                return self._skip(line, "no asset")
            # An asset may be called Total too, but it has more than one row.
            if words.is_total(asset) and self._first_cells[asset] == 1:
                return self._skip(line, "totals")
            series = asset if columns.signal is None else f"{asset}/{cells[columns.signal]}"
            text = "" if column < 0 or (bad and (None in bad or column in bad)) else cells[column]
            value, happened = self._value(line, text, series) if text else None, events
            if value is None and text and not numbers.is_missing(text):
                if event := self._wording.event_for_value(text, line, column):
                    self._notes.spelt(text, event)
                    happened = events or (event,)
                else:
                    cause = self._wording.why_no_value(text)
            values = self._values(line, cells, bad) if columns.named and None not in bad else None
            if columns.signal is not None:
                name = from_text(cells[columns.signal])
                if name not in self._wanted and value is not None:
                    cause = "another signal" if name else "no signal's name"
                values = (
                    {name: value} | (values or {})
                    if name in self._wanted and value is not None
                    else None
                )
                value = None
            if value is not None or values or happened:
                utc = time and self._in_utc(series, time, local)
                rows.append(Row(line, asset, utc, number, clock, value, values, happened, identity))
                if columns.signal is not None and "withdraw" in happened:
                    rows[-1].signal = from_text(cells[columns.signal]) or None
        if not rows or (cause and not events):
            in_part = ", in some columns" * bool(rows)
            self._skip(line, (cause or ("no value" if columns.measured else "no event")) + in_part)
        return rows

    def _set_aside(self, first: str) -> str | None:
        """An asset may be called #3, but #P-1 among the rows of P-1 is a comment."""
        if _MARK.fullmatch(first):
            return "a logger's own mark"
        if first.startswith("#") and (
            0 not in self.columns.assets or self._first_cells[first[1:]] > self._first_cells[first]
        ):
            return (
                "a comment"
                if sum(row[0][:1] == "#" for row in self.sample.data) < len(self.sample.data) / 2
                else None
            )
        return None

    def _untimed(self, line: int, cells: list[str]) -> list[Row]:
        stamp, column = cells[self.columns.time], self.columns.event
        text = "" if column is None else cells[column]
        event = self.options.events.get(text.casefold(), words.known_event(text))
        if self.columns.of_orders:
            event = self._wording.event(text)
        event = event or next(
            (
                e
                for c, e in self.columns.flags.items()
                if not is_no(cells[c]) and cells[c][0].isdigit()
            ),
            None,
        )
        if event:
            left_out = flag("where", f"{self.sample.handle(self.columns.time)}!={stamp[:40]}")
            raise InputError(
                f"the {event} has no readable time ({stamp!r:.40}). "
                f"Give it one, or leave it out with {left_out}."
            )
        return self._skip(line, "an unreadable time" if any(map(str.isdigit, stamp)) else "no time")

    def _events(self, cells: list[str]) -> tuple[EventName, ...]:
        columns = self.columns
        found: tuple[EventName, ...] = ()
        if (
            columns.event is not None
            and (text := cells[columns.event])
            and (event := self._wording.event(text))
        ):
            if text.casefold() not in self.options.events:
                self._notes.spelt(text, event)
            found = (event,)
        if columns.flags:
            raised = {*found, *(event for c, event in columns.flags.items() if not is_no(cells[c]))}
            found = tuple(sorted(raised, key=lambda event: (event != "failure", event)))
        return found

    def _value(self, line: int, text: str, series: str) -> float | None:
        value = self._spelling.number(text, series)
        if value is None and (limit := limit_of(narrow(text))):
            value = self._spelling.number(limit, series)
            if value is not None:
                self._notes.limit(line, text)
        elif value in FAULT_CODES:
            self._notes.fault_codes.setdefault(value, line)
        return value

    def _values(
        self, line: int, cells: list[str], bad: set[int | None] | tuple[()]
    ) -> dict[str, float] | None:
        named = self.columns.named
        texts = [cells[column] for column in named.values()]
        if bad:
            texts = ["" if column in bad else cells[column] for column in named.values()]
        plain = self._spelling.plain_numbers(texts)
        if plain is not None and FAULT_CODES.isdisjoint(plain):
            return dict(zip(named, plain, strict=True))
        values = {}
        for name, text in zip(named, texts, strict=True):
            if text and (value := self._value(line, text, name)) is not None:
                values[name] = value
            elif text and not numbers.is_missing(text):
                self._notes.skip(line, f"no number for {name!r}, in that column alone")
        return values or None

    def _skip(self, line: int, cause: str) -> list[Row]:
        self._notes.skip(line, cause)
        return []

    @cached_property
    def _first_cells(self) -> Counter[str]:
        """How many rows each asset has."""
        assets = self.columns.assets[:1]
        return Counter(cells[c] for _, cells in self.sample.body() for c in assets)

    def _asset(self, cells: list[str], value_column: int) -> str:
        assets, values = self.columns.assets, self.columns.values
        if len(assets) == 1 and len(values) < 2:
            return from_text(cells[assets[0]])
        title = self.sample.title(value_column) if values else ""
        if assets:
            parts = [from_text(cells[column]) for column in assets]
            return "/".join(filter(None, [*parts, title * (len(values) > 1)])) if parts[0] else ""
        if self._wanted or words.plain(title) in ("", "value"):
            return Path(self.path.name.removesuffix(".gz")).stem
        return title
