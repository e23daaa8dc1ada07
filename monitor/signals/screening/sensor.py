"""Finds the readings of a broken sensor: one that sticks, or sends a code for a value."""

from dataclasses import dataclass

import numpy as np

from monitor.signals.screening.series import Series
from monitor.wear.base import Array


@dataclass(frozen=True)
class ImpossibleValue:
    """A reading outside `valid_range`, or a fault code such as -9999."""

    # A code lies this many times the signal's own levels away from them.
    times: float = 10.0

    def faults(self, series: Series) -> Array:
        """What stays far past the threshold, to the end or to a PM, may be a real failure."""
        off, (low, high) = series.values - series.middle, series.valid_range or (-np.inf, np.inf)
        far = np.abs(off) > (self.times * max(abs(series.middle), series.way) or np.inf)
        better = series.threshold is not None and off * (series.threshold - series.middle) < 0
        invalid = (series.values < low) | (series.values > high)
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
