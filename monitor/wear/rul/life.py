"""A distribution of remaining life for each asset, as a table. It is all that a policy sees."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from monitor.wear.base import TINY, Array
from monitor.wear.elementwise import Numbers, clip, column, exp, log, maximum, minimum, where

# Keeps the logarithm of a chance finite.
_FLOOR = 1e-12


class RemainingLife:
    """`cdf[i, j]` is the chance that asset i fails within `times[i, j]`. It runs from 0 to 1.

    The methods take a value for each asset along the last axis, or one value for all.
    """

    def __init__(self, times: Array, cdf: Array) -> None:
        self.times, self.cdf = times, cdf
        self._times: Numbers = times.ravel()
        self._cdf: Numbers = cdf.ravel()
        self._uptime: Array | None = None

    def __getitem__(self, rows: slice | Array) -> "RemainingLife":
        return RemainingLife(self.times[rows], self.cdf[rows])

    def __iter__(self) -> Iterator["RemainingLife"]:
        return map(_OneLife, repeat(self), range(len(self.times)))

    def quantile(self, chance: Numbers) -> Numbers:
        """The time within which an asset fails with this chance."""
        above = self._reaching(self._cdf, chance)
        times, cdf = self._times, self._cdf
        # A tail falls by factors, so the table is read on the scale of log chance.
        low, early = cdf[above - 1] + _FLOOR, times[above - 1]
        share = log(chance / low) / log(cdf[above] / low + _FLOOR)
        return early + (times[above] - early) * clip(share, 0.0, 1.0)

    def quantiles(self, chances: Array) -> Array:
        """A row for each asset, and a column for each chance."""
        return np.asarray(self.quantile(chances[:, None]).T)

    def chance_within(self, span: Numbers) -> Numbers:
        """The chance of failure within the span."""
        return self._chance(*self._locate(span))

    def within(self, span: Numbers) -> tuple[Numbers, Numbers]:
        """The chance of failure and the expected running time."""
        place = self._locate(span)
        return self._chance(*place), self._running(span, *place)

    def _chance(self, above: Numbers, share: Numbers) -> Numbers:
        cdf = self._cdf
        low = cdf[above - 1] + _FLOOR
        return clip(low * exp(share * log((cdf[above] + _FLOOR) / low)) - _FLOOR, 0.0, 1.0)

    @property
    def uptime(self) -> Array:
        """The expected running time up to each time of the table."""
        if self._uptime is None:
            # All rows as one, which is quicker. Each row's first step is then put right.
            times, cdf = self._times, self._cdf
            steps = np.empty(self.times.shape)
            steps.ravel()[1:] = (times[1:] - times[:-1]) * (1.0 - 0.5 * (cdf[1:] + cdf[:-1]))
            steps[:, 0] = self.times[:, 0]
            self._uptime = np.add.accumulate(steps, 1)
        return self._uptime

    def uptime_within(self, span: Numbers) -> Numbers:
        """The expected running time within the span."""
        return self._running(span, *self._locate(span))

    def _running(self, span: Numbers, above: Numbers, share: Numbers) -> Numbers:
        uptime = self._flat(self.uptime)
        low = uptime[above - 1]
        return minimum(low + share * (uptime[above] - low), span)

    def lowest(self, curve: Array, end: Numbers) -> tuple[Numbers, Numbers]:
        """The global minimum before `end` of a curve over the table's times: when, and how low."""
        node, least, inner = self._least(curve, end)
        times, values = self._times, self._flat(curve)
        early, middle, late = times[inner - 1], times[inner], times[inner + 1]
        before, there, after = values[inner - 1], values[inner], values[inner + 1]
        # A parabola through the lowest node and its neighbours finds the point in between.
        falling = (there - before) / (middle - early + 1e-60)
        bend = ((after - there) / (late - middle + 1e-60) - falling) / (late - early + 1e-60)
        vertex = 0.5 * (early + middle) - falling / (2 * maximum(bend, 1e-100))
        refined = (bend > 0) & (vertex > early) & (vertex < late) & (vertex < end)
        when = where(refined, vertex, times[node])
        value = before + (when - early) * (falling + bend * (when - middle))
        return when, where(refined, value, least)

    def _locate(self, span: Numbers) -> tuple[Numbers, Numbers]:
        above, times = self._reaching(self._times, span), self._times
        early = times[above - 1]
        return above, clip((span - early) / (times[above] - early + TINY), 0.0, 1.0)

    def _flat(self, table: Array) -> Numbers:
        return table.ravel()

    def _reaching(self, flat: Numbers, value: Numbers) -> Numbers:
        """The flat index of the first node, but the very first, at or past the value. Else the last."""
        reached = flat.reshape(self.times.shape) >= column(value)
        reached[..., 0], reached[..., -1] = False, True
        return np.arange(0, flat.size, reached.shape[-1]) + reached.argmax(-1)

    def _least(self, curve: Array, end: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """The lowest node before `end`, its value, and the nearest node with two neighbours."""
        allowed = np.where(self.times < column(end), curve, np.inf)
        best, starts = allowed.argmin(1), np.arange(0, curve.size, curve.shape[1])
        node = starts + best
        return node, allowed.ravel()[node], starts + clip(best, 1, curve.shape[1] - 2)


class _OneLife(RemainingLife):
    """One row of the table, which is read in plain floats."""

    def __init__(self, whole: RemainingLife, row: int) -> None:
        self.times, self.cdf = whole.times[row], whole.cdf[row]
        self._times, self._cdf = self.times.data, self.cdf.data
        self._whole, self._row = whole, row

    @property
    def uptime(self) -> Numbers:
        return self._whole.uptime[self._row]

    def _flat(self, table: Array) -> Numbers:
        return table.data

    def _reaching(self, flat: Numbers, value: Numbers) -> Numbers:
        return bisect_left(flat, value, 1, len(flat) - 1)

    def _least(self, curve: Array, end: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        allowed = bisect_left(self._times, end)
        if not allowed:
            return 0, np.inf, 1
        best = int(curve[:allowed].argmin())
        return best, curve.item(best), clip(best, 1, len(curve) - 2)


def from_crossing(times: Array, crossed: Array) -> RemainingLife:
    """From the chance of being past the threshold at each time, given that the asset runs now."""
    cdf = np.maximum.accumulate(crossed, axis=1)
    cdf = cdf - cdf[:, :1]
    cdf[:, -1] += _FLOOR
    return RemainingLife(times, cdf / cdf[:, -1:])


def mix(lives: list[RemainingLife], weights: list[Array]) -> RemainingLife:
    """The life of an asset that has each of these lives with the given chance."""
    times = np.sort(np.concatenate([life.times for life in lives], axis=1), axis=1)
    # As many times as two of them have are enough for any number.
    count = 2 * times.shape[1] // max(len(lives), 2)
    times = times[:, np.linspace(0, times.shape[1] - 1, count).round().astype(int)]
    cdf = np.zeros_like(times)
    for life, weight in zip(lives, weights, strict=True):
        cdf += (weight * life.chance_within(times.T)).T
    return from_crossing(times, cdf)


_CORRECTION = np.array([-1.0, 14.0, -1.0])


def from_density(times: Array, mass: Array) -> RemainingLife:
    """From the density times the step, by the trapezoid rule with Euler and Maclaurin's correction."""
    # All rows as one, with a zero between each two.
    flat, pairs = mass.ravel(), np.zeros(mass.size + 2)
    np.add(flat[1:], flat[:-1], pairs[2:-1])
    pairs[1 :: mass.shape[1]] = 0.0
    gained = np.maximum(np.correlate(pairs, _CORRECTION), 5.0 * pairs[1:-1]).reshape(mass.shape)
    gained[:, -1] += _FLOOR
    cdf = np.add.accumulate(gained, 1)
    return RemainingLife(times, cdf / cdf[:, -1:])
