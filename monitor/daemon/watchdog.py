"""Tells supervisors that the loop turns, and ends a daemon that has lost one of its threads."""

import threading
import time

from monitor.daemon import systemd
from monitor.errors import Failure
from monitor.health import Health
from monitor.text.notes import Note, note

_HEARTBEAT_SECONDS = 0.5


class Watchdog:
    """Watches over the daemon. `threads` has, by their titles, those that it cannot do without."""

    def __init__(self, health: Health) -> None:
        self.threads: dict[str, threading.Thread] = {}
        self._health = health
        self._death: Note | None = None

    def beat(self) -> None:
        """Gives the heartbeat, in each turn of the loop."""
        if time.monotonic() - self._health.heartbeat >= _HEARTBEAT_SECONDS:
            self._health.heartbeat = time.monotonic()
            systemd.notify("WATCHDOG=1")

    def thread_died(self, death: threading.ExceptHookArgs) -> None:
        """Serves as `threading.excepthook`."""
        name = death.thread.name if death.thread else "unknown"
        self._death = note("daemon.thread_died", name=name, error=repr(death.exc_value))

    def check(self) -> None:
        """Raises Failure if a thread has died."""
        dead = (title for title, thread in self.threads.items() if not thread.is_alive())
        if (title := next(dead, None)) or self._death:
            death = self._death or note("daemon.died", part=title)
            raise Failure(note("daemon.crashed", death=death))
