"""Moves a single daemon's assets into a cluster, with their journal, state, decisions and cases.

The learnt models that are in force move too.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any
from uuid import uuid4

import msgspec
from msgspec.structs import replace

from monitor.cluster import log, models
from monitor.cluster.jetstream import JetStream
from monitor.cluster.parcels import fitting, parcel
from monitor.config.sections.cluster import Cluster
from monitor.errors import Failure, InputError
from monitor.fleet.asset_type import AssetType
from monitor.health import Health
from monitor.journal.changes import Changes, Output, summary_of
from monitor.journal.record import Record
from monitor.store.store import Store
from monitor.store.tables import refits
from monitor.text.notes import note

_ROWS_A_PARCEL = 2000
_PATIENCE = 30.0


def move_in(path: Path, settings: Cluster, types: Mapping[str, AssetType]) -> int:
    """Sends a store's assets to the cluster.

    Returns the number of assets sent. The store's lock makes sure that its daemon has stopped.
    """
    if not path.exists():
        raise InputError(note("cluster.no_store", path=str(path)))
    with closing(Store(path)) as store, closing(JetStream(settings, Health())) as jet:
        deadline = time.monotonic() + _PATIENCE
        while jet.identity is None:
            jet.check()
            if time.monotonic() > deadline:
                raise Failure(note("cluster.no_answer"))
            time.sleep(0.05)
        ledgers = refits.ledgers(store.sql, types, False).items()
        if learnt := {
            name: (ledger.refits[number].basis, ledger.models[number].learnt)
            for name, ledger in ledgers
            if (number := ledger.in_force)
        }:
            jet.call(models.add(jet, learnt))
            # The workers are to have them first, or they would rebuild each asset twice.
            time.sleep(2 * models.LOOK_SECONDS)
        known = [asset for _, asset in store.past.assets_after(0, -1)]
        assets = dict.fromkeys([*known, *store.past.waiting()])
        for asset in assets:
            for packed in _parcels(store, asset, settings.plant, jet.room):
                jet.call(jet.send({asset: [packed]}))
    return len(assets)


def _parcels(store: Store, asset: str, plant: str, room: int) -> Iterator[bytes]:
    """The record comes last, so a move that was cut short is simply made again."""

    def refuse(_: object) -> None:
        raise Failure(note("cluster.stored_too_large", asset=asset))

    def of(items: Sequence[Any], made: Callable[[list[Any]], Changes]) -> Iterator[bytes]:
        def wrap(some: Sequence[Any]) -> bytes:
            # The second part keeps the server from taking it for a copy of an earlier move's.
            parts = [msgspec.msgpack.encode(made([*some])), uuid4().bytes]
            return parcel(f"moved/{log.FORMAT}", parts)

        return fitting(items, wrap, room, refuse) if items else iter(())

    # Its checkpoints stay behind, and its first late message makes them again.
    record = replace(store.past.record(asset) or Record(), plant=plant, checkpoint=0)
    yield from of([asset], lambda leftovers: Changes(retired=leftovers))
    for rows in store.reader.rows_of(asset, _ROWS_A_PARCEL):
        yield from of(rows, lambda some: Changes(rows=some))
    for decisions in store.reader.decisions_of(asset, _ROWS_A_PARCEL) if record.active else ():
        outputs = [
            Output("quiet", asset, d.to_json().encode(), n, summary_of(d, record.announced), plant)
            for n, d in decisions
        ]
        yield from of(outputs, lambda some: Changes(outputs=some))
    cases = [*store.cases.ended_of(asset)[::-1], *store.cases.live_of([asset]).get(asset, ())]
    yield from of([replace(case, plant=plant) for case in cases], lambda some: Changes(cases=some))
    for number, packed in store.past.backlog(asset):
        yield from of([(asset, number, packed)], lambda some: Changes(backlog=some))
    horizons = {asset: max(store.past.horizon(asset), 0)}
    yield from of([(asset, record)], lambda some: Changes(records=dict(some), horizons=horizons))
