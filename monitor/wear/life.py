"""A distribution of remaining life for each asset, as a table. It is all that a policy sees."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from monitor.wear.base import TINY, Array, clip


class RemainingLife:
    """`cdf[i, j]` is the chance that asset i fails within `times[i, j]`. It runs from 0 to 1."""

    def __init__(self, times: Array, cdf: Array) -> None:
        self.times, self.cdf = times, cdf
        self.starts = np.arange(0, times.size, times.shape[1])[:, None]

    def __getitem__(self, rows: slice | Array) -> "RemainingLife":
        return RemainingLife(self.times[rows], self.cdf[rows])

    def quantile(self, chances: Array) -> Array:
        """For each asset, the times within which it fails with each of these chances."""
        above = self.starts + (self.cdf[:, None, :] >= chances[..., None]).argmax(axis=2)
        below = above - 1
        # A tail falls by factors, so the table is read on the scale of log chance.
        low, early = self.cdf.take(below) + 1e-12, self.times.take(below)
        share = np.log(chances / low) / np.log(self.cdf.take(above) / low + 1e-12)
        return np.asarray(early + (self.times.take(above) - early) * clip(share, 0.0, 1.0))

    def chance_within(self, spans: Array) -> Array:
        """The chance of failing within each of the spans in an asset's row."""
        below, share = self._locate(spans)
        low = self.cdf.take(below) + 1e-12
        chance = low * np.power((self.cdf.take(below + 1) + 1e-12) / low, share) - 1e-12
        return clip(chance, 0.0, 1.0)

    @cached_property
    def uptime(self) -> Array:
        """The expected running time up to each time of the table."""
        steps = self.times.copy()
        steps[:, 1:] -= self.times[:, :-1]
        steps[:, 1:] *= 1.0 - 0.5 * (self.cdf[:, 1:] + self.cdf[:, :-1])
        return np.add.accumulate(steps, axis=1)

    def uptime_within(self, spans: Array) -> Array:
        below, share = self._locate(spans)
        low = self.uptime.take(below)
        return np.asarray(np.minimum(low + share * (self.uptime.take(below + 1) - low), spans))

    def _locate(self, spans: Array) -> tuple[Array, Array]:
        passed = self.times[:, None, 1:] >= spans[..., None]
        passed[..., -1] = True
        below = self.starts + passed.argmax(axis=2)
        early = self.times.take(below)
        return below, clip((spans - early) / (self.times.take(below + 1) - early + TINY), 0.0, 1.0)


def from_crossing(times: Array, crossed: Array) -> RemainingLife:
    """From the chance of being past the threshold at each time, given that the asset runs now."""
    cdf = np.maximum.accumulate(crossed, axis=1)
    cdf = cdf - cdf[:, :1]
    cdf[:, -1] += 1e-12
    return RemainingLife(times, cdf / cdf[:, -1:])


def mix(lives: list[RemainingLife], weights: list[Array]) -> RemainingLife:
    """The life of an asset that has each of these lives with the given chance."""
    times = np.sort(np.concatenate([life.times for life in lives], axis=1), axis=1)
    cdf = np.zeros_like(times)
    for life, weight in zip(lives, weights, strict=True):
        cdf += weight[:, None] * life.chance_within(times)
    return from_crossing(times, cdf)


@cache
def fractions(nodes: int) -> Array:
    return np.linspace(0.0, 1.0, nodes)


_PILOT = np.linspace(-9.0, 9.0, 31)
_PILOT_SINH = np.sinh(_PILOT)
_LATEST = 30.0


def bracket(
    centre: Array,
    width: Array,
    outside: Callable[[Array], tuple[Array, Array]],
    earliest: float,
) -> tuple[Array, Array]:
    """The stretch of `grid` that holds the failures.

    `outside(times)` says which times are too early and which too late to matter.
    `earliest` bounds the logarithm of the first time over the centre.
    """
    early, late = outside(centre * np.exp(clip(width * _PILOT_SINH, earliest, _LATEST)))
    middle = len(_PILOT) // 2
    early[:, 0] = late[:, -1] = True
    first = _PILOT[middle - 1 :: -1].take(early[:, middle - 1 :: -1].argmax(axis=1))
    last = _PILOT[middle + 1 :].take(late[:, middle + 1 :].argmax(axis=1))
    return (
        np.maximum(first[:, None], np.arcsinh(earliest / width)),
        np.minimum(last[:, None], np.arcsinh(_LATEST / width)),
    )


def grid(centre: Array, width: Array, first: Array, last: Array, nodes: int) -> tuple[Array, Array]:
    """Times that are dense near the centre and reach far tails, with the step at each.

    log(time / centre) = width * sinh(u), at even steps of u. One smooth rule serves a
    sharp peak, a tail over decades, and both at once.
    """
    reach = last - first
    position = first + reach * fractions(nodes)
    times = centre * np.exp(width * np.sinh(position))
    return times, times * np.cosh(position) * (width * reach / (nodes - 1))
