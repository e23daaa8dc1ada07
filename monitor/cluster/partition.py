"""One partition in a worker: its copy of the log, and the deciding on its inputs."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgspec
from nats.aio.msg import Msg
from nats.js.errors import NotFoundError

from monitor.cluster import copying, log
from monitor.cluster.jetstream import NO_SUCH_MESSAGE, JetStream
from monitor.cluster.parcels import opened
from monitor.cluster.snapshots import Compactor
from monitor.config.settings import Config
from monitor.daemon import systemd
from monitor.daemon.pipeline import Pipeline
from monitor.daemon.solver import TableSolver
from monitor.errors import InputError
from monitor.journal.changes import Changes
from monitor.journal.delivery import Delivery, unpack
from monitor.store.database import Damaged
from monitor.store.retention import Retention
from monitor.store.store import Store
from monitor.work.cases.marks import Mark

logger = logging.getLogger("monitor")

_SWEEP_SECONDS = 0.5


class Partition:
    """Decides on one partition's inputs. A commit goes to the log, and then to the store."""

    def __init__(
        self,
        number: int,
        folder: Path,
        config: Config,
        jet: JetStream,
        solver: TableSolver | None = None,
    ) -> None:
        self.number, self.config, self.jet, self._solver = number, config, jet, solver
        self.subject = jet.log_subject(number)
        self._open(folder / f"{number}.db")
        # None whenever another worker may have written since.
        self.pipeline: Pipeline | None = None
        self._last_entry = self._taken = self._delivery = 0
        self._swept = 0.0

    def _open(self, path: Path) -> None:
        self.store = Store(path, True, systemd.still_starting)
        self._retention = Retention(self.store, self.config.store)
        self._compactor = Compactor(self.jet, self.number, self.store)

    def close(self) -> None:
        """Gives the partition up, and closes its store."""
        self.release()
        self.store.close()

    def _empty(self) -> None:
        self.close()
        for ending in ("-wal", "-shm", ""):
            Path(f"{self.store.path}{ending}").unlink(missing_ok=True)
        self._open(self.store.path)
        copying.claim(self.store, self.jet)

    @property
    def busy(self) -> bool:
        """Whether it has work to do even with no new input."""
        return self.pipeline is not None and (self.pipeline.busy or self._compactor.busy)

    def release(self) -> None:
        """Drops the work in hand, as another worker holds the partition."""
        self.pipeline = None
        self._compactor.abandon()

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

    def step(self, now: float) -> None:
        """Does what needs no input: rebuilds, the sweep, retention and snapshots."""
        if pipeline := self.pipeline:
            self.pipeline = None
            pipeline.step([])
            if abs(now - self._swept) > _SWEEP_SECONDS:
                pipeline.sweep(now)
                self._swept = now
            self._retention.step(round(now * 1e6), [])
            try:
                self._compactor.step(now, lambda: self._commit(Changes()))
                self.pipeline = pipeline
            except Damaged:
                logger.error("%s is damaged. It is copied from the cluster anew.", self.store.path)
                self._empty()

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
            if error.err_code != NO_SUCH_MESSAGE:
                raise
            return None
        return found.seq or 0, found.data or b""

    def _catch_up(self) -> Pipeline:
        copying.claim(self.store, self.jet)
        items, last = copying.LogReader(self.jet, self.store, self.number).items(), 0

        async def more() -> copying.Item | None:
            return await anext(items, None)

        while item := self.jet.call(more()):
            systemd.notify("WATCHDOG=1")
            if not isinstance(item, copying.Piece):
                last = item[-1].place
            elif item.is_first:
                self._empty()
            copying.apply(self.store, self.jet, item)
        self._last_entry = max(last, self.store.place(self.subject))
        self._taken, self._delivery = self.store.place("input"), 0
        return Pipeline(self.store, self.config, self._commit, self._solver)

    def _commit(self, changes: Changes) -> None:
        changes.memos["cursor/input"] = b"%d" % self._taken
        follows = self.store.place(self.subject)
        entry = self.jet.call(
            log.append(self.jet, self.subject, changes, self._last_entry, follows)
        )
        self._last_entry = entry.place
        copying.commit(self.store, entry, changes)

    def _move_in(self, changes: Changes) -> None:
        """An asset that the cluster knows already is left as it is."""
        [asset] = (
            {row.asset for row in changes.rows}
            | {output.asset for output in changes.outputs}
            | {asset for asset, _, _ in changes.backlog}
            | {case.asset for case in changes.cases}
            | {*changes.records, *changes.retired}
        )
        known = self.store.past.record(asset)
        if known is None or not known.seq:
            # A move that was cut short has left some of its decisions.
            last = self.store.past.last_serial(asset)
            changes.outputs = [output for output in changes.outputs if output.serial > last]
            self._commit(changes)
