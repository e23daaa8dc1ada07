"""One step's work: what the engine is to go through, and what the store is to commit."""

from msgspec.structs import replace

from monitor.fleet.asset import AssetState
from monitor.fleet.messages import Message
from monitor.fleet.meter import Meter
from monitor.fleet.order import Placed
from monitor.journal.changes import Changes, Output, Span
from monitor.journal.delivery import Outcomes
from monitor.journal.past import Past
from monitor.journal.record import Record
from monitor.journal.rows import JournalRow
from monitor.text.notes import Note


class Batch:
    """One step's work.

    In one step an asset takes new messages, or late ones, or a slice of a rebuild: never two.
    """

    def __init__(self, past: Past) -> None:
        self.past, self.changes = past, Changes()
        self.outcomes: Outcomes = []
        # What people should know of messages that were used all the same.
        self.remarks: list[Note] = []
        # The rows that each asset gains.
        self.added: dict[str, list[JournalRow]] = {}
        # For the engine: messages in order, the row behind each, and the states to start from.
        self.messages: list[Message] = []
        self.placed: list[Placed[JournalRow]] = []
        self.states: dict[str, AssetState] = {}
        # The assets whose decision comes from an import or a new configuration.
        self.not_live: set[str] = set()
        # Of those, the ones that a feed is still giving their past.
        self.quiet: set[str] = set()

    def peek(self, asset: str) -> Record | None:
        """An asset's record as it stands in this step, only to be read."""
        return self.changes.records.get(asset) or self.past.record(asset)

    def edit(self, asset: str) -> Record:
        """The record as it will be committed."""
        record = self.changes.records.get(asset)
        if record is None:
            stored = self.past.record(asset)
            record = self.changes.records[asset] = replace(stored) if stored else Record()
        return record

    def add(self, row: JournalRow, upload: int = 0) -> None:
        """Adds a row to the journal. That of an upload is noted as such."""
        if upload:
            self._note_uploaded(row, upload)
        self.changes.rows.append(row)
        self.added.setdefault(row.asset, []).append(row)

    def _note_uploaded(self, row: JournalRow, upload: int) -> None:
        spans = self.changes.uploaded
        if spans and (spans[-1].upload, spans[-1].asset, spans[-1].last + 1) == (
            upload,
            row.asset,
            row.seq,
        ):
            span = spans[-1]
            span.last, span.since, span.until = (
                row.seq,
                min(span.since, row.time),
                max(span.until, row.time),
            )
        else:
            spans.append(Span(upload, row.asset, row.seq, row.seq, row.time, row.time))

    def clear(self, asset: str) -> None:
        """Takes an asset out of the fleet. Its numbers run on, should it return."""
        record = self.edit(asset)
        record.state, record.meter, record.revision = None, Meter(), None
        record.active = False
        record.checkpoint = record.since_checkpoint = 0
        self.unpublish(asset)

    def unpublish(self, asset: str) -> None:
        """Takes back its latest decision."""
        record = self.edit(asset)
        record.announced = False
        self.changes.outputs.append(Output("clear", asset, b"", plant=record.plant))
