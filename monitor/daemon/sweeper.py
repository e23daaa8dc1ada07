"""The daemon's housekeeping: all that the passing of time calls for."""

import time
from contextlib import suppress
from datetime import UTC, datetime

from monitor.config.settings import Config
from monitor.daemon.clock import ClockWatch
from monitor.daemon.pipeline import Decider
from monitor.errors import Unavailable
from monitor.health import Health
from monitor.store.retention import Retention
from monitor.store.store import Store
from monitor.store.tables.outbox import Cursor
from monitor.work.stops.following import marks_to_follow

_FOLLOW_SECONDS = 600.0


class Sweeper:
    """Marks what is overdue, deletes what is old, and saves how far the sinks have got."""

    def __init__(self, store: Store, config: Config, health: Health, decider: Decider) -> None:
        self._store, self._decider = store, decider
        self._watch = ClockWatch(store, health, may_redate=config.cluster is None)
        self._retention = Retention(store, config.store)
        self._follow_at = 0.0

    def sweep(self, now: float, cursors: list[Cursor]) -> None:
        """Does one round for the whole fleet. The caller holds the transaction."""
        trusted = self._watch.trusted(now)
        self._decider.sweep(now)
        self._retention.step(round(trusted * 1e6), cursors)
        self._store.save_cursors(cursors)

    def follow_stops(self, config: Config) -> None:
        """Moves planned jobs with their stops. It repeats now and then, as a bridge's store may lag."""
        if time.monotonic() < self._follow_at:
            return
        plant = config.cluster.plant if config.cluster else ""
        ours = (case for case in self._store.cases.live() if not plant or case.plant in ("", plant))
        zone, now = config.site.zone, datetime.now(UTC)
        marks = list(marks_to_follow(ours, config.stops, config.assets, zone, now))
        with suppress(Unavailable):
            if marks:
                self._decider.mark(marks)
            self._follow_at = time.monotonic() + _FOLLOW_SECONDS

    def note_new_stops(self) -> None:
        """Has the stops followed at the next sweep."""
        self._follow_at = 0.0
