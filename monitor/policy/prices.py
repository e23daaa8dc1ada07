"""The prices of a batch of assets, as the rules read them."""

from collections.abc import Sequence
from math import inf, log
from typing import NamedTuple

import numpy as np

from monitor.policy.costs import Costs
from monitor.wear.base import Array
from monitor.wear.elementwise import Numbers, anywhere, take

# Such an early end falls short by this share of a life, on average. The priors count as a few lives.
_SHORTFALL, _PRIOR_LIVES = 0.03, 3.0


class Prices(NamedTuple):
    """What a rule reads of `Costs`. Each figure is a float for all assets, or an array over them."""

    renewal: Numbers
    # What a failure adds to a replacement.
    breakdown: Numbers
    inspection: Numbers
    lead_time: Numbers
    # The share of a life by which a replacement must come before the median end.
    margin: Numbers
    # Of the first, the second, ... PM of a life. The last price holds for all later ones.
    pm: tuple[Numbers, ...]

    @staticmethod
    def of(costs: Sequence[Costs], lives_seen: float | None) -> "Prices":
        """From each asset's costs. `lives_seen` vouch for the model: None if it was not fitted."""
        first = costs[0]
        if all(own is first for own in costs):
            return Prices(*_figures(first, lives_seen), first.pm or (0.0,))
        renewal, breakdown, inspection, lead_time, margin = np.array(
            [_figures(own, lives_seen) for own in costs]
        ).T.copy()
        listed = max(len(own.pm or (0.0,)) for own in costs)
        pm = tuple(np.array([own.next_pm(done) for own in costs]) for done in range(listed))
        return Prices(renewal, breakdown, inspection, lead_time, margin, pm)

    @property
    def known(self) -> bool:
        """Whether the assets have prices. In one batch all of them have, or none."""
        return anywhere(self.renewal)

    def take(self, rows: Array) -> "Prices":
        """Those of these assets."""
        if type(self.renewal) is not np.ndarray and type(self.margin) is not np.ndarray:
            return self
        pm = tuple(take(price, rows) for price in self.pm)
        return Prices._make([*(take(figure, rows) for figure in self[:-1]), pm])


def _figures(costs: Costs, lives_seen: float | None) -> tuple[float, float, float, float, float]:
    renewal, breakdown = costs.renewal, costs.breakdown
    margin = 0.0 if lives_seen is None else margin_for(renewal, breakdown, lives_seen)
    return renewal, breakdown, costs.inspection, costs.lead_time, margin


def margin_for(renewal: float, breakdown: float, lives: float) -> float:
    """What a model that rests on so many lives cannot vouch for, as a share of a life.

    By Laplace's rule of succession, the next life may end before the model's median by more than
    any that was seen. The margin is where that chance costs as much as the life that is given up.
    """
    odds = breakdown / (_SHORTFALL * (renewal or inf) * (lives + _PRIOR_LIVES))
    return _SHORTFALL * log(odds) if odds > 1 else 0.0
