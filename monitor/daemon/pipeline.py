"""Does the deciding on one box: journals each batch, commits it, and keeps the store in order."""

import time
from collections.abc import Callable
from typing import Protocol

from monitor.config.settings import Config
from monitor.daemon.journal import DAY, Journal
from monitor.daemon.rejections import Rejections
from monitor.journal.changes import Changes
from monitor.journal.delivery import Delivery, Outcome
from monitor.store.store import Store, decode_record

_ASSETS_PER_STEP = 200
_EXPIRY_SECONDS = 600.0
# While InfluxDB is down, stream readings wait for it this much longer.
_INFLUX_GRACE = 30 * DAY


class Decider(Protocol):
    """What the daemon hands its messages to: a Keeper, or the bridge to a cluster."""

    @property
    def busy(self) -> bool: ...

    def configure(self, config: Config) -> None: ...

    def enter(self, deliveries: list[Delivery]) -> list[Outcome]: ...

    def step(self) -> None: ...


class Keeper:
    def __init__(
        self, store: Store, config: Config, commit: Callable[[Changes], None] | None = None
    ) -> None:
        self.store, self._write = store, commit or store.commit
        self._rejections = Rejections()
        self.configure(config)

    def configure(self, config: Config) -> None:
        self.journal = Journal(self.store, config.types, config.store.max_assets)
        # The last asset that was checked for a changed type, while that is under way.
        self._retyped = None if self.store.memo("types") == self.journal.edition else 0

    @property
    def busy(self) -> bool:
        return self._retyped is not None

    def enter(self, deliveries: list[Delivery]) -> list[Outcome]:
        """Returns once everything is on disk."""
        changes, outcomes = self.journal.enter(deliveries)
        changes.notices += self._rejections.notices(deliveries, outcomes)
        self._commit(changes)
        return outcomes

    def step(self) -> None:
        """A little of the work after a changed type, so that live messages never wait long."""
        if self._retyped is None:
            return
        assets = self.store.assets_after(self._retyped, _ASSETS_PER_STEP)
        changes = self.journal.retype(asset for _, asset in assets)
        if not assets:
            changes.memos["types"] = self.journal.edition
        self._commit(changes)
        self._retyped = assets[-1][0] if assets else None

    def _commit(self, changes: Changes) -> None:
        if changes.records or changes.notices or changes.memos:
            self._write(changes)
            self.journal.adopt(changes)


class Expiry:
    """Drops old stream readings, a few assets at a time."""

    def __init__(self, store: Store, keep_days: float) -> None:
        self.store, self.keep = store, round(keep_days * DAY)
        self._place, self._next = 0, 0.0

    def step(self, sent_to_influx: int | None) -> None:
        if time.monotonic() < self._next:
            return
        streams = self.store.sql.execute(
            "SELECT rowid, asset, (SELECT record WHERE EXISTS (SELECT 1 FROM journal "
            "WHERE journal.asset = assets.asset AND raw = 1)) FROM assets WHERE rowid > ? "
            "ORDER BY rowid LIMIT ?",
            (self._place, _ASSETS_PER_STEP),
        ).fetchall()
        deadline, everything = time.monotonic() + 0.1, 2**62
        with self.store.transaction():
            for self._place, asset, record in streams:
                if record is not None:
                    before = decode_record(record).top_time - self.keep
                    self.store.expire(asset, before - _INFLUX_GRACE, everything)
                    self.store.expire(
                        asset, before, everything if sent_to_influx is None else sent_to_influx
                    )
                if time.monotonic() > deadline:
                    break
        if not streams:
            self._place = 0
            self._next = time.monotonic() + min(_EXPIRY_SECONDS, self.keep / 1e6)
