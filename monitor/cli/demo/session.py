"""Runs the real daemon, and sends it readings and events through the broker, as a plant would."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory

import msgspec
from paho.mqtt.client import MQTTMessage

from monitor.cli.demo.plant import HERE, Message
from monitor.config.file import read_toml, validated
from monitor.config.settings import Config
from monitor.daemon.loop import Daemon
from monitor.errors import Failure
from monitor.fleet.decision import Decision
from monitor.inputs.waveforms.jobs import Job
from monitor.mqtt.client import address_of, make_client
from monitor.mqtt.embedded import free_port
from monitor.mqtt.sender import as_published
from monitor.text.notes import note
from monitor.work.cases.marks import Mark

_PATIENCE = 60.0
# In how many weeks each begins, and the crew's hours.
_STOPS = {"Short stop": (4, 24), "Yearly stop": (17, 120)}


class Session:
    """The plant's side of a running demo: it publishes messages, and hears the decisions."""

    def __init__(self, config: Config, daemon: Daemon, run: Future[None]) -> None:
        self.config, self._daemon, self._run = config, daemon, run
        self._latest: dict[str, Decision] = {}
        self._heard = False
        self._decisions: SimpleQueue[Decision] = SimpleQueue()
        self._client = make_client(config.mqtt, "demo-plant", "3.1.1", persistent=False)
        subscribed = threading.Event()
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = self._on_message
        self._client.connect(*address_of(config.mqtt))
        self._client.subscribe("monitor/+/decision", qos=1)
        self._client.loop_start()
        subscribed.wait(_PATIENCE)

    @property
    def latest(self) -> dict[str, Decision]:
        """A copy, since the client's thread goes on writing."""
        return self._latest.copy()

    def send(self, messages: list[Message]) -> list[Decision]:
        """Publishes them, and returns the decisions as the broker delivers them."""
        return self.publish([as_published("monitor", message) for message in messages])

    def publish(
        self, messages: Sequence[tuple[str, str | bytes]], patience: float = 5
    ) -> list[Decision]:
        """The same for topics and payloads. It waits so many seconds for each decision."""
        if self._run.done():
            raise Failure(note("demo.stopped", why=str(self._run.exception())))
        for topic, payload in messages:
            self._client.publish(topic, payload, qos=1)
        decisions: list[Decision] = []
        # The user may send messages too, so an answer can be missing or one too many.
        with suppress(Empty):
            while len(decisions) < len(messages) or not self._decisions.empty():
                decisions.append(
                    self._decisions.get(timeout=patience if self._heard else _PATIENCE)
                )
                self._heard = True
        if not self._heard:
            raise Failure(note("demo.no_decision"))
        return decisions

    def plan_a_job(self) -> None:
        """The replacement that can wait longest gets a day and an order number."""
        due = [
            (d.replace_at, d.asset)
            for d in self.latest.values()
            if d.action == "replace" and d.replace_at
        ]
        if due:
            (by, asset), now = max(due), datetime.now(UTC)
            day = max(by, now).astimezone(self.config.site.zone).date()
            plan = Mark(
                asset, now, work="replace", state="planned", planned_for=day, order="WO-1042",
                note="The spare is in the store.", by="The planner",
            )  # fmt: skip
            self._daemon.mark([plan]).result(_PATIENCE)

    def close(self) -> None:
        """Leaves the broker."""
        self._client.disconnect()
        self._client.loop_stop()

    def _on_message(self, _client: object, _data: object, message: MQTTMessage) -> None:
        if message.payload:
            decision = msgspec.json.decode(message.payload, type=Decision)
            self._latest[decision.asset] = decision
            self._decisions.put(decision)
        else:
            self._latest.pop(message.topic.split("/")[1], None)


def _configured(folder: Path, port: int | None) -> Config:
    """Of the environment it takes only where to listen: the rest may name a real broker or store."""
    table, given = read_toml(HERE / "types.toml"), os.environ.get
    table["mqtt"] = {"listen": given("MONITOR_MQTT__LISTEN") or f"127.0.0.1:{free_port(1883)}"}
    listen = None if port else given("MONITOR_WEB__LISTEN")
    table["web"] = {
        "listen": listen or f"127.0.0.1:{port or free_port(8750)}",
        "token": given("MONITOR_WEB__TOKEN") or None,
    }
    table["stops"] = [
        {"name": name, "start": date.today() + timedelta(weeks=weeks), "hours": hours}
        for name, (weeks, hours) in _STOPS.items()
    ]
    return validated(table, folder / "monitor.toml")


@contextmanager
def session(port: int | None) -> Iterator[Session]:
    """Runs a daemon with a store of its own for as long as the context lasts."""
    with TemporaryDirectory(prefix="monitor-demo-") as folder:
        config = _configured(Path(folder), port)
        daemon = Daemon(config)
        thread = ThreadPoolExecutor(1, "daemon")
        run = thread.submit(daemon.run)
        try:
            _wait_for(lambda: daemon.health.faults().get("broker", "") is None, run)
            # An empty job has the analysis of waveforms loaded while the other assets' past is sent.
            daemon.analyse(Job(0))
            running = Session(config, daemon, run)
            try:
                yield running
            finally:
                running.close()
        finally:
            daemon.stop()
            thread.shutdown()


def _wait_for(ready: Callable[[], bool], run: Future[None]) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not ready():
        if run.done() or time.monotonic() > deadline:
            error = run.exception() if run.done() else None
            if (
                isinstance(error, Failure)
                and error.note
                and error.note.code == "http.cannot_listen"
            ):
                raise Failure(note("demo.port_taken", **error.note.figures))
            raise Failure(error or note("demo.not_started"))
        time.sleep(0.02)
