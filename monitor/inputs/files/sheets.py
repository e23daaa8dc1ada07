"""The rows of a workbook, from the sheet that holds its table."""

import marshal
from collections.abc import Iterator
from datetime import date, time
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from monitor.errors import InputError
from monitor.inputs.files import limits
from monitor.inputs.files.text import open_bytes
from monitor.inputs.values.cells import kind_of
from monitor.inputs.values.numbers import could_be_either
from monitor.inputs.values.words import TIME_NAMES, plain
from monitor.text.notes import Note, note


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
        with open_bytes(self.path) as file:
            try:
                limits.check_workbook(self.path, file)
                book = load_workbook(file, read_only=True, data_only=True)
                filled = [sheet for sheet in book.worksheets if any(map(any, _rows(sheet)))]
                for line, cells in enumerate(_rows(self._chosen(filled)) if filled else (), 1):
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


def text_of(cell: object) -> str:
    """A cell of a workbook, or a field of JSON, as a text file would hold it."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, date | time):
        return cell.isoformat()
    text = "" if cell is None else str(cell)
    # A true number needs no guess at its decimal mark, and a fourth decimal says so.
    return text + "0" if isinstance(cell, float) and could_be_either(text) else text


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()
    for count, row in enumerate(sheet.iter_rows(values_only=True)):
        if count == limits.ROWS_OF_A_SHEET:
            raise ValueError(note("files.long_sheet", most=limits.ROWS_OF_A_SHEET))
        yield [text_of(cell) for cell in row]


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
