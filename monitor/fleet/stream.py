"""Condenses a stream of readings into one inspection, in bounded memory.

A running median of five removes spikes. Its values are averaged in a few bins, and a
Theil-Sen line through the bins gives the level at the end of the window.
"""

from itertools import combinations
from math import inf
from statistics import median

from msgspec import Struct

_MEDIAN_OF = 5
_BINS = 12
# A level "stays" past the threshold for five readings, or for three that span this long.
_SLOW_RUN_SECONDS = 30.0
# A step, or a sensor's fault, lasts for so many readings, or for five that span as long.
LONG_RUN = 10
# A step clears the readings before it by this many times their spread.
_SPREADS = 4


class Window(Struct, array_like=True, gc=False):
    """Never changed in place, so that a state can be copied cheaply."""

    wears: tuple[float, ...] = ()
    ages: tuple[float, ...] = ()
    closed: tuple[tuple[float, float], ...] = ()
    bin_end: float = 0.0
    count: int = 0
    age_sum: float = 0.0
    wear_sum: float = 0.0
    spread: float = 0.0
    past: int = 0
    past_since: float = 0.0
    # The highest running median that was no part of a step, the least step up from there, and the
    # readings in a row that have made one.
    top: float = -inf
    step: float = inf
    above: int = 0
    above_since: float = 0.0
    # The last value as it was read, and whether all were that one.
    value: float | None = None
    frozen: bool = True
    # The readings in a row that a broken sensor has sent, which are not in the window.
    faults: int = 0

    def add(
        self, age: float, time: float, value: float, wear: float, interval: float, limit: float
    ) -> "Window":
        """The window with one more reading, which has this `value` as read."""
        wears, ages = (*self.wears[1 - _MEDIAN_OF :], wear), (*self.ages[1 - _MEDIAN_OF :], age)
        closed, bin_end, spread = self.closed, self.bin_end, self.spread
        count, age_sum, wear_sum = self.count, self.age_sum, self.wear_sum
        top, step = self.top, self.step
        above = self.above + 1 if wear - top > step and wear - top > _SPREADS * spread else 0
        if len(wears) == _MEDIAN_OF:
            if age >= bin_end:
                if count:
                    closed = (*closed[1 - _BINS :], (age_sum / count, wear_sum / count))
                bin_end, count, age_sum, wear_sum = age + interval / _BINS, 0, 0.0, 0.0
            _, low, middle, high, _ = sorted(wears)
            count, age_sum, wear_sum = count + 1, age_sum + ages[2], wear_sum + middle
            if not above:
                top = middle if 0 < middle - top <= step else top
                spread += (high - low - spread) * (0.02 if spread else 1.0)
        past = self.past + 1 if wear >= limit else 0
        since = self.past_since if past > 1 else time
        return Window(
            wears, ages, closed, bin_end, count, age_sum, wear_sum, spread, past, since, top, step,
            above,
            self.above_since if above > 1 else time,
            value,
            self.frozen and (value == self.value or not self.wears),
        )  # fmt: skip

    def has_stepped(self, time: float) -> bool:
        """Whether the level has left the usual ones for longer than a spike or a burst lasts."""
        slow = self.above >= _MEDIAN_OF and time - self.above_since >= _SLOW_RUN_SECONDS
        return slow or self.above >= LONG_RUN

    @property
    def highest(self) -> float:
        """Its top, or the level that it has stepped to."""
        return self.level() if self.above >= _MEDIAN_OF else self.top

    @property
    def is_frozen(self) -> bool:
        """Whether it holds several readings, and all are equal."""
        return self.frozen and len(self.wears) == _MEDIAN_OF

    def stays_past(self, time: float) -> bool:
        """Whether the level has been past the threshold for long enough to need no repeat."""
        slow = self.past >= 3 and time - self.past_since >= _SLOW_RUN_SECONDS
        return slow or self.past >= _MEDIAN_OF

    def level(self) -> float:
        """The wear at the last reading."""
        if (run := self.past if self.past >= 3 else self.above) >= 3:
            return median(self.wears[-run:])
        points = list(self.closed)
        if self.count:
            points.append((self.age_sum / self.count, self.wear_sum / self.count))
        recent = median(self.wears)
        if len(points) < 5:
            if len(self.wears) == 2:
                # Two readings cannot outvote each other. The engine judges the later one.
                return self.wears[-1]
            return _line_end(list(zip(self.ages, self.wears, strict=True)), self.ages[-1])
        fitted = _line_end(points, self.ages[-1])
        # A step inside the window: the line no longer describes its end.
        return fitted if abs(fitted - recent) <= _SPREADS * self.spread else recent


class Streams(Struct, array_like=True, gc=False):
    """A window for each signal, and the mean conditions of so many readings."""

    windows: tuple[Window | None, ...]
    conditions: tuple[float | None, ...] = ()
    count: int = 0


def _line_end(points: list[tuple[float, float]], age: float) -> float:
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in combinations(points, 2) if b[0] > a[0]]
    # Under five points, one spike would decide the slope.
    slope = median(slopes) if slopes and len(points) >= 5 else 0.0
    return median(wear + slope * (age - at) for at, wear in points)
