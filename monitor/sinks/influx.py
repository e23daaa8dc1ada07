"""Copies the journal and the decisions to InfluxDB, at its own pace."""

import base64
import threading
from contextlib import closing

from monitor.config.sections.influx import Influx
from monitor.health import Health
from monitor.journal.rows import CONDENSED
from monitor.sinks import line_protocol
from monitor.store import database
from monitor.store.reader import Reader
from monitor.store.store import Store

_BATCH = 1000
_IDLE_SECONDS, _LONGEST_WAIT = 0.25, 5.0
# The server has read the points and will never take them. Anything else is worth another try.
_REFUSED = (400, 413, 422)


class InfluxSink:
    """It has a thread of its own, since a write may take many seconds."""

    title = "InfluxDB writer"

    def __init__(self, settings: Influx, store: Store, health: Health) -> None:
        self.settings, self.path, self.health = settings, store.path, health
        self.cursors = [
            store.cursor("influx-journal", "journal"),
            store.cursor("influx-outbox", "decisions"),
        ]
        self.stopping = threading.Event()
        health.set("influx", None)
        self._thread = threading.Thread(target=self._run, name="influx", daemon=True)
        self._thread.start()

    def send(self) -> bool:
        return False

    def is_idle(self) -> bool:
        return True

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self.stopping.set()
        self._thread.join(2)

    def _run(self) -> None:
        # Imported here, as it takes longer than all the rest of the daemon's start.
        from influxdb_client.client.influxdb_client import InfluxDBClient
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        settings, wait = self.settings, 0.0
        ca = settings.ca and str(settings.ca)
        client = InfluxDBClient(settings.url, timeout=10_000, ssl_ca_cert=ca)
        self._api, self._api_error = client.api_client, ApiException
        with closing(database.open_to_read(self.path)) as sql:
            reader = Reader(sql)
            while True:
                last_round = self.stopping.is_set()
                try:
                    with database.errors_named(self.path):
                        busy = self._copy(reader)
                    wait = 0.0 if busy else _IDLE_SECONDS
                except (ApiException, HTTPError, OSError, database.Unwritable) as error:
                    self.health.set(
                        "influx", f"{self._describe(error)} The points wait in the store."
                    )
                    busy, wait = False, min(max(2 * wait, _IDLE_SECONDS), _LONGEST_WAIT)
                except database.Damaged as error:
                    self.health.damaged(str(error))
                    busy, wait = False, _LONGEST_WAIT
                if last_round and not busy:
                    return
                self.stopping.wait(wait)

    def _copy(self, reader: Reader) -> bool:
        of_rows, of_decisions = self.cursors
        rows = reader.journal_after(of_rows.place, _BATCH)
        decisions = reader.decisions_after(of_decisions.place, _BATCH)
        lines = [line_protocol.journal_point(row) for _, row in rows if row.kind not in CONDENSED]
        lines += [line_protocol.decision_point(d, serial) for _, serial, d in decisions if d]
        if lines:
            self._write(lines)
            self.health.set("influx", None)
        of_rows.place = rows[-1][0] if rows else of_rows.place
        of_decisions.place = decisions[-1][0] if decisions else of_decisions.place
        return _BATCH in (len(rows), len(decisions))

    def _write(self, lines: list[str], may_create: bool = True) -> None:
        settings, body = self.settings, "\n".join(lines).encode()
        try:
            if settings.database:
                self._post("/write", {"db": settings.database, "precision": "ns"}, body)
            else:
                where = {"org": settings.org, "bucket": settings.bucket, "precision": "ns"}
                self._post("/api/v2/write", where, body)
        except self._api_error as error:
            if error.status == 404 and settings.database and may_create:
                name = settings.database.replace("\\", "\\\\").replace('"', '\\"')
                self._post("/query", {"q": f'CREATE DATABASE "{name}"'}, b"")
                self._write(lines, may_create=False)
            elif error.status not in _REFUSED or "organization" in str(error.body):
                raise
            elif len(lines) == 1:
                self.health.refuse("influx", f"a point was left out. {self._describe(error)}")
            else:
                # Halving finds the refused point. Writing the others twice changes nothing.
                self._write(lines[: len(lines) // 2])
                self._write(lines[len(lines) // 2 :])

    def _post(self, path: str, query: dict[str, str | None], body: bytes) -> None:
        settings, headers = self.settings, {"Content-Type": "text/plain; charset=utf-8"}
        if settings.token:
            headers["Authorization"] = f"Token {settings.token.get_secret_value().strip()}"
        elif settings.username:
            password = settings.password.get_secret_value() if settings.password else ""
            pair = base64.b64encode(f"{settings.username}:{password}".encode())
            headers["Authorization"] = f"Basic {pair.decode()}"
        # The client's write API knows only the v2 path, which InfluxDB 1.6 lacks.
        given = [(key, value) for key, value in query.items() if value]
        self._api.call_api(path, "POST", query_params=given, header_params=headers, body=body)

    def _describe(self, error: Exception) -> str:
        if isinstance(error, self._api_error):
            body = (
                error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
            )
            said = str(body or error.reason).strip()
            for secret in filter(None, (self.settings.token, self.settings.password)):
                said = said.replace(secret.get_secret_value(), "***")
            return f"{self.settings.url} answered {error.status}: {said[:300]}. Check [influx]."
        return f"cannot reach {self.settings.url} ({type(error).__name__}). Check influx.url."
