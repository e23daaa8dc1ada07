"""What the daemon asks of a destination."""

import threading
from collections.abc import Callable
from typing import NamedTuple

from monitor.config.settings import Config
from monitor.health import Health
from monitor.store.store import Store
from monitor.store.tables.outbox import Cursor
from monitor.timetable import Timetable


class SinkContext(NamedTuple):
    """What the daemon lends to its sinks. A reload changes the types and the site `in_force`."""

    in_force: Callable[[], Config]
    store: Store
    health: Health
    wake: Callable[[], None]
    timetable: Timetable


class Sink:
    """A destination. It follows feeds of the store at its own pace, and the daemon saves its cursors.

    So it sends everything at least once, through any outage and any crash. One that may have to
    wait does its work on a `thread` of its own.
    """

    title: str
    cursors: list[Cursor]
    thread: threading.Thread | None = None

    def send(self) -> bool:
        """Does its share of a turn of the loop, and never waits. True if it has more ready to go."""
        return False

    def is_idle(self) -> bool:
        """Whether the loop has nothing left to do for it before a stop."""
        return True

    def is_alive(self) -> bool:
        """False once its thread has ended."""
        return self.thread is None or self.thread.is_alive()

    def stop(self) -> None:
        """Has its thread end after the work in hand, and does not wait for that."""

    def close(self) -> None:
        """Ends its work, as the daemon stops."""
