"""Sends the outbox to the broker, in order, and knows how far the broker has confirmed it."""

from collections import deque
from functools import lru_cache

from monitor.config.settings import HomeAssistant
from monitor.inputs.payloads import topics
from monitor.mqtt.link import Link
from monitor.sinks.home_assistant import Discovery
from monitor.store.store import Store

_READ_AHEAD = 1000
_level = lru_cache(maxsize=4096)(topics.encode)


class Publisher:
    def __init__(
        self, store: Store, link: Link, discovery: HomeAssistant | None, plant: str = ""
    ) -> None:
        self.store, self.link, self.plant = store, link, plant
        self.prefix = link.settings.prefix
        self.confirmed = self._read = store.cursor("mqtt")
        self._connection = -1
        # Topic, body, retain, and the outbox entry that is done once this is confirmed.
        self._ready: deque[tuple[str, bytes, bool, int]] = deque()
        self._sent: dict[int, int] = {}
        link.confirm = self._confirm
        self._discovery = (
            Discovery(discovery.prefix, self.prefix) if discovery and discovery.enabled else None
        )
        # The last asset of the store that Home Assistant has been told of, while that is under way.
        self._introduced: str | None = None

    @property
    def busy(self) -> bool:
        return self.link.online and bool(self._ready)

    @property
    def idle(self) -> bool:
        return not self.link.online or not (self._ready or self._sent)

    def send(self) -> None:
        link = self.link
        if not link.online:
            return
        if link.connection != self._connection:
            self._connection, self._read = link.connection, self.confirmed
            self._ready.clear()
            self._sent.clear()
            self._introduced = "" if self._discovery else None
        publish = link.publisher()
        while len(self._sent) < link.window and (self._ready or self._fill()):
            topic, body, retain, place = self._ready.popleft()
            self._sent[publish(topic, body, retain)] = place

    def _confirm(self, mid: int) -> None:
        # A broker confirms in the order in which it received.
        if self.link.connection == self._connection:
            self.confirmed = max(self.confirmed, self._sent.pop(mid, 0))

    def _fill(self) -> bool:
        while not self._ready and (entries := self.store.outbox_after(self._read, _READ_AHEAD)):
            for place, kind, asset, plant, body in entries:
                if kind == "quiet" or (plant and self.plant and plant != self.plant):
                    continue
                if self._discovery and asset:
                    self._tell_home_assistant(self._discovery.messages(asset, body, kind))
                if kind == "rejected":
                    self._ready.append((f"{self.prefix}/rejected", body, False, place))
                elif kind == "clear":
                    for last, done in (("decision", place - 1), ("status", place)):
                        self._ready.append(
                            (f"{self.prefix}/{_level(asset)}/{last}", b"", True, done)
                        )
                else:
                    self._ready.append((f"{self.prefix}/{_level(asset)}/{kind}", body, True, place))
            self._read = entries[-1][0]
        while not self._ready and self._discovery and self._introduced is not None:
            latest = self.store.latest_after(self._introduced, _READ_AHEAD)
            self._introduced = latest[-1][0] if latest else None
            for asset, body in latest:
                self._tell_home_assistant(
                    self._discovery.messages(asset, body, "decision", again=True)
                )
        if not self._ready and not self._sent:
            self.confirmed = self._read
        return bool(self._ready)

    def _tell_home_assistant(self, messages: list[tuple[str, bytes]]) -> None:
        self._ready.extend((topic, body, True, 0) for topic, body in messages)
