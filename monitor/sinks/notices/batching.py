"""Holds news back for a moment, so that a burst becomes one message."""

from collections import deque

from monitor.work.cases.case import News

MOST_HELD = 10_000
# A burst is over after so long a pause, and is never held for longer than the second.
_PAUSE, _LONGEST = 2.0, 30.0
# After so many messages within that time, the next ones come no closer than the last.
_FLOOD, _FLOOD_SECONDS, _GAP_IN_A_FLOOD = 10, 600.0, 60.0
_ONE_BY_ONE = 3


class Batcher:
    """Holds news until it is time for a message. Times are in seconds on any steady clock."""

    def __init__(self) -> None:
        self.held: list[tuple[int, News]] = []
        self._first = self._last = 0.0
        self._failures_only = False
        self._sent: deque[float] = deque(maxlen=_FLOOD)

    def add(self, place: int, news: News, now: float) -> None:
        """Holds the news from this place in the store."""
        self._first, self._last = self._first if self.held else now, now
        self.held.append((place, news))

    def ready(self, now: float, refused: bool = False) -> list[tuple[int, News]]:
        """What the next message is to hold, if it is time for one.

        Once a message is `refused`, every other try has the failures alone, lest the rest be the cause.
        """
        self._failures_only = refused and not self._failures_only
        failures = [held for held in self.held if held[1].case.work == "failed"]
        if self._failures_only and failures:
            return failures
        waits = now - self._last < _PAUSE and now - self._first < _LONGEST
        sent = self._sent
        if len(sent) == _FLOOD and now - sent[0] < _FLOOD_SECONDS:
            waits |= now - sent[-1] < _GAP_IN_A_FLOOD
        if waits:
            return []
        # The story of one asset is no burst, and each turn of it gets its own subject.
        alone = len(self.held) <= _ONE_BY_ONE and len({n.case.asset for _, n in self.held}) == 1
        return self.held[:1] if alone else list(self.held)

    def sent(self, ready: list[tuple[int, News]], now: float) -> None:
        """Lets go of the news that a message has carried."""
        places = {place for place, _ in ready}
        self.held = [held for held in self.held if held[0] not in places]
        self._sent.append(now)
