"""The learnt models in a store, for whatever does not hold that store open."""

from contextlib import closing

from monitor.config.settings import Config
from monitor.refitting.ledger import Ledger
from monitor.store import database
from monitor.store.tables import refits

_FIRST_WITH_MODELS = 2


def stored_ledgers(config: Config) -> dict[str, Ledger]:
    """Each type's ledger. Empty if there is no store yet, or one from before models were kept."""
    path = config.store.path
    if not path.exists():
        return {}
    with database.errors_named(path), closing(database.open_to_read(path)) as sql:
        if database.format_of(sql) < _FIRST_WITH_MODELS:
            return {}
        return refits.ledgers(sql, config.assets, config.cluster is not None)


def in_force(config: Config, ledgers: dict[str, Ledger]) -> Config:
    """The configuration that the daemon decides by."""
    learnt = {name: ledger.in_use for name, ledger in ledgers.items()}
    return config.model_copy(update={"types": config.types | learnt})
