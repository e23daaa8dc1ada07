"""The rows of a workbook, from the sheet that holds its table."""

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
from monitor.inputs.values.words import COLUMNS, plain

_TIMES = frozenset(COLUMNS["time"].split() + COLUMNS["clock"].split())


class Workbook:
    def __init__(self, path: Path, sheet: str | None) -> None:
        self.path, self.sheet = path, sheet
        self.notes: list[str] = []

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        from openpyxl import load_workbook

        with open_bytes(self.path) as file:
            try:
                limits.check_workbook(self.path, file)
                book = load_workbook(file, read_only=True, data_only=True)
                if filled := [s for s in book.worksheets if any(map(any, _rows(s)))]:
                    for line, cells in enumerate(_rows(self._chosen(filled)), 1):
                        yield line, limits.check_cells(self.path, line, cells)
            except InputError:
                raise
            except Exception as error:  # openpyxl raises whatever its parsers do.
                raise InputError(
                    f"{self.path} is no xlsx workbook ({error}). Save it again."
                ) from None

    def _chosen(self, filled: list[Any]) -> Any:
        chosen = [sheet for sheet in filled if self.sheet in (None, sheet.title)]
        if len(chosen) > 1 and len(tables := list(filter(_is_table, chosen))) == 1:
            self.sheet, chosen = tables[0].title, tables
            self.notes.append(f"Took the sheet {self.sheet!r}. If not, pass --sheet.")
        if len(chosen) != 1:
            names = ", ".join(repr(sheet.title) for sheet in filled)
            raise InputError(f"{self.path} has the sheets {names}. Pass --sheet with one of them.")
        return chosen[0]


def text_of(cell: object) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    text = "" if cell is None else str(cell)
    # A true number needs no guess at its decimal mark, and a fourth decimal says so.
    return text + "0" if isinstance(cell, float) and could_be_either(text) else text


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()
    for count, row in enumerate(sheet.iter_rows(values_only=True)):
        if count == limits.ROWS_OF_A_SHEET:
            raise ValueError(f"a sheet has over {limits.ROWS_OF_A_SHEET:,} rows")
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
        timed = timed or any(plain(cell) in _TIMES for cell in one)
    return False
