"""One connection to the broker, with or without the fast path."""

import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import paho.mqtt.client as paho

from monitor.mqtt.bulk_socket import Answer, BulkSocket, Incoming, has_decrypted

FOR_EVER = 0xFFFFFFFF
# A reason code from here on is a refusal.
REFUSED = 0x80
_WIDEST_WINDOW, _LARGEST_PACKET, _PACKETS_A_READ = 500, 1 << 28, 1000


@dataclass(frozen=True)
class BrokerLimits:
    """What the broker allows. Over MQTT 3.1.1 it does not say."""

    window: int = 20
    largest_packet: int = _LARGEST_PACKET
    qos: int = 1
    retains: bool = True
    session_seconds: int = FOR_EVER

    @classmethod
    def of(cls, connack: Any) -> Self:
        """The limits in the properties of an MQTT 5 CONNACK."""
        return cls(
            min(getattr(connack, "ReceiveMaximum", _WIDEST_WINDOW), _WIDEST_WINDOW),
            getattr(connack, "MaximumPacketSize", _LARGEST_PACKET),
            min(getattr(connack, "MaximumQoS", 1), 1),
            bool(getattr(connack, "RetainAvailable", True)),
            getattr(connack, "SessionExpiryInterval", FOR_EVER),
        )


class Channel:
    """One connection to the broker, through paho's public interface alone."""

    def __init__(self, client: paho.Client, version: str) -> None:
        self.client, self.version, self.limits = client, version, BrokerLimits()
        self.answers: list[Answer] = []
        self.messages: list[Incoming] = []
        self._socket: Any = client.socket()
        client.on_message, client.on_publish = self._on_message, self._on_publish
        self.set_option(socket.TCP_NODELAY)

    def _on_message(self, client: Any, _: Any, message: paho.MQTTMessage) -> None:
        payload, receipt = bytes(message.payload), message.mid if message.qos else 0
        self.messages.append(
            Incoming(message.topic, payload, len(payload), message.retain, message.dup, receipt)
        )

    def _on_publish(self, client: Any, _: Any, mid: int, code: Any, told: Any) -> None:
        self.answers.append((mid, code.value))

    def fileno(self) -> int:
        """For select()."""
        return int(self._socket.fileno())

    def set_option(self, option: int) -> None:
        """Turns a TCP option on."""
        # By its number, since a WebSocket hides the socket itself.
        with suppress(OSError, ValueError):
            tcp = socket.socket(socket.AF_INET, socket.SOCK_STREAM, 0, self.fileno())
            try:
                tcp.setsockopt(socket.IPPROTO_TCP, option, 1)
            finally:
                tcp.detach()

    @property
    def has_unsent(self) -> bool:
        """Whether anything is still to be written."""
        return self.client.want_write()

    @property
    def has_unread(self) -> bool:
        """Whether there is news that select() cannot see."""
        return has_decrypted(self._socket)

    def keep_waveforms(self, is_waveform: Callable[[str], bool]) -> None:
        """Has long payloads on these topics read whole, as paho alone reads all."""

    def read(self) -> bool:
        """Adds to `messages` and `answers`. False if the connection has ended."""
        for _ in range(_PACKETS_A_READ):
            before = len(self.messages) + len(self.answers)
            if self.client.loop_read():
                return False
            if len(self.messages) + len(self.answers) == before:
                break
        return True

    def publish(self, topic: str, payload: bytes, retain: bool, qos: int = 1) -> int:
        """Queues a message, and returns the id that its answer will have."""
        limits = self.limits
        return self.client.publish(topic, payload, qos & limits.qos, retain and limits.retains).mid

    def acknowledge(self, messages: list[Incoming]) -> None:
        """Tells the broker that it may forget these."""
        for message in messages:
            if message.receipt:
                self.client.ack(message.receipt, 1)

    def flush(self) -> None:
        """Writes what is queued, without waiting."""
        if self.client.want_write():
            self.client.loop_write()


class HookedClient(paho.Client):
    """A paho client on a BulkSocket. This is the one use of paho's private parts."""

    def _create_socket(self) -> Any:
        version = "5" if self.protocol == paho.MQTTv5 else "3.1.1"
        return BulkSocket(super()._create_socket(), version)


class BulkChannel(Channel):
    """The connection of a HookedClient, whose busy packets go past paho."""

    _socket: BulkSocket

    @property
    def has_unsent(self) -> bool:
        return self._socket.has_unsent and not self._socket.closed

    @property
    def has_unread(self) -> bool:
        return self._socket.has_unread

    def keep_waveforms(self, is_waveform: Callable[[str], bool]) -> None:
        self._socket.is_waveform = is_waveform

    def read(self) -> bool:
        messages, answers = self._socket.read()
        self.messages += messages
        self.answers += answers
        while (left := len(self._socket.for_paho)) or self._socket.closed:
            ended = self.client.socket() is None
            if not ended:
                ended = bool(self.client.loop_read())
                if left and len(self._socket.for_paho) == left:
                    raise TypeError("paho reads its socket in another way")
            if ended:
                return False
        return True

    def publish(self, topic: str, payload: bytes, retain: bool, qos: int = 1) -> int:
        limits = self.limits
        return self._socket.publish(topic, payload, qos & limits.qos, retain and limits.retains)

    def acknowledge(self, messages: list[Incoming]) -> None:
        self._socket.acknowledge(messages)

    def flush(self) -> None:
        super().flush()
        self._socket.flush()
