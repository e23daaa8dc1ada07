"""A daemon that leaves the deciding to the workers. Its store follows their log.

So MQTT, InfluxDB, the due marks and the pages work just as on one box.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, aclosing
from itertools import groupby
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from monitor.cluster import copying
from monitor.cluster.jetstream import TROUBLE, JetStream
from monitor.cluster.models import MovedIn
from monitor.cluster.parcels import fitting, parcel
from monitor.config.settings import Config
from monitor.daemon.loop import Daemon
from monitor.daemon.pipeline import Decider
from monitor.daemon.refits.keeper import Types
from monitor.daemon.rejections import Rejections
from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading
from monitor.journal.catalogue import Catalogue
from monitor.journal.changes import Changes
from monitor.journal.delivery import Delivery, Outcome, Outcomes, pack
from monitor.journal.rules.stamping import screen
from monitor.store.store import Store
from monitor.text.notes import note
from monitor.work.cases.marks import Mark

_READ_AHEAD = 8


class _Forwarded(NamedTuple):
    """A message, and where it came from."""

    message: Reading | Event
    delivery: Delivery
    outcome: Outcome
    # That delivery has an earlier message of the same asset.
    continued: bool


class Bridge(Daemon):
    """A plant's daemon in a cluster: it forwards the messages, and publishes the workers' decisions."""

    def _decider(self, stack: ExitStack) -> Decider:
        assert self.config.cluster is not None
        jet = JetStream(self.config.cluster, self.health)
        stack.callback(jet.close)
        self._moved_in = MovedIn(jet)
        return Forwarder(self.store, self.config, jet, self._commands.wake)

    def _use(self, types: Types, base: Config | None = None) -> None:
        super()._use(self._moved_in.over(types), base)

    def _sweep(self) -> None:
        if self._moved_in.have_changed:
            self._use({name: ledger.in_use for name, ledger in self._models.ledgers.items()})
        super()._sweep()


class Forwarder:
    """A bridge's Decider: it sends messages to the input stream, and copies the log to the store."""

    def __init__(
        self, store: Store, config: Config, jet: JetStream, wake: Callable[[], None]
    ) -> None:
        self.store, self.jet, self._wake = store, jet, wake
        self._rejections, self._following = Rejections(), False
        self._read: deque[copying.Item] = deque()
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._catalogue, self._assets = Catalogue(config.assets), config.assets

    @property
    def busy(self) -> bool:
        return bool(self._read)

    def step(self, deliveries: list[Delivery]) -> Outcomes:
        self._follow_log()
        return self._forward(deliveries) if deliveries else []

    def decide_again(self, asset: str) -> None:
        """Does nothing. Only a worker decides, so the asset is missing until its next decision."""

    def mark(self, marks: list[Mark]) -> None:
        """Sends marks through the log, so that they outlive this store, and every bridge has them."""
        by_asset: dict[str, list[bytes]] = {}
        for mark in marks:
            by_asset.setdefault(mark.asset, []).append(msgspec.msgpack.encode(mark))

        def refuse(_: bytes) -> None:
            raise InputError(note("cluster.note_too_large"))

        parcels = {
            asset: [*fitting(own, lambda some: parcel("marks", [*some]), self.jet.room, refuse)]
            for asset, own in by_asset.items()
        }
        self.jet.call(self.jet.send(parcels))

    def sweep(self, now: float) -> None:
        self.store.mark_overdue(now, self._assets)

    def _forward(self, deliveries: list[Delivery]) -> Outcomes:
        """Returns once JetStream has them. What only the journal can refuse is reported later."""
        local, by_asset = Changes(), dict[str, list[_Forwarded]]()
        outcomes = [Outcome(errors=list(delivery.errors)) for delivery in deliveries]
        for delivery, outcome in zip(deliveries, outcomes, strict=True):
            local.memos |= delivery.memos or {}
            for message in delivery.messages:
                try:
                    screen(self._catalogue, message, delivery)
                except InputError as error:
                    outcome.errors.append(str(error))
                    continue
                own = by_asset.setdefault(message.asset, [])
                continued = bool(own) and own[-1].delivery is delivery
                own.append(_Forwarded(message, delivery, outcome, continued))
                outcome.accepted += 1
        room = self.jet.room
        parcels = {a: [*fitting(own, self._wrap, room, _refuse)] for a, own in by_asset.items()}
        self.jet.call(self.jet.send(parcels))
        forwarded = list(zip(deliveries, outcomes, strict=True))
        local.outputs = self._rejections.reports(forwarded)
        if local:
            self.store.commit(local)
        return forwarded

    def _wrap(self, posted: Sequence[_Forwarded]) -> bytes:
        parts = []
        for _, group in groupby(posted, lambda one: id(one.delivery)):
            first, *_ = own = list(group)
            part = replace(
                first.delivery,
                messages=[one.message for one in own],
                errors=[],
                memos=None,
                plant=self.jet.settings.plant,
                ticket=0,
                topic=first.delivery.topic or "http",
                continued=first.continued,
            )
            parts.append(pack(part))
        return parcel("deliveries", parts)

    def _follow_log(self) -> None:
        self.jet.check()
        if self.jet.identity and not self._following:
            copying.claim(self.store, self.jet)
            self.jet.tasks.append(
                self.jet.start(self._follow(copying.LogReader(self.jet, self.store)))
            )
            self._following = True
        if self._read:
            copying.apply(self.store, self.jet, self._read[0])
            self._read.popleft()

    async def _follow(self, feed: copying.LogReader) -> None:
        while True:
            try:
                async with aclosing(feed.items()) as items:
                    async for item in items:
                        self._read.append(item)
                        self._wake()
                        while len(self._read) > _READ_AHEAD:
                            await asyncio.sleep(0.01)
            except TROUBLE:
                await asyncio.sleep(0.3)


def _refuse(posted: _Forwarded) -> None:
    posted.outcome.accepted -= 1
    posted.outcome.errors.append(str(note("cluster.message_too_large", asset=posted.message.asset)))
