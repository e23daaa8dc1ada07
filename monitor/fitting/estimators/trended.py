"""The parameters of the models whose mean wear is a trend in age."""

import numpy as np

from monitor.fitting.estimate import Form
from monitor.fitting.estimators.space import Space, positive, spread
from monitor.fitting.keys import Keys
from monitor.fitting.past.history import History
from monitor.fitting.past.increments import Increments, bend_range, fit_wiener, parameters
from monitor.wear.base import Array
from monitor.wear.model import Model
from monitor.wear.models import MODELS
from monitor.wear.models.trend_model import TrendModel


class TrendSpace(Space):
    """A trend's total and bend, and how assets, steps and readings scatter about it."""

    def __init__(self, history: History, form: Form, without: tuple[str, ...] = ()) -> None:
        self.oldest = max(float(life.ages[-1]) for life in history.lives)
        steps = history.increments
        if len(steps.rise) < 3:
            steps = Increments.of(history.without_pms().lives, None)
        rough, _ = fit_wiener(steps, form.trend)
        total = max(float(rough.curve.wear(np.array(self.oldest))), 0.02 * history.span)
        self.step = max(rough.sigma * float(steps.span.mean()) ** 0.5, 1e-5 * history.span)
        self.per_time = float(steps.span.mean())
        least = total * self.per_time / self.oldest / 10
        self.per_wear = max(float(np.abs(steps.rise.mean())), least)
        own = {"total": positive(total, total / 1e5, total * 1e5), "scatter": positive(1, 1e-3, 50)}
        if form.trend != "linear":
            assert rough.shape is not None
            low, high = np.exp(bend_range(form.trend, self.oldest))
            bend = rough.shape * (self.oldest if form.trend == "exponential" else 1.0)
            own["bend"] = positive(float(np.clip(bend, 1.1 * low, high / 1.1)), low, high)
        if not form.pooled and len(history.lives) > 2:
            own["rate_sd"] = spread(0.2, 2.0)
        self.least_noise = 0.0
        if not form.pooled and form.noise is None:
            own["noise"] = spread(0.3, 20.0)
            if form.is_monotone:
                self.least_noise = _least_noise(steps.rise)
        super().__init__(history, form, own, without)

    def guesses(self) -> list[dict[str, float]]:
        """A few ways to share the scatter between the wear and the gauge."""
        shares = ((0.2, 1.0), (0.7, 0.37), (0.7, 0.08))
        return [{"noise": noise, "scatter": scatter} for noise, scatter in shares]

    def model_keys(self, named: Keys) -> Keys:
        """In the history's own units."""
        keys: Keys = parameters(
            self.form.trend, self.oldest, named["total"], named.get("bend", 1.0)
        )
        keys["rate_sd"] = keys["rate"] * named.get("rate_sd", 0.0)
        scatter = self.step * named["scatter"]
        if self.form.model == "wiener":
            keys["sigma"] = scatter / self.per_time**0.5
        else:
            keys["dispersion"] = scatter**2 / self.per_wear
        noise = self.step * named["noise"] if "noise" in named else self.form.noise or 0.0
        return keys | {"noise": np.hypot(noise, self.least_noise) + 0 * scatter}

    def model_of(self, keys: Keys, columns: int) -> Model:
        """With `columns`, one model that holds many sets of parameters."""
        if columns:
            keys = {key: value.repeat(columns) for key, value in keys.items()}
        return MODELS[self.form.model].model_construct(trend=self.form.trend, **keys)

    def point_of(self, model: TrendModel) -> Array:
        """The inverse of `at`, for a pooled fit."""
        one = np.ones(1)
        step_variance = model.step_variance(one, self.per_wear * one, self.per_time * one)[0]
        named = {
            "total": model.curve.wear(np.array(self.oldest)),
            "scatter": step_variance**0.5 / self.step,
            "bend": (model.shape or 1.0) * (self.oldest if model.trend == "exponential" else 1.0),
        }
        return np.log([named[name] for name in self.names])


def _least_noise(rise: Array) -> float:
    """Where wear only grows, a step that fell or stayed flat proves error or rounding."""
    if (rise > 0).all() or not rise.any():
        return 0.0
    rounding = float(np.abs(rise[rise != 0]).min()) / 12**0.5
    return max(float(np.sqrt(np.mean(np.minimum(rise, 0.0) ** 2))), rounding)
