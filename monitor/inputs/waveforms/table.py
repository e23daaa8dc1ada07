"""Waveforms as text: a column for each channel, with or without a header and a column of times."""

import csv
import io
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC
from itertools import chain, islice
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.inputs.files.text import marked_encoding
from monitor.inputs.values.cells import kind_of, narrow
from monitor.inputs.values.numbers import Decimal, decimal_mark, parse_number, split_number
from monitor.inputs.values.times import parse_date
from monitor.inputs.waveforms.columns import Column, records_of
from monitor.inputs.waveforms.record import Record, Stated, check_channels
from monitor.text.notes import note
from monitor.vibration.samples import MOST_SAMPLES, check_count, unit_in

# The lines in which the layout is sought.
_HEAD = 400
_LONGEST_LINE, _LONGEST_FOOTER = 10_000, 20
# One line with more numbers than this is a channel that was written across.
_ACROSS = re.compile(r"(?:[-+.\deE]{1,30}+[,;\s]\s?){100}")
_FACT = re.compile(
    r"([^\W\d][^:=,;\t]{0,40}?)\"?\s*[:=,;\t]\s*\"?(\d[\d.,]*(?:[eE][-+]?\d+)?)\s*([^\W\d_][\w/]{0,4})?"
)
_UNIT_FACT = re.compile(r"(?i)^\W*units?\"?\s*[:=,;\t]\s*\"?([^\s,;\"]+)[\s,;\"]*$")
_TIMES = ("date", "time of day")


def read_table(content: bytes, stated: Stated) -> list[Record]:
    """A record for each column of vibration. Lines above the table may give its rate and speed."""
    lines = _lines(content)
    head = list(islice(lines, _HEAD))
    filled = [line for line in head if line.strip()]
    if not filled:
        raise InputError(note("vibration.empty"))
    try:
        separator = _separator(filled)
        rows = list(_rows(head, separator))
        pattern = _usual_pattern(rows)
        check_channels(len(pattern))
        first = next(at for at, row in enumerate(rows) if _pattern(row) == pattern)
        readers = _readers(pattern, rows[first:])
        values = _values(_rows(chain(head[first:], lines), separator), readers, first + 1)
    except csv.Error:
        raise InputError(note("waveforms.no_table")) from None
    names, units = _header(rows[:first], pattern)
    columns = [
        Column(names[at], column, units[at]) for at, column in zip(readers, values.T, strict=True)
    ]
    return records_of(columns, _facts(head[:first]), stated)


def _lines(content: bytes) -> Iterator[str]:
    encoding = marked_encoding(content[:200])
    if encoding is None and b"\0" in content[:4096].rstrip(b"\0"):
        raise InputError(note("waveforms.no_table"))
    # Outside UTF-8, all that matters here is in the Western code page, such as ² and µ.
    western = "\ufffd" in content[:4096].decode(errors="replace")[:-3]
    text = io.TextIOWrapper(
        io.BytesIO(content), encoding or ("cp1252" if western else "utf-8"), "replace"
    )
    first = text.readline(_LONGEST_LINE)
    if _ACROSS.match(first.lstrip()) and "\n" not in content[:-4].decode("latin-1").rstrip():
        between = r"[^;\s]+" if ";" in first else r"[^,\s]+"
        yield from (found[0] for found in re.finditer(between, first + text.read()))
        return
    for line in chain([first], iter(lambda: text.readline(_LONGEST_LINE), "")):
        if len(line) == _LONGEST_LINE:
            raise InputError(note("waveforms.no_table"))
        yield line.strip("\0\x1a\ufeff")


def _rows(lines: Iterable[str], separator: str | None) -> Iterator[list[str]]:
    """One row for each line, even if a quote is left open."""
    for line in lines:
        if separator is None:
            yield line.split()
        elif '"' in line:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        else:
            yield line.split(separator)


def _separator(lines: list[str]) -> str | None:
    """None stands for spaces. A table of one column gets a mark that it does not hold."""
    body = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines[len(lines) // 2 :]]

    def usual(pattern: str) -> bool:
        return sum(bool(re.search(pattern, line)) for line in body) > len(body) / 2

    for mark in "\t;|":
        if usual(re.escape(mark)):
            return mark
    if usual(r"^[-+]?\d+,\d+(?:[eE][-+]?\d+)?$"):
        return _comma_or_decimal(lines, body)
    if usual(r"^[-+,\deE]*\d +[-+]?\d[-+,\deE ]*$") or not usual(","):
        return None if usual(r"\d +[-+.\d]") else ";"
    return ","


def _comma_or_decimal(lines: list[str], body: list[str]) -> str:
    """Lines like 0,25 are one number or two. A header, a leading zero or a counter settles it."""
    if any(re.search(r"^-0,|,0\d", line) for line in body):
        return ";"
    if headers := [line for line in lines[: len(lines) // 2] if re.search(r"[^\W\d_eE]", line)]:
        return "," if "," in headers[-1] else ";"
    firsts = [int(found[0]) for line in body if (found := re.match(r"\d{1,19}(?=,)", line))]
    if len(firsts) == len(body) and firsts == sorted(set(firsts)):
        return ","
    raise InputError(note("waveforms.one_or_two", line=body[0]))


def _pattern(row: list[str]) -> tuple[str, ...]:
    """What each cell looks like, but for text that trails the numbers."""
    kinds = [_kind(cell.strip()) for cell in row]
    while kinds and kinds[-1] in ("empty", "text"):
        kinds.pop()
    return tuple(kinds)


def _kind(cell: str) -> str:
    kind = kind_of(cell[:100])
    return "text" if kind == "number" and re.search(r"[A-Za-z]{3}", cell) else kind


def _usual_pattern(rows: list[list[str]]) -> tuple[str, ...]:
    counted = Counter(pattern for pattern in map(_pattern, rows) if "number" in pattern)
    if not counted:
        raise InputError(note("waveforms.no_table"))
    return counted.most_common(1)[0][0]


def _readers(pattern: tuple[str, ...], rows: list[list[str]]) -> dict[int, Callable[[str], float]]:
    """How to read each column that is of use, by its place."""
    cells = [
        cell for row in rows for cell, kind in zip(row, pattern, strict=False) if kind == "number"
    ]
    digits = [parts[0] for parts in map(split_number, cells) if parts]
    marks = Counter(filter(None, map(decimal_mark, digits)))
    mark = marks.most_common(1)[0][0] if marks else None

    def settle(digits: str) -> Decimal:
        if mark is None and "," in digits:
            raise InputError(note("waveforms.comma", digits=digits))
        return mark or "."

    def number(cell: str) -> float:
        try:
            if mark != "," or "." not in cell:
                return float(cell.replace(",", ".") if mark == "," else cell)
        except ValueError:
            pass
        if (parsed := parse_number(narrow(cell), settle)) is None:
            raise ValueError(cell)
        return parsed[0]

    readers = {"number": number, "date": _moment, "time of day": _time_of_day}
    # A date beside a time of day adds nothing to the rate.
    useless = "date" if "time of day" in pattern else None
    return {
        at: readers[kind] for at, kind in enumerate(pattern) if kind in readers and kind != useless
    }


def _moment(cell: str) -> float:
    def unsettled(text: str, dotted: bool) -> bool:
        if not dotted:
            raise InputError(note("values.two_dates", text=text))
        return True

    if (moment := parse_date(cell, unsettled)) is None:
        raise ValueError(cell)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _time_of_day(cell: str) -> float:
    return _moment(f"1970-01-01 {cell.strip()}")


def _values(
    rows: Iterable[list[str]], readers: dict[int, Callable[[str], float]], start: int
) -> Any:
    """The table's numbers. A few lines that hold none may end it, but not interrupt it."""
    numbers, bad, footer = array("d"), None, 0
    for line, row in enumerate(rows, start):
        try:
            numbers.extend([read(row[at]) for at, read in readers.items()])
        except InputError as error:
            raise InputError(note("waveforms.at_line", line=line, fault=error.note)) from None
        except (ValueError, IndexError, OverflowError):
            if not any(map(str.strip, row)):
                continue
            bad = bad or note("waveforms.no_row", line=line, cells=[cell.strip() for cell in row])
            if (footer := footer + 1) <= _LONGEST_FOOTER:
                continue
        if bad:
            raise InputError(bad)
        if len(numbers) > MOST_SAMPLES:
            check_count(len(numbers))
    return np.frombuffer(numbers).reshape(-1, len(readers))


def _header(rows: list[list[str]], pattern: tuple[str, ...]) -> tuple[list[str], list[str | None]]:
    """Each column's name, or else its number from 1, and its unit if a row of those follows."""
    wordy = [
        [cell.strip(" \t\r\n#'\"") for cell in row]
        for row in rows
        if len(row) >= len(pattern) and any(map(str.strip, row)) and "number" not in _pattern(row)
    ][-2:]
    units: list[str | None] = [None] * len(pattern)
    if len(wordy) == 2 and any(unit_in(cell.strip("()[]")) for cell in wordy[1]):
        units = [cell.strip("()[]") or None for cell in wordy.pop()]
    names = wordy[-1] if wordy else [""] * len(pattern)
    return [
        names[at][:100] or ("time" if kind in _TIMES else str(at + 1))
        for at, kind in enumerate(pattern)
    ], units


def _facts(lines: list[str]) -> dict[str, Any]:
    """Such as "Sample rate: 25.6 kHz", with the unit moved into the name."""
    facts: dict[str, Any] = {}
    for line in lines:
        if found := _UNIT_FACT.match(line):
            facts["unit"] = found[1]
        for name, digits, unit in _FACT.findall(line[:500]):
            if (value := _unambiguous(digits.rstrip(",."), unit)) is not None:
                facts[f"{name} {unit}"] = value
    return facts


def _unambiguous(digits: str, unit: str) -> float | None:
    """None for such as 25,600 or 25.600, which the user must then state."""
    either = re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits) and unit.lower() != "khz"
    parsed = None if either else parse_number(digits, lambda text: "," if "," in text else ".")
    return parsed and parsed[0]
