"""Takes the broker's messages a batch at a time, and holds each until it is safe."""

from monitor.health import Health
from monitor.journal.delivery import Delivery
from monitor.mqtt.bulk_socket import Incoming
from monitor.mqtt.link import Link
from monitor.mqtt.router import Router

# A batch ends at whichever it reaches first.
_PAYLOADS, _BYTES, _MESSAGES = 1000, 1_000_000, 5000


class Arrivals:
    def __init__(self, link: Link, router: Router, health: Health) -> None:
        self._link, self.router, self._health = link, router, health
        self._held: list[Incoming] = []
        self._deliveries: list[Delivery] = []
        self._connection = 0

    def __bool__(self) -> bool:
        return bool(self._held or self._link.received)

    def batch(self, now: int) -> list[Delivery]:
        """The same again, until it is acknowledged."""
        if self._held:
            return self._deliveries
        received, size, count = self._link.received, 0, 0
        self._connection = self._link.connection
        while received and len(self._held) < _PAYLOADS and size < _BYTES and count < _MESSAGES:
            self._held.append(received.popleft())
            topic, payload, retained, _ = self._held[-1]
            decoded = self.router.decode(topic, payload, retained)
            size, count = size + len(payload), count + len(decoded.messages)
            if decoded.skipped:
                self._health.counts["skipped"] += len(decoded.skipped)
            delivery = Delivery(
                decoded.messages, now, topic, payload, decoded.errors, decoded.memos
            )
            delivery.unused = decoded.unused
            self._deliveries.append(delivery)
        return self._deliveries

    def acknowledge(self) -> None:
        if not self._held:
            return
        self._link.acknowledge(self._held, self._connection)
        # At once, so that the broker sends the next batch while this one is published.
        self._link.flush()
        self._held, self._deliveries = [], []
