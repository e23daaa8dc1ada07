"""Drops old stream readings, and thins old decisions and lives, a few assets at a time."""

import time
from itertools import pairwise

from monitor.config.sections.store import Storage
from monitor.fleet.decision import Decision
from monitor.fleet.messages import micros
from monitor.fleet.meter import EARLIEST
from monitor.journal.rows import DAY
from monitor.store.old_lives import OldLives
from monitor.store.store import Store
from monitor.store.tables.codec import IS_CONDENSED
from monitor.store.tables.outbox import Cursor, slowest
from monitor.store.tables.packing import Packer

_ASSETS_A_STEP, _READINGS_A_STEP, _DECISIONS_A_STEP = 200, 10_000, 2000
_STEP_SECONDS, _ROUND = 0.1, 600_000_000
# While a sink is down, stream readings wait for it this much longer.
_GRACE = 30 * DAY
# Only a decision with more signals than this is worth dropping, and it has more bytes than that.
_FEW_SIGNALS, _LONG_DECISION, _VISIT_SECONDS = 4, 200, 60


class Retention:
    """Deletes what `[store]` no longer keeps."""

    def __init__(self, store: Store, settings: Storage) -> None:
        self._store, self._sql, self._packer = store, store.sql, Packer(store.sql)
        self._keep_streams = round(settings.keep_stream_days * DAY)
        self._keep_decisions, self._keep_lives = (
            None if days is None else round(days * DAY)
            for days in (settings.keep_decision_days, settings.keep_life_days)
        )
        self._lives = OldLives(store.sql, self._packer)
        spans = (_ROUND, self._keep_streams, self._keep_decisions, self._keep_lives)
        self._pause = min(span for span in spans if span is not None)
        self._place, self._ended = 0, EARLIEST
        self._finished = store.reader.end_of("decisions")

    def step(self, now: int, cursors: list[Cursor]) -> None:
        """Works on for a tenth of a second at most.

        `now` is in Unix microseconds. Nothing goes that a sink has yet to send.
        """
        sent = slowest(cursors, "journal"), slowest(cursors, "decisions")
        self._drop_unfinished(sent[1])
        if abs(now - self._ended) < self._pause:
            return
        deadline = time.monotonic() + _STEP_SECONDS
        with self._store.transaction():
            assets = self._store.past.assets_after(self._place, _ASSETS_A_STEP)
            for place, asset in assets:
                done = False
                while not done:
                    done = self._expire(asset, now, sent[0])
                    done &= self._thin(place, asset, now, sent[1])
                    if self._keep_lives is not None:
                        done &= self._lives.thin(asset, now - self._keep_lives, *sent)
                    self._place = place if done else self._place
                    if time.monotonic() > deadline:
                        return
        if len(assets) < _ASSETS_A_STEP:
            self._place, self._ended = 0, now

    def _drop_unfinished(self, sent: int) -> None:
        """With a topic for each of many signals, each value has a decision that lists them all.

        Once sent, one that the same visit's next has overtaken is dropped, unless their actions differ.
        """
        end = min(sent, self._store.reader.end_of("decisions"))
        if end <= self._finished:
            return
        rows = self._sql.execute(
            "SELECT d.id, a.asset, d.body, e.id, e.body FROM decisions d JOIN assets a ON a.id = d.asset "
            "JOIN decisions e ON e.id = (SELECT max(id) FROM decisions WHERE asset = d.asset AND id < d.id) "
            "WHERE d.id > ? AND d.id <= ? AND length(d.body) > ? ORDER BY d.id LIMIT ?",
            (self._finished, end, _LONG_DECISION, _DECISIONS_A_STEP),
        ).fetchall()
        self._finished = rows[-1][0] if len(rows) == _DECISIONS_A_STEP else end
        overtaken = [
            (before,)
            for _, asset, body, before, earlier in rows
            if _overtakes(self._packer.unpack(asset, body), self._packer.unpack(asset, earlier))
        ]
        if overtaken:
            with self._store.transaction() as sql:
                sql.executemany("DELETE FROM decisions WHERE id = ?", overtaken)

    def _expire(self, asset: str, now: int, sent: int) -> bool:
        """Whether that was all."""
        query = "SELECT 1 FROM journal WHERE asset = ? AND raw = 1 LIMIT 1"
        record = self._sql.execute(query, (asset,)).fetchone() and self._store.past.record(asset)
        if not record or record.revision:
            return True
        before = (min(record.top_time, now) if record.active else now) - self._keep_streams
        dropped = self._drop_readings(asset, before - _GRACE, slowest([], "journal"))
        return max(dropped, self._drop_readings(asset, before, sent)) < _READINGS_A_STEP

    def _drop_readings(self, asset: str, before: int, sent: int) -> int:
        """Up to the stream's last inspection before that time, which then stands for them."""
        [horizon] = self._sql.execute(
            "SELECT max(time) FROM journal WHERE asset = ? AND raw = 0 AND time <= ? "
            f"AND {IS_CONDENSED} AND NOT withdrawn",
            (asset, before),
        ).fetchone()
        if horizon:
            self._sql.execute(
                "UPDATE assets SET horizon = ? WHERE asset = ? AND horizon < ?",
                (horizon, asset, horizon),
            )
        return self._sql.execute(
            "DELETE FROM journal WHERE id IN (SELECT id FROM journal WHERE asset = ? AND raw = 1 "
            "AND time < ? AND (time < ? OR withdrawn) AND id <= ? LIMIT ?)",
            (asset, before, horizon, sent, _READINGS_A_STEP),
        ).rowcount

    def _thin(self, place: int, asset: str, now: int, sent: int) -> bool:
        """Whether that was all. `thinned` names the last decision that was judged and kept."""
        if self._keep_decisions is None:
            return True
        rows = self._sql.execute(
            "SELECT id, body FROM decisions WHERE asset = :a "
            "AND id >= (SELECT thinned FROM assets WHERE id = :a) ORDER BY id LIMIT :most",
            {"a": place, "most": _DECISIONS_A_STEP},
        )
        readable = ((at, d) for at, body in rows if (d := self._packer.unpack(asset, body)))
        kept: tuple[int, Decision] | None = None
        dropped, judged = [], 0
        for (at, decision), (_, following) in pairwise(readable):
            if at > sent or micros(decision.time) > now - self._keep_decisions:  # type: ignore[arg-type]
                break
            judged += 1
            if kept is None or decision.action != kept[1].action or _ends_life(decision, following):
                kept = at, decision
            else:
                dropped.append((at,))
        rows.close()
        self._sql.executemany("DELETE FROM decisions WHERE id = ?", dropped)
        if kept and judged > 1:
            self._sql.execute(
                "UPDATE assets SET thinned = ? WHERE id = ? AND thinned < ?",
                (kept[0], place, kept[0]),
            )
        return judged < _DECISIONS_A_STEP - 1


def _ends_life(decision: Decision, following: Decision) -> bool:
    """An id ends with the number of the life, and then the decision's within it."""
    life, next_life = (d.id.rsplit("/", 2)[1] for d in (decision, following))
    return life != next_life or following.age < decision.age


def _overtakes(later: Decision | None, earlier: Decision | None) -> bool:
    if (
        not (later and earlier and later.time and earlier.time)
        or len(later.signals) <= _FEW_SIGNALS
    ):
        return False
    changed = [
        s.value != getattr(earlier.signals.get(n), "value", None) for n, s in later.signals.items()
    ]
    alike = later.trigger == earlier.trigger == "reading" and later.action == earlier.action
    soon = abs((later.time - earlier.time).total_seconds()) <= _VISIT_SECONDS
    return alike and soon and sum(changed) <= 1 and "revised" not in later.flags
