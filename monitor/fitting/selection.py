"""Chooses among the candidates, by how well each forecasts lives that it has not seen."""

from dataclasses import replace

import numpy as np

from monitor.errors import InputError
from monitor.fitting.candidate import TIE, Candidate, best_of, is_needless
from monitor.fitting.estimate import HARMFUL, Fitted, Form
from monitor.fitting.estimators import life_curve
from monitor.fitting.estimators.exact import estimate
from monitor.fitting.estimators.filtered import FilteredFit
from monitor.fitting.options import TRENDS, FitOptions, Progress
from monitor.fitting.past.history import History
from monitor.fitting.past.schemes import why_unknown
from monitor.fitting.trials import calibration, scoring
from monitor.fitting.trials.runs import Steps
from monitor.fitting.trials.scoring import Forecasts, Targets
from monitor.text.notes import note

# It is tried only when asked for: the gamma and level-driven models take every case that it would.
_ON_REQUEST = "proportional-wiener"
# With fewer lives to score, AIC chooses.
_FEWEST_TO_HOLD_OUT = 3
# The steps of wear that a table of speeds needs, and an onset.
_FEWEST_FOR_SPEEDS, _FEWEST_FOR_ONSET = 30, 150
# These bound the time: the lives and readings that models are compared on, and the readings of one
# life in a comparison, in the final fit and in a life curve.
_COMPARED_LIVES, _COMPARED_ROWS = 250, 7500
_COMPARED_STEPS, FINAL_STEPS, _CURVE_STEPS = 60, 1000, 400
# A rival within this factor of the chosen model's loss has a say in the doubt beyond the history.
_RIVAL = 1.2
# A life curve is a mean of whole lives. Where few ended so, those few are the fast ones.
_SHARE_FINISHED = 0.4


class Selection:
    """Tries each form that suits a history, after choosing the PM's effect."""

    def __init__(self, history: History, options: FitOptions, progress: Progress) -> None:
        self.history, self.options, self.progress = history, options, progress
        self.candidates: list[Candidate] = []
        self._fits: dict[Form, FilteredFit] = {}
        # An even sample of a large fleet is enough to compare on. The final fit takes every life.
        rows = np.mean([min(len(life.ages), _COMPARED_STEPS) for life in history.lives])
        count = min(int(_COMPARED_ROWS / rows), _COMPARED_LIVES)
        sample = np.unique(np.linspace(0, len(history.lives) - 1, count).astype(int))
        self._sample = history.only(sample)
        self._thin = self._sample.thinned(max(_COMPARED_STEPS, 600 // len(history.lives)))
        is_named = bool(options.model and options.trend)
        self._single = options.pooled and is_named and not history.pm_count
        self._targets = Targets.of(self._thin.only([0]) if self._single else self._thin)
        self._folds = [] if self._single else scoring.folds_of(self._sample)
        self._judged = self._targets.scored.sum() >= _FEWEST_TO_HOLD_OUT

    def choose(self) -> tuple[Candidate, Fitted]:
        """The best candidate, and its final fit."""
        best, fitted = self._choose()
        history = self.history
        if best.calibration is None:
            return best, fitted
        found: dict[str, float] = {}
        # A threshold that was learnt from failures has that scatter in its own spread.
        if history.is_threshold and not history.limit_sd:
            sample = self._sample.thinned(FINAL_STEPS)
            found["end_sd"] = calibration.scatter_at_the_end(fitted.process(sample), sample)
        if history.is_threshold and history.unseen > calibration.UNSEEN:
            refits = [each.process(history) for each in best.refits]
            rivals = [each.process(history) for each in self._rivals(best)]
            found |= calibration.beyond_the_history(
                fitted.process(history), refits, rivals, history
            )
        best.calibration = best.calibration.model_copy(update=found)
        return best, fitted

    def _rivals(self, best: Candidate) -> list[Fitted]:
        """The candidates that the history can hardly tell from the best, and that one."""
        return [
            other.fitted
            for other in self.candidates
            if other.fitted.form.effect == best.fitted.form.effect
            and (not self._judged or other.loss <= _RIVAL * best.loss)
        ]

    def _choose(self) -> tuple[Candidate, Fitted]:
        forms = self._forms()
        effect = self._choose_effect(forms)
        forms = [replace(form, effect=effect.form.effect if effect else None) for form in forms]
        if self._single:
            fitted = estimate(self.history, forms[0])
            self.candidates = [Candidate(fitted, self._targets, len(self.history.increments.rise))]
            return self.candidates[0], fitted
        rivals: list[Candidate] = []
        for form in self.progress(forms, "Comparing models"):
            if not is_needless(form, rivals):
                rivals.append(self._try(form, effect))
        criterion = self.options.criterion if self._judged else "aic"
        best = best_of(rivals, criterion, self._thin)
        if criterion == "loss" and best.loss > TIE * min(rival.loss for rival in rivals):
            self.history.notes.append(note("fit.lower_loss"))
        if best.fitted.form.model == "life-curve":
            if effect is not None:
                best.fitted.intervals, best.fitted.errors = effect.intervals, {}
            return best, best.fitted
        [form] = self.progress([best.fitted.form], "Fitting the best")
        whole = self.history if self.options.pooled else self.history.thinned(FINAL_STEPS)
        return best, estimate(whole, form, best.fitted)

    def _forms(self) -> list[Form]:
        options, rises = self.options, self.history.increments.rise
        models = [options.model] if options.model else [m for m in TRENDS if m != _ON_REQUEST]
        forms = [
            Form(model, trend, None, options.pooled, options.noise, onset)
            for model in models
            for trend in ((options.trend,) if options.trend else TRENDS[model])
            for onset in (False, True)
            if not onset or (model == "level-driven" and rises.size >= _FEWEST_FOR_ONSET)
        ]
        if options.model:
            return forms
        grows = rises.size > 0 and np.mean(rises > 0) >= (1.0 if options.pooled else 0.8)
        free = not (options.pooled or options.trend)
        finished = life_curve.finished(self._sample, None)
        ended = sum(life.has_ended for life in self._sample.lives)
        curved = finished > max(life_curve.FEWEST_FINISHED, _SHARE_FINISHED * ended)
        suits = {
            "level-driven": free and rises.size >= _FEWEST_FOR_SPEEDS,
            "life-curve": free and curved and self._judged and options.criterion != "aic",
        }
        return [f for f in forms if suits.get(f.model, grows or not f.is_monotone)]

    def _choose_effect(self, forms: list[Form]) -> Fitted | None:
        """On one flexible model, by BIC: what a PM does shows in the very next readings."""
        asked, history = self.options.effect, self.history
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
        trended = [form for form in forms if form.has_trend]
        growing = bool((history.increments.rise > 0).all())
        flexible = min(
            trended or [replace(forms[0], model="wiener", trend="power", onset=False)],
            key=lambda form: (form.is_monotone != growing, form.trend != "power"),
        )
        tried = [replace(flexible, effect=effect) for effect in effects + [None] * (asked is None)]
        rivals = [self._try(form, None) for form in self.progress(tried, "Comparing PM effects")]
        penalty = np.log(max(history.pm_count, 8))
        best = min(
            (rival.fitted for rival in rivals),
            key=lambda fitted: penalty * fitted.parameters - 2 * fitted.log_likelihood,
        )
        if best.effect is None:
            history.notes.append(note("fit.no_effect"))
        return best

    def _try(self, form: Form, effect: Fitted | None) -> Candidate:
        for known in self.candidates:
            if known.fitted.form == form:
                return known
        is_curve = form.model == "life-curve"
        candidate = self._curve(form, effect) if is_curve else self._filtered(form)
        forecasts, targets = candidate.forecasts, candidate.targets
        if not self.options.pooled:
            candidate.calibration = calibration.calibrate(forecasts, targets)
        if forecasts is not None and self.options.pooled:
            candidate.quantiles = forecasts.quantiles
        elif forecasts is not None:
            candidate.quantiles = calibration.held_out(forecasts, targets, self._folds)
        self.candidates.append(candidate)
        return candidate

    def _fit(self, form: Form) -> FilteredFit:
        """The search starts from the likest fit so far."""

        def likeness(fit: Fitted) -> tuple[bool, bool, float]:
            return fit.form.same_wear(form), fit.form.effect == form.effect, -fit.aic

        if form not in self._fits:
            like = max((known.fitted for known in self._fits.values()), key=likeness, default=None)
            self._fits[form] = FilteredFit(self._thin, form, like)
        return self._fits[form]

    def _filtered(self, form: Form) -> Candidate:
        thin, search = self._thin, self._fit(form)
        candidate = Candidate(search.fitted, self._targets, len(search.steps.life_of_reading))
        if self._judged:
            candidate.refits = list(search.refits(self._folds))
            parts = [
                Forecasts.make(own.process(thin), Steps(thin.only(fold)), self._targets.only(fold))
                for own, fold in zip(candidate.refits, self._folds, strict=True)
            ]
            candidate.forecasts = Forecasts.gather(parts, self._folds)
        return candidate

    def _curve(self, form: Form, effect: Fitted | None) -> Candidate:
        maintenance = effect.effect if effect else None
        count = life_curve.finished(self._sample, maintenance)
        if count < life_curve.FEWEST_FINISHED:
            if self.options.model is None:
                return self._filtered(replace(form, model="wiener", trend="power"))
            raise InputError(note("fit.few_curves", fewest=life_curve.FEWEST_FINISHED, count=count))
        history = self._sample.thinned(_CURVE_STEPS)
        targets = Targets.of(history)
        fitted, forecasts = life_curve.fit_life_curve(
            history, form, maintenance, self._folds, targets
        )
        readings = len(Steps(history).life_of_reading)
        return Candidate(fitted, targets, readings, forecasts if self._judged else None)
