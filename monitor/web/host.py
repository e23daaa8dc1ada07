"""What the web server needs of the daemon."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import Protocol, TypeVar

from monitor.config.settings import Config
from monitor.health import Health
from monitor.journal.delivery import Delivery, Outcome
from monitor.mqtt.state import BrokerState
from monitor.refitting.view import Refits
from monitor.store import reader
from monitor.store.store import Store
from monitor.store.tables.outbox import Cursor
from monitor.text.notes import note
from monitor.work.cases.marks import Mark

_STUCK_SECONDS = 60.0
T = TypeVar("T")


class Host(Protocol):
    config: Config
    health: Health
    cursors: list[Cursor]

    @property
    def broker_state(self) -> BrokerState: ...

    @property
    def refits(self) -> Refits: ...

    def submit(self, delivery: Delivery) -> Future[Outcome]: ...

    def call(self, command: Callable[[Store], T]) -> Future[T]: ...

    def mark(self, marks: list[Mark]) -> Future[None]: ...

    def score(self) -> Future[bool]: ...

    def decide_again(self, asset: str) -> None: ...


def reading(host: Host) -> AbstractContextManager[reader.Reader]:
    return reader.reading(host.config.store.path, lost=host.decide_again)


def faults(host: Host) -> dict[str, str | None]:
    silent = time.monotonic() - host.health.heartbeat
    stuck = str(note("daemon.stuck", seconds=silent)) if silent > _STUCK_SECONDS else None
    return host.health.faults() | {"engine": stuck}
