"""Says which of an upload's messages are new, known or left out, by the journal's own rules."""

import time
from collections import defaultdict
from collections.abc import Iterator

from monitor.errors import InputError
from monitor.fleet.messages import THRESHOLD_SUFFIX, Event, Reading, WaveformReading, micros
from monitor.fleet.meter import EARLIEST
from monitor.fleet.register import Assets
from monitor.fleet.timeline import Timeline
from monitor.journal.catalogue import Catalogue
from monitor.journal.delivery import Delivery
from monitor.journal.parts import Messages
from monitor.journal.record import Record
from monitor.journal.rows import JournalRow
from monitor.journal.rules import duplicates
from monitor.journal.rules.stamping import row_of
from monitor.store.reader import Reader
from monitor.store.tables import uploads
from monitor.text.browser import in_browser
from monitor.text.notes import note
from monitor.uploads.preview import Line, Tally

# These change what is stored already, which undoing could not take back.
_CORRECTIONS = ("withdraw", "retire", "restore")
_LINES, _LATEST = 6, 2**62


class Sorter:
    """Counts each asset's messages into its `tally`."""

    def __init__(self, assets: Assets, reader: Reader) -> None:
        self._catalogue, self._reader, self.tally = Catalogue(assets), reader, Tally()
        self._read = set(reader.with_readings())
        self._delivery, self._nothing = Delivery([], time.time_ns() // 1000, past=True), Record()
        # The names of values for which their types have no signal.
        self.unknown: dict[str, None] = {}

    def sorted(self, asset: str, messages: Messages) -> Messages:
        """Those that are to be handed in. The journal passes over the known ones by itself."""
        try:
            timeline = self._catalogue.timelines[self._catalogue.type_of(asset)]
        except InputError as error:
            self._leave_out(error, len(messages))
            return []
        kept = list(self._taken(asset, messages, timeline))
        tally, times = self.tally, [message.time for message in kept if message.time]
        tally.assets += bool(kept)
        tally.new_assets += [asset] * (bool(kept) and asset not in self._read)
        if times:
            times += tally.span or ()
            tally.span = min(times), max(times)
        return kept

    def _taken(
        self, asset: str, messages: Messages, timeline: Timeline
    ) -> Iterator[Reading | Event]:
        by_mark, shown = self._stored(asset, messages), set[bool]()
        for message in messages:
            try:
                self._check(message, timeline)
                row = row_of(message, timeline, self._nothing, self._delivery)
                mark = row.ident or (row.time if row.stated else row.clock)
                named = [own for own in by_mark.get(mark, ()) if duplicates.names(row, own)]
                is_known = bool(named) and duplicates.is_duplicate(
                    row, named, self._nothing, past=True
                )
            except InputError as error:
                self._leave_out(error, 1)
                continue
            self.tally.known += is_known
            if not is_known:
                self._count(message, row, named)
                if row.is_event not in shown:
                    shown.add(row.is_event)
                    self._show(message, row)
            yield message

    def _stored(self, asset: str, messages: Messages) -> dict[object, list[JournalRow]]:
        """The rows that a message may be a copy of, by their id, their time and their meter."""
        times = [micros(m.time) for m in messages if m.time and m.id is None]
        span = (min(times), max(times)) if len(times) == len(messages) else (EARLIEST, _LATEST)
        found = defaultdict[object, list[JournalRow]](list)
        for row in uploads.rows_between(self._reader.sql, asset, *span):
            for mark in {row.ident, row.time_as_sent, row.clock} - {None}:
                found[mark].append(row)
        return found

    def _check(self, message: Reading | Event, timeline: Timeline) -> None:
        if isinstance(message, Event):
            if message.event in _CORRECTIONS:
                raise InputError(note("upload.correction", event=message.event))
        elif message.values and timeline.signals:
            odd = [name for name in message.values if not timeline.sensing.knows(name)]
            if len(odd) == len(message.values) and message.value is None:
                raise InputError(note("upload.no_such_signal", asset=message.asset, names=odd[:5]))
            self.unknown |= dict.fromkeys(odd)

    def _count(self, message: Reading | Event, row: JournalRow, named: list[JournalRow]) -> None:
        tally = self.tally
        if isinstance(message, Event):
            tally.events += 1
            return
        levels = _levels(row)
        tally.readings, tally.values = tally.readings + 1, tally.values + len(levels)
        others = (_levels(other) for other in named if not other.withdrawn)
        if stored := {n: own[n] for own in others for n, v in levels.items() if own.get(n, v) != v}:
            first = tally.first_differing or Line(row.asset, message.time, row.clock, "", stored)
            tally.differing, tally.first_differing = tally.differing + 1, first
        if isinstance(message, WaveformReading):
            tally.digests += [record.digest for record in message.waveforms.values()]

    def _show(self, message: Reading | Event, row: JournalRow) -> None:
        event, lines = message.event if isinstance(message, Event) else "", self.tally.lines
        if sum(bool(line.event) == bool(event) for line in lines) < _LINES // (1 + bool(event)):
            lines.append(Line(row.asset, message.time, row.clock, event, _levels(row)))

    def _leave_out(self, error: InputError, count: int) -> None:
        cause = error.note.code if error.note else ""
        before, why = self.tally.left_out.get(cause) or (0, in_browser(error))
        self.tally.left_out[cause] = before + count, why


def _levels(row: JournalRow) -> dict[str, float]:
    named = {n: v for n, v in (row.values or {}).items() if not n.endswith(THRESHOLD_SUFFIX)}
    return named if row.value is None else {"": row.value}
