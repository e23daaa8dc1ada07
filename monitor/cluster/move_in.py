"""Moves a single daemon's assets into a cluster, with their journal, state, decisions and cases."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import msgspec
from msgspec.structs import replace

from monitor.cluster import log
from monitor.cluster.jetstream import JetStream, parcel
from monitor.config.sections.cluster import Cluster
from monitor.errors import Failure, InputError
from monitor.health import Health
from monitor.journal.changes import Changes, Output, summary_of
from monitor.journal.record import Record
from monitor.store.store import Store

_ROWS_A_PARCEL = 2000
_PATIENCE = 30.0


def move_in(path: Path, settings: Cluster) -> int:
    """Returns the number of assets sent. The store's lock makes sure that its daemon has stopped."""
    if not path.exists():
        raise InputError(f"There is no store at {path}. Check the path.")
    with closing(Store(path)) as store, closing(JetStream(settings, Health())) as jet:
        deadline = time.monotonic() + _PATIENCE
        while jet.identity is None:
            jet.check()
            if time.monotonic() > deadline:
                raise Failure("The cluster does not answer. Check `cluster.servers`.")
            time.sleep(0.05)
        known = [asset for _, asset in store.past.assets_after(0, -1)]
        assets, kind = dict.fromkeys([*known, *store.past.waiting()]), f"moved/{log.FORMAT}"
        for asset in assets:
            for changes in _parts(store, asset, settings.plant):
                jet.call(jet.send([(asset, parcel(kind, [msgspec.msgpack.encode(changes)]))]))
    return len(assets)


def _parts(store: Store, asset: str, plant: str) -> Iterator[Changes]:
    """The record comes last, so a move that was cut short is simply made again."""
    # Its checkpoints stay behind, and its first late message makes them again.
    record = replace(store.past.record(asset) or Record(), plant=plant, checkpoint=0)
    leftovers = [asset]
    for rows in store.reader.rows_of(asset, _ROWS_A_PARCEL):
        yield Changes(retired=leftovers, rows=rows)
        leftovers = []
    for some in store.reader.decisions_of(asset, _ROWS_A_PARCEL) if record.active else ():
        if some:
            summary = summary_of(some[-1][1], record.announced)
            yield Changes(
                outputs=[
                    Output("quiet", asset, decision.to_json().encode(), serial, summary, plant)
                    for serial, decision in some
                ]
            )
    cases = [*store.cases.ended_of(asset)[::-1], *store.cases.live_of([asset]).get(asset, ())]
    for case in cases:
        yield Changes(cases=[replace(case, plant=plant)])
    for number, packed in store.past.backlog(asset):
        yield Changes(backlog=[(asset, number, packed)])
    yield Changes(records={asset: record}, horizons={asset: max(store.past.horizon(asset), 0)})
