"""Which topic means what."""

import re
import time
from collections.abc import Callable
from functools import lru_cache

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.inputs.payloads import native, topics
from monitor.inputs.payloads.mapping import Mapping
from monitor.inputs.payloads.names import Vocabulary
from monitor.inputs.payloads.native import Decoded
from monitor.inputs.payloads.sparkplug import Sparkplug

_PUBLISHED = re.compile(r"/([^/]*/(decision|status)|status|rejected)")


class Router:
    def __init__(
        self, config: Config, recall: Callable[[str], bytes | None] = lambda key: None
    ) -> None:
        self.prefix = config.mqtt.prefix
        self._embedded = config.mqtt.url is None
        self._vocabulary = Vocabulary(config.types)
        # Only then, since a broker's rules may not let the daemon read the further topics.
        self._by_signal = any(asset_type.signals for asset_type in config.types.values())
        self._mappings = [Mapping(source, self._vocabulary) for source in config.sources]
        self._sparkplug = Sparkplug(recall)

    def filters(self) -> list[str]:
        # The embedded broker keeps messages in order only within one subscription.
        if self._embedded:
            own = ["+/#" if self._by_signal else "+"]
        else:
            own = ["reading", "event"] + ["reading/+"] * self._by_signal
        wanted = [f"{self.prefix}/+/{last}" for last in own] + [
            m.source.filter for m in self._mappings
        ]
        return topics.without_overlap(wanted)

    def decode(self, topic: str, payload: bytes, retained: bool = False) -> Decoded:
        try:
            asset, kind, signal = _own_topic(self.prefix, topic, self._by_signal)
            decoded = (
                native.decode(kind, asset, payload, self._vocabulary, signal)
                if kind
                else self._foreign(topic, payload)
            )
        except InputError as error:
            return Decoded(errors=[str(error)])
        if retained:
            # A retained message comes again with each new session, so it must be recognisable.
            known = [m for m in decoded.messages if (m.id, m.time, m.clock) != (None, None, None)]
            if len(known) < len(decoded.messages):
                decoded.skipped.append("it is retained, and has no id, time or clock")
            decoded.messages = known
        return decoded

    def _foreign(self, topic: str, payload: bytes) -> Decoded:
        decoded, now = Decoded(), time.time()
        if _PUBLISHED.fullmatch(topic.removeprefix(self.prefix)) and topic.startswith(self.prefix):
            return decoded
        matches = [
            (m, found) for m in self._mappings if (found := m.source.pattern.fullmatch(topic))
        ]
        if not matches:
            decoded.skipped.append(
                f"no source takes this topic, and it is not {self.prefix}/<asset>/reading or /event"
            )
        native.check_size(payload if matches else b"")
        records = None
        for mapping, found in matches:
            if mapping.source.is_sparkplug and records is None:
                decoded.memos = {}
                remembers = any("metrics" in (m.source.when or "") for m, _ in matches)
                records = self._sparkplug.records(topic, payload, decoded.memos, remembers)
            named = "/".join(filter(None, found.groups()))
            try:
                mapping.apply(
                    named,
                    records if mapping.source.is_sparkplug and records is not None else payload,
                    now,
                    decoded,
                )
            except InputError as error:
                decoded.errors.append(str(error))
        return decoded


@lru_cache(maxsize=4096)
def _own_topic(prefix: str, topic: str, by_signal: bool) -> tuple[str, str, str]:
    """The asset, the kind of message and the signal. All are empty for somebody else's topic."""
    level, *rest = topic.removeprefix(f"{prefix}/").split("/")
    named = by_signal and len(rest) == 2 and rest[0] == "reading"
    if not topic.startswith(f"{prefix}/") or not (named or rest in (["reading"], ["event"])):
        return "", "", ""
    signal = native.to_name(topics.decode(rest[1]), "signal") if named else ""
    return native.to_name(topics.decode(level), "asset"), rest[0], signal
