"""Gives the store a past: directly, or through its inbox while a daemon holds it."""

import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

import msgspec

from monitor.config.settings import Config
from monitor.daemon.pipeline import Keeper
from monitor.errors import Failure
from monitor.fleet.messages import Event, Reading
from monitor.journal.delivery import Delivery, Outcome, pack, unpack
from monitor.store.database import InUse
from monitor.store.store import Store

_MESSAGES_A_COMMIT = 5000
_PATIENCE = 600.0


def import_history(config: Config, messages: Iterable[Reading | Event]) -> Outcome:
    total = Outcome()
    for outcome in _enter(config, _parts(messages)):
        total.accepted += outcome.accepted
        total.duplicates += outcome.duplicates
        total.errors += outcome.errors
    return total


def _parts(messages: Iterable[Reading | Event]) -> Iterator[Delivery]:
    """An asset's rows stay together, as the rows of one file are never duplicates of each other."""
    by_asset: dict[str, list[Reading | Event]] = {}
    for message in messages:
        by_asset.setdefault(message.asset, []).append(message)
    part: list[Reading | Event] = []
    for count, rows in enumerate(by_asset.values(), 1):
        part += rows
        if len(part) >= _MESSAGES_A_COMMIT or count == len(by_asset):
            yield Delivery(part, round(time.time() * 1e6), past=True)
            part = []


def _enter(config: Config, parts: Iterator[Delivery]) -> Iterator[Outcome]:
    try:
        store = Store(config.store.path)
    except InUse:
        yield from _through_inbox(config, parts)
        return
    with closing(store):
        if config.cluster:
            raise Failure(
                "In a cluster, an import goes through the bridge. Start it, and import again."
            )
        keeper = Keeper(store, config)
        for part in parts:
            yield from keeper.enter([part])


def _through_inbox(config: Config, parts: Iterator[Delivery]) -> Iterator[Outcome]:
    with closing(sqlite3.connect(config.store.path, timeout=60, isolation_level=None)) as sql:
        for part in parts:
            key = f"inbox/{sql.execute('INSERT INTO inbox (body) VALUES (?)', (pack(part),)).lastrowid}"
            deadline = time.monotonic() + _PATIENCE
            while not (
                answer := sql.execute("SELECT value FROM memos WHERE key = ?", (key,)).fetchone()
            ):
                if time.monotonic() > deadline:
                    raise Failure(
                        "The daemon is not taking the rows. Check its log, and import again."
                    )
                time.sleep(0.05)
            sql.execute("DELETE FROM memos WHERE key = ?", (key,))
            yield msgspec.msgpack.decode(answer[0], type=Outcome)


def take_inbox(store: Store, enter: Callable[[list[Delivery]], list[Outcome]]) -> None:
    """The daemon's side. After a crash in between, the rows are only duplicates."""
    waiting = store.sql.execute("SELECT id, body FROM inbox ORDER BY id LIMIT 1").fetchone()
    if waiting:
        [outcome] = enter([unpack(waiting[1])])
        with store.transaction() as sql:
            sql.execute("DELETE FROM inbox WHERE id = ?", waiting[:1])
            sql.execute(
                "REPLACE INTO memos VALUES (?, ?)",
                (f"inbox/{waiting[0]}", msgspec.msgpack.encode(outcome)),
            )
