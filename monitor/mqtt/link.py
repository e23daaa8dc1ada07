"""The link to the broker: one connection after another, driven from the daemon's own loop."""

import logging
import select
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from monitor.config.sections.keys import without_password
from monitor.config.sections.mqtt import Mqtt
from monitor.mqtt.bulk_socket import Incoming
from monitor.mqtt.channel import FOR_EVER, REFUSED, BrokerLimits, Channel
from monitor.mqtt.client import tls_context, url_of
from monitor.mqtt.connector import MISFIT, UNREACHABLE, Connector
from monitor.mqtt.session import Session
from monitor.mqtt.state import BrokerState
from monitor.mqtt.subscriptions import Subscriptions
from monitor.text.notes import Note, note

log = logging.getLogger("monitor")

_SHORTEST_WAIT, _LONGEST_WAIT = 0.05, 3.0
# Longer than the longest wait, so that two daemons that take turns never get there.
_LASTING = 5.0
_ASK_AGAIN_SECONDS = 10.0
_WIDE_WINDOW, _PAUSE_SECONDS = 200, 0.001
_MOST_RECEIVED, _MOST_BYTES = 20_000, 16_000_000


class Link:
    """Keeps a connection to the broker.

    Each connection has a new channel, so nothing of an old one can be sent or acknowledged.
    """

    def __init__(
        self,
        settings: Mqtt,
        session: Session,
        subscriptions: Subscriptions,
        state: BrokerState,
        wake: Callable[[], None],
    ) -> None:
        self.settings, self.session, self.subscriptions = settings, session, subscriptions
        self.state, self._wake = state, wake
        self.where = without_password(url_of(settings))
        self.channel: Channel | None = None
        self.online = False
        # The topics whose payloads may be far longer than a reading's.
        self.is_waveform: Callable[[str], bool] = lambda topic: False
        # The broker may lack what was retained. Whoever puts that back resets this.
        self.has_forgotten = False
        self.received, self._received_bytes = deque[Incoming](), 0
        self._status_topic = f"{settings.prefix}/status"
        self._status_mid: int | None = None
        self._status_refused = False
        self._connector = Connector(settings, self._status_topic)
        self._attempt: Channel | Exception | None = None
        self._connecting = False
        self._accepted_at: float | None = None
        self._next_try = self._wait = self._last_upkeep = self._last_asked = 0.0
        if self.where.startswith(("mqtts", "wss")):
            tls_context(settings)
        state.fault("link", note("mqtt.not_yet", where=self.where), quiet=True)

    @property
    def is_reading(self) -> bool:
        """False while too much that was received has yet to be taken."""
        return len(self.received) < _MOST_RECEIVED and self._received_bytes < _MOST_BYTES

    @property
    def may_have_forgotten(self) -> bool:
        """Whether the broker has forgotten, or has yet to say on a connection that is under way."""
        return self.has_forgotten or self._connecting or bool(self.channel and not self.online)

    def take(self) -> Iterator[Incoming]:
        """Hands out what was received, the oldest first."""
        while self.received:
            message = self.received.popleft()
            self._received_bytes -= len(message.payload)
            yield message

    def poll(self, timeout: float, waker: socket.socket) -> None:
        """Sends what is queued, waits for news up to `timeout`, and takes it in."""
        self._connect()
        self.flush()
        if (channel := self.channel) is None:
            _wait(waker, [], [], min(timeout, 0.05))
            return
        reading = self.is_reading
        waiting = reading and channel.has_unread
        readers, writers = [channel] * reading, [channel] * channel.has_unsent
        ready = _wait(waker, readers, writers, 0 if waiting else timeout)
        if waiting or channel in ready:
            self._read(channel)
        if time.monotonic() - self._last_upkeep > 1 and self.channel:
            self._keep_alive(channel)

    def await_answers(self, waker: socket.socket) -> None:
        """Polls briefly, for a publisher whose window is full.

        A broker answers one message at a time. Behind a wide window it has work enough for a pause,
        after which its answers are read many at once.
        """
        self.flush()
        if self.channel and self.channel.limits.window >= _WIDE_WINDOW:
            time.sleep(_PAUSE_SECONDS)
        self.poll(0.01, waker)

    def flush(self) -> None:
        """Writes what is queued, without waiting."""
        if self.channel:
            try:
                self.channel.flush()
            except MISFIT as error:
                self._unhook(error)

    def subscribe(self, filters: list[str]) -> None:
        """Changes the subscriptions to these."""
        self.subscriptions.change(filters)
        if self.channel and self._accepted_at is not None:
            self.subscriptions.ask(self.channel)

    def close(self, waker: socket.socket) -> None:
        """Publishes `offline`, and disconnects."""
        if self.channel is None or not self.online:
            return
        self._status_mid = self.channel.publish(self._status_topic, b"offline", True)
        deadline = time.monotonic() + 2
        while self.channel and self._status_mid is not None and time.monotonic() < deadline:
            self.poll(0.05, waker)
        if self.channel:
            self.channel.client.on_disconnect = None
            self.channel.client.disconnect()
            self.flush()

    def _read(self, channel: Channel) -> None:
        if hasattr(socket, "TCP_QUICKACK"):
            # A broker that uses Nagle's algorithm would wait 40 ms for our delayed ACK.
            channel.set_option(socket.TCP_QUICKACK)
        status_mid = self._status_mid
        try:
            if not channel.read():
                self._lose(0, note("mqtt.hung_up"))
        except MISFIT as error:
            self._unhook(error)
        messages, channel.messages = channel.messages, []
        self._keep(messages)
        if status_mid is not None:
            self._note_status(dict(channel.answers).get(status_mid))

    def _keep(self, messages: list[Incoming]) -> None:
        if self.channel is None:
            # The others were not acknowledged, so the broker sends them again.
            messages = [message for message in messages if not message.receipt]
        self.received += messages
        self._received_bytes += sum(len(message.payload) for message in messages)

    def _note_status(self, code: int | None) -> None:
        if code is not None:
            self._status_mid, self._status_refused = None, code >= REFUSED
            fault = note("mqtt.status_refused", topic=self._status_topic)
            self.state.fault("status", fault if self._status_refused else None)

    def _keep_alive(self, channel: Channel) -> None:
        now = self._last_upkeep = time.monotonic()
        if self._has_lasted():
            self.session.clear_suspicion()
        if self.online and now - self._last_asked > _ASK_AGAIN_SECONDS:
            self._last_asked = now
            self.subscriptions.ask_again(channel)
            if self._status_refused and self._status_mid is None:
                self._status_mid = channel.publish(self._status_topic, b"online", True)
        channel.client.loop_misc()

    def _has_lasted(self) -> bool:
        return self._accepted_at is not None and time.monotonic() - self._accepted_at > _LASTING

    def _connect(self) -> None:
        if (attempt := self._attempt) is None:
            if not (self.channel or self._connecting) and time.monotonic() >= self._next_try:
                # A name look-up or a dead host can take many seconds, in which work must go on.
                self._connecting = True
                threading.Thread(target=self._open, name="mqtt-connect", daemon=True).start()
            return
        self._attempt, self._connecting = None, False
        if isinstance(attempt, Exception):
            self.session.clear_suspicion()
            key = "ca" if isinstance(attempt, ssl.SSLError) else "url"
            self._drop(note("mqtt.unreachable", where=self.where, error=str(attempt), key=key))
        else:
            self.channel, client = attempt, attempt.client
            client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
            client.on_disconnect = self._on_disconnect
            attempt.keep_waveforms(lambda topic: self.is_waveform(topic))

    def _open(self) -> None:
        try:
            self._attempt = self._connector.connect(self.session.client_id)
        except UNREACHABLE as error:
            self._attempt = error
        self._wake()

    def _on_connect(self, client: Any, _: Any, flags: Any, code: Any, told: Any) -> None:
        if (channel := self.channel) is None:
            return
        if code.is_failure:
            cure = self._connector.refused(code.value)
            self._drop(note("mqtt.refused", where=self.where, why=str(code), cure=cure))
            return
        if channel.version == "5":
            channel.limits = BrokerLimits.of(told)
        self._accepted_at, self._wait = time.monotonic(), 0.0
        self._connector.accepted(channel.limits)
        self.has_forgotten |= not flags.session_present
        self.session.resumed(flags.session_present)
        self._remark_on(channel.limits)
        self.subscriptions.ask(channel)

    def _remark_on(self, limits: BrokerLimits) -> None:
        expires = note("mqtt.expires", seconds=limits.session_seconds)
        self.state.remark("retain", None if limits.retains else note("mqtt.retains_nothing"))
        self.state.remark("qos", None if limits.qos else note("mqtt.only_qos_0"))
        self.state.remark("expiry", expires if limits.session_seconds < FOR_EVER else None)

    def _on_subscribe(self, client: Any, _: Any, mid: int, codes: Any, told: Any) -> None:
        self.subscriptions.take_answer(mid, codes)
        if self.channel and not self.online and self.subscriptions.are_answered:
            self.online, self.state.protocol = True, self.channel.version
            self._last_asked = time.monotonic()
            # Not at once if it was refused, as that may cost this connection too.
            if not self._status_refused:
                self._status_mid = self.channel.publish(self._status_topic, b"online", True)
            self.state.fault("link", None, quiet=True)
            client_id, version = self.session.client_id, self.channel.version
            log.info("Online at %s as %s, over MQTT %s.", self.where, client_id, version)

    def _on_disconnect(self, client: Any, _: Any, flags: Any, code: Any, told: Any) -> None:
        self._lose(code.value, str(code))

    def _lose(self, code: int, why: Note | str) -> None:
        if self.channel is None:
            return
        if self._accepted_at is None:
            self._connector.hung_up()
            self.session.clear_suspicion()
            self._drop(note("mqtt.no_answer", where=self.where))
        else:
            self.session.ended(code, young=not self._has_lasted())
            self._drop(note("mqtt.lost", where=self.where, why=why))

    def _unhook(self, error: Exception) -> None:
        if not self._connector.unhook(repr(error)):
            raise error
        self._drop(note("mqtt.anew", where=self.where))

    def _drop(self, cause: Note) -> None:
        if self.channel:
            self.channel.client.on_disconnect = None
        self.channel = self.state.protocol = self._accepted_at = self._status_mid = None
        self.online, received = False, list(self.received)
        self.received, self._received_bytes = deque(), 0
        self._keep(received)
        self.state.fault("link", note("mqtt.trying_again", cause=cause))
        wait = max(2 * self._wait, _SHORTEST_WAIT * 2 ** min(self.session.hang_ups, 10))
        self._wait = min(wait, _LONGEST_WAIT)
        self._next_try = time.monotonic() + self._wait


def _wait(waker: socket.socket, readers: list[Any], writers: list[Any], timeout: float) -> Any:
    """The readers that are ready. A byte on the `waker` ends the wait, and is used up."""
    ready = select.select([waker, *readers], writers, [], timeout)[0]
    if waker in ready:
        waker.recv(4096)
    return ready
