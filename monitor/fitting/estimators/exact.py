"""The final fit: the most exact estimator that suits a form and a history."""

from dataclasses import replace

import numpy as np

from monitor.errors import InputError
from monitor.fitting.estimate import HARMFUL, Fitted, Form
from monitor.fitting.estimators.filtered import FilteredFit
from monitor.fitting.estimators.harmful import Visits, fit_harmful
from monitor.fitting.estimators.laplace import fit_laplace
from monitor.fitting.estimators.search import covariance
from monitor.fitting.estimators.trended import TrendSpace
from monitor.fitting.past import increments
from monitor.fitting.past.history import History
from monitor.text.notes import note
from monitor.wear.base import Array
from monitor.wear.models import MODELS
from monitor.wear.models.trend_model import TrendModel


def estimate(history: History, form: Form, like: Fitted | None = None) -> Fitted:
    """With standard errors. `like` is a fit of that form to start from."""
    if form.pooled and not form.noise and form.effect is None:
        return _pooled(history, form)
    removes = form.is_monotone and form.effect in ("ard-inf", HARMFUL)
    visits = Visits.of(history) if removes else None
    if visits and form.pooled and not form.noise:
        return fit_harmful(history, visits, form)
    fitted = FilteredFit(history, form, like).fitted
    if form.model == "wiener" and form.effect == "rate":
        return fit_laplace(history, fitted)
    spreads = fitted.point.keys() & {"rate_sd", "noise"}
    plain = form.effect is None and not history.pm_count and not spreads
    if plain and not form.noise and form.is_monotone and (history.increments.rise > 0).all():
        return _pooled(history, replace(form, pooled=True))
    if visits and not form.noise and "factor" not in fitted.point:
        # The exact likelihood has no spreads. It stands unless they are needed.
        exact = fit_harmful(history, visits, form)
        return exact if exact.aic <= fitted.aic + 2 else fitted
    return fitted


def _pooled(history: History, form: Form) -> Fitted:
    family, steps = MODELS[form.model], history.increments
    assert issubclass(family, TrendModel)
    if form.is_monotone and (flat := int((steps.rise <= 0).sum())):
        steps = steps.rising()
        history.notes.append(note("fit.flat_steps", count=flat, model=form.model))
    if len(steps.rise) < 3:
        raise InputError(note("fit.few_pooled"))
    model, fit = increments.fit_pooled(family, steps, form.trend)
    space = TrendSpace(history, form)
    point = space.point_of(model)

    def likelihood(points: Array) -> Array:
        models = [space.at(point)[0] for point in points]
        trended = (model for model in models if isinstance(model, TrendModel))
        return np.array([increments.log_likelihood(model, steps) for model in trended])

    fitted = space.fitted(point, fit)
    space.add_errors(fitted, covariance(likelihood, point))
    return fitted
