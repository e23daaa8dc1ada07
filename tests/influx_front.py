"""Stands before a real InfluxDB, and answers in its place when it is told to."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.servers import http

LOGIN_PAGE = (200, "<!doctype html><title>Sign in</title>", {})
# InfluxDB 3, for a database's name with a dot.
BAD_REQUEST = (400, json.dumps({"code": "invalid", "message": "invalid character in db name"}), {})


def too_many(retry_after):
    return 429, json.dumps({"code": "too many requests"}), {"Retry-After": str(retry_after)}


class Front(ThreadingHTTPServer):
    """`answer` gives a status, a body and headers for a request's lines, or None to pass it on."""

    def __init__(self, influx):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.behind = f"http://127.0.0.1:{self.server_port}", influx.url
        self.answer = lambda lines: None
        # The time and the lines of each write, and how many it has answered itself.
        self.writes, self.answered = [], 0
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def handle_error(self, *_):
        """A daemon may be killed in the middle of a request."""

    def kill(self):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        front, length = self.server, int(self.headers.get("Content-Length", 0))
        body, answer = self.rfile.read(length), None
        if len(body) < length:
            return
        if "/write" in self.path:
            front.writes.append((time.monotonic(), lines := body.decode().splitlines()))
            answer = front.answer(lines)
            front.answered += answer is not None
        status, said, headers = answer or (*http(front.behind + self.path, body), {})
        self.send_response(status)
        for header in (headers | {"Content-Length": len(said.encode())}).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(said.encode())

    def log_message(self, *_):
        pass
