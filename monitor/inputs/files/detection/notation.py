"""Finds how a table's numbers and times are written. The whole file settles that."""

import re
from collections.abc import Iterator
from contextlib import suppress

from monitor.errors import InputError
from monitor.fleet.messages import YEAR_2001
from monitor.inputs.files.detection.draft import Draft
from monitor.inputs.files.detection.names import says_date
from monitor.inputs.files.detection.orders import is_finish
from monitor.inputs.files.options import typed
from monitor.inputs.files.reading.body import Body
from monitor.inputs.files.reading.notation import DAY_OR_MONTH, Notation
from monitor.inputs.notes import located
from monitor.inputs.values import numbers, times
from monitor.inputs.values.cells import limit_of, narrow
from monitor.inputs.values.words import is_sensor_state
from monitor.text.notes import Note, note

_ISO = re.compile(r"\d{4}-")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")
# From 1980 to 2050.
_EXCEL_DAYS = range(29_221, 54_789)
# Such as P-41.VIB.PV.
_TAG = re.compile(r"\S+[.:\\][A-Za-z]\w*")


class _Survey:
    """What one pass through the whole file shows of its times and its values."""

    def __init__(self, draft: Body) -> None:
        # Whether the day comes first, each with the first date that shows it, and its line.
        self.orders: dict[bool | None, tuple[str, int]] = {}
        self.has_numeric_times = self.has_states = False
        # The first decimal mark that some digits prove. Until then, what the others have.
        self.proven: numbers.Decimal | None = None
        self.marks: set[str] = set()
        self.has_hundreds = False
        time, measured, last = draft.layout.time, draft.layout.measured, ""
        others, costs = draft.layout.of("clock", "threshold"), draft.layout.of("cost")
        for line, cells in draft.rows():
            for column in measured:
                cell = cells[column]
                if cell.isdigit():
                    self.has_hundreds |= len(cell) == 3
                elif cell[:1].isalpha():
                    self.has_states |= is_sensor_state(cell)
                elif cell and not self.proven:
                    self._see_number(cell)
            if cells[time] != last and not _ISO.match(last := cells[time]):
                self._see_time(narrow(last), line)
            for column in () if self.proven else others:
                self._see_number(cells[column])
            for column in () if self.proven else costs:
                self.has_hundreds |= len(cells[column]) == 3
                self._see_number(numbers.without_currency(cells[column]))

    def _see_time(self, text: str, line: int) -> None:
        if text.isdigit() or (":" not in text and self._see_number(text)):
            self.has_numeric_times = True
        else:
            self.orders.setdefault(times.day_comes_first(text), (text, line))

    def _see_number(self, text: str) -> bool:
        parts = numbers.split_number(limit_of(text := narrow(text)) or text)
        if parts and not self.proven and numbers.hours_in(text) is None:
            self.proven = numbers.decimal_mark(parts[0])
            self.marks.update(mark for mark in ".," if mark in parts[0])
        return parts is not None

    def decimal(self, delimiter: str) -> numbers.Decimal | None:
        """The decimal mark. Beside 987 in a file with semicolons, 1.234 may be over a thousand."""
        is_point = self.marks == {"."} and not (delimiter == ";" and self.has_hundreds)
        return self.proven or ("." if is_point else None)


def find_notation(draft: Draft) -> list[Note]:
    """Fills in the layout's decimal mark, order of dates and zone. Says what it assumed."""
    layout, options, seen = draft.layout, draft.options, _Survey(draft)
    tagged = any(_TAG.fullmatch(draft.header[column]) for column in layout.of("value"))
    layout.from_historian = seen.has_states or (tagged and not draft.has("asset"))
    comma, day_first = options.decimal_comma, options.day_first
    layout.decimal = (
        seen.decimal(layout.format.delimiter) if comma is None else "," if comma else "."
    )
    layout.day_first = _day_first(draft, set(seen.orders)) if day_first is None else day_first
    if day_first is not None and None in seen.orders:
        _check_order(draft, seen, "layout.against_option")
    stated = re.search(r"(?:GMT|UTC)\s*[+-]\d{1,2}(?::?\d\d)?", draft.header[layout.time])
    layout.timezone = options.timezone or (stated[0] if stated else None)
    # The reader names the line of a time that cannot be read.
    with suppress(InputError):
        return _find_numeric_time(draft) if seen.has_numeric_times else []
    return []


def check_notation(body: Body) -> None:
    """Refuses a file whose dates or numbers contradict the layout that was kept for it."""
    seen = _Survey(body)
    _check_order(body, seen, "layout.against_layout")
    if seen.proven and body.layout.decimal not in (None, seen.proven):
        choices = {"decimal_comma": [seen.proven == ","]}
        raise located(note("layout.other_decimal", mark=seen.proven, choices=choices), body.path)


def _check_order(body: Body, seen: _Survey, code: str) -> None:
    """One date in the other order shows that those which could be either would be misread."""
    for order, (text, line) in seen.orders.items():
        # Between dots, the day is taken to come first.
        taken = True if body.layout.day_first is None and "." in text[:3] else body.layout.day_first
        if None not in (order, taken) and order != taken:
            first = note("layout.day" if order else "layout.month")
            given = typed("day_first" if order else "month_first")
            about = {
                "text": text,
                "first": first,
                "given": given,
                "choices": {"day_first": [order]},
            }
            raise located(note(code, **about), body.path, line)


def _cells(draft: Draft, *columns: int) -> Iterator[str]:
    return (narrow(cells[column]) for _, cells in draft.rows() for column in columns)


def _day_first(draft: Draft, seen: set[bool | None]) -> bool | None:
    """By the dates themselves, by those in other columns, or by a title such as DD.MM.YYYY."""
    time, proofs = draft.layout.time, seen - {None}
    if len(proofs) > 1:
        _refuse_unproven_dates(draft)
        return None
    others = [c for c, kind in enumerate(draft.kinds) if kind == "date" and c != time]
    if seen == {None} and others:
        proofs = set(map(times.day_comes_first, _cells(draft, *others))) - {None}
    pattern = re.search(r"(DD).MM.YY|MM.DD.YY", draft.header[time].upper())
    return proofs.pop() if len(proofs) == 1 else bool(pattern[1]) if pattern else None


def _refuse_unproven_dates(draft: Draft) -> None:
    """In a file that has both orders, each date must show its own."""
    for line, cells in draft.rows():
        text = narrow(cells[draft.layout.time])
        if times.parse_date(text, lambda *_: True) != times.parse_date(text, lambda *_: False):
            raise located(note("layout.mixed_dates", choices=DAY_OR_MONTH), draft.path, line)


def _find_numeric_time(draft: Draft) -> list[Note]:
    layout, time, notation = draft.layout, draft.layout.time, Notation(draft.layout)
    title = draft.header[time]
    dated = says_date(title) or is_finish(draft.names[time])

    def stamps() -> Iterator[float]:
        found = (notation.number(text, "time") for text in _cells(draft, time))
        return (stamp for stamp in found if stamp is not None)

    if all(_COMPACT_DATE.fullmatch(text) for text in _cells(draft, time) if text[:1].isdigit()):
        layout.numeric_time = "compact"
    elif all(stamp >= YEAR_2001 for stamp in stamps()):
        layout.numeric_time = "unix"
    elif (dated or "time" in title.lower()) and all(int(day) in _EXCEL_DAYS for day in stamps()):
        # Fractions such as .3333333 are whole minutes of a day.
        long = any(re.search(r"[.,]\d{6}", text) for text in _cells(draft, time))
        if dated or (long and all(abs(day * 1440 - round(day * 1440)) < 0.002 for day in stamps())):
            layout.numeric_time = "excel"
        code = "layout.took_excel_days" if layout.numeric_time == "excel" else "layout.took_meter"
        return [note(code, first=draft.cells(time)[0])] if draft.kinds[time] == "number" else []
    return []
