"""Finds the columns that say whether a reading is good, and what their codes mean."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from monitor.inputs.files.detection.draft import Draft
from monitor.inputs.files.detection.names import STATUSES
from monitor.inputs.files.grids import Cells
from monitor.inputs.files.layout import Column
from monitor.inputs.files.options import suggested
from monitor.inputs.notes import located
from monitor.inputs.values.cells import kind_of
from monitor.inputs.values.numbers import is_missing
from monitor.inputs.values.words import COLUMNS, is_no, is_yes
from monitor.text.notes import note

_VALID = ("valid", "validity", "isvalid", "good", "isgood", "gültig")
_INVALID = ("invalid", "questionable", "bad", "isbad")
_NAMES = (*COLUMNS["quality"], *_VALID, *_INVALID)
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


def is_quality(draft: Draft, column: int) -> bool:
    """Whether a column says if readings are good: by its name, or by OPC's 192.

    A product's quality is a measurement, and has fractions.
    """
    name, cells = draft.names[column], draft.cells(column)
    if any(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", cell) for cell in cells) or len(set(cells)) > 12:
        return False
    if name in _NAMES or _speaks_of(draft, column) is not None:
        return True
    codes = [_code(cell) for cell in cells]
    opc = all(code is not None and code <= 216 and code % 4 == 0 for code in codes)
    others = draft.kinds.count("number") > 1
    return (
        opc
        and others
        and codes.count(192) > len(codes) / 2
        and set(codes).isdisjoint(range(96, 192))
    )


def find_codes(draft: Draft) -> None:
    """Finds which codes of each quality are good. A column that a filter names is left to that."""
    layout, measured = draft.layout, draft.layout.measured
    if not measured:
        return
    marks = [column for column in layout.columns if column.role == "quality"]
    vague = [c for c in draft.free() if draft.names[c] in STATUSES or _goes_with_zeros(draft, c)]
    marks += [Column(column, "quality") for column in vague]
    unclear = []
    for mark in marks:
        mark.about = _speaks_of(draft, mark.index)
        if mark.index not in draft.filtered and mark.about in (None, *measured):
            if counts := _judge(draft, mark, is_vague=mark.index in vague):
                unclear.append((mark, counts))
    strict = [mark for mark in marks if mark.codes and not all(mark.codes.values())]
    for mark, counts in unclear:
        # A historian may give one verdict in several codes.
        if not any(other.about == mark.about for other in strict):
            _ask(draft, mark, counts)
    layout.columns += [mark for mark in strict if mark.index in vague]


def _judge(draft: Draft, mark: Column, is_vague: bool) -> Counter[str] | None:
    """Fills in the mark's `codes`. If they must be asked about, it gives how often each comes."""
    column, name = mark.index, draft.names[mark.index]
    about = draft.layout.measured if mark.about is None else [mark.about]
    live, dead = _tally(draft.rows(), column, about)
    codes = set(live + dead) - {""}
    if len(codes) > _MOST_CODES:
        return None
    sure = not is_vague and not name.endswith(("status", "flag"))
    bad, stand_ins = _by_convention(name, codes, sure), _stand_ins(live, dead)
    # Under a vague name, a word beside a 0 may be a true state, such as "new".
    telling = all(_BAD.search(code) or (len(code) < 3 and name in STATUSES) for code in stand_ins)
    if stand_ins and (sure or telling):
        bad = stand_ins | (bad or set())
    if bad is not None:
        mark.codes = {code: code not in bad for code in sorted(codes)}
    elif sure and live:
        return live + dead
    elif doubted := sorted(stand_ins or filter(_BAD.match, codes)):
        cure = suggested("where", f"{draft.layout.handle(column)}!={','.join(doubted)}")
        draft.notes.append(draft.about("layout.kept_doubted", column, cell=doubted[0], **cure))
    return None


def _ask(draft: Draft, mark: Column, counts: Counter[str]) -> None:
    keeps = [f"{draft.layout.handle(mark.index)}={code}" for code, _ in counts.most_common()]
    cure = suggested("where", *keeps)
    asked = draft.about("layout.which_quality", mark.index, cells=list(map(repr, counts)), **cure)
    # Among a logger's many channels, it may well speak of another.
    if mark.about is not None or len(draft.free("number")) < _MANY:
        raise located(asked, draft.path)
    draft.notes.append(note("layout.kept_all", fault=asked, choices=cure["choices"]))


def _goes_with_zeros(draft: Draft, column: int) -> bool:
    rows = enumerate(draft.data)
    return bool(_stand_ins(*_tally(rows, column, draft.layout.measured)))


def _stand_ins(live: Counter[str], dead: Counter[str]) -> set[str]:
    """The codes that come only with a stand-in for a reading, if one other code has all the rest."""
    found = {
        c for c in set(dead) - set(live) - {""} if not _GOOD.match(c) and _code(c) not in _OPC_GOOD
    }
    found |= {code for code in set(dead) - set(live) if code.lower().startswith("uncertain")}
    return found if len(live) == 1 and live.total() > dead.total() else set()


def _speaks_of(draft: Draft, column: int) -> int | None:
    name, names = draft.names[column], draft.names
    if name in _NAMES:
        return column - 1 if names.count(name) > 1 and column else None
    found = _OF_ANOTHER.fullmatch(name)
    owners = [found[1], f"{found[1]}value"] if found else []
    return next(
        (c for c, own in enumerate(names) if own in owners and draft.kinds[c] == "number"), None
    )


def _tally(
    rows: Iterable[Cells], column: int, values: list[int]
) -> tuple[Counter[str], Counter[str]]:
    """How often each code stands beside a reading, and how often beside a stand-in for one."""
    live, dead = Counter[str](), Counter[str]()
    for _, cells in rows:
        # The first few say enough of a wide row.
        found = (cells[c] for c in values if kind_of(cells[c]) == "number")
        if filled := list(islice(found, 4)):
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
