"""What the pages and the API read from the store."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import msgspec

from monitor.config.settings import Config
from monitor.fleet.decision import Action, Decision
from monitor.journal.changes import ACTIONS, JournalRow, Record
from monitor.store import database
from monitor.store.store import LATEST, ROW, decode_record

Status = Literal["ok", "due", "stale"]
_decode = msgspec.json.Decoder(Decision).decode


@dataclass
class Standing:
    asset: str
    status: str
    decision: Decision

    def as_json(self) -> dict[str, Any]:
        return {
            "asset": self.asset,
            "type": self.decision.type,
            "status": self.status,
            "decision": self.decision,
        }


class Queries:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self.sql = sql
        # One snapshot for the whole request.
        sql.execute("BEGIN")

    def version(self) -> int:
        """Grows with each decision and each change of status."""
        return self.last_id("outbox")

    def last_id(self, table: str) -> int:
        row = self.sql.execute(
            "SELECT seq FROM sqlite_sequence WHERE name = ?", (table,)
        ).fetchone()
        return int(row[0]) if row else 0

    def counts(self) -> dict[str, int]:
        sums = [f"total(rank = {rank})" for rank in range(len(ACTIONS))]
        sums += ["total(status = 'due')", "total(status = 'stale')"]
        row = self.sql.execute(f"SELECT count(*), {', '.join(sums)} FROM overview").fetchone()
        return dict(zip(("all", *ACTIONS, "due", "stale"), map(int, row), strict=True))

    def assets(
        self,
        text: str,
        action: Action | None,
        status: Status | None,
        type_name: str | None,
        limit: int,
        offset: int,
    ) -> tuple[int, list[Standing]]:
        """How many match, and one page of them, the most urgent first."""
        tests = {
            "instr(lower(asset), lower(?))": text or None,
            "rank = ?": None if action is None else ACTIONS.index(action),
            "coalesce(nullif(status, ''), 'ok') = ?": status,
            "type = ?": type_name or None,
        }
        values = [value for value in tests.values() if value is not None]
        where = " AND ".join(test for test, value in tests.items() if value is not None) or "1"
        [total] = self.sql.execute(
            f"SELECT count(*) FROM overview WHERE {where}", values
        ).fetchone()
        query = (
            f"SELECT asset FROM overview WHERE {where} ORDER BY rank, slack, asset LIMIT ? OFFSET ?"
        )
        return total, self._standings(query, *values, limit, offset)

    def with_work(self, until: float, limit: int) -> list[Standing]:
        """Those with an action, then those whose inspection falls before `until`."""
        query = "SELECT asset FROM overview WHERE rank < 3 OR expected < ? ORDER BY rank, expected LIMIT ?"
        return self._standings(query, until, limit)

    def _standings(self, query: str, *values: object) -> list[Standing]:
        return [
            found
            for (name,) in self.sql.execute(query, values).fetchall()
            if (found := self.asset(name))
        ]

    def asset(self, name: str) -> Standing | None:
        row = self.sql.execute(
            f"SELECT status, {LATEST} FROM overview WHERE asset = ?", (name,)
        ).fetchone()
        return Standing(name, row[0] or "ok", _decode(row[1])) if row else None

    def decisions(self, asset: str, limit: int, offset: int = 0) -> list[Decision]:
        """The newest first."""
        query = "SELECT body FROM outbox WHERE asset = ? AND serial > 0 ORDER BY id DESC LIMIT ? OFFSET ?"
        return [_decode(body) for (body,) in self.sql.execute(query, (asset, limit, offset))]

    def journal(self, asset: str, limit: int) -> list[JournalRow]:
        """The latest inspections and events that count, the newest first."""
        query = (
            f"SELECT {ROW} FROM journal WHERE asset = ? AND raw = 0 AND NOT withdrawn "
            "AND kind != 'withdraw' ORDER BY time DESC, id DESC LIMIT ?"
        )
        return [JournalRow(*row) for row in self.sql.execute(query, (asset, limit))]

    def record(self, asset: str) -> Record:
        return decode_record(
            self.sql.execute("SELECT record FROM assets WHERE asset = ?", (asset,)).fetchone()[0]
        )


@contextmanager
def reading(config: Config) -> Iterator[Queries]:
    with closing(database.open_to_read(config.store.path)) as sql:
        yield Queries(sql)
