"""A fitted model with its forecasts of lives that it has not seen, and which of several is best."""

from dataclasses import dataclass, field

import numpy as np

from monitor.fitting.estimate import Fitted, Form
from monitor.fitting.options import Criterion
from monitor.fitting.past.history import History
from monitor.fitting.trials import scoring
from monitor.fitting.trials.scoring import Forecasts, Targets
from monitor.wear.base import Array
from monitor.wear.calibration import Calibration

# Losses this close are a tie.
TIE = 1.03
# A gain in log-likelihood of this much a reading comes from skewed steps alone.
_SMALL_GAIN = 0.015
# A time that is this far from the usual life is out of keeping. A life that got so far has worn.
_RARELY, _WORN = 3.0, 0.25
# What a higher loss counts beside the misfit of a reading: all of it, and the part that is proven.
_LOSS_WEIGHTS = np.array([0.1, 0.6])


@dataclass(eq=False)
class Candidate:
    """One model in the comparison, with its forecasts of held-out lives."""

    fitted: Fitted
    targets: Targets
    readings: int
    forecasts: Forecasts | None = None
    calibration: Calibration | None = None
    # The forecasts of each life, by a model and a calibration that learnt from other lives.
    quantiles: Array | None = None
    refits: list[Fitted] = field(default_factory=list)

    @property
    def losses(self) -> Array:
        """Of each life that is scored."""
        assert self.quantiles is not None
        return np.asarray(scoring.losses(self.quantiles, self.targets)[self.targets.scored])

    @property
    def loss(self) -> float:
        """The mean pinball loss, in per cent of a life."""
        return float(self.losses.mean())

    def scores(self) -> dict[str, float | None]:
        """Each figure that it is compared by. None for one that cannot be had."""
        quantiles, fitted = self.quantiles, self.fitted
        scores: dict[str, float | None] = dict.fromkeys(("cover", "loss", "pac", "hyc"))
        if quantiles is not None and self.forecasts is not None:
            judged = self.forecasts.pac[~np.isnan(self.forecasts.pac)]
            scores["cover"] = scoring.coverage(quantiles, self.targets)
            scores["loss"] = self.loss
            scores["pac"] = pac = float(judged.mean()) if judged.size else 0.0
            scores["hyc"] = float(-np.log(pac + 1e-12) - fitted.log_likelihood / self.readings)
        # The life curve is tuned to forecast, and its parameters cannot be counted.
        aic = None if fitted.form.model == "life-curve" else fitted.aic
        return scores | {"log_likelihood": fitted.log_likelihood, "aic": aic}


def best_of(rivals: list[Candidate], criterion: Criterion, history: History) -> Candidate:
    """The rival that this criterion chooses."""
    if criterion != "loss":
        sign = -1 if criterion == "pac" else 1
        scores = [rival.scores()[criterion] for rival in rivals]
        return rivals[np.argmin([np.inf if x is None else sign * x for x in scores])]
    rivals = [r for r in rivals if not _misses_the_lives(r.fitted, history)] or rivals
    curves = [rival for rival in rivals if rival.fitted.form.model == "life-curve"]
    others = [rival for rival in rivals if rival not in curves]
    chosen = _by_likelihood_too(others, history) if others else curves[0]
    # The life curve has many numbers and no honest likelihood, so it must be clearly better.
    return curves[0] if curves and TIE * curves[0].loss < chosen.loss else chosen


def _misses_the_lives(fitted: Fitted, history: History) -> bool:
    """Whether the model follows the readings step by step, and yet misses how the lives went."""
    lasts = float(np.median([life.ages[-1] for life in history.lives]))
    worn = np.median(history.tops) - history.baseline > _WORN * history.span
    # An onset that few lives reach, though they wear, only stands in for some odd readings.
    if worn and fitted.point.get("onset_age", 0.0) > _RARELY * lasts:
        return True
    if history.pm_count or not history.is_threshold:
        return False
    process, zero = fitted.process(history), np.zeros(1)
    life = process.wear_life(process.start(zero + history.baseline, zero), zero)
    return bool(_RARELY * life.quantile(0.5)[0] < lasts)


def _by_likelihood_too(rivals: list[Candidate], history: History) -> Candidate:
    """A decision rests on the forecast of the end, and on that of the next reading."""
    penalty = np.log(max(len(history.lives), 8))
    lowest = min(rivals, key=lambda rival: rival.loss)

    def demerit(rival: Candidate) -> float:
        fitted, form, apart = rival.fitted, rival.fitted.form, rival.losses - lowest.losses
        misfit = (0.5 * penalty * fitted.parameters - fitted.log_likelihood) / rival.readings
        # Beyond the history, only the level-driven model allows for a change of pace.
        misfit += _SMALL_GAIN * (form.onset + 4 * form.has_trend * history.unseen)
        # Only a higher loss that is beyond its standard error counts in full.
        proven = max(apart.mean() - apart.std() / len(apart) ** 0.5, 0.0)
        worse = np.log1p(np.array([apart.mean(), proven]) / (lowest.loss + 1e-9))
        return float(misfit + worse @ _LOSS_WEIGHTS)

    return min(rivals, key=demerit)


def is_needless(form: Form, tried: list[Candidate]) -> bool:
    """Where a straight line does as well as the simplest curves, no further curve will win."""
    if form.onset:
        straight = [c for c in tried if c.fitted.form.has_trend and c.fitted.form.trend == "linear"]
        best = min(c.fitted.aic for c in tried)
        gain = min((c.fitted.aic for c in straight), default=np.inf) - best
        return bool(gain < 2 * _SMALL_GAIN * tried[0].readings)
    aic = {c.fitted.form.trend: c.fitted.aic for c in tried if c.fitted.form.model == "wiener"}
    no_bend = aic.keys() >= {"linear", "power"} and aic["linear"] < aic["power"] + 4
    return no_bend and form.trend != "linear"
