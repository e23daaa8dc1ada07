"""A type's refits and the changes of its model, and which model they leave in force."""

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import Literal

from msgspec import Struct

from monitor.errors import InputError
from monitor.fitting.keys import Keys
from monitor.fitting.past.own import NO_ROWS, Rows
from monitor.fleet.asset_type import AssetType
from monitor.refitting.comparison import Challenger
from monitor.refitting.learnt import edited_since, table_with, type_with
from monitor.refitting.trigger import Tally
from monitor.text.notes import note

Did = Literal["accepted", "declined", "undone"]
State = Literal["proposed", "not proposed", "outdated", "no model", Did]


class RefitEntry(Struct, tag="refit"):
    """A finished refit. `against` is the refit whose model was in force, or 0 for the user's file."""

    time: datetime
    reason: str
    tally: Tally
    basis: dict[str, str]
    against: int
    challenger: Challenger | None = None
    # Why it has no model.
    obstacle: str = ""


class Change(Struct, tag="change"):
    """A decision on a model, with who made it and why."""

    time: datetime
    did: Did
    refit: int
    by: str
    why: str


Entry = RefitEntry | Change


class Ledger:
    """One type's entries. A model must suit the register's `rows` for that type too.

    It never changes, so any thread may read it. In a `cluster`, only the files count.
    """

    def __init__(
        self,
        written: AssetType,
        entries: Sequence[tuple[int, Entry]],
        cluster: bool,
        rows: Rows = NO_ROWS,
    ) -> None:
        self.written, self.cluster, self.rows = written, cluster, rows
        self.refits = {number: entry for number, entry in entries if isinstance(entry, RefitEntry)}
        self.changes = [entry for _, entry in entries if isinstance(entry, Change)]
        self.models = {n: r.challenger for n, r in self.refits.items() if r.challenger}
        self.latest = max(self.refits, default=0)
        accepted: list[int] = []
        for change in self.changes:
            if change.did != "declined":
                accepted = [number for number in accepted if number != change.refit]
                accepted += [change.refit] * (change.did == "accepted")
        self.accepted = accepted[-1] if accepted else 0
        self.in_use, self.in_force, self.set_aside = written, 0, ""
        if self.accepted:
            try:
                self.in_use, self.in_force = self._usable(self.accepted), self.accepted
            except InputError as error:
                self.set_aside = str(error)

    @property
    def tally(self) -> Tally:
        """As it stood at the latest refit."""
        return self.refits[self.latest].tally if self.latest else Tally()

    @cached_property
    def offered(self) -> int:
        """The latest refit that gave a model, if nobody has decided on it and it still applies."""
        number = max(self.models, default=0)
        return number if number and self.state(number).endswith("proposed") else 0

    @cached_property
    def is_proposing(self) -> bool:
        """Whether the model on offer is better than the one in use."""
        return bool(self.offered) and self.state(self.offered) == "proposed"

    @property
    def accepts_by_itself(self) -> bool:
        """Whoever has undone a change is asked about the next one."""
        undone = [change.did == "undone" for change in self.changes if change.did != "declined"]
        return self.written.refit.rule == "auto" and not (self.cluster or any(undone[-1:]))

    def state(self, number: int) -> State:
        """What became of a refit."""
        refit = self.refits[number]
        for change in reversed(self.changes):
            if change.refit == number:
                return change.did
        if refit.challenger is None:
            return "no model"
        stale = number < max(self.models) or refit.against != self.in_force
        if stale or edited_since(refit.basis, self.written):
            return "outdated"
        return "proposed" if refit.challenger.comparison.is_better else "not proposed"

    def chosen(self, did: Did, number: int | None) -> int:
        """The refit that a person means. Raises InputError if that cannot be done with it."""
        usual = self.in_force if did == "undone" else self.offered
        number = usual if number is None else number
        if not (number or usual):
            raise InputError(
                note("refit.nothing_to_undo" if did == "undone" else "refit.none_waits")
            )
        returns = did == "accepted" and number in self.models and self.can_return(number)
        if number != usual and not returns:
            raise InputError(note("refit.not_now", number=number, did=did))
        if did == "accepted":
            self._usable(number)
        return number

    def can_return(self, number: int) -> bool:
        """Whether a model that was declined or undone may be accepted after all."""
        taken_back = self.state(number) in ("declined", "undone") and not self.cluster
        return taken_back and not edited_since(self.refits[number].basis, self.written)

    def table(self, number: int | None) -> Keys:
        """A learnt model with the user's own keys. Default: the one on offer, or the last accepted."""
        number = number or self.offered or self.accepted
        if number not in self.models:
            raise InputError(note("refit.no_such_model"))
        return table_with(self.written, self._learnt(number), self.rows)

    def _learnt(self, number: int) -> Keys:
        if edited := edited_since(self.refits[number].basis, self.written):
            raise InputError(note("refit.edited", keys=[f"`{key}`" for key in edited]))
        return self.models[number].learnt

    def _usable(self, number: int) -> AssetType:
        if number not in self.models:
            raise InputError(note("refit.damaged"))
        learnt = self._learnt(number)
        if self.cluster:
            raise InputError(note("refit.behind_a_bridge"))
        return type_with(self.written, learnt, self.rows)
