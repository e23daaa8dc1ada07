"""How a type's model stands, for the page, the routes and the terminal alike."""

from collections.abc import Mapping
from concurrent.futures import Future
from datetime import datetime
from typing import Literal, Protocol

from msgspec import Struct

from monitor.refitting.comparison import Comparison
from monitor.refitting.ledger import Did, Ledger, State
from monitor.refitting.trigger import Tally, lives_needed
from monitor.text.notes import Note, joined, note

Activity = Literal["idle", "queued", "fitting", "failed"]
_MOST_CHANGES, _MOST_RETURNS = 50, 3


class RefitView(Struct):
    """A refit, as it is served."""

    id: int
    time: datetime
    reason: str
    state: State
    comparison: Comparison | None
    obstacle: str

    def title(self) -> Note:
        """What became of it."""
        return note(f"refit.is_{self.state.replace(' ', '_')}", number=self.id)


class ChangeView(Struct):
    """A change of model, as it is served."""

    time: datetime
    did: Did
    id: int
    by: str
    why: str


class TypeView(Struct):
    """How a type's model stands.

    `in_force` is the id of the learnt model in force. It is None for the user's own file.
    """

    type: str
    rule: str
    cluster: bool
    in_force: int | None
    why: str
    activity: Activity
    next: str
    # The refit that may be accepted, or else the latest. A later one that gave no model is `last`.
    refit: RefitView | None
    last: RefitView | None
    changes: list[ChangeView]
    # The latest models that were declined or undone, and may be accepted after all.
    can_return: list[int]

    @property
    def is_open(self) -> bool:
        """Whether its refit may still be accepted or declined."""
        return self.refit is not None and self.refit.state.endswith("proposed")


class Refits(Protocol):
    """What the web server may ask of the daemon, from any thread."""

    @property
    def ledgers(self) -> Mapping[str, Ledger]:
        """Of each type."""

    def view(self, name: str) -> TypeView:
        """How one type's model stands."""

    def proposals(self) -> list[str]:
        """The types for which a better model waits."""

    def ask(self, name: str, by: str) -> None:
        """For a fit now."""

    def change(self, name: str, did: Did, number: int | None, by: str, why: str) -> Future[None]:
        """Done once it is stored, and in force."""


def view_of(name: str, ledger: Ledger, now: Tally, activity: Activity, trouble: str) -> TypeView:
    """How a type's model stands. `trouble` says why its last fit did not finish."""
    shown, changes = ledger.offered or ledger.latest, ledger.changes[::-1][:_MOST_CHANGES]
    return TypeView(
        name,
        ledger.written.refit.rule,
        ledger.cluster,
        ledger.in_force or None,
        str(why_in_force(ledger)),
        activity,
        trouble if activity == "failed" else joined(*_next(ledger, now, activity)),
        _refit(ledger, shown) if shown else None,
        _refit(ledger, ledger.latest) if shown != ledger.latest else None,
        [ChangeView(c.time, c.did, c.refit, c.by, c.why) for c in changes],
        [number for number in ledger.models if ledger.can_return(number)][-_MOST_RETURNS:],
    )


def why_in_force(ledger: Ledger) -> Note:
    """Which model is in force, and why."""
    if ledger.in_force:
        return note("refit.learnt_in_force", number=ledger.in_force)
    if ledger.set_aside:
        return note("refit.set_aside", number=ledger.accepted, why=ledger.set_aside)
    return note("refit.written_in_force")


def _next(ledger: Ledger, now: Tally, activity: Activity) -> list[Note]:
    rule = ledger.written.refit.rule
    if activity != "idle" or rule == "never":
        return [note(f"refit.next_{'never' if activity == 'idle' else activity}")]
    ended, needed = now.ended_since(ledger.tally), lives_needed(now, ledger.tally)
    when = "due" if ended >= needed else "again" if ledger.latest else "first"
    said = [note(f"refit.next_{when}", ended=ended, needed=needed)]
    if ledger.accepts_by_itself:
        return [*said, note("refit.then_accepted")]
    said.append(note("refit.then_proposed"))
    if ledger.cluster or rule == "auto":
        said.append(note("refit.behind_a_bridge" if ledger.cluster else "refit.was_undone"))
    return said


def _refit(ledger: Ledger, number: int) -> RefitView:
    refit = ledger.refits[number]
    comparison = refit.challenger.comparison if refit.challenger else None
    return RefitView(
        number, refit.time, refit.reason, ledger.state(number), comparison, refit.obstacle
    )
