"""Ends connections that keep the server waiting, so that they cannot shut others out."""

import asyncio
import time
from collections.abc import Iterable

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS, IDLE_SECONDS = 200, 10.0


class Connection(H11Protocol):
    """An HTTP connection that knows when it is idle.

    The server's own timeout begins only after a first answer, and any byte ends it.
    """

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.moved, self._unsent = time.monotonic(), 0
        if len(self.connections) > MOST_CONNECTIONS:
            others = _open(self.connections)
            idle = sorted((c for c in others if not c.is_being_served), key=lambda c: c.moved)
            for connection in idle[: max(len(others) - MOST_CONNECTIONS, 0)]:
                connection.transport.abort()

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        # A request's head has to come whole in time. A long body only has to keep coming.
        if self.conn.their_state is not h11.IDLE:
            self.moved = time.monotonic()

    @property
    def is_being_served(self) -> bool:
        """Whether the client is waiting for the server, and not the other way round."""
        asked = self.conn.their_state in (h11.DONE, h11.MUST_CLOSE)
        answering = self.conn.our_state in (h11.SEND_RESPONSE, h11.SEND_BODY)
        return asked and answering and not self.transport.get_write_buffer_size()

    def end_if_idle(self, now: float) -> None:
        """Hangs up if nothing has moved for too long."""
        unsent = self.transport.get_write_buffer_size()
        if self.is_being_served or unsent != self._unsent:
            self.moved, self._unsent = now, unsent
        elif now - self.moved > IDLE_SECONDS:
            self.transport.abort()


def end_idle(connections: Iterable[object]) -> None:
    """Hangs up on each connection that has been idle for too long."""
    now = time.monotonic()
    for connection in list(connections):
        if isinstance(connection, Connection):
            connection.end_if_idle(now)


def _open(connections: Iterable[object]) -> list[Connection]:
    return [c for c in connections if isinstance(c, Connection) and not c.transport.is_closing()]
