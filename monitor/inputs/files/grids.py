"""A file as rows of text cells, each with its line number: CSV, TSV, JSON Lines or xlsx."""

import codecs
import csv
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from functools import partial
from gzip import BadGzipFile
from itertools import islice, repeat
from pathlib import Path
from typing import Any

from monitor.errors import InputError
from monitor.fleet.messages import MOST_SIGNALS
from monitor.inputs.files import limits
from monitor.inputs.files.records import Record, is_comment, records
from monitor.inputs.files.sheets import Workbook, text_of
from monitor.inputs.files.text import find_encoding, open_bytes

Cells = tuple[int, list[str]]
_DAMAGED = (EOFError, BadGzipFile, zlib.error)
_DELIMITERS = "\t;|, "
_INVISIBLE = " \t\r\n\0\x1a\ufeff\u00a0\u200b\u3000"


class Grid:
    """Reads the file afresh on each pass, so that its size does not matter."""

    def __init__(self, path: Path, encoding: str | None, sheet: str | None) -> None:
        self.path, self.sheet = path, sheet
        self._keys: dict[str, None] = {}
        workbook = Workbook(path, sheet)
        self.notes = workbook.notes
        self.delimiter = self.encoding = ""
        try:
            with open_bytes(path) as file:
                zipped = file.read(4) == b"PK\x03\x04"
            self._rows = workbook.__iter__ if zipped else self._open_text(encoding)
        except _DAMAGED:
            raise self._damaged() from None
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None

    def __iter__(self) -> Iterator[Cells]:
        for line, cells in self._rows():
            stripped = list(map(str.strip, cells, repeat(_INVISIBLE)))
            if any(stripped):
                yield line, stripped

    def _open_text(self, encoding: str | None) -> Any:
        try:
            self.encoding, guessed = (encoding, False) if encoding else find_encoding(self.path)
            codecs.lookup(self.encoding)
        except LookupError:
            raise InputError(f"--encoding {encoding} is unknown. Try utf-8 or cp1252.") from None
        if guessed:
            self.notes.append(
                f"The file is not UTF-8, and was read as {self.encoding}. "
                "If names look wrong, pass --encoding."
            )
        starts = (part for part in self._parts(limits.MOST_IN_A_LINE) if part.strip(_INVISIBLE))
        first = next((start for start in islice(starts, 200) if not is_comment(start)), "")
        if re.match(r'\s*(\[\s*(\{|$)|\{\s*("|$))', first):
            return self._json
        lines = (line for line in self._lines(limits.MOST_IN_A_LINE) if line.strip(_INVISIBLE))
        top = list(islice(lines, 200))
        self.delimiter = _delimiter(top)
        limits.check_width(self.path, max((line.count(self.delimiter) for line in top), default=0))
        return self._separated

    def _lines(self, longest: int) -> Iterator[str]:
        for number, line in enumerate(self._parts(longest), 1):
            if len(line) >= longest:
                raise InputError(
                    f"{self.path}, line {number}: it has {longest:,} characters or more. "
                    "Export the file again, with one row a line."
                )
            yield line

    def _parts(self, longest: int) -> Iterator[str]:
        """The lines, with a longer one in several parts."""
        try:
            with io.TextIOWrapper(open_bytes(self.path), self.encoding, newline="") as file:
                for line in iter(partial(file.readline, longest), ""):
                    # A logger that loses power may leave any number of zeros.
                    cut = len(line) == longest and line[-1] != "\0"
                    yield line if cut else line.lstrip("\ufeff").replace("\0", "")
        except UnicodeError:
            raise InputError(
                f"{self.path} is not {self.encoding} throughout. Pass --encoding, or save it as UTF-8."
            ) from None
        except _DAMAGED:
            raise self._damaged() from None

    def _damaged(self) -> InputError:
        return InputError(f"{self.path} is a damaged or cut-off gzip file. Copy or pack it again.")

    def _separated(self) -> Iterator[Cells]:
        reader = csv.reader(
            self._lines(limits.MOST_IN_A_LINE), delimiter=self.delimiter, skipinitialspace=True
        )
        start = 1
        try:
            for cells in reader:
                if reader.line_num - start > 20 or (
                    reader.line_num > start and _swallowed_rows(cells, self.delimiter)
                ):
                    raise csv.Error("a quote is not closed")
                if cells and not cells[0].startswith("sep="):
                    yield start, cells
                start = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{self.path}, line {start}: {error}. Check its quotes.") from None

    def _json(self) -> Iterator[Cells]:
        self._keys = self._keys or self._find_keys()
        yield 0, limits.check_cells(self.path, 1, list(self._keys))
        for number, record in self._records():
            cells = [text_of(record[key]) if key in record else "" for key in self._keys]
            yield number, limits.check_cells(self.path, number, cells)

    def _records(self) -> Iterator[tuple[int, Record]]:
        return records(self.path, self._lines(limits.MOST_BYTES), self.sheet)

    def _find_keys(self) -> dict[str, None]:
        """Each becomes a column of every row, so keys that rows do not share must stay few."""
        keys: dict[str, None] = {}
        widest = 0
        for number, record in self._records():
            keys |= dict.fromkeys(record)
            widest = max(widest, len(record))
            if len(keys) > widest + 2 * MOST_SIGNALS:
                raise InputError(
                    f"{self.path}, line {number}: the rows so far have {len(keys):,} different keys, "
                    f"over the limit of {2 * MOST_SIGNALS:,} beyond those of one row. "
                    "Give all rows the same keys, like asset, time and value."
                )
        return keys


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
