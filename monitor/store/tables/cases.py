"""The cases. They are people's own data, and no cache: nothing rebuilds or thins them."""

import logging
import sqlite3
from collections.abc import Collection, Iterator

import msgspec

from monitor.store.tables import bulk
from monitor.store.tables.overview import MARKS_PER_SWEEP, to_review
from monitor.work.cases.case import Case, News, Work

log = logging.getLogger("monitor")

_ASSETS_A_QUERY = 500
_encode = msgspec.msgpack.Encoder().encode
_decode, _decode_news = msgspec.msgpack.Decoder(Case).decode, msgspec.msgpack.Decoder(News).decode


class Cases:
    """The tables of the cases, and of their news."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def version(self) -> str:
        """A text that differs whenever a case has changed."""
        row = self._sql.execute("SELECT hex(value) FROM memos WHERE key = 'cases'").fetchone()
        return str(row[0]) if row else ""

    def keep(self, cases: list[Case]) -> None:
        """Stores new and changed cases."""
        if cases:
            self._sql.execute("REPLACE INTO memos VALUES ('cases', randomblob(8))")
        bulk.insert(
            self._sql,
            "INSERT OR FAIL INTO cases VALUES {} ON CONFLICT (id) DO UPDATE SET "
            "(work, live, missed_at, body) = "
            "(excluded.work, excluded.live, excluded.missed_at, excluded.body)",
            "(?, ?, ?, ?, nullif(?, 0), ?)",
            [
                (
                    c.id,
                    c.asset,
                    c.work,
                    +(not c.ended),
                    0 if c.ended else c.missed_at or 0,
                    _encode(c),
                )
                for c in cases
            ],
        )

    def live(self) -> list[Case]:
        """All that have not ended, the most urgent first."""
        return sorted(self._where("live = 1"), key=Case.urgency)

    def live_of(self, assets: Collection[str]) -> dict[str, list[Case]]:
        """The cases that have not ended, for each of these assets that has any."""
        found: dict[str, list[Case]] = {}
        names = list(assets)
        for start in range(0, len(names), _ASSETS_A_QUERY):
            some = names[start : start + _ASSETS_A_QUERY]
            for case in self._where(f"live = 1 AND asset IN (?{',?' * (len(some) - 1)})", *some):
                found.setdefault(case.asset, []).append(case)
        return found

    def ended_of(self, asset: str, limit: int = -1) -> list[Case]:
        """An asset's ended cases, the last to be opened first."""
        return list(self._where("live = 0 AND asset = ? ORDER BY rowid DESC LIMIT ?", asset, limit))

    def last_ended(self, asset: str, work: Work) -> Case | None:
        """An asset's last ended case of this work."""
        where = "live = 0 AND asset = ? AND work = ? ORDER BY rowid DESC LIMIT 1"
        return next(self._where(where, asset, work), None)

    def alerts(self) -> Iterator[Case]:
        """Every `investigate` case, ended or not."""
        return self._where("work = 'investigate'")

    def named(self, case_id: str) -> Case | None:
        """The case with this id."""
        return next(self._where("id = ?", case_id), None)

    def assets_with_missed_plans(self, now: float, count: int) -> list[str]:
        """The assets with a planned job whose day has passed."""
        query = "SELECT asset FROM cases WHERE missed_at <= ? LIMIT ?"
        return [asset for (asset,) in self._sql.execute(query, (now, count))]

    def going_stale(self, now: float) -> list[tuple[str, float]]:
        """The assets that the overview is about to mark as stale, and since when they are."""
        query = "SELECT asset, mark FROM overview WHERE mark <= ? AND status = 'due' LIMIT ?"
        return self._sql.execute(query, (now, MARKS_PER_SWEEP)).fetchall()

    def to_review(self, now: float) -> list[str]:
        """The assets whose figures the overview is about to move on."""
        return to_review(self._sql, now)

    def is_any_overdue(self, now: float) -> bool:
        """Whether the overview has marks to catch up on."""
        query = "SELECT 1 FROM overview WHERE mark <= :now OR review <= :now"
        return bool(self._sql.execute(query, {"now": now}).fetchone())

    def lacking_after(self, asset: str, count: int) -> tuple[dict[str, bool], str]:
        """Of so many assets by name, those that lack a case, each with whether it is stale.

        Then the name to go on from, which is empty at the end.
        """
        rows = self._sql.execute(
            "SELECT asset, status = 'stale', (rank < 3 OR status = 'stale') AND NOT EXISTS "
            "(SELECT 1 FROM cases c WHERE live = 1 AND c.asset = o.asset) "
            "FROM overview o WHERE asset > ? ORDER BY asset LIMIT ?",
            (asset, count),
        ).fetchall()
        lacking = {name: bool(stale) for name, stale, lacks in rows if lacks}
        return lacking, rows[-1][0] if len(rows) == count else ""

    def post(self, news: list[News]) -> None:
        """Adds news for the notices."""
        self._sql.executemany("INSERT INTO news (body) VALUES (?)", [(_encode(n),) for n in news])

    def news_after(self, place: int, count: int) -> list[tuple[int, News | None]]:
        """The next news. Each with its place. None stands for one that is damaged."""
        found: list[tuple[int, News | None]] = []
        query = "SELECT id, body FROM news WHERE id > ? ORDER BY id LIMIT ?"
        for at, body in self._sql.execute(query, (place, count)).fetchall():
            try:
                found.append((at, _decode_news(body)))
            except (ValueError, TypeError):
                log.error("An unsent notice in the store is damaged, and is passed over.")
                found.append((at, None))
        return found

    def drop_news(self, up_to: int) -> None:
        """Deletes the news that every receiver has had."""
        self._sql.execute("DELETE FROM news WHERE id <= ?", (up_to,))

    def _where(self, where: str, *values: object) -> Iterator[Case]:
        query = f"SELECT asset, body FROM cases WHERE {where}"
        for asset, body in self._sql.execute(query, values).fetchall():
            try:
                yield _decode(body)
            except (ValueError, TypeError):
                log.warning("A stored case of %.200r is damaged, and is left out.", asset)


def most_urgent_after(sql: sqlite3.Connection, asset: str, count: int) -> list[tuple[str, bytes]]:
    """The retained case of each of the next assets, by name, that the broker has had one of."""
    cases, found = Cases(sql), list[tuple[str, bytes]]()
    query = "SELECT DISTINCT asset FROM cases WHERE live = 1 AND asset > ? ORDER BY asset LIMIT ?"
    while not found and (names := [name for (name,) in sql.execute(query, (asset, count))]):
        first = (min(own, key=Case.urgency) for own in cases.live_of(names).values())
        found = sorted((c.asset, msgspec.json.encode(c.shown())) for c in first if c.published)
        asset = names[-1]
    return found
