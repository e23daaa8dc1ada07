"""The true wear of simulated units in one failure mode: a signal's own, or a fusion's."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.random import Generator

from monitor.errors import InputError
from monitor.fleet.signal import Signal
from monitor.signals.fused_wear import FusedWear
from monitor.signals.fusion import Fusion
from monitor.text.notes import note
from monitor.wear.base import TINY, Array
from monitor.wear.maintenance import Maintenance
from monitor.wear.model import Units

_NEVER = 1e100


def new_wear(signal: Signal) -> float:
    """A new unit's level, as wear. Without a baseline, a rising level is taken to start at zero."""
    if signal.baseline is None and signal.sign * signal.failure_level <= 0:
        raise InputError(note("simulation.no_baseline"))
    return signal.sign * (signal.baseline or 0.0)


class SimulatedMode(ABC):
    """Wears by a clock of its own, and moves the signals in `names`."""

    def __init__(
        self, names: tuple[str, ...], effect: Maintenance | None, count: int, random: Generator
    ) -> None:
        self.names, self.effect, self.random = names, effect, random
        self.wear, self.anchor, self.pace = np.zeros((3, count))

    @abstractmethod
    def renew(self, rows: Array) -> None:
        """Draws new units."""

    @abstractmethod
    def advance(self, rows: Array, span: Array, stop_at_failure: bool) -> tuple[Array, Array]:
        """Returns how long each unit ran, and how soon it failed, which is infinite if it did not."""

    @abstractmethod
    def read(self, rows: Array) -> Array:
        """The levels of its signals, with their sensors' noise."""

    def maintain(self, rows: Array) -> None:
        """Draws what a PM does to each unit."""
        if self.effect is None:
            return
        factor, kept = self.effect.draw(self.random, len(rows))
        self.pace[rows] *= factor
        self.wear[rows] = self.anchor[rows] + kept * (self.wear[rows] - self.anchor[rows])
        if self.effect.ANCHORED:
            self.anchor[rows] = self.wear[rows]


class SignalMode(SimulatedMode):
    """A unit fails when one signal's wear reaches its threshold, or by that signal's hazard.

    As in a forecast, `danger` stands in for a threshold, and wear is on the scale of the model.
    """

    def __init__(self, name: str, signal: Signal, count: int, random: Generator) -> None:
        super().__init__((name,), signal.maintenance, count, random)
        self.signal = signal
        self.hazard = signal.hazard.as_wear(signal.sign) if signal.hazard else None
        self.clock, self.scale, self.limit = np.zeros((3, count))

    def renew(self, rows: Array) -> None:
        signal, random, count = self.signal, self.random, len(rows)
        self.pace[rows], self.scale[rows] = signal.model.draw_units(random, count)
        size = abs(signal.gain)
        new = size * new_wear(signal)
        self.wear[rows] = random.normal(new, size * signal.baseline_sd, count)
        self.anchor[rows], self.clock[rows] = np.minimum(self.wear[rows], new), 0.0
        limit = _NEVER if signal.stated_limit is None else signal.wear_limit
        self.limit[rows] = random.normal(limit, signal.threshold_sd, count)

    def advance(self, rows: Array, span: Array, stop_at_failure: bool) -> tuple[Array, Array]:
        wear, clock = self.wear[rows], self.clock[rows]
        units = Units(self.pace[rows], self.scale[rows])
        gained, variance = self.signal.model.draw_wear(self.random, units, wear, clock, span)
        before = np.maximum(self.limit[rows] - wear, 0.0)
        after = np.maximum(before - gained, 0.0)
        # A Brownian bridge touches the threshold with the chance exp(-2 * before * after / variance).
        touched = 2 * before * after <= variance * self.random.exponential(size=len(rows))
        share = before / (before + np.abs(before - gained) + TINY)
        share = np.where(variance > 0, share, 0.5 * (before > 0))
        halted = touched & (variance > 0) & stop_at_failure
        ran, left = np.where(halted, share * span, span), np.where(touched, share * span, np.inf)
        self.wear[rows] = wear + np.where(halted, before, gained)
        self.pace[rows], self.clock[rows] = units.pace, clock + ran
        if self.hazard is not None:
            expected = self.hazard.over(wear, self.wear[rows], span)
            share = self.random.exponential(size=len(rows)) / (expected + TINY)
            left = np.minimum(left, np.where(share < 1, np.minimum(share, 1.0) * span, np.inf))
        return ran, left

    def read(self, rows: Array) -> Array:
        error = np.sqrt(self.signal.model.error_variance(self.wear[rows]))
        return self.random.normal(self.wear[rows], error) / self.signal.gain


class FusedMode(SimulatedMode):
    """A unit's wear is its virtual age, and it fails when that reaches its `life`.

    `family` has an entry for each unit. Whoever owns it may change a unit's before renewing it.
    """

    def __init__(
        self, fusion: Fusion, effect: Maintenance | None, family: Array, random: Generator
    ) -> None:
        super().__init__(fusion.mix.signals, effect, len(family), random)
        self.fusion, self.family, self.curves = fusion, family, FusedWear(fusion)
        self.life = np.zeros(len(family))
        # Of each shape, and then of each direction's stray.
        self.amounts = np.zeros((self.curves.size - 1, len(family)))
        variances, axes = np.linalg.eigh(fusion.mix.covariance)
        self._scatter = axes * np.sqrt(np.maximum(variances, 0.0))

    def renew(self, rows: Array) -> None:
        random, count, family = self.random, len(rows), self.family[rows]
        ends = np.cumsum([own.weights for own in self.fusion.families], axis=1)[family].T
        guess = (ends < random.random(count) * ends[-1]).sum(axis=0)
        between = np.exp(self.curves.step[family] * random.uniform(-0.5, 0.5, count))
        self.life[rows] = self.curves.lives[guess, family] * between
        self.wear[rows], self.anchor[rows], self.pace[rows] = 0.0, 0.0, 1.0
        self.amounts[:, rows] = random.normal(size=(len(self.amounts), count))

    def advance(self, rows: Array, span: Array, stop_at_failure: bool) -> tuple[Array, Array]:
        left = np.maximum(self.life[rows] - self.wear[rows], 0.0) / (self.pace[rows] + TINY)
        ran = np.minimum(span, left) if stop_at_failure else span
        gained, usual_life = ran * self.pace[rows], self.curves.usual_life[self.family[rows]]
        self.wear[rows] += gained
        kept = np.exp(-self.fusion.trust.wander * gained / usual_life)
        strays = self.amounts[self.curves.shapes :]
        strays[:, rows] = self.random.normal(kept * strays[:, rows], np.sqrt(1 - kept * kept))
        return ran, np.where(left <= span, left, np.inf)

    def read(self, rows: Array) -> Array:
        mix, life, family = self.fusion.mix, self.life[rows], self.family[rows]
        longer = np.log(life / self.curves.usual_life[family])
        mean, moves = self.curves.expected(self.wear[rows] / life, longer, family)
        directions = mean + (moves[:, :-1] * self.amounts[:, rows]).sum(axis=1)
        errors = self._scatter @ self.random.normal(size=(len(self.names), len(rows)))
        return mix.levels(np.array(mix.loadings) @ directions + errors)

    def maintain(self, rows: Array) -> None:
        super().maintain(rows)
        for virtual_age in (self.wear, self.anchor):
            np.maximum(virtual_age, 0.0, out=virtual_age)
