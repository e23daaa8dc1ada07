"""Simulated units of a type, and how long a new one lasts."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import Generator

from monitor.errors import InputError
from monitor.evaluation.simulator.modes import FusedMode, SignalMode, SimulatedMode, new_wear
from monitor.evaluation.simulator.operation import Operation
from monitor.fleet.asset_type import AssetType
from monitor.fleet.wearing import Wear
from monitor.text.notes import note
from monitor.wear.base import TINY, Array
from monitor.wear.rul.life import RemainingLife

_STEPS = 12


def level_range(wear: Wear) -> tuple[float, float]:
    """An asset's level when new and when failed, both as wear."""
    return new_wear(wear.lone) if wear.lone else 0.0, wear.sign * wear.failure_level


def new_life(wear: Wear) -> RemainingLife | None:
    """Of a new unit that gets no PM. None if no mode has a model that tells it."""
    if not wear.has_modes:
        return None
    lives, zero = [], np.zeros(1)
    # A mode with no baseline has no part in the life of all together, so each is asked too.
    for signal, process in zip(wear.modes.values(), wear.processes.values(), strict=True):
        with suppress(InputError):
            if not signal.model.ADAPTS:
                new = process.start(zero + abs(signal.gain) * new_wear(signal), zero)
                lives.append(process.remaining_life(new, zero))
    lives += [] if wear.risks.new_life is None else [wear.risks.new_life]
    return min(lives, key=lambda life: life.quantile(0.5)[0], default=None)


def typical_life(asset_type: AssetType) -> float:
    """The median of `new_life`. Raises InputError if the type cannot be simulated."""
    if not asset_type.wear.has_modes:
        raise InputError(note("simulation.no_limit"))
    Population(asset_type, 1, np.random.default_rng(0))
    life = new_life(asset_type.wear)
    assert life is not None
    return float(life.quantile(0.5)[0])


class Population:
    """Units that end with the first of their failure modes. `rows` are the units to act on.

    A signal that belongs to no mode stays at its baseline, but for its noise and the conditions.
    """

    def __init__(self, asset_type: AssetType, count: int, random: Generator) -> None:
        self.sensing, wear, self.random = asset_type.sensing, asset_type.wear, random
        self.operation = Operation(asset_type, count, random)
        self.modes: list[SimulatedMode] = [
            SignalMode(name, signal, count, random) for name, signal in wear.modes.items()
        ]
        if wear.fusion:
            family = self.operation.family
            self.modes.append(FusedMode(wear.fusion, wear.fused_maintenance, family, random))
        self._unannounced = wear.hazard.unannounced if wear.hazard else 0.0
        self.age, self.failed_at = np.zeros((2, count))
        self.pms = np.zeros(count, int)
        self.renew(np.arange(count))

    def renew(self, rows: Array) -> None:
        """Puts new units in their place."""
        self.age[rows], self.pms[rows], self.failed_at[rows] = 0.0, 0, np.inf
        self.operation.renew(rows)
        for mode in self.modes:
            try:
                mode.renew(rows)
            except InputError as error:
                if self.sensing.is_bare:
                    raise
                said = note("simulation.in_signal", name=mode.names[0], fault=error.args[0])
                raise InputError(said) from None

    def maintain(self, rows: Array) -> None:
        """Gives each a PM."""
        self.pms[rows] += 1
        for mode in self.modes:
            mode.maintain(rows)

    def run(
        self, rows: Array, span: Array, stop_at_failure: bool = True, steps: int = _STEPS
    ) -> None:
        """Ages each by its span, and notes in `failed_at` the age at which it first fails."""
        # The modes take each step together, so that none runs far past another's failure.
        step, speeds = span / steps, self.operation.move_on(rows) + TINY
        for _ in range(steps):
            if stop_at_failure:
                running = np.isinf(self.failed_at[rows])
                rows, step, speeds = rows[running], step[running], speeds[:, running]
            age, ran, failure = self.age[rows], step, self.failed_at[rows]
            if self._unannounced:
                struck = self.random.exponential(1 / self._unannounced, len(rows))
                failure = np.minimum(failure, np.where(struck < step, age + struck, np.inf))
            for mode, speed in zip(self.modes, speeds, strict=True):
                own, left = mode.advance(rows, step * speed, stop_at_failure)
                ran, failure = np.minimum(ran, own / speed), np.minimum(failure, age + left / speed)
            self.age[rows], self.failed_at[rows] = age + ran, failure

    def read(self, rows: Array) -> Array:
        """What the sensors show: a row for each signal, and then one for each condition."""
        levels: dict[str, Array] = {}
        # Backwards, so that a signal's own model has the last word over the fusion's.
        for mode in reversed(self.modes):
            levels.update(zip(mode.names, np.atleast_2d(mode.read(rows)), strict=True))
        for name, signal in self.sensing.signals.items():
            if name not in levels:
                usual = np.mean(signal.valid_range or 0.0)
                resting = usual if signal.baseline is None else signal.baseline
                levels[name] = self.random.normal(resting, signal.model.noise, len(rows))
        table = np.array([levels[name] for name in self.sensing.signals])
        conditions = self.operation.conditions[:, rows]
        return np.concatenate([self.sensing.corrections.readings(table, conditions), conditions])

    def inspect(
        self, rows: Array, rounded: Callable[[float], float] = float
    ) -> list[dict[str, Any]]:
        """For each unit, its readings as the keywords of a `Reading`."""
        names, found = (*self.sensing.signals, *self.sensing.conditions), self.read(rows).T.tolist()
        if self.sensing.is_bare:
            return [{"value": rounded(value)} for [value] in found]
        return [{"values": dict(zip(names, map(rounded, own), strict=True))} for own in found]
