"""Guesses the value where no name says which column holds it, and asks where that is unsafe."""

import re
from itertools import pairwise

from monitor.errors import InputError
from monitor.inputs.files.layout import names
from monitor.inputs.files.layout.claims import Claims
from monitor.inputs.files.layout.columns import Columns
from monitor.inputs.files.layout.events import is_no
from monitor.inputs.files.layout.sample import Sample
from monitor.inputs.files.options import flag

_MONEY = re.compile(r"EUR|USD|GBP|CHF")
# Fewer numbers may rise by one by chance.
_ENOUGH = 8


def guess_values(claims: Claims, found: Columns) -> list[int]:
    """One column, or one for each asset, or none in a file of events."""
    sample, numbers = claims.sample, claims.numbers()
    has_events = found.event is not None or bool(found.flags)
    if not found.assets and sample.header:
        empty = [c for c in claims.free("empty") if sample.names[c] not in names.ROW_COUNTERS]
        numbers = sorted(numbers + empty)
    if is_log(claims, found, numbers) or (has_events and not numbers):
        return []
    if not numbers and len(claims.mixed()) == 1:
        return list(claims.mixed())
    if not numbers:
        raise InputError(
            f"{sample.path} has no column of numbers for a value: {sample.shown(range(sample.width))}. "
            "Name it with --value-column. If the rows are events, name those with --event-column."
        )
    if sample.options.signals and sample.lacking and found.signal is None:
        raise InputError(next(iter(sample.lacking.values())))
    if len(rest := [c for c in numbers if not _stands_beside(sample, c)]) == 1:
        numbers = rest
    elif len(rest := [c for c in rest if not _numbers_rows(sample, c)]) == 1:
        numbers = rest if names.says_measurement(sample.title(rest[0])) else numbers
    rivals = [
        c
        for c, share in claims.mixed().items()
        if share >= 0.25 and sample.names[c] not in names.LABELS
    ]
    if (len(numbers) == 1 and rivals) or (
        len(numbers) > 1 and (found.assets or has_events or not sample.header)
    ):
        raise claims.unclear("value", sorted(numbers + rivals))
    for column in numbers:
        if doubt := _looks_like(claims, found, column):
            raise _no_measurement(sample, column, doubt, len(numbers) > 1)
    if len(numbers) > 1:
        if not sample.options.one_series and (
            keys := [c for c in numbers if _is_key(sample, found, c)]
        ):
            raise claims.unclear("asset", keys, "asset, in rows that repeat their times")
        sample.notes.append("Took each column for an asset. For one alone, pass --value-column.")
    return numbers


def is_log(claims: Claims, found: Columns, numbers: list[int]) -> bool:
    """Whether the rows are events, so that their numbers describe the work and not the wear."""
    sample = claims.sample
    marks = [*found.flags, *([] if found.event is None else [found.event])]
    events = sum(any(not is_no(row[c]) for c in marks) for row in sample.data)
    if events < (0.8 if sample.alone else 0.6) * len(sample.data):
        return False
    doubts = [_looks_like(claims, found, column) for column in numbers]
    measures = any(names.says_measurement(sample.title(column)) for column in numbers)
    return all(doubts) or (not measures and (any(doubts) or not sample.alone))


def _stands_beside(sample: Sample, column: int) -> bool:
    """A meter, a status, or the number of a point, which tells of a measurement in another column."""
    known = sample.names[column] in names.METERS | names.POINTS | names.PLACES | names.STATUSES
    flagged = names.hints_at_work(sample.title(column)) and set(sample.cells(column)) <= {"0", "1"}
    return (known or flagged) and sample.is_code(column)


def _numbers_rows(sample: Sample, column: int) -> bool:
    numbered = names.says_id(sample.title(column)) or sample.names[column] in names.REPEATS
    return numbered and sample.is_code(column)


def _is_key(sample: Sample, found: Columns, column: int) -> bool:
    """Whether its few whole numbers tell apart the rows of one time."""
    times = [(row[found.time], row[found.time_of_day or found.time]) for row in sample.data]
    cells = [row[column] for row in sample.data]
    repeated = max(len(set(times)), len(set(cells))) <= len(times) * 2 / 3
    return (
        repeated
        and sample.is_code(column)
        and len(set(zip(times, cells, strict=True))) == len(times)
    )


def _looks_like(claims: Claims, found: Columns, column: int) -> str | None:
    """What the column seems to be, if that is no measurement."""
    sample = claims.sample
    title, cells = sample.title(column), sample.cells(column)
    if names.says_cost(title) or any(map(_MONEY.search, cells)):
        return "a cost"
    if names.says_count(title):
        return "a counter"
    if not cells or not all(cell.isdecimal() for cell in cells):
        return None
    if names.says_id(title):
        return "an id"
    if names.says_measurement(title):
        return None
    if len(cells) >= _ENOUGH and all(int(b) - int(a) == 1 for a, b in pairwise(cells)):
        return "a counter"
    owners = {tuple(row[c] for c in found.assets) for row in sample.data}
    pairs = {(*(row[c] for c in found.assets), row[column]) for row in sample.data}
    fixed = len(pairs) == len(owners) == len(set(cells)) > 1 and len(cells) >= 2 * len(owners)
    # Each row of a log has its own remark, and a number of so many digits.
    remarks = any(
        len(set(sample.cells(c))) > 0.8 * len(sample.data) > 1 for c in claims.free("text")
    )
    serial = len(set(cells)) == len(cells) and len(set(map(len, cells))) == 1 and len(cells[0]) > 4
    return "an id" if fixed or (serial and remarks) else None


def _no_measurement(sample: Sample, column: int, doubt: str, others: bool) -> InputError:
    cure = (
        "Name the value with --value-column, or several with --signals."
        if others
        else f"If it is one, pass {flag('value-column', sample.handle(column))}. If the rows are "
        "work that was done, name their events with --event-column and --event-map."
    )
    return InputError(
        f"{sample.path}: {sample.shown([column])} looks like {doubt}, and is no measurement. {cure}"
    )
