"""Brings a store of an older format up to the present one.

A copy is kept first. Each step is one transaction, so a kill leaves the format before it whole.
"""

import logging
import shutil
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec

from monitor.errors import Failure
from monitor.fleet.messages import micros
from monitor.journal import old_formats
from monitor.store import backup, database
from monitor.store.tables import meters, outbox
from monitor.store.tables.codec import seal, unseal
from monitor.store.tables.packing import Packer

log = logging.getLogger("monitor")

_ROWS, _REPORT_SECONDS = 2000, 5.0
# From each format, in sizes of the store: the copy, and all that one step rewrites and adds.
_ROOM = {1: 2.5, 2: 1.3}


class Progress:
    """Logs how far a migration has got, and shows a supervisor that it is still at work."""

    def __init__(self, still_working: Callable[[], None]) -> None:
        self._still_working, self._what, self._reported = still_working, "", 0.0

    def __call__(self, what: str, done: int = 0, total: int = 0) -> None:
        if what != self._what or done == total or self._is_time():
            log.info(
                "Migrating the store: %s%s", what, f", {done:,} of {total:,}." if total else "."
            )
            self._what, self._reported = what, time.monotonic()
        self._still_working()

    def tick(self) -> None:
        """From inside a long statement."""
        if self._is_time():
            self(self._what)
        self._still_working()

    def _is_time(self) -> bool:
        return time.monotonic() - self._reported > _REPORT_SECONDS


def migrate(sql: sqlite3.Connection, path: Path, still_working: Callable[[], None]) -> None:
    """Brings a store's file up to the present format, and keeps a copy. Raises Failure."""
    found = database.format_of(sql)
    if found == database.FORMAT:
        return
    copy, progress = path.with_name(f"{path.name}.format-{found}"), Progress(still_working)
    needed = _ROOM[found] * path.stat().st_size
    room = f"It needs {needed / 1e6:,.1f} MB free beside it, so make room and start again."
    if shutil.disk_usage(path.parent).free + (copy.stat().st_size if copy.exists() else 0) < needed:
        sql.close()
        raise Failure(f"Cannot migrate {path}: the disk is too full. Nothing has changed. {room}")
    try:
        progress(f"keeping a copy of format {found} as {copy}")
        backup.copy(sql, path, copy, progress.tick)
        upgrade(sql, progress)
        sql.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        if found == 1:
            _give_back_space(sql, progress)
    except sqlite3.Error as error:
        sql.close()
        if database.is_damage(error):
            raise database.damaged(path, error) from None
        raise Failure(f"Cannot migrate {path}: {error}. Nothing is lost. {room}") from None
    log.info("The store has format %d. Delete %s once all is well.", database.FORMAT, copy.name)


def _give_back_space(sql: sqlite3.Connection, progress: Progress) -> None:
    """With no room for that, the store uses the freed space up by itself."""
    progress("giving back the freed space")
    sql.set_progress_handler(progress.tick, 1_000_000)
    with suppress(sqlite3.OperationalError):
        sql.execute("VACUUM")
    sql.set_progress_handler(None, 0)
    sql.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def upgrade(sql: sqlite3.Connection, progress: Progress) -> None:
    """Takes each step up to the present format, in a transaction of its own."""
    sql.set_progress_handler(progress.tick, 1_000_000)
    for found in range(database.format_of(sql), database.FORMAT):
        sql.execute("BEGIN IMMEDIATE")
        _STEPS[found](sql, progress)
        sql.execute(f"PRAGMA user_version = {found + 1}")
        sql.execute("COMMIT")
    sql.set_progress_handler(None, 0)


# Format 1 marks all of a retired asset's rows as withdrawn. Those that no withdrawal names did happen.
_SET_ASIDE_THE_RETIRED = """
CREATE TEMP TABLE ends AS SELECT asset, max(seq) AS seq FROM journal WHERE kind = 'retire' GROUP BY asset;
CREATE TEMP TABLE named AS SELECT * FROM journal WHERE kind = 'withdraw';
CREATE INDEX temp.named_by_asset ON named (asset);
UPDATE journal SET withdrawn = 2 FROM ends
WHERE journal.asset = ends.asset AND journal.seq < ends.seq AND kind != 'retire' AND NOT EXISTS (
    SELECT 1 FROM named w WHERE w.asset = journal.asset AND w.seq > journal.seq
    AND CASE WHEN w.ident NOT NULL THEN w.ident IN (journal.ident, '#' || journal.seq)
    ELSE (NOT w.stated OR w.time = journal.time) AND (w.clock IS NULL OR w.clock = journal.clock) END
);
DROP TABLE temp.ends;
DROP TABLE temp.named
"""
_TABLES_OF_FORMAT_2 = """
ALTER TABLE journal ADD suspect INTEGER NOT NULL DEFAULT 0;
ALTER TABLE journal ADD dated INTEGER;
ALTER TABLE journal ADD named BLOB;
CREATE TABLE meters (
    asset TEXT NOT NULL, clock REAL NOT NULL, value REAL NOT NULL, id INTEGER NOT NULL,
    PRIMARY KEY (asset, clock, value, id)
) WITHOUT ROWID;
CREATE TRIGGER meters_follow AFTER DELETE ON journal BEGIN DELETE FROM meters
    WHERE (asset, clock, value, id) = (old.asset, old.clock, coalesce(old.value, 1e300), old.id); END;
CREATE INDEX journal_by_dated ON journal (asset, dated) WHERE dated IS NOT NULL;
CREATE TABLE backlog (
    asset TEXT NOT NULL, number INTEGER NOT NULL, body BLOB NOT NULL, UNIQUE (asset, number)
);
ALTER TABLE assets RENAME TO old_assets;
CREATE TABLE assets (
    id INTEGER PRIMARY KEY, asset TEXT NOT NULL UNIQUE, horizon INTEGER NOT NULL DEFAULT 0,
    thinned INTEGER NOT NULL DEFAULT 0, active INTEGER NOT NULL, behind INTEGER,
    record BLOB NOT NULL
);
CREATE INDEX assets_behind ON assets (behind) WHERE behind IS NOT NULL;
CREATE TABLE checkpoints (
    asset TEXT NOT NULL, number INTEGER NOT NULL, time INTEGER NOT NULL, seq INTEGER NOT NULL,
    body BLOB NOT NULL, UNIQUE (asset, number)
);
CREATE TABLE decisions (
    id INTEGER PRIMARY KEY AUTOINCREMENT, asset INTEGER NOT NULL, serial INTEGER NOT NULL,
    quiet INTEGER NOT NULL, body BLOB NOT NULL
);
CREATE INDEX decisions_of_asset ON decisions (asset);
CREATE TABLE patterns (id INTEGER PRIMARY KEY, hash INTEGER NOT NULL, body BLOB NOT NULL);
CREATE INDEX patterns_by_hash ON patterns (hash);
CREATE TABLE cases (
    id TEXT PRIMARY KEY, asset TEXT NOT NULL, work TEXT NOT NULL, live INTEGER NOT NULL,
    missed_at REAL, body BLOB NOT NULL
);
CREATE INDEX cases_of_asset ON cases (live, asset);
CREATE INDEX cases_by_plan ON cases (missed_at) WHERE missed_at IS NOT NULL;
CREATE TABLE news (id INTEGER PRIMARY KEY AUTOINCREMENT, body BLOB NOT NULL);
CREATE TABLE refits (id INTEGER PRIMARY KEY AUTOINCREMENT, type TEXT NOT NULL, body BLOB NOT NULL);
CREATE INDEX journal_renewals ON journal (type) WHERE kind = 'replacement' AND seq > 1;
CREATE TABLE record_assets (asset TEXT NOT NULL UNIQUE, body BLOB NOT NULL);
CREATE TABLE record_lives (
    asset TEXT NOT NULL, number INTEGER NOT NULL, body BLOB NOT NULL, UNIQUE (asset, number)
);
CREATE TABLE record_failures (
    asset TEXT NOT NULL, life INTEGER NOT NULL, type TEXT NOT NULL, time INTEGER NOT NULL,
    advice TEXT, notice REAL
);
CREATE INDEX record_failures_of_asset ON record_failures (asset, life);
CREATE INDEX record_failures_by_time ON record_failures (type, time);
CREATE TABLE record_sums (
    type TEXT NOT NULL, model INTEGER NOT NULL, name TEXT NOT NULL, lives INTEGER NOT NULL,
    x REAL NOT NULL, y REAL NOT NULL, xx REAL NOT NULL, xy REAL NOT NULL, yy REAL NOT NULL,
    PRIMARY KEY (type, model, name)
) WITHOUT ROWID;
CREATE TABLE refused (
    id INTEGER PRIMARY KEY, kind TEXT NOT NULL, topic TEXT NOT NULL, body BLOB NOT NULL
);
CREATE INDEX refused_by_topic ON refused (kind, topic);
ALTER TABLE overview ADD announced INTEGER NOT NULL DEFAULT 1;
UPDATE overview SET status = 'ok', announced = 0 WHERE status = '';
INSERT INTO sqlite_sequence SELECT 'decisions', seq FROM sqlite_sequence WHERE name = 'outbox';
ALTER TABLE outbox RENAME TO old_outbox;
CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, body BLOB NOT NULL)
"""


def _to_format_2(sql: sqlite3.Connection, progress: Progress) -> None:
    """Decisions leave the outbox for a table of their own, and states gain a checksum."""
    progress("indexing the journal")
    for statement in (*_TABLES_OF_FORMAT_2.split(";\n"), *_SET_ASIDE_THE_RETIRED.split(";\n")):
        sql.execute(statement)
    meters.catch_up(sql)
    progress("converting the states")
    for asset, horizon, packed in sql.execute("SELECT * FROM old_assets ORDER BY rowid"):
        try:
            record = old_formats.record_of(msgspec.msgpack.decode(packed), 1)
            active, sealed = record.active, seal(record)
        except (ValueError, TypeError):
            # It is rebuilt from the journal, like any state that cannot be read.
            listed = sql.execute("SELECT 1 FROM overview WHERE asset = ?", (asset,)).fetchone()
            active, sealed = listed is not None, b""
        sql.execute(
            "INSERT INTO assets (asset, horizon, active, record) VALUES (?, ?, ?, ?)",
            (asset, horizon, active, sealed),
        )
    _pack_decisions(sql, progress)
    sent = sql.execute("SELECT value FROM memos WHERE key = 'cursor/mqtt'").fetchone()
    unsent = sql.execute(
        "SELECT kind, asset, plant, body FROM old_outbox WHERE id > ? AND kind != 'quiet' ORDER BY id",
        (int(sent[0]) if sent else 0,),
    )
    while entries := unsent.fetchmany(_ROWS):
        outbox.post(sql, entries)
    sql.execute("DELETE FROM memos WHERE key IN ('cursor/mqtt', 'types')")
    # The broker keeps this store's session under what was then the default id.
    sql.execute("REPLACE INTO memos VALUES ('client_id', ?)", (b"monitor",))
    sql.execute("DROP TABLE old_assets")
    sql.execute("DROP TABLE old_outbox")


def _pack_decisions(sql: sqlite3.Connection, progress: Progress) -> None:
    """Each keeps its place in the old outbox, by which InfluxDB's cursor goes."""
    packer, done = Packer(sql), 0
    [total] = sql.execute("SELECT count(*) FROM old_outbox WHERE serial > 0").fetchone()
    old = sql.execute(
        "SELECT o.id, a.id, asset, serial, kind = 'quiet', body FROM old_outbox o "
        "CROSS JOIN assets a USING (asset) WHERE serial > 0 ORDER BY o.id"
    )
    while rows := old.fetchmany(_ROWS):
        for place, number, asset, serial, quiet, body in rows:
            try:
                packed = packer.pack(asset, body)
                if b'"suspect"' in body:
                    _mark_suspect(sql, asset, msgspec.json.decode(body))
            except (ValueError, TypeError, AttributeError, KeyError):
                packed = body  # It is named as damaged when it is read.
            values = (place, number, serial, quiet, packed)
            sql.execute("INSERT INTO decisions VALUES (?, ?, ?, ?, ?)", values)
        done += len(rows)
        progress("packing the decisions", done, total)


def _mark_suspect(sql: sqlite3.Connection, asset: str, decision: dict[str, str]) -> None:
    if "suspect" in decision["flags"]:
        sql.execute(
            "UPDATE journal SET suspect = 1 WHERE asset = ? AND raw = 0 AND time = ? AND value NOT NULL",
            (asset, micros(datetime.fromisoformat(decision["time"]))),
        )


# Each statement as schema.sql has it.
_TABLES_OF_FORMAT_3 = (
    "ALTER TABLE overview ADD review REAL",
    "ALTER TABLE overview ADD health TEXT NOT NULL DEFAULT 'unknown'",
    "UPDATE overview SET review = expected",
    """CREATE TABLE uploads (
    id INTEGER PRIMARY KEY AUTOINCREMENT, state TEXT NOT NULL, body BLOB NOT NULL, effects BLOB
)""",
    """CREATE TABLE uploaded (
    upload INTEGER NOT NULL, asset TEXT NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL,
    since INTEGER NOT NULL, until INTEGER NOT NULL
)""",
    "CREATE INDEX uploaded_by_upload ON uploaded (upload)",
    """CREATE TABLE settings (
    section TEXT NOT NULL, name TEXT NOT NULL, revision INTEGER NOT NULL, body BLOB NOT NULL,
    UNIQUE (section, name)
)""",
    "CREATE TABLE settings_log (id INTEGER PRIMARY KEY, body BLOB NOT NULL)",
    """CREATE TABLE people (
    key TEXT PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL, password_hash TEXT NOT NULL,
    calendar_seed TEXT NOT NULL
)""",
    "CREATE TABLE sessions (digest TEXT PRIMARY KEY, person TEXT NOT NULL, began REAL NOT NULL)",
    "CREATE INDEX overview_by_review ON overview (review) WHERE review IS NOT NULL",
    "CREATE INDEX journal_retirements ON journal (asset) WHERE kind = 'retire'",
    "CREATE TABLE stock_moves (id INTEGER PRIMARY KEY, body BLOB NOT NULL)",
    "CREATE TABLE budgets (month TEXT PRIMARY KEY, body BLOB NOT NULL)",
    "CREATE INDEX cases_of_alerts ON cases (work) WHERE work = 'investigate'",
    "CREATE INDEX journal_failures ON journal (time) WHERE kind = 'failure'",
    "CREATE INDEX journal_work ON journal (time) WHERE kind IN ('pm', 'replacement')",
)


def _to_format_3(sql: sqlite3.Connection, progress: Progress) -> None:
    progress("adding to the tables")
    for statement in _TABLES_OF_FORMAT_3:
        sql.execute(statement)
    sql.execute("DELETE FROM checkpoints")
    as_it_was = msgspec.msgpack.Decoder(list[Any])
    for number, sealed in sql.execute("SELECT id, record FROM assets").fetchall():
        # One that is damaged stays so, and is recovered when it is read.
        if fields := unseal(sealed, as_it_was):
            record = old_formats.record_of(fields, 2)
            behind = 2 - record.revision.live if record.revision else None
            query = "UPDATE assets SET record = ?, behind = ? WHERE id = ?"
            sql.execute(query, (seal(record), behind, number))
        progress.tick()


# From each format to the next.
_STEPS = {1: _to_format_2, 2: _to_format_3}
