"""The list of estimators, and which one suits a form and a history."""

from dataclasses import replace

import numpy as np

from monitor.errors import InputError
from monitor.fitting import increments
from monitor.fitting.estimate import HARMFUL, Fitted, Form
from monitor.fitting.estimators.filtered import fit_filtered
from monitor.fitting.estimators.harmful import Visits, fit_harmful
from monitor.fitting.estimators.laplace import fit_laplace
from monitor.fitting.estimators.space import SPREADS, Space
from monitor.fitting.history import History
from monitor.wear.base import Array
from monitor.wear.models import MODELS
from monitor.wear.models.monotone import Monotone
from monitor.wear.models.trend_model import TrendModel


def is_monotone(form: Form) -> bool:
    return issubclass(MODELS[form.model], Monotone)


def estimate(history: History, form: Form) -> Fitted:
    """The most exact fit that there is for this form, with standard errors."""
    if form.pooled and not form.noise and form.effect is None:
        return _pooled(history, form)
    visits = (
        Visits.of(history) if is_monotone(form) and form.effect in ("ard-inf", HARMFUL) else None
    )
    if visits and form.pooled and not form.noise:
        return fit_harmful(history, visits, form)
    laplace = form.model == "wiener" and form.effect == "rate"
    fitted = fit_filtered(history, form, errors=not laplace)
    if laplace:
        return fit_laplace(history, fitted)
    plain = form.effect is None and not history.pm_count and not fitted.point.keys() & set(SPREADS)
    if plain and not form.noise and is_monotone(form) and (history.increments.rise > 0).all():
        return _pooled(history, replace(form, pooled=True))
    if visits and not form.noise:
        # The exact likelihood has no spreads. It stands unless they are needed.
        exact = fit_harmful(history, visits, form)
        return exact if exact.aic <= fitted.aic + 2 else fitted
    return fitted


def _pooled(history: History, form: Form) -> Fitted:
    kind, steps = MODELS[form.model], history.increments
    assert issubclass(kind, TrendModel)
    if is_monotone(form) and (flat := int((steps.rise <= 0).sum())):
        steps = steps.rising()
        history.notes.append(
            f"{flat} steps are flat or falling, which {form.model} wear cannot do. Each was joined "
            "to the steps after it. Without --pooled, they are put down to reading error."
        )
    if len(steps.rise) < 3:
        raise InputError(
            "Too little data: a pooled fit needs three steps of wear with no PM between."
        )
    model, fit = increments.fit_pooled(kind, steps, form.trend)
    space = Space(history, form)
    point = space.point_of(model)

    def likelihood(points: Array) -> Array:
        models = [space.at(point)[0] for point in points]
        return np.array(
            [increments.log_likelihood(m, steps) for m in models if isinstance(m, TrendModel)]
        )

    fitted = space.fitted(point, fit)
    space.add_errors(fitted, likelihood)
    return fitted
