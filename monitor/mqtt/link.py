"""The link to the broker: one connection after another, driven from the daemon's own loop."""

import logging
import select
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from monitor.config.sections.keys import without_password
from monitor.config.sections.mqtt import Mqtt
from monitor.mqtt.bulk_socket import Incoming
from monitor.mqtt.channel import FOR_EVER, REFUSED, Channel, Terms
from monitor.mqtt.client import address_of, make_client, tls_context, url_of
from monitor.mqtt.connector import MISFIT, UNREACHABLE, Connector
from monitor.mqtt.session import Session
from monitor.mqtt.state import BrokerState
from monitor.mqtt.subscriptions import Subscriptions

__all__ = ["Link", "address_of", "make_client", "tls_context"]
log = logging.getLogger("monitor")

_SHORTEST_WAIT, _LONGEST_WAIT = 0.05, 3.0
# Longer than the longest wait, so that two daemons that take turns never get there.
_LASTING = 5.0
_ASK_AGAIN_SECONDS = 10.0
_MOST_RECEIVED, _MOST_BYTES = 20_000, 16_000_000


class Link:
    """Each connection has a new channel, so nothing of an old one can be sent or acknowledged."""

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
        # The broker may lack what was retained. Whoever puts that back resets this.
        self.has_forgotten = False
        self._received, self._received_bytes = deque[Incoming](), 0
        self._status_topic = f"{settings.prefix}/status"
        self._status_mid: int | None = None
        self._status_refused = False
        self._connector = Connector(settings, self._status_topic)
        self._dialled: Channel | Exception | None = None
        self._dialling = False
        self._accepted_at: float | None = None
        self._next_try = self._wait = self._last_chores = self._last_asked = 0.0
        if self.where.startswith(("mqtts", "wss")):
            tls_context(settings)
        state.fault("link", f"not connected to {self.where} yet.", quiet=True)

    @property
    def has_received(self) -> bool:
        return bool(self._received)

    @property
    def is_reading(self) -> bool:
        return len(self._received) < _MOST_RECEIVED and self._received_bytes < _MOST_BYTES

    def take(self) -> Incoming:
        message = self._received.popleft()
        self._received_bytes -= len(message.payload)
        return message

    def poll(self, timeout: float, waker: socket.socket) -> None:
        """Sends what is queued, waits for news up to `timeout`, and takes it in."""
        self._connect()
        self.flush()
        if (channel := self.channel) is None:
            select.select([waker], [], [], min(timeout, 0.05))
            return
        reading = self.is_reading
        waiting = reading and channel.has_unread
        readers: list[Any] = [waker, channel] if reading else [waker]
        ready, _, _ = select.select(
            readers, [channel] * channel.has_unsent, [], 0 if waiting else timeout
        )
        if waiting or channel in ready:
            self._read(channel)
        if time.monotonic() - self._last_chores > 1 and self.channel:
            self._chores(channel)

    def flush(self) -> None:
        if self.channel:
            try:
                self.channel.flush()
            except MISFIT as error:
                self._unhook(error)

    def subscribe(self, filters: list[str]) -> None:
        self.subscriptions.change(filters)
        if self.channel and self._accepted_at is not None:
            self.subscriptions.ask(self.channel)

    def close(self, waker: socket.socket) -> None:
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
                self._lose(0, "it hung up")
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
        self._received += messages
        self._received_bytes += sum(len(message.payload) for message in messages)

    def _note_status(self, code: int | None) -> None:
        if code is not None:
            self._status_mid, self._status_refused = None, code >= REFUSED
            fault = f"The broker refuses {self._status_topic}. Check its access rules (ACL)."
            self.state.fault("status", fault * self._status_refused)

    def _chores(self, channel: Channel) -> None:
        now = self._last_chores = time.monotonic()
        if self._has_lasted():
            self.session.is_undisputed()
        if self.online and now - self._last_asked > _ASK_AGAIN_SECONDS:
            self._last_asked = now
            self.subscriptions.ask_again(channel)
            if self._status_refused and self._status_mid is None:
                self._status_mid = channel.publish(self._status_topic, b"online", True)
        channel.client.loop_misc()

    def _has_lasted(self) -> bool:
        return self._accepted_at is not None and time.monotonic() - self._accepted_at > _LASTING

    def _connect(self) -> None:
        if (dialled := self._dialled) is None:
            if not (self.channel or self._dialling) and time.monotonic() >= self._next_try:
                # A name look-up or a dead host can take many seconds, in which work must go on.
                self._dialling = True
                threading.Thread(target=self._dial, name="mqtt-connect", daemon=True).start()
            return
        self._dialled, self._dialling = None, False
        if isinstance(dialled, Exception):
            self.session.is_undisputed()
            cure = "Check mqtt.ca" if isinstance(dialled, ssl.SSLError) else "Check mqtt.url"
            self._drop(f"cannot reach {self.where}: {dialled}. {cure}")
        else:
            self.channel, client = dialled, dialled.client
            client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
            client.on_disconnect = self._on_disconnect

    def _dial(self) -> None:
        try:
            self._dialled = self._connector.dial(self.session.client_id)
        except UNREACHABLE as error:
            self._dialled = error
        self._wake()

    def _on_connect(self, client: Any, _: Any, flags: Any, code: Any, told: Any) -> None:
        if (channel := self.channel) is None:
            return
        if code.is_failure:
            cure = self._connector.refused(code.value)
            self._drop(f"{self.where} refused the connection: {code}. {cure}")
            return
        if channel.version == "5":
            channel.terms = Terms.of(told)
        self._accepted_at, self._wait = time.monotonic(), 0.0
        self._connector.accepted(channel.terms)
        self.has_forgotten |= not flags.session_present
        self.session.resumed(flags.session_present)
        for subject, remark in _remarks_on(channel.terms).items():
            self.state.remark(subject, remark)
        self.subscriptions.ask(channel)

    def _on_subscribe(self, client: Any, _: Any, mid: int, codes: Any, told: Any) -> None:
        self.subscriptions.note(mid, codes)
        if self.channel and not self.online and self.subscriptions.are_answered:
            self.online, self.state.protocol = True, self.channel.version
            self._last_asked = time.monotonic()
            # Not at once if it was refused, as that may cost this connection too.
            if not self._status_refused:
                self._status_mid = self.channel.publish(self._status_topic, b"online", True)
            self.state.fault("link", None, quiet=True)
            log.info(
                "Online at %s as %s, over MQTT %s.",
                self.where,
                self.session.client_id,
                self.channel.version,
            )

    def _on_disconnect(self, client: Any, _: Any, flags: Any, code: Any, told: Any) -> None:
        self._lose(code.value, str(code))

    def _lose(self, code: int, why: str) -> None:
        if self.channel is None:
            return
        if self._accepted_at is None:
            self._connector.hung_up()
            self.session.is_undisputed()
            cure = "If that goes on, check mqtt.url and mqtt.protocol"
            self._drop(f"{self.where} hung up without an answer. {cure}")
        else:
            self.session.ended(code, young=not self._has_lasted())
            self._drop(f"lost the connection to {self.where}: {why}")

    def _unhook(self, error: Exception) -> None:
        if not self._connector.unhook(repr(error)):
            raise error
        self._drop(f"connecting to {self.where} anew")

    def _drop(self, cause: str) -> None:
        if self.channel:
            self.channel.client.on_disconnect = None
        self.channel = self.state.protocol = self._accepted_at = self._status_mid = None
        self.online, received = False, list(self._received)
        self._received, self._received_bytes = deque(), 0
        self._keep(received)
        self.state.fault("link", f"{cause}. Trying again.")
        wait = max(2 * self._wait, _SHORTEST_WAIT * 2 ** min(self.session.hang_ups, 10))
        self._wait = min(wait, _LONGEST_WAIT)
        self._next_try = time.monotonic() + self._wait


def _remarks_on(terms: Terms) -> dict[str, str]:
    return {
        "retain": "The broker retains nothing, so a client hears only the decisions that are "
        "made while it is connected." * (not terms.retains),
        "qos": "The broker allows only QoS 0, so it confirms nothing, and a decision can be lost "
        "unnoticed. Allow QoS 1 there." * (not terms.qos),
        "expiry": f"The broker keeps a session for only {terms.session_seconds:,} seconds, so a "
        "longer outage loses readings." * (terms.session_seconds < FOR_EVER),
    }
