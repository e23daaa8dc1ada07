"""What one batch of messages changes. The store applies it in one transaction."""

from datetime import UTC, datetime, timedelta
from typing import Literal

import msgspec
from msgspec import Struct

from monitor.fleet.asset import AssetState
from monitor.fleet.decision import Decision
from monitor.fleet.messages import Condensed, Event, Message, Reading
from monitor.fleet.order import Entry

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
EARLIEST = -(2**62)
ACTIONS = ("failed", "replace", "maintain", "none")
# A stream's inspection, made when it was due or because the level stayed past the threshold.
CONDENSED = ("condensed", "lasting")
NoticeKind = Literal["decision", "quiet", "status", "rejected", "clear"]
_encode_json = msgspec.json.Encoder().encode


def micros(time: datetime) -> int:
    return (time - _EPOCH) // _MICROSECOND


def from_micros(count: int) -> datetime:
    return _EPOCH + count * _MICROSECOND


class JournalRow(Struct, array_like=True, gc=False):
    """A condensed inspection has the time and `seq` of the reading that closed its window."""

    asset: str
    seq: int
    kind: str
    raw: bool
    time: int
    stated: bool
    clock: float | None
    value: float | None
    ident: str | None
    type: str
    withdrawn: bool = False

    def message(self) -> Message:
        asset, time, clock = self.asset, from_micros(self.time), self.clock
        if self.value is None:
            return Event(asset=asset, event=self.kind, time=time, clock=clock, id=self.ident)  # type: ignore[arg-type]
        if self.kind in CONDENSED:
            lasting = self.kind == "lasting"
            return Condensed(asset=asset, value=self.value, time=time, clock=clock, lasting=lasting)
        return Reading(asset=asset, value=self.value, time=time, clock=clock, id=self.ident)

    def entry(self) -> Entry:
        return Entry(self.seq, self.message(), self.stated)


class Record(Struct, array_like=True, gc=False):
    """An asset's state, with what the journal needs to judge its next message without a query."""

    fingerprint: str = ""
    state: AssetState | None = None
    seq: int = 0
    revision: int = 0
    serial: int = 0
    announced: bool = False
    # Where the last message stands, in order.
    time: int = 0
    clock: float = 0.0
    unplaced: bool = False
    falls: int = 0
    # The highest ever seen. A message beyond them is no duplicate.
    top_time: int = 0
    top_clock: float = -1.0
    top_clock_since: int = 0
    top_event_clock: float = -1.0
    # The bridge that an asset's messages come through, in a cluster.
    plant: str = ""


class Summary(Struct, array_like=True, gc=False):
    """The columns by which the fleet is searched, sorted and marked."""

    type: str
    rank: int
    slack: float
    flags: str
    expected: float | None
    due: float | None
    stale: float | None


class Notice(Struct, array_like=True, gc=False):
    """An entry of the outbox. A `quiet` one is a decision that is stored and never sent."""

    kind: NoticeKind
    asset: str
    body: bytes
    serial: int = 0
    summary: Summary | None = None
    plant: str = ""


class Changes(Struct, omit_defaults=True):
    """Applied in the order of these fields."""

    withdrawn: list[tuple[str, int]] = []
    retired: list[str] = []
    # Condensed inspections after this time and seq are made again.
    recondensed: list[tuple[str, int, int]] = []
    rows: list[JournalRow] = []
    records: dict[str, Record] = {}
    # Only for an asset that is moved in: the time up to which its stream readings have expired.
    horizons: dict[str, int] = {}
    notices: list[Notice] = []
    memos: dict[str, bytes] = {}


def notice_of(decision: Decision, record: Record, quiet: bool = False) -> Notice:
    expected = due = stale = None
    if decision.next_inspection_at is not None and decision.time is not None:
        expected = decision.next_inspection_at.timestamp()
        interval = max(expected - decision.time.timestamp(), 0.0)
        # A reading that is a little late is on time.
        due, stale = expected + interval / 20, expected + interval
    life, interval_in_units = decision.rul.p05, decision.next_inspection_in
    slack = 1e300 if life is None else life / (interval_in_units or 1.0)
    if "suspect" in decision.flags:
        # It may be a sensor's fault, or a failure. Either way, someone should look.
        slack = -1.0
    summary = Summary(
        decision.type,
        ACTIONS.index(decision.action),
        slack,
        ",".join(decision.flags),
        expected,
        due,
        stale,
    )
    kind: NoticeKind = "quiet" if quiet else "decision"
    return Notice(
        kind, decision.asset, _encode_json(decision), record.serial, summary, record.plant
    )
