"""Which asset a name means, and how an asset gets another name."""

from contextlib import closing

from monitor.config.settings import Config
from monitor.daemon.pipeline import Pipeline
from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading
from monitor.fleet.register import Assets
from monitor.inputs.payloads.native import to_name
from monitor.journal.delivery import Delivery
from monitor.journal.past import Past
from monitor.store import renaming
from monitor.store.database import errors_named
from monitor.store.models import in_force
from monitor.store.renaming import Renamed
from monitor.store.store import Store
from monitor.store.tables import refits
from monitor.store.waveforms import Archive
from monitor.text.notes import note

_CORRECTIONS = ("withdraw", "retire", "restore")


def by_own_names(deliveries: list[Delivery], assets: Assets, past: Past) -> list[Delivery]:
    """Puts each asset's own name in place of an alias, where a message comes in.

    A correction stays with a past that the alias has from before it became one.
    """

    def named(message: Reading | Event) -> Reading | Event:
        corrects = isinstance(message, Event) and message.event in _CORRECTIONS
        return message if corrects and past.record(message.asset) else assets.by_own_name(message)

    for delivery in deliveries if assets.rows else ():
        delivery.messages = list(map(named, delivery.messages))
    return deliveries


def rename(store: Store, config: Config, old: str, new: str) -> Renamed:
    """For the store's writer, whose journal and record must then start over. Raises InputError."""
    if config.cluster or store.past.memo("cluster"):
        raise InputError(note("rename.in_cluster", old=old, new=new))
    assets, asked = config.assets, to_name(new, "asset")
    old, new = old if store.past.record(old) else assets.name_of(old), assets.name_of(asked)
    if old == new:
        code = "rename.is_alias" if asked != new else "rename.same"
        raise InputError(
            note(code if store.past.record(old) else "rename.unknown", asset=old, new=asked)
        )
    merged = renaming.rename(store, old, new, assets[assets.type_of(new)].clock == "usage")
    Archive(config.store).rename(old, new)
    advice = [note("rename.add_alias", old=old, new=new)] * (assets.name_of(old) != new)
    advice += [note("rename.row_left", old=old, new=new)] * (old in assets.rows)
    return Renamed(new, old, merged, list(map(str, advice)))


def rename_stored(config: Config, old: str, new: str) -> Renamed:
    """The same with no daemon. Raises InUse if one holds the store."""
    if config.cluster:
        raise InputError(note("rename.in_cluster", old=old, new=new))
    if not config.store.path.exists():
        raise InputError(note("store.missing", path=str(config.store.path)))
    with closing(Store(config.store.path)) as store, errors_named(store.path):
        config = in_force(config, refits.ledgers(store.sql, config.types, cluster=False))
        if store.past.is_anything_waiting():
            Pipeline(store, config).settle()
        done = rename(store, config, old, new)
        Pipeline(store, config).settle()
        return done
