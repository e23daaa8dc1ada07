"""Runs the web application in a thread of the daemon."""

import logging
import select
import socket
import threading
from typing import Self

from monitor.config.sections.keys import host_and_port
from monitor.errors import Failure
from monitor.text.notes import note
from monitor.web import local_key
from monitor.web.host import Host

log = logging.getLogger("monitor")


class WebServer(threading.Thread):
    """The thread that serves the pages and the API."""

    def __init__(self, host: Host, listener: socket.socket) -> None:
        super().__init__(name="web", daemon=True)
        self._host, self._listener = host, listener
        self._leave = threading.Event()
        self._key = "" if host.config.web.token else local_key.issue(host.config.store.path)

    @classmethod
    def open(cls, host: Host) -> Self | None:
        """Starts it. None if the default port is taken, which should not stop the decisions."""
        settings = host.config.web
        name, port = host_and_port(settings.listen)
        try:
            listener = socket.create_server(
                (name, port), family=socket.AF_INET6 if ":" in name else socket.AF_INET
            )
        except OSError as error:
            trouble = note("http.cannot_listen", listen=settings.listen, error=error.strerror)
            if "listen" in settings.model_fields_set:
                raise Failure(trouble) from None
            log.warning("%s It is off for now.", trouble)
            return None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        log.info("The fleet's page is at http://%s/", settings.listen)
        server = cls(host, listener)
        server.start()
        return server

    def run(self) -> None:
        with self._listener:
            # The framework is loaded for the first request, so a box that nobody looks at stays lean.
            while not select.select([self._listener], [], [], 0.2)[0]:
                if self._leave.is_set():
                    return
            self._serve()

    def _serve(self) -> None:
        import uvicorn

        from monitor.web import connections
        from monitor.web.app import create_app

        leave = self._leave

        class Server(uvicorn.Server):
            async def on_tick(self, counter: int) -> bool:
                connections.end_idle(self.server_state.connections)
                return await super().on_tick(counter) or leave.is_set()

        # No access log: a calendar's address holds the token.
        options = uvicorn.Config(
            create_app(self._host, self._key),
            log_config=None,
            access_log=False,
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            http=connections.Connection,
            # Those that are accepted at one go must not use up the process's open files.
            backlog=128,
            limit_concurrency=2 * connections.MOST_CONNECTIONS,
            timeout_graceful_shutdown=1,
        )
        Server(options).run([self._listener])

    def stop(self) -> None:
        """Ends the serving, and waits up to two seconds for that."""
        self._leave.set()
        self.join(2)
        local_key.withdraw(self._host.config.store.path)
