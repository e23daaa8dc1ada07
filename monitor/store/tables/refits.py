"""Each type's refits and changes of model, and the counts that call for a refit."""

import logging
import sqlite3
from collections.abc import Mapping

import msgspec

from monitor.fleet.asset_type import AssetType
from monitor.fleet.register import Assets
from monitor.journal.changes import ACTIONS
from monitor.refitting.ledger import Entry, Ledger
from monitor.refitting.trigger import Tally
from monitor.store.tables.codec import seal, unseal
from monitor.text.notes import note

log = logging.getLogger("monitor")

_DECODER: msgspec.msgpack.Decoder[Entry] = msgspec.msgpack.Decoder(Entry)
# A replacement with no reading before it only says when the first life began.
_REPLACED = """
SELECT type, count(*) FROM journal j WHERE kind = 'replacement' AND seq > 1 AND EXISTS (
    SELECT 1 FROM journal WHERE asset = j.asset AND raw = 0 AND time <= j.time
    AND (time < j.time OR seq < j.seq) AND (value NOT NULL OR named NOT NULL)
) GROUP BY type
"""


def ledgers(
    sql: sqlite3.Connection, types: Mapping[str, AssetType], cluster: bool
) -> dict[str, Ledger]:
    """Of each type, without any damaged entries."""
    entries: dict[str, list[tuple[int, Entry]]] = {name: [] for name in types}
    for number, name, body in sql.execute("SELECT id, type, body FROM refits ORDER BY id"):
        if name not in types:
            continue
        if entry := unseal(body, _DECODER):
            entries[name].append((number, entry))
        else:
            log.warning(note("refit.entry_damaged", name=name))
    rows_of = Assets.of(types).rows_of
    return {name: Ledger(types[name], entries[name], cluster, rows_of(name)) for name in types}


def add(sql: sqlite3.Connection, name: str, entry: Entry) -> int:
    """Stores an entry, and returns its number."""
    values = (name, seal(entry))
    return sql.execute("INSERT INTO refits (type, body) VALUES (?, ?)", values).lastrowid or 0


def drop(sql: sqlite3.Connection, numbers: list[int]) -> None:
    """Deletes these entries."""
    sql.executemany("DELETE FROM refits WHERE id = ?", [(number,) for number in numbers])


def tallies(sql: sqlite3.Connection) -> dict[str, Tally]:
    """By type. It reads the whole fleet, so it is not for the deciding thread."""
    replaced = dict(sql.execute(_REPLACED).fetchall())
    query = (
        f"SELECT type, count(*), sum(rank = {ACTIONS.index('failed')}), "
        "sum(instr(flags, 'misfit') > 0) FROM overview GROUP BY type"
    )
    return {
        name: Tally(assets, replaced.get(name, 0), failed, misfits)
        for name, assets, failed, misfits in sql.execute(query).fetchall()
    }
