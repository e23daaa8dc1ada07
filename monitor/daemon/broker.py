"""The daemon's side of MQTT, put together, and what the store remembers of it."""

import json
from collections.abc import Callable

from monitor.config.settings import Config
from monitor.daemon.consumer import Consumer
from monitor.daemon.waveforms.analyst import Analyst
from monitor.daemon.waveforms.line import WaitingLine
from monitor.health import Health
from monitor.journal.changes import Changes
from monitor.mqtt.embedded import EmbeddedBroker
from monitor.mqtt.link import Link
from monitor.mqtt.router import Router
from monitor.mqtt.session import Session, first_client_id
from monitor.mqtt.state import BrokerState
from monitor.mqtt.subscriptions import Subscriptions
from monitor.store.store import Store


class Broker:
    """Holds the link, its consumer and any embedded broker."""

    def __init__(
        self,
        config: Config,
        store: Store,
        health: Health,
        wake: Callable[[], None],
        analyst: Analyst,
    ) -> None:
        self._store, self._settings, self.state = store, config.mqtt, BrokerState(health)
        self.state.sure = () if config.mqtt.url else (f"{config.mqtt.prefix}/+/",)
        router, former = self._router(config), self._recall("filters")
        session = Session(
            config.mqtt.client_id or self._own_id(),
            chosen=config.mqtt.client_id is not None,
            # The embedded broker is known to forget.
            expected=bool(former and config.mqtt.url),
            state=self.state,
        )
        subscriptions = Subscriptions(router.filters(), former, self.state, router.optional)
        self.link = Link(config.mqtt, session, subscriptions, self.state, wake)
        self.state.delivered = dict.fromkeys(self._recall("delivered"), True)
        self._line = WaitingLine(analyst, config.assets)
        self.consumer = Consumer(self.link, router, self._line)
        self._embedded = None if config.mqtt.url else EmbeddedBroker(config.mqtt.listen)

    def configure(self, config: Config) -> None:
        """Routes and subscribes by a new configuration."""
        router, self._line.assets = self._router(config), config.assets
        self.consumer.route_by(router)
        if router.filters() != self.link.subscriptions.filters:
            self.link.subscribe(router.filters())

    def remember(self) -> None:
        """Saves the client id and the subscriptions for the next start, if they have changed."""
        delivered = [topic for topic, came in self.state.delivered.items() if came]
        memos = {"delivered": json.dumps(delivered).encode()}
        if self._settings.client_id is None:
            memos["client_id"] = self.link.session.client_id.encode()
        if self.link.online:
            held = self.link.subscriptions.filters + self.link.subscriptions.former
            memos["filters"] = json.dumps(held).encode()
        if news := {key: new for key, new in memos.items() if self._store.past.memo(key) != new}:
            self._store.commit(Changes(memos=news))

    def stop(self) -> None:
        """Stops the embedded broker, if there is one."""
        if self._embedded:
            self._embedded.stop()

    def _router(self, config: Config) -> Router:
        return Router(config, self._store.past.memo, self.state.want_discovery)

    def _own_id(self) -> str:
        """It is in the store, so that a backup, restored on any machine, resumes the session."""
        if not (own := self._store.past.memo("client_id")):
            own = first_client_id(self._store.path, self._settings.prefix).encode()
            self._store.commit(Changes(memos={"client_id": own}))
        return own.decode()

    def _recall(self, key: str) -> list[str]:
        return list(json.loads(self._store.past.memo(key) or "[]"))
