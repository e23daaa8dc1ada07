"""Asks a running daemon over HTTP."""

import json
from http.client import HTTPConnection, HTTPException
from typing import Any

from monitor.config.sections.keys import host_and_port
from monitor.config.settings import Config
from monitor.errors import Failure, InputError
from monitor.text.notes import note
from monitor.web import local_key


def ask(config: Config, path: str, body: dict[str, Any] | None = None) -> Any:
    """The daemon's answer to a GET, or to a POST of the `body`. Raises InputError or Failure."""
    web = config.web
    if not web.enabled:
        raise InputError(note("commands.web_is_off"))
    host, port = host_and_port(web.listen)
    connection = HTTPConnection(
        {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port, timeout=60
    )
    headers = {"Content-Type": b"application/json"}
    if secret := web.token.get_secret_value() if web.token else local_key.read(config.store.path):
        headers["Authorization"] = f"Bearer {secret}".encode()
    try:
        connection.request(
            "GET" if body is None else "POST", path, json.dumps(body) if body else None, headers
        )
        response = connection.getresponse()
        answer = json.load(response)
    except (OSError, HTTPException, ValueError) as error:
        raise Failure(note("commands.no_daemon", listen=web.listen, error=str(error))) from None
    finally:
        connection.close()
    if response.status == 200 or path == "/healthz":
        return answer
    fault = " ".join(answer.get("errors", [])) or str(answer.get("detail"))
    if response.status == 401 and not web.token:
        path = str(local_key.key_path(config.store.path))
        raise InputError(note("commands.no_key", path=path))
    if response.status == 401:
        raise InputError(note("commands.wrong_token"))
    raise (InputError if response.status < 500 else Failure)(fault)
