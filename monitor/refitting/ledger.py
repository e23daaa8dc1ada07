"""A type's refits and the changes of its model, and which model they leave in force."""

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import Literal

from msgspec import Struct

from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.refitting.comparison import Challenger
from monitor.refitting.learnt import Table, edited_since, table_with, type_with
from monitor.refitting.trigger import Tally

Did = Literal["accepted", "declined", "undone"]
State = Literal["proposed", "not proposed", "outdated", "no model", Did]

BEHIND_A_BRIDGE = (
    "In a cluster the workers decide, each by its own configuration. Download the new type, or "
    "write it with `monitor refit --output FILE`, and put it in place of the old one on every "
    "worker and bridge."
)


class Refit(Struct, tag="refit"):
    """`against` is the refit whose model was in force, or 0 for the user's file."""

    time: datetime
    reason: str
    tally: Tally
    basis: dict[str, str]
    against: int
    challenger: Challenger | None = None
    # Why it has no model.
    obstacle: str = ""


class Change(Struct, tag="change"):
    time: datetime
    did: Did
    refit: int
    by: str
    why: str


Entry = Refit | Change


class Ledger:
    """It never changes, so any thread may read it. In a `cluster`, only the files count."""

    def __init__(
        self, written: AssetType, entries: Sequence[tuple[int, Entry]], cluster: bool
    ) -> None:
        self.written, self.cluster = written, cluster
        self.refits = {number: entry for number, entry in entries if isinstance(entry, Refit)}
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
        return self.refits[self.latest].tally if self.latest else Tally()

    @cached_property
    def offered(self) -> int:
        """The latest refit that gave a model, if nobody has decided on it and it still applies."""
        number = max(self.models, default=0)
        return number if number and self.state(number).endswith("proposed") else 0

    @cached_property
    def is_proposing(self) -> bool:
        return bool(self.offered) and self.state(self.offered) == "proposed"

    @property
    def accepts_by_itself(self) -> bool:
        """Whoever has undone a change is asked about the next one."""
        undone = [change.did == "undone" for change in self.changes if change.did != "declined"]
        return self.written.refit.rule == "auto" and not (self.cluster or any(undone[-1:]))

    def state(self, number: int) -> State:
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
        if number in (None, usual):
            if not usual:
                raise InputError(_NOTHING_TO[did == "undone"])
            number = usual
        elif not (did == "accepted" and number in self.models and self.can_return(number)):
            raise InputError(
                f"Model {number} cannot be {did}, as things stand now. Look at the models again."
            )
        if did == "accepted":
            self._usable(number)
        return number

    def can_return(self, number: int) -> bool:
        """Whether a model that was declined or undone may be accepted after all."""
        taken_back = self.state(number) in ("declined", "undone") and not self.cluster
        return taken_back and not edited_since(self.refits[number].basis, self.written)

    def table(self, number: int | None) -> Table:
        """A learnt model with the user's own keys. Default: the one on offer, or the last accepted."""
        number = number or self.offered or self.accepted
        if number not in self.models:
            raise InputError("There is no such learnt model. Ask for a fit first.")
        if edited := edited_since(self.refits[number].basis, self.written):
            raise InputError(_edited(edited))
        return table_with(self.written, self.models[number].learnt)

    def _usable(self, number: int) -> AssetType:
        if number not in self.models:
            raise InputError("Its record in the store is damaged.")
        if edited := edited_since(self.refits[number].basis, self.written):
            raise InputError(_edited(edited))
        if self.cluster:
            raise InputError(BEHIND_A_BRIDGE)
        return type_with(self.written, self.models[number].learnt)


_NOTHING_TO = (
    "No new model is waiting. Ask for a fit first.",
    "The model in force is that of your configuration, so there is nothing to undo.",
)


def _edited(keys: list[str]) -> str:
    named = ", ".join(f"`{key}`" for key in keys)
    return f"The type has been edited since it was fitted ({named}), and your edit comes first."
