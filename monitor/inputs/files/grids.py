"""A file as rows of text cells, each with its line number: CSV, TSV, JSON Lines or xlsx."""

import codecs
import csv
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from gzip import BadGzipFile
from itertools import islice
from pathlib import Path

from monitor.errors import InputError
from monitor.fleet.messages import MOST_SIGNALS
from monitor.inputs.files import limits
from monitor.inputs.files.layout import Format
from monitor.inputs.files.records import Record, is_comment, records
from monitor.inputs.files.sheets import Workbook
from monitor.inputs.files.shown import text_of
from monitor.inputs.files.text import NO_BREAK, find_encoding, open_bytes
from monitor.inputs.notes import located
from monitor.text.notes import Note, note

Cells = tuple[int, list[str]]
_DELIMITERS = "\t;|, "
_INVISIBLE = " \t\r\n\0\x1a\ufeff\u00a0\u200b\u3000"


class Grid:
    """A file's rows. Text is read afresh on each pass, so that its size does not matter."""

    def __init__(self, path: Path, form: Format) -> None:
        self.path, self.format = path, form
        self.workbook = Workbook(path, form.sheet)

    def __iter__(self) -> Iterator[Cells]:
        readers = {"text": self._separated, "json": self._json, "xlsx": self.workbook.__iter__}
        with _faults_named(self.path, self.format.encoding):
            for line, cells in readers[self.format.kind]():
                whole = "".join(cells)
                # All that is invisible is unprintable too, but for the space.
                if not whole.isprintable():
                    cells = [cell.strip(_INVISIBLE).translate(NO_BREAK) for cell in cells]
                elif " " in whole:
                    cells = list(map(str.strip, cells))
                if any(cells):
                    yield line, cells

    def _separated(self) -> Iterator[Cells]:
        delimiter, start = self.format.delimiter, 1
        lines = _lines(self.path, self.format.encoding, limits.MOST_IN_A_LINE)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                further = reader.line_num - start
                if further and (further > 20 or _swallowed_rows(cells, delimiter)):
                    raise located(note("files.open_quote"), self.path, start)
                if cells and cells[0][:4] != "sep=":
                    yield start, cells
                start += further + 1
        except csv.Error as error:
            raise located(note("files.bad_quotes", error=str(error)), self.path, start) from None

    def _json(self) -> Iterator[Cells]:
        keys, known = self.format.keys, set(self.format.keys)
        yield 0, limits.check_cells(self.path, 1, list(keys))
        for number, record in _records(self.path, self.format):
            if not known.issuperset(record):
                raise located(note("layout.other_columns"), self.path, number)
            cells = [text_of(record[key]) if key in record else "" for key in keys]
            yield number, limits.check_cells(self.path, number, cells)


def detect_format(path: Path, encoding: str | None, sheet: str | None) -> tuple[Format, list[Note]]:
    """How a file holds its cells, and what was assumed. `encoding` and `sheet` are the user's."""
    with _faults_named(path, encoding), open_bytes(path) as file:
        if file.read(4) == b"PK\x03\x04":
            return Format("xlsx", sheet=sheet), []
        encoding, guessed = (encoding, False) if encoding else find_encoding(path)
    notes = [note("files.took_encoding", encoding=encoding)] if guessed else []
    with _faults_named(path, encoding):
        starts = _lines(path, encoding, limits.MOST_IN_A_LINE, in_parts=True)
        first = next((start for start in _top(starts) if not is_comment(start)), "")
        if re.match(r'\s*(\[\s*(\{|$|-?[\d.]+([eE]-?\d+)?\s*,)|\{\s*("|$))', first):
            form = Format("json", encoding, sheet=sheet)
            form.keys = _find_keys(path, form)
            return form, notes
        top = list(_top(_lines(path, encoding, limits.MOST_IN_A_LINE)))
    delimiter = _delimiter(top)
    limits.check_width(path, max((line.count(delimiter) for line in top), default=0))
    return Format("text", encoding, delimiter), notes


@contextmanager
def _faults_named(path: Path, encoding: str | None) -> Iterator[None]:
    try:
        codecs.lookup(encoding or "utf-8")
    except LookupError:
        raise InputError(note("files.unknown_encoding", encoding=encoding)) from None
    try:
        yield
    except UnicodeError:
        raise InputError(note("files.mixed_encoding", path=str(path), encoding=encoding)) from None
    except (EOFError, BadGzipFile, zlib.error):
        raise InputError(note("files.damaged", path=str(path))) from None
    except OSError as error:
        raise InputError(note("files.unreadable", path=str(path), why=error.strerror)) from None


def _lines(path: Path, encoding: str, longest: int, in_parts: bool = False) -> Iterator[str]:
    """A longer line is refused, or else comes `in_parts`."""
    with io.TextIOWrapper(open_bytes(path), encoding, newline="") as file:
        for number, line in enumerate(iter(partial(file.readline, longest), ""), 1):
            # A logger that loses power may leave any number of zeros.
            if len(line) == longest and line[-1] != "\0" and not in_parts:
                raise located(note("files.long_line", most=longest), path, number)
            if "\0" in line or "\ufeff" in line:
                line = line.lstrip("\ufeff").replace("\0", "")
            yield line


def _top(lines: Iterator[str]) -> Iterator[str]:
    return islice((line for line in lines if line.strip(_INVISIBLE)), 200)


def _records(path: Path, form: Format) -> Iterator[tuple[int, Record]]:
    return records(path, _lines(path, form.encoding, limits.MOST_BYTES), form.sheet)


def _find_keys(path: Path, form: Format) -> list[str]:
    """Each becomes a column of every row, so keys that rows do not share must stay few."""
    keys: dict[str, None] = {}
    widest, most = 0, 2 * MOST_SIGNALS
    for number, record in _records(path, form):
        keys |= dict.fromkeys(record)
        widest = max(widest, len(record))
        if len(keys) > widest + most:
            raise located(note("files.many_keys", keys=len(keys), most=most), path, number)
    return list(keys)


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    return any("\n" in cell and delimiter in cell.partition("\n")[2] for cell in cells)


def _delimiter(lines: list[str]) -> str:
    declared = re.match(r'"?sep=(.)', lines[0]) if lines else None
    if declared:
        return declared[1]
    # The last lines are data, whatever titles stand above them.
    sample = [line for line in lines[len(lines) // 3 :] if not is_comment(line)] or lines
    # A tab that follows another separator only pads the columns.
    sample = [re.sub(r"(?<=[;|])\t+", "", line) for line in sample]
    for enough in (0.9, 0.5):
        for delimiter in _DELIMITERS:
            try:
                widths = Counter(len(row) for row in csv.reader(sample, delimiter=delimiter))
            except csv.Error:
                continue
            if sample and 1 - widths[1] / widths.total() >= enough:
                if delimiter != " " or not any(mark in lines[-1] for mark in "\t;|,"):
                    return delimiter
    return ","
