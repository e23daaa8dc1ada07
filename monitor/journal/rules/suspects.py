"""Which suspect readings stayed suspect, and so are nothing to learn from."""

from collections.abc import Iterable

from monitor.journal.rows import JournalRow, Key


def unconfirmed(rows: Iterable[JournalRow]) -> set[Key]:
    """A suspect reading is confirmed if the next is trusted, and nearer to it than to the last."""
    wrong: set[Key] = set()
    trusted: float | None = None
    held: tuple[Key, float] | None = None
    for row in rows:
        if row.value is None:
            held = None
        elif row.suspect:
            wrong.add(row.key)
            held = row.key, row.value
        else:
            if held and trusted is not None and abs(row.value - held[1]) < abs(row.value - trusted):
                wrong.remove(held[0])
            trusted, held = row.value, None
    return wrong
