"""Reads a table's numbers and times, as its layout says that they are written."""

import re
from datetime import datetime, timedelta
from functools import lru_cache

from monitor.errors import InputError
from monitor.fleet.messages import LARGEST, from_unix
from monitor.inputs.files.layout import Layout
from monitor.inputs.values import numbers, times
from monitor.inputs.values.cells import narrow
from monitor.inputs.values.numbers import Decimal
from monitor.inputs.values.words import COLUMNS, plain
from monitor.text.notes import note

DAY_OR_MONTH = {"day_first": [True, False]}
_EXCEL_EPOCH = datetime(1899, 12, 30)


class Notation:
    """Turns cells into numbers and times. What the layout leaves open raises a question."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._points = layout, layout.decimal == "."
        self._units: dict[str, str] = {}
        self._counts_hours = plain(layout.header[layout.time]) in COLUMNS["clock"]
        # The assets of a fleet share their times.
        self.time = lru_cache(maxsize=256)(self._time)

    def quantity(self, text: str) -> tuple[float | None, str]:
        """The number in a cell, if there is one, and the unit that follows it."""
        if text.isascii() and "_" not in text and (self._points or text[-4:-3] != "."):
            try:
                number = float(text)
                return number if abs(number) < LARGEST else None, ""
            except ValueError:
                pass
        return numbers.parse_number(narrow(text), self._decimal) or (None, "")

    def number(self, text: str, series: str) -> float | None:
        """The number in a cell of the `time` or the `clock`, each of which must keep to one unit."""
        number, unit = self.quantity(text)
        if number is None and (series == "clock" or self._counts_hours):
            return numbers.hours_in(text)
        if unit and self._units.setdefault(series, unit) != unit:
            raise InputError(note("files.two_units", text=text, unit=self._units[series]))
        return number

    def money(self, text: str) -> float | None:
        """The amount in a cell. Money has no third decimal, so 1,200 needs no question."""

        def settle(digits: str) -> Decimal:
            return self._layout.decimal or ("." if "," in digits else ",")

        parsed = numbers.parse_number(numbers.without_currency(narrow(text)), settle)
        # 12k is no 12.
        return parsed[0] if parsed and not parsed[1] else None

    def plain_numbers(self, texts: list[str]) -> list[float] | None:
        """The usual row, all at once. None if some cell needs a closer look."""
        whole = "".join(texts)
        if not whole.isascii() or "_" in whole or ("." in whole and not self._points):
            return None
        try:
            found = list(map(float, texts))
        except ValueError:
            return None
        return found if sum(map(abs, found)) < LARGEST else None

    def _time(self, text: str) -> tuple[datetime | None, float | None]:
        """The date, or else the plain number. Unix time is both."""
        text, numeric = narrow(text), self._layout.numeric_time
        if numeric == "compact" and len(text) >= 8 and text.isdigit():
            digits = text.ljust(14, "0")
            return times.parse_date(f"{digits[:8]}T{digits[8:]}", self._day_first), None
        is_number = text.replace(".", "", 1).isdigit()
        date = None if is_number else times.parse_date(text, self._day_first)
        if date or (number := self.number(text, "time")) is None:
            return date, None
        if numeric == "unix":
            return from_unix(int(text) if text.isdigit() else number), number
        if numeric == "excel":
            return _EXCEL_EPOCH + timedelta(seconds=round(number * 86_400)), None
        return None, number

    def time_on(self, day: str, of_day: str) -> tuple[datetime | None, float | None]:
        """The time, where a column of its own gives the time of day."""
        date, number = self.time(day)
        if date is None or numbers.is_missing(of_day):
            return date, number
        return self.time(f"{date:%Y-%m-%d} {of_day}")

    def _day_first(self, text: str, dotted: bool) -> bool:
        # No country writes the month first between dots.
        if self._layout.day_first is None and not dotted:
            dates = [times.parse_date(text, lambda *_, o=o: o) for o in (True, False)]
            if len(days := [f"{date.day} {date:%B}" for date in dates if date]) == 2:
                about = {"text": text, "one": days[0], "other": days[1]}
                raise InputError(note("files.day_or_month", choices=DAY_OR_MONTH, **about))
        return self._layout.day_first is not False

    def _decimal(self, digits: str) -> Decimal:
        if self._layout.decimal is None:
            about = {"decimal": digits.replace(",", "."), "whole": re.sub("[.,]", "", digits)}
            choices = {"decimal_comma": [True, False]}
            raise InputError(note("files.point_or_comma", digits=digits, choices=choices, **about))
        return self._layout.decimal
