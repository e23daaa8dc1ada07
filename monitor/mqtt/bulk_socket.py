"""A socket for paho that handles the two busy packets, PUBLISH and PUBACK, in bulk.

paho keeps the session: connecting, TLS, subscriptions and keep-alive. Alone, it makes several
system calls and builds a table of properties for each packet, which costs more than a decision.
"""

import ssl
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

from msgspec import Struct

from monitor.inputs.payloads.native import MAX_PAYLOAD
from monitor.inputs.waveforms.record import MOST_BYTES

_PUBLISH, _PUBACK = 3, 4
_READ, _READS = 1 << 18, 64
# Of a packet, with room for its topic and properties. Of a longer one, only the start is passed on.
_LONGEST_KEPT, _QUOTED = MAX_PAYLOAD + (1 << 17), 1000
LONGEST_WAVEFORM = MOST_BYTES + (1 << 17)
# paho numbers its few subscriptions from 1.
_FIRST_ID, _LAST_ID = 0x8000, 0xFFFF
_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_number = int.from_bytes


class Incoming(Struct, frozen=True, gc=False):
    """A message from the broker."""

    topic: str
    payload: bytes
    # Of the whole payload, which may have been cut short.
    size: int
    retained: bool
    redelivered: bool
    # The id by which it is acknowledged, and 0 at QoS 0.
    receipt: int


# The id of something that was published, and the broker's reason code.
Answer = tuple[int, int]


class BulkSocket:
    """Wraps paho's socket. Writes are queued until `flush`, and `read` sorts what has come."""

    def __init__(self, sock: Any, version: str) -> None:
        # In MQTT 5, an empty table of properties is one byte.
        self.sock, self._no_properties = sock, b"\0" * (version == "5")
        self.for_paho, self.closed = bytearray(), False
        self._unread, self._queued, self._sending = b"", list[bytes](), b""
        self._id, self._unanswerable, self._passed_over = _FIRST_ID, list[int](), 0
        self.is_waveform: Callable[[str], bool] = lambda topic: False
        # The parts of a long waveform so far, and the bytes that it still lacks.
        self._parts, self._lacking = list[bytes](), 0

    def fileno(self) -> int:
        """For select()."""
        return int(self.sock.fileno())

    def setblocking(self, flag: bool) -> None:
        """Passes paho's call on to the socket."""
        self.sock.setblocking(flag)

    def recv(self, count: int) -> bytes:
        """Gives paho the packets that are its own."""
        if not self.for_paho and not self.closed:
            raise BlockingIOError
        taken = bytes(self.for_paho[:count])
        del self.for_paho[:count]
        return taken

    def send(self, packet: bytes) -> int:
        """Queues a packet."""
        self._queued += [bytes(packet)] * bool(packet)
        return len(packet)

    def close(self) -> None:
        """Writes what it can, and closes the socket."""
        self.flush()
        with suppress(OSError):
            self.sock.close()

    @property
    def has_unsent(self) -> bool:
        """Whether anything is still to be written."""
        return bool(self._sending or self._queued)

    @property
    def has_unread(self) -> bool:
        """Whether there is news that select() cannot see."""
        written = bool(self._unanswerable) and not self.has_unsent
        return self.closed or written or has_decrypted(self.sock)

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> int:
        """Queues a message.

        Returns the id by which it will be confirmed: at QoS 0, as soon as it is written.
        """
        self._id = self._id + 1 if self._id < _LAST_ID else _FIRST_ID
        name, tail = topic.encode(), self._id.to_bytes(2) * qos + self._no_properties
        size = 2 + len(name) + len(tail) + len(payload)
        start = fixed_header(_PUBLISH << 4 | qos << 1 | retain, size)
        self._queued += (start, len(name).to_bytes(2), name, tail, payload)
        if not qos:
            self._unanswerable.append(self._id)
        return self._id

    def acknowledge(self, messages: list[Incoming]) -> None:
        """Queues a PUBACK for each message that needs one."""
        self.send(b"".join(b"\x40\x02" + m.receipt.to_bytes(2) for m in messages if m.receipt))

    def flush(self) -> None:
        """Writes as much as the socket takes without waiting."""
        try:
            while self.has_unsent and not self.closed:
                # TLS and WebSockets must be offered the same bytes again until they take them.
                if not self._sending:
                    self._sending, self._queued = b"".join(self._queued), []
                sent = self.sock.send(self._sending)
                if not sent:
                    return
                self._sending = self._sending[sent:]
        except _NOT_NOW:
            pass
        except OSError:
            self.closed = True

    def read(self) -> tuple[list[Incoming], list[Answer]]:
        """The messages and the answers that have come. Other packets are kept for paho."""
        messages: list[Incoming] = []
        answers: list[Answer] = []
        if not self.has_unsent:
            answers, self._unanswerable = [(mid, 0) for mid in self._unanswerable], []
        try:
            for _ in range(_READS):
                data = self.sock.recv(_READ)
                if not data:
                    self.closed = True
                    break
                if self._parts:
                    # Joined once, since adding to it would copy all of it for each read.
                    self._parts.append(data)
                    self._lacking -= len(data)
                    if self._lacking > 0:
                        continue
                    data, self._parts = b"".join(self._parts), []
                self._unread += data
                self._split(messages, answers)
        except _NOT_NOW:
            pass
        except OSError:
            self.closed = True
        return messages, answers

    def _split(self, messages: list[Incoming], answers: list[Answer]) -> None:
        data, start = self._unread, 0
        while body := after_length(data, start + 1):
            at, end = body
            first, end = data[start], end - self._passed_over
            if end > len(data):
                # What is too large to be used is counted and not kept.
                if first >> 4 == _PUBLISH and len(data) > at + _LONGEST_KEPT:
                    topic = data[at + 2 : at + 2 + _number(data[at : at + 2])].decode(
                        errors="replace"
                    )
                    if (
                        body[1] - at <= LONGEST_WAVEFORM
                        and not self._passed_over
                        and self.is_waveform(topic)
                    ):
                        self._parts, self._lacking, start = (
                            [data[start:]],
                            end - len(data),
                            len(data),
                        )
                        break
                    self._passed_over += len(data) - at - _LONGEST_KEPT
                    data = data[: at + _LONGEST_KEPT]
                break
            if first >> 4 == _PUBLISH:
                messages.append(self._message(first, data, at, end))
                self._passed_over = 0
            elif first >> 4 == _PUBACK:
                code = data[at + 2] if end > at + 2 else 0
                answers.append((_number(data[at : at + 2]), code))
            else:
                self.for_paho += data[start:end]
            start = end
        self._unread = data[start:]

    def _message(self, first: int, data: bytes, start: int, end: int) -> Incoming:
        at, receipt = start + 2 + _number(data[start : start + 2]), 0
        topic = data[start + 2 : at].decode("utf-8", "replace")
        if first & 6:
            receipt, at = _number(data[at : at + 2]), at + 2
        if self._no_properties:
            at = (after_length(data, at) or (0, at))[1]
        size = end + self._passed_over - at
        payload = data[at : min(at + _QUOTED, end) if self._passed_over else end]
        return Incoming(topic, payload, size, first & 1 > 0, first & 8 > 0, receipt)


def has_decrypted(sock: Any) -> bool:
    """Whether TLS holds bytes that it has already taken from the network."""
    return hasattr(sock, "pending") and bool(sock.pending())


@lru_cache(maxsize=1024)
def fixed_header(first: int, size: int) -> bytes:
    """The start of a packet: its first byte, and the size of the rest."""
    start = [first]
    while size > 127:
        start.append(size & 127 | 128)
        size >>= 7
    return bytes([*start, size])


def after_length(data: bytes | bytearray, at: int) -> tuple[int, int] | None:
    """The start and end of what the variable-length number at this place measures."""
    if at < len(data) and data[at] < 128:
        return at + 1, at + 1 + data[at]
    length = shift = 0
    while at < len(data) and shift < 28:
        byte, at = data[at], at + 1
        length |= (byte & 127) << shift
        if byte < 128:
            return at, at + length
        shift += 7
    return None
