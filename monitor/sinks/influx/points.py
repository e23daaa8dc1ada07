"""Which points the store's rows give."""

import time
from collections.abc import Iterable, Iterator

from monitor.journal.rows import CONDENSED, UNDONE, JournalRow
from monitor.journal.rules.duplicates import names
from monitor.sinks.influx import line_protocol
from monitor.store.reader import Reader
from monitor.store.tables import standing

BATCH = 1000


def of_messages(rows: Iterable[JournalRow]) -> list[str]:
    """The points of the readings and events among these rows."""
    return [
        line_protocol.journal_point(row) for row in rows if row.kind not in (*CONDENSED, UNDONE)
    ]


def of_withdrawn(reader: Reader, rows: Iterable[JournalRow]) -> Iterator[str]:
    """The points that the withdrawals among these rows take back, marked as such."""
    withdrawals: dict[str, list[JournalRow]] = {}
    for row in rows:
        if row.kind == "withdraw":
            withdrawals.setdefault(row.asset, []).append(row)
    for asset, own in withdrawals.items():
        for row in standing.withdrawn(reader.sql, asset):
            if any(names(one, row) or one.ident == f"#{row.seq}" for one in own):
                yield line_protocol.journal_point(row, withdrawn=True)


def of_assets(reader: Reader, assets: Iterable[str]) -> Iterator[str]:
    """The points of how these assets stand now."""
    # Taken before the store is read, so that of two writers the one that knows more is the later.
    now = time.time_ns()
    for asset in assets:
        if not standing.is_in_fleet(reader.sql, asset):
            yield line_protocol.asset_point(asset, None, now)
        else:
            for latest in reader.decisions(asset, 1):
                yield line_protocol.asset_point(asset, latest, now)
