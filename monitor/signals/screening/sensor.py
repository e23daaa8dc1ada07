"""Finds the readings of a broken sensor: one that sticks, or sends a code for a value."""

from dataclasses import dataclass

import numpy as np

from monitor.signals.screening.series import Series
from monitor.wear.base import Array

# What sensors send for "no reading": the ends of the 16-bit and 32-bit integers, and IO-Link's "no
# data". A source may have scaled them, so they are known by their digits, which no reading has by chance.
_RARE = (2**15 - 4, 2**15 - 1, 2**15, 2**16 - 2, 2**16 - 1, 2**31, 2**32)
_RARE_DIGITS = frozenset(f"{code:.6e}"[:8] for code in _RARE)
# These a true reading may have too: the ends of shorter integers, nines, and IO-Link's "out of range".
_COMMON = frozenset(
    {127, 128, 255, 1023, 4095, 99.9, 99.99, 999, 999.9, 9999, 99999, 327.6, 3276, 32760}
)


def is_rare_code(value: float) -> bool:
    """Whether it has the digits of a code such as 6553.5 or 2147483647."""
    return f"{abs(value):.6e}"[:8] in _RARE_DIGITS


@dataclass(frozen=True)
class ImpossibleValue:
    """A reading outside `valid_range`, or a fault code such as -9999."""

    # A code lies this many times the signal's own levels away from them.
    times: float = 10.0
    # For a sensor whose readings are seldom equal so many will do, and so many need no repeat.
    lively_times: float = 4.0
    absurd_times: float = 1e4
    # No code is taken for one unless the signal steps to it by this share of its level.
    leap: float = 0.5

    def likeness(self, value: float, level: float, step: float, size: float, lively: bool) -> int:
        """For a value that lies a leap from the `level`: 2 for a code, 1 for one if it is repeated.

        `step` is that leap, and `size` that of the levels that the signal is known to have, or 0.
        """
        far = step / size if size else 0.0
        other_sign = value * level < 0 and far > self.leap
        if is_rare_code(value) or far > self.absurd_times:
            return 2
        if far and round(abs(value), 4) in _COMMON:
            return 2 if other_sign or far > self.times else 1
        return int(far > (self.lively_times if lively else self.times) or (other_sign and lively))

    def codes(self, values: Array) -> Array:
        """Among readings in their order: each run of a code that the signal has leapt to."""
        starts = np.flatnonzero(np.diff(values, prepend=np.nan))
        own, lengths = values[starts], np.diff(starts, append=len(values))
        middle, found = float(np.median(own)), np.zeros(len(own), bool)
        before = np.concatenate([[middle], own[:-1]])
        size, lively = abs(middle) + float(np.median(np.abs(own - middle))), np.median(lengths) < 2
        for run in np.flatnonzero(np.abs(own - before) > self.leap * np.abs(before)).tolist():
            level = middle if run and found[run - 1] else before[run]
            step = abs(own[run] - level)
            like = self.likeness(own[run], level, step, max(size, abs(level)), bool(lively))
            # With no limit to go by, only its end shows that a far level was none.
            ends = run + 1 < len(own) and abs(own[run + 1] - level) < step / self.lively_times
            found[run] = is_rare_code(own[run]) or (like > (lengths[run] == 1) and ends)
        return np.repeat(found, lengths)

    def faults(self, series: Series) -> Array:
        """What stays far past the threshold, to the end or to a PM, may be a real failure."""
        off, (low, high) = series.values - series.middle, series.valid_range or (-np.inf, np.inf)
        far = np.abs(off) > (self.times * max(abs(series.middle), series.way) or np.inf)
        better = series.threshold is not None and off * (series.threshold - series.middle) < 0
        invalid = (series.values < low) | (series.values > high)
        if (read := ~np.isnan(series.values)).any():
            invalid[read] |= self.codes(series.values[read])
        return np.asarray(far & (better | series.comes_back(far)) | invalid)


@dataclass(frozen=True)
class StuckSensor:
    """A run of one value that chance, as the other runs show it, cannot explain."""

    # Only a signal that repeats a value less often than this can be told to be stuck.
    restless: float = 0.2
    # The run is longer than this, and would come by chance in one history of so many.
    shortest: int = 3
    odds: float = 100.0
    # Where more than this share of the lives rest so, as at zero before any wear, that is no fault.
    habit: float = 0.2
    # A live sensor may repeat itself twice as long as this share of the past runs did.
    usual: float = 0.9995

    def most_repeats(self, series: Series) -> int:
        """The `most_repeats` that a fit writes for the live tracker."""
        return 2 * int(np.quantile(_runs(series), self.usual)) + self.shortest

    def faults(self, series: Series) -> Array:
        """A gauge that stays pinned past the threshold shows a failure, and is not taken."""
        runs, stuck = _runs(series), np.zeros(len(series.values), bool)
        repeating = (np.count_nonzero(runs > 1) + 1) / (len(runs) + 1)
        if repeating < self.restless:
            long = runs > max(1 - np.log(self.odds * len(runs)) / np.log(repeating), self.shortest)
            if long.sum() <= max(self.habit * series.lives, 2):
                stuck[~np.isnan(series.values)] = np.repeat(long, runs)
        limit = np.nan if series.threshold is None else series.threshold
        past = (series.values - limit) * (limit - series.middle) >= 0
        return np.asarray(stuck & (~past | series.comes_back(stuck)))


def _runs(series: Series) -> Array:
    """The length of each run of equal readings."""
    read = series.values[~np.isnan(series.values)]
    return np.diff(np.flatnonzero(np.diff(read, prepend=np.nan, append=np.nan)))
