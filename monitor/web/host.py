"""What the web server needs of the daemon."""

from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import Protocol

from monitor.config.settings import Config
from monitor.health import Health
from monitor.journal.delivery import Delivery, Outcome
from monitor.store import reader
from monitor.store.tables.outbox import Cursor


class Host(Protocol):
    config: Config
    health: Health
    cursors: list[Cursor]
    beat: float

    def submit(self, delivery: Delivery) -> Future[Outcome]: ...

    def decide_again(self, asset: str) -> None: ...


def reading(host: Host) -> AbstractContextManager[reader.Reader]:
    return reader.reading(host.config.store.path, lost=host.decide_again)
