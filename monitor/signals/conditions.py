"""How an asset is run, and what that does to its readings and to its wear.

Arrays have a row for each condition or signal, and a column for each asset or reading.
"""

from itertools import combinations
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from monitor.wear.base import Array, NonNegative, Number, Spec, total

# Running counts as new this far outside what the fit saw, as a share of each condition's range.
MARGIN = 0.1
_MOST_CROSSED = 4
_LEAST_SCALE = 0.05


class OperatingEnvelope(Spec):
    """The conditions that a fit saw. Levels are corrected to the `usual` ones."""

    low: tuple[Number, ...]
    usual: tuple[Number, ...]
    high: tuple[Number, ...]
    # Where the conditions come as a few regimes: those, but the usual one. Else they vary smoothly.
    regimes: tuple[tuple[Number, ...], ...] = ()
    degree: Annotated[int, Field(ge=1, le=3, strict=True)] = 1

    @model_validator(mode="after")
    def _lists_are_alike(self) -> Self:
        if len({len(each) for each in (self.low, self.usual, self.high, *self.regimes)}) > 1:
            raise ValueError("each list needs one number for each condition. Fit again")
        return self

    def _scaled(self, conditions: Array) -> Array:
        """From the usual, as a share of the range. One that has not been read yet is usual."""
        low, usual, high = np.array([self.low, self.usual, self.high])[..., None]
        span = np.where(high > low, high - low, np.abs(usual) + 1e-9)
        return np.asarray(np.nan_to_num((conditions - usual) / span))

    def _distances(self, conditions: Array) -> Array:
        """To each regime, the usual one first."""
        centres = self._scaled(np.array([self.usual, *self.regimes]).T)
        return np.asarray(
            np.abs(self._scaled(conditions)[:, None] - centres[..., None]).max(axis=0)
        )

    def is_new(self, conditions: Array) -> Array:
        """Which columns of conditions lie outside what the fit has seen."""
        if self.regimes:
            return np.asarray(self._distances(conditions).min(axis=0) > MARGIN)
        low, high = (self._scaled(np.array(end)[:, None]) for end in (self.low, self.high))
        scaled = self._scaled(conditions)
        return np.asarray(((scaled < low - MARGIN) | (scaled > high + MARGIN)).any(axis=0))

    def terms(self, conditions: Array) -> Array:
        """What a correction is a sum of. All are zero in the usual conditions."""
        if self.regimes:
            nearest = self._distances(conditions).argmin(axis=0)
            return np.asarray(1.0 * (nearest == np.arange(1, len(self.regimes) + 1)[:, None]))
        scaled = self._scaled(conditions)
        powers = [scaled, scaled * scaled, scaled * scaled * scaled][: self.degree]
        if self.degree > 1 and len(scaled) <= _MOST_CROSSED:
            powers += [(one * other)[None] for one, other in combinations(scaled, 2)]
        return np.concatenate(powers)

    def loads(self, conditions: Array) -> Array:
        """What the wear's speed depends on: logarithms where they can be taken, zero as usual."""
        low, usual, high = np.array([self.low, self.usual, self.high])[..., None]
        room = MARGIN * (high - low)
        known = np.where(np.isnan(conditions), usual, conditions)
        within = np.clip(
            known, np.where(low > 0, np.maximum(low - room, low / 2), low - room), high + room
        )
        ratio = np.where(low > 0, within / np.where(low > 0, usual, 1.0), 1.0)
        return np.where(low > 0, np.log(ratio), self._scaled(within))


class Correction(Spec):
    """reading = level * (1 + scale · terms) + offset · terms."""

    offset: tuple[Number, ...] = ()
    scale: tuple[Number, ...] = ()


class Corrections:
    """Those of all the signals of a type."""

    def __init__(
        self, running: OperatingEnvelope | None, corrections: list[Correction | None]
    ) -> None:
        self.running = running
        count = len(running.terms(np.array(running.usual)[:, None])) if running else 0
        self.table = np.zeros((count, 2, len(corrections), 1))
        for signal, one in enumerate(corrections):
            for side, numbers in enumerate((one.offset, one.scale) if one else ()):
                if len(numbers) not in (0, count):
                    raise ValueError("a signal's `correction` does not match `running`. Fit again")
                self.table[: len(numbers), side, signal, 0] = numbers
        self.applies: Array = np.asarray(self.table.any(axis=(0, 1, 3)))

    def _effects(self, conditions: Array) -> tuple[Array | float, Array | float]:
        if self.running is None or not self.applies.any():
            return 0.0, 1.0
        offset, scale = total(self.table * self.running.terms(conditions)[:, None, None])
        return offset, np.maximum(1 + scale, _LEAST_SCALE)

    def levels(self, readings: Array, conditions: Array) -> Array:
        """What the readings would have been in the usual conditions."""
        offset, scale = self._effects(conditions)
        return np.asarray((readings - offset) / scale)

    def readings(self, levels: Array, conditions: Array) -> Array:
        """The inverse of `levels`."""
        offset, scale = self._effects(conditions)
        return np.asarray(levels * scale + offset)


class Duty(Spec):
    """Wear runs exp(steady · recent loads + passing · (loads - recent loads)) times as fast as usual."""

    steady: tuple[Number, ...]
    passing: tuple[Number, ...] = ()
    # How far the mean speed over the rest of a life strays from the recent one, as a share.
    doubt: NonNegative = 0.0

    def speed(self, loads: Array, recent: Array) -> Array:
        """How fast the wear's clock runs at these loads, against the usual ones."""
        exponent = total(np.array(self.steady)[:, None] * recent)
        if self.passing:
            exponent = exponent + total(np.array(self.passing)[:, None] * (loads - recent))
        return np.asarray(np.exp(np.clip(exponent, -7.0, 7.0)))


def recent_share(count: Array) -> Array:
    """The weight of an asset's latest inspection in its recent loads, after so many before it."""
    return np.asarray(np.maximum(1 / (count + 1), 0.06))
