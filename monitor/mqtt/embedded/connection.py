"""One client's connection to the embedded broker, in MQTT 3.1.1 (OASIS, 2014)."""

import asyncio
import logging
import re
from io import BytesIO
from typing import Any
from uuid import uuid4

from monitor.mqtt.bulk_socket import LONGEST_WAVEFORM, after_length, fixed_header
from monitor.mqtt.embedded.sessions import Message, Session, Sessions

log = logging.getLogger("monitor")

CONNECT, CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP = range(1, 8)
SUBSCRIBE, SUBACK, UNSUBSCRIBE, UNSUBACK, PINGREQ, PINGRESP, DISCONNECT = range(8, 15)
_CLEAN, _WILL, _WILL_RETAINED = 0x02, 0x04, 0x20
_WRONG_VERSION, _BAD_ID, _REFUSED = 1, 2, 0x80
# Above the daemon's own limit, so that an oversized message arrives and can be reported.
_LARGEST_PACKET = LONGEST_WAVEFORM + (1 << 20)
_IN_FLIGHT, _BYTES_A_WRITE, _SECONDS_TO_CONNECT = 1000, 1 << 18, 30.0
_TOPIC = re.compile(r"[^+#\0]+")
_FILTER = re.compile(r"(?=.)(?:(?:\+|[^/+#\0]*)/)*(?:[+#]|[^/+#\0]*)", re.DOTALL)


class _Fields(BytesIO):
    """Reads the parts of a packet in turn. Raises ValueError if it is malformed."""

    def number(self, size: int = 2) -> int:
        return int.from_bytes(self._exactly(size))

    def data(self) -> bytes:
        return self._exactly(self.number())

    def topic(self) -> str:
        if not _TOPIC.fullmatch(topic := self.data().decode()):
            raise ValueError(f"{topic!r:.100} is no topic")
        return topic

    def _exactly(self, size: int) -> bytes:
        if len(found := self.read(size)) < size:
            raise ValueError("a packet is cut short")
        return found


class Connection(asyncio.Protocol):
    """Serves one client. It is among `connections` while it is open."""

    def __init__(self, sessions: Sessions, connections: set["Connection"]) -> None:
        self._sessions, self._connections = sessions, connections
        self._loop = asyncio.get_running_loop()
        self._session: Session | None = None
        self._will: Message | None = None
        self._unread, self._unsent = bytearray(), bytearray()
        self._last_id, self._is_paused, self._will_send = 0, False, False
        self._heard_at, self._patience = self._loop.time(), _SECONDS_TO_CONNECT

    def connection_made(self, transport: Any) -> None:
        self._transport: asyncio.Transport = transport
        self._connections.add(self)
        self._timer = self._loop.call_later(self._patience, self._check_silence)

    def connection_lost(self, error: Exception | None) -> None:
        self.hang_up()

    def pause_writing(self) -> None:
        self._is_paused = True

    def resume_writing(self) -> None:
        self._is_paused = False
        self._wake()

    def data_received(self, data: bytes) -> None:
        unread, start, self._heard_at = self._unread, 0, self._loop.time()
        unread += data
        try:
            while self in self._connections and (body := after_length(unread, start + 1)):
                if body[1] - body[0] > _LARGEST_PACKET:
                    raise ValueError(f"a packet is over {_LARGEST_PACKET:,} bytes")
                if body[1] > len(unread):
                    break
                self._take(
                    unread[start],
                    _Fields(bytes(memoryview(unread)[slice(*body)])),
                    body[1] - body[0],
                )
                start = body[1]
            if len(unread) - start > 4 and not after_length(unread, start + 1):
                raise ValueError("it does not speak MQTT")
        except ValueError as error:
            log.warning("The embedded broker hung up on a client: %s.", error)
            self.hang_up()
        del unread[:start]
        self._wake()

    def hang_up(self) -> None:
        """Ends the connection, and publishes the client's will."""
        if self not in self._connections:
            return
        self._connections.remove(self)
        self._timer.cancel()
        if not self._transport.is_closing():
            self._transport.write(bytes(self._unsent))
        self._transport.abort()
        if session := self._session:
            self._session = session.wake = None
            if session.clean:
                del self._sessions.by_id[session.client_id]
        if self._will:
            self._sessions.publish(self._will)

    def _take(self, first: int, fields: _Fields, size: int) -> None:
        kind, session = first >> 4, self._session
        if session is None:
            if kind != CONNECT:
                raise ValueError("it does not speak MQTT")
            self._connect(fields)
        elif kind == PUBLISH:
            self._publish(session, first, fields)
        elif kind == PUBACK:
            session.unacknowledged.pop(fields.number(), None)
        elif kind == PUBREL:
            session.unreleased.discard(number := fields.number())
            self._answer(PUBCOMP, number.to_bytes(2))
        elif kind == SUBSCRIBE:
            answer = bytearray(fields.number().to_bytes(2))
            while fields.tell() < size:
                topic_filter, qos = fields.data().decode(), min(fields.number(1), 1)
                answer.append(qos if _FILTER.fullmatch(topic_filter) else _REFUSED)
                if answer[-1] != _REFUSED:
                    self._sessions.subscribe(session, topic_filter, qos)
            self._answer(SUBACK, bytes(answer))
        elif kind == UNSUBSCRIBE:
            self._answer(UNSUBACK, fields.number().to_bytes(2))
            while fields.tell() < size:
                session.subscriptions.pop(fields.data().decode(), None)
        elif kind == PINGREQ:
            self._answer(PINGRESP, b"")
        elif kind == DISCONNECT:
            self._will = None
            self.hang_up()
        else:
            raise ValueError(f"a packet of the type {kind} was out of place")

    def _connect(self, fields: _Fields) -> None:
        if (fields.data(), fields.number(1)) != (b"MQTT", 4):
            self._answer(CONNACK, bytes([0, _WRONG_VERSION]))
            raise ValueError("it must be set to MQTT 3.1.1")
        flags, keep_alive, client_id = fields.number(1), fields.number(), fields.data().decode()
        clean, client_ids = bool(flags & _CLEAN), self._sessions.by_id
        if not (client_id or clean):
            self._answer(CONNACK, bytes([0, _BAD_ID]))
            raise ValueError("a session that is to be kept needs a client id")
        if flags & _WILL:
            retained = bool(flags & _WILL_RETAINED)
            self._will = Message(fields.topic(), fields.data(), flags >> 3 & 3, retained)
        for other in list(self._connections):
            if other._session and other._session.client_id == client_id:
                other.hang_up()
        known = None if clean else client_ids.get(client_id)
        session = self._session = known or Session(client_id or uuid4().hex, clean)
        client_ids[session.client_id], session.wake = session, self._wake
        self._answer(CONNACK, bytes([known is not None, 0]))
        for self._last_id, message in session.unacknowledged.items():
            self._deliver(message, again=True)
        self._timer.cancel()
        if keep_alive:
            self._patience = 1.5 * keep_alive
            self._check_silence()

    def _publish(self, session: Session, first: int, fields: _Fields) -> None:
        topic, qos = fields.topic(), first >> 1 & 3
        number = fields.number() if qos else 0
        if qos < 2 or number not in session.unreleased:
            self._sessions.publish(Message(topic, fields.read(), qos, bool(first & 1)))
        if qos:
            self._answer(PUBACK if qos == 1 else PUBREC, number.to_bytes(2))
        if qos > 1:
            session.unreleased.add(number)

    def _answer(self, kind: int, body: bytes) -> None:
        self._unsent += fixed_header(kind << 4, len(body)) + body

    def _deliver(self, message: Message, again: bool = False) -> None:
        topic = message.topic.encode()
        head = len(topic).to_bytes(2) + topic + self._last_id.to_bytes(2) * message.qos
        first = PUBLISH << 4 | again << 3 | message.qos << 1 | message.retain
        self._unsent += fixed_header(first, len(head) + len(message.payload)) + head
        self._unsent += message.payload

    def _wake(self) -> None:
        """All that one turn of the event loop gives this client goes out in one write."""
        if not self._will_send:
            self._will_send = True
            self._loop.call_soon(self._send)

    def _send(self) -> None:
        self._will_send = False
        if (session := self._session) is None or self._transport.is_closing():
            return
        while session.queue and len(session.unacknowledged) < _IN_FLIGHT and not self._is_paused:
            if len(self._unsent) > _BYTES_A_WRITE:
                self._wake()
                break
            if (message := session.take()).qos:
                while not self._last_id or self._last_id in session.unacknowledged:
                    self._last_id = self._last_id % 0xFFFF + 1
                session.unacknowledged[self._last_id] = message
            self._deliver(message)
        self._transport.write(bytes(self._unsent))
        self._unsent.clear()

    def _check_silence(self) -> None:
        if (left := self._heard_at + self._patience - self._loop.time()) > 0:
            self._timer = self._loop.call_later(left, self._check_silence)
        else:
            self.hang_up()
