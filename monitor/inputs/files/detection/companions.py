"""Finds the columns that speak of a reading or an event: its unit, its limit and its cost."""

import re

from monitor.fleet.conversion import conversion, is_usual_unit
from monitor.fleet.messages import THRESHOLD_SUFFIX
from monitor.inputs.files.detection import names
from monitor.inputs.files.detection.draft import Draft
from monitor.inputs.files.layout import Column
from monitor.inputs.files.options import suggested
from monitor.inputs.files.reading.units import is_plain_unit, unit_in_title
from monitor.inputs.values.cells import from_text, kind_of
from monitor.inputs.values.numbers import is_missing, without_currency
from monitor.inputs.values.words import is_no

# An alarm's limit is not among them, since passing that is no failure.
_LIMIT = re.compile(
    "(failure)?threshold|(failure|wear|condemning|discard|retire(ment)?)(limit|thickness)|"
    "(min(imum)?)?(req(uired|d)?|allow(able|ed))(min(imum)?)?(wall|thickness|wallthickness)|"
    "treq(uired)?|mindestwand(dicke|stärke)|verschleißgrenze"
)
# These may also be the day's lowest temperature, or the thinnest spot of a scan.
_LEAST = re.compile("tmin|(min(imum)?|least)(wall|thickness|wallthickness)")
_WALL = re.compile("thick|wall|wand|^tact|^tmeas")
_SURELY_UNITS = names.UNITS - {"unit", "units", "einheit"}
_MONEY = re.compile("cost|kosten|co[uû]t|price|preis|amount|betrag|spend|[€$£¥]|eur|usd|gbp|chf")
_NOT_PAID = re.compile(
    r"plan|^(total)?est|estim|budget|quot|soll|cent(er|re)|ctr|stelle|code|elem|type|rate|per|unit"
)


def take_limits(draft: Draft) -> None:
    """Takes the columns of limits, so that none is mistaken for a reading."""
    free = draft.free()
    draft.take("threshold", *(c for c in free if draft.header[c].endswith(THRESHOLD_SUFFIX)))
    if "threshold" in draft.told:
        return
    found = [c for c in draft.free("number", "empty") if _is_limit(draft, c)]
    # With no other number beside it, it is the measurement.
    if draft.has("value", "signal") or set(draft.numbers()) - set(found):
        draft.take("threshold", *found)


def _is_limit(draft: Draft, column: int) -> bool:
    name, cells = draft.names[column], draft.cells(column)
    if not _LEAST.fullmatch(name):
        return _LIMIT.fullmatch(name) is not None or _owner(draft, column, "threshold") is not None
    if name == "tmin":
        length = unit_in_title(draft.header[column]).lower() in ("mm", "in", "inch", "mil", "mils")
        return length or any(map(_WALL.search, draft.names)) or "cml" in draft.names
    return len(set(cells)) <= len(cells) / 2


def take_plain_units(draft: Draft) -> None:
    """Takes the columns that hold units beyond doubt, so that none is mistaken for the asset."""
    for column in draft.free("text", "empty"):
        name, cells = draft.names[column], set(draft.cells(column))
        plain = any(map(is_plain_unit, cells)) or cells == {"C", "F"}
        if name in _SURELY_UNITS or (name in names.UNITS and plain):
            draft.take("unit", column)


def relate(draft: Draft) -> None:
    """Says which readings each unit and each limit speaks of, once the readings are known."""
    layout, measured = draft.layout, draft.layout.measured
    for column in draft.free("text") + layout.of("asset", "signal_name"):
        if draft.names[column] in names.UNITS:
            follows = column - 1 in measured and column in draft.free()
            plain = any(map(is_plain_unit, draft.cells(column)))
            draft.take("unit", column if follows or plain else None)
        elif _owner(draft, column, "units?|uom") in measured:
            draft.take("unit", column)
    for own in layout.columns:
        if own.role in ("value", "signal", "condition", "threshold"):
            # A logger writes a row of units under the titles.
            below = draft.data[0][own.index]
            untimed = kind_of(draft.data[0][layout.time]) in ("text", "empty")
            in_row = untimed and is_usual_unit(below)
            own.unit = below if in_row else unit_in_title(from_text(draft.header[own.index]))
    for own in [own for own in layout.columns if own.role in ("unit", "threshold")]:
        layout.columns.remove(own)
        about = _units_of(draft, own.index) if own.role == "unit" else _limits_of(draft, own)
        layout.columns += [Column(own.index, own.role, about=c, unit=own.unit) for c in about]


def _units_of(draft: Draft, column: int) -> list[int]:
    layout = draft.layout
    if (owner := _owner(draft, column, "units?|uom")) is not None:
        return [owner] * (owner in layout.measured)
    readings = layout.of("value", "signal")
    if len(readings) == 1 or not draft.has("signal"):
        return readings
    return [column - 1] * (column - 1 in layout.measured)


def _limits_of(draft: Draft, limit: Column) -> list[int]:
    layout, title = draft.layout, from_text(draft.header[limit.index])
    readings = [own for own in layout.columns if own.role in ("value", "signal")]
    if title.endswith(THRESHOLD_SUFFIX):
        owner = layout.match(title.removesuffix(THRESHOLD_SUFFIX))
    else:
        owner = _owner(draft, limit.index, "threshold|limit|max|min")
    if owner is not None:
        return [own.index for own in readings if own.index == owner]
    if len(readings) > 1 and is_plain_unit(limit.unit):
        readings = [own for own in readings if own.unit and conversion(limit.unit, own.unit)]
    elif len(readings) > 1 and draft.has("signal") and "threshold" not in draft.told:
        readings = []
    if not readings and layout.measured:
        cure = suggested("threshold_column", layout.handle(limit.index))
        draft.notes.append(draft.about("layout.limit_of_what", limit.index, **cure))
    return [own.index for own in readings]


def _owner(draft: Draft, column: int, endings: str) -> int | None:
    """The column that one such as "Vibration unit" is named after."""
    found = re.fullmatch(f"(.+?)({endings})", draft.names[column])
    return draft.names.index(found[1]) if found and found[1] in draft.names else None


def take_costs(draft: Draft, beside_readings: bool = False) -> None:
    """Takes what the work really cost: its total, or else the parts that add up to that."""
    marks = draft.layout.of("event", "flag")
    if "cost" in draft.told or draft.has("cost") or not marks:
        return
    found = [column for column in draft.free() if _is_paid(draft, column)]
    if beside_readings:
        idle = [row for row in draft.data if all(is_no(row[c]) for c in marks)]
        found = [c for c in found if all(is_missing(row[c]) for row in idle)]
    actual = [c for c in found if re.search("^(total)?(act|ist)|actual", draft.names[c])] or found
    totals = [c for c in actual if re.search("total|gesamt|sum|^costs?$", draft.names[c])]
    draft.take("cost", *(totals[:1] or actual))


def _is_paid(draft: Draft, column: int) -> bool:
    title, cells = draft.header[column], draft.cells(column)
    if not (names.says_cost(title) and _MONEY.search(title.lower())):
        return False
    amounts = sum(kind_of(without_currency(cell)) == "number" for cell in cells)
    other = _NOT_PAID.search(draft.names[column].replace("oper", "")) or names.says_id(title)
    return not other and amounts >= len(cells) / 2
