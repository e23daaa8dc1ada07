"""Finds a table's events: in a column of words, or in columns of yes and no."""

from collections import Counter
from functools import lru_cache

from monitor.inputs.files.detection import names
from monitor.inputs.files.detection.draft import Draft
from monitor.inputs.files.options import each, suggested, typed
from monitor.inputs.notes import located
from monitor.inputs.values.words import Meaning, is_no, is_yes, known_event
from monitor.text.notes import note

# Under these, "failed" may be said of the reading and not of the asset.
_AMBIGUOUS = ("status", "state", "result")
# A flag that stays up for this many rows of an asset is a state, or a label for learning.
_RUN = 3


def flag_of(draft: Draft, column: int, labels: bool) -> Meaning | None:
    """The event that a column of yes and no is named for.

    With `labels`, any other word is a yes too, such as the part that failed.
    """
    mapped, title = draft.options.events, draft.header[column]
    event = mapped.get(title.casefold()) or names.event_in(title)
    if event is None or draft.kinds[column] in ("date", "time of day"):
        return None
    marks = [cell for cell in draft.distinct(column, 200) if not is_no(cell)]
    if any(cell.casefold() in mapped for cell in marks):
        return None
    if all(map(is_yes, marks)) or title.casefold() in mapped:
        return event
    worded = draft.kinds[column] != "number" and not any(map(known_event, marks))
    return event if worded and event != "pm" and labels else None


def find_events(draft: Draft) -> None:
    """Takes the one spare column that holds nothing but events, and notes any other that has some.

    It reads the whole file, as the first event may come late.
    """
    _drop_states(draft)
    mapped = draft.options.events
    spare = [
        c
        for c in draft.free()
        if draft.kinds[c] in ("text", "empty")
        or names.hints_at_work(draft.header[c])
        or (mapped and draft.kinds[c] == "number" and len(set(draft.cells(c))) <= 8)
    ]
    if draft.has("event") or not spare:
        return
    first: dict[int, dict[str, tuple[str, int]]] = {column: {} for column in spare}
    for line, cells in draft.rows():
        for column in spare:
            cell = cells[column]
            sort = "mapped" if mapped.get(cell.casefold()) else _sort_of(cell)
            first[column].setdefault(sort, (cell, line))
    asked = [c for c in spare if "mapped" in first[c]]
    if len(asked) > 1:
        choices = {"event_column": list(map(draft.layout.handle, asked))}
        raise located(draft.about("layout.mapped_twice", *asked, choices=choices), draft.path)
    # An event on every row is a label, such as a condition of "new".
    plain = [
        c for c in spare if set(first[c]) == {"event", "no"} and draft.names[c] not in _AMBIGUOUS
    ]
    if len(found := asked or plain) == 1:
        draft.take("event", *found)
        if not asked:
            draft.notes.append(draft.about("layout.took_events", *found))
        return
    for column, seen in first.items():
        _point_out(draft, column, seen)


def _point_out(draft: Draft, column: int, seen: dict[str, tuple[str, int]]) -> None:
    cure = suggested("event_column", draft.layout.handle(column))
    is_named = names.event_in(draft.header[column]) and draft.kinds[column] != "number"
    if "event" in seen:
        cell, line = seen["event"]
    elif "yes" in seen and "other" not in seen:
        cell, line = seen["yes"]
        mapped = typed("event_map", f"{cell}=pm")
        cure["given"] = note("layout.and_map", given=cure["given"], mapped=mapped)
    elif "other" in seen and is_named:
        cell, line = seen["other"]
    else:
        return
    draft.notes.append(draft.about("layout.unused_events", column, cell=cell, line=line, **cure))


def _drop_states(draft: Draft) -> None:
    told = each(draft.options.event_column) or draft.options.events
    flags, series = draft.layout.of("flag"), draft.layout.of("asset", "signal_name")
    if told or not flags or not draft.layout.measured:
        return
    runs, states = Counter[tuple[object, ...]](), set[int]()
    for _, cells in draft.rows():
        for column in flags:
            key = (column, *(cells[c] for c in series))
            runs[key] = 0 if is_no(cells[column]) else runs[key] + 1
            if runs[key] >= _RUN:
                states.add(column)
    draft.release("flag", *states)


@lru_cache(maxsize=1024)
def _sort_of(cell: str) -> str:
    if is_no(cell):
        return "no"
    return "event" if known_event(cell) else "yes" if is_yes(cell) else "other"
