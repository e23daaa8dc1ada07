"""Follows a usage meter through time: whether it was reset, and where each message ranks on it."""

from typing import Protocol

from msgspec import Struct

EARLIEST = -(2**62)
# The kind of a reading that states no time, and whose low meter is no sign that it is late.
BLINK = "blink"
# A misdated reading is believed once the meter is within this many usual steps of it.
_STEPS_IN_REACH = 3
# A meter that fell has started again once it has risen so many times.
_RISES_OF_A_RUN = 2


class Stamp(Protocol):
    """What places a message. `time` is in Unix microseconds, and is its arrival unless `stated`."""

    time: int
    seq: int
    stated: bool
    clock: float | None
    kind: str
    ident: str | None


def starts_again(clock: float, before: float) -> bool:
    """Whether a meter that fell began anew. One a little under is a late or a rounded figure."""
    return clock < before / 2


class Trail(Struct, array_like=True, frozen=True, gc=False):
    """Watches the readings that state a time for one whose date is too early for its meter."""

    before: float | None = None
    last: float | None = None
    # The meter that stood out, the first one after it, and the steps since.
    high: float | None = None
    first: float = 0.0
    steps: int = 0
    misdated: bool = False

    def then(self, stamp: Stamp) -> "Trail":
        """The trail after one more message."""
        clock, last = stamp.clock, self.last
        if stamp.kind == "replacement":
            return Trail(clock) if clock is not None else Trail()
        if clock is None or not stamp.stated:
            return Trail(self.before, last) if self.misdated else self
        if last is None:
            return Trail(self.before, clock)
        if self.high is not None and last <= clock < self.high:
            # Far beyond the latest, it is the meter that is wrong, and not the date.
            reach = _STEPS_IN_REACH * (clock - self.first) / (self.steps + 1)
            if self.high <= clock + reach:
                return Trail(last, clock, misdated=True)
            return Trail(last, clock, self.high, self.first, self.steps + 1)
        if clock < last and (clock > 0 if self.before is None else clock >= self.before):
            return Trail(last, clock, last, clock)
        return Trail(last, clock)


class Meter(Struct, array_like=True, gc=False):
    """All that placing a message needs to know of those before it in time.

    A run lasts from one reset to the next. Within it, messages are ranked by their meter, but one
    that states its time never ranks below one that states an earlier time.
    """

    time: int = EARLIEST
    run: int = 0
    reset_at: int = EARLIEST
    base: float = 0.0
    # The highest rank, of all messages and of those that state a time; and both, at earlier times.
    top: float = 0.0
    stated_top: float = 0.0
    earlier_top: float = 0.0
    earlier_stated_top: float = 0.0
    # Set while no reading has followed a replacement: whether that had a time or an id.
    renewal: bool | None = None
    # The meter, time and `stated` of the last message that has a meter, and whether one without
    # has followed it. On a calendar clock, `unplaced` is for dates that are still in doubt.
    last: tuple[float, int, bool] | None = None
    unplaced: bool = False
    trail: Trail = Trail()
    # How many times in a row the meter has risen, while it stayed under `top`.
    rises: int = 0

    def take(self, stamp: Stamp, stated: bool) -> tuple[int, float]:
        """Moves on by one message, and gives its run and rank."""
        clock, renews = stamp.clock, stamp.kind == "replacement"
        if stamp.time != self.time:
            self.earlier_top, self.earlier_stated_top = self.top, self.stated_top
        if clock is None:
            rank = self.top
        else:
            if clock < self.top and self._is_reset(stamp, clock):
                self._start_a_run(clock)
            least = self.earlier_stated_top if stated else self.base
            if stamp.kind == BLINK:
                least = self.top
            rank = clock if clock > least else least
            if rank >= self.top and self._runs_on_below(clock):
                self._start_a_run(rank := clock)
            if stated and rank > self.stated_top:
                self.stated_top = rank
        if rank >= self.top:
            self.top, self.unplaced = rank, clock is None
            if clock is not None:
                self.last = (clock, stamp.time, stamp.stated)
            if renews:
                self.renewal = stamp.stated or stamp.ident is not None
            elif stamp.kind not in ("pm", "failure", "new_normal"):
                self.renewal = None
        if stamp.time > self.time:
            self.time = stamp.time
        return self.run, rank

    def _start_a_run(self, clock: float) -> None:
        self.run, self.reset_at, self.rises = self.run + 1, self.time, 0
        self.base = self.top = self.earlier_top = clock
        self.stated_top = self.earlier_stated_top = clock

    def _runs_on_below(self, clock: float) -> bool:
        """Counts the newest meter. Once it runs on from a fall, a low one is no longer late."""
        if clock >= self.top or self.last is None or clock < self.last[0]:
            self.rises = 0
        elif clock > self.last[0]:
            self.rises += 1
        return self.rises >= _RISES_OF_A_RUN

    def _is_reset(self, stamp: Stamp, clock: float) -> bool:
        """A meter starts again at once only at a replacement, and a time or an id must show it."""
        if stamp.kind == "replacement":
            named = stamp.ident is not None and clock == 0
            return named or (stamp.stated and clock < self.earlier_top)
        if self.renewal is None:
            return False
        is_news = stamp.stated or stamp.ident is not None
        return is_news or (self.renewal and starts_again(clock, self.top))
