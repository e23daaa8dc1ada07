"""The web server stays of use, whatever its clients do."""

import json
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from monitor.config.file import validated
from tests.servers import http
from tests.support import pump, wait_for

IMPATIENT = """
from monitor.web import connections
connections.IDLE_SECONDS = 0.5
from monitor.cli.main import main
main()
"""
READING = json.dumps({"asset": "a", "value": 1, "clock": 1}).encode()
HALF_A_POST = b"POST /api/v1/readings HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n{"


def connect(running, start=b""):
    client = socket.create_connection(("127.0.0.1", int(running.web.rpartition(":")[2])), 30)
    client.sendall(start)
    return client


def is_ended(client, send=b""):
    client.setblocking(False)
    with suppress(BlockingIOError):
        try:
            client.sendall(send)
            return client.recv(1) == b""
        except ConnectionError:
            return True
    return False


def test_idle_connections_do_not_shut_out_the_health_check_and_errors_are_few(daemon):
    running = daemon().online()
    assert http(f"{running.web}/healthz")[0] == 200
    with ExitStack() as stack:
        for start in (b"", b"GET / HT", HALF_A_POST) * 150:
            stack.enter_context(connect(running, start))
        assert http(f"{running.web}/healthz")[0] == 200
        status, body = http(
            f"{running.web}/api/v1/readings", b"[" + b"1," * 20_000 + READING + b"]"
        )
    answer = json.loads(body)
    assert (status, answer["accepted"], len(answer["errors"])) == (400, 1, 101)
    assert answer["errors"][-1] == "And 19,900 more were refused." and len(body) < 20_000
    assert "Traceback" not in running.log.read_text()


def test_a_client_that_keeps_the_server_waiting_is_hung_up_on(daemon):
    running = daemon()
    running.words[1:3] = ["-c", IMPATIENT]
    running.online()
    with (
        connect(running) as silent,
        connect(running, HALF_A_POST) as stalled,
        connect(running, b"GET / HTTP/1.1\r\nX: ") as trickling,
    ):
        wait_for(lambda: is_ended(trickling, b"x") and is_ended(silent) and is_ended(stalled))
    assert http(f"{running.web}/healthz")[0] == 200 and "Traceback" not in running.log.read_text()


def test_behind_a_proxy_the_sites_own_forms_are_taken_with_the_token(daemon):
    running = daemon({"site": {"url": "https://Monitor.example:443/"}})
    running.sections["web"]["token"] = "t0ken"
    running.configure()
    running.online()

    def post(origin, token="t0ken", site="same-origin"):
        """As a proxy passes it on, with the daemon's own address for `Host`."""
        headers = {"Origin": origin, "Sec-Fetch-Site": site, "Authorization": f"Bearer {token}"}
        return http(f"{running.web}/api/v1/readings", READING, headers)[0]

    own = "https://monitor.example"
    assert (post(own), post(own, token="wrong"), post(own, site="cross-site")) == (200, 401, 403)
    assert {post(other) for other in (f"{own}:8443", f"{own}.test", "http://monitor.example")} == {
        403
    }
    assert "web.token: it is short" in running.log.read_text()


@pytest.mark.parametrize(
    ("web", "warned"),
    [
        ({"listen": "0.0.0.0:8750", "token": "x"}, True),
        ({"listen": "0.0.0.0:8750", "token": "x" * 16}, False),
        ({"listen": "0.0.0.0:8750", "token": "x", "enabled": False}, False),
        ({"token": "x"}, False),
    ],
)
def test_a_short_token_beyond_loopback_gets_a_warning(web, warned):
    config = validated({"types": {"pump": pump()}, "web": web}, Path("test.toml"))
    assert any(warning.startswith("web.token") for warning in config.warnings()) == warned
