"""Finds the columns that say whether a reading is good, and what their codes mean."""

import re
from collections import Counter
from dataclasses import dataclass

from monitor.errors import InputError
from monitor.inputs.files.layout.columns import Columns
from monitor.inputs.files.layout.events import is_no, is_yes
from monitor.inputs.files.layout.names import ROLES
from monitor.inputs.files.layout.sample import Sample
from monitor.inputs.files.options import flag
from monitor.inputs.values.cells import kind_of
from monitor.inputs.values.numbers import is_missing

_VALID = ("valid", "validity", "isvalid", "good", "isgood", "gültig")
_INVALID = ("invalid", "questionable", "bad", "isbad")
_NAMES = (*ROLES["quality"], *_VALID, *_INVALID)
# These may speak of the asset or of the reading. Only their cells can tell.
_VAGUE = ("status", "state", "flag", "flags", "q", "qf", "qc")
_OF_ANOTHER = re.compile(r"(.+?)(quality|qual|validity|valid|status|flag|qc|q)")
_GOOD = re.compile(r"good|ok|valid|uncertain|gut|normal|pass", re.IGNORECASE)
_BAD = re.compile(
    r"bad|invalid|error|err\b|fail|fault|stale|comm|not.?conn|schlecht|ungültig", re.IGNORECASE
)
# What a historian stores when it has no reading.
_DEAD = re.compile(r"-?0*([.,]0*)?|-9{3,}([.,]\d*)?|-?3276[78]|65535")
_OPC_GOOD = range(192, 224)
_OPC_UA_UNCERTAIN = 0x4000_0000
_MOST_CODES = 24
_MANY = 8


@dataclass(frozen=True)
class Mark:
    column: int
    bad: frozenset[str]
    # The column that it speaks of. None is the whole row.
    of: int | None


def is_quality(sample: Sample, column: int) -> bool:
    """By its name, or by OPC's 192. A product's quality is a measurement, and has fractions."""
    name, cells = sample.names[column], sample.cells(column)
    if any(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", cell) for cell in cells) or len(set(cells)) > 12:
        return False
    if name in _NAMES or _speaks_of(sample, column) is not None:
        return True
    codes = [_code(cell) for cell in cells]
    opc = all(code is not None and code <= 216 and code % 4 == 0 for code in codes)
    others = sample.kinds.count("number") > 1
    return (
        opc
        and others
        and codes.count(192) > len(codes) / 2
        and set(codes).isdisjoint(range(96, 192))
    )


def find_marks(sample: Sample, columns: Columns) -> list[Mark]:
    """A column that --where names is left to that."""
    vague = [c for c in columns.spare if sample.names[c] in _VAGUE]
    marks: list[Mark] = []
    unclear = []
    for column in [*columns.quality, *vague] if columns.measured else ():
        of = _speaks_of(sample, column)
        if column in sample.chosen or (of is not None and of not in columns.measured):
            continue
        live, dead = _tally(sample, column, columns.measured if of is None else [of])
        codes = set(live + dead)
        if len(codes) > _MOST_CODES:
            continue
        sure = column not in vague and not sample.names[column].endswith(("status", "flag"))
        bad = _by_convention(sample.names[column], codes, sure)
        if (
            bad is None
            and set(live).isdisjoint(dead)
            and len(live) == 1
            and live.total() > dead.total()
        ):
            bad = _with_no_reading(sample, column, set(dead), sure)
        if bad is not None:
            marks.append(Mark(column, frozenset(bad), of))
        elif sure and live:
            unclear.append((column, of, live + dead))
        elif bad_words := sorted(filter(_BAD.match, codes)):
            ruled_out = flag("where", f"{sample.handle(column)}!={','.join(bad_words)}")
            sample.notes.append(
                f"Rows with {bad_words[0]!r} under {sample.shown([column])} were kept. "
                f"If that is said of the reading, pass {ruled_out}."
            )
    for column, of, counts in unclear:
        # A historian may give one verdict in several codes.
        if not any(mark.of == of and mark.bad for mark in marks):
            example = flag("where", f"{sample.handle(column)}={counts.most_common(1)[0][0]}")
            doubt = (
                f"cannot tell which of {', '.join(map(repr, counts))} under "
                f"{sample.shown([column])} mean a good reading. List them, like {example}."
            )
            # Among a logger's many channels, it may well speak of another.
            if of is not None or sum(sample.kinds[c] == "number" for c in columns.spare) < _MANY:
                raise InputError(f"{sample.path}: {doubt}")
            sample.notes.append(f"All rows were kept, as the reader {doubt}")
    for mark in marks:
        if mark.column in vague and mark.bad:
            columns.spare.remove(mark.column)
            columns.quality.append(mark.column)
    return [mark for mark in marks if mark.bad]


def _with_no_reading(sample: Sample, column: int, codes: set[str], sure: bool) -> set[str] | None:
    """Under a vague name, a word beside a 0 may be a true state, such as "new"."""
    return codes if sure or all(_BAD.match(c) or _code(c) is not None for c in codes) else None


def _speaks_of(sample: Sample, column: int) -> int | None:
    name, names = sample.names[column], sample.names
    if name in _NAMES:
        return column - 1 if names.count(name) > 1 and column else None
    found = _OF_ANOTHER.fullmatch(name)
    owners = [found[1], f"{found[1]}value"] if found else []
    return next(
        (c for c, own in enumerate(names) if own in owners and sample.kinds[c] == "number"), None
    )


def _tally(sample: Sample, column: int, values: list[int]) -> tuple[Counter[str], Counter[str]]:
    """How often each code stands beside a reading, and how often beside a stand-in for one."""
    live, dead = Counter[str](), Counter[str]()
    for _, cells in sample.body():
        filled = [cells[c] for c in values if kind_of(cells[c]) == "number"]
        if filled and not is_missing(cells[column]):
            (dead if all(map(_DEAD.fullmatch, filled)) else live)[cells[column]] += 1
            if len(live) + len(dead) > 2 * _MOST_CODES:
                break
    return live, dead


def _by_convention(name: str, codes: set[str], sure: bool) -> set[str] | None:
    """The bad codes. None if no convention says: 0 is bad in OPC DA, and good in OPC UA."""
    numbers = {cell: code for cell in codes if (code := _code(cell)) is not None}
    if any(code in _OPC_GOOD for code in numbers.values()):
        return {
            c for c in codes if (numbers[c] not in _OPC_GOOD if c in numbers else _BAD.match(c))
        }
    if any(code >= _OPC_UA_UNCERTAIN or code < -1 for code in numbers.values()):
        return {cell for cell, code in numbers.items() if not 0 <= code < _OPC_UA_UNCERTAIN}
    if not sure:
        # OPC UA's own words, such as BadNotConnected, are never said of a machine.
        return {cell for cell in codes if re.match(r"Bad_?[A-Z]", cell)} or None
    if name in _INVALID:
        return {cell for cell in codes if not is_no(cell)}
    if name in _VALID and (len(codes) > 1 or not numbers):
        return {cell for cell in codes if not (is_yes(cell) or _GOOD.match(cell))}
    if len(codes) == 1 or not numbers:
        good = {cell for cell in codes if _GOOD.match(cell) or is_yes(cell)}
        bad = set(filter(_BAD.match, codes))
        return codes - good if good else bad if len(codes - bad) <= 1 else None
    return None


def _code(cell: str) -> int | None:
    found = re.fullmatch(r"(-?\d{1,12})(?:\.0+)?|0x([0-9a-f]{1,8})", cell, re.IGNORECASE)
    return None if found is None else int(found[1]) if found[1] else int(found[2], 16)
