"""Finds typing errors, such as 29 for 2.9, by the steps that lead to them and away."""

from dataclasses import dataclass

import numpy as np

from monitor.signals.screening.series import Series
from monitor.wear.base import Array

# What a moved decimal point does to a step's start. Reversed, it is what one does to its end.
_DECIMAL = np.array([[10], [0.1], [1], [1]])


@dataclass(frozen=True)
class ImplausibleStep:
    """A reading that a step far beyond the usual ones leads to, and that nothing confirms."""

    # Far is this many times the large steps at that level, and this share of the way to failure.
    times: float = 3.0
    share: float = 0.02
    # A step is large at this quantile of a band of levels with so many steps.
    large: float = 0.97
    band: int = 120
    # With fewer steps in all, nothing is known of the usual ones.
    fewest: int = 20
    # A step that a moved decimal point would explain need be only this share as far.
    decimal: float = 0.55
    # Wear does run away, so a last step in its direction must be this many times as far.
    runaway: float = 1.7
    # What this share of the lives do at their first or last reading is no error.
    habit: float = 0.04
    # A reading with no neighbour must lie within this share of the others' range from them.
    room: float = 0.25
    # A live reading is a spike at this many times this quantile of the past steps.
    spike: float = 2.5
    usual: float = 0.999

    def largest_step(self, series: Series) -> float:
        """The `largest_step` that a fit writes for the live tracker. 0 if the signal never moved."""
        steps = np.abs(np.diff(series.values))
        if not np.nansum(steps):
            return 0.0
        return self.spike * float(np.nanquantile(steps, self.usual) or np.nanmax(steps))

    def faults(self, series: Series) -> Array:
        """Either end of a step may be wrong. It is the one without which the rest is plausible."""
        values, ages, found = series.values, series.ages, np.zeros(len(series.values), bool)
        rise, span = np.diff(values), np.diff(ages)
        known = ~np.isnan(rise)
        if known.sum() < self.fewest or not (span[known] > 0).any():
            return found
        steps = _UsualSteps(self, values[:-1][known], rise[known], span[known], series.way)

        def oddness(one: Array, other: Array) -> Array:
            return steps.oddness(values[one], values[other], ages[other] - ages[one])

        moved = steps.oddness(values[:-1] * _DECIMAL, values[1:] * _DECIMAL[::-1], span).min(axis=0)
        most = np.where(moved < 1 / self.times, self.decimal, 1)
        odd = np.flatnonzero(steps.oddness(values[:-1], values[1:], span) > most)
        opens, closes = np.isnan(values[odd - 1]), np.isnan(values[odd + 2])
        without_first = np.where(opens, oddness(odd + 1, odd + 2), oddness(odd - 1, odd + 1))
        without_second = np.where(closes, oddness(odd - 1, odd), oddness(odd, odd + 2))
        # Of a pair with no third reading, it is the one further from the fleet's levels.
        far = np.abs(values - np.nanmedian(values))
        first = np.where(opens & closes, far[odd] > far[odd + 1], without_first < without_second)
        healed = ~(np.where(first, without_first, without_second) > 1)
        onward = rise[odd] * np.nanmean(rise) > 0
        healed &= ~(~first & closes & onward & (oddness(odd, odd + 1) < self.runaway))
        for at_end in (first & opens, ~first & closes):
            for alike in (at_end & (rise[odd] > 0), at_end & (rise[odd] <= 0)):
                if (alike & healed).sum() > max(self.habit * series.lives, 2):
                    healed &= ~alike
        found[(odd + ~first)[healed]] = True
        lone = np.isnan(np.roll(values, 1)) & np.isnan(np.roll(values, -1))
        rest = values[~lone & ~found & ~np.isnan(values)]
        room = self.room * np.ptp(rest)
        return np.asarray(
            found | lone & ((values < rest.min() - room) | (values > rest.max() + room))
        )


class _UsualSteps:
    """How large the steps from one reading to the next get, by the level that they start from."""

    def __init__(self, by: ImplausibleStep, level: Array, rise: Array, span: Array, way: float):
        self.gap = float(np.median(span[span > 0]))
        order = np.argsort(level, kind="stable")
        bands = np.array_split(order, int(np.clip(len(order) // by.band, 1, 40)))
        self.edges = np.array([level[band[0]] for band in bands[1:]])
        rates = rise / np.maximum(span, self.gap / 2)
        self.rate = np.array([np.median(rates[band]) for band in bands])
        off = self._off(level, rise, span)
        # A gauge that rounds moves by a whole digit or not at all.
        digit = np.abs(rise[rise != 0]).min(initial=np.inf if rise.any() else 0.0)
        self.far = np.empty((2, len(bands)))
        for number, band in enumerate(bands):
            # The two largest on each side may be the errors themselves.
            rank, ranked = max(round((1 - by.large) * len(band)) - 1, 2), np.sort(off[band])
            sides = np.array([-ranked[rank], ranked[-1 - rank]])
            large = np.maximum(sides, max(0.3 * sides.max(), digit))
            self.far[:, number] = np.maximum(by.times * large, by.share * way)

    def _off(self, level: Array, rise: Array, span: Array) -> Array:
        expected = self.rate[np.searchsorted(self.edges, level)] * span
        # An error grows with the root of the span if wear wanders, and in step if its rate is off.
        return np.asarray((rise - expected) / np.maximum(span / self.gap, 1.0) ** 0.75)

    def oddness(self, start: Array, end: Array, span: Array) -> Array:
        """Above 1, a step is implausible. NaN for one that has a PM or the end of a life in it."""
        off = self._off(start, end - start, span)
        far = self.far[(off > 0).astype(int), np.searchsorted(self.edges, start)]
        return np.asarray(np.abs(off) / (far + 1e-100))
