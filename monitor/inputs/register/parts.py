"""Reads a table of spare parts, such as a list from stores."""

import re
from pathlib import Path

from monitor.errors import InputError
from monitor.fleet.register import listed
from monitor.inputs.files.grids import detect_format
from monitor.inputs.notes import located, placed, quoted
from monitor.inputs.register import amounts
from monitor.inputs.register.columns import grids_of
from monitor.inputs.values.cells import from_text, narrow
from monitor.inputs.values.numbers import Decimal, is_missing
from monitor.inputs.values.words import is_total, plain
from monitor.text.notes import Note, note
from monitor.units import DAY

_NAMES = {
    "part": "part partno partnumber sparepart item itemno itemnumber material materialnumber sku",
    "stock": "stock instock onhand qtyonhand quantityonhand quantity qty balance bestand",
    "on_order": "onorder ordered qtyonorder quantityonorder",
    "lead_time": "leadtime deliverytime lieferzeit",
    "price": "price unitprice unitcost cost preis",
    "service_level": "servicelevel",
}
_KEY_OF = {name: key for key, names in _NAMES.items() for name in names.split()}
_TITLE_LINES = 50
# A key, the unit that its header states, and its place.
_Column = tuple[str, str, int]


def read_parts(
    path: Path, encoding: str | None = None, decimal_comma: bool | None = None
) -> dict[str, tuple[int, dict[str, float]]]:
    """Each part's line and keys. Raises InputError, which lists the faults with their lines."""
    form, _ = detect_format(path, encoding, None)
    tables, widest = [], list[str]()
    for grid in grids_of(path, form):
        rows = list(grid)
        widest = max([widest, *(cells for _, cells in rows[:_TITLE_LINES])], key=len)
        for place, (_, cells) in enumerate(rows[:_TITLE_LINES]):
            if {"part", "stock"} <= {key for key, _, _ in _columns(cells)}:
                tables.append(rows[place:])
                break
    if len(tables) != 1:
        code = "parts.several_tables" if tables else "parts.no_header"
        raise located(note(code, headers=quoted(widest)), path)
    (first, header), *body = tables[0]
    columns = _columns(header)
    for key in _NAMES:
        if len(twice := [header[place] for own, _, place in columns if own == key]) > 1:
            raise located(note("parts.two_columns", key=key, headers=quoted(twice)), path, first)
    body = [(line, [*cells, *[""] * len(header)]) for line, cells in body if cells != header]
    numbers = {cells[at] for _, cells in body for key, _, at in columns if key != "part"}
    marks = amounts.proven_marks(numbers, form.kind != "text")
    mark = marks.pop() if len(marks) == 1 else None
    mark = mark if decimal_comma is None else "," if decimal_comma else "."
    parts, faults = dict[str, tuple[int, dict[str, float]]](), list[Note]()
    for line, cells in body:
        try:
            if form.kind == "text" and any(cells[len(header) :]):
                count = len(cells) - len(header)
                raise InputError(note("register.long_row", count=count, mark=form.delimiter))
            name, keys = _row(cells, columns, mark, form.kind != "text")
            if name in parts:
                raise InputError(note("parts.twice", name=name, line=parts[name][0]))
            parts |= {name: (line, keys)} if name else {}
        except InputError as error:
            faults.append(placed(error.note or str(error), path, line))
    if faults:
        raise InputError(listed(faults))
    return parts


def _columns(header: list[str]) -> list[_Column]:
    found, near = list[_Column](), list[_Column]()
    for place, cell in enumerate(map(narrow, header)):
        unit = " ".join(re.findall(r"[(\[](.*?)[)\]]", cell))
        name, _, last = amounts.CURRENCY.sub("", cell).replace("_", " ").strip().rpartition(" ")
        if amounts.seconds_in(last) and not unit:
            cell, unit = re.sub(r"(?i)\sin$", "", name), last
        if key := _KEY_OF.get(word := plain(amounts.CURRENCY.sub("", cell))):
            found.append((key, unit, place))
        elif word.endswith(tuple(_NAMES["lead_time"].split())):
            near.append(("lead_time", unit, place))
    return found + near * all(key != "lead_time" for key, _, _ in found)


def _row(
    cells: list[str], columns: list[_Column], mark: Decimal | None, typed: bool
) -> tuple[str, dict[str, float]]:
    """The name is empty for a total, or a line of text."""
    [name] = (from_text(cells[at]) for key, _, at in columns if key == "part")
    filled = [c for c in columns if c[0] != "part" and not is_missing(cells[c[2]])]
    if any(is_total(cell.rstrip(":")) for cell in (name, cells[0])):
        return "", {}
    if filled and not name:
        raise InputError(note("parts.no_name"))
    if not filled and sum(map(bool, cells)) == 1 and " " in name:
        return "", {}
    return name, {key: _number(key, cells[at], unit, mark, typed) for key, unit, at in filled}


def _number(key: str, cell: str, unit: str, mark: Decimal | None, typed: bool) -> float:
    if (amount := amounts.amount_in(cell.removesuffix("%").strip())) is None:
        raise InputError(note("register.no_number", cell=cell))
    is_plain = typed and re.fullmatch(r"[\d.]+", cell)
    number, unit = amounts.number_of(cell, amount, "." if is_plain else mark), amount.unit or unit
    if key == "lead_time" and unit:
        if (seconds := amounts.seconds_in(unit)) is None:
            raise InputError(note("register.other_unit", stated=unit, unit="d"))
        return number * seconds / DAY
    if key == "price":
        return number * amounts.multiple_in(unit)
    if key == "service_level":
        return number / 100 if number > 1 or "%" in cell + unit else number
    return int(number) if number % 1 == 0 else number
