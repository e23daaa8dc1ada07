"""What is kept of a case, and what is shown of it."""

from datetime import date, datetime
from typing import Any, Literal, get_args

from msgspec import Struct

# The most urgent first. A reading to confirm may be a failure.
Work = Literal["failed", "check", "replace", "maintain", "stale"]
State = Literal["open", "seen", "planned", "dismissed", "done", "lapsed"]
Why = Literal["new", "sooner", "worse", "missed", "moved", "cancelled"]
WORKS: tuple[Work, ...] = get_args(Work)

_SHOWN = (
    *("id", "asset", "type", "work", "state", "due", "risk", "cost", "planned_for", "order"),
    *("notes", "reason", "opened", "ended", "ending", "stop"),
)


class Note(Struct, frozen=True, gc=False):
    """Who did what, and what they wrote. What the daemon did by itself is by `monitor`."""

    time: datetime
    by: str | None
    did: str
    note: str | None = None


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

    @property
    def work_done(self) -> tuple[int, int]:
        return self.life, self.pms


class Case(Struct, omit_defaults=True, gc=False):
    """`risk` is the chance of failure before the next inspection, and `cost` the job's price."""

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
    notes: tuple[Note, ...] = ()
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
    # Why it ended, in a sentence.
    ending: str = ""

    @property
    def risk(self) -> float | None:
        return self.latest.risk

    def shown(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _SHOWN}

    def urgency(self) -> tuple[bool, int, float, datetime, str]:
        """Sorts the most urgent first."""
        rank, due = WORKS.index(self.work), self.due or self.opened
        return self.state == "dismissed", rank, -(self.risk or 0.0), due, self.asset


class News(Struct, gc=False):
    """A case that people are to hear of: a new one, or a quiet one that speaks again."""

    time: datetime
    case: Case
    why: Why
