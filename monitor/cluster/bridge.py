"""A daemon that leaves the deciding to the workers. Its store follows their log.

So MQTT, InfluxDB, the due marks and the pages work just as on one box.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, aclosing

import msgspec
from msgspec.structs import replace

from monitor.cluster import log
from monitor.cluster.jetstream import TROUBLE, JetStream, parcel
from monitor.config.settings import Config
from monitor.daemon.loop import Daemon
from monitor.daemon.pipeline import Decider
from monitor.daemon.rejections import Rejections
from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading
from monitor.journal.catalogue import Catalogue
from monitor.journal.changes import Changes
from monitor.journal.delivery import Delivery, Outcome, Outcomes, pack
from monitor.journal.rules.stamping import screen
from monitor.store.store import Store
from monitor.work.cases.marks import Mark

_READ_AHEAD = 8


class Bridge(Daemon):
    def _decider(self, stack: ExitStack) -> Decider:
        assert self.config.cluster is not None
        jet = JetStream(self.config.cluster, self.health)
        stack.callback(jet.close)
        return Forwarder(self.store, self.config, jet, self.wake)


class Forwarder:
    def __init__(
        self, store: Store, config: Config, jet: JetStream, wake: Callable[[], None]
    ) -> None:
        self.store, self.jet, self._wake = store, jet, wake
        self._rejections, self._following = Rejections(), False
        self._read: deque[list[log.Commit]] = deque()
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._catalogue = Catalogue(config.types)

    @property
    def busy(self) -> bool:
        return bool(self._read)

    def step(self, deliveries: list[Delivery]) -> Outcomes:
        self._follow_log()
        return self._forward(deliveries) if deliveries else []

    def decide_again(self, asset: str) -> None:
        """Only a worker decides, so the asset is missing here until its next decision."""

    def mark(self, marks: list[Mark]) -> None:
        """They go through the log, so that they outlive this store, and every bridge has them."""
        by_asset: dict[str, list[bytes]] = {}
        for mark in marks:
            by_asset.setdefault(mark.asset, []).append(msgspec.msgpack.encode(mark))
        self.jet.call(self.jet.send([(a, parcel("marks", own)) for a, own in by_asset.items()]))

    def sweep(self, now: float) -> None:
        self.store.mark_overdue(now)

    def _forward(self, deliveries: list[Delivery]) -> Outcomes:
        """Returns once JetStream has them. What only the journal can refuse is reported later."""
        plant, local = self.jet.settings.plant, Changes()
        by_asset: dict[str, list[bytes]] = {}
        outcomes = [Outcome(errors=list(delivery.errors)) for delivery in deliveries]
        for delivery, outcome in zip(deliveries, outcomes, strict=True):
            local.memos |= delivery.memos or {}
            own: dict[str, list[Reading | Event]] = {}
            for message in delivery.messages:
                try:
                    screen(self._catalogue, message, delivery)
                    own.setdefault(message.asset, []).append(message)
                    outcome.accepted += 1
                except InputError as error:
                    outcome.errors.append(str(error))
            for asset, messages in own.items():
                part = replace(
                    delivery,
                    messages=messages,
                    errors=[],
                    memos=None,
                    plant=plant,
                    ticket=0,
                    topic=delivery.topic or "http",
                )
                by_asset.setdefault(asset, []).append(pack(part))
        parcels = [(asset, parcel("deliveries", parts)) for asset, parts in by_asset.items()]
        for asset, packed in parcels:
            if len(packed) > self.jet.client.max_payload - 1000:
                parcels = [other for other in parcels if other[0] != asset]
                outcomes[0].errors.append(
                    f"The rows of {asset!r} are over the NATS server's `max_payload`. Raise it."
                )
        self.jet.call(self.jet.send(parcels))
        forwarded = list(zip(deliveries, outcomes, strict=True))
        local.outputs = self._rejections.reports(forwarded)
        if local:
            self.store.commit(local)
        return forwarded

    def _follow_log(self) -> None:
        self.jet.check()
        if self.jet.identity and not self._following:
            log.claim(self.store, self.jet.identity)
            self.jet.tasks.append(self.jet.start(self._follow(self.store.place("log"))))
            self._following = True
        if self._read:
            log.apply(self.store, self._read[0])
            self._read.popleft()

    async def _follow(self, place: int) -> None:
        while True:
            try:
                async with aclosing(
                    log.follow(self.jet, self.jet.log_subject("*"), place, True)
                ) as entries:
                    async for commits in entries:
                        self._read.append(commits)
                        place = commits[-1].resume
                        self._wake()
                        while len(self._read) > _READ_AHEAD:
                            await asyncio.sleep(0.01)
            except TROUBLE:
                await asyncio.sleep(0.3)
