"""Tells supervisors that the loop turns, and ends a daemon that has lost one of its threads."""

import threading
import time
from collections.abc import Callable

from monitor.daemon import systemd
from monitor.errors import Failure
from monitor.health import Health
from monitor.text.notes import Note, note

_HEARTBEAT_SECONDS = 0.5


class Watchdog:
    """Watches over the daemon. `parts` has, by its title, whether each is alive."""

    def __init__(self, health: Health) -> None:
        self.parts: dict[str, Callable[[], bool]] = {}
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
        dead = (note("daemon.died", part=part) for part, alive in self.parts.items() if not alive())
        if death := self._death or next(dead, None):
            raise Failure(note("daemon.crashed", death=death))
