"""Watches each sensor of a machine: whether it spikes, sticks or goes quiet.

Arrays have a row for each signal, and a column for each asset. NaN is not known.
"""

from typing import NamedTuple

import numpy as np

from monitor.wear.base import Array

# A signal is missing once it has skipped this many inspections, and this many of its own gaps.
_MISSED, _GAPS = 3, 2.5
# A signal that no fit knows must have moved this often before standing still means anything.
_MOVES = 5
# Repeats go unused well before they are flagged, or they would pass for wear that has stopped.
_UNUSED_FROM = 0.25
_LEVEL_SHARE, _SLOPE_SHARE = 0.25, 0.04


class Limits(NamedTuple):
    """A column for all assets."""

    low: Array
    high: Array
    largest_step: Array
    most_repeats: Array
    known_to_move: Array


class Sensors(NamedTuple):
    value: Array
    seen_at: Array
    gap: Array
    missed: Array
    repeats: Array
    moves: Array
    # The last corrected reading that was used, and one that waits to be confirmed.
    last: Array
    held: Array
    # Smoothed as by Holt (1957), over so many readings.
    level: Array
    slope: Array
    smoothed: Array

    @staticmethod
    def blank(signals: int) -> Array:
        unknown = ("value", "seen_at", "last", "held", "level")
        return np.repeat([np.nan if name in unknown else 0.0 for name in Sensors._fields], signals)

    def missing(self, age: Array) -> Array:
        return np.asarray((self.missed >= _MISSED) & ~(age - self.seen_at <= _GAPS * self.gap))

    def stuck(self, limits: Limits, share: float = 1.0) -> Array:
        """Whether it has repeated itself for this share of what is allowed."""
        moved = limits.known_to_move | (self.moves >= _MOVES)
        return np.asarray(moved & (self.repeats >= np.maximum(share * limits.most_repeats, 1)))

    def after_work(self) -> "Sensors":
        """A PM may move any level."""
        return self._replace(
            last=self.last * np.nan, held=self.held * np.nan, smoothed=0 * self.smoothed
        )

    def read(
        self, limits: Limits, age: Array, values: Array, levels: Array
    ) -> tuple["Sensors", Array, Array]:
        """With the levels that can be used, and which readings are suspect."""
        read, same = ~np.isnan(values), values == self.value
        span = np.nan_to_num(age - self.seen_at)
        gap = np.where(self.gap > 0, self.gap + 0.3 * (span - self.gap), span)
        now = self._replace(
            value=np.where(read, values, self.value),
            seen_at=np.where(read, age, self.seen_at),
            gap=np.where(read & (span > 0.05 * self.gap), gap, self.gap),
            missed=np.where(read, 0.0, self.missed + 1),
            repeats=np.where(read, (self.repeats + 1) * same, self.repeats),
            # A signal that often rests, as a rounded one does, earns less by its moves.
            moves=np.minimum(self.moves + (read & ~same) * (1 - 2.0 * self.repeats), 4 * _MOVES),
        )
        impossible = (values < limits.low) | (values > limits.high)
        step = limits.largest_step * np.maximum(
            span / (self.gap + 1e-100 + (self.gap == 0) * span), 1.0
        )
        jump = levels - self.last
        # A dead sensor repeats itself, which confirms nothing.
        confirmed = (jump * (self.held - self.last) > 0) & ~same
        spike = (np.abs(jump) > step) & ~confirmed & ~impossible
        used = np.where(impossible | spike | now.stuck(limits, _UNUSED_FROM), np.nan, levels)
        taken = ~np.isnan(used)
        ahead = np.where(self.smoothed > 0, self.level + self.slope * span, used)
        off = np.nan_to_num(used - ahead)
        now = now._replace(
            last=np.where(taken, used, self.last),
            held=np.where(spike, levels, np.where(taken, np.nan, self.held)),
            level=np.where(
                taken, ahead + np.maximum(1 / (self.smoothed + 1), _LEVEL_SHARE) * off, self.level
            ),
            slope=self.slope
            + _SLOPE_SHARE * off * (now.gap > 0) / (np.maximum(span, now.gap) + 1e-100),
            smoothed=self.smoothed + taken,
        )
        return now, used, impossible | spike
