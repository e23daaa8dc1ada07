"""Judges each message against its asset's past: new, a duplicate, late, or a correction."""

import hashlib
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from monitor.daemon.draft import Draft
from monitor.daemon.worksheet import Worksheet
from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.fleet.engine import Engine
from monitor.fleet.messages import YEAR_2001, Event, Message, Reading
from monitor.inputs.values.times import iso
from monitor.journal.changes import CONDENSED, Changes, JournalRow, Record, from_micros, micros
from monitor.journal.delivery import Delivery, Outcome
from monitor.journal.fingerprint import fingerprint
from monitor.store.store import Store

DAY = 86_400_000_000
# With no interval to go by, two taps on a button this close are one event.
_SAME_VISIT_SECONDS = 60.0
# A meter that has fallen this often stays fallen, and needs no new look at the past.
_FALLS_CHECKED = 3
# Any other is read from the store when its next message comes.
_RECORDS_KEPT = 20_000


def check_time(message: Message, now: int) -> None:
    if message.time is not None and not YEAR_2001 * 1e6 <= micros(message.time) <= now + DAY:
        fault = "before 2001" if message.time.year <= 2001 else "over a day ahead"
        raise InputError(
            f"The time {iso(message.time)} is {fault}. "
            "Set the sender's clock, or leave `time` out. A usage meter goes in `clock`."
        )


def screen(engine: Engine, message: Message, now: int, past: bool = False) -> str:
    """The checks that need no store. Returns the name of the message's type."""
    name = engine.type_of(message.asset)
    if not past or (message.time is not None and micros(message.time) > now):
        check_time(message, now)
    if engine.types[name].timeline.usage:
        engine.types[name].timeline.require_position(message)
    return name


class Journal:
    """Changes nothing itself: the caller commits what `enter` returns, and then calls `adopt`."""

    def __init__(self, store: Store, types: Mapping[str, AssetType], max_assets: int) -> None:
        self.store, self.max_assets = store, max_assets
        self.engine = Engine(types, arranged=True)
        self.fingerprints = {name: fingerprint(name, kind) for name, kind in types.items()}
        globs = [(self.fingerprints[name], kind.assets) for name, kind in types.items()]
        self.edition = hashlib.sha256(repr(globs).encode()).digest()
        self._records: dict[str, Record] = {}
        self._types: dict[str, str] = {}
        # How many more assets surely fit, and how many the batch in hand has brought.
        self._room = self._new = 0

    def enter(self, deliveries: Iterable[Delivery]) -> tuple[Changes, list[Outcome]]:
        draft = Draft(self.store, self._records)
        sheet = Worksheet(self.engine, draft)
        outcomes, self._new = [], 0
        for delivery in deliveries:
            outcome = Outcome(errors=list(delivery.errors))
            # The messages of one delivery are never duplicates of each other.
            earlier: dict[str, int] = {}
            for message in delivery.messages:
                try:
                    if self._enter(message, delivery, earlier, sheet):
                        outcome.accepted += 1
                    else:
                        outcome.duplicates += 1
                except InputError as error:
                    outcome.errors.append(str(error))
            if delivery.memos:
                draft.changes.memos |= delivery.memos
            outcomes.append(outcome)
        sheet.settle()
        return draft.finish(), outcomes

    def retype(self, assets: Iterable[str]) -> Changes:
        """Goes through the past of those whose type has changed."""
        draft = Draft(self.store, self._records)
        sheet = Worksheet(self.engine, draft)
        for asset in assets:
            record = draft.record(asset)
            try:
                if (
                    record
                    and record.state
                    and self._retyped(asset, record, self._type(asset), sheet)
                ):
                    continue
            except InputError:
                pass  # No type takes it now. Its past is kept for the day when one does.
            draft.records.pop(asset, None)
        sheet.settle()
        return draft.finish()

    def adopt(self, changes: Changes) -> None:
        if len(self._records) > _RECORDS_KEPT:
            self._records.clear()
        self._records |= changes.records

    def _type(self, asset: str) -> str:
        name = self._types.get(asset)
        if name is None:
            if len(self._types) > _RECORDS_KEPT:
                self._types.clear()
            name = self._types[asset] = self.engine.type_of(asset)
        return name

    def _retyped(self, asset: str, record: Record, name: str, sheet: Worksheet) -> bool:
        if record.fingerprint == self.fingerprints[name]:
            return False
        record.fingerprint = self.fingerprints[name]
        if record.state:
            sheet.rework(asset, name).whole = True
        return True

    def _enter(
        self,
        message: Reading | Event,
        delivery: Delivery,
        earlier: dict[str, int],
        sheet: Worksheet,
    ) -> bool:
        """False for a duplicate."""
        asset, draft = message.asset, sheet.draft
        record = draft.record(asset)
        kind = message.event if isinstance(message, Event) else "reading"
        name = (
            record.state.type if kind == "retire" and record and record.state else self._type(asset)
        )
        if record is None:
            record = Record()
        if kind != "retire" and self._retyped(asset, record, name, sheet):
            sheet.settle(asset)
        row = self._row(message, kind, name, record, delivery)
        if self._is_duplicate(row, record, earlier.setdefault(asset, record.seq), sheet):
            return False
        if kind in ("withdraw", "retire"):
            self._correct(row, record, sheet)
        elif record.seq == 0:
            self._make_room()
        elif row.raw and row.time < record.time and row.time <= draft.horizon(asset):
            raise InputError(
                "The reading is older than the stream readings that are kept, so it cannot be "
                "placed. Raise `store.keep_stream_days` if readings come this late."
            )
        draft.records[asset] = record
        record.plant = delivery.plant or record.plant
        record.seq = row.seq
        _note_highest(row, record)
        if kind in ("withdraw", "retire"):
            draft.add(row)
        else:
            self._place(row, message, record, delivery.past, sheet)
        return True

    def _row(
        self, message: Reading | Event, kind: str, name: str, record: Record, delivery: Delivery
    ) -> JournalRow:
        stated = message.time is not None
        if message.time is None:
            # After all that came before, even if the system clock has been set back.
            time = max(delivery.arrived, record.time + 1)
        else:
            time = micros(message.time)
            if time > delivery.arrived + DAY or (time < YEAR_2001 * 1e6 and not delivery.past):
                check_time(message, delivery.arrived)
        value, raw = None, False
        if isinstance(message, Reading):
            timeline = self.engine.types[name].timeline
            value, raw = message.value, timeline.stream
            if timeline.usage and message.clock is None:
                timeline.require_position(message)
        return JournalRow(
            message.asset,
            record.seq + 1,
            kind,
            raw,
            time,
            stated,
            message.clock,
            value,
            message.id,
            name,
        )

    def _is_duplicate(self, row: JournalRow, record: Record, seen: int, sheet: Worksheet) -> bool:
        since = 0
        if row.ident is not None:
            if not seen:
                return False
            # A withdrawal's id is that of its target.
            return any(
                (other.kind == "withdraw") == (row.kind == "withdraw")
                for other in sheet.draft.lookalikes(row, seen)
            )
        if row.stated:
            if row.time > record.top_time:
                return False
        elif row.clock is None:
            return row.value is None and record.seq <= seen and self._repeats(row, record, sheet)
        elif row.value is None:
            if row.clock > record.top_event_clock:
                return False
        elif row.clock > record.top_clock:
            return False
        elif row.clock == record.top_clock:
            since = record.top_clock_since
        return seen > 0 and any(
            (other.kind, other.value) == (row.kind, row.value)
            for other in sheet.draft.lookalikes(row, seen, since)
        )

    def _repeats(self, row: JournalRow, record: Record, sheet: Worksheet) -> bool:
        """Whether an event that states nothing has already been seen in this visit."""
        sheet.settle(row.asset)
        state = record.state
        if state is None:
            return row.kind == "retire" and record.seq > 0
        if row.kind not in state.visit_events or state.visit_at is None:
            return False
        timeline = self.engine.types[row.type].timeline
        position = (state.position or 0.0) if timeline.usage else row.time / 1e6
        length = timeline.visit_length(state) or _SAME_VISIT_SECONDS / timeline.scale
        return (position - state.origin) / timeline.scale - state.visit_at <= length

    def _correct(self, row: JournalRow, record: Record, sheet: Worksheet) -> None:
        if row.kind == "retire":
            sheet.settle(row.asset)
            if record.state is None:
                raise InputError(f"There is no asset {row.asset!r} to retire. Check its name.")
            sheet.draft.retire(row.asset)
            sheet.clear(row.asset, record)
            row.withdrawn = True
            return
        if row.ident is None and not row.stated and row.clock is None:
            raise InputError("Say which message to withdraw: give its `id`, `time` or `clock`.")
        found = [
            r
            for r in sheet.draft.lookalikes(row, row.seq)
            if not r.withdrawn and r.kind != "withdraw"
        ]
        if not found and row.ident and row.ident.startswith("#"):
            # The page names a message by its place in the journal, as many have no id.
            rows = sheet.draft.rows(row.asset, raw=False)
            found = [
                r
                for r in rows
                if f"#{r.seq}" == row.ident and r.kind not in (*CONDENSED, "withdraw")
            ]
        if not found:
            raise InputError(
                f"No message of {row.asset!r} has that id, time or clock, so nothing was withdrawn. "
                "Give it exactly as it was sent."
            )
        target = max(found, key=lambda other: other.seq)
        sheet.rework(row.asset, row.type).causes.append(target)
        sheet.draft.withdraw(target)

    def _make_room(self) -> None:
        if self._room <= 0:
            self._room = self.max_assets - self.store.count_assets() - self._new
        if self._room <= 0:
            raise InputError(
                f"The store has its limit of {self.max_assets:,} assets. "
                "Retire some, or raise `store.max_assets`."
            )
        self._room -= 1
        self._new += 1

    def _place(
        self, row: JournalRow, message: Message, record: Record, past: bool, sheet: Worksheet
    ) -> None:
        asset, clock = row.asset, row.clock
        usage = self.engine.types[row.type].timeline.usage
        on_time = row.time >= record.time
        falls = usage and clock is not None and clock < record.clock
        if asset in sheet.reworks and on_time and not falls and not past:
            sheet.settle(asset)
            falls = usage and clock is not None and clock < record.clock
        # Only a look at the whole life tells what a falling meter means, or where an event was.
        doubtful = falls and not (
            row.stated and record.falls >= _FALLS_CHECKED and row.value is not None
        )
        if past or not on_time or doubtful or (usage and record.unplaced and clock is not None):
            news = on_time and not past and (not falls or row.stated or row.ident is not None)
            if news:
                sheet.settle(asset)
            rework = sheet.rework(asset, row.type)
            # Only now, or the work that was settled above would have taken it in.
            sheet.draft.add(row)
            rework.causes.append(row)
            rework.past = rework.past or past
            record.time = max(record.time, row.time)
            if news:
                sheet.settle(asset)
                record.falls = record.falls + 1 if (clock or 0.0) < record.clock else 0
            return
        record.time = row.time
        if usage:
            record.unplaced = clock is None
            if clock is not None and not falls:
                record.clock, record.falls = clock, 0
        if not row.stated:
            message = replace(message, time=from_micros(row.time))
        sheet.draft.add(row)
        sheet.append(row, message, record)


def _note_highest(row: JournalRow, record: Record) -> None:
    if row.time > record.top_time:
        record.top_time = row.time
    if row.clock is None:
        return
    if row.value is None:
        record.top_event_clock = max(record.top_event_clock, row.clock)
    elif row.clock > record.top_clock:
        record.top_clock, record.top_clock_since = row.clock, row.time
    elif row.clock == record.top_clock:
        record.top_clock_since = min(record.top_clock_since, row.time)
