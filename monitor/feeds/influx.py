"""Asks InfluxDB for one page of a query, and gives its answer as points."""

import csv
import io
import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import requests

from monitor.config.sections.influx import Influx
from monitor.errors import InputError, Unavailable
from monitor.fleet.messages import micros
from monitor.inputs.queries import Query
from monitor.text.notes import Note, note

MOST_BYTES = 2_000_000
_CONNECT_SECONDS, _ANSWER_SECONDS = 5, 60
_OVER_A_LIMIT = ("max-select-point", "max-select-buckets", "memory allocation limit", "file limit")
_NUMBERS = ("double", "long", "unsignedLong")
_OF_FLUX = ("", "result", "table", "_start", "_stop", "_time", "_value", "_field")


class Point(NamedTuple):
    """One row of an answer. Its time is in Unix microseconds."""

    time: int
    tags: dict[str, str]
    fields: dict[str, float]
    # The query gives no other field than this one, besides a meter.
    is_sole: bool


class TooLarge(Unavailable):
    """The page is more than the server gives, or than is held at once. A shorter one may do."""


def fetch(
    server: Influx, query: Query, start: int, end: int, meter: str | None
) -> tuple[list[Point], int]:
    """The points between two Unix times, and the size of the answer. Raises InputError or Unavailable."""
    text = query.between(start, end)
    request: dict[str, Any]
    if query.is_flux:
        body = {"query": text, "dialect": {"annotations": ["datatype"]}}
        request = {"method": "POST", "params": {"org": server.org}, "json": body}
    else:
        # With GET, a server refuses or warns of a statement that writes.
        asked = {"db": server.database or server.bucket, "q": text, "epoch": "u"}
        request = {"method": "GET", "params": asked}
    status, answer = _ask(server, "/api/v2/query" if query.is_flux else "/query", request)
    if status != 200:
        raise _refusal(server, query, status, _reason(answer))
    try:
        points = _of_flux(answer, query, meter) if query.is_flux else _of_influxql(answer, meter)
        return list(points), len(answer)
    except _Said as error:
        raise _refusal(server, query, 400, str(error)) from None
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error):
        raise InputError(note("feeds.not_influx", url=server.url)) from None


class _Said(Exception):
    """An error inside an answer that began well."""


def _ask(server: Influx, path: str, request: dict[str, Any]) -> tuple[int, str]:
    with requests.Session() as session:
        session.trust_env, session.verify = False, str(server.ca) if server.ca else True
        if server.token:
            session.headers["Authorization"] = f"Token {server.token.get_secret_value().strip()}"
        elif server.username:
            password = server.password.get_secret_value() if server.password else ""
            session.auth = server.username.encode(), password.encode()  # type: ignore[assignment]
        try:
            with session.request(
                url=server.url + path, timeout=(_CONNECT_SECONDS, _ANSWER_SECONDS), stream=True,
                allow_redirects=False, **request,
            ) as response:  # fmt: skip
                body = bytearray()
                for chunk in response.iter_content(1 << 16):
                    body += chunk
                    if len(body) > MOST_BYTES:
                        raise TooLarge(note("feeds.too_large"))
                return response.status_code, body.decode(errors="replace")
        except requests.ReadTimeout:
            raise Unavailable(note("feeds.too_slow", url=server.url)) from None
        except requests.exceptions.SSLError:
            raise Unavailable(note("feeds.untrusted", url=server.url)) from None
        except (OSError, ValueError):
            # The error's own words may quote the request.
            raise Unavailable(note("feeds.unreachable", url=server.url)) from None


def _reason(answer: str) -> str:
    with suppress(ValueError, AttributeError, RecursionError):
        told = json.loads(answer)
        return str(told.get("error") or told.get("message") or "")
    return "" if answer.lstrip().startswith("<") else answer


def _refusal(server: Influx, query: Query, status: int, said: str) -> Exception:
    for secret in filter(None, (server.token, server.password)):
        said = said.replace(secret.get_secret_value().strip() or "***", "***")
    said = " ".join(said[:300].split()).rstrip(".")
    if any(words in said for words in _OVER_A_LIMIT):
        return TooLarge(note("feeds.too_large"))
    cure: Note = note("feeds.check_query")
    if query.is_flux and ((status == 404 and "bucket" not in said) or "flux-enabled" in said):
        cure = note("feeds.no_flux")
    elif status in (401, 403):
        cure = note("feeds.check_login")
    elif status == 429 or status >= 500:
        cure = note("influx.check_load")
    elif status < 400 or (status == 404 and not query.is_flux):
        cure = note("feeds.check_url")
    answer = note(
        "influx.said" if said else "influx.answered", url=server.url, status=status, said=said
    )
    return Unavailable(note("influx.not_taken", answer=answer, cure=cure))


def _of_influxql(answer: str, meter: str | None) -> Iterator[Point]:
    [result] = json.loads(answer)["results"]
    if "error" in result:
        raise _Said(result["error"])
    found = result.get("series", [])
    # A server with a max-row-limit says only this of the rows that it has left out.
    if result.get("partial") or any(series.get("partial") for series in found):
        raise TooLarge(note("feeds.too_large"))
    for series in found:
        names, rows = series["columns"][1:], series.get("values", [])
        texts = {n for at, n in enumerate(names, 1) if any(type(row[at]) is str for row in rows)}
        is_sole = len(set(names) - texts - {meter}) == 1
        for time, *cells in rows:
            named = dict(zip(names, cells, strict=True))
            tags = series.get("tags", {}) | {name: named[name] or "" for name in texts}
            fields = {n: float(cell) for n, cell in named.items() if type(cell) in (int, float)}
            yield Point(int(time), tags, fields, is_sole)


def _of_flux(answer: str, query: Query, meter: str | None) -> Iterator[Point]:
    """Annotated CSV: each run of tables has a row of types, and then a header."""
    kinds: list[str] = []
    header: list[str] = []
    is_one_field = query.names_one_field
    for cells in filter(any, csv.reader(io.StringIO(answer, newline=""))):
        if cells[0].startswith("#"):
            kinds, header = cells if cells[0] == "#datatype" else kinds, []
        elif not header:
            header = cells
            numeric = {n for n, kind in zip(header, kinds, strict=True) if kind in _NUMBERS}
            others = numeric - set(_OF_FLUX)
        else:
            row = dict(zip(header, cells, strict=True))
            if "error" in row and "table" not in row:
                raise _Said(row["error"])
            if "_time" not in row:
                raise InputError(note("feeds.no_time"))
            tags = {n: cell for n, cell in row.items() if n not in numeric and n not in _OF_FLUX}
            fields = {name: float(row[name]) for name in others if row[name]}
            if "_value" in numeric and row["_value"]:
                fields[row.get("_field", "value")] = float(row["_value"])
            # A table that was pivoted lacks the columns of the fields that had no points.
            is_sole = is_one_field or (
                "_field" not in row and "_value" in row and not others - {meter}
            )
            yield Point(micros(datetime.fromisoformat(row["_time"])), tags, fields, is_sole)
