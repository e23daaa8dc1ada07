"""Writes lines to InfluxDB, and tells a refused point from a request that may yet succeed."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from monitor.config.sections.influx import Influx
from monitor.errors import Unavailable
from monitor.text.notes import Note, note

_LONGEST_RETRY_AFTER = 3600.0
# The server has stored the other points of the request.
_PARTIAL = re.compile(r"partial write")
# It has stored none, because of some. These are the words of InfluxDB 1, 2, 3 and Cloud.
_BAD_POINT = re.compile(
    r"unable to parse|type conflict|invalid column type|errors encountered on line"
    r"|parsing for line protocol|line protocol pars|(failed to parse|error parsing) line protocol"
)
# InfluxDB 3 may blame a line for a limit that is the whole server's.
_SERVER_IS_FULL = re.compile(r"would exceed (limit of \d+|number of) (databases|tables)")


class NotWritten(Unavailable):
    """The lines may be offered again.

    `retry_after` is the pause in seconds that the server has asked for, or 0.
    """

    def __init__(self, fault: Note, retry_after: float = 0.0) -> None:
        super().__init__(fault)
        self.retry_after = retry_after


class _Answer(NamedTuple):
    status: int
    said: str
    retry_after: float


class Writer:
    """Posts lines to InfluxDB.

    `refused` is given the number of points that the server will not take, and its reason.
    """

    def __init__(self, settings: Influx, refused: Callable[[int, Note], None]) -> None:
        # Imported here, as it takes longer than all the rest of the daemon's start.
        from influxdb_client.client.influxdb_client import InfluxDBClient

        self._settings, self._refused = settings, refused
        ca = settings.ca and str(settings.ca)
        login: dict[str, Any] = {}
        if settings.token:
            login = {"token": settings.token.get_secret_value().strip()}
        elif settings.username:
            password = settings.password.get_secret_value() if settings.password else ""
            login = {"token": f"{settings.username}:{password}", "auth_basic": True}
        self._client = InfluxDBClient(settings.url, timeout=10_000, ssl_ca_cert=ca, **login)

    def write(self, lines: list[str]) -> None:
        """Writes the lines.

        Returns once each is stored, or refused for a fault of its own. Else raises NotWritten.
        """
        answer = self._post_lines(lines)
        # A login page or InfluxDB 2's own pages answer 200, and store nothing.
        if answer.status == 204:
            return
        of_points = answer.status in (400, 422) and not _SERVER_IS_FULL.search(answer.said)
        if of_points and _PARTIAL.search(answer.said):
            self._refused(_dropped(answer.said), self._told(answer))
        elif answer.status != 413 and not (of_points and _BAD_POINT.search(answer.said)):
            fault = note("influx.not_taken", answer=self._told(answer), cure=_cure(answer))
            raise NotWritten(fault, answer.retry_after)
        elif len(lines) == 1:
            self._refused(1, self._told(answer))
        else:
            # Halving finds the refused point. Writing the others twice changes nothing.
            self.write(lines[: len(lines) // 2])
            self.write(lines[len(lines) // 2 :])

    def _post_lines(self, lines: list[str]) -> _Answer:
        settings, body = self._settings, "\n".join(lines).encode()
        if not settings.database:
            where = {"org": settings.org, "bucket": settings.bucket, "precision": "ns"}
            return self._post("/api/v2/write", where, body)
        where = {"db": settings.database, "precision": "ns"}
        answer = self._post("/write", where, body)
        if answer.status == 404:
            name = settings.database.replace("\\", "\\\\").replace('"', '\\"')
            if self._post("/query", {"q": f'CREATE DATABASE "{name}"'}, b"").status == 200:
                return self._post("/write", where, body)
        return answer

    def _post(self, path: str, query: dict[str, str | None], body: bytes) -> _Answer:
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        text = {"Content-Type": "text/plain; charset=utf-8"}
        given = [(key, value) for key, value in query.items() if value]
        try:
            try:
                # The client's write API knows only the v2 path, which InfluxDB 1.6 lacks.
                response = self._client.api_client.call_api(
                    path, "POST", query_params=given, header_params=text, body=body,
                    _preload_content=False, _return_http_data_only=True,
                )  # fmt: skip
                status, said, headers = response.status, response.data, response.headers
            except ApiException as error:
                status, said, headers = error.status, error.body or error.reason, error.headers
        except (HTTPError, OSError) as error:
            fault = note("influx.unreachable", url=self._settings.url, error=type(error).__name__)
            raise NotWritten(fault) from None
        return _Answer(status, _text(said), _seconds((headers or {}).get("Retry-After")))

    def _told(self, answer: _Answer) -> Note:
        said = "a web page" if answer.said.startswith("<") else answer.said
        for secret in filter(None, (self._settings.token, self._settings.password)):
            said = said.replace(secret.get_secret_value().strip(), "***")
        said = " ".join(said[:300].split()).rstrip(".")
        code = "influx.said" if said else "influx.answered"
        return note(code, url=self._settings.url, status=answer.status, said=said)


def _text(body: bytes | str | None) -> str:
    """An error's own words, out of the JSON of any version."""
    text = body.decode(errors="replace") if isinstance(body, bytes) else body or ""
    with suppress(ValueError, AttributeError, RecursionError):
        told = json.loads(text)
        parts = [str(told[key]) for key in ("error", "message", "data") if told.get(key)]
        text = " ".join(parts) or text
    return text.strip()


def _dropped(said: str) -> int:
    """At least so many. InfluxDB 1 counts only the first kind of fault, and no unreadable line."""
    counted = re.findall(r" dropped=(\d{1,9})\b", said)
    named = re.findall(r"unable to parse|line_number|\bline \d+:", said)
    return max(int(counted[-1]) if counted else 0, len(named), 1)


def _seconds(retry_after: str | None) -> float:
    """The header holds seconds, or a date."""
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    try:
        return min(Retry().parse_retry_after(retry_after or "0"), _LONGEST_RETRY_AFTER)
    except (InvalidHeader, ValueError, OverflowError):
        return 0.0


def _cure(answer: _Answer) -> Note:
    if 200 <= answer.status < 400:
        return note("influx.check_url")
    if answer.status in (401, 403):
        return note("influx.check_login")
    if answer.status == 429 or answer.status >= 500:
        return note("influx.check_load")
    return note("influx.check_section")
