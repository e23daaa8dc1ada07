"""Sends the outbox to the broker, in order, and knows how far the broker has confirmed it."""

from collections import deque
from functools import lru_cache

from monitor.config.sections.mqtt import HomeAssistant
from monitor.inputs.payloads import topics
from monitor.mqtt.link import Link
from monitor.sinks.home_assistant import Discovery, Types
from monitor.store.store import Store

_READ_AHEAD = 1000
_level = lru_cache(maxsize=4096)(topics.encode)


class MqttSink:
    title = "MQTT publisher"

    def __init__(
        self,
        store: Store,
        link: Link,
        discovery: HomeAssistant | None,
        types: Types,
        plant: str = "",
    ) -> None:
        self._reader, self.link, self.plant = store.reader, link, plant
        self.prefix = link.settings.prefix
        self._cursor = store.cursor("mqtt", "outbox")
        self.cursors, self._read = [self._cursor], self._cursor.place
        self._connection = -1
        # Topic, body, retain, and the outbox entry that is done once this is confirmed.
        self._ready: deque[tuple[str, bytes, bool, int]] = deque()
        self._sent: dict[int, int] = {}
        link.confirm = self._confirm
        self._discovery = (
            Discovery(discovery.prefix, self.prefix, types, self._last_signals)
            if discovery and discovery.enabled
            else None
        )
        # The last asset of the store that Home Assistant has been told of, while that is under way.
        self._introduced: str | None = None

    def is_alive(self) -> bool:
        return True

    def close(self) -> None:
        """The link is the daemon's, which also reads from it."""

    def is_idle(self) -> bool:
        return not self.link.online or not (self._ready or self._sent)

    def send(self) -> bool:
        link = self.link
        if not link.online:
            return False
        if link.connection != self._connection:
            self._connection, self._read = link.connection, self._cursor.place
            self._ready.clear()
            self._sent.clear()
            self._introduced = "" if self._discovery else None
        publish = link.publisher()
        while len(self._sent) < link.window and (self._ready or self._fill()):
            topic, body, retain, place = self._ready.popleft()
            self._sent[publish(topic, body, retain)] = place
        return bool(self._ready)

    def _confirm(self, mid: int) -> None:
        # A broker confirms in the order in which it received.
        if self.link.connection == self._connection:
            self._cursor.place = max(self._cursor.place, self._sent.pop(mid, 0))

    def _fill(self) -> bool:
        while not self._ready and (entries := self._reader.outbox_after(self._read)):
            for place, (kind, asset, plant, body) in entries:
                if kind == "damaged" or (plant and self.plant and plant != self.plant):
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
            latest = self._reader.announced_after(self._introduced, _READ_AHEAD)
            self._introduced = latest[-1].asset if latest else None
            for known in latest:
                asset, body = known.asset, known.decision.to_json().encode()
                self._tell_home_assistant(
                    self._discovery.messages(asset, body, "decision", again=True)
                )
        if not self._ready and not self._sent:
            self._cursor.place = self._read
        return bool(self._ready)

    def _last_signals(self, asset: str) -> list[str]:
        return [name for last in self._reader.decisions(asset, 1) for name in last.signals]

    def _tell_home_assistant(self, messages: list[tuple[str, bytes]]) -> None:
        self._ready.extend((topic, body, True, 0) for topic, body in messages)
