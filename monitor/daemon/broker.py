"""The daemon's side of MQTT, put together."""

import json
from collections.abc import Callable

from monitor.config.settings import Config
from monitor.daemon.arrivals import Arrivals
from monitor.health import Health
from monitor.journal.changes import Changes
from monitor.mqtt.embedded import EmbeddedBroker
from monitor.mqtt.link import Link
from monitor.mqtt.router import Router
from monitor.mqtt.state import BrokerState
from monitor.store.store import Store


class Broker:
    def __init__(
        self, config: Config, store: Store, health: Health, wake: Callable[[], None]
    ) -> None:
        self._store, self.state = store, BrokerState(health)
        router = Router(config, store.past.memo)
        self.link = Link(config.mqtt, router.filters(), health, wake)
        self.link.stale_filters = json.loads(store.past.memo("filters") or "[]")
        self.arrivals = Arrivals(self.link, router, health)
        self._embedded = None if config.mqtt.url else EmbeddedBroker(config.mqtt.listen)

    def configure(self, config: Config) -> None:
        router = self.arrivals.router = Router(config, self._store.past.memo)
        if router.filters() != self.link.filters:
            self.link.subscribe(router.filters())

    def remember(self) -> None:
        """A persistent session keeps its topics, so those that were dropped must be known."""
        filters = json.dumps(self.link.filters).encode()
        if self.link.online and self._store.past.memo("filters") != filters:
            self._store.commit(Changes(memos={"filters": filters}))

    def is_alive(self) -> bool:
        return self._embedded is None or self._embedded.is_alive()

    def stop(self) -> None:
        if self._embedded:
            self._embedded.stop()
