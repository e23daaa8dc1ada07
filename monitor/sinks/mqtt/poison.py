"""Finds the message over which a broker has hung up.

Some hang up in place of an answer. Others answer first, which over MQTT 3.1.1 looks like success.
"""

import time

from monitor.sinks.mqtt.feed import Outgoing
from monitor.sinks.mqtt.refusals import EXTRAS

# A hang-up that comes later than this after an answer has nothing to do with it.
_AT_ONCE = 2.0


class PoisonDetector:
    """Narrows lost connections down to one poison message, by sending one at a time."""

    def __init__(self) -> None:
        # How many more are to be sent one at a time.
        self.singly = 0
        self._answered: Outgoing | None = None
        self._answered_at = 0.0
        # Of the connection before: the extra last answered, and what alone was left unanswered.
        self._kind: str | None = None
        self._alone: tuple[str, bytes] | None = None

    def note_answers(self, messages: list[Outgoing]) -> None:
        """Notes the messages that the broker has just answered."""
        if messages:
            self._answered, self._answered_at = messages[-1], time.monotonic()
            self.singly = max(self.singly - len(messages), 0)

    def culprit(self, unanswered: list[Outgoing], hang_ups: int, version: str) -> Outgoing | None:
        """The message that has cost the connection, if that is known yet.

        `hang_ups` counts the connections in a row that have ended young.
        """
        last = self._answered if time.monotonic() - self._answered_at < _AT_ONCE else None
        kind_before, self._answered = self._kind, None
        self._kind = last.kind if last and last.kind in EXTRAS and version != "5" else None
        if last and (last.is_refused or last.kind == kind_before == self._kind):
            return last
        if not (hang_ups and unanswered):
            return None
        alone_before, self.singly = self._alone, len(unanswered)
        self._alone = (unanswered[0].topic, unanswered[0].body) if self.singly == 1 else None
        return unanswered[0] if self._alone and self._alone == alone_before else None
