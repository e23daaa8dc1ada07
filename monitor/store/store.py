"""The store, for the one thread that writes it."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from msgspec.structs import astuple, replace

from monitor.fleet.register import Assets
from monitor.journal.changes import Changes, Output, summary_of
from monitor.journal.record import BEGINNING, Cause, Record, Revision
from monitor.store import database, migrations
from monitor.store.past import StoredPast
from monitor.store.reader import Reader
from monitor.store.tables import bulk, meters, outbox, retirements, timestamps
from monitor.store.tables.cases import Cases
from monitor.store.tables.codec import IS_CONDENSED, ROW, ROW_VALUES, named_of, seal, values_of
from monitor.store.tables.outbox import Cursor, Entry, Feed
from monitor.store.tables.overview import Overview, to_review
from monitor.store.tables.packing import Packer
from monitor.work.present import next_change, present

_MOST_UNINDEXED, _UNINDEXED_WHEN_IDLE = 20_000, 1000


class Store:
    """The writer's hold on a store.

    A cluster's worker keeps a `replica`: it sends nothing, and need not wait for the disk.

    `still_working` is called often while an older format is migrated.
    """

    def __init__(
        self, path: Path, replica: bool = False, still_working: Callable[[], None] = lambda: None
    ) -> None:
        self.path, self._replica = path, replica
        self._lock = database.lock(path)
        try:
            self.sql = database.open_to_write(path, durable=not replica)
            migrations.migrate(self.sql, path, still_working)
            # A statement of many rows keeps an undo log, which would double what is written.
            # Only now, since a migration's temporary data may be as large as the store.
            self.sql.execute("PRAGMA temp_store = MEMORY")
        except BaseException:
            self._lock.close()
            raise
        self.past, self.reader = StoredPast(self.sql, path, self.transaction), Reader(self.sql)
        self.cases = Cases(self.sql)
        self._overview, self._packer = Overview(self.sql), Packer(self.sql)
        if replica:
            outbox.drop(self.sql, outbox.end_of(self.sql, "outbox"))

    def close(self) -> None:
        """Closes the file, and frees its lock."""
        self.sql.close()
        self._lock.close()

    @property
    def writes(self) -> int:
        """The number of rows that have been written since it was opened."""
        return self.sql.total_changes

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Begins one, or joins the one under way.

        Raises Unwritable if the disk is full, and Damaged if the file is.
        """
        if self.sql.in_transaction:
            yield self.sql
            return
        with database.errors_named(self.path):
            self.sql.execute("BEGIN IMMEDIATE")
            try:
                yield self.sql
                self.sql.execute("COMMIT")
            except BaseException:
                self.forget()
                self.sql.rollback()
                raise

    def forget(self) -> None:
        """Empties its caches, for when the tables have changed under them."""
        for cache in (self.past, self._overview, self._packer):
            cache.forget()

    def commit(self, changes: Changes) -> None:
        """Writes the changes, all or none."""
        with self.transaction() as sql:
            self._correct(changes)
            bulk.insert(
                sql,
                f"INSERT OR FAIL INTO journal ({ROW}) VALUES {{}}",
                ROW_VALUES,
                [*map(values_of, changes.rows)],
            )
            if changes.uploaded:
                spans = map(astuple, changes.uploaded)
                sql.executemany("INSERT INTO uploaded VALUES (?, ?, ?, ?, ?, ?)", spans)
            self._cache(changes)
            if changes.rows and meters.rows_behind(sql) > _MOST_UNINDEXED:
                meters.catch_up(sql)
            if changes.outputs:
                self._keep_decisions(changes.outputs)
                self._post(self._overview.follow(changes.outputs))
            for asset, number, body in changes.backlog:
                sql.execute("DELETE FROM backlog WHERE asset = ? AND number = ?", (asset, number))
                if body is not None:
                    sql.execute("INSERT INTO backlog VALUES (?, ?, ?)", (asset, number, body))
            if changes.cases:
                self.cases.keep(changes.cases)
            if changes.news and not self._replica:
                self.cases.post(changes.news)
            if changes.memos:
                sql.executemany("REPLACE INTO memos VALUES (?, ?)", changes.memos.items())

    def _correct(self, changes: Changes) -> None:
        sql, withdraw = self.sql, "UPDATE journal SET withdrawn = 1 WHERE asset = ?"
        for asset, seq, time in changes.withdrawn:
            at = "" if time is None else f"AND raw IN (0, 1) AND time = {time:d}"
            sql.execute(f"{withdraw} {at} AND seq = ? AND NOT {IS_CONDENSED}", (asset, seq))
        for asset in changes.retired:
            # Told apart from a withdrawal, since these did happen.
            sql.execute(
                "UPDATE journal SET withdrawn = 2 WHERE asset = ? AND NOT withdrawn", (asset,)
            )
            sql.execute("UPDATE assets SET horizon = 0 WHERE asset = ?", (asset,))
            sql.execute("DELETE FROM checkpoints WHERE asset = ?", (asset,))
        for asset, seq in changes.restored:
            retirements.undo(sql, asset, seq)
        for asset, number, key in changes.rewound:
            sql.execute("DELETE FROM checkpoints WHERE asset = ? AND number > ?", (asset, number))
            sql.execute(
                "DELETE FROM journal WHERE asset = ? AND raw = 0 AND time >= ? "
                f"AND (time, seq) > (?, ?) AND {IS_CONDENSED}",
                (asset, key[0], *key),
            )
        for row in changes.rejudged:
            sql.execute(
                "UPDATE journal SET suspect = ?, named = nullif(?, 0) "
                "WHERE asset = ? AND raw = ? AND time = ? AND seq = ?",
                (row.suspect, named_of(row), row.asset, row.raw, *row.key),
            )

    def _cache(self, changes: Changes) -> None:
        sql = self.sql
        for new in changes.checkpoints:
            values = (new.asset, new.number, *new.cut, seal(new))
            sql.execute("REPLACE INTO checkpoints VALUES (?, ?, ?, ?, ?)", values)
            sql.execute(
                "DELETE FROM checkpoints WHERE asset = ? AND number = ?",
                (new.asset, new.supersedes),
            )
        bulk.insert(
            sql,
            "INSERT OR FAIL INTO assets (asset, active, behind, record) VALUES {} "
            "ON CONFLICT (asset) DO UPDATE SET (active, behind, record) = "
            "(excluded.active, excluded.behind, excluded.record)",
            "(?, ?, nullif(?, 0), ?)",
            [
                (asset, +r.active, 2 - r.revision.live if r.revision else 0, seal(r))
                for asset, r in changes.records.items()
            ],
        )
        self.past.follow(changes)
        for asset, horizon in changes.horizons.items():
            sql.execute("UPDATE assets SET horizon = ? WHERE asset = ?", (horizon, asset))

    def _keep_decisions(self, outputs: list[Output]) -> None:
        pack = self._packer.pack
        # An asset that is moved into a cluster has decisions before it has a record.
        self.sql.executemany(
            "INSERT OR IGNORE INTO assets (asset, active, record) VALUES (?, 0, ?)",
            [(asset, seal(Record())) for asset in {o.asset for o in outputs if o.kind == "quiet"}],
        )
        bulk.insert(
            self.sql,
            "INSERT OR FAIL INTO decisions (asset, serial, quiet, body) VALUES {}",
            "((SELECT id FROM assets WHERE asset = ?), ?, ?, ?)",
            [
                (o.asset, o.serial, +(o.kind == "quiet"), pack(o.asset, o.body))
                for o in outputs
                if o.serial
            ],
        )

    def _post(self, entries: list[Entry]) -> None:
        if entries and not self._replica:
            outbox.post(self.sql, entries)

    def mark_overdue(self, now: float, assets: Assets) -> None:
        """Moves on the status and the rank of assets whose inspection has not come."""
        moment = datetime.fromtimestamp(now, UTC)
        with self.transaction() as sql:
            self._post(self._overview.mark_overdue(now))
            for asset in to_review(sql, now):
                summary = again = None
                for made in self.reader.decisions(asset, 1):
                    summary = summary_of(present(made, assets, moment), False)
                    again = next_change(made, assets, moment)
                self._overview.review(asset, summary, again)

    def redate(self, now: float) -> int:
        """Moves back what a clock that was ahead has dated. Returns the number of assets."""
        at, changes = round(now * 1e6), Changes()
        with self.transaction() as sql:
            for asset in timestamps.move_back(sql, at):
                if known := self.past.record(asset):
                    meter = replace(known.meter, time=min(known.meter.time, at))
                    record = changes.records[asset] = replace(known, meter=meter)
                    if record.active:
                        record.revise(Revision(BEGINNING, Cause.CHANGE, live=False, open=False))
            self.commit(changes)
        return len(changes.records)

    def use_idle_time(self) -> None:
        """Does now what a late message would otherwise wait for."""
        if meters.rows_behind(self.sql) > _UNINDEXED_WHEN_IDLE:
            with self.transaction() as sql:
                meters.catch_up(sql)

    def place(self, name: str) -> int:
        """The saved place of the cursor of this name."""
        return int(self.past.memo(f"cursor/{name}") or 0)

    def cursor(self, name: str, feed: Feed) -> Cursor:
        """A sink's cursor, at its saved place."""
        return Cursor(name, feed, self.place(name))

    def save_cursors(self, cursors: list[Cursor]) -> None:
        """Notes how far each sink has got, and drops what all have sent."""
        places = {cursor.name: cursor.place for cursor in cursors}
        moved = {f"cursor/{n}": b"%d" % at for n, at in places.items() if at != self.place(n)}
        if moved:
            with self.transaction() as sql:
                self.commit(Changes(memos=moved))
                outbox.drop(sql, min(places[c.name] for c in cursors if c.feed == "outbox"))
                self.cases.drop_news(outbox.slowest(cursors, "news"))
