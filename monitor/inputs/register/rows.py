"""Reads a register into one `Row` for each asset."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

from pydantic import TypeAdapter, ValidationError

from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.fleet.conversion import is_usual_unit
from monitor.fleet.indicators import indicator_of
from monitor.fleet.register import LIMIT_KEYS, Assets, Contents, Row, listed
from monitor.inputs.files.grids import Cells
from monitor.inputs.notes import placed, quoted, some
from monitor.inputs.register import amounts
from monitor.inputs.register.amounts import PRICES, SPANS, amount_in, currency_in
from monitor.inputs.register.columns import NUMBERS, Column, Table, columns_of, doubts, find_table
from monitor.inputs.values.cells import from_text, narrow
from monitor.inputs.values.numbers import Decimal, is_missing
from monitor.inputs.values.words import is_total, plain
from monitor.policy.costs import Costs
from monitor.signals.zones import BORDERS, MachineClass
from monitor.text.notes import Note, note
from monitor.vibration.bearings import POINT_COLUMNS, point_keys

# As text, "NA" may be an area and "None" a criticality.
_BLANK = re.compile(r"(?i)[-–—?]*|#?n/a|n\.a\.|nan|\\n|<na>|null")
_TOTAL = re.compile(r"(?i)(grand |sub-? ?)?totals?\b(?!-).*|.* total|zwischensumme|gesamtsumme")
# "#3" may be an asset, and "#REF!" is an error to report.
_COMMENT = re.compile(r"//|#(?!\d|[A-Z/0]+[!?]|N/A)")
_CELL_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_GROUPS = ("area", "criticality")
_PRICE_LISTS = ("pm", "pm_in_stop")
_BETWEEN_PRICES = re.compile(r"\s*[;|]\s*|,\s+|\s*/\s*(?![^\W\d])")


class _Entry(NamedTuple):
    """One line of an asset: the cells that are filled, by their columns."""

    line: int
    signal: str
    cells: dict[Column, str]


def read_register(
    path: Path,
    types: Mapping[str, AssetType],
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal_comma: bool | None = None,
) -> Contents:
    """Raises InputError, which lists the faults with their lines."""
    named = columns or {}
    return _Reader(path, find_table(path, named, sheet, encoding), named, types).read(decimal_comma)


class _Reader:
    def __init__(
        self, path: Path, table: Table, named: Mapping[str, str], types: Mapping[str, AssetType]
    ) -> None:
        self._path, self._table, self._named, self._types = path, table, named, Assets(types)
        self._faults: list[tuple[int, Note]] = []
        self._warnings, self._skipped = list(table.notes), list[int]()
        self._marks: dict[str, Decimal | None] = {}
        self._currency: tuple[str, int] | None = None
        faults: list[Note] = []
        self._columns = columns_of(table, named, faults)
        self._faults += [(table.line, fault) for fault in faults]
        self._raise_faults()
        self._at = {column.key: column.place for column in self._columns if not column.is_label}

    def read(self, decimal_comma: bool | None) -> Contents:
        body = list(self._of_assets(self._without_units(self._table.body)))
        self._doubt_labels(body)
        self._settle_marks(body, decimal_comma)
        self._settle_spellings(body)
        entries = self._entries(body)
        rows = {asset: self._row(asset, own) for asset, own in entries.items()}
        self._raise_faults()
        if untyped := [asset for asset, row in rows.items() if row is None]:
            said = note("register.untyped", assets=some(quoted(untyped, len(untyped))))
            self._warnings.append(placed(said, self._path, entries[untyped[0]][0].line))
            if len(untyped) == len(rows):
                raise InputError(self._warnings[-1])
        found = tuple(filter(None, rows.values()))
        return Contents(found, tuple(self._warnings), tuple(self._skipped))

    def _raise_faults(self) -> None:
        if faults := sorted(self._faults, key=lambda fault: fault[0]):
            raise InputError(listed([placed(said, self._path, line) for line, said in faults]))

    def _cell(self, cells: list[str], key: str) -> str:
        place = self._at.get(key, len(cells))
        return cells[place] if place < len(cells) and not _BLANK.fullmatch(cells[place]) else ""

    def _without_units(self, body: list[Cells]) -> list[Cells]:
        """A line of units under the header goes to the columns."""
        first = body[0][1] if body else []
        units = {place: cell.strip("()[]") for place, cell in enumerate(first)}
        own = [units[self._at[key]] for key in NUMBERS if self._cell(first, key)]
        if self._cell(first, "asset").strip("()[]-") or not own or any(map(amount_in, own)):
            return body
        self._columns = [c._replace(unit=c.unit or units.get(c.place, "")) for c in self._columns]
        return body[1:]

    def _of_assets(self, body: list[Cells]) -> Iterator[Cells]:
        """Without the totals, the notes and the repeated headers."""
        header, ragged = self._table.header, self._table.format.kind != "text"
        body = [row for row in body if row[1] != header and not all(map(_BLANK.fullmatch, row[1]))]
        # The rows that are surely of assets show where the table ends, and how long a name may be.
        last = words = 0
        for line, cells in body:
            is_whole = (ragged or len(cells) >= len(header)) and sum(map(bool, cells)) > 1
            if (name := self._cell(cells, "asset")) and (is_whole or self._has_figures(cells)):
                last, words = line, max(words, len(name.split()))
        for line, cells in body:
            is_below = line > last
            if self._is_total(cells, is_below) or self._is_note(cells, is_below, words):
                self._skipped.append(line)
            else:
                yield line, cells

    def _is_total(self, cells: list[str], is_below: bool) -> bool:
        name = self._cell(cells, "asset")
        if name and not (is_total(name.rstrip(":")) or _TOTAL.fullmatch(name)):
            return False
        if any(self._cell(cells, key) for key in ("class", "signal", "type", "aliases")):
            return False
        texts = [cell for cell in cells if not (is_missing(cell) or amount_in(cell))]
        if any(is_total(text.rstrip(":")) for text in texts):
            return True
        # "Total Boiler" heads sums, but with an area beside it, it is an asset.
        return all(map(_TOTAL.fullmatch, texts)) and (is_below or bool(texts))

    def _is_note(self, cells: list[str], is_below: bool, words: int) -> bool:
        first, *others = filter(None, cells)
        if first == cells[0] and _COMMENT.match(first):
            return True
        unlike = 0 < words < len(first.split()) or first.endswith(":") or not plain(first)
        is_text = (unlike or not self._cell(cells, "asset")) and not self._cell(cells, "signal")
        return is_text and (is_below or not others) and not self._has_figures(cells)

    def _has_figures(self, cells: list[str]) -> bool:
        """Whether a price, a limit or a class is there."""
        numbers = (self._cell(cells, key) for key in self._at if key in NUMBERS)
        return any(map(amount_in, numbers)) or bool(_class(self._cell(cells, "class")))

    def _settle_spellings(self, body: list[Cells]) -> None:
        """An area or a criticality is spelt as most rows spell it, so that a filter finds them all."""
        for column in (column for column in self._columns if column.key in _GROUPS):
            rows = [cells for _, cells in body if column.place < len(cells)]
            usual: dict[str, str] = {}
            counts = Counter(cells[column.place] for cells in rows)
            for cell in sorted(counts, key=lambda cell: (-counts[cell], _oddness(cell))):
                usual.setdefault(_folded(cell), cell)
            for cells in rows:
                cells[column.place] = usual[_folded(cells[column.place])]

    def _doubt_labels(self, body: list[Cells]) -> None:
        filled = defaultdict[int, list[str]](list)
        for _, cells in body[:200]:
            for place, cell in enumerate(cells):
                filled[place] += [cell] * (not is_missing(cell))
        numeric = {at for at, own in filled.items() if 2 * sum(map(_is_amount, own)) > len(own)}
        header = self._table.header
        for doubt in doubts(self._columns, numeric, self._named):
            if doubt.code == "register.near_key":
                self._faults.append((self._table.line, doubt))
            else:
                self._warnings.append(placed(doubt, self._path))
        for place in sorted(
            at for at, own in filled.items() if own and not any(header[at : at + 1])
        ):
            # A table of data may number its rows in the first.
            if place:
                self._warnings.append(placed(note("register.no_name", at=place + 1), self._path))

    def _settle_marks(self, body: list[Cells], decimal_comma: bool | None) -> None:
        """A column's own numbers say which its decimal mark is, or else those of the others."""
        form, keys = self._table.format, [key for key in self._at if key in NUMBERS]
        if decimal_comma is not None:
            self._marks = dict.fromkeys(keys, "," if decimal_comma else ".")
            return
        cells = {key: {self._cell(row, key) for _, row in body} for key in keys}
        typed = form.kind != "text"
        proven = {key: amounts.proven_marks(own, typed) for key, own in cells.items()}
        usual = _sole(set().union(*proven.values()))
        if not (usual or typed or any("," in cell for own in cells.values() for cell in own)):
            usual = "." if form.delimiter == "," else None
        for key, own in cells.items():
            # Other columns are not enough to give a price three decimals.
            odd = key in PRICES and re.search(rf"\{usual or '.'}\d{{3}}", " ".join(own))
            self._marks[key] = _sole(proven[key]) if proven[key] or odd else usual

    def _entries(self, body: list[Cells]) -> dict[str, list[_Entry]]:
        entries, asset = defaultdict[str, list[_Entry]](list), ""
        widths = Counter(len(cells) for _, cells in body)
        width = len(self._table.header)
        # Some programs end every row but the header with a separator.
        padded = max(width, min(widths, default=0))
        for line, cells in body:
            signal = from_text(self._cell(cells, "signal"))
            # An asset's name may stand only on the first of its signals' rows.
            asset = from_text(self._cell(cells, "asset")) or (asset if signal else "")
            if self._table.format.kind == "text" and (len(cells) > padded or any(cells[width:])):
                mark = self._table.format.delimiter
                self._faults.append((line, note("register.long_row", count=len(cells), mark=mark)))
            elif not asset or _CELL_ERROR.fullmatch(asset):
                self._faults.append((line, note("register.no_asset")))
            else:
                own = ((c, cells[c.place]) for c in self._columns if c.place < len(cells))
                filled = {c: cell for c, cell in own if not _is_empty(c, cell)}
                entries[asset].append(_Entry(line, signal, filled))
        return entries

    def _row(self, asset: str, entries: list[_Entry]) -> Row | None:
        """None if no type takes the asset."""
        written = [
            (e.line, cell) for e in entries for c, cell in e.cells.items() if c.key == "type"
        ]
        name = self._type(*written[0]) if written else self._types.matching(asset)
        if name is None:
            return None
        found = defaultdict[str, dict[str, Any]](dict)
        lines: dict[tuple[str, str], int] = {}
        aliases: dict[str, None] = {}
        for line, signal, cells in entries:
            found[signal] |= {}
            for column, cell in cells.items():
                key = column.key
                if column.is_label or key in ("asset", "signal"):
                    continue
                try:
                    value = self._value(column, cell, self._types[name], signal, line)
                except InputError as error:
                    about = {"asset": asset, "header": column.header, "fault": error.args[0]}
                    self._faults.append((line, note("register.in_cell", **about)))
                    continue
                whose = signal if key in (*LIMIT_KEYS, *POINT_COLUMNS) else ""
                if key == "aliases":
                    aliases |= dict.fromkeys(value)
                elif found[whose].setdefault(key, value) != value:
                    self._clash(asset, column, line, lines[whose, key])
                lines.setdefault((whose, key), line)
        points = self._points(asset, found, lines)
        own = found.pop("", {})
        return Row(
            asset=asset,
            type=name if written else None,
            aliases=tuple(alias for alias in aliases if alias != asset),
            limits=_only(own, LIMIT_KEYS),
            signals={signal: _only(keys, LIMIT_KEYS) for signal, keys in found.items()},
            costs=_only(own, Costs.model_fields),
            waveforms=points,
            labels=self._labels(asset, entries),
            place=str(note("register.place", path=str(self._path), line=entries[0].line)),
            **_only(own, ("inspect_every", "rpm", "part")),
        )

    def _points(
        self, asset: str, found: dict[str, dict[str, Any]], lines: Mapping[tuple[str, str], int]
    ) -> dict[str, dict[str, Any]]:
        """The keys of its waveforms. A speed that stands only on one point's row is the asset's."""
        speeds = [keys for keys in found.values() if "rpm" in keys]
        if len(speeds) == 1:
            found[""]["rpm"] = speeds[0].pop("rpm")
        points: dict[str, dict[str, Any]] = {}
        for point, keys in found.items():
            cells = _only(keys, POINT_COLUMNS if point else POINT_COLUMNS[1:])
            try:
                points |= {point: point_keys(cells)} if cells else {}
            except InputError as error:
                said = note("register.in_bearing", asset=asset, fault=error.args[0])
                self._faults.append((lines[point, min(cells)], said))
        return points

    def _clash(self, asset: str, column: Column, line: int, other: int) -> None:
        code = "register.two_limits" if column.key in LIMIT_KEYS else "register.two_values"
        self._faults.append((line, note(code, asset=asset, header=column.header, other=other)))

    def _type(self, line: int, cell: str) -> str | None:
        if name := self._type_named(cell):
            return name
        header = self._table.header[self._at["type"]]
        about = {"type": cell, "types": list(self._types), "header": header}
        self._faults.append((line, note("register.not_a_type", **about)))
        return None

    def _type_named(self, cell: str) -> str | None:
        if cell in self._types:
            return cell
        alike = [name for name in self._types if plain(name) == plain(cell)]
        return alike[0] if len(alike) == 1 and "(" not in cell else None

    def _labels(self, asset: str, entries: list[_Entry]) -> dict[str, str]:
        """A label that differs from signal to signal is not the asset's."""
        labels = {}
        for column in (column for column in self._columns if column.is_label):
            own = [entry for entry in entries if column in entry.cells]
            own = [entry for entry in own if not entry.signal] or own
            odd = next((e for e in own if e.cells[column] != own[0].cells[column]), None)
            if odd and (not odd.signal or column.key in _GROUPS):
                self._clash(asset, column, odd.line, own[0].line)
            elif own and not odd:
                labels[column.key] = normalize("NFC", from_text(own[0].cells[column]))
        return labels

    def _value(self, column: Column, cell: str, kind: AssetType, signal: str, line: int) -> Any:
        key = column.key
        if key == "aliases":
            return _aliases(cell)
        if key == "type":
            return self._type_named(cell)
        if key == "part":
            return from_text(cell)
        if key == "class":
            if found := _class(cell):
                return found
            about = {"cell": cell, "classes": list(BORDERS), "header": column.header}
            raise InputError(note("register.no_class", **about))
        if key in _PRICE_LISTS:
            parts = _BETWEEN_PRICES.split(cell.removeprefix("[").removesuffix("]"))
            return tuple(self._number(column, part, kind, signal, line) for part in parts)
        return self._number(column, cell, kind, signal, line)

    def _number(self, column: Column, cell: str, kind: AssetType, signal: str, line: int) -> float:
        key, amount = column.key, amount_in(from_text(cell))
        if amount is None or (amount.currency and key not in PRICES):
            raise InputError(note("register.no_number", cell=cell))
        number = amounts.number_of(cell, amount, self._marks[key])
        if key in LIMIT_KEYS:
            stated = amount.unit or column.unit * is_usual_unit(column.unit)
            return amounts.level(number, stated, _level_units(kind, signal)) if stated else number
        if number < 0 or (number == 0 and key in ("inspect_every", "rpm", "replacement")):
            raise InputError(note("register.not_positive", cell=cell))
        if key in SPANS:
            return amounts.span(number, key, amount.unit or column.unit, kind)
        if key == "rpm":
            stated = amount.unit or column.unit * is_usual_unit(column.unit)
            return amounts.level(number, stated, ["rpm"])
        if key in POINT_COLUMNS:
            stated = amount.unit or column.unit
            if stated.lower() in ("hz", "cpm"):
                raise InputError(note("register.order_in_hertz"))
            is_length = stated and key.endswith("diameter")
            return amounts.level(number, stated, ["mm"]) if is_length else number
        if currency := amount.currency or currency_in(column.unit):
            first, where = self._currency = self._currency or (currency, line)
            if currency != first:
                raise InputError(note("register.currencies", own=currency, first=first, line=where))
        return amounts.price(number, key, amount.unit, column.unit, kind)


def _only(values: Mapping[str, Any], keys: Any) -> dict[str, Any]:
    """In the order of the keys, so that moving a column changes nothing."""
    return {key: values[key] for key in keys if key in values}


@lru_cache(maxsize=256)
def _folded(label: str) -> str:
    return " ".join(normalize("NFKC", label).casefold().split()).rstrip(".")


def _oddness(label: str) -> tuple[bool, ...]:
    return (
        label.endswith("."),
        normalize("NFKC", label) != label,
        label.isupper() and len(label) > 1,
    )


def _sole(marks: set[Decimal]) -> Decimal | None:
    return next(iter(marks)) if len(marks) == 1 else None


def _is_amount(cell: str) -> bool:
    return amount_in(cell) is not None


def _is_empty(column: Column, cell: str) -> bool:
    if column.is_label or column.key not in (*NUMBERS, "class", "aliases", "part"):
        return _BLANK.fullmatch(cell) is not None
    return is_missing(cell) or _BLANK.fullmatch(cell) is not None


def _aliases(cell: str) -> list[str]:
    names = [from_text(name.strip()) for name in re.split(r"[,;|\r\n]", cell)]
    if rounded := [name for name in names if re.fullmatch(r"\d(\.\d+)?[eE]\+\d+", name)]:
        raise InputError(note("register.rounded", cell=rounded[0]))
    # A column of numbers with gaps is often saved with decimals.
    return [re.sub(r"^(\d+)\.0$", r"\1", name) for name in names if name]


def _level_units(kind: AssetType, signal: str) -> list[str | None]:
    sensing = kind.sensing
    specs = sensing.signals | sensing.patterns
    if kind.waveforms and not (signal in sensing.signals or indicator_of(signal)):
        return [sensing.level_unit(f"{signal or 'any'}/velocity")]
    own = signal and (sensing.signals.get(signal) or specs.get(sensing.pattern_of(signal) or ""))
    return [spec.level_unit for spec in ([own] if own else specs.values())]


@cache
def _classes() -> TypeAdapter[str]:
    return TypeAdapter(MachineClass)


@lru_cache(maxsize=256)
def _class(cell: str) -> str | None:
    try:
        return _classes().validate_python(narrow(cell))
    except ValidationError:
        return None
