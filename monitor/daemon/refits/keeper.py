"""Keeps each type's ledger, and tells the daemon which models are in force."""

import logging
from collections.abc import Callable, Mapping
from datetime import UTC, datetime

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.refitting.ledger import Change, Did, Ledger, Refit
from monitor.refitting.view import why_in_force
from monitor.store.store import Store
from monitor.store.tables import refits

log = logging.getLogger("monitor")

Types = dict[str, AssetType]
_BY_ITSELF = 'monitor, as `refit.rule` is "auto"'


class ModelKeeper:
    """For the deciding thread, but any may read `ledgers`. `use` is given the types in force."""

    def __init__(self, config: Config, store: Store, use: Callable[[Types], None]) -> None:
        self._store, self._cluster, self._use = store, config.cluster is not None, use
        self.ledgers: Mapping[str, Ledger] = {}

    def keep(self, name: str, refit: Refit) -> None:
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
            after = refits.ledgers(sql, {name: ledger.written}, self._cluster)[name]
            found = refit.challenger.comparison if refit.challenger else None
            if found and found.is_clear and after.accepts_by_itself and after.offered:
                why = " ".join([f"It was fitted because {refit.reason}.", *found.sentences()[:2]])
                refits.add(sql, name, Change(refit.time, "accepted", number, _BY_ITSELF, why))
        log.info(
            "Refit of the type %s: %s", name, found.sentences()[0] if found else refit.obstacle
        )
        self._follow()
        if self.ledgers[name].state(number) == "proposed":
            log.info("It waits for your decision on the page /models, or in `monitor refit`.")

    def change(self, name: str, did: Did, number: int | None, by: str, why: str) -> None:
        if name not in self.ledgers:
            raise InputError(f"The configuration no longer has the type {name!r}.")
        number = self.ledgers[name].chosen(did, number)
        with self._store.transaction() as sql:
            refits.add(sql, name, Change(datetime.now(UTC), did, number, by, why))
        log.info("Model %d of the type %s was %s by %s.", number, name, did, by)
        self._follow()

    def _follow(self) -> None:
        before = self.ledgers
        types = self.load({name: ledger.written for name, ledger in before.items()})
        if any(self.ledgers[name].in_force != before[name].in_force for name in types):
            self._use(types)

    def load(self, written: Types) -> Types:
        """Lays the accepted models over the user's types. Returns those in force."""
        said = {
            name: why_in_force(ledger) for name, ledger in self.ledgers.items() if ledger.changes
        }
        self.ledgers = refits.ledgers(self._store.sql, written, self._cluster)
        for name, ledger in self.ledgers.items():
            if ledger.changes and (why := why_in_force(ledger)) != said.get(name):
                log.log(
                    logging.WARNING if ledger.set_aside else logging.INFO, "types.%s: %s", name, why
                )
        return {name: ledger.in_use for name, ledger in self.ledgers.items()}
