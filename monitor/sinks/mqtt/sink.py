"""Publishes in order, and moves its cursor only past what the broker has answered."""

from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from itertools import takewhile

from monitor.config.sections.mqtt import HomeAssistant
from monitor.journal.changes import Changes
from monitor.mqtt.channel import Channel
from monitor.mqtt.link import Link
from monitor.sinks.home_assistant import Discovery, Types
from monitor.sinks.mqtt.feed import DISCOVERY, OutboxFeed, Outgoing
from monitor.sinks.mqtt.poison import PoisonDetector
from monitor.sinks.mqtt.refusals import EXTRAS, FATAL, TOO_LARGE, Refusals
from monitor.sinks.mqtt.retained import retained_assets
from monitor.sinks.sink import Sink
from monitor.store.database import Unwritable
from monitor.store.store import Store

_MOST_UNSETTLED = 1000
# What a packet needs at most beside its topic and its body.
_HEADER = 10


class MqttSink(Sink):
    """Publishes the outbox through the daemon's link, on the loop's own thread."""

    title = "MQTT publisher"

    def __init__(
        self,
        store: Store,
        link: Link,
        discovery: HomeAssistant | None,
        types: Types,
        plant: str = "",
    ) -> None:
        self._store, self._link, prefix = store, link, link.settings.prefix
        self._cursor = store.cursor("mqtt", "outbox")
        self.cursors = [self._cursor]
        self._prefixes = dict.fromkeys(("decision", "status", "case", "rejected"), prefix)
        describer = None
        if discovery and discovery.enabled:
            self._prefixes[DISCOVERY] = discovery.prefix
            describer = Discovery(prefix, types, self._last_signals)
        self._feed = OutboxFeed(store, self._cursor.place, describer, plant)
        self._refusals = Refusals(store, link.state, self._prefixes)
        self._channel: Channel | None = None
        # A message is ready, then unsettled. While it waits for its answer, it is also in `_sent`.
        self._ready, self._unsettled = deque[Outgoing](), deque[Outgoing]()
        self._sent: dict[int, Outgoing] = {}
        self._poison = PoisonDetector()
        self._is_first_connection = True
        self._republishing = bool(store.past.memo("putting back"))
        self._retained: Future[set[str]] | None = None
        self._restored = bool(store.past.memo("restored"))
        self._remember(in_doubt=True)

    def is_idle(self) -> bool:
        return not self._link.online or not (self._ready or self._unsettled)

    def send(self) -> bool:
        link = self._link
        if self._channel:
            self._settle(self._channel)
            if self._channel is not link.channel:
                self._take_back(self._channel)
        if not (link.online and (channel := link.channel)):
            return False
        if self._channel is None:
            self._begin(channel)
        if link.state.discovery_wanted and not self._feed.is_republishing:
            link.state.discovery_wanted = False
            self._feed.republish(forgotten=False, restored=False)
        if self._retained and self._retained.done():
            self._ready += self._feed.clearing(self._retained.result())
            self._retained = None
        self._ready += self._refusals.due(lambda kind, topic: self._room(channel, kind, topic))
        self._publish(channel)
        if not (self._ready or self._unsettled):
            self._cursor.place = self._feed.place
            under_way = self._feed.is_republishing or self._retained
            if (self._republishing or self._restored) and not under_way:
                self._republishing = self._restored = False
                self._remember(in_doubt=False)
        return bool(self._ready) or (bool(self._unsettled) and not self._sent)

    def close(self) -> None:
        self._remember(in_doubt=self._link.may_have_forgotten)

    def _begin(self, channel: Channel) -> None:
        link, first = self._link, self._is_first_connection
        self._channel, self._is_first_connection = channel, False
        # Over 3.1.1 a refusal looks like success, so a restart is the way to have all sent again.
        unsure = first and (self._republishing or channel.version != "5")
        forgotten, link.has_forgotten = link.has_forgotten or unsure, False
        if forgotten or (first and self._restored):
            self._feed.republish(forgotten, self._restored)
        self._republishing |= forgotten
        self._remember(in_doubt=False)
        if first and self._restored:
            self._retained = retained_assets(link.settings, link.session.client_id, channel.version)

    def _remember(self, in_doubt: bool) -> None:
        """Notes for the next start whether the retained messages are still to be put back.

        A broker tells of a lost session only once, and a kill may come just then. So that is
        `in_doubt` from before each connection until its answer has been acted on.
        """
        owed = self._republishing or in_doubt
        with suppress(Unwritable):
            memos = {"putting back": b"1" * owed, "restored": b"1" * self._restored}
            self._store.commit(Changes(memos=memos))

    def _publish(self, channel: Channel) -> None:
        ready, sent, unsettled, limits = self._ready, self._sent, self._unsettled, channel.limits
        window = 1 if self._poison.singly else limits.window
        while len(sent) < window and len(unsettled) < _MOST_UNSETTLED:
            if not ready:
                ready += self._feed.more()
                if not ready:
                    return
            unsettled.append(message := ready.popleft())
            kind, body = message.kind, message.body
            topic = f"{self._prefixes[kind]}/{message.topic}"
            if _HEADER + len(topic.encode()) + len(body) > limits.largest_packet:
                message.answer = TOO_LARGE
            elif objection := self._refusals.objection(message):
                message.answer = objection
            else:
                sent[channel.publish(topic, body, kind != "rejected")] = message

    def _room(self, channel: Channel, kind: str, topic: str) -> int:
        whole = f"{self._prefixes[kind]}/{topic}"
        return channel.limits.largest_packet - _HEADER - len(whole.encode())

    def _settle(self, channel: Channel) -> None:
        heard = []
        for mid, code in channel.answers:
            if message := self._sent.pop(mid, None):
                message.answer = code
                heard.append(message)
        channel.answers.clear()
        self._poison.note_answers(heard)
        answered = list(takewhile(lambda message: message.answer is not None, self._unsettled))
        self._refusals.settle(answered)
        places = [self._unsettled.popleft().place for _ in answered]
        self._cursor.place = max([self._cursor.place, *places])

    def _take_back(self, lost: Channel) -> None:
        """The connection is lost, and what it left unsettled goes first on the next."""
        session, unanswered = self._link.session, list(self._sent.values())
        if culprit := self._poison.culprit(unanswered, session.hang_ups, lost.version):
            session.clear_suspicion()
            if not culprit.is_refused:
                self._refusals.ban(culprit, FATAL)
            elif culprit.kind in EXTRAS:
                self._refusals.ban(culprit, culprit.answer or FATAL)
        elif not session.hang_ups:
            self._refusals.ban_again(unanswered)
        for message in self._unsettled:
            message.answer = None
        self._ready = deque(m for m in (*self._unsettled, *self._ready) if not m.row)
        self._refusals.end_round()
        self._channel, self._unsettled, self._sent = None, deque(), {}
        self._remember(in_doubt=True)

    def _last_signals(self, asset: str) -> list[str]:
        return [name for last in self._store.reader.decisions(asset, 1) for name in last.signals]
