"""What the daemon does by the clock: sweeps, digests, and looks for a reason to refit."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

NextAfter = Callable[[datetime], datetime]


class _Merged(BaseTrigger):  # type: ignore[misc]
    """It counts from now and not from its last run, so that runs that were missed become one.

    APScheduler would list each of them first: millions, once a clock has jumped by a year.
    """

    def __init__(self, next_after: NextAfter) -> None:
        self._next_after = next_after

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return self._next_after(now)


class Timetable:
    """A job only raises a flag. The work is done by the thread that owns it."""

    def __init__(self) -> None:
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = BackgroundScheduler(timezone=UTC)
        self._scheduler.start()

    def add(self, ring: Callable[[], None], next_after: NextAfter) -> None:
        self._scheduler.add_job(ring, _Merged(next_after), coalesce=True, misfire_grace_time=None)

    def every(self, seconds: float, ring: Callable[[], None]) -> None:
        self.add(ring, lambda now: now + timedelta(seconds=seconds))

    def start_afresh(self) -> None:
        """Runs each job now. The scheduler goes by the system clock, and waits if that is set back."""
        for job in self._scheduler.get_jobs():
            job.modify(next_run_time=datetime.now(UTC))

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)
