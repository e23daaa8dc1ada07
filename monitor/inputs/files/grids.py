"""A file as rows of text cells, each with its line number: CSV, TSV, JSON Lines or xlsx."""

import codecs
import csv
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from gzip import BadGzipFile
from itertools import islice, repeat
from pathlib import Path
from typing import Any

from monitor.errors import InputError
from monitor.inputs.files.records import is_comment, records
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
        lines = list(islice((line for line in self._lines() if line.strip(_INVISIBLE)), 200))
        first = next((line for line in lines if not is_comment(line)), "")
        if re.match(r'\s*(\[\s*(\{|$)|\{\s*("|$))', first):
            return self._json
        self.delimiter = _delimiter(lines)
        return self._separated

    def _lines(self) -> Iterator[str]:
        try:
            with io.TextIOWrapper(open_bytes(self.path), self.encoding, newline="") as file:
                for line in file:
                    yield line.lstrip("\ufeff").replace("\0", "")
        except UnicodeError:
            raise InputError(
                f"{self.path} is not {self.encoding} throughout. Pass --encoding, or save it as UTF-8."
            ) from None
        except _DAMAGED:
            raise self._damaged() from None

    def _damaged(self) -> InputError:
        return InputError(f"{self.path} is a damaged or cut-off gzip file. Copy or pack it again.")

    def _separated(self) -> Iterator[Cells]:
        reader = csv.reader(self._lines(), delimiter=self.delimiter, skipinitialspace=True)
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
        if not self._keys:
            for _, record in records(self.path, self._lines(), self.sheet):
                self._keys |= dict.fromkeys(record)
        yield 0, list(self._keys)
        for number, record in records(self.path, self._lines(), self.sheet):
            yield number, [text_of(record.get(key)) for key in self._keys]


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
