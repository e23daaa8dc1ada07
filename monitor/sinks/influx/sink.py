"""Copies the journal and the decisions to InfluxDB, at its own pace."""

import threading
import time
from contextlib import closing
from itertools import islice

from monitor.config.sections.influx import Influx
from monitor.health import Health
from monitor.sinks.influx import line_protocol, points
from monitor.sinks.influx.points import BATCH
from monitor.sinks.influx.writer import NotWritten, Writer
from monitor.sinks.sink import Sink
from monitor.store import database
from monitor.store.reader import Reader
from monitor.store.store import Store
from monitor.store.tables import standing
from monitor.text.notes import Note, note

_IDLE_SECONDS, _LONGEST_WAIT = 0.25, 5.0
_DAY = 86_400


class InfluxSink(Sink):
    """Writes to InfluxDB on a thread of its own, since a write may take many seconds."""

    title = "InfluxDB writer"

    def __init__(self, settings: Influx, store: Store, health: Health) -> None:
        self.settings, self.path, self.health = settings, store.path, health
        self.cursors = [
            store.cursor("influx-journal", "journal"),
            store.cursor("influx-outbox", "decisions"),
        ]
        # The assets whose point in `monitor_asset` is out of date.
        self._changed: set[str] = set()
        # The day of the latest round through all the assets, and how far that has got.
        self._round = (-1, 0)
        self.stopping = threading.Event()
        health.set("influx", None)
        self.thread: threading.Thread = threading.Thread(
            target=self._run, name="influx", daemon=True
        )
        self.thread.start()

    def close(self) -> None:
        self.stopping.set()
        self.thread.join(2)

    def _run(self) -> None:
        writer, wait = Writer(self.settings, self._refused), 0.0
        with closing(database.open_to_read(self.path)) as sql:
            reader = Reader(sql)
            while True:
                last_round, busy, asked = self.stopping.is_set(), False, 0.0
                try:
                    with database.errors_named(self.path):
                        busy = self._copy(reader, writer)
                    wait = 0.0 if busy else _IDLE_SECONDS
                except (NotWritten, database.Unwritable) as error:
                    self.health.set("influx", note("influx.waiting", fault=error.args[0]))
                    wait = min(max(2 * wait, _IDLE_SECONDS), _LONGEST_WAIT)
                    asked = error.retry_after if isinstance(error, NotWritten) else 0.0
                except database.Damaged as error:
                    self.health.damaged(error.args[0])
                    wait = _LONGEST_WAIT
                if last_round and not busy:
                    return
                if self.stopping.wait(max(wait, asked)) and asked:
                    return

    def _copy(self, reader: Reader, writer: Writer) -> bool:
        """Whether more is waiting."""
        of_rows, of_decisions = self.cursors
        placed = reader.journal_after(of_rows.place, BATCH)
        decisions = reader.decisions_after(of_decisions.place, BATCH)
        rows, busy = [row for _, row in placed], BATCH in (len(placed), len(decisions))
        lines = [*points.of_messages(rows), *points.of_withdrawn(reader, rows)]
        lines += [line_protocol.decision_point(d, serial) for _, serial, d in decisions if d]
        self._changed.update(
            row.asset for row in rows if row.kind in ("withdraw", "retire", "restore")
        )
        if decisions:
            self._changed.update(standing.decided(reader.sql, of_decisions.place, decisions[-1][0]))
        # While it catches up, an asset would only change again.
        due = [] if busy else self._due(reader)
        if lines := [*lines, *points.of_assets(reader, due)]:
            writer.write(lines)
            self.health.set("influx", None)
        of_rows.place = placed[-1][0] if placed else of_rows.place
        of_decisions.place = decisions[-1][0] if decisions else of_decisions.place
        self._changed.difference_update(due)
        return busy or len(due) == BATCH

    def _due(self, reader: Reader) -> list[str]:
        """Each asset is also written at a start and once a day, so that no retention drops it."""
        today = int(time.time() // _DAY)
        place = self._round[1] if self._round[0] == today else 0
        if len(self._changed) < BATCH:
            further = standing.assets_after(reader.sql, place, BATCH)
            self._changed.update(asset for _, asset in further)
            self._round = (today, further[-1][0] if further else place)
        # A rebuild may end with no decision, and with the asset gone.
        settled = (a for a in self._changed if not standing.is_being_rebuilt(reader.sql, a))
        return list(islice(settled, BATCH))

    def _refused(self, count: int, why: Note) -> None:
        fault = note(
            "influx.left_out" if count > 1 else "influx.one_left_out", count=count, why=why
        )
        self.health.refuse("influx", fault, count)
