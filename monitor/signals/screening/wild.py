"""Finds the readings that those around them do not bear out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.signals.screening.series import Scatter, Series, smoothed
from monitor.wear.base import Array


@dataclass(frozen=True)
class WildReading:
    """A reading or two that stand far out from those on both sides, which agree with each other.

    It follows Hampel (1974), but allows for a scatter that grows with the level.
    """

    # Far is this many standard deviations of a reading, and this share of the way to failure.
    deviations: float = 5.0
    share: float = 0.12
    # A longer run is taken for a true level.
    longest: int = 2
    # It stands out by this many times what the readings on its two sides differ by.
    agreement: float = 1.5

    def faults(self, series: Series) -> Array:
        """Only where a threshold says how long the way to failure is."""
        found = np.zeros(len(series.values), bool)
        if series.threshold is not None:
            found[~np.isnan(series.values)] = np.concatenate(
                self.find(series.stretches, series.way)
            )
        return found

    def find(self, stretches: Sequence[Array], way: float) -> list[Array]:
        """`way` is from new to failed. The first and the last of a stretch are not judged."""
        scatter = Scatter(stretches)
        return [self._within(wear, scatter, way) for wear in stretches]

    def _far(self, scatter: Scatter, level: Array | float, way: float) -> Array:
        return np.asarray(np.maximum(self.deviations * scatter.at(level), self.share * way))

    def _within(self, wear: Array, scatter: Scatter, way: float) -> Array:
        found = np.zeros(len(wear), bool)
        for length in range(1, min(self.longest, len(wear) - 2) + 1):
            windows = np.lib.stride_tricks.sliding_window_view(wear, length + 2)
            before, run, after = windows[:, 0], windows[:, 1:-1], windows[:, -1]
            middle, apart = (before + after) / 2, np.abs(after - before)
            out = np.maximum(run.min(axis=1) - middle, middle - run.max(axis=1))
            odd = (out > self._far(scatter, middle, way)) & (out > self.agreement * apart)
            # Between two wild readings, it is the true one that stands out.
            usual = smoothed(wear, 7)[1:-length]
            odd &= np.abs(middle - usual) < np.abs(run.mean(axis=1) - usual)
            for place in range(length):
                found[1 + place :][: len(odd)] |= odd
        return found

    def beyond_a_break(self, wear: Array, scatter: Scatter, way: float) -> slice:
        """The shorter side of the largest step, if that is far beyond all the usual ones."""
        steps = np.abs(np.diff(wear))
        if not steps.size:
            return slice(0)
        row = int(steps.argmax()) + 1
        usual = np.median(np.delete(steps, row - 1)[max(row - 4, 0) : row]) if row > 1 else 0.0
        if steps[row - 1] - 3 * usual <= 2 * self._far(scatter, wear[row - 1 : row + 1].min(), way):
            return slice(0)
        return slice(row) if 2 * row < len(wear) else slice(row, None)

    def at_ends(self, wear: Array, scatter: Scatter, way: float) -> tuple[int, int]:
        """How many readings at the start, and at the end, lie far above what the others lead to."""
        if len(wear) < 4:
            return 0, 0
        first = float(np.median(wear[1:4]))
        opening = int(wear[0] - first > self._far(scatter, first, way))
        # A wild reading that a wild repeat bore out has often ended a life.
        for length in range(min(self.longest, len(wear) - 3), 0, -1):
            third, second, last = map(float, wear[-length - 3 : -length])
            pace = max(last - second, (last - third) / 2, 0.0)
            rise = float(wear[-length:].min()) - last - (1 + length) * pace
            if rise > length * float(self._far(scatter, last, way)):
                return opening, length
        return opening, 0
