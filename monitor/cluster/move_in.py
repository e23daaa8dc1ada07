"""Moves a single daemon's assets into a cluster, with their journal, state and decisions."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import msgspec

from monitor.cluster.jetstream import JetStream, parcel
from monitor.config.settings import Cluster
from monitor.errors import Failure, InputError
from monitor.fleet.decision import Decision
from monitor.health import Health
from monitor.journal.changes import Changes, JournalRow, Notice, notice_of
from monitor.store.store import ROW, Store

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
        assets = [asset for _, asset in store.assets_after(0, -1)]
        for asset in assets:
            for changes in _parts(store, asset, settings.plant):
                jet.call(jet.send([(asset, parcel("moved", [msgspec.msgpack.encode(changes)]))]))
    return len(assets)


def _parts(store: Store, asset: str, plant: str) -> Iterator[Changes]:
    """The record comes last, so a move that was cut short is simply made again."""
    record = store.record(asset)
    assert record is not None
    record.plant, leftovers = plant, [asset]
    rows = store.sql.execute(f"SELECT {ROW} FROM journal WHERE asset = ? ORDER BY id", (asset,))
    while some := rows.fetchmany(_ROWS_A_PARCEL):
        typed = [
            JournalRow(a, s, k, bool(r), t, bool(st), c, v, i, ty, bool(w))
            for a, s, k, r, t, st, c, v, i, ty, w in some
        ]
        yield Changes(retired=leftovers, rows=typed)
        leftovers = []
    query = "SELECT serial, body FROM outbox WHERE asset = ? AND serial > 0 ORDER BY id"
    decisions = store.sql.execute(query, (asset,))
    while record.state and (some := decisions.fetchmany(_ROWS_A_PARCEL)):
        summary = notice_of(msgspec.json.decode(some[-1][1], type=Decision), record).summary
        yield Changes(
            notices=[Notice("quiet", asset, body, serial, summary, plant) for serial, body in some]
        )
    yield Changes(records={asset: record}, horizons={asset: store.horizon(asset)})
