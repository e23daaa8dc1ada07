"""Thins the lives that ended long ago, to their events and their first and last readings.

A life takes next to nothing from those before it. What is left of them still counts the lives and
shows where the meter was reset, so a rebuild from the beginning comes to the same present.
"""

import sqlite3
from collections.abc import Generator
from contextlib import closing
from itertools import islice, pairwise
from math import inf

from monitor.fleet.messages import micros
from monitor.fleet.meter import EARLIEST
from monitor.journal.rows import CONDENSED, JournalRow
from monitor.store.tables.codec import ROW, row_of
from monitor.store.tables.packing import Packer

_ROWS_A_STEP, _DECISIONS_A_STEP = 5000, 2000
# What a retirement has set aside did happen, unlike what a withdrawal has taken back.
_TAKEN_BACK = "withdrawn = 1 AND kind != 'retire'"
_ENDS_A_LIFE = f"kind IN ('replacement', 'retire') AND NOT ({_TAKEN_BACK})"


def thinned_until(sql: sqlite3.Connection) -> int:
    """The time up to which ended lives may lack most of their readings."""
    found = sql.execute("SELECT value FROM memos WHERE key = 'thinned'").fetchone()
    return int(found[0]) if found else EARLIEST


class OldLives:
    """Thins one asset's old lives at a time."""

    def __init__(self, sql: sqlite3.Connection, packer: Packer) -> None:
        self._sql, self._packer = sql, packer

    def thin(self, asset: str, before: int, rows_sent: int, decisions_sent: int) -> bool:
        """Thins an asset's lives.

        Those that ended before that time, as far as the sinks have got. Whether that was all.
        """
        found = self._sql.execute(
            f"SELECT a.id, horizon, {ROW} FROM assets a JOIN journal USING (asset) "
            f"WHERE asset = ? AND behind IS NULL AND raw = 0 AND time < ? AND {_ENDS_A_LIFE} "
            "ORDER BY time DESC LIMIT 1",
            (asset, before),
        ).fetchone()
        if found is None:
            return True
        number, horizon, end = found[0], found[1], row_of(found[2:])
        with closing(self._spare_readings(end, horizon, rows_sent)) as spare:
            readings = [(at,) for at in islice(spare, _ROWS_A_STEP)]
        decisions = self._old_decisions(number, end, decisions_sent)
        if readings and end.time > thinned_until(self._sql):
            self._sql.execute("REPLACE INTO memos VALUES ('thinned', ?)", (b"%d" % end.time,))
        self._sql.executemany("DELETE FROM journal WHERE id = ?", readings)
        self._sql.executemany("DELETE FROM decisions WHERE id = ?", decisions)
        self._sql.execute("DELETE FROM checkpoints WHERE asset = ? AND time < ?", (asset, end.time))
        return len(readings) < _ROWS_A_STEP and len(decisions) < _DECISIONS_A_STEP - 1

    def _spare_readings(
        self, end: JournalRow, horizon: int, sent: int
    ) -> Generator[int, None, None]:
        """A reading is spare once another of its life has followed it, unless it is the first."""
        # A replacement that states no time may be reported late, and then goes by its meter.
        reach = end.clock if end.kind == "replacement" and not end.stated and end.clock else inf
        query = (
            f"SELECT id, {_ENDS_A_LIFE}, {_TAKEN_BACK}, {ROW} FROM journal "
            "WHERE asset = ? AND raw = 0 AND time < ? ORDER BY time"
        )
        count = last = 0
        with closing(self._sql.execute(query, (end.asset, end.time))) as stored:
            for at, ends_a_life, taken_back, *values in stored:
                row = row_of(values)
                if ends_a_life:
                    count = 0
                elif row.is_event or at > sent or (row.clock or 0.0) >= reach:
                    continue
                elif taken_back:
                    yield at
                # A stream's inspections past the horizon would be made again from its readings.
                elif row.kind not in CONDENSED or row.withdrawn or row.time <= horizon:
                    if count > 1:
                        yield last
                    count, last = count + 1, at

    def _old_decisions(self, number: int, end: JournalRow, sent: int) -> list[tuple[int]]:
        """Never the asset's latest."""
        query = "SELECT id, body FROM decisions WHERE asset = ? ORDER BY id LIMIT ?"
        old = []
        with closing(self._sql.execute(query, (number, _DECISIONS_A_STEP))) as stored:
            for (at, body), _ in pairwise(stored):
                decision = self._packer.unpack(end.asset, body)
                if at > sent or (decision and decision.time and micros(decision.time) >= end.time):
                    break
                old.append((at,))
        return old
