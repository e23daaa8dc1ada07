"""Goes through one asset's past again, from a checkpoint, a slice at a time."""

from itertools import takewhile

from msgspec.structs import replace

from monitor.fleet.asset import AssetState
from monitor.fleet.condition import accept_new_normal
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.meter import Meter
from monitor.fleet.order import Placed, arrange_after
from monitor.fleet.timeline import Timeline
from monitor.journal.batch import Batch
from monitor.journal.past import Past
from monitor.journal.record import BEGINNING, Cause, Record
from monitor.journal.rows import CONDENSED, JournalRow, Key

_PAGE = 5000
# The engine goes through one asset's inspections one after another. Stream readings cost less.
_SLICE, _SLICE_OF_A_STREAM = 250, 1000


class Rebuild:
    """It lives in memory only. After a crash, the record's `revision` starts it again."""

    def __init__(self, asset: str, record: Record, timeline: Timeline, past: Past) -> None:
        assert record.revision is not None
        self.asset, self.revision = asset, record.revision
        self.type, self._timeline, self._past = record.type, timeline, past
        self._start_before(self.revision.since)

    def _start_before(self, key: Key) -> None:
        start = self._start = self._past.checkpoint_before(self.asset, key)
        self._cut = start.cut if start else BEGINNING
        self.state = start.state if start else AssetState(self.type)
        # Where reading goes on, for inspections and events and for stream readings.
        self._unread = {False: self._cut, True: self._cut}
        self._rows: list[JournalRow] = []
        self._order: list[Placed[JournalRow]] = []
        self._done = 0
        # The latest point that calls for a decision, and the row behind it.
        self.latest: tuple[DecisionPoint, JournalRow] | None = None

    @property
    def rows_held(self) -> int:
        """How many rows it keeps in memory."""
        return len(self._rows) + len(self._order)

    @property
    def is_loaded(self) -> bool:
        """Whether all that it needs has been read from the journal."""
        return not self._unread

    @property
    def is_through(self) -> bool:
        """Whether the engine has had all of its messages."""
        return self.is_loaded and self._done == len(self._order)

    def load(self) -> int:
        """Reads about a page of rows, and arranges them once all are there. Returns how many."""
        count = 0
        while self._unread and count < _PAGE:
            raw, key = self._unread.popitem()
            page = self._past.rows_after(self.asset, raw, key, _PAGE)
            self._rows += page
            count += len(page)
            if len(page) == _PAGE:
                self._unread[raw] = page[-1].key
            elif not self._unread:
                self._arrange()
        return count

    def _arrange(self) -> None:
        """A stream's inspections stand where its readings have expired. The rest are made anew."""
        usage, horizon = self._timeline.usage, self._past.horizon(self.asset)
        condensed = (row for row in self._rows if row.kind in CONDENSED and row.time <= horizon)
        kept = self._kept = max((row.key for row in condensed), default=self._cut)

        def counts(row: JournalRow) -> bool:
            if row.is_event:
                return row.kind != "withdraw"
            # Its type may have had another clock then, or other signals.
            placeable = (row.clock is not None or not usage) and self._timeline.takes(row.value)
            return placeable and (row.key <= kept) == (row.kind in CONDENSED)

        meter = self._start.meter if self._start else Meter()
        order = arrange_after(meter, filter(counts, self._rows), usage)
        if order is None:
            self._start_before(self._cut)
        else:
            self._rows, self._order = [], order

    def give_slice(self, batch: Batch, most: int) -> int:
        """Hands the engine its next rows, and returns how many."""
        if not self._done:
            record = batch.edit(self.asset)
            record.checkpoint = self._start.number if self._start else 0
            record.since_checkpoint = 0
            batch.changes.rewound.append((self.asset, record.checkpoint, self._kept))
        size = min(most, _SLICE_OF_A_STREAM if self._timeline.stream else _SLICE)
        part = self._order[self._done : self._done + size]
        self._done += len(part)
        batch.states[self.asset] = self.state
        batch.placed += part
        batch.messages += [placed.stamp.message(placed.clock) for placed in part]
        return len(part)

    def finish(self, batch: Batch) -> DecisionPoint | None:
        """Puts the new state into the record. Returns the point to decide on, if there is news."""
        record = batch.edit(self.asset)
        if not self._order and self._start is None:
            batch.clear(self.asset)
            return None
        news = self._news(record)
        if news and self.latest is None and self._start is not None:
            # Nothing after the checkpoint calls for a decision, so the one before it is revised.
            self._start_before(self._cut)
            return None
        meter = self._order[-1].meter if self._order else self._start.meter  # type: ignore[union-attr]
        if news and self.latest is None and record.serial:
            # What is left, such as conditions alone, calls for no decision.
            batch.unpublish(self.asset)
        record.state, record.meter, record.revision = replace(self.state), meter, None
        if not news or self.latest is None:
            return None
        record.announced = record.announced or self.revision.live
        point, row = self.latest
        since = takewhile(lambda placed: placed.stamp is not row, reversed(self._order))
        if any(placed.stamp.kind == "new_normal" for placed in since):
            # A copy, as a checkpoint may hold that state.
            point.state = point.state.copy()
            accept_new_normal(point.state)
        if record.announced and not self._ends_with_newest(record):
            point.flags.append("revised")
        return point

    def _ends_with_newest(self, record: Record) -> bool:
        newest = self.revision.cause == Cause.NEWEST_MESSAGE
        return newest and self._order[-1].stamp.seq == record.seq

    def _news(self, record: Record) -> bool:
        cause, before, after = self.revision.cause, record.state, self.state
        if self._ends_with_newest(record):
            return self.latest is not None and self.latest[1].seq == record.seq
        if cause == Cause.LATE_STREAM_READING and before is not None:
            return _beliefs(before) != _beliefs(after)
        return cause != Cause.LOST_STATE


def _beliefs(state: AssetState) -> tuple[object, ...]:
    signals = [(track.belief, track.level) for track in state.tracks]
    return state.life, state.decisions, signals, state.fused
