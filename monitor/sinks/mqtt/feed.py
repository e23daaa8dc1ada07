"""What there is to publish: the outbox first, and then whatever the broker has forgotten."""

from collections.abc import Iterator
from functools import lru_cache

from msgspec import Struct

from monitor.inputs.payloads import topics
from monitor.mqtt.channel import REFUSED
from monitor.sinks.home_assistant import Discovery
from monitor.store.store import Store
from monitor.store.tables import retained, standing

# The kind of Home Assistant's messages, which have a prefix of their own.
DISCOVERY = "config"
_OF_AN_ASSET = ("decision", "status", "case")
_level = lru_cache(maxsize=4096)(topics.encode)


class Outgoing(Struct, gc=False):
    """A message on its way to the broker."""

    kind: str
    # Without the prefix.
    topic: str
    body: bytes
    # The outbox entry that is done once this is settled.
    place: int = 0
    # Its id among the refused, if it is being tried again.
    row: int = 0
    # The reason code, once there is one.
    answer: int | None = None

    @property
    def key(self) -> tuple[str, str]:
        """Its kind and its topic."""
        return self.kind, self.topic

    @property
    def is_refused(self) -> bool:
        """Whether its answer is a refusal."""
        return (self.answer or 0) >= REFUSED


class OutboxFeed:
    """Turns the outbox into messages. `place` is how far it has read."""

    def __init__(self, store: Store, place: int, discovery: Discovery | None, plant: str) -> None:
        self._store, self._discovery, self._plant = store, discovery, plant
        self.place = place
        self._round = (
            self._through_the_fleet(forgotten=False, restored=False) if discovery else None
        )
        # What the outbox has given during a round need not be put back.
        self._fresh: set[tuple[str, str]] = set()

    @property
    def is_republishing(self) -> bool:
        """Whether a round through the fleet is under way."""
        return self._round is not None

    def republish(self, forgotten: bool, restored: bool) -> None:
        """Begins a round through the fleet, for what the broker has `forgotten`.

        Once a store is `restored`, the broker also has cases that the store knows nothing of.
        """
        self._round, self._fresh = self._through_the_fleet(forgotten, restored), set()

    def clearing(self, assets: set[str]) -> list[Outgoing]:
        """The empty messages that clear the topics of those that are not in the fleet."""
        unknown = sorted(a for a in assets if not standing.is_in_fleet(self._store.sql, a))
        return [
            out for a in unknown for kind in _OF_AN_ASSET for out in _published(kind, a, b"", 0)
        ]

    def more(self) -> list[Outgoing]:
        """The next messages. Empty only if there are no more."""
        found: list[Outgoing] = []
        while not found and (entries := self._store.reader.outbox_after(self.place)):
            for place, (kind, asset, plant, body) in entries:
                if not plant or self._is_ours(plant):
                    if self._discovery:
                        found += self._configs(asset, body, kind)
                    found += _published(kind, asset, body, place)
            if self._round:
                self._fresh.update(entry[:2] for _, entry in entries)
            self.place = entries[-1][0]
        # The store is read only when the outbox is through, so nothing older can follow it.
        while not found and self._round:
            if (page := next(self._round, None)) is None:
                self._round, self._fresh = None, set()
            found = page or []
        return found

    def _through_the_fleet(self, forgotten: bool, restored: bool) -> Iterator[list[Outgoing]]:
        store = self._store
        for page in retained.statuses(store.sql):
            found = []
            for _, asset, plant, status in page:
                for latest in store.reader.decisions(asset, 1) if self._is_ours(plant) else ():
                    decision = latest.to_json().encode()
                    found += self._configs(asset, decision, "decision", again=True)
                    if restored and not store.reader.cases.live_of([asset]):
                        found += self._again("case", asset, b"")
                    if forgotten:
                        found += self._again("decision", asset, decision)
                        found += self._again("status", asset, status)
            yield found
        for page in retained.cases(store.sql) if forgotten or restored else ():
            yield [
                message
                for kind, asset, plant, body in page
                if self._is_ours(plant)
                for message in self._again(kind, asset, body)
            ]

    def _again(self, kind: str, asset: str, body: bytes) -> list[Outgoing]:
        return [] if (kind, asset) in self._fresh else _published(kind, asset, body, 0)

    def _is_ours(self, plant: str) -> bool:
        return not (plant and self._plant) or plant == self._plant

    def _configs(self, asset: str, body: bytes, kind: str, again: bool = False) -> list[Outgoing]:
        if self._discovery is None:
            return []
        told = self._discovery.messages(asset, body, kind, again)
        return [Outgoing(DISCOVERY, topic, config) for topic, config in told]


def _published(kind: str, asset: str, body: bytes, place: int) -> list[Outgoing]:
    if kind in _OF_AN_ASSET:
        return [Outgoing(kind, f"{_level(asset)}/{kind}", body, place)]
    if kind == "clear":
        return _published("decision", asset, b"", 0) + _published("status", asset, b"", place)
    return [Outgoing(kind, kind, body, place)] if kind == "rejected" else []
