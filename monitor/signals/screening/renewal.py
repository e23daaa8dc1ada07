"""Finds the replacements that nobody recorded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.signals.screening.series import Scatter
from monitor.wear.base import Array


@dataclass(frozen=True)
class Renewal:
    """A sudden and lasting fall of the wear, back to about that of a new asset."""

    # The fall is this many standard deviations of a reading, and this share of the way to failure.
    deviations: float = 5.0
    share: float = 0.06
    # It removes at least this share of the wear, and this share of it comes in one step.
    removed: float = 0.65
    sudden: float = 0.6
    # The level on each side is judged by this many readings. One alone needs this much more proof.
    readings: int = 3
    lone: float = 1.5

    def shows(self, high: float, low: float, new: float, sd: float, way: float) -> bool:
        """For a fall of the wear from `high` to `low`. `sd` is a reading's standard deviation."""
        return high - low > max(self.deviations * sd, self.share * way, self.removed * (high - new))

    def find(self, wear: Array, scatters: Sequence[Scatter], new: float, way: float) -> list[int]:
        """The first reading of each new life. Wild readings must have been taken out.

        The fall is judged by the largest of the `scatters` that are known.
        """
        found, start = [], 0
        for row in (np.flatnonzero(np.diff(wear) < -self.share * way) + 1).tolist():
            before, after = wear[start:row][-self.readings :], wear[row:][: self.readings]
            # Wear goes on rising on both sides, so the readings next to the fall count most.
            high = max(float(np.median(before)), float(before[-2:].mean()))
            low = min(float(np.median(after)), float(after[:2].mean()))
            known = [sd for scatter in scatters if (sd := float(scatter.at(low))) < np.inf]
            sd = max(known, default=np.inf) * (1 if len(after) > 1 else self.lone)
            at_once = wear[row - 1] - wear[row] > self.sudden * (high - low)
            if len(before) > 1 and at_once and self.shows(high, low, new, sd, way):
                found.append(start := row)
        return found
