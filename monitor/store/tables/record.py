"""The track record's tables, and what it reads of the journal and the decisions."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

import msgspec

from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.register import Assets
from monitor.journal.rows import JournalRow, Key
from monitor.store.tables.codec import ROW, row_of
from monitor.store.tables.packing import Packer
from monitor.work.record.basis import usual_costs
from monitor.work.record.progress import AssetProgress, Scored
from monitor.work.record.scores import FailureNotice
from monitor.work.record.summary import TrackRecord, summarise
from monitor.work.record.sums import ANY_MODEL, Score, Sums, of_one

T = TypeVar("T")
_PROGRESS, _SCORED = msgspec.msgpack.Decoder(AssetProgress), msgspec.msgpack.Decoder(Scored)
_TABLES = ("record_assets", "record_lives", "record_failures", "record_sums")
# Adding and taking out a larger number would leave nothing of the others in its sums.
_ABSURD = 1e13
_WINDOW_BITS = 11
_CORRECTS = "kind IN ('withdraw', 'retire', 'restore')"
_ADD = (
    "INSERT INTO record_sums VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET "
    + ", ".join(f"{name} = {name} + excluded.{name}" for name in Sums._fields)
)


class Unreadable(Exception):
    """A row of the record is damaged, so what it has added to the sums is not known."""


class Bookkeeping(msgspec.Struct):
    """How far both feeds are scored, and under which prices and models."""

    journal: int = 0
    decisions: int = 0
    bills: str = ""
    # For each type, its model's mark and the place of that model's first decision.
    models: dict[str, tuple[str, int]] = {}


def bookkeeping(sql: sqlite3.Connection) -> Bookkeeping:
    """As it was stored. If that is missing or damaged, nothing counts as scored."""
    stored = sql.execute("SELECT value FROM memos WHERE key = 'record'").fetchone()
    try:
        return msgspec.json.decode(stored[0], type=Bookkeeping) if stored else Bookkeeping()
    except (ValueError, TypeError):
        return Bookkeeping()


def track_records(
    sql: sqlite3.Connection, types: Mapping[str, AssetType], failures: int
) -> list[TrackRecord]:
    """Of each type, with so many of its latest failures."""
    models, found = bookkeeping(sql).models, []
    for name, asset_type in types.items():
        asset_type = asset_type.model_copy(update={"costs": usual_costs(Assets.of(types), name)})
        of_model = _sums(sql, name, models[name][1]) if name in models else {}
        latest = _latest_failures(sql, name, failures)
        found.append(summarise(name, asset_type, _sums(sql, name, ANY_MODEL), of_model, latest))
    return found


def _sums(sql: sqlite3.Connection, type_name: str, model: int) -> dict[str, Sums]:
    query = "SELECT * FROM record_sums WHERE type = ? AND model = ? AND lives > 0"
    return {row[2]: Sums(*row[3:]) for row in sql.execute(query, (type_name, model))}


def _latest_failures(
    sql: sqlite3.Connection, type_name: str, most: int
) -> list[tuple[str, FailureNotice]]:
    query = (
        "SELECT asset, time, advice, notice FROM record_failures WHERE type = ? "
        "ORDER BY time DESC LIMIT ?"
    )
    return [(row[0], FailureNotice(*row[1:])) for row in sql.execute(query, (type_name, most))]


class Sources:
    """Reads what was published, and what happened."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql, self._packer = sql, Packer(sql)

    def with_messages(self, after: int, last: int) -> list[tuple[str, int, int, int]]:
        """Each asset, its earliest time, and whether it has an event, and a correction."""
        return self._sql.execute(
            "SELECT asset, min(time), max(kind IN ('pm', 'replacement', 'failure')), "
            f"max({_CORRECTS}) FROM journal NOT INDEXED WHERE id > ? AND id <= ? AND raw = 0 "
            "GROUP BY asset",
            (after, last),
        ).fetchall()

    def with_decisions(self, after: int, last: int) -> list[str]:
        """The assets that have a decision between those places."""
        query = (
            "SELECT asset FROM assets WHERE id IN "
            "(SELECT asset FROM decisions NOT INDEXED WHERE id > ? AND id <= ?)"
        )
        return [asset for (asset,) in self._sql.execute(query, (after, last))]

    def published(
        self, asset: str, after: int, last: int, most: int
    ) -> list[tuple[int, Decision | None]]:
        """Each with its place. None stands for a damaged one."""
        rows = self._sql.execute(
            "SELECT id, body FROM decisions WHERE asset = (SELECT id FROM assets WHERE asset = ?) "
            "AND id > ? AND id <= ? AND NOT quiet ORDER BY id LIMIT ?",
            (asset, after, last, most),
        ).fetchall()
        return [(place, self._packer.unpack(asset, body)) for place, body in rows]

    def values(self, asset: str, first: int, last: int) -> list[tuple[int, float | None, float]]:
        """The time, meter and value of each inspection between two times."""
        return self._sql.execute(
            "SELECT time, clock, value FROM journal WHERE asset = ? AND raw = 0 "
            "AND time BETWEEN ? AND ? AND value NOT NULL ORDER BY time, seq",
            (asset, first, last),
        ).fetchall()

    def messages(
        self, asset: str, after: Key, seqs: tuple[int, int], last: int, most: int
    ) -> list[JournalRow]:
        """Inspections and events that arrived between those two. A retired asset's did happen."""
        where = (
            "time >= ? AND (time, seq) > (?, ?) AND seq > ? AND seq < ? AND id <= ? "
            f"AND withdrawn != 1 AND NOT {_CORRECTS} ORDER BY time, seq LIMIT ?"
        )
        return self._rows(where, asset, after[0], *after, *seqs, last, most)

    def retirements(self, asset: str, last: int) -> list[JournalRow]:
        """An asset's, in the order of their arrival."""
        return self._rows("kind = 'retire' AND id <= ? ORDER BY seq", asset, last)

    def is_behind(self, asset: str) -> bool:
        """Whether the asset is owed a rebuild."""
        query = "SELECT 1 FROM assets WHERE asset = ? AND behind NOT NULL"
        return self._sql.execute(query, (asset,)).fetchone() is not None

    def _rows(self, where: str, *values: object) -> list[JournalRow]:
        query = f"SELECT {ROW} FROM journal WHERE asset = ? AND raw = 0 AND {where}"
        return list(map(row_of, self._sql.execute(query, values)))


class RecordTables:
    """Writes the record, on the store's own thread. `close` ends each transaction's work."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql
        self._added: dict[tuple[str, int, str], list[float]] = {}

    @contextmanager
    def unsynced(self) -> Iterator[None]:
        """A commit need not wait for the disk: what a power cut takes is scored again."""
        [usual] = self._sql.execute("PRAGMA synchronous").fetchone()
        self._sql.execute("PRAGMA synchronous = NORMAL")
        try:
            yield
        finally:
            self._added.clear()
            self._sql.execute(f"PRAGMA synchronous = {usual:d}")

    def progress(self, asset: str) -> AssetProgress:
        """How far the asset is scored."""
        query = "SELECT body FROM record_assets WHERE asset = ?"
        stored = self._sql.execute(query, (asset,)).fetchone()
        return _opened(stored[0], _PROGRESS) if stored else AssetProgress()

    def lives(self, asset: str, first: int) -> list[Scored]:
        """The asset's, from the number `first` on."""
        query = "SELECT body FROM record_lives WHERE asset = ? AND number >= ? ORDER BY number"
        return [_opened(body, _SCORED) for (body,) in self._sql.execute(query, (asset, first))]

    def add(self, type_name: str, scores: Iterable[Score], sign: int = 1) -> None:
        """Adds a life's scores to its type's sums. A sign of -1 takes them out again."""
        for model, name, x, y in scores:
            if not abs(x) + abs(y) < _ABSURD:
                continue
            more, before = of_one(x, y, sign), self._added.get((type_name, model, name))
            total = [a + b for a, b in zip(before, more, strict=True)] if before else list(more)
            self._added[type_name, model, name] = total

    def keep(
        self,
        asset: str,
        progress: AssetProgress,
        first: int,
        lives: list[tuple[Scored, list[FailureNotice]]],
    ) -> None:
        """These lives take the place of all from the number `first` on."""
        sql = self._sql
        sql.execute(
            "INSERT INTO record_assets VALUES (?, ?) ON CONFLICT DO UPDATE SET body = excluded.body",
            (asset, _packed(progress)),
        )
        sql.execute("DELETE FROM record_lives WHERE asset = ? AND number >= ?", (asset, first))
        sql.execute("DELETE FROM record_failures WHERE asset = ? AND life >= ?", (asset, first))
        for number, (scored, failures) in enumerate(lives, first):
            sql.execute(
                "INSERT INTO record_lives VALUES (?, ?, ?)", (asset, number, _packed(scored))
            )
            for failure in failures:
                values = (asset, number, scored.type, *failure)
                sql.execute("INSERT INTO record_failures VALUES (?, ?, ?, ?, ?, ?)", values)

    def close(self, books: Bookkeeping) -> None:
        """Writes the sums, and how far the record has got."""
        self._sql.executemany(_ADD, [(*key, *sums) for key, sums in self._added.items()])
        self._sql.execute("REPLACE INTO memos VALUES ('record', ?)", (msgspec.json.encode(books),))

    def erase(self) -> None:
        """Deletes the whole record."""
        self._added.clear()
        for table in _TABLES:
            self._sql.execute(f"DELETE FROM {table}")


def _packed(row: AssetProgress | Scored) -> bytes:
    """Compressed to about half, which also gives it a checksum."""
    return zlib.compress(msgspec.msgpack.encode(row), 1, _WINDOW_BITS)


def _opened(packed: bytes, decoder: msgspec.msgpack.Decoder[T]) -> T:
    try:
        return decoder.decode(zlib.decompress(packed))
    except (zlib.error, ValueError, TypeError):
        raise Unreadable from None
