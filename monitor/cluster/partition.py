"""One partition in a worker: its copy of the log, and the deciding on its inputs."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgspec
from nats.aio.msg import Msg
from nats.js.errors import NotFoundError

from monitor.cluster import log
from monitor.cluster.jetstream import JetStream, opened
from monitor.config.settings import Config
from monitor.daemon import systemd
from monitor.daemon.pipeline import Pipeline
from monitor.errors import InputError
from monitor.journal.changes import Changes
from monitor.journal.delivery import Delivery, unpack
from monitor.store.retention import Retention
from monitor.store.store import Store
from monitor.work.cases.marks import Mark

_NO_SUCH_MESSAGE = 10037
_SWEEP_SECONDS = 0.5


class Partition:
    def __init__(self, number: int, folder: Path, config: Config, jet: JetStream) -> None:
        self.number, self.config, self.jet = number, config, jet
        self.subject = jet.log_subject(number)
        self.store = Store(folder / f"{number}.db", True, systemd.still_starting)
        self._retention = Retention(self.store, config.store)
        # None whenever another worker may have written since.
        self.pipeline: Pipeline | None = None
        self._last_entry = self._taken = self._delivery = 0
        self._next_sweep = 0.0

    def take(self, messages: list[Msg]) -> None:
        """Decides on these inputs, and on any before them that no worker has committed."""
        pipeline = self.pipeline or self._catch_up()
        self.pipeline, deliveries = None, list[Delivery]()
        for place, packed in self._in_order(messages):
            kind, parts = opened(packed)
            if kind == "deliveries":
                self._taken = place
                deliveries += map(unpack, parts)
                continue
            pipeline.step(deliveries)
            self._taken, deliveries = place, []
            if kind == "marks":
                # The bridge has checked them, and tells the person if the case has ended since.
                with suppress(InputError):
                    pipeline.mark([msgspec.msgpack.decode(part, type=Mark) for part in parts])
            else:
                self._move_in(log.decode(parts[0], int(kind.partition("/")[2] or 1)))
        pipeline.step(deliveries)
        self.pipeline = pipeline

    def step(self) -> None:
        if pipeline := self.pipeline:
            self.pipeline = None
            pipeline.step([])
            if time.monotonic() > self._next_sweep:
                pipeline.sweep(time.time())
                self._next_sweep = time.monotonic() + _SWEEP_SECONDS
            self._retention.step(round(time.time() * 1e6), [])
            self.pipeline = pipeline

    def _in_order(self, messages: list[Msg]) -> Iterator[tuple[int, bytes]]:
        for message in messages:
            facts = message.metadata
            place = facts.sequence.stream
            # Only two first deliveries in a row are sure to be neighbours. Between any others
            # may lie inputs that went to a worker that has died, and would come again too late.
            fresh = facts.num_delivered == 1
            follows = fresh and self._delivery and facts.sequence.consumer == self._delivery + 1
            while not follows and self._taken < place:
                missed = self.jet.call(self._input_after(self._taken))
                if missed is None or missed[0] >= place:
                    break
                yield missed
            self._delivery = facts.sequence.consumer if fresh and place > self._taken else 0
            if place > self._taken:
                yield place, message.data

    async def _input_after(self, place: int) -> tuple[int, bytes] | None:
        subject = self.jet.input_subject(self.number)
        try:
            found = await self.jet.js.get_msg(self.jet.inputs, place + 1, subject, next=True)
        except NotFoundError as error:
            if error.err_code != _NO_SUCH_MESSAGE:
                raise
            return None
        return found.seq or 0, found.data or b""

    def _catch_up(self) -> Pipeline:
        assert self.jet.identity is not None
        log.claim(self.store, self.jet.identity)
        self._last_entry = self.store.place(self.subject)
        entries = log.follow(self.jet, self.subject, self._last_entry, for_ever=False)

        async def more() -> list[log.Commit] | None:
            return await anext(entries, None)

        while commits := self.jet.call(more()):
            log.apply(self.store, commits)
            self._last_entry = commits[-1].place
        self._taken, self._delivery = self.store.place("input"), 0
        return Pipeline(self.store, self.config, self._commit)

    def _commit(self, changes: Changes) -> None:
        changes.memos["cursor/input"] = b"%d" % self._taken
        place = self._last_entry = self.jet.call(
            log.append(self.jet, self.subject, changes, self._last_entry)
        )
        log.apply(self.store, [log.Commit(self.subject, place, place, changes)])

    def _move_in(self, changes: Changes) -> None:
        """An asset that the cluster knows already is left as it is."""
        [asset] = (
            {row.asset for row in changes.rows}
            | {output.asset for output in changes.outputs}
            | {asset for asset, _, _ in changes.backlog}
            | {case.asset for case in changes.cases}
            | set(changes.records)
        )
        known = self.store.past.record(asset)
        if known is None or not known.seq:
            self._commit(changes)
