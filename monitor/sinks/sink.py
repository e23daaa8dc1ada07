"""What the daemon asks of a destination."""

from typing import Protocol

from monitor.store.tables.outbox import Cursor


class Sink(Protocol):
    """It follows feeds of the store at its own pace, and the daemon saves its cursors.

    So it sends everything at least once, through any outage and any crash.
    """

    title: str
    cursors: list[Cursor]

    def send(self) -> bool:
        """Called in every turn of the loop, so it never waits. True if it has more ready to go."""

    def is_idle(self) -> bool:
        """Whether the loop has nothing left to do for it before a stop."""

    def is_alive(self) -> bool: ...

    def close(self) -> None: ...
