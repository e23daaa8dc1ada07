"""What a rule is told, and what it answers, for a batch of assets of one type."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from monitor.policy.prices import Prices
from monitor.wear.base import Array
from monitor.wear.elementwise import Numbers
from monitor.wear.rul.life import RemainingLife


@dataclass(slots=True)
class Situation:
    """There is a branch for each asset as it stands, then one for each that may have a PM now."""

    count: int
    maintainable: Array
    # These have an entry for each branch.
    owner: Array
    belief: Array
    age: Array
    spent: Array
    pms: Array
    life: RemainingLife
    # The same, for a PM that changes the rate by exactly its mean factor. The cost rates price a
    # plan with no further inspection, so doubt that the next readings will settle must stay out.
    life_as_costed: RemainingLife
    # These have an entry for each asset.
    level: Array
    new_level: Array
    usual_interval: Array
    # These have an entry for each asset, or one number for all.
    prices: Prices
    # The level's limit and baseline, as wear. None where the assets have no such key.
    limit: Numbers
    baseline: Numbers | None
    inspect_every: Numbers | None

    @property
    def life_without_pm(self) -> RemainingLife:
        """The remaining life of each asset as it stands."""
        return self.life[: self.count] if len(self.maintainable) else self.life

    def with_pm(self, branches: Array) -> Array:
        """From a value for each branch, each asset's with a PM now. NaN where it may have none."""
        if len(self.maintainable) == self.count:
            return branches[..., self.count :]
        values = np.full((*branches.shape[:-1], self.count), np.nan)
        values[..., self.maintainable] = branches[..., self.count :]
        return values


class Ground(IntEnum):
    """Why a rule chose as it did."""

    COST = 0
    RISK = 1
    LEVEL = 2
    LOOK_AHEAD = 3
    MARGIN = 4


@dataclass(slots=True)
class Advice:
    """An infinite `replace_in` is run to failure. What does not apply is NaN."""

    maintain: Array
    replace_in: Array
    interval: Array
    with_pm: Array
    without_pm: Array
    ground: Array
    # In money: against the other branch where a PM is weighed, else replacing against waiting.
    saving: Array
