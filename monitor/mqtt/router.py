"""Which topic means what."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.inputs.payloads import native, topics
from monitor.inputs.payloads.formats import Record
from monitor.inputs.payloads.mapping import Mapping
from monitor.inputs.payloads.names import NO_NAMES, Unused, Vocabulary
from monitor.inputs.payloads.native import Decoded
from monitor.inputs.payloads.sparkplug.nodes import Nodes
from monitor.inputs.payloads.sparkplug.payload import NAMESPACE, rebirth_request
from monitor.inputs.waveforms.jobs import Job
from monitor.text.notes import note

_PUBLISHED = re.compile(r"/([^/]*/(decision|status|case)|status|rejected)")
_SECONDS_BETWEEN_REBIRTHS = 30.0


class _Stray(Unused):
    """A topic that nothing takes. Like an unused key, it is reported once."""

    def __str__(self) -> str:
        return str(note("mqtt.stray", topic=self.key))


class Router:
    """Decodes each payload by its topic.

    `announce` is called when Home Assistant has started, and asks for its devices.
    """

    def __init__(
        self,
        config: Config,
        recall: Callable[[str], bytes | None] = lambda key: None,
        announce: Callable[[], None] = lambda: None,
    ) -> None:
        assistant, self._announce = config.home_assistant, announce
        self.optional = [f"{assistant.prefix}/status"] if assistant and assistant.enabled else []
        self.prefix = config.mqtt.prefix
        self._vocabulary = Vocabulary(config.assets)
        # Only then, since a broker's rules may not let the daemon read the further topics.
        self._by_signal = not all(kind.sensing.is_bare for kind in config.types.values())
        self._mappings = [Mapping(source, self._vocabulary) for source in config.sources]
        self._waveform_sources = config.waveform_sources
        self._waveform_filters = [topic for s in config.waveform_sources for topic in s.filters]
        if any(kind.waveforms for kind in config.types.values()):
            self._waveform_filters.insert(0, f"{self.prefix}/+/waveform/+")
        self._own_waveforms = re.compile(f"{re.escape(self.prefix)}/([^/]+)/waveform/([^/]+)")
        self._of_waveforms = topics.pattern_of(self._waveform_filters)
        self._nodes = Nodes(recall)
        self._node_filters = [topic for s in config.sources for topic in s.node_filters]
        self._of_nodes = topics.pattern_of(self._node_filters)
        self._may_ask = topics.pattern_of(
            topic for s in config.sources if s.rebirth for topic in s.node_filters
        )
        self._asked: dict[str, float] = {}

    def wanted(self) -> list[str]:
        """The filters as the user knows them, some of which may overlap."""
        own = ["reading", "event"] + ["reading/+"] * self._by_signal
        of_sources = [mapping.source.filter for mapping in self._mappings]
        others = of_sources + self._node_filters + self._waveform_filters
        return [f"{self.prefix}/+/{last}" for last in own] + others

    def filters(self) -> list[str]:
        """The filters to subscribe to, none of which overlap."""
        return topics.without_overlap(self.wanted() + self.optional)

    def is_waveform(self, topic: str) -> bool:
        """Whether its payloads are to be analysed."""
        return bool(
            self._waveform_filters and self._of_waveforms.fullmatch(topic) and self.job_of(topic)
        )

    def job_of(self, topic: str) -> Job | None:
        """What a topic says of its waveform, which has yet to arrive. None if it is of none."""
        with suppress(InputError):
            if own := self._own_waveforms.fullmatch(topic):
                asset, point = map(topics.decode, own.groups())
                return Job(0, topic, b"", native.to_name(asset, "asset"), point)
            if _own_topic(self.prefix, topic, self._by_signal)[1] or self._is_published(topic):
                return None
            for source in self._waveform_sources:
                if found := source.captures(topic):
                    return Job(0, topic, b"", "" if source.asset else found[0]["asset"])
        return None

    def has_source(self, topic: str) -> bool:
        """Whether a source of readings takes this topic."""
        return any(mapping.source.pattern.fullmatch(topic) for mapping in self._mappings)

    def decode(
        self,
        topic: str,
        payload: bytes,
        retained: bool = False,
        redelivered: bool = False,
        size: int = 0,
    ) -> Decoded:
        """The messages and errors of a payload.

        `size` is the whole payload's, if it has been cut short.
        """
        try:
            asset, kind, signal = _own_topic(self.prefix, topic, self._by_signal)
            if kind:
                _check_whole(payload, size)
                decoded = native.decode(kind, asset, payload, self._vocabulary, signal)
            else:
                decoded = self._foreign(topic, payload, retained, redelivered, size)
        except InputError as error:
            return Decoded(errors=[str(error)])
        if retained:
            # A retained message comes again with each new session, so it must be recognisable.
            known = [m for m in decoded.messages if (m.id, m.time, m.clock) != (None, None, None)]
            if len(known) < len(decoded.messages):
                decoded.skipped.append(str(note("mqtt.bare_retained")))
            decoded.messages = known
        return decoded

    def note_outage(self) -> None:
        """Notes that Sparkplug messages may have been missed."""
        self._nodes.heard.clear()

    def take_commands(self) -> list[tuple[str, bytes]]:
        """The topics and payloads that ask Sparkplug nodes for their births."""
        if not self._nodes.in_doubt:
            return []
        now, doubted = time.monotonic(), self._nodes.in_doubt
        self._asked = {
            topic: at for topic, at in self._asked.items() if now - at < _SECONDS_BETWEEN_REBIRTHS
        }
        due = [
            topic
            for topic in (f"{NAMESPACE}/{group}/NCMD/{node}" for group, node in sorted(doubted))
            if self._may_ask.fullmatch(topic) and topic not in self._asked
        ]
        self._asked |= dict.fromkeys(due, now)
        doubted.clear()
        return [(topic, rebirth_request(time.time())) for topic in due]

    def _is_published(self, topic: str) -> bool:
        return topic.startswith(self.prefix) and bool(
            _PUBLISHED.fullmatch(topic[len(self.prefix) :])
        )

    def _foreign(
        self, topic: str, payload: bytes, retained: bool, redelivered: bool, size: int
    ) -> Decoded:
        decoded, now = Decoded(), time.time()
        if self._is_published(topic):
            return decoded
        matches = [
            (m, found) for m in self._mappings if (found := m.source.pattern.fullmatch(topic))
        ]
        conditions = [m.source.when or "" for m, _ in matches if m.source.is_sparkplug]
        of_node = self._of_nodes.fullmatch(topic)
        if not matches:
            decoded.skipped.append(str(note("mqtt.no_source", prefix=self.prefix)))
        if topic in self.optional:
            if payload == b"online" and not retained:
                self._announce()
        elif not (matches or of_node):
            decoded.unused.append(_Stray(NO_NAMES, "topic", topic))
        records: list[Record] = []
        try:
            if matches or of_node:
                _check_whole(payload, size)
                native.check_size(payload)
            if conditions or of_node:
                records = self._nodes.records(
                    topic, payload, conditions or None, decoded, retained, redelivered
                )
        except InputError as error:
            decoded.errors.append(str(error))
            return decoded
        for mapping, found in matches:
            named = "/".join(filter(None, found.groups()))
            try:
                mapping.apply(
                    named, records if mapping.source.is_sparkplug else payload, now, decoded
                )
            except InputError as error:
                decoded.errors.append(str(error))
        return decoded


def _check_whole(payload: bytes, size: int) -> None:
    if size > len(payload):
        raise InputError(note("mqtt.too_large", size=size, most=native.MAX_PAYLOAD))


@lru_cache(maxsize=4096)
def _own_topic(prefix: str, topic: str, by_signal: bool) -> tuple[str, str, str]:
    """The asset, the kind of message and the signal. All are empty for somebody else's topic."""
    level, *rest = topic.removeprefix(f"{prefix}/").split("/")
    named = by_signal and len(rest) == 2 and rest[0] == "reading"
    if not topic.startswith(f"{prefix}/") or not (named or rest in (["reading"], ["event"])):
        return "", "", ""
    signal = native.to_name(topics.decode(rest[1]), "signal") if named else ""
    return native.to_name(topics.decode(level), "asset"), rest[0], signal
