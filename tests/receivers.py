"""A mail server and a webhook on loopback, which keep what they are sent."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.servers import free_port

SECRET = "s3cr3t-t0ken"


class Webhook:
    """`got` holds the title and the body of each notice. It is down until it is started."""

    def __init__(self):
        self.port, self.got, self.status, self._server = free_port(), [], 200, None
        self.url = f"json://user:{SECRET}@127.0.0.1:{self.port}/hooks/{SECRET}"

    def start(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                self.send_response(status := hook.status)
                self.end_headers()
                if status == 200:
                    hook.got.append((sent["title"], sent["message"]))

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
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
