"""One signal's past readings as a detector sees them, and how they scatter.

What is usual is learnt from all assets, by medians, so that the faults do not hide each other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.wear.base import Array

# The median size of a normal error, in standard deviations.
_MEDIAN_ERROR = 0.6745
# The scatter at a level is that of so many readings near it. Fewer than the least show none.
_NEAREST, _FEWEST_READINGS = 41, 8


@dataclass(frozen=True)
class Series:
    """All the lives in one row, with NaN at each PM and on both sides of each life."""

    ages: Array
    values: Array
    lives: int
    threshold: float | None
    valid_range: tuple[float, float] | None
    # The median reading, and about how far it is from new to failed.
    middle: float
    way: float

    @property
    def stretches(self) -> list[Array]:
        """The readings from each break to the next."""
        return [part[1:] for part in np.split(self.values, np.flatnonzero(np.isnan(self.values)))]

    def comes_back(self, odd: Array) -> Array:
        """For each place, whether the next one that is not `odd` is a reading."""
        others = np.flatnonzero(~odd)
        return np.asarray(~np.isnan(self.values[others])[others.searchsorted(np.arange(len(odd)))])


class Scatter:
    """The standard deviation of one reading about its neighbours, by the level."""

    def __init__(self, stretches: Sequence[Array], apart: int = 1) -> None:
        """With neighbours further `apart`, it also takes in how the wear itself wanders."""
        long = [values for values in stretches if len(values) > 2 * apart]
        levels = np.concatenate([smoothed(v)[apart:-apart] for v in long] or [np.zeros(0)])
        steps = [values[apart:] - values[:-apart] for values in long]
        bends = np.concatenate([step[apart:] - step[:-apart] for step in steps] or [np.zeros(0)])
        self._levels, self._sd = np.zeros(1), np.full(1, np.inf)
        if len(levels) >= _FEWEST_READINGS:
            order = np.argsort(levels, kind="stable")
            sizes = smoothed(np.abs(bends[order]), _NEAREST, "symmetric")
            self._levels, self._sd = levels[order], sizes / (_MEDIAN_ERROR * 6**0.5)

    def at(self, level: Array | float) -> Array:
        """Infinite where too few readings show it."""
        return np.asarray(np.interp(level, self._levels, self._sd))


def smoothed(values: Array, width: int = 5, ends: str = "edge") -> Array:
    """The running median, which leaves a steady rise and a lasting step as they are."""
    padded = np.pad(values, width // 2, ends)  # type: ignore[call-overload]
    return np.asarray(np.median(np.lib.stride_tricks.sliding_window_view(padded, width), axis=1))
