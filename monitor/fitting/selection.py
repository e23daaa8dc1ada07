"""Chooses among the candidates, by how well each forecasts lives that it has not seen."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from monitor.errors import InputError
from monitor.fitting import scoring
from monitor.fitting.estimate import HARMFUL, Fitted, Form
from monitor.fitting.estimators import life_curve
from monitor.fitting.estimators.exact import estimate, is_monotone
from monitor.fitting.estimators.filtered import fit_filtered, refits
from monitor.fitting.history import History
from monitor.fitting.runs import Steps
from monitor.fitting.schemes import why_unknown
from monitor.fitting.scoring import Cases, Forecasts
from monitor.wear.process import Calibration
from monitor.wear.trends import TrendName

Criterion = Literal["loss", "aic", "pac", "hyc"]
Item = TypeVar("Item")
# Wraps a list of jobs, to show how far they have got.
Progress = Callable[[list[Item], str], Iterable[Item]]

TRENDS: dict[str, tuple[TrendName, ...]] = {
    "wiener": ("linear", "power", "exponential"),
    "proportional-wiener": ("power",),
    "gamma": ("linear", "power"),
    "inverse-gaussian": ("linear", "power"),
    "life-curve": ("linear",),
}
_FEWEST_TO_HOLD_OUT = 3
_COMPARED_LIVES = 250
_COMPARED_STEPS, _FINAL_STEPS, _CURVE_STEPS = 60, 1000, 400
# Losses this close are a tie, which the likelihood then breaks.
_TIE = 1.03
# A test on few units cannot part close rivals. The life curve, which assumes least, then has a
# lead of this much over the number of units. From about fifty units on, it has none.
_CURVE_LEAD, _CURVE_HANDICAP = 2.5, 0.05


@dataclass(frozen=True)
class Wishes:
    """What the user has fixed. An `effect` of "none" leaves the PMs out."""

    model: str | None = None
    trend: TrendName | None = None
    effect: str | None = None
    noise: float | None = None
    pooled: bool = False
    criterion: Criterion = "loss"


@dataclass
class Candidate:
    fitted: Fitted
    cases: Cases
    readings: int
    forecasts: Forecasts | None = None
    calibration: Calibration | None = None

    @property
    def quantiles(self) -> np.ndarray | None:
        calibration = self.calibration or Calibration()
        return None if self.forecasts is None else self.forecasts.widened(calibration)

    def scores(self) -> dict[str, float | None]:
        quantiles, fitted = self.quantiles, self.fitted
        scores: dict[str, float | None] = dict.fromkeys(("cover", "loss", "pac", "hyc"))
        if quantiles is not None and self.forecasts is not None:
            judged = self.forecasts.pac[~np.isnan(self.forecasts.pac)]
            scores["cover"] = scoring.cover(quantiles, self.cases)
            scores["loss"] = float(scoring.losses(quantiles, self.cases)[self.cases.scored].mean())
            scores["pac"] = pac = float(judged.mean()) if judged.size else 0.0
            scores["hyc"] = float(-np.log(pac + 1e-12) - fitted.log_likelihood / self.readings)
        # The life curve is tuned to forecast, and its parameters cannot be counted.
        aic = None if fitted.form.model == "life-curve" else fitted.aic
        return scores | {"log_likelihood": fitted.log_likelihood, "aic": aic}


class Selection:
    def __init__(self, history: History, wishes: Wishes, progress: Progress[Form]) -> None:
        self.history, self.wishes, self.progress = history, wishes, progress
        self.candidates: list[Candidate] = []
        # An even sample of a large fleet is enough to compare on. The final fit takes every life.
        sample = np.unique(np.linspace(0, len(history.lives) - 1, _COMPARED_LIVES).astype(int))
        self._sample = history.only(sample)
        self._thin = self._sample.thinned(max(_COMPARED_STEPS, 600 // len(history.lives)))
        self._single = (
            wishes.pooled and bool(wishes.model and wishes.trend) and not history.pm_count
        )
        self._cases = Cases.of(self._thin.only([0]) if self._single else self._thin)
        self._folds = [] if self._single else scoring.folds_of(self._sample)
        self._judged = self._cases.scored.sum() >= _FEWEST_TO_HOLD_OUT

    def choose(self) -> tuple[Candidate, Fitted]:
        """The best candidate, and its final fit."""
        best, fitted = self._choose()
        # A threshold that was learnt from failures has that scatter in its own spread.
        if best.calibration is not None and not self.history.limit_sd:
            sample = self._sample.thinned(_FINAL_STEPS)
            end_sd = scoring.scatter_at_the_end(fitted.process(sample), sample)
            best.calibration = best.calibration.model_copy(update={"end_sd": end_sd})
        return best, fitted

    def _choose(self) -> tuple[Candidate, Fitted]:
        forms = self._forms()
        effect = self._choose_effect(forms)
        forms = [
            replace(form, effect=effect.fitted.form.effect if effect else None) for form in forms
        ]
        if self._single:
            fitted = estimate(self.history, forms[0])
            self.candidates = [Candidate(fitted, self._cases, len(self.history.increments.rise))]
            return self.candidates[0], fitted
        rivals = [self._try(form, effect) for form in self.progress(forms, "Comparing models")]
        best = self._best(rivals)
        if best.fitted.form.model == "life-curve":
            if effect is not None:
                best.fitted.intervals, best.fitted.errors = effect.fitted.intervals, {}
            return best, best.fitted
        [form] = self.progress([best.fitted.form], "Fitting the best")
        whole = self.history if self.wishes.pooled else self.history.thinned(_FINAL_STEPS)
        return best, estimate(whole, form)

    def _forms(self) -> list[Form]:
        wishes, rises = self.wishes, self.history.increments.rise
        models = [wishes.model] if wishes.model else list(TRENDS)
        forms = [
            Form(model, trend, None, wishes.pooled, wishes.noise)
            for model in models
            for trend in ((wishes.trend,) if wishes.trend else TRENDS[model])
        ]
        if wishes.model:
            return forms
        grows = rises.size > 0 and np.mean(rises > 0) >= (1.0 if wishes.pooled else 0.8)
        curved = self._judged and not (wishes.pooled or wishes.trend) and wishes.criterion != "aic"
        curved = curved and life_curve.finished(self._sample, None) > life_curve.FEWEST_FINISHED
        return [
            f
            for f in forms
            if (grows or not is_monotone(f)) and (curved or f.model != "life-curve")
        ]

    def _choose_effect(self, forms: list[Form]) -> Candidate | None:
        """On one flexible model, by BIC: what a PM does shows in the very next readings."""
        asked, history = self.wishes.effect, self.history
        if asked == "none" or (asked is None and not history.pm_count):
            return None
        effects: list[str | None] = []
        for effect in [asked] if asked else ["rate", "ard1", "ard-inf"]:
            obstacle = why_unknown(history, effect)
            if obstacle and obstacle not in history.notes:
                history.notes.append(obstacle)
            if obstacle is None:
                effects += [effect, HARMFUL] if effect == "ard-inf" else [effect]
        # Where rho is hidden, any other effect would only stand in for it.
        if not effects or (asked is None and "ard1" not in effects):
            return None
        trended = [form for form in forms if form.model != "life-curve"] or [
            replace(forms[0], model="wiener", trend="power")
        ]
        growing = bool((history.increments.rise > 0).all())
        base = max(trended, key=lambda form: (is_monotone(form) == growing, form.trend == "power"))
        tried = [replace(base, effect=effect) for effect in effects + [None] * (asked is None)]
        rivals = [self._try(form, None) for form in self.progress(tried, "Comparing PM effects")]
        penalty = np.log(max(history.pm_count, 8))
        best = min(
            rivals, key=lambda c: penalty * c.fitted.parameters - 2 * c.fitted.log_likelihood
        )
        if best.fitted.effect is None:
            history.notes.append("The readings show no effect of the PMs, so none will be advised.")
        return best

    def _try(self, form: Form, effect: Candidate | None) -> Candidate:
        for known in self.candidates:
            if known.fitted.form == form:
                return known
        candidate = self._curve(form, effect) if form.model == "life-curve" else self._trend(form)
        if not self.wishes.pooled:
            candidate.calibration = scoring.calibrate(candidate.forecasts, candidate.cases)
        self.candidates.append(candidate)
        return candidate

    def _trend(self, form: Form) -> Candidate:
        thin, everyone = self._thin, np.arange(len(self._thin.lives))
        fitted = fit_filtered(thin, form, errors=form.effect is not None)
        candidate = Candidate(fitted, self._cases, Steps(thin).scored)
        if self._judged:
            others = [thin.only(np.setdiff1d(everyone, fold)) for fold in self._folds]
            parts = [
                Forecasts.make(own.process(thin), Steps(thin.only(fold)), self._cases.only(fold))
                for own, fold in zip(refits(fitted, thin, others), self._folds, strict=True)
            ]
            candidate.forecasts = Forecasts.gather(parts, self._folds)
        return candidate

    def _curve(self, form: Form, effect: Candidate | None) -> Candidate:
        maintenance = effect.fitted.effect if effect else None
        count = life_curve.finished(self._sample, maintenance)
        if count < life_curve.FEWEST_FINISHED:
            if self.wishes.model is None:
                return self._trend(replace(form, model="wiener", trend="power"))
            raise InputError(
                f"A life curve needs {life_curve.FEWEST_FINISHED} lives that reached the threshold, "
                f"and there are {count}. Add some, or leave --model out."
            )
        history = self._sample.thinned(_CURVE_STEPS)
        cases = Cases.of(history)
        fitted, forecasts = life_curve.fit_life_curve(
            history, form, maintenance, self._folds, cases
        )
        return Candidate(fitted, cases, Steps(history).scored, forecasts if self._judged else None)

    def _best(self, rivals: list[Candidate]) -> Candidate:
        criterion = self.wishes.criterion if self._judged else "aic"
        scores = [rival.scores() for rival in rivals]

        def cost(place: int, name: str) -> float:
            value = scores[place][name]
            return np.inf if value is None else -value if name == "pac" else value

        places = list(range(len(rivals)))
        best = min(places, key=lambda place: cost(place, criterion))
        if criterion != "loss":
            return rivals[best]
        least, lead = cost(best, "loss"), _CURVE_LEAD / self._cases.scored.sum() - _CURVE_HANDICAP
        curves = [p for p in places if rivals[p].fitted.form.model == "life-curve"]
        if self.history.pm_count and lead > 0 and len(curves) < len(places):
            # With PMs the curve rests on paths that nobody saw, so it must earn that lead.
            trended = min(cost(p, "loss") for p in places if p not in curves)
            if trended <= (1 + lead) * least:
                places, least = [p for p in places if p not in curves], trended
            curves = []
        tied = [p for p in places if cost(p, "loss") <= _TIE * least]
        chosen = min(tied, key=lambda place: cost(place, "aic"))
        why = "it is the simpler one" if best not in places else "it has the better likelihood"
        if curves and lead > 0 and cost(curves[0], "loss") <= (1 + lead) * least:
            chosen, why = curves[0], "it assumes the least about the shape of the wear"
        if chosen != best:
            self.history.notes.append(
                f"The chosen model's loss is too close to the lowest to tell them apart, and {why}."
            )
        return rivals[chosen]
