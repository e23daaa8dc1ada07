"""The connection to NATS, and its streams. The client's event loop has a thread of its own."""

import asyncio
import hashlib
import ssl
import threading
import time
from collections.abc import Coroutine
from contextlib import suppress
from itertools import zip_longest
from typing import Any, TypeVar
from uuid import uuid4

import nats.errors
from nats.aio.client import Client
from nats.js import api
from nats.js.errors import APIError, NotFoundError

from monitor.config.sections.cluster import Cluster
from monitor.errors import InputError, Unavailable
from monitor.health import Health
from monitor.text.notes import note

Result = TypeVar("Result")
TROUBLE = (nats.errors.Error, TimeoutError, OSError)
GROUP = "workers"
# The first that pins a consumer to one worker.
LEAST_VERSION = (2, 11)
_IN_FLIGHT = 1000
_HEADER_BYTES = 300
NO_SUCH_MESSAGE, _WRONG_LAST_SEQUENCE = 10037, 10071
_PATIENCE, _STARTING = 3.0, 10.0


class JetStream:
    """The connection to the cluster. It connects and declares the streams in the background."""

    def __init__(self, settings: Cluster, health: Health) -> None:
        self.settings, self.health = settings, health
        self.inputs, self.log = f"{settings.name}-inputs", f"{settings.name}-log"
        self.snapshots = f"{settings.name}-snapshots"
        # The log's last entry when this process first reached it.
        self.log_end = 0
        # Tells this cluster's log from any other, once the streams are known to be there.
        self.identity: bytes | None = None
        self.client = Client()
        self.js = self.client.jetstream(timeout=_PATIENCE)
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, name="nats", daemon=True).start()
        health.set("cluster", note("cluster.not_yet"), quiet=True)
        self.tasks = [self.start(self._connect())]

    def start(self, work: Coroutine[Any, Any, Any]) -> Any:
        """Runs a coroutine on the client's loop, and returns its future."""
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def call(self, work: Coroutine[Any, Any, Result]) -> Result:
        """Waits for a coroutine's result.

        Raises Unavailable. What was asked may have happened all the same.
        """
        if self.identity is None or not self.client.is_connected:
            work.close()
            raise Unavailable(note("cluster.away"))
        try:
            result: Result = self.start(work).result()
        except TROUBLE as error:
            fenced = getattr(error, "err_code", None) == _WRONG_LAST_SEQUENCE
            fault = note("cluster.not_taken", why=note("cluster.fenced") if fenced else str(error))
            self.health.set("cluster", fault)
            raise Unavailable(fault) from error
        self.health.set("cluster", None)
        return result

    def check(self) -> None:
        """Raises what has ended a background task."""
        for task in self.tasks:
            if task.done():
                task.result()

    def close(self) -> None:
        """Cancels the background tasks, and disconnects."""

        async def leave() -> None:
            for task in asyncio.all_tasks() - {asyncio.current_task()}:
                task.cancel()
            await self.client.close()

        with suppress(Exception):
            self.start(leave()).result(2)

    @property
    def room(self) -> int:
        """The most bytes in a message's body."""
        return self.client.max_payload - _HEADER_BYTES

    async def send(self, parcels: dict[str, list[bytes]]) -> None:
        """Publishes each asset's parcels. One that fails is never overtaken by a later one."""
        for turn in zip_longest(*parcels.values()):
            sends = [
                self.js.publish(
                    f"{self.settings.name}.in.{hashlib.sha256(asset.encode()).hexdigest()[:16]}",
                    parcel,
                    # The server drops a second copy from a retry.
                    headers={"Nats-Msg-Id": hashlib.sha256(parcel).hexdigest()},
                )
                for asset, parcel in zip(parcels, turn, strict=True)
                if parcel
            ]
            for result in await asyncio.gather(*sends, return_exceptions=True):
                if isinstance(result, BaseException):
                    raise result

    def input_subject(self, partition: int) -> str:
        """The subject of a partition's inputs."""
        return f"{self.settings.name}.part.{partition}"

    def log_subject(self, partition: int | str) -> str:
        """The subject of a partition's log."""
        return f"{self.settings.name}.log.{partition}"

    async def _connect(self) -> None:
        settings = self.settings

        async def trouble(error: Exception | None = None) -> None:
            if not (self.client.is_connected or self.client.is_closed):
                self.health.set("cluster", note("cluster.unreachable"))

        async def back() -> None:
            self.health.set("cluster", None)

        await self.client.connect(
            list(settings.servers),
            user=settings.username,
            password=settings.password.get_secret_value() if settings.password else None,
            tls=ssl.create_default_context(cafile=settings.ca) if settings.ca else None,
            max_reconnect_attempts=-1,
            reconnect_time_wait=1,
            ping_interval=5,
            pending_size=64_000_000,
            error_cb=trouble,
            disconnected_cb=trouble,
            reconnected_cb=back,
        )
        began = time.monotonic()
        while self.identity is None:
            try:
                self._check_version()
                await self._declare()
                self.health.set("cluster", None)
            except TROUBLE as error:
                # Nodes that have just started hold an election, and workers race to declare.
                if time.monotonic() - began > _STARTING:
                    self.health.set("cluster", note("cluster.not_ready", error=str(error)))
                await asyncio.sleep(0.5)

    def _check_version(self) -> None:
        found, url = self.client.connected_server_version, self.client.connected_url
        if url and (found.major, found.minor) < LEAST_VERSION:
            has = (found.major, found.minor, found.patch)
            raise InputError(
                note("cluster.old_server", at=url.netloc, has=has, needs=LEAST_VERSION)
            )

    async def _declare(self) -> None:
        name, count = self.settings.name, self.settings.partitions
        spread = api.SubjectTransform(f"{name}.in.*", f"{name}.part.{{{{partition({count},1)}}}}")
        inputs = await self._stream(
            self.inputs,
            subjects=[spread.src],
            subject_transform=spread,
            retention=api.RetentionPolicy.WORK_QUEUE,
        )
        if inputs.config.subject_transform is None and not inputs.state.last_seq:
            # A server that was too old has made the stream, and left this out.
            inputs = await self.js.update_stream(inputs.config, subject_transform=spread)
        if inputs.config.subject_transform != spread:
            raise InputError(note("cluster.partitions_differ"))
        for partition in range(count):
            await self.js.add_consumer(
                self.inputs,
                durable_name=f"partition-{partition}",
                filter_subject=self.input_subject(partition),
                ack_wait=self.settings.lease,
                max_ack_pending=_IN_FLIGHT,
                priority_groups=[GROUP],
                priority_policy=api.PriorityPolicy.PINNED,
                priority_timeout=self.settings.lease,
            )
        await self._stream(self.snapshots, subjects=[f"{name}.snapshot.>"], max_msgs_per_subject=1)
        log = await self._stream(
            self.log, subjects=[self.log_subject("*")], description=uuid4().hex
        )
        self.log_end = log.state.last_seq
        self.identity = str(log.config.description).encode()

    async def _stream(self, name: str, **config: Any) -> api.StreamInfo:
        wanted = self.settings.replicas
        try:
            found = await self.js.stream_info(name)
        except NotFoundError:
            return await self.js.add_stream(name=name, num_replicas=wanted, **config)
        if (has := found.config.num_replicas or 1) >= wanted:
            return found
        try:
            return await self.js.update_stream(found.config, num_replicas=wanted)
        except APIError as error:
            why = error.description
            fault = note("cluster.few_replicas", wanted=wanted, stream=name, has=has, why=why)
            raise InputError(fault) from None
