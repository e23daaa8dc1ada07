"""Finds the register's table in a file, and says what each of its columns is."""

import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet.register import LIMIT_KEYS
from monitor.inputs.files.grids import Cells, Grid, detect_format
from monitor.inputs.files.layout import Format
from monitor.inputs.notes import located, placed, quoted
from monitor.inputs.register.amounts import CURRENCY, PRICES, SPANS, seconds_in
from monitor.inputs.values.cells import from_text, narrow
from monitor.inputs.values.words import plain
from monitor.policy.costs import Costs
from monitor.text.notes import Note, note
from monitor.vibration.bearings import POINT_COLUMNS

KNOWN_LABELS = ("area", "criticality", "description")
_LEVELS = [key for key in LIMIT_KEYS if key != "class"]
NUMBERS = (*_LEVELS, "inspect_every", *POINT_COLUMNS, *Costs.model_fields)
KEYS = ("asset", "aliases", "type", "signal", "class", "part", *NUMBERS)

_ALSO = {
    "aliases": "alias",
    "class": "isoclass iso10816class iso20816class machineclass vibrationclass",
    "inspect_every": "inspectioninterval",
    "part": "partno partnumber sparepart",
    "rpm": "speedrpm",
    "balls": "bearingballs numberofballs rollers rollingelements",
    "angle": "bearingangle contactangle",
    **{key: f"bearing{plain(key)}" for key in ("ball_diameter", "pitch_diameter")},
    **{key: f"{plain(key)}cost {plain(key)}costs {plain(key)}price" for key in PRICES},
    **{key: f"{key}level {key}limit" for key in ("alert", "danger")},
}
_KEY_OF = {plain(key): key for key in (*KEYS, *KNOWN_LABELS)}
_KEY_OF |= {name: key for key, names in _ALSO.items() for name in names.split()}
# Where no header is "asset", one of these may name the assets.
_ASSET = re.compile(r"(asset|machine|equipment|tag)(id|name|no|num|number|tag)?|equnr|maschine")
_OF_A_KEY = re.compile(r"cost|price|limit|alarm|trip|warn|min|interval|lead|fail|replac|thresh")
_TITLE_LINES = 50


class Column(NamedTuple):
    """`key` is one of the `KEYS`, or else it names a label. `unit` is what the header says of that."""

    place: int
    header: str
    key: str
    unit: str
    is_label: bool


class Table(NamedTuple):
    """The header's line and cells, and all the rows below it."""

    format: Format
    line: int
    header: list[str]
    body: list[Cells]
    notes: list[Note]


def find_table(
    path: Path, named: Mapping[str, str], sheet: str | None, encoding: str | None
) -> Table:
    """Of a workbook's sheets, it is on the one with the most keys. Raises InputError."""
    form, notes = detect_format(path, encoding, sheet)
    found, widest = [], list[str]()
    for grid in grids_of(path, form):
        top = list(islice(grid, _TITLE_LINES))
        widest = max([widest, *(cells for _, cells in top)], key=lambda row: sum(map(bool, row)))
        if heads := [row for row in top if _asset_places(row[1], named)]:
            head = max(heads, key=lambda row: _keys_in(row[1], named))
            found.append((_keys_in(head[1], named), grid, head))
    if not found:
        code = "register.no_header" if "asset" in named else "register.no_asset_column"
        about = {"key": "asset", "header": named.get("asset"), "headers": quoted(widest)}
        code = code if widest else "register.empty"
        raise located(note(code, **about), path)
    most = max(keys for keys, _, _ in found)
    sheets = [grid.format.sheet or "" for keys, grid, _ in found if keys == most]
    if len(sheets) > 1:
        asked = note(
            "register.which_sheet",
            sheets=quoted(sheets),
            first=sheets[0],
            choices={"sheet": sheets},
        )
        raise located(asked, path)
    _, grid, (line, header) = max(found, key=lambda each: each[0])
    notes += [placed(note("files.took_sheet", sheet=sheets[0]), path)] * (len(found) > 1)
    body = [row for row in grid if row[0] > line]
    return Table(grid.format, line, header, body, notes)


def grids_of(path: Path, form: Format) -> list[Grid]:
    """One for each sheet. Left alone, a grid would choose the sheet that looks like readings."""
    grid = Grid(path, form)
    if form.kind != "xlsx" or form.sheet:
        return [grid]
    try:
        next(iter(grid), None)
        asked = grid.workbook.notes
    except InputError as error:
        if not (error.note and "choices" in error.note.figures):
            raise
        asked = [error.note]
    titles = [title for said in asked for title in said.figures["choices"]["sheet"]]
    return [Grid(path, replace(form, sheet=title)) for title in titles] or [grid]


def _keys_in(cells: list[str], named: Mapping[str, str]) -> int:
    own = {plain(header) for header in named.values()}
    return sum(bool(_spelt(cell)[0]) or plain(cell) in own for cell in cells)


def _asset_places(cells: list[str], named: Mapping[str, str]) -> list[int]:
    if "asset" in named:
        return _places(named["asset"], cells)
    taken = {place for header in named.values() for place in _places(header, cells)}
    names = {place: plain(cell) for place, cell in enumerate(cells) if place not in taken}
    own = [place for place, name in names.items() if name == "asset"]
    return own or [place for place, name in names.items() if _ASSET.fullmatch(name)]


def _places(header: str, cells: list[str]) -> list[int]:
    """Those of the headers that are most exactly this one."""
    for spelt in (str.strip, _whole, plain):
        if found := [n for n, cell in enumerate(cells) if cell and spelt(cell) == spelt(header)]:
            return found
    return []


def _whole(header: str) -> str:
    return plain(re.sub(r"[()\[\]]", " ", narrow(header)))


def _spelt(header: str) -> tuple[str, str]:
    """The key that a header spells, if any, and the unit that it states."""
    header = narrow(header)
    if key := _KEY_OF.get(_whole(header)):
        if not CURRENCY.search(header):
            return key, ""
    bracketed = " ".join(re.findall(r"[(\[](.*?)[)\]]", header))
    words = re.split(r"[\s_,]+", re.sub(r"[(\[].*?[)\]]", " ", header).strip())
    for count in range(len(words), 0, -1):
        key, rest = _KEY_OF.get(plain(" ".join(words[:count])), ""), " ".join(words[count:])
        unit = re.sub(r"(?i)^in\s+", "", rest)
        if key and (not rest or _is_unit_of(key, unit)):
            return key, f"{unit} {bracketed}".strip()
    return "", bracketed or " ".join(w for w in words if CURRENCY.search(w) or seconds_in(w))


def _is_unit_of(key: str, text: str) -> bool:
    """For a unit with no brackets, as in "Lead time days"."""
    if key in PRICES:
        return bool(CURRENCY.search(text)) or (key == "downtime" and plain(text)[:3] == "per")
    if key in SPANS:
        return seconds_in(text) is not None
    return key in NUMBERS and re.fullmatch(r"(?i)[mµu]m|(mm|in)/s( rms)?|°.", text) is not None


def columns_of(table: Table, named: Mapping[str, str], faults: list[Note]) -> list[Column]:
    """`named` gives the header of each key or label whose own name it is not. Adds to `faults`."""
    cells, keys = table.header, dict[int, str]()
    for key, header in ({"asset": ""} | dict(named)).items():
        places = _asset_places(cells, named) if key == "asset" else _places(header, cells)
        about = {"key": key, "header": header, "headers": quoted(filter(None, cells), 30)}
        if len(places) > 1:
            faults.append(_twice(key, [cells[place] for place in places]))
        elif not places:
            faults.append(note("register.no_header", **about))
        elif keys.setdefault(places[0], key) != key:
            faults.append(note("register.header_twice", other=keys[places[0]], **about))
    columns: dict[str, Column] = {}
    for place, header in enumerate(cells):
        spelt, unit = _spelt(header)
        # A column that `columns` has passed over is a label, whatever its header.
        key = keys.get(place) or ("" if spelt in keys.values() or spelt == "asset" else spelt)
        if key in columns:
            faults.append(_twice(key, [columns[key].header, header]))
        elif header:
            label = " ".join(from_text(header).split())
            name = key or (f"{label} ({place + 1})" if label in (*columns, *named) else label)
            columns[name] = Column(place, header, name, unit, key not in KEYS)
    return list(columns.values())


def _twice(key: str, headers: list[str]) -> Note:
    return note("register.key_twice", key=key, headers=quoted(headers), first=headers[0])


def nearest_key(name: str) -> str | None:
    """The key that this differs from by a slip of the finger."""
    name = plain(name)
    swapped = (name[:n] + name[n + 1] + name[n] + name[n + 2 :] for n in range(len(name) - 1))
    near = [*filter(_KEY_OF.__contains__, swapped), *get_close_matches(name, _KEY_OF, 1, 0.82)]
    return _KEY_OF[near[0]] if near else None


def doubts(columns: list[Column], numeric: set[int], named: Mapping[str, str]) -> Iterator[Note]:
    """The labels that may have been meant for keys. `numeric` are the places that hold amounts."""
    taken = {column.key for column in columns}
    for column in columns:
        if not column.is_label or column.key in (*named, *KNOWN_LABELS):
            continue
        near, amounts = nearest_key(column.header), column.place in numeric
        if near and near not in taken and (amounts or near not in NUMBERS):
            code = "register.near_label" if near in KNOWN_LABELS else "register.near_key"
            yield note(code, header=column.header, key=near)
        elif amounts and (near in NUMBERS or _OF_A_KEY.search(plain(column.header))):
            yield note("register.only_a_label", header=column.header)
