"""A file as rows of text cells, each with its line number: CSV, TSV, JSON Lines or xlsx."""

import codecs
import csv
import io
import json
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from datetime import date, time
from gzip import BadGzipFile
from itertools import islice
from pathlib import Path
from typing import Any

from monitor.errors import InputError
from monitor.inputs.files.text import find_encoding, open_bytes
from monitor.inputs.values.numbers import could_be_either

Cells = tuple[int, list[str]]
_DAMAGED = (EOFError, BadGzipFile, zlib.error)
_DELIMITERS = "\t;|, "
_INVISIBLE = " \t\r\n\0\x1a\ufeff\u00a0\u200b"


class Grid:
    """Reads the file afresh on each pass, so that its size does not matter."""

    def __init__(self, path: Path, encoding: str | None, sheet: str | None) -> None:
        self.path, self.sheet = path, sheet
        self.notes: list[str] = []
        self.delimiter = self.encoding = ""
        try:
            with open_bytes(path) as file:
                zipped = file.read(4) == b"PK\x03\x04"
            self._rows = self._workbook if zipped else self._open_text(encoding)
        except _DAMAGED:
            raise self._damaged() from None
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None

    def __iter__(self) -> Iterator[Cells]:
        for line, cells in self._rows():
            stripped = [cell.strip(_INVISIBLE) for cell in cells]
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
        if lines and re.match(r'\s*(\[\s*(\{|$)|\{\s*("|$))', lines[0]):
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

    def _objects(self) -> Iterator[tuple[int, Any]]:
        lines = enumerate(self._lines(), 1)
        for number, line in lines:
            text = line.strip(_INVISIBLE)
            whole = text.startswith("[")
            try:
                if whole:
                    yield from enumerate(json.loads(line + "".join(rest for _, rest in lines)), 1)
                elif text:
                    yield number, json.loads(text)
            except (ValueError, RecursionError) as error:
                raise InputError(
                    f"{self.path}, line {number}: not JSON ({error}). Write one whole object a line."
                ) from None

    def _json(self) -> Iterator[Cells]:
        keys: dict[str, None] = {}
        for number, record in self._objects():
            if not isinstance(record, dict):
                raise InputError(
                    f"{self.path}, line {number}: expected an object with named fields."
                )
            keys |= dict.fromkeys(record)
        yield 0, list(keys)
        for number, record in self._objects():
            yield number, [_text(record.get(key)) for key in keys]

    def _workbook(self) -> Iterator[Cells]:
        from openpyxl import load_workbook

        with open_bytes(self.path) as file:
            try:
                book = load_workbook(file, read_only=True, data_only=True)
                filled = [
                    s for s in book.worksheets if any(map(any, s.iter_rows(values_only=True)))
                ]
            except Exception as error:  # openpyxl raises whatever its parsers do.
                raise InputError(
                    f"{self.path} is no xlsx workbook ({error}). Save it again."
                ) from None
            names = ", ".join(repr(sheet.title) for sheet in filled)
            chosen = [sheet for sheet in filled if self.sheet in (None, sheet.title)]
            if len(chosen) != 1 and filled:
                raise InputError(
                    f"{self.path} has the sheets {names}. Pass --sheet with one of them."
                )
            for sheet in chosen:
                sheet.reset_dimensions()
                for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                    yield number, [_text(cell) for cell in row]


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    return any("\n" in cell and delimiter in cell.partition("\n")[2] for cell in cells)


def _text(cell: object) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    text = "" if cell is None else str(cell)
    # A true number needs no guess at its decimal mark, and a fourth decimal says so.
    return text + "0" if isinstance(cell, float) and could_be_either(text) else text


def _delimiter(lines: list[str]) -> str:
    declared = re.match(r'"?sep=(.)', lines[0]) if lines else None
    if declared:
        return declared[1]
    # The last lines are data, whatever titles stand above them.
    sample = [line for line in lines[len(lines) // 3 :] if not line.startswith("#")] or lines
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
