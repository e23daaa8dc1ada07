"""Finds the events by their words, where no header names their column."""

from collections.abc import Iterable
from functools import lru_cache

from monitor.inputs.files.columns import Columns
from monitor.inputs.files.grids import Cells
from monitor.inputs.values import words

# Under these, "failed" may be said of the reading and not of the asset.
_AMBIGUOUS = ("status", "state", "result")


def find_events(columns: Columns, rows: Iterable[Cells]) -> None:
    """Takes the one spare column that holds nothing but events, and notes any other that has some.

    It reads the whole file, as the first event may come late.
    """
    first: dict[int, str] = {}
    mixed: set[int] = set()
    # An event on every row is a label, such as a condition of "new".
    sparse: set[int] = set()
    for line, cells in rows:
        for column in columns.spare:
            said = _is_event(cells[column]) if column < len(cells) else None
            if said and column not in first:
                first[column] = f"{cells[column]!r} on line {line}"
            elif not said:
                (sparse if said is None else mixed).add(column)
    names = {c: columns.header[c] if columns.header else f"column {c + 1}" for c in first}
    plain = [c for c in first if c in sparse - mixed and words.plain(names[c]) not in _AMBIGUOUS]
    if len(plain) == 1:
        [columns.event] = plain
        columns.notes.append(
            f"Took {names[columns.event]!r} for the events. If not, pass --event-column."
        )
        return
    columns.notes += [
        f"No events were read, though {names[column]!r} has {example}. "
        "To use that column, pass --event-column."
        for column, example in first.items()
    ]


@lru_cache(maxsize=1024)
def _is_event(text: str) -> bool | None:
    return None if words.means_no_event(text) else words.known_event(text) is not None
