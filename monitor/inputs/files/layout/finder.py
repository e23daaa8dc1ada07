"""Finds which column holds what."""

import re
from collections import Counter
from collections.abc import Sequence

from monitor.errors import InputError
from monitor.inputs.files.layout import names, orders
from monitor.inputs.files.layout.columns import Columns
from monitor.inputs.files.layout.events import find_events, flag_of, is_no
from monitor.inputs.files.layout.guesses import looks_like
from monitor.inputs.files.layout.names import ROLES
from monitor.inputs.files.layout.quality import is_quality
from monitor.inputs.files.layout.sample import Sample
from monitor.inputs.files.options import each, flag, listed
from monitor.inputs.values.cells import from_text, kind_of
from monitor.inputs.values.words import known_event

_FLAGGED = ("asset", "time", "value", "event", "signal")
_PLACES_OF_WORK = ("functionallocation", "functionalloc", "funcloc", "tplnr", "location")


class Finder:
    def __init__(self, sample: Sample) -> None:
        self.sample, self.options, self.path = sample, sample.options, sample.path
        self.names = sample.names
        self.taken: set[int] = set()
        self.told: dict[str, list[int]] = {}
        # Whether the table lists work orders.
        self.of_orders = False

    def columns(self) -> Columns:
        sample = self.sample
        # A column's number is meant for the readings, and not for the work orders beside them.
        by_number = sample.alone or orders.orders_in(sample, None) is None
        for role in _FLAGGED:
            asked = each(getattr(self.options, f"{role}_column"))
            found = (sample.told(f"--{role}-column", name, by_number) for name in asked)
            self.told[role] = [self._take(column) for column in found if column is not None]
        # Of several, each is meant for another file.
        self.taken = {*self.told["asset"], *(c[-1] for c in self.told.values() if c)}
        signal = self._signal_column()
        signals, conditions = self._told_names(signal is not None, by_number)
        measured = signals or signal is not None or self.told["value"]
        listing = None if measured else orders.orders_in(sample, self._one("event"))
        columns = (
            self._of_orders(listing) if listing else self._of_readings(signal, signals, conditions)
        )
        columns.spare = [c for c in range(sample.width) if c not in self.taken]
        find_events(sample, columns)
        if not (columns.measured or columns.flags) and columns.event is None:
            raise self._choose("value", list(range(sample.width)))
        return columns

    def _of_orders(self, listing: orders.Orders) -> Columns:
        sample, self.of_orders = self.sample, True
        time = self._one("time")
        time = listing.finish if time is None else time
        if time is None:
            dates = self._free("date")
            if len(dates) != 1 or not orders.says_when_done(self.names[dates[0]]):
                raise self._choose(
                    "time", dates or list(range(sample.width)), "time when the work was done"
                )
            [time] = dates
        self.taken |= {time, *listing.statuses}
        orders.keep_finished(sample, listing, time)
        found = Columns(time, event=listing.type)
        if listing.type is not None:
            self._take(listing.type)
        elif not self.options.events:
            raise self._choose("event", self._free("text"), "type of work")
        beside = [
            c for c in self._free("time of day") if c == time + 1 or orders.is_finish(self.names[c])
        ]
        if beside and self._dates_only(time):
            found.time_of_day = self._take(beside[0])
        found.assets = self.told["asset"] or self._asset_of_orders()
        return found

    def _asset_of_orders(self) -> list[int]:
        named = self._named("asset", ("text", "number"))
        places = [c for c in range(self.sample.width) if self.names[c] in _PLACES_OF_WORK]
        if named is None and not places:
            raise self._choose("asset", self._free("text") + self._free("number"))
        return [self._take(places[0] if named is None else named)]

    def _of_readings(
        self, signal: int | None, signals: dict[str, int], conditions: dict[str, int]
    ) -> Columns:
        every = listed(self.options.signals) == ["all"] and signal is None
        wide = bool(signals) or every
        quality = [
            c
            for c in range(self.sample.width)
            if c not in self.taken and is_quality(self.sample, c)
        ]
        if quality == self._free("number") and not (wide or self.told["value"]):
            # With no other number beside it, it is the measurement.
            quality = []
        self.taken.update(quality)
        found = self._times(bool(signals) or bool(self.told["value"]))
        found.signal, found.quality = signal, quality
        value = self._one("value")
        value = self._value(wide) if value is None else value
        self._events(found, wide or value is not None)
        found.assets = self.told["asset"] or self._asset(found, wide or value is not None)
        found.id = self._named("id") if found.assets else None
        found.values = [value] if value is not None else [] if wide else self._guessed(found)
        self.taken.update(found.values)
        if every:
            signals = self._by_header(sorted(found.values + self._every_number(found)))
            found.values = []
        elif signal is None and (self.options.signals or (self.options.conditions and not wide)):
            if len(found.values) > 1 and not self.options.signals:
                raise self._choose("value", found.values)
            signals, found.values = self._by_header(found.values) | signals, []
        found.named, found.conditions = signals | conditions, list(conditions)
        return found

    def _one(self, role: str) -> int | None:
        return self.told[role][-1] if self.told[role] else None

    def _signal_column(self) -> int | None:
        """The one that the user names, or whose cells are the names of the signals."""
        if self.told["signal"]:
            return self._one("signal")
        asked = listed(self.options.signals, self.sample.header) or self.options.known_signals
        if any(self.sample.match(name) is not None for name in asked):
            return None
        found = [c for c in self._free("text") if not set(asked).isdisjoint(self.sample.cells(c))]
        return self._take(found[0]) if len(found) == 1 and asked != ["all"] else None

    def _told_names(self, in_rows: bool, by_number: bool) -> tuple[dict[str, int], dict[str, int]]:
        """The columns of the signals and conditions that the flags or a configuration name."""
        options = self.options
        signals, conditions = (
            listed(n, self.sample.header) for n in (options.signals, options.conditions)
        )
        if in_rows:
            return {}, self._present(conditions or options.known_conditions)
        told = self._all_told("--conditions", conditions, by_number)
        if signals:
            found = {} if signals == ["all"] else self._all_told("--signals", signals, by_number)
        else:
            found = {} if self.told["value"] else self._present(options.known_signals)
        if not conditions and (signals or found):
            told = self._present(options.known_conditions)
        return found, told

    def _all_told(self, option: str, asked: Sequence[str], by_number: bool) -> dict[str, int]:
        found = {}
        for name in asked:
            column = self.sample.told(option, name, by_number)
            if column in self.taken:
                raise InputError(
                    f"{self.path}: {self.sample.shown([column])} is named twice. Take it out of {option}."
                )
            if column is not None:
                found[self._name(column) if name.isdigit() else name] = self._take(column)
        return found

    def _present(self, asked: Sequence[str]) -> dict[str, int]:
        found = {name: self.sample.match(name) for name in asked}
        return {n: self._take(c) for n, c in found.items() if c is not None and c not in self.taken}

    def _name(self, column: int) -> str:
        return from_text(self.sample.title(column)) or f"column{column + 1}"

    def _by_header(self, columns: list[int]) -> dict[str, int]:
        for name, count in Counter(map(self._name, columns)).items():
            if count > 1:
                raise InputError(f"{self.path}: {count} columns are called {name!r}. Rename one.")
        return {self._name(column): self._take(column) for column in columns}

    def _every_number(self, found: Columns) -> list[int]:
        """Every free column of numbers, also one whose numbers begin far down the file."""
        numbers, empty = self._numbers(), self._free("empty")
        for _, cells in self.sample.body() if empty else ():
            for column in list(empty):
                if (kind := kind_of(cells[column])) != "empty":
                    empty.remove(column)
                    numbers += [column] * (kind == "number")
        # These number the points of an asset, and the rows that --where chose.
        numbers = [c for c in numbers if self.names[c] not in names.POINTS or not self._is_code(c)]
        if self._logs_events(found):
            return [c for c in numbers if not looks_like(self.sample, c, found.assets, found.time)]
        if not numbers and not found.values and found.event is None:
            raise InputError(f"{self.path} has no column of numbers left for --signals all.")
        return numbers

    def _named(self, role: str, kinds: tuple[str, ...] = ()) -> int | None:
        for name in ROLES[role]:
            matches = [
                c
                for c, kind in enumerate(self.sample.kinds)
                if self.names[c] == name and c not in self.taken and (kind in kinds or not kinds)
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
        return [c for c, own in enumerate(self.sample.kinds) if own == kind and c not in self.taken]

    def _numbers(self) -> list[int]:
        """The free columns that may be measurements."""
        counted = names.ROW_COUNTERS if self.sample.header else ()
        chosen = [c for c in self.sample.chosen if self._is_code(c)]
        return [c for c in self._free("number") if self.names[c] not in counted and c not in chosen]

    def _is_code(self, column: int) -> bool:
        return all(cell.isdecimal() for cell in self.sample.cells(column))

    def _times(self, has_value: bool) -> Columns:
        sample, time = self.sample, self._one("time")
        if time is None:
            time = self._named("time", ("date",))
        if time is None and self._free("date"):
            if len(self._free("date")) > 1:
                raise self._choose("time", self._free("date"))
            time = self._take(self._free("date")[0])
        time = self._named("time", ("number",)) if time is None else time
        if (
            time is None
            and len(dated := [c for c in self._free("number") if names.says_date(sample.title(c))])
            == 1
        ):
            time = self._take(dated[0])
        for role, kinds in (("clock", ("number",)), ("time", ())):
            time = self._named(role, kinds) if time is None else time
        if time is None:
            if sample.header or sample.kinds != ["text", "number", "number"]:
                raise self._choose("time", list(range(sample.width)))
            time = self._take(1)
        of_day = self._free("time of day") if self._dates_only(time) else []
        clock = self._named("clock", ("number", "empty"))
        if clock is not None and self.names[clock] != "clock":
            # Beside a time that is a plain number, or with no value left, it is no meter.
            if not self._is_dated(time) or not (has_value or self._free("number")):
                self.taken.remove(clock)
                clock = None
        return Columns(time, self._take(of_day[0]) if of_day else None, clock)

    def _is_dated(self, time: int) -> bool:
        title = self.sample.title(time)
        return (
            self.sample.kinds[time] == "date"
            or names.says_date(title)
            or orders.is_finish(self.names[time])
        )

    def _dates_only(self, time: int) -> bool:
        cells = "".join(row[time].replace("T00:00:00", "") for row in self.sample.data[-20:])
        return self._is_dated(time) and ":" not in cells

    def _value(self, wide: bool) -> int | None:
        if wide:
            # Beside a configuration's signals, the assets of its other types have a plain value.
            return None if self.options.signals else self._present(["value"]).get("value")
        named = self._named("value", ("number",))
        if named is None:
            # A historian's states may outnumber the readings.
            mixed = [c for c in self._mixed() if self.names[c] in ROLES["value"]]
            named = self._take(mixed[0]) if mixed else None
        if named is None and not self._free("number"):
            return self._named("value")
        return named

    def _mixed(self) -> list[int]:
        """The free columns of words that also hold numbers."""
        return [c for c in self._free("text") if "number" in map(kind_of, self.sample.cells(c))]

    def _events(self, found: Columns, has_value: bool) -> None:
        told = self._one("event")
        found.event = self._named("event") if told is None else told
        labels = not has_value and all(self.names[c] in ROLES["asset"] for c in self._numbers())
        free = [c for c in range(self.sample.width) if c not in self.taken] if told is None else []
        for column in free + ([] if found.event is None else [found.event]):
            if event := flag_of(self.sample, column, column == told, labels):
                found.flags[self._take(column)] = event
        if found.event in found.flags:
            found.event = None

    def _asset(self, found: Columns, has_value: bool) -> list[int]:
        sample = self.sample
        named = self._named("asset", ("text",))
        if named is None and (has_value or len(self._free("number")) > 1):
            named = self._named("asset")
        if named is not None:
            return [named]
        for column in range(sample.width):
            name = self.names[column]
            numbered = (
                name in ROLES["asset"] and name not in names.VAGUE_ASSETS and self._is_code(column)
            )
            # Words that name an asset only where nothing better does.
            vague = (
                name in ("unit", "id", "engine")
                and not self._is_label(column)
                and self._repeats(column)
            )
            if column not in self.taken and (numbered or vague):
                return [self._take(column)]
        if found.event is None:
            events = [c for c in self._free("text") if all(map(known_event, sample.cells(c)))]
            found.event = self._take(events[0]) if events else None
        mapped = self.options.events.keys()
        labels = [
            c
            for c in self._free("text")
            if self._repeats(c)
            and not self._is_label(c)
            and mapped.isdisjoint(map(str.casefold, sample.cells(c)))
        ]
        times = sample.cells(found.time)
        if not labels or (self.told["value"] and len(set(times)) == len(times)):
            return []
        if len(labels) > 1:
            raise self._choose("asset", labels)
        sample.notes.append(
            f"Took {sample.shown(labels)} for the asset. If not, pass --asset-column."
        )
        return [self._take(labels[0])]

    def _repeats(self, column: int) -> bool:
        cells = self.sample.cells(column)
        return len(cells) > 0.9 * len(self.sample.data) and (
            len(set(cells)) < len(cells) or len(cells) < 4
        )

    def _is_label(self, column: int) -> bool:
        """A unit of measure, a status, or a yes and no, which names no asset."""
        cells = set(self.sample.cells(column))
        if self.names[column] in names.LABELS or (cells & {"Yes", "No"} and len(cells) <= 2):
            return True
        return (
            self.names[column] == "unit" and len(cells) == 1 and not re.search(r"\d", cells.pop())
        )

    def _logs_events(self, found: Columns) -> bool:
        """Whether every row is an event."""
        marks = [*found.flags, *([] if found.event is None else [found.event])]
        return all(any(not is_no(row[c]) for c in marks) for row in self.sample.data)

    def _guessed(self, found: Columns) -> list[int]:
        """The value, where no name says which it is."""
        sample, numbers = self.sample, self._numbers()
        has_events = found.event is not None or bool(found.flags) or bool(self.options.events)
        if not found.assets and sample.header:
            empty = [c for c in self._free("empty") if self.names[c] not in names.ROW_COUNTERS]
            numbers = sorted(numbers + empty)
        doubts = {c: looks_like(sample, c, found.assets, found.time) for c in numbers}
        if all(doubts.values()) and (self._logs_events(found) or (has_events and not numbers)):
            return []
        if self.options.signals and self.sample.lacking and found.signal is None:
            raise InputError(next(iter(self.sample.lacking.values())))
        # A meter or the number of a point stands beside a measurement.
        aside = [
            c for c in numbers if self.names[c] in names.METERS | names.POINTS and self._is_code(c)
        ]
        if len(numbers) - len(aside) == 1:
            numbers = [c for c in numbers if c not in aside]
        if len(numbers) == 1:
            rivals = [
                c
                for c in self._mixed()
                if self.names[c] not in names.LABELS and self._half_numbers(c)
            ]
            if rivals:
                raise self._choose("value", sorted(numbers + rivals))
        elif found.assets or not numbers or not sample.header or has_events:
            raise self._choose("value", numbers or list(range(sample.width)))
        for column in numbers:
            if doubts[column]:
                raise self._no_measurement(column, doubts[column], len(numbers) > 1)
        if len(numbers) > 1:
            sample.notes.append(
                "Took each column for an asset. For one alone, pass --value-column."
            )
        return numbers

    def _half_numbers(self, column: int) -> bool:
        kinds = list(map(kind_of, self.sample.cells(column)))
        return kinds.count("number") >= len(kinds) / 4

    def _no_measurement(self, column: int, doubt: str | None, others: bool) -> InputError:
        overrule = flag("value-column", self.sample.handle(column))
        cure = (
            "Name the value with --value-column, or several with --signals."
            if others
            else f"If it is one, pass {overrule}. If the rows are work that was done, "
            "name their events with --event-column and --event-map."
        )
        return InputError(
            f"{self.path}: {self.sample.shown([column])} looks like {doubt}, and is no measurement. {cure}"
        )

    def _choose(self, role: str, columns: list[int], what: str = "") -> InputError:
        cure = f"Pass --{role}-column with its name or number" if role in _FLAGGED else "Rename one"
        if role == "value" and len(columns) > 1:
            cure += ", or --signals for several"
        return InputError(
            f"{self.path}: cannot tell which column holds the {what or role}: "
            f"{self.sample.shown(columns)}. {cure}."
        )
