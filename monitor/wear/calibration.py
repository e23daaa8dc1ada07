"""How much wider a forecast must be than its model says. `fit` measures it."""

import numpy as np

from monitor.wear.base import Array, NonNegative, Number, Positive, Share, Spec
from monitor.wear.rul.life import RemainingLife

_CHANCES = np.array([0.05, 0.5, 0.95])
_SCORE = 1.645
# In doubt, an early end is taken as likelier than a late one.
_EARLY_DOUBT, _LATE_DOUBT = 1.25, 0.9


class Calibration(Spec):
    """What a fit has learnt of its own errors, and of how far its history reaches."""

    early: Positive = 1.0
    late: Positive = 1.0
    scatter: Positive = 1.0
    # How much more than the model expects the level scatters near the threshold.
    end_sd: NonNegative = 0.0
    # The furthest level that the history knows well, where that is clearly short of failure.
    seen_level: Number | None = None
    # The share of a life that is spent beyond it, and the doubt about that time, as a share too.
    unseen_share: Share = 0.0
    unseen_doubt: NonNegative = 0.0
    # The lives that vouch for the end of a life. One that stopped short counts as a part.
    # With 0, the adaptive model forecasts as soon as it can.
    lives: NonNegative | None = None

    def widen(self, life: RemainingLife, age: Array) -> RemainingLife:
        """Stretches the distribution on each side of its median, on a logarithmic scale."""
        early: Array | float = self.early
        late: Array | float = self.late
        if self.unseen_doubt:
            low, median, high = life.quantile(_CHANCES[:, None])[..., None]
            unseen = np.minimum(self.unseen_share * (age[:, None] + median) / median, 1.0)
            doubt = _SCORE * self.unseen_doubt * unseen
            early = np.hypot(early, _EARLY_DOUBT * doubt / (np.log(median / low) + 1e-9))
            late = np.hypot(late, _LATE_DOUBT * doubt / (np.log(high / median) + 1e-9))
        elif early == late == 1.0:
            return life
        else:
            median = life.quantile(0.5)[:, None]
        ratio = np.log(life.times / median)
        stretched = np.minimum(ratio * np.where(ratio < 0, early, late), 60.0)
        return RemainingLife(median * np.exp(np.maximum(stretched, -60.0)), life.cdf)
