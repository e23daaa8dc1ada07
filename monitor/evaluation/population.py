"""Simulated units of a type, with their true wear."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.wear.base import TINY, Array
from monitor.wear.model import Units

# A Brownian bridge catches the crossings between steps.
STEPS = 12
_NEVER = 1e100


def new_level(asset_type: AssetType) -> float:
    """As wear. Without a baseline, a rising level is taken to start at zero."""
    if asset_type.signals:
        return asset_type.terms().baseline or 0.0
    if asset_type.baseline is None and asset_type.sign * asset_type.failure_level <= 0:
        raise InputError("A simulation must know the level when new. Add `baseline` to the type.")
    return asset_type.sign * (asset_type.baseline or 0.0)


def typical_life(asset_type: AssetType) -> float:
    """The median life of a unit that gets no PM."""
    if asset_type.signals:
        return _typical_machine_life(asset_type)
    asset_type.model.draw_units(np.random.default_rng(0), 1)
    process, zero = asset_type.process(), np.zeros(1)
    life = process.remaining_life(process.start(zero + new_level(asset_type), zero), zero)
    return float(life.quantile(0.5)[0])


def _typical_machine_life(asset_type: AssetType) -> float:
    """A way with no baseline has no part in `new_life`, so each is asked by itself too."""
    together = asset_type.machine().new_life
    lives = [] if together is None else [float(together.quantile(0.5)[0])]
    for name, way in asset_type.ways_to_fail().items():
        try:
            lives.append(typical_life(way))
        except InputError as error:
            raise InputError(f"For the signal {name}: {error}") from None
    return min(lives)


class Simulated(ABC):
    """The methods take the indices of the units that they act on.

    `names` are those of the values in a reading. A type with one signal has none.
    """

    def __init__(self, count: int, random: Generator, names: tuple[str, ...] = ()) -> None:
        self.random, self.names = random, names
        self.age, self.failed_at = np.zeros((2, count))
        self.pms = np.zeros(count, int)

    def renew(self, rows: Array) -> None:
        self.age[rows], self.pms[rows], self.failed_at[rows] = 0.0, 0, np.inf

    def maintain(self, rows: Array) -> None:
        self.pms[rows] += 1

    @abstractmethod
    def run(
        self, rows: Array, span: Array, stop_at_failure: bool = True, steps: int = STEPS
    ) -> None:
        """Notes in `failed_at` the age at which each unit first fails."""

    @abstractmethod
    def read(self, rows: Array) -> Array:
        """A value for each unit. With `names`, a row of them for each name."""

    def inspect(
        self, rows: Array, rounded: Callable[[float], float] = float
    ) -> list[dict[str, Any]]:
        """For each unit, its readings as the keywords of a `Reading`."""
        found = self.read(rows).T.tolist()
        if not self.names:
            return [{"value": rounded(value)} for value in found]
        return [{"values": dict(zip(self.names, map(rounded, own), strict=True))} for own in found]


class Population(Simulated):
    """Of a type with one signal."""

    def __init__(self, asset_type: AssetType, count: int, random: Generator) -> None:
        super().__init__(count, random)
        self.asset_type, self.hazard = asset_type, asset_type.process().end.hazard
        self.wear, self.anchor, self.limit = np.zeros((3, count))
        self.units = Units(np.ones(count), np.ones(count))
        self.renew(np.arange(count))

    def renew(self, rows: Array) -> None:
        super().renew(rows)
        asset_type, random, count = self.asset_type, self.random, len(rows)
        self.units.pace[rows], self.units.scale[rows] = asset_type.model.draw_units(random, count)
        self.wear[rows] = random.normal(new_level(asset_type), asset_type.baseline_sd, count)
        self.anchor[rows] = np.minimum(self.wear[rows], new_level(asset_type))
        limit = _NEVER if asset_type.threshold is None else asset_type.sign * asset_type.threshold
        self.limit[rows] = random.normal(limit, asset_type.threshold_sd, count)

    def run(
        self, rows: Array, span: Array, stop_at_failure: bool = True, steps: int = STEPS
    ) -> None:
        step = span / steps
        for _ in range(steps):
            if stop_at_failure:
                running = np.isinf(self.failed_at[rows])
                rows, step = rows[running], step[running]
            age, units = self.age[rows], Units(self.units.pace[rows], self.units.scale[rows])
            wear = self.wear[rows]
            gained, variance = self.asset_type.model.draw_wear(self.random, units, wear, age, step)
            self.units.pace[rows] = units.pace
            before = np.maximum(self.limit[rows] - self.wear[rows], 0.0)
            after = np.maximum(before - gained, 0.0)
            # A path touches the threshold with the chance exp(-2 * before * after / variance).
            touched = 2 * before * after <= variance * self.random.exponential(size=len(rows))
            touched &= np.isinf(self.failed_at[rows])
            share = before / (before + np.abs(before - gained) + TINY)
            share = np.where(variance > 0, share, 0.5 * (before > 0))
            self.failed_at[rows[touched]] = (age + share * step)[touched]
            halted = touched & (variance > 0) & stop_at_failure
            self.wear[rows] = np.where(halted, self.wear[rows] + before, self.wear[rows] + gained)
            self.age[rows] = age + step * np.where(halted, share, 1.0)
            if self.hazard is not None:
                expected = self.hazard.over(wear, self.wear[rows], step)
                share = self.random.exponential(size=len(rows)) / (expected + TINY)
                struck = np.where(share < 1, age + np.minimum(share, 1.0) * step, np.inf)
                self.failed_at[rows] = np.minimum(self.failed_at[rows], struck)

    def read(self, rows: Array) -> Array:
        error = np.sqrt(self.asset_type.model.error_variance(self.wear[rows]))
        return self.asset_type.sign * self.random.normal(self.wear[rows], error)

    def maintain(self, rows: Array) -> None:
        super().maintain(rows)
        effect = self.asset_type.maintenance
        if effect is None:
            return
        factor, kept = effect.draw(self.random, len(rows))
        self.units.pace[rows] *= factor
        self.wear[rows] = self.anchor[rows] + kept * (self.wear[rows] - self.anchor[rows])
        if effect.ANCHORED:
            self.anchor[rows] = self.wear[rows]
