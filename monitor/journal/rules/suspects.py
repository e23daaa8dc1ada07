"""Which suspect readings stayed suspect, and so are nothing to learn from."""

from collections.abc import Iterable, Iterator

from monitor.journal.rows import JournalRow, Key

# The parts of one reading come within this many microseconds.
_APART = 60_000_000


def unconfirmed(rows: Iterable[JournalRow]) -> dict[Key, set[str]]:
    """The names that stayed suspect in each row, where a bare value's is empty.

    A suspect value is confirmed if its signal's next is trusted, and nearer to it than to the last.
    """
    wrong: dict[Key, set[str]] = {}
    trusted: dict[str, float] = {}
    held: dict[str, tuple[Key, float]] = {}
    for row, verdict in _judged(rows):
        if row.is_event and row.kind != "new_normal":
            held.clear()
        for name, value in (row.standing if row.value is None else {"": row.value}).items():
            if (name in verdict.suspects) if verdict.suspects and name else verdict.suspect:
                wrong.setdefault(row.key, set()).add(name)
                held[name] = row.key, value
                continue
            if name in held:
                key, doubted = held.pop(name)
                if name in trusted and abs(value - doubted) < abs(value - trusted[name]):
                    wrong[key].remove(name)
            trusted[name] = value
    return {key: names for key, names in wrong.items() if names}


def _judged(rows: Iterable[JournalRow]) -> Iterator[tuple[JournalRow, JournalRow]]:
    """Each with the last part of its reading, which was judged with all the conditions known."""
    parts, names = list[JournalRow](), set[str]()
    for row in rows:
        joins = row.values and names and names.isdisjoint(row.values)
        if not (joins and row.clock == parts[0].clock and row.time - parts[0].time <= _APART):
            yield from ((part, parts[-1]) for part in parts)
            parts, names = [], set()
        parts.append(row)
        names.update(row.values or ())
    yield from ((part, parts[-1]) for part in parts)
