"""Takes the broker's messages a batch at a time, and holds each until it is safe."""

import re

from monitor.inputs.payloads import topics
from monitor.journal.delivery import Delivery
from monitor.mqtt.bulk_socket import Incoming
from monitor.mqtt.channel import Channel
from monitor.mqtt.link import Link
from monitor.mqtt.router import Router

# A batch ends at whichever it reaches first. An asset's state, case and pages of the indexes are
# written once in each, so a backlog drains faster in large ones.
_PAYLOADS, _BYTES, _MESSAGES = 2000, 1_000_000, 5000


class Consumer:
    """Turns what the link has received into deliveries, and acknowledges them."""

    def __init__(self, link: Link, router: Router) -> None:
        self._link, self._state = link, link.state
        self._held: list[Incoming] = []
        self._deliveries: list[Delivery] = []
        self._channel: Channel | None = None
        self._ever_subscribed = set(link.subscriptions.former)
        self.route_by(router)

    def __bool__(self) -> bool:
        return bool(self._held or self._link.received)

    def route_by(self, router: Router) -> None:
        """Decodes by this router from now on."""
        self._router, before = router, self._state.delivered
        self._state.delivered = {topic: before.get(topic, False) for topic in router.wanted()}
        self._ever_subscribed.update(router.filters())
        self._subscribed = topics.pattern_of(self._ever_subscribed)
        self._silent = self._pattern_of_the_silent()

    def batch(self, now: float) -> list[Delivery]:
        """The next deliveries, which arrive `now`. They come again until they are acknowledged."""
        if self._held:
            return self._deliveries
        link, size, count, arrived = self._link, 0, 0, round(now * 1e6)
        if self._channel is not link.channel:
            self._channel = link.channel
            self._router.note_outage()
        for message in link.take():
            self._held.append(message)
            self._deliveries.append(delivery := self._delivery_of(message, arrived))
            size, count = size + len(message.payload), count + len(delivery.messages)
            if len(self._held) >= _PAYLOADS or size >= _BYTES or count >= _MESSAGES:
                break
        return self._deliveries

    def acknowledge(self) -> None:
        """Tells the broker that the batch is safe."""
        if not self._held:
            return
        if (channel := self._link.channel) and channel is self._channel:
            channel.acknowledge(self._held)
        if channel and self._link.online:
            for topic, command in self._router.take_commands():
                channel.publish(topic, command, retain=False, qos=0)
        # At once, so that the broker sends the next batch while this one is published.
        self._link.flush()
        self._held, self._deliveries = [], []

    def _delivery_of(self, message: Incoming, now: int) -> Delivery:
        topic, payload = message.topic, message.payload
        decoded = self._router.decode(
            topic, payload, message.retained, message.redelivered, message.size
        )
        if self._silent.fullmatch(topic):
            self._note_delivery(topic)
        if decoded.skipped:
            self._state.health.counts["skipped"] += len(decoded.skipped)
            if not self._subscribed.fullmatch(topic):
                self._link.session.has_foreign_topics = True
        delivery = Delivery(decoded.messages, now, topic, payload, decoded.errors, decoded.memos)
        delivery.unused = decoded.unused
        return delivery

    def _note_delivery(self, topic: str) -> None:
        for wanted in self._state.delivered:
            if topics.pattern_of([wanted]).fullmatch(topic):
                self._state.delivered[wanted] = True
        self._silent = self._pattern_of_the_silent()

    def _pattern_of_the_silent(self) -> re.Pattern[str]:
        return topics.pattern_of(topic for topic, came in self._state.delivered.items() if not came)
