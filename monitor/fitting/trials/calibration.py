"""Measures how much wider a model's forecasts must be, within the history and beyond it."""

import numpy as np
from scipy.special import bdtrc, ndtr

from monitor.fitting.past.history import History
from monitor.fitting.trials.runs import Steps
from monitor.fitting.trials.scoring import PUBLISHED, Forecasts, Targets
from monitor.wear.base import Array
from monitor.wear.calibration import Calibration
from monitor.wear.process import Process

# An interval that nothing tested is widened by this factor, and none by more than that.
_UNTESTED, _WIDEST = 2.0, 8.0
# With so many lives, each side's own misses count as much as those of both sides together.
_OWN_SIDES = 30
# Within this share of the way to the threshold, a rise of this many deviations should be rare.
_NEAR, _RARE = 0.15, 2.0
# A forecast is extrapolated where the history hardly knows this share of the way.
UNSEEN = 0.1
# Even models that agree may all be wrong. This is the least doubt about the time that it takes
# to go as far again as the history went, as a share of that time.
_LEAST_DOUBT, _MOST_DOUBT = 0.35, 1.0


def calibrate(forecasts: Forecasts | None, targets: Targets) -> Calibration:
    """Widens each side until the interval holds nine in ten held-out ends, and more for few units."""
    units = int(targets.scored.sum())
    if forecasts is None or units < 2:
        return Calibration(early=_UNTESTED, late=_UNTESTED)
    low, median, high = (forecasts.quantiles[..., place][targets.made] for place in PUBLISHED)
    miss = np.log((targets.end - targets.ages[:-1])[targets.made] / median)
    early = miss / np.minimum(np.log(low / median), -1e-9)
    late = miss / np.maximum(np.log(high / median), 1e-9)
    # Conformal prediction's allowance for a finite sample. A life's forecasts count as about two.
    outside = 0.1 - 0.9 / (2 * units + 10)
    both = max(np.quantile(np.maximum(early, late), 1 - outside), 1e-3)
    trust = units / (units + _OWN_SIDES)
    # Unfinished lives cannot show that the end of a life is surer than the model says.
    least = 0.6 + 0.4 * float(targets.unfinished[targets.scored].mean()) + 3.5 / units
    sides = np.maximum(np.quantile([early, late], 1 - outside / 2, axis=1), 0.1)
    factors = np.clip(both ** (1 - trust) * sides**trust, least, _WIDEST).tolist()
    size = np.abs(forecasts.surprises)
    scatter = max(1.0, np.sqrt(np.mean(np.minimum(size, 10.0) ** 2)), np.quantile(size, 0.995) / 4)
    return Calibration(early=factors[0], late=factors[1], scatter=float(scatter))


def scatter_at_the_end(process: Process, history: History) -> float:
    """By how much the readings near the threshold outrun the model, where that is no chance.

    Noise often grows with the level. A rule that trusts the average would replace too late.
    """
    steps = Steps(history)
    run = steps.run(process)
    near = steps.wear - run.innovation > history.limit - _NEAR * history.span
    rare = np.count_nonzero(run.surprise[near] > _RARE)
    if rare < 3 or bdtrc(rare - 1, np.count_nonzero(near), ndtr(-_RARE)) > 0.001:
        return 0.0
    rising = near & (run.surprise > 0)
    rises, expected = run.innovation[rising], run.innovation[rising] / run.surprise[rising]
    # A few sudden failures must not set the scatter of all the rest.
    rises = np.minimum(rises, np.quantile(rises, 0.99, method="lower"))
    return float(np.sqrt(max(np.mean(rises**2 - expected**2), 0.0)))


def held_out(forecasts: Forecasts, targets: Targets, folds: list[Array]) -> Array:
    """Each fold's quantiles, widened as the other folds call for."""
    quantiles, everyone = forecasts.quantiles.copy(), np.arange(len(targets.end))
    for fold in folds:
        others = np.setdiff1d(everyone, fold)
        measured = calibrate(forecasts.only(others), targets.only(others))
        quantiles[:, fold] = forecasts.only(fold).widened(measured)
    return quantiles


def time_unseen(process: Process, history: History) -> tuple[float, float]:
    """For a typical new asset: the time spent beyond the history, and its whole life."""
    zero = np.zeros(2)
    belief = process.start(zero + history.baseline, zero)
    reach = np.array([history.seen, history.limit])
    seen, whole = process.passage(belief, zero, reach, 0.0).quantile(0.5).tolist()
    return max(whole - seen, 1e-3 * whole), whole


def beyond_the_history(
    process: Process, refits: list[Process], rivals: list[Process], history: History
) -> dict[str, float]:
    """The keys of a calibration. The doubt is that of the parameters, as refits to a part of the
    lives show it, that of the model, as its close rivals show it, and some for what none foresees."""
    time, whole = time_unseen(process, history)

    def misses(others: list[Process]) -> Array:
        return np.log([time_unseen(other, history)[0] / time for other in others] or [1.0])

    parameters = (len(refits) - 1) * misses(refits).var()
    # A rival that expects a later end is less reason to worry than one that expects an earlier.
    apart = misses(rivals)
    model = np.mean(np.where(apart > 0, 0.5 * apart, apart) ** 2)
    least = _LEAST_DOUBT**2 * history.unseen / (1 - history.unseen)
    return {
        "unseen_share": min(time / whole, 1.0),
        "unseen_doubt": min(float(np.sqrt(abs(parameters) + model + least)), _MOST_DOUBT),
    }
