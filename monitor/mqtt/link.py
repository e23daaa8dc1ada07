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

from monitor.config.sections.keys import without_password
from monitor.config.sections.mqtt import MQTT_PORTS, Mqtt
from monitor.errors import InputError
from monitor.health import Health
from monitor.mqtt.bulk_socket import BulkSocket, Incoming

log = logging.getLogger("monitor")

_KEEPALIVE = 30
_FOR_EVER = 0xFFFFFFFF
_UNACKNOWLEDGED = 1500
_LONGEST_WAIT = 3.0
_REFUSED, _UNSUPPORTED_PROTOCOL = 128, 132
_DEFAULT_WINDOW = 20
_MOST_RECEIVED = 20_000


class _SessionClient(paho.Client):
    def _create_socket(self) -> Any:
        return BulkSocket(
            super()._create_socket(), "5" if self.protocol == paho.MQTTv5 else "3.1.1"
        )


def make_client(settings: Mqtt, client_id: str, version: str, persistent: bool) -> paho.Client:
    url = urlsplit(url_of(settings))
    client = (_SessionClient if persistent else paho.Client)(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if version == "5" else not persistent,
        protocol=paho.MQTTv5 if version == "5" else paho.MQTTv311,
        transport="websockets" if url.scheme.startswith("ws") else "tcp",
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
        self.received: deque[Incoming] = deque()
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

    @property
    def is_reading(self) -> bool:
        return len(self.received) < _MOST_RECEIVED

    def poll(self, timeout: float, waker: socket.socket, read: bool = True) -> None:
        """Sends what is queued, waits for news up to `timeout`, and takes it in."""
        read = read and self.is_reading
        self._connect()
        self.flush()
        client, bulk = self.client, self._socket
        if client is None or bulk is None:
            select.select([waker], [], [], min(timeout, 0.05))
            return
        waiting = bulk.closed or (read and bulk.has_unread)
        readers: list[Any] = [waker, bulk] if read else [waker]
        ready, _, _ = select.select(
            readers, [bulk] * bulk.has_unsent, [], 0 if waiting else timeout
        )
        if waiting or bulk in ready:
            self._read(client, bulk)
        if time.monotonic() - self._last_chores > 1 and self.client:
            self._last_chores = time.monotonic()
            client.loop_misc()

    @property
    def _socket(self) -> BulkSocket | None:
        sock: Any = self.client and self.client.socket()
        return sock if isinstance(sock, BulkSocket) else None

    def _read(self, client: paho.Client, bulk: BulkSocket) -> None:
        messages, confirmations = bulk.read()
        self.received += messages
        for mid, code in confirmations:
            if code >= _REFUSED:
                self.health.refuse(
                    "broker", f"{self.where} refused a message (code {code}). Check its ACL."
                )
            if mid == self._status_mid:
                self._status_mid = None
            self.confirm(mid)
        if hasattr(socket, "TCP_QUICKACK") and not bulk.closed:
            # A broker that uses Nagle's algorithm would wait 40 ms for our delayed ACK.
            _tcp(bulk).setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        while (bulk.for_paho or bulk.closed) and self.client is client:
            if client.loop_read():
                self._drop(client, f"lost the connection to {self.where}")

    def flush(self) -> None:
        if self.client and self.client.want_write():
            self.client.loop_write()
        if bulk := self._socket:
            bulk.flush()

    def acknowledge(self, messages: list[Incoming], connection: int) -> None:
        if (bulk := self._socket) and connection == self.connection:
            bulk.send(b"".join(message.receipt for message in messages))

    def publisher(self) -> Callable[[str, bytes, bool], int]:
        """Takes the topic, the payload and whether to retain it. It gives the id to be confirmed."""
        assert self._socket is not None
        return self._socket.publish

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
        self._status_mid = self.publisher()(self.status_topic, b"offline", True)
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
            client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
            client.on_subscribe = self._on_subscribe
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
            self.publisher()(self.status_topic, b"online", True)
            self.health.set("broker", None, quiet=True)
            log.info("Online at %s, over MQTT %s.", self.where, self.version)

    def _on_disconnect(self, client: paho.Client, _: Any, flags: Any, code: Any, told: Any) -> None:
        if not self.online and self.settings.protocol is None and self.client is client:
            # Some brokers hang up on a version that they do not know, without a word.
            self.version = "3.1.1" if self.version == "5" or not self.settings.url else "5"
        self._drop(client, f"lost the connection to {self.where}: {code}")

    def _drop(self, client: paho.Client, cause: str) -> None:
        if self.client is client:
            self.client, self.online = None, False
            # These were not acknowledged, so the broker sends them again.
            self.received = deque(message for message in self.received if not message.receipt)
            self._retry(cause)


def _tcp(bulk: Any) -> Any:
    """The socket itself, also where paho has wrapped it in a WebSocket."""
    return getattr(bulk.sock, "_socket", bulk.sock)
