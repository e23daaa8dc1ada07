"""A budget as a workbook, with figures as numbers and dates as dates."""

import io
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from monitor.reports.budget import BudgetView

_SHEETS = {
    "Months": "months",
    "Areas": "areas",
    "Types": "types",
    "Known work": "known_work",
    "Parts": "parts",
    "Machines": "bad_actors",
    "Years past": "years",
    "Earlier budgets": "earlier",
}
_QUANTILES = {"p05": "low (5 %)", "p50": "median", "p95": "high (95 %)"}
_NAMES = ("month", "name", "assets")
_WIDEST = 40


def workbook(view: BudgetView) -> bytes:
    """A sheet for the summary, and one for each of the budget's lists."""
    book, budget = Workbook(), view.budget
    book.remove(book.worksheets[0])
    totals = [pair for pair in _columns(budget) if not isinstance(pair[1], list)]
    words = [[said] for said in (*view.summary(), *budget.basis)]
    _add(book, "Summary", [[view.title], *totals, [], *words])
    for title, key in _SHEETS.items():
        if rows := [dict(_columns(one)) for one in getattr(budget, key)]:
            _add(book, title, [list(rows[0]), *(list(row.values()) for row in rows)])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _columns(one: Struct) -> Iterator[tuple[str, Any]]:
    for key, value in sorted(asdict(one).items(), key=lambda pair: pair[0] not in _NAMES):
        name = key.replace("_", " ").capitalize()
        if isinstance(value, Struct):
            yield from ((f"{name}, {words}", getattr(value, q)) for q, words in _QUANTILES.items())
        else:
            yield name, ", ".join(value) if key == "worse_in" else value


def _add(book: Workbook, title: str, rows: Sequence[Sequence[Any]]) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for line, row in enumerate(rows, 1):
        for place, value in enumerate(row, 1):
            cell = sheet.cell(line, place)
            if isinstance(value, str):
                # Left alone, a name that begins with "=" would be stored as a formula.
                cell.value, cell.data_type = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value), "s"
            else:
                cell.value = value
            if isinstance(value, float):
                cell.number_format = "0.0##" if 0 < value < 10 else "#,##0"
            if line == 1:
                cell.font = Font(bold=True)
            column = sheet.column_dimensions[get_column_letter(place)]
            width = len(value) if isinstance(value, str) else 10 + isinstance(value, date)
            column.width = min(max(column.width, width + 2), _WIDEST)
