"""The embedded broker's listener, and the thread that serves it."""

import asyncio
import logging
import socket
import threading
import time

from monitor.config.sections.keys import host_and_port
from monitor.errors import Failure
from monitor.mqtt.embedded.connection import Connection
from monitor.mqtt.embedded.sessions import Sessions
from monitor.text.notes import note

log = logging.getLogger("monitor")

_PAUSE = 0.5


class EmbeddedBroker:
    """A broker on a thread of its own. It listens as soon as it is made."""

    def __init__(self, listen: str) -> None:
        host, port = host_and_port(listen)
        self._loop, sessions = asyncio.new_event_loop(), Sessions()
        self._open: set[Connection] = set()
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            listener = socket.create_server((host, port), family=family)
        except OSError as error:
            self._loop.close()
            raise Failure(note("mqtt.cannot_listen", listen=listen, error=error.strerror)) from None
        serving = self._loop.create_server(lambda: Connection(sessions, self._open), sock=listener)
        self._server = self._loop.run_until_complete(serving)
        self._thread = threading.Thread(target=self._serve, name="broker", daemon=True)
        self._thread.start()
        log.info(
            "Started an embedded broker on %s, for trials: MQTT 3.1.1, loopback only, and its "
            "queue is in memory. It refuses a client that is set to MQTT 5 or 3.1. "
            "For a plant, set mqtt.url.",
            listen,
        )

    def stop(self) -> None:
        """Hangs up on every client, and frees the port."""
        self._loop.call_soon_threadsafe(self._close)
        self._thread.join()
        self._loop.close()

    def _serve(self) -> None:
        """A fault costs one connection. Should one end the loop, that goes on with all it holds."""
        while self._server.is_serving():
            try:
                self._loop.run_forever()
            except (Exception, SystemExit) as error:
                log.error("The embedded broker stopped (%r), and is started again.", error)
                time.sleep(_PAUSE)

    def _close(self) -> None:
        self._server.close()
        for connection in list(self._open):
            connection.hang_up()
        self._loop.call_soon(self._loop.stop)


def free_port(wanted: int = 0) -> int:
    """The wanted port if it is free on loopback, and else any other."""
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        if not wanted:
            raise
        return free_port()
