"""What is kept of a case, and what is shown of it."""

from datetime import date, datetime
from functools import reduce
from typing import Literal, get_args

from msgspec import Struct, field

from monitor.fleet.decision import Change
from monitor.text.notes import Note, note
from monitor.work.cases import reasons
from monitor.work.cases.concerns import Concern

# The most urgent first. A reading to confirm may be a failure.
Work = Literal["failed", "check", "replace", "maintain", "investigate", "sensor", "stale"]
State = Literal["open", "seen", "planned", "dismissed", "done", "lapsed"]
# `back` is only for those who were spared its first notice, as the case had ended by then.
Why = Literal[
    "new", "back", "sooner", "worse", "risen", "named", "sensor", "missed", "moved", "cancelled"
]
# Why a case is done, and why it has lapsed. Each has its sentence in cases.toml.
Done = Literal["reported", "heard", "new_normal"]
Lapse = Literal[
    "gone", "visit", "good", "safe", "back", "gave_way", "planned", "failed", "merged", "retired"
]
Ending = Done | Lapse
WORKS: tuple[Work, ...] = get_args(Work)
DONE: tuple[Done, ...] = get_args(Done)


class Entry(Struct, frozen=True):
    """Who did what to a case, and what they wrote. What the daemon did by itself is by `monitor`."""

    time: datetime
    by: str | None
    # An earlier release stored the words themselves.
    deeds: tuple[Note, ...] | str = field(name="did")
    note: str | None = None

    @property
    def did(self) -> str:
        """The words that follow the name."""
        if isinstance(self.deeds, str):
            return self.deeds
        return str(reduce(lambda a, b: note("cases.did_both", first=a, second=b), self.deeds))


class Result(Struct, frozen=True, gc=False):
    """What the first visit after a case's work showed of that work."""

    seen: "Standing"
    change: Change

    @property
    def reason(self) -> str:
        """Whether it helped, in a sentence."""
        return reasons.of_result(self.change)


class ShownEntry(Struct):
    """One of a case's `notes`."""

    time: datetime
    by: str | None
    did: str
    note: str | None


class ShownResult(Struct):
    """Whether a case's work helped: the level `before` it, its `value` since, and the `usual` one."""

    time: datetime
    helped: bool
    signal: str | None
    before: float | None
    value: float
    usual: float | None
    level_unit: str | None
    reason: str


class ShownCase(Struct):
    """A case as the API and MQTT give it."""

    id: str
    asset: str
    type: str
    work: Work
    state: State
    due: datetime | None
    risk: float | None
    cost: float | None
    planned_for: date | None
    order: str | None
    notes: list[ShownEntry]
    reason: str
    opened: datetime
    ended: datetime | None
    ending: str
    stop: str
    result: ShownResult | None


class Standing(Struct, array_like=True, frozen=True, gc=False):
    """Where the asset stood at a decision."""

    time: datetime
    life: int
    pms: int
    inspections: int
    age: float
    risk: float | None
    median_life: float | None
    # The signals with an unconfirmed reading past the threshold. A lone one has no name.
    over: tuple[str, ...] = ()
    worked_at: float | None = None
    # The end of its median life, on the calendar.
    fails_at: datetime | None = None
    # The same for the 5 and the 95 % quantile.
    early_at: datetime | None = None
    late_at: datetime | None = None
    # A reading toward failure awaits its repeat.
    in_doubt: bool = False
    # Its replacement has fallen due by the passing of time alone.
    unread: bool = False
    # The age at which its visit began, and whether some of that visit's values are still to come.
    visit: float | None = None
    partial: bool = False
    # What last called for a look, and whether its level is in danger.
    concern: Concern | None = None
    danger: bool = False
    # The faults that its waveforms have shown, as likely at least, while the case has been live.
    faults: tuple[str, ...] = ()

    @property
    def work_done(self) -> tuple[int, int]:
        """It grows with each PM and each replacement."""
        return self.life, self.pms

    def continues(self, then: "Standing | None") -> bool:
        """Whether this is more of a visit that was under way then."""
        if then is None or not then.partial:
            return False
        return (self.work_done, self.visit) == (then.work_done, then.visit)


class Case(Struct, omit_defaults=True, gc=False):
    """One piece of advised work on one asset.

    `risk` is the chance of failure before the next inspection, and `cost` the job's price.
    """

    id: str
    asset: str
    type: str
    work: Work
    state: State
    opened: datetime
    # At the latest decision, and at the latest that called for this work.
    latest: Standing
    advised: Standing
    reason: str = ""
    due: datetime | None = None
    cost: float | None = None
    planned_for: date | None = None
    order: str | None = None
    notes: tuple[Entry, ...] = ()
    ended: datetime | None = None
    # As people last knew it, from a notice or because they marked it. None if nobody has.
    known: Standing | None = None
    # The state to which it returns if its advice does. None if it is over for good.
    resumes: State | None = None
    # The Unix times at which its planned day begins, and at which the plan counts as missed.
    planned_at: float | None = None
    missed_at: float | None = None
    published: bool = False
    plant: str = ""
    # Whether its planned day is one of a stop, where work has other prices.
    in_stop: bool = False
    # Whether a person opened it, and whether no advice has called for it since.
    planned_ahead: bool = False
    awaits_advice: bool = False
    # The name of the stop that it is planned in. A case from before stops had jobs lacks it.
    stop: str = ""
    # The time of the decision on which it was opened, and of the work that ended it.
    since: datetime | None = None
    worked_at: datetime | None = None
    # A case that an earlier release ended lacks it.
    ending: Ending | None = None
    result: Result | None = None
    # Where the asset stood at the opening, if that was in the middle of a visit.
    first: Standing | None = None
    # For `investigate`: its first reason, and the id of the case that it gave way to.
    opening: str = ""
    heir: str | None = None
    # Whether a person made it out of an `investigate` case, for which it now stands.
    from_alert: bool = False
    # For `sensor`: all that it has named.
    sensors: tuple[str, ...] = ()

    @property
    def risk(self) -> float | None:
        return self.latest.risk

    @property
    def why_ended(self) -> str:
        """In a sentence, which is empty if that is not known."""
        return str(note(f"cases.ended_{self.ending}")) if self.ending else ""

    @property
    def needs_nobody(self) -> bool:
        """Whether it has ended in a way that makes a notice of it needless, if that is still unsent."""
        is_a_job = self.work in ("failed", "replace", "maintain")
        return self.ended is not None and (not is_a_job or self.ending == "visit")

    def shown(self) -> ShownCase:
        """As the API and MQTT give it."""
        result = None
        if self.result:
            seen = self.result.change
            result = ShownResult(
                self.result.seen.time, seen.finding == "helped", seen.signal,
                seen.before, seen.value, seen.usual, seen.level_unit, self.result.reason,
            )  # fmt: skip
        return ShownCase(
            self.id, self.asset, self.type, self.work, self.state, self.due, self.risk, self.cost,
            self.planned_for, self.order, [ShownEntry(n.time, n.by, n.did, n.note) for n in self.notes],
            self.reason, self.opened, self.ended, self.why_ended, self.stop, result,
        )  # fmt: skip

    def urgency(self) -> tuple[bool, int, float, datetime, str]:
        """Sorts the most urgent first."""
        rank, due = WORKS.index(self.work), self.due or self.opened
        return self.state == "dismissed", rank, -(self.risk or 0.0), due, self.asset


class News(Struct, gc=False):
    """A case that people are to hear of: a new one, or a quiet one that speaks again."""

    time: datetime
    case: Case
    why: Why
