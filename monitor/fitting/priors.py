"""A prior on what a PM does to the wear rate."""

import numpy as np

from monitor.fitting.estimate import Fitted

# The standard deviation of the logarithm of a PM's factor: among plants, and among one plant's PMs.
_AMONG_PLANTS, _AMONG_PMS = 0.35, 0.4


def shrink_factor(fitted: Fitted, pms: int) -> None:
    """Draws what a PM does to the rate toward nothing, as far as so few PMs leave it in doubt.

    However many readings follow one PM, they show only that one. A startling factor scatters more.
    """
    effect = fitted.effect
    if effect is None or not effect.changes_rate:
        return
    found = float(np.log(effect.factor))
    scatter = _AMONG_PMS * max(abs(found), 1.0)
    weight = pms / (pms + (scatter / _AMONG_PLANTS) ** 2)
    factor = float(np.exp(weight * found))
    uncertainty = (1 - weight) * _AMONG_PLANTS**2
    variance = effect.factor_var + factor**2 * uncertainty
    fitted.effect = effect.model_copy(update={"factor": factor, "factor_var": variance})
    if "factor" in fitted.intervals:
        low, high = fitted.intervals["factor"]
        reach = float(np.exp(1.96 * (uncertainty * (1 - weight)) ** 0.5))
        fitted.intervals["factor"] = (min(low, factor / reach), max(high, factor * reach))
