"""Runs the real daemon, and talks to it through the broker alone, as a plant would."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory

import msgspec
from paho.mqtt.client import MQTTMessage

from monitor.cli.demo.plant import HERE, Visit
from monitor.config.file import read_toml, validated
from monitor.config.settings import Config
from monitor.daemon.loop import Daemon
from monitor.errors import Failure
from monitor.fleet.decision import Decision
from monitor.mqtt.embedded import free_port
from monitor.mqtt.link import address_of, make_client
from monitor.mqtt.sender import as_published

_PATIENCE = 60.0


class Session:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.latest: dict[str, Decision] = {}
        self._decisions: SimpleQueue[Decision] = SimpleQueue()
        self._client = make_client(config.mqtt, "demo-plant", "3.1.1", persistent=False)
        subscribed = threading.Event()
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = self._on_message
        self._client.connect(*address_of(config.mqtt))
        self._client.subscribe("monitor/+/decision", qos=1)
        self._client.loop_start()
        subscribed.wait(_PATIENCE)

    def send(self, visits: Iterable[Visit]) -> list[Decision]:
        """Publishes the visits, and returns the decisions as the broker delivers them."""
        messages = [message for visit in visits for message in visit]
        for message in messages:
            self._client.publish(*as_published("monitor", message), qos=1)
        decisions: list[Decision] = []
        # The user may send messages too, so an answer can be missing or one too many.
        with suppress(Empty):
            while len(decisions) < len(messages) or not self._decisions.empty():
                decisions.append(self._decisions.get(timeout=5 if self.latest else _PATIENCE))
                self.latest[decisions[-1].asset] = decisions[-1]
        if not self.latest:
            raise Failure("No decision came back from the broker.")
        return decisions

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _on_message(self, _client: object, _data: object, message: MQTTMessage) -> None:
        if message.payload:
            self._decisions.put(msgspec.json.decode(message.payload, type=Decision))


@contextmanager
def session() -> Iterator[Session]:
    with TemporaryDirectory(prefix="monitor-demo-") as folder:
        table = read_toml(HERE / "types.toml")
        table["mqtt"] = {"listen": f"127.0.0.1:{free_port(1883)}"}
        table["web"] = {"listen": f"127.0.0.1:{free_port(8750)}"}
        config = validated(table, Path(folder, "monitor.toml"))
        daemon = Daemon(config)
        thread = threading.Thread(target=daemon.run, name="daemon", daemon=True)
        thread.start()
        try:
            _wait_for(lambda: daemon.health.faults().get("broker", "") is None, thread)
            running = Session(config)
            try:
                yield running
            finally:
                running.close()
        finally:
            daemon.stop()
            thread.join(10)


def _wait_for(ready: Callable[[], bool], thread: threading.Thread) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not ready():
        if not thread.is_alive() or time.monotonic() > deadline:
            raise Failure("The demo's daemon did not start.")
        time.sleep(0.02)
