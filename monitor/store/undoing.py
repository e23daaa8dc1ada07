"""Takes an upload's rows out of the journal.

They are deleted and not withdrawn, since a withdrawn row would make the same file a duplicate.
"""

import time
from contextlib import suppress

from msgspec.structs import replace

from monitor.journal.changes import Changes
from monitor.journal.delivery import unpack
from monitor.journal.record import Cause, Revision
from monitor.journal.rows import JournalRow
from monitor.store.store import Store
from monitor.store.tables.codec import IS_CONDENSED

_ROWS_A_STEP = 5000


def is_waiting(store: Store, upload: int) -> bool:
    """Whether some of its messages are still in the backlog."""
    for (body,) in store.sql.execute("SELECT body FROM backlog"):
        with suppress(ValueError, TypeError):
            if unpack(body).upload == upload:
                return True
    return False


def erase_some(store: Store, upload: int) -> set[str]:
    """Deletes its last few rows, and returns their assets. The caller has the journal start over."""
    earliest: dict[str, int] = {}
    query = "SELECT rowid, asset, first, last, since, until FROM uploaded WHERE upload = ? ORDER BY 1 DESC"
    with store.transaction() as sql:
        left = _ROWS_A_STEP
        for span, asset, first, last, since, until in sql.execute(query, (upload,)).fetchmany(left):
            # A stream's inspection has the seq of the reading that closed it, and so goes too.
            sql.execute(
                "DELETE FROM journal WHERE asset = ? AND raw IN (0, 1) AND time BETWEEN ? AND ? "
                "AND seq BETWEEN ? AND ?",
                (asset, since, until, first, last),
            )
            sql.execute("DELETE FROM uploaded WHERE rowid = ?", (span,))
            earliest[asset] = min(since, earliest.get(asset, since))
            if (left := left - (last - first + 1)) <= 0:
                break
        changes = Changes()
        for asset, since in earliest.items():
            _owe_a_rebuild(store, asset, since, upload, changes)
        store.commit(changes)
    return set(earliest)


def _owe_a_rebuild(store: Store, asset: str, since: int, upload: int, changes: Changes) -> None:
    if (known := store.past.record(asset)) is None:
        return
    record = changes.records[asset] = replace(known, seq=known.seq + 1)
    if record.active:
        record.revise(Revision((since, 0), Cause.CHANGE, live=False, open=False))
    # It tells the track record and InfluxDB that the past has been corrected.
    now, ident = time.time_ns() // 1000, f"upload-{upload}"
    changes.rows.append(
        JournalRow(asset, record.seq, "withdraw", False, now, False, None, None, ident, record.type)
    )
    store.sql.execute(
        "UPDATE assets SET horizon = coalesce((SELECT max(time) FROM journal WHERE asset = :a "
        f"AND raw = 0 AND time <= horizon AND {IS_CONDENSED}), 0) WHERE asset = :a AND horizon",
        {"a": asset},
    )
