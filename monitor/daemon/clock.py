"""The daemon's time. On a box with no battery the system clock may jump, either way."""

import logging
import time
from math import inf

import msgspec
from msgspec import Struct

from monitor.fleet.messages import YEAR_2001
from monitor.health import Health
from monitor.journal.changes import Changes
from monitor.store.store import Store
from monitor.store.tables import timestamps
from monitor.text.notes import Note, note

log = logging.getLogger("monitor")

_DAY, _STEP_SECONDS, _SAVE_SECONDS = 86400.0, 60.0, 600.0
# A jump that no sensor's own time bears out is believed once it has stood for so long.
_STANDS = 30 * _DAY
_MEMO = "clock"


class SteadyClock:
    """Unix time that does not run backwards when the system clock is set back a little.

    It then runs a tenth slow until the two agree. A step of over a day is a correction of a
    wrong date, and is taken at once, unless it leads to before 2001: that is a dead battery.
    """

    def __init__(self, not_before: float = 0.0) -> None:
        wall = time.time()
        self._time, self._tick = wall if wall >= YEAR_2001 else not_before, time.monotonic()

    def now(self) -> float:
        """The Unix time."""
        wall, tick = time.time(), time.monotonic()
        elapsed, self._tick = tick - self._tick, tick
        if wall < YEAR_2001:
            self._time = max(self._time + elapsed, YEAR_2001)
        elif self._time - wall > _DAY:
            self._time = wall
        else:
            self._time = max(wall, self._time + 0.9 * elapsed)
        return self._time


class _Known(Struct):
    """It is at least `trusted`. The clock has shown `latest`, and been in doubt for so many seconds."""

    trusted: float
    latest: float
    doubted: float = 0.0


class ClockWatch:
    """Notices when the clock jumps, and keeps the time that may be trusted to delete by."""

    def __init__(self, store: Store, health: Health, may_redate: bool) -> None:
        self._store, self._health, self._may_redate = store, health, may_redate
        self._tick = time.monotonic()
        self._offset, self._saved = time.time() - self._tick, -inf
        try:
            self._known = msgspec.json.decode(store.past.memo(_MEMO) or b"", type=_Known)
        except msgspec.DecodeError:
            latest = store.reader.latest_time() / 1e6 or time.time()
            self._known = _Known(min(latest, time.time()), latest)
        else:
            if abs(away := time.time() - self._known.latest) > _DAY or away < -_STEP_SECONDS:
                log.warning("The clock is %s from where it last stood. If the daemon was not "
                            "stopped for so long, check the machine's time.", _step(away))  # fmt: skip

    def trusted(self, now: float) -> float:
        """The time to delete by. It is asked at each sweep, within its transaction."""
        known, tick = self._known, time.monotonic()
        elapsed, step = tick - self._tick, time.time() - tick - self._offset
        self._tick, self._offset = tick, self._offset + step
        if abs(step) > _STEP_SECONDS:
            self._health.refuse("clock", note("daemon.clock_jumped", step=_step(step)))
        known.trusted += elapsed
        known.doubted = known.doubted + elapsed if abs(now - known.trusted) > _DAY else 0.0
        if known.doubted and (stated := timestamps.latest_stated(self._store.sql, now)):
            known.trusted = max(known.trusted, stated)
        if not 0 < known.doubted < _STANDS:
            known.trusted = now
        was_ahead = known.latest > now + _DAY and now > known.trusted - _DAY
        if was_ahead and self._may_redate and not self._store.past.assets_behind(1):
            self._redate(now)
        known.latest = max(known.latest, now)
        if was_ahead or abs(step) > _STEP_SECONDS or tick - self._saved >= _SAVE_SECONDS:
            self._store.commit(Changes(memos={_MEMO: msgspec.json.encode(known)}))
            self._saved = tick
        return min(known.trusted, now)

    def _redate(self, now: float) -> None:
        self._known.latest = now
        if assets := self._store.redate(now):
            log.warning(
                "The clock was once far ahead. The messages that it dated are moved back to the "
                "present, for %d assets.",
                assets,
            )


def _step(seconds: float) -> Note:
    way = note("daemon.forward" if seconds > 0 else "daemon.back")
    if abs(seconds) > 2 * _DAY:
        return note("daemon.days", days=abs(seconds) / _DAY, way=way)
    return note("daemon.minutes", minutes=abs(seconds) / 60, way=way)
