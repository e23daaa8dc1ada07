"""What the session is subscribed to, and what the broker has made of that."""

from typing import Any

from paho.mqtt.subscribeoptions import SubscribeOptions

from monitor.mqtt.channel import REFUSED, Channel
from monitor.mqtt.state import BrokerState
from monitor.text.notes import note

# AWS IoT Core takes no more in one packet.
_AT_ONCE = 8


class Subscriptions:
    """The daemon's topic filters.

    A session keeps its topics, so `former` has those that it may still hold.

    It is no fault if the broker refuses one that is `optional`.
    """

    def __init__(
        self, filters: list[str], former: list[str], state: BrokerState, optional: list[str]
    ) -> None:
        self.filters, self.former, self._state, self._optional = filters, former, state, optional
        self._asked: dict[int | None, list[str]] = {}
        self._granted: dict[str, int] = {}

    @property
    def are_answered(self) -> bool:
        """Whether the broker has granted or refused each."""
        return not self._asked and self._granted.keys() >= set(self.filters)

    def change(self, filters: list[str]) -> None:
        """Takes new filters. They apply once they are asked for."""
        self.former, self.filters = list(dict.fromkeys(self.former + self.filters)), filters

    def ask(self, channel: Channel) -> None:
        """Subscribes to the filters, and leaves the former ones."""
        self._asked, self._granted = {}, {}
        for some in _in_parts([old for old in self.former if old not in self.filters]):
            channel.client.unsubscribe(some)
        self._subscribe(channel, self.filters)

    def ask_again(self, channel: Channel) -> None:
        """Subscribes again to those that were refused."""
        self._subscribe(channel, [f for f, code in self._granted.items() if code >= REFUSED])

    def _subscribe(self, channel: Channel, filters: list[str]) -> None:
        how: Any = SubscribeOptions(qos=1, retainHandling=1) if channel.version == "5" else 1
        for some in _in_parts(filters):
            self._asked[channel.client.subscribe([(topic, how) for topic in some])[1]] = some

    def take_answer(self, mid: int, codes: list[Any]) -> None:
        """Takes a SUBACK in, and reports what was refused or lowered to QoS 0."""
        self._granted.update(zip(self._asked.pop(mid, []), (c.value for c in codes), strict=False))
        if not self.are_answered:
            return
        self.former = []
        needed = {f: code for f, code in self._granted.items() if f not in self._optional}
        refused = [topic for topic, code in needed.items() if code >= REFUSED]
        lowered = [topic for topic, code in needed.items() if code == 0]
        self._state.fault(
            "subscribing", note("mqtt.no_reading", topics=refused) if refused else None
        )
        self._state.remark("subscribing", note("mqtt.lowered", topics=lowered) if lowered else None)


def _in_parts(filters: list[str]) -> list[list[str]]:
    return [filters[start : start + _AT_ONCE] for start in range(0, len(filters), _AT_ONCE)]
