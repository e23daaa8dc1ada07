"""The connection to the broker: paho-mqtt, driven from the daemon's own loop."""

import logging
import select
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from monitor.errors import InputError
from monitor.service.health import Health
from monitor.service.settings import MQTT_PORTS, Mqtt, without_password

log = logging.getLogger("monitor")

_KEEPALIVE = 30
_FOR_EVER = 0xFFFFFFFF
_UNACKNOWLEDGED = 4000
_LONGEST_WAIT = 3.0
_UNSUPPORTED_PROTOCOL = 132
_DEFAULT_WINDOW = 20


def make_client(settings: Mqtt, client_id: str, version: str, persistent: bool) -> paho.Client:
    url = urlsplit(url_of(settings))
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if version == "5" else not persistent,
        protocol=paho.MQTTv5 if version == "5" else paho.MQTTv311,
        transport="websockets" if url.scheme.startswith("ws") else "tcp",
        manual_ack=persistent,
        reconnect_on_failure=not persistent,
    )
    if url.scheme.startswith("ws") and url.path:
        client.ws_set_options(url.path)
    if url.scheme in ("mqtts", "wss"):
        client.tls_set_context(tls_context(settings))
    user, password = settings.credentials()
    if user:
        client.username_pw_set(user, password)
    return client


def tls_context(settings: Mqtt) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca)
        if settings.cert:
            context.load_cert_chain(settings.cert, settings.key, password="")
    except OSError as error:
        raise InputError(
            f"mqtt.ca, mqtt.cert or mqtt.key cannot be used ({error}). "
            "Give PEM files, and a key with no passphrase."
        ) from None
    return context


def url_of(settings: Mqtt) -> str:
    return settings.url or f"mqtt://{settings.listen}"


def address_of(settings: Mqtt) -> tuple[str, int]:
    url = urlsplit(url_of(settings))
    return url.hostname or "", url.port or MQTT_PORTS[url.scheme]


class Link:
    """Each connection has a new client, so nothing of an old one can be sent or acknowledged."""

    def __init__(
        self, settings: Mqtt, filters: list[str], health: Health, wake: Callable[[], None]
    ) -> None:
        self.settings, self.filters, self.health, self.wake = settings, filters, health, wake
        self.where = without_password(url_of(settings))
        self.version = settings.protocol or ("5" if settings.url else "3.1.1")
        self.status_topic = f"{settings.prefix}/status"
        self.received: deque[paho.MQTTMessage] = deque()
        self.stale_filters: list[str] = []
        self.confirm: Callable[[int], None] = lambda mid: None
        self.client: paho.Client | None = None
        self.connection, self.online, self.window = 0, False, _DEFAULT_WINDOW
        self._dialled: paho.Client | None = None
        self._dialling = False
        self._next_try = self._wait = self._last_chores = 0.0
        self._status_mid: int | None = None
        if self.where.startswith(("mqtts", "wss")):
            tls_context(settings)
        health.set("broker", f"not connected to {self.where} yet", quiet=True)

    def poll(self, timeout: float, waker: socket.socket, read: bool = True) -> None:
        """Sends what is queued, waits for news up to `timeout`, and takes it in."""
        self._connect()
        self.flush()
        client = self.client
        sock: Any = client.socket() if client else None
        if client is None or sock is None:
            select.select([waker], [], [], min(timeout, 0.05))
            return
        watched = [waker, sock] if read else [waker]
        waiting = read and _pending(sock)
        writers = [sock] if client.want_write() else []
        ready, _, _ = select.select(watched, writers, [], 0 if waiting else timeout)
        if waiting or sock in ready:
            self._read(client, sock)
            if self.client is client and hasattr(socket, "TCP_QUICKACK"):
                # A broker that uses Nagle's algorithm would wait 40 ms for our delayed ACK.
                _tcp(sock).setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        if time.monotonic() - self._last_chores > 1 and self.client:
            self._last_chores = time.monotonic()
            client.loop_misc()

    def _read(self, client: paho.Client, sock: Any) -> None:
        for _ in range(_UNACKNOWLEDGED):
            if client.loop_read() or self.client is not client:
                return
            if not _pending(sock) and not select.select([sock], [], [], 0)[0]:
                return

    def flush(self) -> None:
        if self.client and self.client.want_write():
            self.client.loop_write()

    def acknowledge(self, messages: list[paho.MQTTMessage], connection: int) -> None:
        if self.client and connection == self.connection:
            for message in messages:
                self.client.ack(message.mid, message.qos)

    def publish(self, topic: str, body: bytes, retain: bool) -> int:
        assert self.client is not None
        return self.client.publish(topic, body, qos=1, retain=retain).mid

    def subscribe(self, filters: list[str]) -> None:
        self.stale_filters += [old for old in self.filters if old not in filters]
        self.filters = filters
        if self.client is None or not self.client.is_connected():
            return
        if self.stale_filters:
            self.client.unsubscribe(
                [old for old in self.stale_filters if old not in filters] or "-"
            )
            self.stale_filters = []
        if self.version == "5":
            options = SubscribeOptions(qos=1, retainHandling=1)
            self.client.subscribe([(topic, options) for topic in filters])
        else:
            self.client.subscribe([(topic, 1) for topic in filters])

    def close(self, waker: socket.socket) -> None:
        if self.client is None or not self.online:
            return
        self._status_mid = self.publish(self.status_topic, b"offline", retain=True)
        deadline = time.monotonic() + 2
        while self.client and self._status_mid is not None and time.monotonic() < deadline:
            self.poll(0.05, waker)
        if self.client:
            self.client.on_disconnect = None
            self.client.disconnect()
            self.flush()

    def _connect(self) -> None:
        if self._dialled is not None:
            self.client, self._dialled, self._dialling = self._dialled, None, False
            self.connection += 1
        elif self.client is None and not self._dialling and time.monotonic() >= self._next_try:
            # A name look-up or a dead host can take many seconds, in which work must go on.
            self._dialling = True
            threading.Thread(target=self._dial, name="mqtt-connect", daemon=True).start()

    def _dial(self) -> None:
        try:
            client = make_client(self.settings, self.settings.client_id, self.version, True)
            client.will_set(self.status_topic, b"offline", qos=1, retain=True)
            client.max_inflight_messages_set(0)
            client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
            client.on_subscribe, client.on_publish = self._on_subscribe, self._on_publish
            client.on_message = lambda _client, _data, message: self.received.append(message)
            # With this set, paho queues packets for `flush` and does not write each by itself.
            client.on_socket_register_write = lambda *_: None
            session: dict[str, Any] = {}
            if self.version == "5":
                session = {"clean_start": False, "properties": Properties(PacketTypes.CONNECT)}  # type: ignore[no-untyped-call]
                session["properties"].SessionExpiryInterval = _FOR_EVER
                session["properties"].ReceiveMaximum = _UNACKNOWLEDGED
            client.connect(*address_of(self.settings), _KEEPALIVE, **session)
            _tcp(client.socket()).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._dialled = client
        except (OSError, ValueError, paho.WebsocketConnectionError) as error:
            cure = "Check mqtt.ca" if isinstance(error, ssl.SSLError) else "Check mqtt.url"
            self._retry(f"cannot reach {self.where}: {error}. {cure}")
            self._dialling = False
        self.wake()

    def _retry(self, cause: str) -> None:
        self.health.set("broker", f"{cause}. Trying again.")
        self._wait = min(max(2 * self._wait, 0.1), _LONGEST_WAIT)
        self._next_try = time.monotonic() + self._wait

    def _on_connect(self, client: paho.Client, _: Any, flags: Any, code: Any, told: Any) -> None:
        if code == _UNSUPPORTED_PROTOCOL and self.settings.protocol is None:
            self.version = "3.1.1"
            self._drop(client, f"{self.where} does not speak MQTT 5, so 3.1.1 is next")
        elif code.is_failure:
            cure = "Check mqtt.username, mqtt.password and mqtt.protocol"
            self._drop(client, f"{self.where} refused the connection: {code}. {cure}")
        else:
            self.window = (
                min(getattr(told, "ReceiveMaximum", 500), 500)
                if self.version == "5"
                else _DEFAULT_WINDOW
            )
            self.subscribe(self.filters)

    def _on_subscribe(self, client: paho.Client, _: Any, mid: int, codes: Any, told: Any) -> None:
        refused = [
            topic for topic, code in zip(self.filters, codes, strict=False) if code.is_failure
        ]
        if refused:
            self._drop(client, f"{self.where} does not let us read {refused[0]}. Check its ACL")
        elif not self.online:
            self.online, self._wait = True, 0.0
            self.publish(self.status_topic, b"online", retain=True)
            self.health.set("broker", None, quiet=True)
            log.info("Online at %s, over MQTT %s.", self.where, self.version)

    def _on_publish(self, client: paho.Client, _: Any, mid: int, code: Any, told: Any) -> None:
        if code.is_failure:
            self.health.refuse("broker", f"{self.where} refused a message: {code}. Check its ACL.")
        if mid == self._status_mid:
            self._status_mid = None
        self.confirm(mid)

    def _on_disconnect(self, client: paho.Client, _: Any, flags: Any, code: Any, told: Any) -> None:
        if not self.online and self.settings.protocol is None and self.client is client:
            # Some brokers hang up on a version that they do not know, without a word.
            self.version = "3.1.1" if self.version == "5" or not self.settings.url else "5"
        self._drop(client, f"lost the connection to {self.where}: {code}")

    def _drop(self, client: paho.Client, cause: str) -> None:
        if self.client is client:
            self.client, self.online = None, False
            # These were not acknowledged, so the broker sends them again.
            self.received = deque(message for message in self.received if message.qos == 0)
            self._retry(cause)


def _tcp(sock: Any) -> Any:
    """The socket itself, also where paho has wrapped it in a WebSocket."""
    return getattr(sock, "_socket", sock)


def _pending(sock: Any) -> bool:
    """TLS holds decrypted bytes that select() cannot see."""
    return hasattr(sock, "pending") and bool(sock.pending())
