"""What one step changes. The store applies it in one transaction, and a cluster logs it."""

from typing import Literal

import msgspec
from msgspec import Struct

from monitor.fleet.decision import Decision
from monitor.journal.record import Checkpoint, Record
from monitor.journal.rows import JournalRow, Key
from monitor.work.cases.case import Case, News
from monitor.work.jobs import is_to_confirm
from monitor.work.stakes import LEAST_RISK

ACTIONS = ("failed", "replace", "maintain", "none")
OutputKind = Literal["decision", "quiet", "status", "rejected", "clear", "case"]
_encode_json = msgspec.json.Encoder().encode


class Summary(Struct, array_like=True, gc=False):
    """The columns by which the fleet is searched, sorted and marked."""

    type: str
    rank: int
    slack: float
    flags: str
    expected: float | None
    due: float | None
    stale: float | None
    # The broker has a decision of this asset, so it is to hear when that becomes overdue.
    announced: bool = False
    health: str = "unknown"


class Output(Struct, array_like=True, gc=False):
    """Something to be sent. A `quiet` one is a decision that is stored and never sent."""

    kind: OutputKind
    asset: str
    body: bytes
    serial: int = 0
    summary: Summary | None = None
    plant: str = ""


class Span(Struct, array_like=True, gc=False):
    """A run of an asset's rows that came from one upload, by their seq and their times."""

    upload: int
    asset: str
    first: int
    last: int
    since: int
    until: int


class Changes(Struct, omit_defaults=True):
    """All that one commit writes, which is applied in the order of these fields."""

    # Each names a row by its asset, seq and time. The first log format gave no time.
    withdrawn: list[tuple[str, int, int | None]] = []
    retired: list[str] = []
    # Each names the retirement that is undone, by its asset and seq.
    restored: list[tuple[str, int]] = []
    # Checkpoints after this number, and condensed inspections after this key, are made again.
    rewound: list[tuple[str, int, Key]] = []
    rows: list[JournalRow] = []
    uploaded: list[Span] = []
    # Stored rows whose `suspect`, `suspects` or `taken_back` has changed.
    rejudged: list[JournalRow] = []
    checkpoints: list[Checkpoint] = []
    records: dict[str, Record] = {}
    # Only for an asset that is moved in: the time up to which its stream readings have expired.
    horizons: dict[str, int] = {}
    outputs: list[Output] = []
    # Packed messages that wait their turn, by asset and number. None takes an entry out.
    backlog: list[tuple[str, int, bytes | None]] = []
    cases: list[Case] = []
    news: list[News] = []
    memos: dict[str, bytes] = {}

    def __bool__(self) -> bool:
        return any(msgspec.structs.astuple(self))


def output_of(decision: Decision, record: Record) -> Output:
    """A decision, ready to be stored and sent."""
    kind: OutputKind = "decision" if record.announced else "quiet"
    summary = summary_of(decision, record.announced)
    return Output(
        kind, decision.asset, _encode_json(decision), record.serial, summary, record.plant
    )


def summary_of(decision: Decision, announced: bool) -> Summary:
    """A decision's columns in the overview."""
    expected = due = stale = None
    if decision.next_inspection_at is not None and decision.time is not None:
        expected = decision.next_inspection_at.timestamp()
        interval = max(expected - decision.time.timestamp(), 0.0)
        # A reading that is a little late is on time.
        due, stale = expected + interval / 20, expected + interval
    life, interval_in_units = decision.rul.p05, decision.next_inspection_in
    slack = 1e300 if life is None else life / (interval_in_units or 1.0)
    risk, flags = decision.risk or 0.0, ",".join(decision.flags)
    if trial := decision.if_true:
        risk = max(risk, trial.risk or 0.0)
        flags += ",unconfirmed" if is_to_confirm(decision) else ",doubted"
    if risk >= LEAST_RISK:
        # Under 1, while a life that outlasts the interval leaves more.
        slack = 1.0 - risk
    rank = ACTIONS.index(decision.action)
    health = decision.health or "unknown"
    return Summary(decision.type, rank, slack, flags, expected, due, stale, announced, health)
