"""What the daemon does by the clock: sweeps, digests, and looks for a reason to refit."""

import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.events import EVENT_JOB_SUBMITTED
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

NextAfter = Callable[[datetime], datetime]
_STALLED_SECONDS = 3.0


class _CoalescingTrigger(BaseTrigger):  # type: ignore[misc]
    """It counts from now and not from its last run, so that runs that were missed become one.

    APScheduler would list each of them first: millions, once a clock has jumped by a year.
    """

    def __init__(self, next_after: NextAfter) -> None:
        self._next_after = next_after

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return self._next_after(now)


class Timetable:
    """Runs jobs at their times, on APScheduler. A job hands its work to the thread that owns it."""

    def __init__(self) -> None:
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler, self._last_run = BackgroundScheduler(timezone=UTC), time.monotonic()
        self._scheduler.add_listener(self._note_run, EVENT_JOB_SUBMITTED)
        self._scheduler.start()

    def add(self, job: Callable[[], None], next_after: NextAfter) -> None:
        """Has a job run at each time that `next_after` names."""
        trigger = _CoalescingTrigger(next_after)
        self._scheduler.add_job(job, trigger, coalesce=True, misfire_grace_time=None)

    def every(self, seconds: float, job: Callable[[], None]) -> None:
        """Has a job run at a fixed interval."""
        self.add(job, lambda now: now + timedelta(seconds=seconds))

    def start_afresh(self) -> None:
        """Runs each job now, and counts its next time from there."""
        for job in self._scheduler.get_jobs():
            job.modify(next_run_time=datetime.now(UTC))

    def restart_if_stalled(self) -> None:
        """Starts afresh if no job has run of late, as when the system clock has been set back."""
        if time.monotonic() - self._last_run > _STALLED_SECONDS:
            self._note_run()
            self.start_afresh()

    def stop(self) -> None:
        """Runs no further job."""
        self._scheduler.shutdown(wait=False)

    def _note_run(self, event: object = None) -> None:
        self._last_run = time.monotonic()
