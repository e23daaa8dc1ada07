"""Sends a span of history again. It only reads the store, so a daemon may be running."""

import logging
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from time import sleep

from monitor.config.sections.influx import Influx
from monitor.errors import Failure
from monitor.fleet.messages import micros
from monitor.sinks.influx import line_protocol, points
from monitor.sinks.influx.points import BATCH
from monitor.sinks.influx.writer import NotWritten, Writer
from monitor.store import database
from monitor.store.reader import Reader
from monitor.store.tables import standing
from monitor.text.notes import Note, note

log = logging.getLogger("monitor")

_PAUSES, _TRIES_WHEN_ASKED = (0.5, 2.0), 20


@dataclass
class Resent:
    """How many points were sent again, how many were refused, and the first reason."""

    points: int = 0
    refused: int = 0
    why: Note | None = None

    def refuse(self, count: int, why: Note) -> None:
        """Counts points that the server will not take."""
        self.refused, self.why = self.refused + count, self.why or why


def resend(settings: Influx, store: Path, span: range) -> Resent:
    """Writes the points of a `span` of Unix microseconds, and how each asset stands."""
    resent = Resent()
    with database.errors_named(store), closing(database.open_to_read(store)) as sql:
        if database.format_of(sql) != database.FORMAT:
            raise Failure(note("store.older", path=str(store)))
        reader, writer = Reader(sql), Writer(settings, resent.refuse)
        history = _history(reader, span)
        while lines := list(islice(history, BATCH)):
            _write(writer, lines)
            resent.points += len(lines)
        for assets in _assets(reader):
            withdrawn = (row for asset in assets for row in standing.withdrawn(sql, asset))
            marks = [line_protocol.journal_point(r, True) for r in withdrawn if r.time in span]
            _write(writer, [*marks, *points.of_assets(reader, assets)])
    return resent


def _history(reader: Reader, span: range) -> Iterator[str]:
    """A page at a time, as one long read would keep the daemon from folding its log."""
    place, end = 0, reader.end_of("journal")
    while place < end and (rows := reader.journal_after(place, BATCH)):
        yield from points.of_messages(row for _, row in rows if row.time in span)
        place = rows[-1][0]
    place, end = 0, reader.end_of("decisions")
    while place < end and (decisions := reader.decisions_after(place, BATCH)):
        for _, serial, decision in decisions:
            if decision and decision.time and micros(decision.time) in span:
                yield line_protocol.decision_point(decision, serial)
        place = decisions[-1][0]


def _assets(reader: Reader) -> Iterator[list[str]]:
    place = 0
    while some := standing.assets_after(reader.sql, place, BATCH):
        yield [asset for _, asset in some]
        place = some[-1][0]


def _write(writer: Writer, lines: list[str]) -> None:
    pauses, tries = iter(_PAUSES), 0
    while lines:
        try:
            return writer.write(lines)
        except NotWritten as error:
            tries += 1
            pause = error.retry_after or next(pauses, None)
            if pause is None or tries == _TRIES_WHEN_ASKED:
                raise Failure(note("influx.run_again", fault=error.note)) from None
            if error.retry_after:
                log.info("InfluxDB asks for a pause of %.0f s.", pause)
            sleep(pause)
