"""The daemon's time: the sweep that marks assets, and the time of arrival."""

import logging
import time
from collections.abc import Callable
from datetime import UTC

from apscheduler.schedulers.background import BackgroundScheduler

from monitor.fleet.messages import YEAR_2001

log = logging.getLogger("monitor")

_SWEEP_SECONDS = 0.5
_STALLED_SECONDS = 3.0
_LARGEST_SLEW = 86400.0


class Sweeper:
    """One job for the whole fleet. It only raises a flag, since one thread writes the store."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake, self._due, self._last = wake, False, time.monotonic()
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = BackgroundScheduler(timezone=UTC)
        self._job = self._scheduler.add_job(
            self._fire, "interval", seconds=_SWEEP_SECONDS, coalesce=True, misfire_grace_time=None
        )
        self._scheduler.start()

    def take(self) -> bool:
        """Whether a sweep is due."""
        if not self._due and time.monotonic() - self._last > _STALLED_SECONDS:
            # The scheduler goes by the system clock, and waits if that is set back.
            self._job.reschedule("interval", seconds=_SWEEP_SECONDS)
            self._due = True
        due, self._due = self._due, False
        if due:
            self._last = time.monotonic()
        return due

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)

    def _fire(self) -> None:
        self._due = True
        self._wake()


class SteadyClock:
    """Unix time that does not run backwards when the system clock is set back a little.

    It then runs a tenth slow until the two agree. A step of over a day is a correction of a
    wrong date, and is taken at once, unless it leads to before 2001: that is a dead battery.
    """

    def __init__(self, not_before: float = 0.0) -> None:
        wall = time.time()
        self._time, self._tick = wall if wall >= YEAR_2001 else not_before, time.monotonic()

    def now(self) -> float:
        wall, tick = time.time(), time.monotonic()
        elapsed, self._tick = tick - self._tick, tick
        if wall < YEAR_2001:
            self._time = max(self._time + elapsed, YEAR_2001)
        elif self._time - wall > _LARGEST_SLEW:
            log.warning("The system clock went back by over a day. Check the machine's time.")
            self._time = wall
        else:
            self._time = max(wall, self._time + 0.9 * elapsed)
        return self._time
