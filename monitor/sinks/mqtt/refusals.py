"""Sets aside what the broker refuses, and offers it again, so that other topics flow on."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

from monitor.mqtt.channel import REFUSED
from monitor.mqtt.state import BrokerState
from monitor.sinks.mqtt.feed import DISCOVERY, Outgoing
from monitor.store.store import Store
from monitor.store.tables import refused
from monitor.store.tables.refused import Key
from monitor.text.notes import note

# Beside MQTT's own codes: an earlier one on its topic still waits; the broker hangs up on it.
TOO_LARGE, BEHIND, FATAL = 0x95, 0x100, 0x101
_WHY = {0x87: "forbidden", 0x90: "topic", 0x97: "quota", TOO_LARGE: "size", FATAL: "fatal"}
# The kinds that access rules may well leave out.
EXTRAS = ("case", DISCOVERY)
# For each topic. The other kinds tell a state, so only the latest matters.
_KEPT = {"decision": 1000, "rejected": 1000}
_TOPICS_A_ROUND, _ROWS_A_TOPIC = 100, 10
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 10.0
_FIRST_BAN, _LONGEST_BAN = 10.0, 3600.0


@dataclass
class _RetryQueue:
    """The waiting topics of one kind, which take turns. Access rules often go by the kind."""

    topics: dict[str, None] = field(default_factory=dict)
    code: int = 0
    next_try: float = 0.0
    pause: float = _FIRST_PAUSE

    def put_last(self, topic: str, code: int) -> None:
        self.topics.pop(topic, None)
        self.topics[topic], self.code = None, code


@dataclass
class _Ban:
    code: int
    size: int
    seconds: float
    until: float


class Refusals:
    """Keeps refused messages in the store for another try. `prefixes` has each kind's."""

    def __init__(self, store: Store, state: BrokerState, prefixes: dict[str, str]) -> None:
        self._store, self._state, self._prefixes = store, state, prefixes
        self._bans: dict[Key, _Ban] = {}
        # Of the round under way: how many are unsettled, and the topics that were refused again.
        self._offered, self._failed = 0, set[Key]()
        self._load()
        if DISCOVERY in self._queues and DISCOVERY not in prefixes:
            with store.transaction() as sql:
                refused.drop_kind(sql, DISCOVERY)
            del self._queues[DISCOVERY]

    def _load(self) -> None:
        self._queues: dict[str, _RetryQueue] = defaultdict(_RetryQueue)
        for kind, topic in refused.keys(self._store.sql):
            self._queues[kind].topics[topic] = None

    def objection(self, message: Outgoing) -> int | None:
        """The reason code for which a message is not to be sent now, if there is one."""
        if self._bans and len(message.body) > self._longest(message.key):
            return self._bans[_banned_as(message.key)].code
        return BEHIND if self._queues and not message.row and self._holds(message) else None

    def ban(self, message: Outgoing, code: int, proven: bool = False) -> None:
        """Holds back this message's topic for a while, as each try costs the connection.

        A bad network looks the same, and a message that is overtaken is given up. So shorter ones
        may pass only once the fault is `proven` to be the message's.
        """
        key, earlier = _banned_as(message.key), self._recent_ban(message)
        seconds = min(2 * earlier.seconds, _LONGEST_BAN) if earlier else _FIRST_BAN
        size = len(message.body) if proven and key[1] else 0
        self._bans[key] = _Ban(code, size, seconds, time.monotonic() + seconds)

    def ban_again(self, unanswered: list[Outgoing]) -> None:
        """Takes it as proof if a lasting connection has ended over the first try after a ban."""
        for message in unanswered:
            if message.row and (ban := self._recent_ban(message)) and ban.until < time.monotonic():
                self.ban(message, ban.code, proven=True)
                return

    def _recent_ban(self, message: Outgoing) -> _Ban | None:
        ban = self._bans.get(_banned_as(message.key))
        return ban if ban and time.monotonic() < ban.until + 3 * _LONGEST_PAUSE else None

    def end_round(self) -> None:
        """Gives up the round of retries under way, whose rest will not be settled."""
        self._offered = 0

    def due(self, room: Callable[[str, str], int]) -> list[Outgoing]:
        """The next round. `room` is the longest body that the broker takes on a kind's topic."""
        if self._offered or not self._queues:
            return []
        found, now = [], time.monotonic()
        for kind, queue in self._queues.items():
            if now < queue.next_try:
                continue
            queue.next_try, queue.pause = now + queue.pause, min(2 * queue.pause, _LONGEST_PAUSE)
            for topic in list(islice(queue.topics, _TOPICS_A_ROUND)):
                longest = min(room(kind, topic), self._longest((kind, topic)))
                rows = refused.first(self._store.sql, (kind, topic), longest, _ROWS_A_TOPIC)
                found += [Outgoing(kind, topic, body, row=row) for row, body in rows]
                if not rows:
                    queue.put_last(topic, queue.code or TOO_LARGE)
            self._tell(kind)
        self._offered, self._failed = len(found), set()
        return found

    def settle(self, answered: list[Outgoing]) -> None:
        """Acts on the answers. Afterwards each message is with the broker or in the store."""
        unusual = [m for m in answered if m.answer or m.row or self._queues]
        if not any(m.is_refused or m.row or self._holds(m) for m in unusual):
            return
        try:
            with self._store.transaction():
                given_up = [m for m in answered if (self._retried if m.row else self._sent)(m)]
        except BaseException:
            self._load()
            raise
        self._offered -= sum(bool(message.row) for message in answered)
        for message in given_up:
            fault = note("mqtt.given_up", prefix=self._prefixes[message.kind], topic=message.topic)
            self._state.health.refuse("broker", fault)
        for kind, queue in list(self._queues.items()):
            self._tell(kind)
            if not queue.topics:
                del self._queues[kind]

    def _sent(self, message: Outgoing) -> bool:
        """True if an older one had to be given up."""
        code, kind = message.answer or 0, message.kind
        # One that was taken past an older one is sent again after it, so that it is retained.
        if code < REFUSED and not self._holds(message):
            return False
        queue = self._queues[kind]
        if not queue.topics:
            queue.next_try = time.monotonic() + _FIRST_PAUSE
        queue.topics[message.topic] = None
        if code >= REFUSED and code != BEHIND:
            queue.code = code
            self._state.health.counts["broker_refused"] += 1
        dropped = refused.add(self._store.sql, message.key, message.body, _KEPT.get(kind, 1))
        return dropped > 0 and kind in _KEPT

    def _retried(self, message: Outgoing) -> bool:
        """True if it has overtaken one that is too large."""
        code, sql = message.answer or 0, self._store.sql
        key, queue = message.key, self._queues[message.kind]
        if code >= REFUSED:
            queue.put_last(message.topic, code)
            queue.next_try = max(queue.next_try, time.monotonic() + _FIRST_PAUSE)
            self._failed.add(key)
        if key in self._failed:
            return False
        dropped = refused.drop(sql, key, message.row)
        if not refused.has(sql, key):
            queue.topics.pop(message.topic, None)
        queue.pause = _FIRST_PAUSE
        failing = any(kind == message.kind for kind, _ in self._failed)
        queue.next_try = time.monotonic() + _FIRST_PAUSE * failing
        return dropped > 1

    def _holds(self, message: Outgoing) -> bool:
        return message.kind in self._queues and message.topic in self._queues[message.kind].topics

    def _longest(self, key: Key) -> int:
        ban = self._bans.get(_banned_as(key))
        return ban.size - 1 if ban and time.monotonic() < ban.until else 1 << 30

    def _tell(self, kind: str) -> None:
        queue, text = self._queues[kind], None
        if queue.topics and queue.code:
            where = {DISCOVERY: "#", "rejected": kind}.get(kind, f"+/{kind}")
            why = note(f"mqtt.why_{_WHY.get(queue.code, 'other')}", code=queue.code)
            text = note("mqtt.refuses", prefix=self._prefixes[kind], where=where, why=why)
        # Access rules from before there were cases must not make an upgrade look like a failure.
        (self._state.remark if kind == "case" else self._state.fault)(f"refused {kind}", text)


def _banned_as(key: Key) -> Key:
    """An extra is banned for all assets, lest each cost a connection."""
    return (key[0], "") if key[0] in EXTRAS else key
