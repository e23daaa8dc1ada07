"""Finds how a table's numbers and times are written. The whole file settles that."""

import re
from collections.abc import Iterator
from contextlib import suppress

from monitor.errors import InputError
from monitor.fleet.messages import YEAR_2001
from monitor.inputs.files.detection.draft import Draft
from monitor.inputs.files.detection.names import says_date
from monitor.inputs.files.detection.orders import is_finish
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


def find_notation(draft: Draft) -> list[Note]:
    """Fills in the layout's decimal mark, order of dates and zone. Says what it assumed."""
    layout, options = draft.layout, draft.options
    orders, has_numbers, has_states = _survey(draft)
    tagged = any(_TAG.fullmatch(draft.header[column]) for column in layout.of("value"))
    layout.from_historian = has_states or (tagged and not draft.has("asset"))
    told = options.decimal_comma
    layout.decimal = _decimal(draft) if told is None else "," if told else "."
    layout.day_first = _day_first(draft, orders) if options.day_first is None else options.day_first
    stated = re.search(r"(?:GMT|UTC)\s*[+-]\d{1,2}(?::?\d\d)?", draft.header[layout.time])
    layout.timezone = options.timezone or (stated[0] if stated else None)
    # The reader names the line of a time that cannot be read.
    with suppress(InputError):
        return _find_numeric_time(draft) if has_numbers else []
    return []


def _survey(draft: Draft) -> tuple[set[bool | None], bool, bool]:
    """What the dates prove, whether a time is a number, and whether a value is a sensor's state."""
    time, measured = draft.layout.time, draft.layout.measured
    orders, has_numbers, has_states, last = set(), False, False, ""
    for _, cells in draft.rows():
        if cells[time] != last and not _ISO.match(last := cells[time]):
            orders.add(times.day_comes_first(narrow(last)))
            has_numbers = has_numbers or numbers.split_number(narrow(last)) is not None
        for column in measured:
            if cells[column][:1].isalpha() and is_sensor_state(cells[column]):
                has_states = True
    return orders - {None}, has_numbers, has_states


def _cells(draft: Draft, *columns: int) -> Iterator[str]:
    return (narrow(cells[column]) for _, cells in draft.rows() for column in columns)


def _decimal(draft: Draft) -> numbers.Decimal | None:
    layout, commas, hundreds = draft.layout, False, False
    meters = [column for column in layout.of("time", "clock") if draft.kinds[column] != "date"]
    for text in _cells(draft, *layout.measured, *meters):
        if "." in text or "," in text:
            digits = (numbers.split_number(limit_of(text) or text) or [""])[0]
            if mark := numbers.decimal_mark(digits):
                return mark
            commas = commas or "," in digits
    if layout.format.delimiter == ";":
        hundreds = any(
            text.isdigit() and len(text) == 3 for text in _cells(draft, *layout.measured)
        )
    # Beside 987 in a file with semicolons, 1.234 may well be a thousand and more.
    return None if commas or hundreds else "."


def _day_first(draft: Draft, proofs: set[bool | None]) -> bool | None:
    """By the dates themselves, by those in other columns, or by a title such as DD.MM.YYYY."""
    time = draft.layout.time
    if len(proofs) > 1:
        _refuse_unproven_dates(draft)
        return None
    others = [c for c, kind in enumerate(draft.kinds) if kind == "date" and c != time]
    if not proofs and others and not all(map(_ISO.match, draft.cells(time))):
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
