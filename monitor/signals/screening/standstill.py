"""Finds the readings that were taken while an asset stood still."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.signals.screening.series import Scatter
from monitor.wear.base import Array


@dataclass(frozen=True)
class Standstill:
    """Readings near zero, which a signal drops to at once and leaves at once."""

    # Near zero is under this share of the low levels at which the assets run,
    share: float = 0.25
    # which are those of this share of their readings.
    low: float = 0.1
    # Those levels must lie this many standard deviations above zero.
    deviations: float = 4.0
    # Or, where the scatter is not known, this share of the way to failure.
    clearance: float = 0.08

    def shows(self, value: float, running: float, limit: float) -> bool:
        """For one reading of a rising signal, which is `running` on a sound asset."""
        return abs(value) < self.share * running and running > self.clearance * (limit - running)

    def level(self, stretches: Sequence[Array]) -> float | None:
        """Under which an asset stood still. None unless some asset dipped there and came back.

        Each stretch is an asset's readings between two pieces of recorded work.
        """
        dips = [self._dips(values) for values in stretches]
        if not any(dip.any() for dip in dips):
            return None
        pairs = list(zip(stretches, dips, strict=True))
        running = [values[~dip] for values, dip in pairs]
        floor = float(np.quantile(np.concatenate(running), self.low))
        shown = any((np.abs(values[dip]) < self.share * floor).any() for values, dip in pairs)
        clear = floor > self.deviations * Scatter(running).at(floor)
        low = [np.abs(values) < self.share * floor for values in stretches]
        firsts = np.array([own[0] for own in low])
        # Wear that starts from zero is low at the start of a life, and a standstill at any time.
        from_zero = firsts.sum() > 1 + 3 * len(low) * np.concatenate(low).mean()
        return self.share * floor if shown and clear and not from_zero else None

    def find(self, values: Array, level: float) -> Array:
        """Those of one stretch. Wear that runs from zero, or down to it, is gradual and not taken."""
        found = np.abs(values) < level
        for start, stop in np.flatnonzero(np.diff(found, prepend=False, append=False)).reshape(
            -1, 2
        ):
            around = np.concatenate([values[max(start - 1, 0) : start], values[stop : stop + 1]])
            found[start:stop] = (np.abs(around) >= 2 * level).all() or around.size == 2
        return found

    def _dips(self, values: Array) -> Array:
        size, found = np.abs(values), np.zeros(len(values), bool)
        for start in (np.flatnonzero(size[1:] < self.share * values[:-1]) + 1).tolist():
            stop = start + int(np.argmax(size[start:] >= self.share * values[start - 1]))
            if stop > start and np.median(size[start:stop]) < self.share * values[stop]:
                found[start:stop] = values[stop] > 0.5 * values[start - 1]
        return found
