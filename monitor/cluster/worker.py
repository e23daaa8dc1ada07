"""A worker asks every partition for work. The server pins each partition to one of those who ask."""

import asyncio
import logging
import math
import queue
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from nats.aio.msg import Msg

from monitor.cluster.jetstream import GROUP, TROUBLE, JetStream
from monitor.cluster.models import MovedIn
from monitor.cluster.partition import Partition
from monitor.config.settings import Config
from monitor.daemon import systemd
from monitor.daemon.solver import TableSolver
from monitor.errors import InputError, Unavailable
from monitor.health import Health

log = logging.getLogger("monitor")

_FETCH = 500


class Worker:
    """The process that decides on whichever partitions the server pins to it."""

    def __init__(self, config: Config, reload: Callable[[], Config]) -> None:
        assert config.cluster is not None
        self.config, self.settings, self._reload = config, config.cluster, reload
        self._stopping = self._reloading = False
        # Bounded by the server's limit on what is delivered and not yet acknowledged.
        self._inputs: queue.SimpleQueue[tuple[int, list[Msg]]] = queue.SimpleQueue()
        self._held: set[int] = set()
        self._resting: dict[int, float] = {}

    def handle_signals(self) -> None:
        """Takes over the process's signals."""
        systemd.on_signals(
            lambda: setattr(self, "_stopping", True), lambda: setattr(self, "_reloading", True)
        )

    def run(self) -> None:
        """Works until a signal stops it."""
        folder = Path(f"{self.config.store.path}.partitions")
        solver = TableSolver(folder / "tables")
        with closing(JetStream(self.settings, Health())) as self.jet:
            partitions = [
                Partition(n, folder, self.config, self.jet, solver)
                for n in range(self.settings.partitions)
            ]
            self._models = MovedIn(self.jet)
            self.jet.tasks.append(self.jet.start(self._ask()))
            systemd.notify("READY=1")
            while not self._stopping:
                self.jet.check()
                systemd.notify("WATCHDOG=1")
                self._turn(partitions)
                if self._reloading:
                    self._reconfigure(partitions)
            for partition in partitions:
                partition.close()

    def _turn(self, partitions: list[Partition]) -> None:
        waiting: dict[int, list[Msg]] = {}
        busy = any(p.busy and p.number in self._held for p in partitions)
        with suppress(queue.Empty):
            while True:
                number, messages = self._inputs.get(timeout=0 if waiting or busy else 0.2)
                waiting.setdefault(number, []).extend(messages)
        if self._models.have_changed:
            self._use(partitions)
        for number, partition in enumerate(partitions):
            # A partition that has just been taken over may be owed work, with no new input.
            if number in self._held and partition.pipeline is None:
                waiting.setdefault(number, [])
            # On trouble nothing is acknowledged, and the inputs are taken up again from the log's state.
            try:
                if number in waiting:
                    partition.take(waiting[number])
                    self.jet.start(_acknowledge(waiting[number]))
                if number in self._held:
                    partition.step(time.time())
                else:
                    partition.release()
            except Unavailable:
                if number in waiting:
                    self.jet.start(_hand_back(waiting[number]))

    def _reconfigure(self, partitions: list[Partition]) -> None:
        self._reloading = False
        try:
            new = self._reload()
        except InputError as error:
            log.error("The old configuration stays in force.\n%s", error)
            return
        self.config = new.model_copy(
            update={"store": self.config.store, "cluster": self.config.cluster}
        )
        self._use(partitions)

    def _use(self, partitions: list[Partition]) -> None:
        config = self.config.model_copy(update={"types": self._models.over(self.config.types)})
        for partition in partitions:
            partition.config, partition.pipeline = config, None

    async def _ask(self) -> None:
        while not self._models.is_known:
            await asyncio.sleep(0.05)
        log.info("Online at the cluster %s, as a worker.", self.settings.name)
        await asyncio.gather(self._share(), *map(self._pull, range(self.settings.partitions)))

    async def _pull(self, number: int) -> None:
        reader = await self.jet.js.pull_subscribe_bind(
            f"partition-{number}", self.jet.inputs, priority_group=GROUP
        )
        while True:
            await asyncio.sleep(max(self._resting.pop(number, 0) - time.monotonic(), 0))
            try:
                # Each request renews the lease.
                self._inputs.put(
                    (number, await reader.fetch(_FETCH, timeout=self.settings.lease / 3))
                )
            except TimeoutError:
                pass
            except TROUBLE:
                await asyncio.sleep(0.1)
            if (reader.pin_id is not None) != (number in self._held):
                self._held ^= {number}
                log.info("%s partition %d.", "Took" if number in self._held else "Gave up", number)

    async def _share(self) -> None:
        """Gives up one partition at a time while it holds more than its share.

        The requests that wait at a partition tell how many workers there are.
        """
        while True:
            await asyncio.sleep(self.settings.lease / 2)
            with suppress(*TROUBLE):
                held = sorted(self._held)
                states = [
                    await self.jet.js.consumer_info(self.jet.inputs, f"partition-{n}") for n in held
                ]
                workers = max([1, *(state.num_waiting or 0 for state in states)])
                if len(held) > math.ceil(self.settings.partitions / workers):
                    self._resting[held[-1]] = time.monotonic() + self.settings.lease
                    await self.jet.js.unpin_consumer(
                        self.jet.inputs, f"partition-{held[-1]}", GROUP
                    )


async def _acknowledge(messages: list[Msg]) -> None:
    with suppress(*TROUBLE):
        for message in messages:
            await message.ack()


async def _hand_back(messages: list[Msg]) -> None:
    with suppress(*TROUBLE):
        for message in messages:
            await message.nak(delay=0.2)
