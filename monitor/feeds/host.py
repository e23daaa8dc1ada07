"""What a feed needs of the daemon."""

from concurrent.futures import Future
from typing import Protocol

from monitor.config.settings import Config
from monitor.health import Health
from monitor.journal.delivery import Delivery, Outcome


class Host(Protocol):
    """The daemon, as any thread may use it."""

    config: Config
    health: Health

    def submit(self, delivery: Delivery) -> Future[Outcome]:
        """Hands in messages. The future is done once they are on disk."""


class Stopped(Exception):
    """The feed is to end. What it has not stored yet is fetched again."""
