"""Finds the columns that say whether a reading is good, and what their codes mean."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from monitor.errors import InputError
from monitor.inputs.files.grids import Cells
from monitor.inputs.files.layout.columns import Columns
from monitor.inputs.files.layout.events import is_no, is_yes
from monitor.inputs.files.layout.names import ROLES, STATUSES
from monitor.inputs.files.layout.sample import Sample
from monitor.inputs.files.options import flag
from monitor.inputs.values.cells import kind_of
from monitor.inputs.values.numbers import is_missing

_VALID = ("valid", "validity", "isvalid", "good", "isgood", "gültig")
_INVALID = ("invalid", "questionable", "bad", "isbad")
_NAMES = (*ROLES["quality"], *_VALID, *_INVALID)
_OF_ANOTHER = re.compile(r"(.+?)(quality|qual|validity|valid|status|flag|qc|q)")
_GOOD = re.compile(r"good|ok|valid|uncertain|gut|normal|pass|no (fail|fault|err)", re.IGNORECASE)
_BAD = re.compile(
    r"bad|invalid|error|err\b|fail|\bfault|stale|comms?\b|comm.?(fail|err|loss|lost)|not.?conn|schlecht|ungültig",
    re.IGNORECASE,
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
    if not columns.measured:
        return []
    vague = [
        c
        for c in columns.spare
        if sample.names[c] in STATUSES or _goes_with_zeros(sample, columns, c)
    ]
    marks: list[Mark] = []
    unclear = []
    for column in [*columns.quality, *vague]:
        of = _speaks_of(sample, column)
        if column in sample.chosen or (of is not None and of not in columns.measured):
            continue
        live, dead = _tally(sample.body(), column, columns.measured if of is None else [of])
        codes = set(live + dead) - {""}
        if len(codes) > _MOST_CODES:
            continue
        sure = column not in vague and not sample.names[column].endswith(("status", "flag"))
        bad = _by_convention(sample.names[column], codes, sure)
        stand_ins = _stand_ins(live, dead)
        # Under a vague name, a word beside a 0 may be a true state, such as "new".
        if stand_ins and (
            sure
            or all(
                _BAD.search(c) or (len(c) < 3 and sample.names[column] in STATUSES)
                for c in stand_ins
            )
        ):
            bad = stand_ins | (bad or set())
        if bad is not None:
            marks.append(Mark(column, frozenset(bad), of))
        elif sure and live:
            unclear.append((column, of, live + dead))
        elif doubted := sorted(stand_ins or filter(_BAD.match, codes)):
            ruled_out = flag("where", f"{sample.handle(column)}!={','.join(doubted)}")
            sample.notes.append(
                f"Rows with {doubted[0]!r} under {sample.shown([column])} were kept. "
                f"If those are no true readings, pass {ruled_out}."
            )
    marks = [mark for mark in marks if mark.bad]
    for column, of, counts in unclear:
        # A historian may give one verdict in several codes.
        if not any(mark.of == of for mark in marks):
            _ask(sample, columns, column, counts, of is not None)
    columns.quality += [mark.column for mark in marks if mark.column in vague]
    columns.spare = [column for column in columns.spare if column not in columns.quality]
    return marks


def _ask(
    sample: Sample, columns: Columns, column: int, counts: Counter[str], its_own: bool
) -> None:
    example = flag("where", f"{sample.handle(column)}={counts.most_common(1)[0][0]}")
    doubt = (
        f"cannot tell which of {', '.join(map(repr, counts))} under "
        f"{sample.shown([column])} mean a good reading. List them, like {example}."
    )
    # Among a logger's many channels, it may well speak of another.
    if its_own or sum(sample.kinds[c] == "number" for c in columns.spare) < _MANY:
        raise InputError(f"{sample.path}: {doubt}")
    sample.notes.append(f"All rows were kept, as the reader {doubt}")


def _goes_with_zeros(sample: Sample, columns: Columns, column: int) -> bool:
    rows = enumerate(sample.data)
    return bool(_stand_ins(*_tally(rows, column, columns.measured)))


def _stand_ins(live: Counter[str], dead: Counter[str]) -> set[str]:
    """The codes that come only with a stand-in for a reading, if one other code has all the rest."""
    found = {
        c for c in set(dead) - set(live) - {""} if not _GOOD.match(c) and _code(c) not in _OPC_GOOD
    }
    found |= {code for code in set(dead) - set(live) if code.lower().startswith("uncertain")}
    return found if len(live) == 1 and live.total() > dead.total() else set()


def _speaks_of(sample: Sample, column: int) -> int | None:
    name, names = sample.names[column], sample.names
    if name in _NAMES:
        return column - 1 if names.count(name) > 1 and column else None
    found = _OF_ANOTHER.fullmatch(name)
    owners = [found[1], f"{found[1]}value"] if found else []
    return next(
        (c for c, own in enumerate(names) if own in owners and sample.kinds[c] == "number"), None
    )


def _tally(
    rows: Iterable[Cells], column: int, values: list[int]
) -> tuple[Counter[str], Counter[str]]:
    """How often each code stands beside a reading, and how often beside a stand-in for one."""
    live, dead = Counter[str](), Counter[str]()
    for _, cells in rows:
        # The first few say enough of a wide row.
        filled = [cells[c] for c in values[:4] if kind_of(cells[c]) == "number"]
        if filled:
            code = "" if is_missing(cells[column]) else cells[column]
            (dead if all(map(_DEAD.fullmatch, filled)) else live)[code] += 1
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
    if len(codes) <= 1 or not numbers:
        good = {cell for cell in codes if _GOOD.match(cell) or is_yes(cell)}
        bad = set(filter(_BAD.match, codes))
        return codes - good if good else bad if len(codes - bad) <= 1 else None
    return None


def _code(cell: str) -> int | None:
    found = re.fullmatch(r"(-?\d{1,12})(?:\.0+)?|0x([0-9a-f]{1,8})", cell, re.IGNORECASE)
    return None if found is None else int(found[1]) if found[1] else int(found[2], 16)
