"""A socket for paho that handles the two busy packets, PUBLISH and PUBACK, in bulk.

paho keeps the session: connecting, TLS, subscriptions and keep-alive. Alone, it makes several
system calls and builds a table of properties for each packet, which costs more than a decision.
"""

import ssl
from contextlib import suppress
from typing import Any, NamedTuple

_PUBLISH, _PUBACK = 3, 4
_READ = 1 << 18
# paho numbers its few subscriptions from 1.
_FIRST_ID, _LAST_ID = 0x8000, 0xFFFF
_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Incoming(NamedTuple):
    """`receipt` is the packet that acknowledges it, and is empty at QoS 0."""

    topic: str
    payload: bytes
    retained: bool
    receipt: bytes


class BulkSocket:
    def __init__(self, sock: Any, version: str) -> None:
        self.sock, self._has_properties = sock, version == "5"
        self.for_paho, self.closed = bytearray(), False
        self._unread, self._queued, self._sending = bytearray(), list[bytes](), b""
        self._id = _FIRST_ID

    def fileno(self) -> int:
        return int(self.sock.fileno())

    def setblocking(self, flag: bool) -> None:
        self.sock.setblocking(flag)

    def recv(self, count: int) -> bytes:
        if not self.for_paho and not self.closed:
            raise BlockingIOError
        taken = bytes(self.for_paho[:count])
        del self.for_paho[:count]
        return taken

    def send(self, packet: bytes) -> int:
        self._queued += [bytes(packet)] * bool(packet)
        return len(packet)

    def close(self) -> None:
        self.flush()
        with suppress(OSError):
            self.sock.close()

    @property
    def has_unsent(self) -> bool:
        return bool(self._sending or self._queued)

    @property
    def has_unread(self) -> bool:
        """TLS holds decrypted bytes that select() cannot see."""
        return self.closed or (hasattr(self.sock, "pending") and bool(self.sock.pending()))

    def publish(self, topic: str, payload: bytes, retain: bool) -> int:
        """At QoS 1. Returns the id that the broker will confirm."""
        self._id = self._id + 1 if self._id < _LAST_ID else _FIRST_ID
        name = topic.encode()
        head = len(name).to_bytes(2) + name + self._id.to_bytes(2) + b"\0" * self._has_properties
        size, start = len(head) + len(payload), [_PUBLISH << 4 | 2 | retain]
        while size > 127:
            start.append(size & 127 | 128)
            size >>= 7
        self._queued += (bytes([*start, size]), head, payload)
        return self._id

    def flush(self) -> None:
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

    def read(self) -> tuple[list[Incoming], list[tuple[int, int]]]:
        """The messages that have come, and the confirmations, each with its reason code."""
        try:
            for _ in range(64):
                data = self.sock.recv(_READ)
                self._unread += data
                self.closed = self.closed or not data
                if not data:
                    break
        except _NOT_NOW:
            pass
        except OSError:
            self.closed = True
        messages, confirmations, data, start = [], [], self._unread, 0
        while (body := _after_length(data, start + 1)) and body[1] <= len(data):
            (at, end), first = body, data[start]
            if first >> 4 == _PUBLISH:
                messages.append(self._message(first, bytes(data[at:end])))
            elif first >> 4 == _PUBACK:
                confirmations.append(
                    (int.from_bytes(data[at : at + 2]), data[at + 2] if end > at + 2 else 0)
                )
            else:
                self.for_paho += data[start:end]
            start = end
        del data[:start]
        return messages, confirmations

    def _message(self, first: int, body: bytes) -> Incoming:
        at, receipt = 2 + int.from_bytes(body[:2]), b""
        topic = body[2:at].decode(errors="replace")
        if first & 6:
            receipt, at = b"\x40\x02" + body[at : at + 2], at + 2
        if self._has_properties:
            at = (_after_length(body, at) or (0, at))[1]
        return Incoming(topic, body[at:], bool(first & 1), receipt)


def _after_length(data: bytes | bytearray, at: int) -> tuple[int, int] | None:
    """The start and end of what the variable-length number at this place measures."""
    length = shift = 0
    while at < len(data) and shift < 28:
        byte, at = data[at], at + 1
        length |= (byte & 127) << shift
        if byte < 128:
            return at, at + length
        shift += 7
    return None
