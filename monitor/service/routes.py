"""Which topic means what."""

from functools import lru_cache

from monitor.errors import InputError
from monitor.inputs import payloads, topics
from monitor.inputs.payloads import Decoded
from monitor.service.settings import Config


class Router:
    def __init__(self, config: Config) -> None:
        self.prefix = config.mqtt.prefix
        self._embedded = config.mqtt.url is None

    def filters(self) -> list[str]:
        if self._embedded:
            # That broker keeps messages in order only within one subscription.
            return [f"{self.prefix}/+/+"]
        return [f"{self.prefix}/+/reading", f"{self.prefix}/+/event"]

    def decode(self, topic: str, payload: bytes, retained: bool = False) -> Decoded:
        try:
            decoded = self._decode(topic, payload)
        except InputError as error:
            return Decoded(errors=[str(error)])
        if retained:
            # A retained message comes again with each new session, so it must be recognisable.
            known = [m for m in decoded.messages if (m.id, m.time, m.clock) != (None, None, None)]
            if len(known) < len(decoded.messages):
                decoded.skipped.append("it is retained, and has no id, time or clock")
            decoded.messages = known
        return decoded

    def _decode(self, topic: str, payload: bytes) -> Decoded:
        asset, kind = _own_topic(self.prefix, topic)
        if kind:
            return payloads.decode(kind, asset, payload)
        if topic.startswith(f"{self.prefix}/") and topic.endswith(
            ("/decision", "/status", "/rejected")
        ):
            return Decoded()
        return Decoded(skipped=[f"the topic is not {self.prefix}/<asset>/reading or /event"])


@lru_cache(maxsize=4096)
def _own_topic(prefix: str, topic: str) -> tuple[str, str]:
    """The asset and the last level, or two empty texts for somebody else's topic."""
    level, _, kind = topic.removeprefix(f"{prefix}/").partition("/")
    if not topic.startswith(f"{prefix}/") or kind not in ("reading", "event"):
        return "", ""
    return payloads.to_name(topics.decode(level), "asset"), kind
