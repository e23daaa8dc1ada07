"""A mail server and a webhook on loopback, which keep what they are sent."""

import email
import email.policy
import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.servers import free_port

SECRET = "s3cr3t-t0ken"


class Webhook:
    """`got` holds the title and the body of each notice. It is down until it is started."""

    def __init__(self):
        self.port, self.got, self.status, self._server = free_port(), [], 200, None
        # It answers after so many seconds, with these headers, and refuses more bytes than this.
        self.delay, self.headers, self.room, self.tries, self.bodies = 0, {}, 10**9, 0, []
        self.url = f"json://user:{SECRET}@127.0.0.1:{self.port}/hooks/{SECRET}"

    def start(self, tls=None):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                told, hook.tries = (sent.get("title"), sent.get("message", "")), hook.tries + 1
                status = hook.status if len(told[1].encode()) <= hook.room else 413
                if status == 200:
                    hook.bodies.append(sent)
                    hook.got.append(told)
                time.sleep(hook.delay)
                with suppress(OSError):
                    self.send_response(status)
                    for header in hook.headers.items():
                        self.send_header(*header)
                    self.end_headers()

            def do_GET(self):
                """The login page that a redirect leads to."""
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def kill(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()


class Mailbox:
    """`got` holds the subject and the plain text of each mail, and `mails` the whole of it."""

    def __init__(self):
        self.port, self.got, self.mails, self._server = free_port(), [], [], None
        self.url = (
            f"mailto://127.0.0.1:{self.port}?from=monitor@plant.example&to=crew@plant.example"
        )

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.mails.append(mail)
        self.got.append((mail["Subject"], mail.get_body(("plain",)).get_content()))
        return "250 OK"

    def start(self):
        self._server = Controller(
            self, "127.0.0.1", self.port, server_hostname="plant.example", ready_timeout=30
        )
        self._server.start()
        return self

    def kill(self):
        if self._server:
            self._server.stop()
