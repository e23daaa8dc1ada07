"""Reads a table's numbers and times. How they are spelt is settled by the whole file."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property, lru_cache

from monitor.errors import InputError
from monitor.fleet.messages import LARGEST, YEAR_2001, from_unix
from monitor.inputs.files.layout.columns import Columns
from monitor.inputs.files.layout.names import says_date
from monitor.inputs.files.layout.orders import is_finish
from monitor.inputs.files.layout.sample import Sample
from monitor.inputs.values import numbers, times
from monitor.inputs.values.cells import limit_of, narrow
from monitor.inputs.values.numbers import Decimal

_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")
# From 1980 to 2050.
_EXCEL_DAYS = range(29_221, 54_789)
_EXCEL_EPOCH = datetime(1899, 12, 30)


class Spelling:
    def __init__(self, sample: Sample, columns: Columns) -> None:
        self.sample, self.columns, self.options = sample, columns, sample.options
        self._title = sample.title(columns.time)
        self._units: dict[str, str] = {}
        # The assets of a fleet share their times.
        self.time = lru_cache(maxsize=256)(self._time)
        self._says_date = says_date(self._title) or is_finish(sample.names[columns.time])

    def notes(self) -> list[str]:
        first = next(iter(self.sample.cells(self.columns.time)), "")
        if self.sample.kinds[self.columns.time] != "number" or len(self._title) < 2:
            return []
        if not self._day_numbers:
            return []
        if self._excel_dates:
            return [
                f"Took {first} and the like for Excel's day numbers. "
                "If they are a meter, call the column `hours`."
            ]
        return [
            f"Times such as {first} were taken as a usage meter. "
            "If they are Excel's day numbers, call the column `date`."
        ]

    def number(self, text: str, series: str) -> float | None:
        if text.isascii() and "_" not in text and (text[-4:-3] != "." or self._plainly_points):
            try:
                number = float(text)
                return number if abs(number) < LARGEST else None
            except ValueError:
                pass
        parsed = numbers.parse_number(narrow(text), self._settle_decimal)
        if parsed is None:
            return None
        number, unit = parsed
        if unit and self._units.setdefault(series, unit) != unit:
            raise InputError(f"{text!r} is not in {self._units[series]}, as above. Use one unit.")
        return number

    def plain_numbers(self, texts: list[str]) -> list[float] | None:
        """The usual row, all at once. None if some cell needs a closer look."""
        whole = "".join(texts)
        if not whole.isascii() or "_" in whole or not self._plainly_points:
            return None
        try:
            found = list(map(float, texts))
        except ValueError:
            return None
        return found if sum(map(abs, found)) < LARGEST else None

    def _time(self, text: str) -> tuple[datetime | None, float | None]:
        """The date, or else the plain number. Unix time is both."""
        if not text.isascii():
            text = narrow(text)
        if len(text) >= 8 and text.isdigit() and self._compact_dates:
            digits = text.ljust(14, "0")
            return times.parse_date(f"{digits[:8]}T{digits[8:]}", self._settle_order), None
        plain = text.replace(".", "", 1).isdigit()
        date = None if plain else times.parse_date(text, self._settle_order)
        if date or (number := self.number(text, "time")) is None:
            return date, None
        if number >= YEAR_2001 and self._unix_times:
            return from_unix(int(text) if text.isdigit() else number), number
        if self._excel_dates:
            return _EXCEL_EPOCH + timedelta(seconds=round(number * 86_400)), None
        return None, number

    def time_on(self, day: str, of_day: str) -> tuple[datetime | None, float | None]:
        date, number = self.time(day)
        if date is None or numbers.is_missing(of_day):
            return date, number
        return self.time(f"{date:%Y-%m-%d} {of_day}")

    @cached_property
    def zone(self) -> tzinfo:
        if self.options.timezone:
            return times.zone_named(self.options.timezone)
        stated = re.search(r"(?:GMT|UTC)\s*[+-]\d{1,2}(?::?\d\d)?", self._title)
        return times.zone_named(stated[0]) if stated else UTC

    def _cells(self, *columns: int | None) -> Iterator[str]:
        return (
            narrow(cells[c]) for _, cells in self.sample.body() for c in columns if c is not None
        )

    def _stamps(self) -> Iterator[float]:
        found = (self.number(text, "time") for text in self._cells(self.columns.time))
        return (stamp for stamp in found if stamp is not None)

    @cached_property
    def _unix_times(self) -> bool:
        return all(stamp >= YEAR_2001 for stamp in self._stamps())

    @cached_property
    def _day_numbers(self) -> bool:
        named = self._says_date or "time" in self._title.lower()
        return named and all(int(stamp) in _EXCEL_DAYS for stamp in self._stamps())

    @cached_property
    def _excel_dates(self) -> bool:
        """By the header, or by fractions such as .3333333, which are whole minutes of a day."""
        if not self._day_numbers or self._says_date:
            return self._day_numbers
        long = any(re.search(r"[.,]\d{6}", text) for text in self._cells(self.columns.time))
        return long and all(abs(day * 1440 - round(day * 1440)) < 0.002 for day in self._stamps())

    @cached_property
    def _compact_dates(self) -> bool:
        stamps = (text for text in self._cells(self.columns.time) if text[:1].isdigit())
        return all(map(_COMPACT_DATE.fullmatch, stamps))

    @cached_property
    def _day_first(self) -> bool | None:
        if self.options.day_first is not None:
            return self.options.day_first
        proofs = set(map(times.day_comes_first, self._cells(self.columns.time))) - {None}
        if len(proofs) > 1:
            raise InputError("some dates have the day first and others the month. Write all alike.")
        if not proofs:
            dated = [c for c, kind in enumerate(self.sample.kinds) if kind == "date"]
            others = set(map(times.day_comes_first, self._cells(*dated))) - {None}
            proofs = others if len(others) == 1 else proofs
        pattern = re.search(r"(DD).MM.YY|MM.DD.YY", self._title.upper())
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
        for text in self._cells(*columns.measured, columns.time, columns.clock):
            if text.isdigit():
                continue
            digits = (numbers.split_number(limit_of(text) or text) or [""])[0]
            mark = numbers.decimal_mark(digits)
            if mark:
                return mark
            commas = commas or "," in digits
        if self.sample.grid.delimiter == ";":
            whole = any(
                text.isdigit() and len(text) == 3 for text in self._cells(*columns.measured)
            )
        # Beside 987 in a file with semicolons, 1.234 may well be a thousand and more.
        return None if commas or whole else "."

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
