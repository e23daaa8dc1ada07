"""Simulated machines, which end with the first of their ways to fail."""

import numpy as np
from numpy.random import Generator

from monitor.evaluation.machines.fused import FusedPopulation
from monitor.evaluation.machines.operation import Operation
from monitor.evaluation.population import STEPS, Population, Simulated
from monitor.fleet.asset_type import AssetType
from monitor.wear.base import TINY, Array


def population_of(asset_type: AssetType, count: int, random: Generator) -> Simulated:
    return (MachinePopulation if asset_type.signals else Population)(asset_type, count, random)


class MachinePopulation(Simulated):
    """Each of the `ways` is a population of its own, whose age is that way's clock.

    A signal that belongs to no way stays at its baseline, but for its noise and the conditions.
    """

    def __init__(self, asset_type: AssetType, count: int, random: Generator) -> None:
        super().__init__(count, random, (*asset_type.signals, *asset_type.conditions))
        self.operation = Operation(asset_type, count, random)
        self.ways: list[Simulated] = []
        self._signals_of: list[list[int]] = []
        for name, way in asset_type.ways_to_fail().items():
            self.ways.append(Population(way, count, random))
            self._signals_of.append([self.names.index(name)])
        if fusion := asset_type.fusion:
            self.ways.append(
                FusedPopulation(fusion, asset_type.maintenance, self.operation.family, random)
            )
            self._signals_of.append([self.names.index(name) for name in fusion.mix.signals])
        self.corrections = asset_type.corrections()
        self.unannounced = asset_type.hazard.unannounced if asset_type.hazard else 0.0
        self._resting, self._noise = np.array(
            [
                (np.mean(s.valid_range or 0.0) if s.baseline is None else s.baseline, s.model.noise)
                for s in asset_type.signals.values()
            ]
        ).T[..., None]
        self.renew(np.arange(count))

    def renew(self, rows: Array) -> None:
        super().renew(rows)
        self.operation.renew(rows)
        for way in self.ways:
            way.renew(rows)

    def run(
        self, rows: Array, span: Array, stop_at_failure: bool = True, steps: int = STEPS
    ) -> None:
        # The ways take each step together, so that none runs far past another's failure.
        step, speeds = span / steps, self.operation.move_on(rows)
        for _ in range(steps):
            if stop_at_failure:
                running = np.isinf(self.failed_at[rows])
                rows, step, speeds = rows[running], step[running], speeds[:, running]
            ran, left = step, np.full(len(rows), np.inf)
            if self.unannounced:
                struck = self.random.exponential(1 / self.unannounced, len(rows))
                left = np.where(struck < step, struck, np.inf)
            for way, speed in zip(self.ways, speeds + TINY, strict=True):
                clock = way.age[rows]
                way.run(rows, step * speed, stop_at_failure, steps=1)
                own = np.maximum(way.failed_at[rows] - clock, 0.0) / speed
                left = np.minimum(left, own)
                ran = np.where(own < step, np.minimum(ran, (way.age[rows] - clock) / speed), ran)
            self.failed_at[rows] = np.minimum(self.failed_at[rows], self.age[rows] + left)
            self.age[rows] += ran

    def read(self, rows: Array) -> Array:
        levels = self.random.normal(self._resting, self._noise, (len(self._noise), len(rows)))
        # Backwards, so that a signal's own model has the last word over the fusion's.
        for way, signals in zip(self.ways[::-1], self._signals_of[::-1], strict=True):
            levels[signals] = way.read(rows)
        conditions = self.operation.conditions[:, rows]
        return np.concatenate([self.corrections.readings(levels, conditions), conditions])

    def maintain(self, rows: Array) -> None:
        super().maintain(rows)
        for way in self.ways:
            way.maintain(rows)
