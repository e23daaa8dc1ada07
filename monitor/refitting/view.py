"""How a type's model stands, for the page, the routes and the terminal alike."""

from collections.abc import Mapping
from concurrent.futures import Future
from datetime import datetime
from typing import Literal, Protocol

from msgspec import Struct

from monitor.refitting.comparison import Comparison
from monitor.refitting.ledger import BEHIND_A_BRIDGE, Did, Ledger, State
from monitor.refitting.trigger import Tally, lives_needed

Activity = Literal["idle", "queued", "fitting", "failed"]
_MOST_CHANGES, _MOST_RETURNS = 50, 3


class RefitView(Struct):
    id: int
    time: datetime
    reason: str
    state: State
    comparison: Comparison | None
    obstacle: str

    def title(self) -> str:
        return {
            "proposed": f"Model {self.id} is proposed",
            "not proposed": f"Model {self.id} is not proposed",
            "outdated": f"Model {self.id} no longer applies, as the type has changed since",
            "no model": "The last try found no other model to offer",
        }.get(self.state, f"Model {self.id} was {self.state}")


class ChangeView(Struct):
    time: datetime
    did: Did
    id: int
    by: str
    why: str


class TypeView(Struct):
    """`in_force` is the id of the learnt model in force. It is None for the user's own file."""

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
        return self.refit is not None and self.refit.state.endswith("proposed")


class Refits(Protocol):
    """What the web server may ask of the daemon, from any thread."""

    @property
    def ledgers(self) -> Mapping[str, Ledger]: ...

    def view(self, name: str) -> TypeView: ...

    def proposals(self) -> list[str]:
        """The types for which a better model waits."""

    def ask(self, name: str, by: str) -> None:
        """For a fit now."""

    def change(self, name: str, did: Did, number: int | None, by: str, why: str) -> Future[None]:
        """Done once it is stored, and in force."""


def view_of(name: str, ledger: Ledger, now: Tally, activity: Activity, trouble: str) -> TypeView:
    shown = ledger.offered or ledger.latest
    return TypeView(
        name,
        ledger.written.refit.rule,
        ledger.cluster,
        ledger.in_force or None,
        why_in_force(ledger),
        activity,
        {
            "idle": _waits_for(ledger, now),
            "queued": "A fit has been asked for, and starts soon.",
            "fitting": "A fit is running now. Decisions go on meanwhile.",
            "failed": trouble,
        }[activity],
        _refit(ledger, shown) if shown else None,
        _refit(ledger, ledger.latest) if shown != ledger.latest else None,
        [
            ChangeView(c.time, c.did, c.refit, c.by, c.why)
            for c in ledger.changes[: -_MOST_CHANGES - 1 : -1]
        ],
        [number for number in ledger.models if ledger.can_return(number)][-_MOST_RETURNS:],
    )


def why_in_force(ledger: Ledger) -> str:
    if ledger.in_force:
        return (
            f"Model {ledger.in_force} is in force. It was learnt from this plant's own lives, and "
            "is kept in the store. The costs, policy and schedule are those of your configuration."
        )
    said = "The model of your configuration is in force."
    if ledger.set_aside:
        said += f" The learnt model {ledger.accepted} is set aside. {ledger.set_aside}"
    return said


def _waits_for(ledger: Ledger, now: Tally) -> str:
    if ledger.written.refit.rule == "never":
        return 'It is fitted again only when you ask, as its `refit.rule` is "never".'
    ended, needed = now.ended_since(ledger.tally), lives_needed(now, ledger.tally)
    then = "A better model is then proposed here."
    if ledger.accepts_by_itself:
        then = "A clearly better model is then accepted without asking."
    elif ledger.cluster:
        then += f" {BEHIND_A_BRIDGE}"
    elif ledger.written.refit.rule == "auto":
        then += " None is accepted without asking, since the last change was undone."
    if ended >= needed:
        return f"{ended:,} lives have ended, so a fit is due. It waits for its turn. {then}"
    return (
        f"It is fitted again once {needed:,} lives have ended{' since the last fit' * bool(ledger.latest)} "
        f"({ended:,} so far), or sooner if many assets are flagged misfit. {then}"
    )


def _refit(ledger: Ledger, number: int) -> RefitView:
    refit = ledger.refits[number]
    comparison = refit.challenger.comparison if refit.challenger else None
    return RefitView(
        number, refit.time, refit.reason, ledger.state(number), comparison, refit.obstacle
    )
