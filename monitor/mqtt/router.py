"""Which topic means what."""

import re
import time
from collections.abc import Callable
from functools import lru_cache

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.inputs.payloads import native, topics
from monitor.inputs.payloads.mapping import Mapping
from monitor.inputs.payloads.native import Decoded
from monitor.inputs.payloads.sparkplug import Sparkplug

_PUBLISHED = re.compile(r"/([^/]*/(decision|status)|status|rejected)")


class Router:
    def __init__(
        self, config: Config, recall: Callable[[str], bytes | None] = lambda key: None
    ) -> None:
        self.prefix = config.mqtt.prefix
        self._embedded = config.mqtt.url is None
        self._mappings = [Mapping(source) for source in config.sources]
        self._sparkplug = Sparkplug(recall)

    def filters(self) -> list[str]:
        # The embedded broker keeps messages in order only within one subscription.
        own = ["+"] if self._embedded else ["reading", "event"]
        wanted = [f"{self.prefix}/+/{last}" for last in own] + [
            m.source.filter for m in self._mappings
        ]
        return topics.without_overlap(wanted)

    def decode(self, topic: str, payload: bytes, retained: bool = False) -> Decoded:
        try:
            asset, last_level = _own_topic(self.prefix, topic)
            decoded = (
                native.decode(last_level, asset, payload)
                if last_level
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
def _own_topic(prefix: str, topic: str) -> tuple[str, str]:
    """The asset and the last level, or two empty texts for somebody else's topic."""
    level, _, last_level = topic.removeprefix(f"{prefix}/").partition("/")
    if not topic.startswith(f"{prefix}/") or last_level not in ("reading", "event"):
        return "", ""
    return native.to_name(topics.decode(level), "asset"), last_level
