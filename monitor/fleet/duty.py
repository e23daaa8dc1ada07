"""How hard assets have been run, and so how far the clock of each failure mode has gone."""

from typing import NamedTuple

import numpy as np

from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.signals.conditions import recent_share
from monitor.signals.filtering import stack, unstack
from monitor.wear.base import Array


class Use(NamedTuple):
    """A column for each asset. `clocks` has a row for each mode, and the loads for each condition."""

    age: Array
    inspections: Array
    clocks: Array
    loads: Array
    recent: Array


class WearClocks:
    """For a type whose conditions were fitted. In any other, each mode's clock is the asset's age."""

    def __init__(self, asset_type: AssetType) -> None:
        # Modes with one duty share a clock, so a state's layout stays as its asset gains points.
        written = (signal.duty for signal in asset_type.signals.values())
        self._duties = [*dict.fromkeys([None, asset_type.duty, *written])]
        self._of_mode = [*map(self._duties.index, asset_type.wear.duties)]
        self._conditions = len(asset_type.conditions)
        self._blank = np.zeros(2 + len(self._duties) + 2 * self._conditions).tobytes()

    def _use(self, states: list[AssetState]) -> Use:
        """As of each asset's last inspection or event."""
        table, modes = stack([state.duty or self._blank for state in states]), len(self._duties)
        return Use(table[0], table[1], *np.split(table[2:], [modes, modes + self._conditions]))

    def run(self, states: list[AssetState], age: Array, loads: Array | None = None) -> Use:
        """Moves them on to this age. With `loads`, an inspection found those, or NaN at a standstill."""
        use = self._use(states)
        before, recent, count = use.loads, use.recent, use.inspections
        if loads is None:
            loads = before
        else:
            loads = np.where(np.isnan(loads), before, loads)
            before = np.where(count > 0, before, loads)
            recent, count = recent + recent_share(count) * (loads - recent), count + 1
        gone = np.maximum(age - use.age, 0.0) * self._speeds((before + loads) / 2, recent)
        use = Use(np.maximum(age, use.age), count, use.clocks + gone, loads, recent)
        for state, packed in zip(states, unstack(np.vstack(use)), strict=True):
            state.duty = packed
        return use._replace(clocks=use.clocks[self._of_mode])

    def ahead(self, states: list[AssetState], age: Array) -> tuple[Array, Array]:
        """Each mode's clock at this age, and its speed, if they are run as they have been lately."""
        use = self._use(states)
        speeds = self._speeds(use.recent, use.recent)
        clocks = use.clocks + np.maximum(age - use.age, 0.0) * speeds
        return clocks[self._of_mode], speeds[self._of_mode]

    def _speeds(self, loads: Array, recent: Array) -> Array:
        steady = np.ones(loads.shape[1])
        return np.array([duty.speed(loads, recent) if duty else steady for duty in self._duties])
