"""The daemon's loop. One thread reads the broker, decides, writes the store and publishes."""

import json
import logging
import queue
import signal
import socket
import sqlite3
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress

from monitor.config.settings import Config
from monitor.daemon import systemd
from monitor.daemon.importing import take_inbox
from monitor.daemon.pipeline import Decider, Expiry, Keeper
from monitor.daemon.timers import SteadyClock, Sweeper
from monitor.errors import Failure, InputError, Unavailable
from monitor.health import Health
from monitor.journal.delivery import Delivery, Outcome
from monitor.mqtt.bulk_socket import Incoming
from monitor.mqtt.embedded import EmbeddedBroker
from monitor.mqtt.link import Link
from monitor.mqtt.router import Router
from monitor.sinks.influx import InfluxSink
from monitor.sinks.mqtt import Publisher
from monitor.store import database
from monitor.store.store import Store
from monitor.web.server import WebServer

log = logging.getLogger("monitor")

_BATCH, _BATCH_BYTES = 1000, 4_000_000
_BACKLOG = 20_000
_REQUESTS = 1000
_RETRY_SECONDS = 1.0
_SEND_SECONDS = 0.1

Request = tuple[Delivery, Future[Outcome]]


class Daemon:
    def __init__(self, config: Config, reload: Callable[[], Config] | None = None) -> None:
        self.config, self._reload = config, reload
        self.health = Health()
        self.cursors: dict[str, int] = {}
        self.beat = time.monotonic()
        self._requests: queue.Queue[Request] = queue.Queue(_REQUESTS)
        self._waker, self._bell = socket.socketpair()
        self._waker.setblocking(False)
        self._bell.setblocking(False)
        self._stopping = self._reloading = False
        self._crash: str | None = None
        self._parts: dict[str, Callable[[], bool]] = {}
        # What has been decoded and not yet committed, and the connection that it came on.
        self._held: tuple[list[Incoming], list[Delivery], int] | None = None
        self._retry_at = 0.0

    def run(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._waker.close)
            stack.callback(self._bell.close)
            self._open(stack)
            systemd.notify("READY=1")
            while not self._stopping:
                self._turn()
            systemd.notify("STOPPING=1")
            self._finish()

    def handle_signals(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self.stop())
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, lambda *_: setattr(self, "_reloading", True))
        threading.excepthook = self._thread_died

    def stop(self) -> None:
        self._stopping = True
        self.wake()

    def wake(self) -> None:
        with suppress(OSError):
            self._bell.send(b"!")

    def submit(self, delivery: Delivery) -> Future[Outcome]:
        """For other threads. The future is done once the delivery is on disk."""
        answer: Future[Outcome] = Future()
        self._requests.put_nowait((delivery, answer))
        self.wake()
        return answer

    def _open(self, stack: ExitStack) -> None:
        config = self.config
        self.store = Store(config.store.path)
        stack.callback(self.store.close)
        latest = self.store.sql.execute("SELECT time FROM journal ORDER BY id DESC").fetchone()
        self.clock = SteadyClock(latest[0] / 1e6 if latest else 0.0)
        self.router = Router(config, self.store.memo)
        self.link = Link(config.mqtt, self.router.filters(), self.health, self.wake)
        self.link.stale_filters = json.loads(self.store.memo("filters") or "[]")
        self.keeper = self._decider(stack)
        self.publisher = Publisher(
            self.store,
            self.link,
            config.home_assistant,
            config.cluster.plant if config.cluster else "",
        )
        self.expiry = Expiry(self.store, config.store.keep_stream_days)
        if config.mqtt.url is None:
            broker = EmbeddedBroker(config.mqtt.listen)
            stack.callback(broker.stop)
            self._parts["embedded broker"] = broker.is_alive
        if config.web.enabled and (web := WebServer.open(self)):
            stack.callback(web.stop)
            self._parts["web server"] = web.is_alive
        self.sweeper = Sweeper(self.wake)
        stack.callback(self.sweeper.stop)
        self.influx = None
        if config.influx:
            self.cursors |= {
                name: self.store.cursor(name) for name in ("influx-journal", "influx-outbox")
            }
            self.influx = InfluxSink(config.influx, config.store.path, self.cursors, self.health)
            self.influx.start()
            self._parts["InfluxDB writer"] = self.influx.is_alive

    def _decider(self, stack: ExitStack) -> Decider:
        if self.store.memo("cluster"):
            raise InputError(
                f"{self.store.path} is a cluster's copy. Set [cluster], or another `store.path`."
            )
        return Keeper(self.store, self.config)

    def _turn(self) -> None:
        now = time.monotonic()
        if now - self.beat >= 0.5:
            self.beat = now
            systemd.notify("WATCHDOG=1")
        blocked = now < self._retry_at
        work = self.link.received or not self._requests.empty() or self.keeper.busy
        self._poll(0.0 if work and not blocked else 0.25)
        try:
            if blocked:
                self._take_requests(refuse=True)
            else:
                self._work()
            self._send()
        except Unavailable:
            self._retry_at = time.monotonic() + _RETRY_SECONDS / 5
        except sqlite3.Error as error:
            if database.is_damage(error):
                raise database.damaged(self.store.path, error) from None
            if not isinstance(error, sqlite3.OperationalError):
                raise
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            self.health.set(
                "store",
                f"cannot write {self.store.path}: {error}. Free some disk space. "
                "Messages wait at the broker, and work resumes by itself.",
            )
        if self._reloading:
            self._reconfigure()

    def _poll(self, timeout: float) -> None:
        self.link.poll(timeout, self._waker, read=len(self.link.received) < _BACKLOG)
        with suppress(BlockingIOError):
            self._waker.recv(4096)

    def _work(self) -> None:
        written = self.store.sql.total_changes
        if self._held is None and self.link.received:
            self._held = self._decode()
        if self._held is not None:
            messages, deliveries, connection = self._held
            self._enter(deliveries)
            # The broker forgets a message once it is acknowledged, so the commit comes first.
            self.link.acknowledge(messages, connection)
            self._held = None
        self._take_requests()
        self.keeper.step()
        if self.sweeper.take():
            self._sweep()
        if self.store.sql.total_changes > written:
            self.health.set("store", None)

    def _decode(self) -> tuple[list[Incoming], list[Delivery], int]:
        messages: list[Incoming] = []
        deliveries, size, now = [], 0, round(self.clock.now() * 1e6)
        received = self.link.received
        while received and len(messages) < _BATCH and size < _BATCH_BYTES:
            message = received.popleft()
            messages.append(message)
            topic, payload, retained, _ = message
            size += len(payload)
            decoded = self.router.decode(topic, payload, retained)
            if decoded.skipped:
                self.health.counts["skipped"] += len(decoded.skipped)
            deliveries.append(
                Delivery(decoded.messages, now, topic, payload, decoded.errors, decoded.memos)
            )
        return messages, deliveries, self.link.connection

    def _enter(self, deliveries: list[Delivery]) -> list[Outcome]:
        outcomes = self.keeper.enter(deliveries)
        counts = self.health.counts
        counts["accepted"] += sum(outcome.accepted for outcome in outcomes)
        counts["duplicate"] += sum(outcome.duplicates for outcome in outcomes)
        counts["rejected"] += sum(len(outcome.errors) for outcome in outcomes)
        return outcomes

    def _take_requests(self, refuse: bool = False) -> None:
        requests = [self._requests.get_nowait() for _ in range(self._requests.qsize())]
        if not requests:
            return
        try:
            outcomes = [] if refuse else self._enter([delivery for delivery, _ in requests])
            for (_, answer), outcome in zip(requests, outcomes, strict=False):
                answer.set_result(outcome)
        finally:
            for _, answer in requests:
                if not answer.done():
                    answer.set_exception(Failure("Nothing can be stored now. Try again later."))

    def _send(self) -> None:
        """Catches up on the outbox before the next batch, unless the broker is slow."""
        deadline = time.monotonic() + _SEND_SECONDS
        self.publisher.send()
        while self.publisher.busy and time.monotonic() < deadline:
            self._poll(0.01)
            self.publisher.send()
        self.link.flush()

    def _sweep(self) -> None:
        for name, alive in self._parts.items():
            if not alive() and not self._stopping:
                self._crash = self._crash or f"The {name} has died."
        if self._crash:
            raise Failure(f"{self._crash} Nothing that was acknowledged is lost. Start again.")
        take_inbox(self.store, self._enter)
        with self.store.transaction() as sql:
            self.store.mark_overdue(self.clock.now())
            self.expiry.step(self.cursors.get("influx-journal"))
            self._save_cursors()
            # A persistent session keeps its topics, so those that were dropped must be known.
            filters = json.dumps(self.link.filters).encode()
            if self.link.online and self.store.memo("filters") != filters:
                sql.execute("REPLACE INTO memos VALUES ('filters', ?)", (filters,))

    def _save_cursors(self) -> None:
        self.cursors["mqtt"] = self.publisher.confirmed
        self.store.save_cursors(dict(self.cursors))

    def _reconfigure(self) -> None:
        self._reloading = False
        try:
            new = self._reload() if self._reload else self.config
        except InputError as error:
            log.error("The old configuration stays in force.\n%s", error)
            return
        if any(
            getattr(new, key) != getattr(self.config, key)
            for key in ("mqtt", "store", "influx", "web")
        ):
            log.warning("Changes outside `types` and `sources` take effect at the next start.")
        self.config = self.config.model_copy(update={"types": new.types, "sources": new.sources})
        self.router = Router(self.config, self.store.memo)
        if self.router.filters() != self.link.filters:
            self.link.subscribe(self.router.filters())
        self.keeper.configure(self.config)
        log.info("Read the configuration again.")

    def _thread_died(self, death: threading.ExceptHookArgs) -> None:
        name = death.thread.name if death.thread else "unknown"
        self._crash = f"The {name} thread has died: {death.exc_value!r}."

    def _finish(self) -> None:
        deadline = time.monotonic() + 2
        self._take_requests(refuse=True)
        if self.influx:
            self.influx.stopping.set()
        while not self.publisher.idle and time.monotonic() < deadline:
            self._poll(0.02)
            self.publisher.send()
        self.link.close(self._waker)
        if self.influx:
            self.influx.join(2)
        with suppress(sqlite3.OperationalError):
            self._save_cursors()
        log.info("Stopped.")
