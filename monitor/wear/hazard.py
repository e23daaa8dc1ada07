"""Failure that no level fixes: a chance per unit of time, which may rise with the wear (Cox, 1972)."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from monitor.text.notes import note
from monitor.wear.base import Array, NonNegative, Number, Positive, Spec, normal_cdf, total
from monitor.wear.elementwise import Numbers
from monitor.wear.rul.life import RemainingLife

# The wear along a few possible futures, as path, asset and time, and each path's chance by asset.
Paths = Callable[[Array], tuple[Array, Array]]

_LARGEST_LOG = 40.0
_PILOT = np.geomspace(1e-4, 1e3, 11)
# As multiples of the time by which most lives have ended: fine at the start and in the middle.
_NODES = np.concatenate(
    [
        [1e-4, 6e-4],
        np.geomspace(0.002, 0.15, 14),
        np.linspace(0.2, 1.3, 19),
        np.geomspace(1.42, 3, 7),
        [4, 7, 15, 40],
    ]
)
_BESIDE = np.concatenate([_NODES[:16], _NODES[16:-4:2]])
_MOST_ENDED = 0.8
_BLUR = 0.5


class HazardSettings(Spec):
    """At `level`, wear causes `rate` failures per unit of time, and twice as many `doubling` further on."""

    unannounced: NonNegative = 0.0
    level: Number | None = None
    rate: Positive | None = None
    doubling: Positive | None = None

    @model_validator(mode="after")
    def _keys_come_together(self) -> Self:
        given = [key is not None for key in (self.level, self.rate, self.doubling)]
        if any(given) and not all(given):
            raise ValueError(note("wear.part_of_a_hazard"))
        return self

    def as_wear(self, sign: float) -> "Hazard":
        """The hazard, for a level that `sign` turns into wear."""
        if self.level is None or self.rate is None or self.doubling is None:
            return Hazard(self.unannounced)
        return Hazard(self.unannounced, self.rate, sign * self.level, np.log(2) / self.doubling)


class Hazard(NamedTuple):
    """unannounced + rate * exp(steepness * (wear - level))."""

    unannounced: float
    rate: float = 0.0
    level: float = 0.0
    steepness: float = 0.0

    def _exponent(self, wear: Array) -> Array:
        return np.clip(self.steepness * (wear - self.level), -_LARGEST_LOG, _LARGEST_LOG)

    def at(self, wear: Array) -> Array:
        """The failures per unit of time at this wear."""
        return np.asarray(self.unannounced + self.rate * np.exp(self._exponent(wear)))

    def level_of(self, rate: float) -> float:
        """The wear at which it causes that many failures per unit of time."""
        return float(self.level + np.log(rate / self.rate) / self.steepness)

    def over(self, start: Array, end: Array, span: Array) -> Array:
        """The expected number of failures while the wear moves evenly from `start` to `end`."""
        mean = _mean(self._exponent(start), self._exponent(end))
        return np.asarray(span * (self.unannounced + self.rate * mean))

    def survival(self, paths: Paths | None, times: Array, limit: Numbers = None) -> Array:
        """The chance of escaping it until each time, for an asset that is still short of `limit`.

        `times` has a row for each asset.
        """
        if not self.rate or paths is None:
            return np.exp(-self.unannounced * times)
        edges = np.concatenate([0.0 * times[:, :1], times], axis=1)
        wear, chance = paths(edges)
        # There are many of these, and single precision is several times quicker.
        exponent = self._exponent(wear).astype(np.float32)
        weight = chance[..., None].astype(np.float32)
        if limit is not None:
            # Each path stands for its neighbours too, so it passes the limit by degrees.
            top = self._exponent(np.array(limit))[..., None].astype(np.float32)
            apart = _BLUR * np.abs(exponent[0, :, 1:] - exponent[1, :, 1:]) + 1e-6
            weight = weight * normal_cdf((top - exponent[..., 1:]) / apart)
            exponent = np.minimum(exponent, top)
        scaled = np.minimum(self.rate * np.diff(edges), 1e15).astype(np.float32)
        expected = np.add.accumulate(scaled * _mean(exponent[..., :-1], exponent[..., 1:]), -1)
        # In this form a small chance keeps its digits.
        struck = total(weight * -np.expm1(-np.minimum(expected, _LARGEST_LOG))) / total(weight)
        return np.asarray(np.exp(-self.unannounced * times) * (1.0 - struck.astype(float)))

    def life(
        self, paths: Paths | None, count: int, passage: RemainingLife | None, limit: Numbers
    ) -> RemainingLife:
        """The life that ends by this hazard or by the passage of `limit`, whichever is first."""
        if passage is None:
            times = self._most_ended(paths, np.full((count, 1), 1 / self.rate)) * _NODES
            survival = self.survival(paths, times)
        else:
            # The passage has its own nodes where it matters, and these fill the time before.
            scale = passage.quantile(_MOST_ENDED)[:, None]
            if self.unannounced:
                scale = np.minimum(scale, 2 / self.unannounced)
            own = np.minimum(scale * _BESIDE, passage.times[:, -1:])
            early = np.where(own < passage.times[:, :1], 0.0, passage.chance_within(own.T).T)
            times = np.concatenate([passage.times, own], axis=1)
            order = np.argsort(times, axis=1, kind="stable")
            times, crossed = (
                np.take_along_axis(table, order, axis=1)
                for table in (times, np.concatenate([passage.cdf, early], axis=1))
            )
            survival = self.survival(paths, times, limit) * (
                1 - np.maximum.accumulate(crossed, axis=1)
            )
        cdf = np.clip(1 - survival, 0.0, 1.0)
        cdf[:, -1] = 1.0
        return RemainingLife(times, np.maximum.accumulate(cdf, axis=1))

    def _most_ended(self, paths: Paths | None, scale: Array) -> Array:
        """Roughly when, read between the times of a coarse grid."""
        times = scale * _PILOT
        ended = np.log(-np.log(np.clip(self.survival(paths, times), 1e-12, 1 - 1e-12)))
        wanted = np.log(-np.log(1 - _MOST_ENDED))
        reached = ended >= wanted
        reached[:, 0], reached[:, -1] = False, True
        above = reached.argmax(axis=1)[:, None]
        low, high = (np.take_along_axis(ended, above - back, axis=1) for back in (1, 0))
        share = np.clip((wanted - low) / (high - low + 1e-9), 0.0, 1.0)
        return np.asarray(scale * _PILOT[above - 1] * np.exp(share * np.log(_PILOT[1] / _PILOT[0])))


def _mean(low: Array, high: Array) -> Array:
    """Of exp(x), while x moves evenly between these."""
    fall = -1e-9 - np.abs(high - low)
    return np.asarray(np.exp(np.maximum(low, high)) * np.expm1(fall) / fall)
