"""The daemon's loop. One thread reads the broker, decides, writes the store and publishes."""

import logging
import signal
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from datetime import UTC, datetime

from monitor.config.settings import Config
from monitor.daemon import systemd
from monitor.daemon.broker import Broker
from monitor.daemon.clock import ClockWatch, SteadyClock, Sweeper
from monitor.daemon.commands import T, WriterCommands
from monitor.daemon.importing import Importer
from monitor.daemon.pipeline import Decider, Pipeline
from monitor.daemon.refits.keeper import ModelKeeper, Types
from monitor.daemon.refits.refitter import Refitter
from monitor.daemon.requests import Requests
from monitor.daemon.scoring.keeper import Scorekeeper
from monitor.daemon.solver import TableSolver
from monitor.errors import Failure, InputError, Unavailable
from monitor.health import Health
from monitor.journal.delivery import Delivery, Outcome, Outcomes
from monitor.sinks.configured import open_sinks
from monitor.store import database
from monitor.store.retention import Retention
from monitor.store.store import Store
from monitor.store.tables.outbox import Cursor
from monitor.timetable import Timetable
from monitor.web.server import WebServer
from monitor.work.cases.marks import Mark
from monitor.work.stops.following import marks_to_follow

log = logging.getLogger("monitor")

_RETRY_SECONDS = 1.0
_SEND_SECONDS = 0.1
_FOLLOW_SECONDS = 600.0
_SET_AT_START = ("mqtt", "store", "influx", "web", "notify", "home_assistant", "cluster")


class Daemon:
    def __init__(self, config: Config, reload: Callable[[], Config] | None = None) -> None:
        self.config, self._reload = config, reload
        self.health = Health()
        self.cursors: list[Cursor] = []
        self.beat = time.monotonic()
        self._requests, self._commands = Requests(), WriterCommands()
        self._waker, self._bell = socket.socketpair()
        self._waker.setblocking(False)
        self._bell.setblocking(False)
        self._stopping = self._reloading = self._busy = False
        self._crash: str | None = None
        self._parts: dict[str, Callable[[], bool]] = {}
        self._undecided: set[str] = set()
        self._retry_at = self._follow_at = 0.0

    def run(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._waker.close)
            stack.callback(self._bell.close)
            with database.errors_named(self.config.store.path):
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
        answer = self._requests.submit(delivery)
        self.wake()
        return answer

    def call(self, command: Callable[[Store], T]) -> Future[T]:
        """For other threads. It runs between two steps, so it has to be short."""
        answer = self._commands.submit(command)
        self.wake()
        return answer

    def mark(self, marks: list[Mark]) -> Future[None]:
        """For other threads."""
        return self.call(lambda _: self.decider.mark(marks))

    def score(self) -> Future[bool]:
        """For other threads. Brings the track record up to date."""
        answer = self._scorekeeper.ask()
        self.wake()
        return answer

    def decide_again(self, asset: str) -> None:
        """For other threads, which have found its latest decision damaged."""
        self._undecided.add(asset)
        self.wake()

    def _open(self, stack: ExitStack) -> None:
        config = self.config
        store = self.store = Store(config.store.path, still_working=systemd.still_starting)
        stack.callback(store.close)
        database.verify_in_background(store.path, self.health.damaged)
        self.clock = SteadyClock(store.reader.latest_time() / 1e6)
        self._watch = ClockWatch(store, self.health, may_redate=config.cluster is None)
        self._timetable = Timetable()
        stack.callback(self._timetable.stop)
        self._models = ModelKeeper(config, store, self._use)
        config = self.config = config.model_copy(update={"types": self._models.load(config.types)})
        self.refits = Refitter(self._models, store.path, self.health, self.call, self._timetable)
        stack.callback(self.refits.stop)
        broker = self._broker = Broker(config, store, self.health, self.wake)
        stack.callback(broker.stop)
        self.link, self._arrivals, self.broker_state = broker.link, broker.arrivals, broker.state
        self.decider, self._busy = self._decider(stack), True
        self._importer, self._retention = (
            Importer(store, self._requests),
            Retention(store, config.store),
        )
        self.sinks = open_sinks(
            lambda: self.config, store, self.link, self.health, self.wake, self._timetable
        )
        self.cursors = [cursor for sink in self.sinks for cursor in sink.cursors]
        self._scorekeeper = Scorekeeper(store, self.config)
        self.cursors.append(self._scorekeeper.cursor)
        self._parts |= {sink.title: sink.is_alive for sink in self.sinks}
        if config.web.enabled and (web := WebServer.open(self)):
            stack.callback(web.stop)
            self._parts["web server"] = web.is_alive
        self._sweeper = Sweeper(self._timetable, self.wake)

    def _decider(self, stack: ExitStack) -> Decider:
        if self.store.past.memo("cluster"):
            raise InputError(
                f"{self.store.path} is a cluster's copy. Set [cluster], or another `store.path`."
            )
        tables = self.store.path.with_name(f"{self.store.path.stem}-tables")
        return Pipeline(self.store, self.config, solver=TableSolver(tables))

    def _turn(self) -> None:
        now = time.monotonic()
        if now - self.beat >= 0.5:
            self.beat = now
            systemd.notify("WATCHDOG=1")
        blocked = now < self._retry_at
        work = self._arrivals or self._requests or self._commands or self._busy
        self._poll(0.25 if blocked else 0.0 if work else self._scorekeeper.rest(0.25))
        try:
            with database.errors_named(self.store.path):
                if blocked:
                    self._requests.refuse()
                    self._commands.refuse()
                else:
                    self._work()
                self._send()
                if not blocked:
                    self._scorekeeper.step()
        except database.Unwritable as error:
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            self.health.set(
                "store", f"{error} Messages wait at the broker, and work resumes by itself."
            )
        except Unavailable:
            self._retry_at = time.monotonic() + _RETRY_SECONDS / 5
        if self._reloading:
            self._reconfigure()

    def _poll(self, timeout: float) -> None:
        self.link.poll(timeout, self._waker)
        with suppress(BlockingIOError):
            self._waker.recv(4096)

    def _work(self) -> None:
        written = self.store.writes
        while self._undecided:
            self.decider.decide_again(self._undecided.pop())
        if self._busy and self.store.past.backlog_is_full():
            self._note(self.decider.step([]))
        else:
            with self._requests.batch() as requested:
                outcomes = self.decider.step(self._arrivals.batch(self._now()) + requested)
            # The broker forgets a message once it is acknowledged, so the commit comes first.
            self._arrivals.acknowledge()
            self._note(outcomes)
        self._commands.run(self.store)
        self._importer.step()
        if self._sweeper.take():
            self._sweep()
        self._busy = self.decider.busy
        if self.store.writes > written:
            self.health.set("store", None)

    def _now(self) -> int:
        return round(self.clock.now() * 1e6)

    def _note(self, outcomes: Outcomes) -> None:
        counts = self.health.counts
        counts["accepted"] += sum(outcome.accepted for _, outcome in outcomes)
        counts["duplicate"] += sum(outcome.duplicates for _, outcome in outcomes)
        counts["rejected"] += sum(len(outcome.errors) for _, outcome in outcomes)
        self._requests.answer(outcomes, lambda: self.store.past.assets_behind(-1))

    def _send(self) -> None:
        """Catches up on the outbox before the next batch, unless the other side is slow."""
        deadline = time.monotonic() + _SEND_SECONDS
        while sum(sink.send() for sink in self.sinks) and time.monotonic() < deadline:
            if not self.link.is_reading:
                break  # No confirmation can come.
            self._poll(0.01)
        self.link.flush()

    def _sweep(self) -> None:
        for name, alive in self._parts.items():
            if not alive() and not self._stopping:
                self._crash = self._crash or f"The {name} has died."
        if self._crash:
            raise Failure(f"{self._crash} Nothing that was acknowledged is lost. Start again.")
        self._follow_stops()
        with self.store.transaction():
            trusted = self._watch.trusted(self.clock.now())
            self.decider.sweep(self.clock.now())
            if not (self._arrivals or self._busy):
                self.store.use_idle_time()
            self._retention.step(round(trusted * 1e6), self.cursors)
            self.store.save_cursors(self.cursors)
            self._broker.remember()

    def _follow_stops(self) -> None:
        """At a start and a reload. It is done again now and then, as a bridge's store may lag."""
        config, cases = self.config, self.store.cases
        if time.monotonic() < self._follow_at:
            return
        plant = config.cluster.plant if config.cluster else ""
        ours = (case for case in cases.live() if not plant or case.plant in ("", plant))
        marks = list(marks_to_follow(ours, config.stops, config.site.zone, datetime.now(UTC)))
        with suppress(Unavailable):
            if marks:
                self.decider.mark(marks)
            self._follow_at = time.monotonic() + _FOLLOW_SECONDS

    def _reconfigure(self) -> None:
        self._reloading = False
        if self._reload is None:
            return
        try:
            new = self._reload()
        except InputError as error:
            log.error("The old configuration stays in force.\n%s", error)
            return
        if later := [
            key for key in _SET_AT_START if getattr(new, key) != getattr(self.config, key)
        ]:
            log.warning("The changes to %s take effect at the next start.", " and ".join(later))
        reread = {key: getattr(new, key) for key in ("sources", "site", "stops")}
        self.config = self.config.model_copy(update=reread)
        self._use(self._models.load(new.types))
        self._follow_at = 0.0
        self._timetable.start_afresh()
        log.info("Read the configuration again.")

    def _use(self, types: Types) -> None:
        self.config = self.config.model_copy(update={"types": types})
        self._broker.configure(self.config)
        self.decider.configure(self.config)
        self._scorekeeper.configure(self.config)
        self._busy = True

    def _thread_died(self, death: threading.ExceptHookArgs) -> None:
        name = death.thread.name if death.thread else "unknown"
        self._crash = f"The {name} thread has died: {death.exc_value!r}."

    def _finish(self) -> None:
        deadline = time.monotonic() + 2
        self._requests.refuse()
        self._commands.refuse()
        while not all(sink.is_idle() for sink in self.sinks) and time.monotonic() < deadline:
            self._poll(0.02)
            self._send()
        self.link.close(self._waker)
        for sink in self.sinks:
            sink.close()
        with suppress(database.Unwritable):
            self.store.save_cursors(self.cursors)
        log.info("Stopped.")
