"""Guesses the value where no name says which column holds it, and asks where that is unsafe."""

import re
from itertools import pairwise

from monitor.errors import InputError
from monitor.inputs.files.detection import names
from monitor.inputs.files.detection.draft import Draft
from monitor.inputs.files.options import suggested
from monitor.inputs.notes import located
from monitor.inputs.values.words import is_no
from monitor.text.notes import note

_MONEY = re.compile(r"EUR|USD|GBP|CHF")
# Fewer numbers may rise by one by chance.
_ENOUGH = 8


def guess_values(draft: Draft) -> list[int]:
    """The columns of values: one, or one for each asset, or none in a file of events."""
    numbers = draft.numbers()
    if draft.has_header and not draft.has("asset"):
        empty = [c for c in draft.free("empty") if draft.names[c] not in names.ROW_COUNTERS]
        numbers = sorted(numbers + empty)
    if is_log(draft, numbers) or (draft.has("event", "flag") and not numbers):
        return []
    if not numbers:
        return _among_words(draft)
    if draft.options.signals and draft.lacking and not draft.has("signal_name"):
        raise InputError(next(iter(draft.lacking.values())))
    numbers = _narrowed(draft, numbers)
    return (
        _lone_value(draft, numbers[0]) if len(numbers) == 1 else _one_for_each_asset(draft, numbers)
    )


def measurements(draft: Draft) -> list[int]:
    """The free columns of numbers, without those that only go with a measurement."""
    return [c for c in draft.numbers() if not (_stands_beside(draft, c) or _looks_like(draft, c))]


def is_log(draft: Draft, numbers: list[int]) -> bool:
    """Whether the rows are events, so that their numbers describe the work and not the wear."""
    marks = draft.layout.of("flag", "event")
    events = sum(any(not is_no(row[c]) for c in marks) for row in draft.data)
    if events < (0.8 if draft.alone else 0.6) * len(draft.data):
        return False
    doubts = [_looks_like(draft, column) for column in numbers]
    measures = any(names.says_measurement(draft.header[column]) for column in numbers)
    return all(doubts) or (not measures and (any(doubts) or not draft.alone))


def _among_words(draft: Draft) -> list[int]:
    if len(mixed := list(draft.mixed())) != 1:
        raise draft.fault("layout.no_numbers", columns=draft.layout.shown(range(len(draft.header))))
    return mixed


def _narrowed(draft: Draft, numbers: list[int]) -> list[int]:
    """The one column that is left without those that only go with a measurement, or else all."""
    rest = [column for column in numbers if not _stands_beside(draft, column)]
    if len(rest) == 1:
        return rest
    rest = [column for column in rest if not _numbers_rows(draft, column)]
    return rest if len(rest) == 1 and names.says_measurement(draft.header[rest[0]]) else numbers


def _lone_value(draft: Draft, column: int) -> list[int]:
    if rivals := _rivals(draft):
        raise draft.unclear("value", sorted([column, *rivals]))
    _refuse_unless_measured(draft, [column], "layout.no_measurement")
    return [column]


def _one_for_each_asset(draft: Draft, numbers: list[int]) -> list[int]:
    if draft.has("asset", "event", "flag") or not draft.has_header:
        raise draft.unclear("value", sorted(numbers + _rivals(draft)))
    _refuse_unless_measured(draft, numbers, "layout.one_no_measurement")
    keys = [column for column in numbers if _is_key(draft, column)]
    if keys and not draft.options.one_series:
        raise draft.unclear("asset", keys, note("layout.what_key"))
    draft.notes.append(note("layout.took_assets"))
    return numbers


def _rivals(draft: Draft) -> list[int]:
    """The columns of words that hold enough numbers to be the value."""
    return [
        c
        for c, share in draft.mixed().items()
        if share >= 0.25 and draft.names[c] not in names.LABELS
    ]


def _refuse_unless_measured(draft: Draft, numbers: list[int], code: str) -> None:
    for column in numbers:
        if kind := _looks_like(draft, column):
            cure = suggested("value_column", *map(draft.layout.handle, numbers))
            asked = draft.about(code, column, kind=note(f"layout.like_{kind}"), **cure)
            raise located(asked, draft.path)


def _stands_beside(draft: Draft, column: int) -> bool:
    """A meter, a status, or the number of a point, which tells of a measurement in another column."""
    known = draft.names[column] in names.METERS | names.POINTS | names.PLACES | names.STATUSES
    flagged = names.hints_at_work(draft.header[column]) and set(draft.cells(column)) <= {"0", "1"}
    return (known or flagged) and draft.is_code(column)


def _numbers_rows(draft: Draft, column: int) -> bool:
    numbered = names.says_id(draft.header[column]) or draft.names[column] in names.REPEATS
    return numbered and draft.is_code(column)


def _is_key(draft: Draft, column: int) -> bool:
    """Whether its few whole numbers tell apart the rows of one time."""
    when = draft.layout.of("time", "time_of_day")
    pairs = [(tuple(row[c] for c in when), row[column]) for row in draft.data]
    repeated = all(len(set(own)) <= len(pairs) * 2 / 3 for own in zip(*pairs, strict=True))
    return repeated and draft.is_code(column) and len(set(pairs)) == len(pairs)


def _looks_like(draft: Draft, column: int) -> str | None:
    """What the column seems to be, if that is no measurement: a cost, a counter or an id."""
    title, cells = draft.header[column], draft.cells(column)
    if names.says_cost(title) or any(map(_MONEY.search, cells)):
        return "cost"
    if names.says_count(title):
        return "counter"
    if not cells or not all(cell.isdecimal() for cell in cells):
        return None
    if names.says_id(title):
        return "id"
    if names.says_measurement(title):
        return None
    if len(cells) >= _ENOUGH and all(int(b) - int(a) == 1 for a, b in pairwise(cells)):
        return "counter"
    return "id" if _numbers_assets(draft, column) or _numbers_entries(draft, cells) else None


def _numbers_assets(draft: Draft, column: int) -> bool:
    """Whether each asset has one number of its own."""
    assets, cells = draft.layout.of("asset"), draft.cells(column)
    pairs = {(tuple(row[c] for c in assets), row[column]) for row in draft.data}
    owners = {owner for owner, _ in pairs}
    return len(pairs) == len(owners) == len(set(cells)) > 1 and len(cells) >= 2 * len(owners)


def _numbers_entries(draft: Draft, cells: list[str]) -> bool:
    """Each row of a log has its own remark, and a number of so many digits."""
    remarks = any(len(set(draft.cells(c))) > 0.8 * len(draft.data) > 1 for c in draft.free("text"))
    serial = len(set(cells)) == len(cells) and len(set(map(len, cells))) == 1 and len(cells[0]) > 4
    return serial and remarks
