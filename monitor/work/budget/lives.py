"""A library of whole lives, from which a budget draws: simulated under a rule, or memoryless."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.evaluation.simulator.loop import ClosedLoop
from monitor.evaluation.simulator.population import typical_life
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.wear.base import Array

LIVES = 300
# A type that is read more often is simulated with so many inspections in a life.
_MOST_INSPECTIONS, _USUAL_INSPECTIONS = 50, 20
# A life that PMs keep going is cut off after so many typical ones.
_LONGEST = 8
_NEIGHBOURS = 60


class Moments(NamedTuple):
    """Each decision in the library that left its life's end open, sorted by the first two.

    `stage` is twice the PMs so far, and one more if a PM was advised. `left` is the median forecast.
    """

    stage: Array
    left: Array
    life: Array
    age: Array

    def like(self, pms: int, advised: bool, left: float) -> slice:
        """Those at which a simulated unit stood most as an asset does."""
        stages = self.stage[[0, -1]]
        at = np.searchsorted(self.stage, np.clip(2 * pms + advised, *stages))
        first, last = np.searchsorted(self.stage, [self.stage[at], self.stage[at] + 1]).tolist()
        middle = first + int(np.searchsorted(self.left[first:last], left))
        start = max(min(middle - _NEIGHBOURS // 2, last - _NEIGHBOURS), first)
        return slice(start, min(start + _NEIGHBOURS, last))


@dataclass(frozen=True, eq=False)
class Lives:
    """`pm_ages` has a row for each life, filled up with infinity. Spans are in the type's unit."""

    length: Array
    renewed: Array
    pm_ages: Array
    failures: int = 0
    # The mean time that a failure goes unnoticed.
    standstill: float = 0.0
    # Where the schedule varies, so many inspections are made in a usual interval.
    inspections: float = 1.0
    moments: Moments | None = None


_QUANTILES = -np.log1p(-(np.arange(2000) + 0.5) / 2000)
MEMORYLESS = Lives(_QUANTILES, np.ones(len(_QUANTILES), bool), np.zeros((len(_QUANTILES), 0)))


class _Watched(ClosedLoop):
    """Notes each PM, and each forecast."""

    def __init__(self, asset_type: AssetType) -> None:
        super().__init__(asset_type, LIVES)
        self.until[:] = _LONGEST * self.life
        self.pm_ages: list[list[float]] = [[] for _ in range(LIVES)]
        self.seen: list[tuple[int, float, int, float]] = []

    def obey(self, rows: Array, decisions: list[Decision]) -> None:
        super().obey(rows, decisions)
        is_open = np.isinf(self.replace_at[rows]).tolist()
        for row, decision, undecided in zip(rows.tolist(), decisions, is_open, strict=True):
            if decision.trigger == "pm":
                self.pm_ages[row].append(decision.age)
            if decision.rul.p50 and undecided:
                stage = 2 * len(self.pm_ages[row]) + (decision.action == "maintain")
                self.seen.append((stage, decision.rul.p50, row, decision.age))


@dataclass(frozen=True)
class _Keys:
    """A type as the key of a cache."""

    keys: AssetType
    every: float | None

    def __hash__(self) -> int:
        return hash((self.every, self.keys.costs.renewal, self.keys.costs.breakdown))

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other)


def lives_of(keys: AssetType, every: float | None) -> Lives | None:
    """Under the rule of these keys, inspected so often. None if no model tells a whole life."""
    # A route's machine runs level until a fault sets in, whatever was fitted to its faults.
    if keys.sensing.patterns or not keys.wear.has_modes or keys.wear.lives_seen == 0:
        return None
    return _simulated(_Keys(keys, every))


@lru_cache(maxsize=256)
def _simulated(asked: _Keys) -> Lives | None:
    try:
        life = typical_life(asked.keys)
        every = max(asked.every or life / _USUAL_INSPECTIONS, life / _MOST_INSPECTIONS)
        loop = _Watched(asked.keys.model_copy(update={"inspect_every": every}))
        bill = loop.run()
    except InputError:
        return None
    pm_ages = np.full((LIVES, max(map(len, loop.pm_ages))), np.inf)
    for row, ages in enumerate(loop.pm_ages):
        pm_ages[row, : len(ages)] = ages
    unnoticed = (bill.length - loop.units.failed_at)[bill.failed]
    varies = asked.keys.schedule.rule != "periodic"
    return Lives(
        length=bill.length,
        renewed=bill.renewed,
        pm_ages=pm_ages,
        failures=int(bill.failed.sum()),
        standstill=float(unnoticed.mean()) if unnoticed.size else 0.0,
        inspections=every * bill.inspections.sum() / bill.length.sum() if varies else 1.0,
        moments=Moments(*map(np.array, zip(*sorted(loop.seen), strict=True)))
        if loop.seen
        else None,
    )
