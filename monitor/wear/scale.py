"""The scale on which wear is even: a level is measured by the time a typical asset takes to reach it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from monitor.wear.base import Array


class Scale(Protocol):
    """A way to measure wear, and to turn that measure back."""

    def progress(self, wear: Array) -> Array:
        """The place of this wear on the scale."""

    def wear(self, progress: Array) -> Array:
        """The inverse of `progress`."""


@dataclass(frozen=True)
class Plain:
    """Wear as it is read."""

    def progress(self, wear: Array) -> Array:
        return wear

    def wear(self, progress: Array) -> Array:
        return progress


class Speeds:
    """The speed of wear is linear in the level between knots, and constant beyond them.

    `speeds` may have a row for each of several trials of a fit. `trial` then says which row
    holds for each asset.
    """

    def __init__(self, knots: Array, speeds: Array, trial: Array | int = 0) -> None:
        speeds = np.atleast_2d(speeds)
        widths, low, high = np.diff(knots), speeds[:, :-1], speeds[:, 1:]
        # Stretch 0 lies below the first knot. No slope is exactly zero, so one formula serves all.
        least = 1e-12 * speeds.min() / np.ptp(knots)
        slopes = np.pad((high - low) / widths, ((0, 0), (1, 1)))
        slopes = np.where(np.abs(slopes) < least, least, slopes)
        times = np.log1p(slopes[:, 1:-1] * widths / low) / slopes[:, 1:-1]
        reached = np.pad(np.cumsum(times, axis=1), ((0, 0), (2, 0)))
        jitter = np.pad(np.cumsum(_jitter(widths, low, high), axis=1), ((0, 0), (2, 0)))
        self._knots, self._starts = knots, np.tile(np.append(knots[0], knots), len(speeds))
        self._speeds = np.hstack([speeds[:, :1], speeds]).ravel()
        self._slopes, self._reached, self._jitter = slopes.ravel(), reached.ravel(), jitter.ravel()
        # Each trial is lifted above the last, so that one search serves them all.
        self._top = float(reached.max())
        lifts = 4 * self._top * np.arange(len(speeds))
        reached[:, 0] = -2 * self._top
        self._ladder = (reached + lifts[:, None]).ravel()
        self._reached = np.maximum(self._reached, 0.0)
        self._offset, self._lift = trial * (len(knots) + 1), lifts[trial]

    def __repr__(self) -> str:
        """In full, as it is part of the name of a table."""
        return f"Speeds({self._knots.tolist()}, {self._speeds.tolist()})"

    def locate(self, wear: Array) -> tuple[Array, Array]:
        """The progress at this wear, and the speed there."""
        stretch = self._knots.searchsorted(wear, "right") + self._offset
        slope, speed = self._slopes.take(stretch), self._speeds.take(stretch)
        gained = np.maximum(slope * (wear - self._starts.take(stretch)), -0.999999 * speed)
        return self._reached.take(stretch) + np.log1p(gained / speed) / slope, speed + gained

    def arrive(self, progress: Array) -> tuple[Array, Array]:
        """The wear at this progress, and the speed there."""
        within = np.minimum(np.maximum(progress, -self._top), self._top)
        stretch = self._ladder.searchsorted(within + self._lift, "right") - 1
        slope, speed = self._slopes.take(stretch), self._speeds.take(stretch)
        exponent = np.minimum(slope * (progress - self._reached.take(stretch)), 30.0)
        gained = speed * np.expm1(exponent)
        return self._starts.take(stretch) + gained / slope, speed + gained

    def jitter(self, wear: Array, speed: Array) -> Array:
        """The variance of progress that a random walk of the level, of variance 1 per unit of
        time, has added by the time that a typical asset reaches this wear."""
        stretch = self._knots.searchsorted(wear, "right") + self._offset
        own = _jitter(wear - self._starts.take(stretch), self._speeds.take(stretch), speed)
        return np.asarray(self._jitter.take(stretch) + own)

    def progress(self, wear: Array) -> Array:
        return self.locate(wear)[0]

    def wear(self, progress: Array) -> Array:
        return self.arrive(progress)[0]


def _jitter(width: Array, low: Array, high: Array) -> Array:
    """The integral of speed**-3 over a stretch."""
    product = low * high
    return np.asarray(width / product * (low + high) / (2 * product))
