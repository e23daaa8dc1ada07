"""Monotone wear that is read only before each PM (Corset, Fouladirad and Paroissin, 2024).

Whether a PM went well is hidden. EM climbs the whole likelihood, all parameters together.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from monitor.fitting.estimate import HARMFUL, Fitted, Form
from monitor.fitting.estimators.search import covariance
from monitor.fitting.estimators.trended import TrendSpace
from monitor.fitting.past.history import History
from monitor.wear.base import Array
from monitor.wear.maintenance import ArdInf
from monitor.wear.models.monotone import Monotone

# A step that the law rules out costs this much, so that one odd row cannot veto a value.
_IMPOSSIBLE = -25.0
# EM only has to come near, as a direct search follows it.
_EM_ROUNDS = 8
# The exact likelihood has no place for these parameters.
_NO_PART = ("rate_sd", "noise", "rho_sd", "factor", "factor_sd")
# Half the 95 % quantile of chi-squared with one degree of freedom.
_INTERVAL_DROP = 1.92


@dataclass(frozen=True)
class Visits:
    """Each reading with the one before it. Wear is counted from the baseline."""

    age: Array
    span: Array
    before: Array
    wear: Array
    maintained: Array

    @staticmethod
    def of(history: History) -> "Visits | None":
        """None unless each PM comes right after a reading, and wear grows wherever there is none."""
        rows = []
        for life in history.lives:
            then, before, pms = 0.0, 0.0, 0
            for age, wear in zip(life.ages, life.values - history.baseline, strict=True):
                if np.isnan(wear):
                    pms += 1
                    if pms > 1 or age - then > history.visit:
                        return None
                    continue
                if age > 0:
                    if age - then <= history.visit * pms or (wear <= before and not pms):
                        return None
                    rows.append((then, age - then, before, wear, pms))
                then, before, pms = age, wear, 0
        age, span, earlier, later, maintained = np.array(rows).T
        return Visits(age, span, earlier, later, maintained > 0)

    def outcomes(self, model: Monotone, effect: ArdInf) -> tuple[Array, Array]:
        """The log chance of each reading together with a good last PM, and with a bad one."""
        shape = np.maximum(model.gain(self.age, self.span) / model.dispersion, 1e-100)
        kept = np.array([[1 - effect.rho], [1 + (effect.rho_worse or 0.0)]])
        step = (self.wear - np.where(self.maintained, kept, 1.0) * self.before) / model.dispersion
        # Below a shape of 1 the density has no bound at zero, which a search would seek out.
        least = np.where(self.maintained & (shape < 1), 0.01 * shape, 1e-100)
        density = np.where(step > 0, model.log_pdf(np.maximum(step, least), shape), -np.inf)
        density = np.where(self.maintained, np.maximum(density, _IMPOSSIBLE), density)
        good = np.clip(effect.p_good, 1e-12, 1 - 1e-12)
        well, badly = density - np.log(model.dispersion) + np.log([[good], [1 - good]])
        return well, badly


class _Search:
    def __init__(self, history: History, visits: Visits, form: Form) -> None:
        self.visits, self.space = visits, TrendSpace(history, form, _NO_PART)

    def outcomes(self, point: Array) -> tuple[Array, Array]:
        model, effect = self.space.at(point)
        assert isinstance(model, Monotone) and isinstance(effect, ArdInf)
        return self.visits.outcomes(model, effect)

    def log_likelihood(self, point: Array) -> float:
        return float(np.logaddexp(*self.outcomes(point)).sum())

    def maximise(
        self, start: Array, good: Array | None = None, hold: str = "", most: int = 1500
    ) -> Array:
        """Up the likelihood or, given each PM's chance of being good, up EM's expectation of it.

        The likelihood has edges where a step reaches zero, so the search uses no gradient.
        """
        free = np.array([name != hold for name in self.space.names])

        def downhill(values: Array) -> float:
            point = start.copy()
            point[free] = values
            if good is None:
                return -self.log_likelihood(point)
            well, badly = self.outcomes(point)
            return -float(good @ well + (1 - good) @ badly)

        low, high = self.space.low[free], self.space.high[free]
        inward = np.where(start[free] + 0.05 > high, -0.05, 0.05)
        simplex = start[free] + np.vstack([0 * inward, np.diag(inward)])
        options = {"initial_simplex": simplex, "maxfev": most, "xatol": 1e-4, "fatol": 1e-3}
        bounds, end = list(zip(low, high, strict=True)), start.copy()
        found = minimize(
            downhill, start[free], method="Nelder-Mead", bounds=bounds, options=options
        )
        end[free] = found.x
        return end

    def expect_and_maximise(self, point: Array) -> Array:
        for _ in range(_EM_ROUNDS):
            well, badly = self.outcomes(point)
            good = np.exp(well - np.logaddexp(well, badly))
            before, point = point, self.maximise(point, good, most=150)
            if self.log_likelihood(point) - self.log_likelihood(before) < 0.05:
                break
        # EM creeps along an edge, so a direct search ends the climb.
        return self.maximise(point)

    def interval(self, best: Array, name: str) -> tuple[float, float]:
        """By the profile likelihood, which stays honest where the peak is flat or lopsided."""
        place, ends = self.space.names.index(name), []
        enough = self.log_likelihood(best) - _INTERVAL_DROP
        for edge in (self.space.low[place], self.space.high[place]):
            point, inside, outside = best, best[place], None
            for attempt in range(9):
                trial = point.copy()
                room = edge - best[place]
                reach = min(0.01 * 2**attempt, abs(room)) * np.sign(room)
                trial[place] = best[place] + reach if outside is None else (inside + outside) / 2
                trial = self.maximise(trial, hold=name, most=250)
                if self.log_likelihood(trial) >= enough:
                    point, inside = trial, trial[place]
                else:
                    outside = trial[place]
                if inside == edge or (outside is not None and abs(outside - inside) < 0.003):
                    break
            ends.append(float(inside if outside is None else (inside + outside) / 2))
        return ends[0], ends[1]


def fit_harmful(history: History, visits: Visits, form: Form, errors: bool = True) -> Fitted:
    """For `ard-inf`, with or without harm."""
    search = _Search(history, visits, form)
    space, peaks = search.space, []
    for worse in (0.05, 0.2, 0.5) if form.effect == HARMFUL else (0.0,):
        shares = np.linspace(0.05, 1, 20)
        starts = [space.start_from({"rho": rho, "rho_worse": worse}) for rho in shares]
        start = max(starts, key=search.log_likelihood)
        peaks.append(search.expect_and_maximise(start))
    best = search.maximise(max(peaks, key=search.log_likelihood))
    fitted = space.fitted(best, search.log_likelihood(best))
    if errors:
        spread = covariance(lambda at: np.array([search.log_likelihood(p) for p in at]), best, 0.01)
        space.add_errors(fitted, spread)
        for name in fitted.intervals:
            low, high = fitted.intervals[name] = search.interval(best, name)
            fitted.errors[name] = (high - low) / 3.92
    return fitted
