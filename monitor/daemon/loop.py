"""The daemon's loop. One thread reads the broker, decides, writes the store and publishes."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

from monitor.config.sections.keys import host_and_port
from monitor.config.sections.mqtt import Mqtt
from monitor.config.settings import Config
from monitor.config.stored import composed_leniently
from monitor.daemon import names, systemd
from monitor.daemon.broker import Broker
from monitor.daemon.budgets import BudgetKeeper
from monitor.daemon.clock import SteadyClock
from monitor.daemon.commands import T, WriterCommands
from monitor.daemon.importing import Importer
from monitor.daemon.outlets import Outlets
from monitor.daemon.pipeline import Decider, Pipeline
from monitor.daemon.refits.keeper import ModelKeeper, Types
from monitor.daemon.refits.refitter import Refitter
from monitor.daemon.scoring.keeper import Scorekeeper
from monitor.daemon.solver import TableSolver
from monitor.daemon.sweeper import Sweeper
from monitor.daemon.uploads.desk import Uploads
from monitor.daemon.watchdog import Watchdog
from monitor.daemon.waveforms.analyst import Analyst
from monitor.editing.editor import Editor, check_receivers
from monitor.errors import InputError, Unavailable
from monitor.feeds.keeper import Feeds
from monitor.health import Health
from monitor.inputs.waveforms.jobs import Job, Result
from monitor.journal.changes import Changes
from monitor.journal.delivery import Delivery, Outcome, Outcomes
from monitor.mqtt.client import tls_context
from monitor.mqtt.embedded import free_port
from monitor.mqtt.link import Link
from monitor.mqtt.state import BrokerState
from monitor.sinks.sink import SinkContext
from monitor.store import database, undoing
from monitor.store.renaming import Renamed
from monitor.store.store import Store
from monitor.store.tables import settings
from monitor.store.tables.outbox import Cursor
from monitor.text.notes import note
from monitor.timetable import Timetable
from monitor.web.server import WebServer
from monitor.work.budget.stock import Booking, Stock
from monitor.work.cases.marks import Mark

log = logging.getLogger("monitor")

_RETRY_SECONDS = 1.0
_SEND_SECONDS = 0.1
_SWEEP_SECONDS = 0.5
_SET_AT_START = ("store", "influx", "web", "home_assistant", "cluster")


class Daemon:
    """The monitor on one box. `run` is the writer's thread, and the other methods are for any.

    Those that return a future queue a command, and raise queue.Full if the writer is too far behind.
    `reload` reads the configuration anew.
    """

    def __init__(self, config: Config, reload: Callable[[], Config] | None = None) -> None:
        self.config, self._reload = config, reload
        self.health, self._commands = Health(), WriterCommands()
        self._watchdog = Watchdog(self.health)
        self._stopping, self._retry_at = False, 0.0

    def run(self) -> None:
        """Works until `stop`. Raises InputError or Failure if it cannot start or go on."""
        with ExitStack() as stack:
            stack.callback(self._commands.close)
            with database.errors_named(self.config.store.path):
                self._open(stack)
            systemd.notify("READY=1")
            while not self._stopping:
                self._turn()
            systemd.notify("STOPPING=1")
            self._finish()

    def handle_signals(self) -> None:
        """Takes over the process's signals, and the deaths of its threads."""
        systemd.on_signals(self.stop, self.reload)
        threading.excepthook = self._watchdog.thread_died

    def stop(self) -> None:
        """Ends `run` after the step in hand."""
        self._stopping = True
        self._commands.wake()

    def reload(self) -> None:
        """Has the configuration read again."""
        self._commands.post(self._reconfigure, writes=False)

    def submit(self, delivery: Delivery) -> Future[Outcome]:
        """Hands in messages. The future is done once they are on disk."""
        return self._commands.submit(delivery)

    def analyse(self, job: Job) -> Future[Result]:
        """Has a waveform turned into readings, which are yet to be submitted."""
        return self._analyst.submit(job, may_refuse=True)

    def call(self, command: Callable[[Store], T]) -> Future[T]:
        """Runs a command on the store. That happens between two steps, so it has to be short."""
        return self._commands.ask(lambda: command(self.store))

    def mark(self, marks: list[Mark]) -> Future[None]:
        """Stores what people have said of cases."""
        return self._commands.ask(lambda: self.decider.mark(marks))

    def book(self, part: str, booking: Booking) -> Future[Stock]:
        """Stores an order, a delivery or a count of a spare part."""

        def booked() -> Stock:
            stock = self.budgets.book(part, booking)
            self._follow_stock()
            return stock

        return self._commands.ask(booked)

    def rename(self, old: str, new: str) -> Future[Renamed]:
        """Gives an asset another name, or merges two."""

        def renamed() -> Renamed:
            done = names.rename(self.store, self.config, old, new)
            for part in (self.decider, self._scorekeeper):
                part.configure(self.config)
            return done

        return self._commands.ask(renamed)

    def erase(self, upload: int) -> Future[set[str]]:
        """Takes some of an upload's rows out of the journal. The answer is their assets."""

        def erased() -> set[str]:
            if assets := undoing.erase_some(self.store, upload):
                self.decider.configure(self.config)
            return assets

        return self._commands.ask(erased)

    def score(self) -> Future[bool]:
        """Brings the track record up to date. The answer is whether it is complete."""
        answer: Future[bool] = Future()

        def begin() -> None:
            self._scorekeeper.ask().add_done_callback(lambda done: answer.set_result(done.result()))

        try:
            self._commands.ask(begin, writes=False)
        except queue.Full:
            answer.set_result(False)
        return answer

    def decide_again(self, asset: str) -> None:
        """Replaces an asset's damaged latest decision. If it cannot now, the next reader asks again."""
        with suppress(queue.Full):
            self._commands.ask(lambda: self.decider.decide_again(asset))

    @property
    def link(self) -> Link:
        """The link to the broker."""
        return self._broker.link

    @property
    def broker_state(self) -> BrokerState:
        """How things stand with the broker."""
        return self.link.state

    def _open(self, stack: ExitStack) -> None:
        config, health, wake = self.config, self.health, self._commands.wake
        store = self.store = Store(config.store.path, still_working=systemd.still_starting)
        stack.callback(store.close)
        database.verify_in_background(store.path, health.damaged)
        config = self._with_stored(config)
        self._asked_broker = config.mqtt
        if not (config.layers.has_file or "listen" in config.mqtt.model_fields_set):
            config = config.model_copy(update={"mqtt": _on_a_free_port(config.mqtt)})
        self._clock = SteadyClock(store.reader.latest_time() / 1e6)
        timetable = self._timetable = Timetable()
        stack.callback(timetable.stop)
        self._models = ModelKeeper(config, store, self._use)
        self.budgets = BudgetKeeper(store, lambda: self.config, self.call)
        config = config.model_copy(update={"types": self._models.load(config.assets)})
        config = self.config = self.budgets.stocked(config)
        self.refits = Refitter(self._models, store.path, health, self.call, timetable)
        stack.callback(self.refits.stop)
        self._analyst = Analyst(config, health, wake)
        stack.callback(self._analyst.stop)
        self._join_broker()
        stack.callback(lambda: self._broker.stop())
        self.decider, self._importer = self._decider(stack), Importer(store, self.submit)
        self._scorekeeper = Scorekeeper(store, config)
        context = SinkContext(lambda: self.config, store, health, wake, timetable)
        self._outlets = Outlets(context, self.link, self._watchdog, [self._scorekeeper.cursor])
        self.editor = Editor(self, store)
        self.uploads = Uploads(self, store)
        stack.callback(self.uploads.stop)
        self._report_set_aside()
        if config.web.enabled and (web := WebServer.open(self)):
            stack.callback(web.stop)
            self._watchdog.parts["web server"] = web.is_alive
            if self.editor.is_setting_up:
                log.info(note("settings.first_run", listen=config.web.listen))
        self._sweeper = Sweeper(store, config, health, self.decider)
        self._feeds = Feeds(self)
        stack.callback(self._feeds.stop)
        timetable.every(_SWEEP_SECONDS, partial(self._commands.post, self._sweep))

    def _decider(self, stack: ExitStack) -> Decider:
        if self.store.past.memo("cluster"):
            raise InputError(note("daemon.clusters_store", path=str(self.store.path)))
        tables = self.store.path.with_name(f"{self.store.path.stem}-tables")
        return Pipeline(self.store, self.config, solver=TableSolver(tables))

    def _turn(self) -> None:
        self._watchdog.beat()
        self._timetable.restart_if_stalled()
        try:
            with database.errors_named(self.store.path):
                if time.monotonic() < self._retry_at:
                    self._wait_for_retry()
                else:
                    self._work()
        except database.Unwritable as error:
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            self.health.set("store", note("daemon.store_waits", fault=error.args[0]))
        except Unavailable:
            self._retry_at = time.monotonic() + _RETRY_SECONDS / 5

    def _wait_for_retry(self) -> None:
        self._poll(0.25)
        self._commands.refuse()
        self._commands.run()
        self._send()

    def _work(self) -> None:
        store, consumer, commands = self.store, self._broker.consumer, self._commands
        busy, written = self.decider.busy, store.writes
        self._poll(0.0 if consumer or commands or busy else self._scorekeeper.rest(0.25))
        if busy and store.past.backlog_is_full():
            outcomes = self.decider.step([])
        else:
            with commands.deliveries() as requested:
                came = consumer.batch(self._clock.now()) + requested
                came = names.by_own_names(came, self.config.assets, store.past)
                outcomes = self.decider.step(came)
            # The broker forgets a message once it is acknowledged, so the commit comes first.
            consumer.acknowledge()
        self._count(outcomes)
        commands.answer(outcomes, store.past.assets_behind)
        commands.run()
        self._importer.step()
        if store.writes > written:
            self.health.set("store", None)
        self._send()
        self._scorekeeper.step()

    def _poll(self, timeout: float) -> None:
        self.link.poll(timeout, self._commands.wakeup)

    def _count(self, outcomes: Outcomes) -> None:
        counts = self.health.counts
        counts["accepted"] += sum(outcome.accepted for _, outcome in outcomes)
        counts["duplicate"] += sum(outcome.duplicates for _, outcome in outcomes)
        counts["rejected"] += sum(len(outcome.errors) for _, outcome in outcomes)

    def _send(self) -> None:
        """Catches up on the outbox before the next batch, unless the other side is slow."""
        deadline = time.monotonic() + _SEND_SECONDS
        while sum(sink.send() for sink in self._outlets.sinks) and time.monotonic() < deadline:
            if not self.link.is_reading:
                break  # No confirmation can come.
            self.link.await_answers(self._commands.wakeup)
        self.link.flush()

    def _sweep(self) -> None:
        if not self._stopping:
            self._watchdog.check()
        self._outlets.step()
        self._sweeper.follow_stops(self.config)
        with self.store.transaction():
            self._sweeper.sweep(self._clock.now(), self.cursors)
            if not (self._broker.consumer or self.decider.busy):
                self.store.use_idle_time()
            self._broker.remember()
        self._feeds.tick()
        self._follow_stock()
        self.budgets.review()

    def _follow_stock(self) -> None:
        if self.budgets.has_news():
            self._use(self.config.types)

    def _reconfigure(self) -> None:
        if self._reload is None:
            return
        try:
            new = self._with_stored(self._reload())
            check_receivers(new)
            if new.mqtt.ca or new.mqtt.cert:
                tls_context(new.mqtt)
        except InputError as error:
            log.error("The old configuration stays in force.\n%s", error)
            return
        if later := [k for k in _SET_AT_START if getattr(new, k) != getattr(self.config, k)]:
            log.warning("The changes to %s take effect at the next start.", " and ".join(later))
        self.adopt(new)
        log.info("Read the configuration again.")

    def adopt(self, config: Config) -> None:
        """Goes by a configuration that has been checked. It is for a command, on the writer's thread."""
        old, moves = self.config, config.mqtt != self._asked_broker
        kept = {key: getattr(old, key) for key in (*_SET_AT_START, "mqtt")}
        if moves:
            self._leave_broker(for_another=config.mqtt.url != old.mqtt.url)
            self._asked_broker, kept["mqtt"] = config.mqtt, _on_a_free_port(config.mqtt)
        self._use(self._models.load(config.assets), config.model_copy(update=kept))
        if moves:
            self._join_broker()
            self._outlets.publish_by(self.link)
        if config.notify != old.notify:
            self._outlets.renew_receivers()
        self._report_set_aside()
        self._sweeper.note_new_stops()
        self._timetable.start_afresh()

    @property
    def cursors(self) -> list[Cursor]:
        """How far each sink has got."""
        return self._outlets.cursors

    def _with_stored(self, config: Config) -> Config:
        """The store's own settings count, should they not be those that were loaded with the files."""
        stored = settings.entries(self.store.sql)
        if stored == config.layers.stored:
            return config
        return composed_leniently(replace(config.layers, stored=stored))

    def _report_set_aside(self) -> None:
        fault, aside = None, self.config.layers.set_aside
        for key, why in list(aside.items())[:1]:
            entry = ".".join(filter(None, key))
            fault = note("settings.set_aside", count=len(aside), entry=entry, why=why)
        if fault or "settings" in self.health.faults():
            self.health.set("settings", fault)

    def _join_broker(self) -> None:
        wake = self._commands.wake
        self._broker = Broker(self.config, self.store, self.health, wake, self._analyst)

    def _leave_broker(self, for_another: bool) -> None:
        """What it has not had acknowledged stays with it. The next gets all that is retained."""
        self.store.save_cursors(self.cursors)
        session = {"filters": b"[]", "delivered": b"[]"} if for_another else {}
        self.store.commit(Changes(memos=session | {"putting back": b"1"}))
        self.link.close(self._commands.wakeup)
        self._broker.stop()
        self.health.forget("broker")

    def _use(self, types: Types, base: Config | None = None) -> None:
        self.config = self.budgets.stocked(
            (base or self.config).model_copy(update={"types": types})
        )
        for part in (self._analyst, self._broker, self.decider, self._scorekeeper):
            part.configure(self.config)

    def _finish(self) -> None:
        deadline = time.monotonic() + 2
        self._commands.refuse()
        while (
            not all(sink.is_idle() for sink in self._outlets.sinks) and time.monotonic() < deadline
        ):
            self._poll(0.02)
            self._send()
        self.link.close(self._commands.wakeup)
        for sink in self._outlets.sinks:
            sink.close()
        with suppress(database.Unwritable):
            self.store.save_cursors(self.cursors)
        log.info("Stopped.")


def _on_a_free_port(mqtt: Mqtt) -> Mqtt:
    """Another broker may have the usual port, and only a daemon that runs can be told of it."""
    host, port = host_and_port(mqtt.listen)
    if mqtt.url or (free := free_port(port)) == port:
        return mqtt
    log.warning(note("settings.other_port", listen=mqtt.listen, other=f"{host}:{free}"))
    return mqtt.model_copy(update={"listen": f"{host}:{free}"})
