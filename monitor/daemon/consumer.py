"""Takes the broker's messages a batch at a time, and holds each until it is safe."""

import re

from monitor.daemon.waveforms.line import Waiting, WaitingLine
from monitor.inputs.payloads import topics
from monitor.inputs.payloads.native import MAX_PAYLOAD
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

    def __init__(self, link: Link, router: Router, line: WaitingLine) -> None:
        self._link, self._state, self._line = link, link.state, line
        self._analysed: list[Waiting] = []
        self._held: list[Incoming] = []
        self._deliveries: list[Delivery] = []
        self._channel: Channel | None = None
        self._arrived = 0
        self._ever_subscribed = set(link.subscriptions.former)
        self.route_by(router)

    def __bool__(self) -> bool:
        line = self._line
        return bool(
            self._deliveries or (self._link.received and not line.is_full) or line.has_ready
        )

    def route_by(self, router: Router) -> None:
        """Decodes by this router from now on."""
        self._router, before = router, self._state.delivered
        self._state.delivered = {topic: before.get(topic, False) for topic in router.wanted()}
        self._link.is_waveform = router.is_waveform
        self._ever_subscribed.update(router.filters())
        self._subscribed = topics.pattern_of(self._ever_subscribed)
        self._silent = self._pattern_of_the_silent()

    def batch(self, now: float) -> list[Delivery]:
        """The next deliveries, which arrive `now`. They come again until they are acknowledged."""
        if self._deliveries:
            return self._deliveries
        link, line, size, count = self._link, self._line, 0, 0
        self._arrived = arrived = round(now * 1e6)
        if self._channel is not link.channel:
            self._channel = link.channel
            self._router.note_outage()
        self._analysed = line.take_ready()
        self._deliveries = [each.delivery() for each in self._analysed]
        # One that came by an earlier connection will be sent again, and is then a duplicate.
        self._held = [
            m for each in self._analysed if (m := each.message) and each.channel is link.channel
        ]
        for message in () if line.is_full else link.take():
            if self._router.is_waveform(message.topic):
                self._line_up(message, arrived)
            elif line.holds_up(delivery := self._delivery_of(message, arrived)):
                line.add(delivery, message, link.channel)
            else:
                self._held.append(message)
                self._deliveries.append(delivery)
                size, count = size + len(message.payload), count + len(delivery.messages)
            if len(self._held) >= _PAYLOADS or size >= _BYTES or count >= _MESSAGES or line.is_full:
                break
        return self._deliveries

    def acknowledge(self) -> None:
        """Tells the broker that the batch is safe."""
        # Before the broker forgets a record's last chunk, the spool forgets the others.
        self._line.go_on(self._analysed, self._arrived)
        if not self._deliveries:
            return
        if (channel := self._link.channel) and channel is self._channel:
            channel.acknowledge(self._held)
        if channel and self._link.online:
            for topic, command in self._router.take_commands():
                channel.publish(topic, command, retain=False, qos=0)
        # At once, so that the broker sends the next batch while this one is published.
        self._link.flush()
        self._held, self._deliveries, self._analysed = [], [], []

    def _line_up(self, message: Incoming, now: int) -> None:
        topic, payload, channel = message.topic, message.payload, self._link.channel
        if self._silent.fullmatch(topic):
            self._note_delivery(topic)
        if len(payload) <= MAX_PAYLOAD and self._router.has_source(topic):
            # A sensor may send its readings on the same topic. The record bears the receipt.
            self._line.add(self._delivery_of(message, now), None, channel)
        if job := self._router.job_of(topic):
            job = job._replace(
                arrived=now, payload=payload, size=message.size, retained=message.retained
            )
            self._line.add(job, message, channel)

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
