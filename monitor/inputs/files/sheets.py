"""The rows of a workbook, from the sheet that holds its table."""

import marshal
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice, pairwise
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from monitor.errors import InputError
from monitor.inputs.files import limits
from monitor.inputs.files.shown import as_shown
from monitor.inputs.files.text import open_bytes
from monitor.inputs.values.cells import kind_of
from monitor.inputs.values.words import TIME_NAMES, plain
from monitor.text.notes import Note, note

_STRICT = b"http://purl.oclc.org/ooxml/"
_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})""")


class Workbook:
    """The rows of one sheet. `sheet` is its name, or None until the table has been found."""

    def __init__(self, path: Path, sheet: str | None) -> None:
        self.path, self.sheet = path, sheet
        self.notes: list[Note] = []
        self._kept: list[bytes] = []

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        yield from enumerate(map(marshal.loads, self._kept) if self._kept else self._parsed(), 1)

    def _parsed(self) -> Iterator[list[str]]:
        """Parsing is slow, so the rows are kept for the next pass, if they are not too many."""
        from openpyxl import load_workbook

        kept, size = [], 0
        with open_bytes(self.path) as file, ExitStack() as stack:
            try:
                limits.check_workbook(self.path, file)
                book = load_workbook(_transitional(file, stack), read_only=True, data_only=True)
                filled = [sheet for sheet in book.worksheets if any(map(any, _rows(sheet)))]
                rows = _unmerged(self._chosen(filled)) if filled else ()
                for line, cells in enumerate(rows, 1):
                    if size < limits.MOST_KEPT:
                        kept.append(marshal.dumps(cells))
                        size += len(kept[-1])
                    yield limits.check_cells(self.path, line, cells)
            except InputError:
                raise
            except Exception as error:  # openpyxl raises whatever its parsers do.
                fault = note("files.no_workbook", path=str(self.path), error=str(error))
                raise InputError(fault) from None
        self._kept = kept if size < limits.MOST_KEPT else []

    def _chosen(self, filled: list[Any]) -> Any:
        chosen = [sheet for sheet in filled if self.sheet in (None, sheet.title)]
        titles = [sheet.title for sheet in filled]
        asked = {"path": str(self.path), "choices": {"sheet": titles}}
        if len(chosen) > 1 and len(tables := list(filter(_is_table, chosen))) == 1:
            self.sheet, chosen = tables[0].title, tables
            self.notes.append(note("files.took_sheet", sheet=self.sheet, **asked))
        if len(chosen) != 1:
            raise InputError(note("files.which_sheet", sheets=list(map(repr, titles)), **asked))
        return chosen[0]


def _transitional(file: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """The workbook, or a copy that openpyxl can read if it was saved as Strict Open XML."""
    with zipfile.ZipFile(file) as archive:
        if "_rels/.rels" not in archive.namelist() or _STRICT not in archive.read("_rels/.rels"):
            return file
        copy = stack.enter_context(TemporaryFile())  # noqa: SIM115
        with zipfile.ZipFile(copy, "w") as made:
            for name in archive.namelist():
                part = archive.read(name)
                for strict, usual in _NAMESPACES.items():
                    part = part.replace(
                        _STRICT + strict, b"http://schemas.openxmlformats.org/" + usual
                    )
                made.writestr(name, part)
    return copy


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()
    for count, row in enumerate(sheet.iter_rows()):
        if count == limits.ROWS_OF_A_SHEET:
            raise ValueError(note("files.long_sheet", most=limits.ROWS_OF_A_SHEET))
        yield list(map(as_shown, row))


def _unmerged(sheet: Any) -> Iterator[list[str]]:
    """The rows, where a cell that is merged over several of them stands in each."""
    spans, held = _merged_down(sheet), dict[int, tuple[int, str]]()
    for line, cells in enumerate(_rows(sheet), 1):
        if held and any(cells):
            held = {column: own for column, own in held.items() if own[0] >= line}
            for column, (_, text) in held.items():
                cells += [""] * (column + 1 - len(cells))
                cells[column] = text
        for column, last in spans.get(line, ()):
            if column < len(cells):
                held[column] = (last, cells[column])
        yield cells


def _merged_down(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """By its first line, the column and last line of each. openpyxl does not stream these."""
    from openpyxl.utils import column_index_from_string

    spans, rest = defaultdict[int, list[tuple[int, int]]](list), b""
    with sheet._get_source() as source:
        while block := source.read(1 << 20):
            whole, _, rest = (rest[-200:] + block).rpartition(b">")
            for letters, first, last in _MERGED.findall(whole):
                own = spans[int(first)] if int(first) < int(last) <= limits.ROWS_OF_A_SHEET else []
                own.append((column_index_from_string(letters.decode()) - 1, int(last)))
    return spans


def _is_table(sheet: Any) -> bool:
    """It has rows that are alike and hold a time. A cover has only labels, each beside one cell."""
    rows, timed = [row for row in islice(_rows(sheet), 200) if any(row)], False
    for one, other in pairwise(rows):
        pairs = zip(map(kind_of, one), map(kind_of, other), strict=False)
        alike = [a for a, b in pairs if a == b != "empty"]
        figures = alike.count("date") + alike.count("number")
        if (timed or "date" in alike) and figures and (figures > 1 or len(alike) > 2):
            return True
        timed = timed or any(plain(cell) in TIME_NAMES for cell in one)
    return False
