"""What the web server needs of the daemon."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Protocol, TypeVar

from monitor.config.settings import Config
from monitor.editing.editor import Editor
from monitor.health import Health
from monitor.inputs.waveforms.jobs import Job, Result
from monitor.journal.delivery import Delivery, Outcome
from monitor.mqtt.state import BrokerState
from monitor.refitting.view import Refits
from monitor.store import reader
from monitor.store.renaming import Renamed
from monitor.store.store import Store
from monitor.store.tables.outbox import Cursor
from monitor.text.notes import note
from monitor.work.budget.result import Budget, Span
from monitor.work.budget.stock import Booking, Stock
from monitor.work.cases.marks import Mark

if TYPE_CHECKING:
    from monitor.daemon.uploads.desk import Uploads

_STUCK_SECONDS = 60.0
T = TypeVar("T")


class Budgets(Protocol):
    """Whoever works out the budgets."""

    def budget(self, span: Span) -> Budget:
        """It may take seconds, on the thread that asks."""


class Host(Protocol):
    """The daemon as the routes see it. A method that returns a future queues a command."""

    config: Config
    health: Health
    editor: Editor
    uploads: "Uploads"

    @property
    def cursors(self) -> list[Cursor]:
        """How far each sink has got."""

    @property
    def broker_state(self) -> BrokerState:
        """How things stand with the broker."""

    @property
    def refits(self) -> Refits:
        """The models, and their refits."""

    @property
    def budgets(self) -> Budgets:
        """The year ahead."""

    def book(self, part: str, booking: Booking) -> Future[Stock]:
        """Stores an order, a delivery or a count of a spare part."""

    def submit(self, delivery: Delivery) -> Future[Outcome]:
        """Hands in messages."""

    def analyse(self, job: Job) -> Future[Result]:
        """Has a waveform turned into readings."""

    def call(self, command: Callable[[Store], T]) -> Future[T]:
        """Runs a short command on the store."""

    def mark(self, marks: list[Mark]) -> Future[None]:
        """Stores what people have said of cases."""

    def rename(self, old: str, new: str) -> Future[Renamed]:
        """Gives an asset another name, or merges two."""

    def score(self) -> Future[bool]:
        """Brings the track record up to date."""

    def decide_again(self, asset: str) -> None:
        """Replaces an asset's damaged latest decision."""


def reading(host: Host) -> AbstractContextManager[reader.Reader]:
    """One snapshot of the daemon's store."""
    return reader.reading(host.config.store.path, host.decide_again, host.config.assets.name_of)


def faults(host: Host) -> dict[str, str | None]:
    """What is wrong with each part, the loop itself included."""
    silent = time.monotonic() - host.health.heartbeat
    stuck = str(note("daemon.stuck", seconds=silent)) if silent > _STUCK_SECONDS else None
    return host.health.faults() | {"engine": stuck}
