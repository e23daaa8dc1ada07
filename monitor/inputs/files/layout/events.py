"""Finds a table's events: in a column of words, or in columns of yes and no."""

from collections import Counter
from functools import lru_cache

from monitor.errors import InputError
from monitor.fleet.messages import EventName
from monitor.inputs.files.layout import names
from monitor.inputs.files.layout.columns import Columns
from monitor.inputs.files.layout.sample import Sample
from monitor.inputs.files.options import each, flag
from monitor.inputs.values import words
from monitor.inputs.values.numbers import is_missing

# Under these, "failed" may be said of the reading and not of the asset.
_AMBIGUOUS = ("status", "state", "result")
_YES = frozenset(
    ["1", "1.0", "-1", "true", "yes", "y", "x", "ja", "j", "oui", "si", "sí", "wahr", "✓"]
)
_NO = frozenset(["0.0", "n", "nein", "non", "falsch", "normal", "no failure", "insp"])
# A flag that stays up for this many rows of an asset is a state, or a label for learning.
_RUN = 3


def is_yes(cell: str) -> bool:
    return cell.lower() in _YES


def is_no(cell: str) -> bool:
    return not cell or words.means_no_event(cell) or cell.lower() in _NO


def flag_of(sample: Sample, column: int, labels: bool) -> EventName | None:
    """The event that a column of yes and no is named for.

    With `labels`, any other word is a yes too, such as the part that failed.
    """
    mapped, title = sample.options.events, sample.title(column)
    event = mapped.get(title.casefold()) or names.event_in(title)
    if event is None or sample.kinds[column] in ("date", "time of day"):
        return None
    marks = [cell for cell in sample.distinct(column, 200) if not is_no(cell)]
    if any(cell.casefold() in mapped for cell in marks):
        return None
    if all(map(is_yes, marks)) or title.casefold() in mapped:
        return event
    worded = sample.kinds[column] != "number" and not any(map(words.known_event, marks))
    return event if worded and event != "pm" and labels else None


def find_events(sample: Sample, columns: Columns) -> None:
    """Takes the one spare column that holds nothing but events, and notes any other that has some.

    It reads the whole file, as the first event may come late.
    """
    _drop_states(sample, columns)
    mapped = sample.options.events
    spare = [
        c
        for c in columns.spare
        if sample.kinds[c] in ("text", "empty")
        or names.hints_at_work(sample.title(c))
        or (mapped and sample.kinds[c] == "number" and len(set(sample.cells(c))) <= 8)
    ]
    if columns.event is not None or not spare:
        return
    first: dict[int, dict[str, tuple[str, int]]] = {column: {} for column in spare}
    for line, cells in sample.body():
        for column in spare:
            cell = cells[column]
            sort = "mapped" if mapped.get(cell.casefold()) else _sort_of(cell)
            first[column].setdefault(sort, (cell, line))
    asked = [c for c in spare if "mapped" in first[c]]
    if len(asked) > 1:
        raise InputError(
            f"{sample.path}: the words of --event-map stand under {sample.shown(asked)}. "
            "Pass --event-column with one of them."
        )
    # An event on every row is a label, such as a condition of "new".
    plain = [
        c for c in spare if set(first[c]) == {"event", "no"} and sample.names[c] not in _AMBIGUOUS
    ]
    if len(found := asked or plain) == 1:
        [columns.event] = found
        columns.spare.remove(found[0])
        if not asked:
            sample.notes.append(
                f"Took {sample.shown(found)} for the events. If not, pass --event-column."
            )
        return
    for column, seen in first.items():
        _point_out(sample, column, seen)


def _point_out(sample: Sample, column: int, seen: dict[str, tuple[str, int]]) -> None:
    cure = flag("event-column", sample.handle(column))
    if "event" in seen:
        cell, line = seen["event"]
    elif "yes" in seen and "other" not in seen:
        cell, line = seen["yes"]
        cure += f" {flag('event-map', f'{cell}=pm')}, or =replacement or =failure"
    elif (
        "other" in seen
        and names.event_in(sample.title(column))
        and sample.kinds[column] != "number"
    ):
        cell, line = seen["other"]
    else:
        return
    sample.notes.append(
        f"No events were read from {sample.shown([column])}, which has {cell!r} on line {line}. "
        f"To use that column, pass {cure}."
    )


def _drop_states(sample: Sample, columns: Columns) -> None:
    told = each(sample.options.event_column) or sample.options.events
    if told or not columns.flags or not columns.measured:
        return
    runs, states = Counter[tuple[object, ...]](), set[int]()
    for _, cells in sample.body():
        for column in columns.flags:
            key = (column, *(cells[c] for c in columns.assets))
            if columns.signal is not None:
                key += (cells[columns.signal],)
            runs[key] = 0 if is_no(cells[column]) else runs[key] + 1
            if runs[key] >= _RUN:
                states.add(column)
    for column in sorted(states):
        del columns.flags[column]
        columns.spare.append(column)


@lru_cache(maxsize=1024)
def _sort_of(cell: str) -> str:
    if is_missing(cell) or is_no(cell):
        return "no"
    return "event" if words.known_event(cell) else "yes" if is_yes(cell) else "other"
