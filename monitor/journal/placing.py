"""Judges one message against its asset's past: new, a duplicate, late, or a correction."""

from enum import Enum

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet import order
from monitor.fleet.asset import AssetState
from monitor.fleet.messages import EVENTS, Event, Reading, from_micros
from monitor.fleet.meter import BLINK, Meter, starts_again
from monitor.fleet.timeline import Timeline
from monitor.journal import blinks
from monitor.journal.batch import Batch
from monitor.journal.catalogue import Catalogue
from monitor.journal.delivery import Delivery
from monitor.journal.record import BEGINNING, Cause, Record, Revision
from monitor.journal.rows import JournalRow
from monitor.journal.rules import duplicates
from monitor.journal.rules.stamping import row_of
from monitor.text.notes import note

_WORK = ("pm", "replacement", "failure")


class Verdict(Enum):
    """What placing has done with a message."""

    # The engine goes through it in this step.
    INSPECTED = 1
    # It is in the journal, at no cost to speak of: it joins a stream, or a rebuild will meet it.
    FILED = 2
    DUPLICATE = 3
    # It depends on work that this step does not finish.
    WAITS = 4


class Placer:
    """Adds messages to a batch. One that is refused raises InputError, and leaves no trace."""

    def __init__(self, batch: Batch, catalogue: Catalogue, max_assets: int) -> None:
        self.batch, self.past, self.catalogue = batch, batch.past, catalogue
        self.max_assets, self._joined = max_assets, 0

    def place(self, message: Reading | Event, delivery: Delivery, first: bool) -> Verdict:
        """Judges a message, and files it.

        `first` is for an asset's first message in a list, whose others are no copies of it.
        """
        asset = message.asset
        record = self.batch.edit(asset)
        event = message.event if isinstance(message, Event) else None
        try:
            if first:
                record.seq_before_list = record.seq
            if event == "retire":
                return self._retire(row_of(message, None, record, delivery), record, delivery)
            self.catalogue.assign(asset, record)
            if record.revision and not record.revision.open:
                return Verdict.WAITS
            if event == "restore":
                return self._restore(row_of(message, None, record, delivery), record, delivery)
            return self._judge(message, record, delivery)
        finally:
            if not record.seq:
                del self.batch.changes.records[asset]

    def _judge(self, message: Reading | Event, record: Record, delivery: Delivery) -> Verdict:
        timeline = self.catalogue.timelines[record.type]
        row = row_of(message, timeline, record, delivery)
        named = self._named(row, record) if duplicates.may_have_come(row, record) else []
        is_event = row.kind != "reading"
        if is_event and self._is_busy(row.asset, record):
            # These are judged by the state, or change stored rows.
            by_state = not (row.stated or row.ident or delivery.past)
            if row.kind == "withdraw" or (by_state and (named or self._may_repeat(row, record))):
                return Verdict.WAITS
        if named and self._is_duplicate(row, named, record, delivery):
            return Verdict.DUPLICATE
        if row.kind == "withdraw":
            return self._withdraw(row, named, record, delivery)
        if is_event and self._may_repeat(row, record):
            if self._repeats(row, record, timeline):
                return Verdict.DUPLICATE
        if not record.active:
            if row.kind == "new_normal" and not delivery.past:
                raise InputError(note("cases.no_past", asset=row.asset))
            self._check_room(row.asset)
            if record.seq and not delivery.past and self.past.retirement(row.asset):
                self.batch.remarks.append(note("journal.starts_afresh", asset=row.asset))
        return self._file(row, message, timeline, record, delivery)

    def _file(
        self,
        row: JournalRow,
        message: Reading | Event,
        timeline: Timeline,
        record: Record,
        delivery: Delivery,
    ) -> Verdict:
        batch, asset = self.batch, row.asset
        # A new normal gives no decision of its own, so it revises the last, as a late message does.
        revises = delivery.past or row.kind == "new_normal"
        placed = "late" if revises else order.append(record.meter, row, timeline.usage)
        if (
            placed == "late"
            and timeline.usage
            and not delivery.past
            and blinks.may_be_one(row, record.meter)
        ):
            if asset in batch.states:
                return Verdict.WAITS
            state = self.catalogue.state_of(asset, record)
            if blinks.is_one(row, record.meter, state, self.catalogue.assets):
                row.kind = BLINK
                placed = order.append(record.meter, row, True)
        if isinstance(placed, order.Placed):
            if record.revision:
                return Verdict.WAITS
            if asset not in batch.states:
                batch.states[asset] = record.state or AssetState(record.type)
            if not row.stated or row.dated or placed.clock != row.clock:
                # A plain copy, since `replace` would check all its fields again.
                message = message.__copy__()  # type: ignore[union-attr]
                message.time, message.clock = from_micros(row.time), placed.clock
            batch.messages.append(message)
            batch.placed.append(placed)
            record.meter = placed.meter
            self._enter(row, record, delivery)
            return Verdict.FILED if row.raw else Verdict.INSPECTED
        late = placed == "late"
        if asset in batch.states or (record.revision and not late):
            return Verdict.WAITS
        if row.raw and row.time < record.meter.time and row.time <= self.past.horizon(asset):
            raise InputError(note("journal.older_than_kept"))
        if late and not delivery.past and _may_follow_a_reset(row, record.meter):
            batch.remarks.append(note("journal.life_before", asset=asset, clock=row.clock))
        cause = Cause.LATE_STREAM_READING if row.raw and not delivery.past else Cause.CHANGE
        # After a replacement, the meter that later messages are judged by may be another.
        is_open = delivery.past or (late and row.kind != "replacement")
        cause = cause if late else Cause.NEWEST_MESSAGE
        record.revise(Revision(row.key, cause, not delivery.past, is_open, delivery.quiet))
        if row.time > record.meter.time:
            record.meter = replace(record.meter, time=row.time)
        self._enter(row, record, delivery)
        return Verdict.FILED

    def _withdraw(
        self, row: JournalRow, named: list[JournalRow], record: Record, delivery: Delivery
    ) -> Verdict:
        number = (row.ident or "")[1:]
        if not named and row.ident == f"#{number}" and number.isdecimal() and len(number) < 19:
            # The page names a message by its place in the journal, as many have no id.
            named = list(filter(None, [self.past.numbered(row.asset, int(number))]))
        changes = self.batch.changes
        for target in duplicates.withdrawn_by(row, named):
            if row.taken_back and len(target.standing) > 1:
                taken_back = target.taken_back + row.taken_back
                changes.rejudged.append(replace(target, taken_back=taken_back))
            else:
                changes.withdrawn.append((row.asset, target.seq, target.time))
            cause = Cause.LATE_STREAM_READING if target.raw else Cause.CHANGE
            record.revise(Revision(target.key, cause, not delivery.past, open=False))
        self._enter(row, record, delivery)
        return Verdict.FILED

    def _retire(self, row: JournalRow, record: Record, delivery: Delivery) -> Verdict:
        if self._is_busy(row.asset, record):
            return Verdict.WAITS
        if self._is_duplicate(row, self._named(row, record), record, delivery):
            return Verdict.DUPLICATE
        if not record.active:
            if record.seq and duplicates.is_bare(row):
                return Verdict.DUPLICATE
            raise InputError(note("journal.none_to_retire", asset=row.asset))
        row.withdrawn = True
        self._enter(row, record, delivery)
        self.batch.changes.retired.append(row.asset)
        self.batch.clear(row.asset)
        self._joined -= 1
        return Verdict.FILED

    def _restore(self, row: JournalRow, record: Record, delivery: Delivery) -> Verdict:
        if self._is_busy(row.asset, record):
            return Verdict.WAITS
        if self._is_duplicate(row, self._named(row, record), record, delivery):
            return Verdict.DUPLICATE
        if (retirement := self.past.retirement(row.asset)) is None:
            if record.active and duplicates.is_bare(row):
                return Verdict.DUPLICATE
            raise InputError(note("journal.none_to_restore", asset=row.asset))
        if not record.active:
            self._check_room(row.asset)
        row.withdrawn = True
        self._enter(row, record, delivery)
        self.batch.changes.restored.append((row.asset, retirement))
        record.revise(Revision(BEGINNING, Cause.CHANGE, not delivery.past, open=False))
        return Verdict.FILED

    def _enter(self, row: JournalRow, record: Record, delivery: Delivery) -> None:
        self.batch.add(row, delivery.upload)
        self._joined += not record.active
        record.active, record.seq = True, row.seq
        record.plant = delivery.plant or record.plant
        if row.kind not in EVENTS:
            record.untimed = not row.stated
        if (sent := row.dated or row.time) > record.top_time:
            record.top_time = sent
        if row.clock is not None and row.clock > record.top_clock:
            record.top_clock = row.clock

    def _is_busy(self, asset: str, record: Record) -> bool:
        return record.revision is not None or asset in self.batch.added

    def _may_repeat(self, row: JournalRow, record: Record) -> bool:
        return duplicates.is_bare(row) and record.seq == record.seq_before_list

    def _repeats(self, row: JournalRow, record: Record, timeline: Timeline) -> bool:
        if row.kind != "new_normal":
            return duplicates.repeats_last_event(row, record.state, timeline)
        last = self.past.rows_after(row.asset, False, (record.meter.time, 0), 1)
        return any(other.kind == row.kind for other in last)

    def _named(self, row: JournalRow, record: Record) -> list[JournalRow]:
        if duplicates.is_bare(row):
            return []
        found, added = self.past.lookalikes(row), self.batch.added.get(row.asset)
        if added and added[0].seq <= record.seq_before_list:
            found += added
        return [other for other in found if duplicates.names(row, other)]

    def _is_duplicate(
        self, row: JournalRow, named: list[JournalRow], record: Record, delivery: Delivery
    ) -> bool:
        earlier = [other for other in named if other.seq <= record.seq_before_list]
        if (
            delivery.is_request
            and row.ident is None
            and row.kind in ("reading", "new_normal", *_WORK)
        ):
            # No broker has sent it twice, so what was withdrawn is being entered again.
            earlier = [other for other in earlier if not other.withdrawn]
        return duplicates.is_duplicate(row, earlier, record, delivery.past)

    def _check_room(self, asset: str) -> None:
        if not self.past.has_fewer_assets_than(self.max_assets - self._joined):
            raise InputError(note("journal.store_full", most=self.max_assets, asset=asset))


def _may_follow_a_reset(row: JournalRow, meter: Meter) -> bool:
    """For a reading that is taken as late, although none has come since the last replacement."""
    if meter.renewal is None or row.stated or row.is_event or row.clock is None:
        return False
    return starts_again(row.clock, meter.top) and (
        meter.unplaced or row.time - meter.time > order.BURST
    )
