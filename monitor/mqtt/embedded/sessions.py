"""What the embedded broker holds: each client's subscriptions and queue, and the retained messages."""

import logging
import re
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from monitor.inputs.payloads import topics

log = logging.getLogger("monitor")

MOST_QUEUED_BYTES = 256_000_000
# What a queued message takes beside its topic and its payload.
_OVERHEAD = 200


class Message(NamedTuple):
    """A message as the embedded broker holds it."""

    topic: str
    payload: bytes
    qos: int
    retain: bool

    @property
    def size(self) -> int:
        """The bytes that it takes in a queue."""
        return len(self.topic) + len(self.payload) + _OVERHEAD


class Session:
    """A client's subscriptions, and what waits for it. `wake` is None while it is away."""

    def __init__(self, client_id: str, clean: bool) -> None:
        self.client_id, self.clean = client_id, clean
        self.subscriptions: dict[str, tuple[re.Pattern[str], int]] = {}
        self.queue: deque[Message] = deque()
        # By packet id: what it has yet to acknowledge, and what it has sent at QoS 2.
        self.unacknowledged: dict[int, Message] = {}
        self.unreleased: set[int] = set()
        self.wake: Callable[[], None] | None = None
        self._queued_bytes, self._has_overflowed = 0, False

    def offer(self, message: Message, qos: int, retain: bool) -> None:
        """Queues a message, unless the queue is full, or it has QoS 0 and the client is away."""
        qos = min(qos, message.qos)
        if self._queued_bytes >= MOST_QUEUED_BYTES:
            if not self._has_overflowed:
                log.warning(
                    "The embedded broker drops messages: %.100r is too far behind.", self.client_id
                )
            self._has_overflowed = True
        elif qos or self.wake:
            self.queue.append(Message(message.topic, message.payload, qos, retain))
            self._queued_bytes += message.size
            if self.wake:
                self.wake()

    def take(self) -> Message:
        """The oldest message in the queue."""
        message = self.queue.popleft()
        self._queued_bytes -= message.size
        self._has_overflowed &= bool(self.queue)
        return message


class Sessions:
    """Passes each message to the sessions that have subscribed to it."""

    def __init__(self) -> None:
        self.by_id: dict[str, Session] = {}
        self._retained: dict[str, Message] = {}

    def publish(self, message: Message) -> None:
        """Offers a message to its subscribers, and retains it if it asks for that."""
        if message.retain and message.payload:
            self._retained[message.topic] = message
        elif message.retain:
            self._retained.pop(message.topic, None)
        for session in self.by_id.values():
            own = session.subscriptions.values()
            if granted := [qos for pattern, qos in own if pattern.fullmatch(message.topic)]:
                session.offer(message, max(granted), retain=False)

    def subscribe(self, session: Session, topic_filter: str, qos: int) -> None:
        """Adds a subscription, and offers it what is retained there."""
        pattern = topics.pattern_of([topic_filter])
        if topic_filter[0] in "+#":
            # The standard keeps topics like $SYS from a leading wildcard.
            pattern = re.compile(rf"(?!\$){pattern.pattern}", pattern.flags)
        session.subscriptions[topic_filter] = pattern, qos
        for topic, message in self._retained.items():
            if pattern.fullmatch(topic):
                session.offer(message, qos, retain=True)
