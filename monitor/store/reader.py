"""What the pages, the API and the sinks read."""

import logging
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Literal, TypedDict

from monitor.config.settings import Config
from monitor.fleet.decision import Action, Decision, Health
from monitor.fleet.messages import Event
from monitor.fleet.register import Assets
from monitor.journal.record import Record
from monitor.journal.rows import JournalRow
from monitor.store import database
from monitor.store.tables import listing, outbox, stock
from monitor.store.tables.cases import Cases
from monitor.store.tables.codec import IS_ENTRY, RECORD, ROW, row_of, unseal
from monitor.store.tables.packing import Packer
from monitor.work.budget.stock import Shelf, Stock
from monitor.work.present import present

log = logging.getLogger("monitor")

Status = Literal["ok", "due", "stale"]
_ROWS_BACK = 2000
_OF_ASSET = "asset = (SELECT id FROM assets WHERE asset = ?)"


class Now(TypedDict):
    """What an asset's latest decision comes to, now that time has passed."""

    action: Action
    risk: float | None
    reason: str


class Asset(TypedDict):
    """An asset as the API gives it."""

    asset: str
    type: str
    status: Status
    health: Health
    labels: dict[str, str]
    decision: Decision
    now: Now


@dataclass
class AssetStatus:
    """An asset's status and its latest decision."""

    asset: str
    status: Status
    decision: Decision

    def as_json(self, assets: Assets) -> Asset:
        """As the API gives it, at this moment."""
        now = present(self.decision, assets, datetime.now(UTC))
        return {
            "asset": self.asset,
            "type": self.decision.type,
            "status": self.status,
            "health": self.decision.health or "unknown",
            "labels": assets.labels_of(self.asset),
            "decision": self.decision,
            "now": {"action": now.action, "risk": now.risk, "reason": now.reason},
        }


class Reader:
    """Reads a store.

    A damaged decision is left out. If it is an asset's latest, `lost` is given the asset.
    `name_of` gives the asset that an alias stands for.
    """

    def __init__(
        self,
        sql: sqlite3.Connection,
        lost: Callable[[str], None] = lambda asset: None,
        name_of: Callable[[str], str] = str,
    ) -> None:
        self._name_of = name_of
        self.sql, self._packer, self._lost = sql, Packer(sql), lost
        self.cases = Cases(sql)

    def end_of(self, feed: outbox.Feed) -> int:
        """The place of a feed's last entry."""
        return outbox.end_of(self.sql, feed)

    def latest_time(self) -> int:
        """The time of the last row to arrive, or 0."""
        row = self.sql.execute("SELECT time FROM journal ORDER BY id DESC LIMIT 1").fetchone()
        return int(row[0]) if row else 0

    def counts(self) -> dict[str, int]:
        """How many assets there are in all, and with each action and status."""
        return listing.counts(self.sql)

    def names(self, wanted: listing.Wanted) -> list[str]:
        """The names of all that match, the most urgent first."""
        return [place.asset for place in listing.ranked(self.sql, wanted)[1]]

    def types_of_assets(self) -> dict[str, str]:
        """Of all in the fleet."""
        return dict(self.sql.execute("SELECT asset, type FROM overview"))

    def stocks(self, config: Config) -> dict[str, Stock]:
        """Of each spare part, as it is now."""
        return stock.stocks(self.sql, config, datetime.now(UTC))

    def shelf(self, config: Config) -> Shelf:
        """Knows which replacements lack their part."""
        return Shelf(self.stocks(config), self.cases.live() if config.parts else (), config.assets)

    def work_between(self, start: float, end: float) -> list[tuple[str, Event]]:
        """The PMs and replacements between those Unix times, each with its type, the retired too."""
        query = (
            f"SELECT {ROW} FROM journal WHERE kind IN ('pm', 'replacement') "
            "AND time >= ? AND time < ? AND withdrawn != 1 ORDER BY time"
        )
        rows = map(row_of, self.sql.execute(query, (round(start * 1e6), round(end * 1e6))))
        return [(r.type, m) for r in rows if isinstance(m := r.message(r.clock), Event)]

    def with_work(self, until: float) -> Iterator[Decision]:
        """The latest of each asset with an action, a case, or an inspection before `until`."""
        query = (
            "SELECT o.asset, (SELECT body FROM decisions WHERE asset = a.id ORDER BY id DESC LIMIT 1) "
            "FROM overview o JOIN assets a USING (asset) WHERE rank < 3 OR expected < ? "
            "OR o.asset IN (SELECT asset FROM cases WHERE live = 1)"
        )
        for asset, body in self.sql.execute(query, (until,)).fetchall():
            if body and (decision := self._unpack(asset, body)):
                yield decision
            else:
                self._lost(asset)

    def own_name(self, name: str) -> str:
        """Of the asset that people mean. An alias that is itself in the fleet means that one."""
        own, query = self._name_of(name), "SELECT 1 FROM overview WHERE asset = ?"
        return name if own == name or self.sql.execute(query, (name,)).fetchone() else own

    def with_readings(self) -> list[str]:
        """The assets that have a reading which counts."""
        query = (
            "SELECT asset FROM assets a WHERE active AND EXISTS (SELECT 1 FROM journal j WHERE "
            "j.asset = a.asset AND kind IN ('reading', 'condensed') AND NOT withdrawn) ORDER BY asset"
        )
        return [asset for (asset,) in self.sql.execute(query)]

    def asset(self, name: str) -> AssetStatus | None:
        """How an asset stands, by its name or an alias. None if it is not in the fleet."""
        name = self.own_name(name)
        row = self.sql.execute("SELECT status FROM overview WHERE asset = ?", (name,)).fetchone()
        if row is None:
            return None
        if latest := self.decisions(name, 1):
            return AssetStatus(name, row[0], latest[0])
        self._lost(name)
        return None

    def decisions(self, asset: str, limit: int, offset: int = 0) -> list[Decision]:
        """An asset's decisions, the newest first."""
        query = f"SELECT body FROM decisions WHERE {_OF_ASSET} ORDER BY id DESC LIMIT ? OFFSET ?"
        bodies = self.sql.execute(query, (asset, limit, offset)).fetchall()
        return list(filter(None, (self._unpack(asset, body) for (body,) in bodies)))

    def journal(self, asset: str, limit: int, most_values: int = 2**62) -> list[JournalRow]:
        """The latest inspections and events that count, the newest first."""
        query = (
            f"SELECT {ROW} FROM journal WHERE asset = ? AND raw = 0 AND NOT withdrawn "
            "AND kind != 'withdraw' ORDER BY time DESC, id DESC LIMIT ?"
        )
        rows = []
        with closing(self.sql.execute(query, (asset, limit))) as stored:
            for row in map(row_of, stored):
                rows += [] if row.withdrawn else [row]
                most_values -= len(row.values) if row.values else 1
                if most_values <= 0:
                    break
        return rows

    def condition_at(self, asset: str, name: str, time: int | None) -> float | None:
        """The last value of a condition up to a time, or of all, if it is among the latest rows."""
        query = (
            f"SELECT {ROW} FROM journal WHERE asset = ? AND raw = ? AND time <= ? AND NOT withdrawn "
            "ORDER BY time DESC, id DESC LIMIT ?"
        )
        found: list[JournalRow] = []
        for raw in (0, 1):
            with closing(self.sql.execute(query, (asset, raw, time or 2**62, _ROWS_BACK))) as rows:
                found += islice((row for row in map(row_of, rows) if name in row.standing), 1)
        return max(found, key=lambda row: row.key).standing[name] if found else None

    def entries(self, asset: str, limit: int, offset: int) -> list[JournalRow]:
        """What people may want to correct or enter again, the newest first.

        The last few to arrive lead the first page, as one with a mistyped date would else be far down.
        """
        rows = f"SELECT {ROW} FROM journal WHERE asset = ? AND raw = 0 AND withdrawn < 2 AND {IS_ENTRY}"
        page = f"{rows} ORDER BY time DESC, id DESC LIMIT ? OFFSET ?"
        found = list(map(row_of, self.sql.execute(page, (asset, limit, offset))))
        if not offset and len(found) == limit and (record := self.record(asset)):
            late = f"{rows} AND seq > ? AND time < ? ORDER BY seq DESC"
            found[:0] = map(row_of, self.sql.execute(late, (asset, record.seq - 3, found[-1].time)))
        return found

    def record(self, asset: str) -> Record | None:
        """An asset's record. None if it has none, or if that is damaged."""
        row = self.sql.execute("SELECT record FROM assets WHERE asset = ?", (asset,)).fetchone()
        return unseal(row[0], RECORD) if row else None

    def outbox_after(self, place: int) -> list[tuple[int, outbox.Entry]]:
        """The outbox's next entries, each with its place."""
        return outbox.after(self.sql, place)

    def journal_after(self, place: int, count: int) -> list[tuple[int, JournalRow]]:
        """The journal's next rows, each with its place."""
        query = f"SELECT id, {ROW} FROM journal WHERE id > ? ORDER BY id LIMIT ?"
        return [(row[0], row_of(row[1:])) for row in self.sql.execute(query, (place, count))]

    def decisions_after(self, place: int, count: int) -> list[tuple[int, int, Decision | None]]:
        """The next decisions.

        Each with its place and serial number. None stands for one that is not to be sent.
        """
        query = (
            "SELECT d.id, serial, quiet, a.asset, body FROM decisions d "
            "JOIN assets a ON a.id = d.asset WHERE d.id > ? ORDER BY d.id LIMIT ?"
        )
        rows = self.sql.execute(query, (place, count)).fetchall()
        return [
            (at, serial, None if quiet else self._unpack(asset, body))
            for at, serial, quiet, asset, body in rows
        ]

    def rows_of(self, asset: str, count: int) -> Iterator[list[JournalRow]]:
        """All that the journal has of an asset, that many at a time."""
        rows = self.sql.execute(f"SELECT {ROW} FROM journal WHERE asset = ? ORDER BY id", (asset,))
        while some := rows.fetchmany(count):
            yield list(map(row_of, some))

    def decisions_of(self, asset: str, count: int) -> Iterator[list[tuple[int, Decision]]]:
        """All of an asset's decisions with their serial numbers, that many at a time."""
        query = f"SELECT serial, body FROM decisions WHERE {_OF_ASSET} ORDER BY id"
        rows = self.sql.execute(query, (asset,))
        while some := rows.fetchmany(count):
            yield [(serial, d) for serial, body in some if (d := self._unpack(asset, body))]

    def _unpack(self, asset: str, body: bytes) -> Decision | None:
        decision = self._packer.unpack(asset, body)
        if decision is None:
            log.warning("A stored decision of %.200r is damaged, and is left out.", asset)
        return decision


@contextmanager
def reading(
    path: Path,
    lost: Callable[[str], None] = lambda asset: None,
    name_of: Callable[[str], str] = str,
) -> Iterator[Reader]:
    """One snapshot of the store, for any thread. Raises Damaged."""
    with database.errors_named(path), closing(database.open_to_read(path)) as sql:
        sql.execute("BEGIN")
        yield Reader(sql, lost, name_of)
