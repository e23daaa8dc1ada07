"""Keeps each type's ledger, and tells the daemon which models are in force."""

import logging
from collections.abc import Callable, Mapping
from datetime import UTC, datetime

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.refitting.ledger import Change, Did, Ledger, RefitEntry
from monitor.refitting.view import why_in_force
from monitor.store.store import Store
from monitor.store.tables import refits
from monitor.text.notes import note

log = logging.getLogger("monitor")

Types = dict[str, AssetType]


class ModelKeeper:
    """Stores refits and changes of model.

    For the deciding thread, but any may read `ledgers`. `use` is given the types in force.
    """

    def __init__(self, config: Config, store: Store, use: Callable[[Types], None]) -> None:
        self._store, self._cluster, self._use = store, config.cluster is not None, use
        self.ledgers: Mapping[str, Ledger] = {}
        self._written: Mapping[str, AssetType] = {}

    def keep(self, name: str, refit: RefitEntry) -> None:
        """Stores a refit that has ended, and accepts it if the type's rule says so."""
        if (ledger := self.ledgers.get(name)) is None:
            return
        # Of those that nobody decided on, only the latest and the latest model are of use.
        spent = [
            number
            for number in ledger.refits.keys() - {change.refit for change in ledger.changes}
            if refit.challenger or number not in ledger.models
        ]
        with self._store.transaction() as sql:
            refits.drop(sql, spent)
            number = refits.add(sql, name, refit)
            after = refits.ledgers(sql, self._written, self._cluster)[name]
            found = refit.challenger.comparison if refit.challenger else None
            if found and found.is_clear and after.accepts_by_itself and after.offered:
                why = note("refit.why_accepted", reason=refit.reason, said=found.sentences())
                by = note("refit.by_itself")
                refits.add(sql, name, Change(refit.time, "accepted", number, str(by), str(why)))
        said = found.sentences()[0] if found else refit.obstacle
        log.info(note("refit.finished", name=name, said=said))
        self._follow()
        if self.ledgers[name].state(number) == "proposed":
            log.info(note("refit.waits"))

    def change(self, name: str, did: Did, number: int | None, by: str, why: str) -> None:
        """Stores a person's decision on a model, and puts it into effect."""
        if name not in self.ledgers:
            raise InputError(note("refit.type_gone", name=name))
        number = self.ledgers[name].chosen(did, number)
        with self._store.transaction() as sql:
            refits.add(sql, name, Change(datetime.now(UTC), did, number, by, why))
        log.info(note("refit.changed", number=number, name=name, did=did, by=by))
        self._follow()

    def _follow(self) -> None:
        before = self.ledgers
        types = self.load(self._written)
        if any(self.ledgers[name].in_force != before[name].in_force for name in types):
            self._use(types)

    def load(self, written: Mapping[str, AssetType]) -> Types:
        """Lays the accepted models over the user's types. Returns those in force."""
        said = {name: why_in_force(own) for name, own in self.ledgers.items() if own.changes}
        self._written = written
        self.ledgers = refits.ledgers(self._store.sql, written, self._cluster)
        for name, ledger in self.ledgers.items():
            if ledger.changes and (why := why_in_force(ledger)) != said.get(name):
                (log.warning if ledger.set_aside else log.info)("types.%s: %s", name, why)
        return {name: ledger.in_use for name, ledger in self.ledgers.items()}
