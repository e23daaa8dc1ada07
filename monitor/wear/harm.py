"""A process whose PMs sometimes do harm (Corset, Fouladirad and Paroissin, 2024).

The belief holds two of the model's own: one if the last PM went well and one if it
went badly. Its last row is the chance of the second, which each reading updates.
"""

import numpy as np

from monitor.wear.base import Array
from monitor.wear.elementwise import clip
from monitor.wear.kalman import Gaussian
from monitor.wear.maintenance import ArdInf
from monitor.wear.model import Estimate, Update
from monitor.wear.process import Process
from monitor.wear.rul.life import RemainingLife, mix


class HarmfulProcess(Process):
    """Follows both outcomes of the last PM, and weighs them by the readings."""

    effect: ArdInf

    def start(self, level: Array, level_var: Array) -> Array:
        belief = super().start(level, level_var)
        return _join(belief, belief, np.zeros_like(level))

    def anchor(self, belief: Array, new_level: Array) -> Array:
        good, bad, harm = _split(belief)
        return _join(super().anchor(good, new_level), super().anchor(bad, new_level), harm)

    def advance(self, belief: Array, age: Array, span: Array) -> Array:
        good, bad, harm = _split(belief)
        return _join(self.model.advance(good, age, span), self.model.advance(bad, age, span), harm)

    def update(self, belief: Array, age: Array, span: Array, wear: Array) -> Update:
        return self.score(belief, age, span, wear)[0]

    def score(self, belief: Array, age: Array, span: Array, wear: Array) -> tuple[Update, Array]:
        good, bad, harm = _split(belief)
        well, badly = (self.model.update(part, age, span, wear) for part in (good, bad))
        harm, log_density = _weigh(
            harm, self.model.log_density(well), self.model.log_density(badly)
        )
        innovation, variance, skewness = (
            None if one is None or other is None else np.where(harm > 0.5, other, one)
            for one, other in zip(well[1:4], badly[1:4], strict=True)
        )
        assert innovation is not None and variance is not None
        joined = _join(well.belief, badly.belief, harm)
        return Update(joined, innovation, variance, skewness), log_density

    def shift(self, belief: Array, wear: Array, after_pm: bool = False) -> Array:
        good, bad, harm = _split(belief)
        zero = np.zeros_like(wear)
        well, badly = (self.model.update(part, zero, zero, wear) for part in (good, bad))
        # A real PM lands near one of the two outcomes, and exactly on neither.
        slack = (0.15 * (well.innovation - badly.innovation)) ** 2
        fits = [
            -0.5 * part.innovation**2 / (well.variance + slack + 1e-200) for part in (well, badly)
        ]
        harm, _ = _weigh(harm, *fits)
        return _join(self.model.shift(good, wear), self.model.shift(bad, wear), harm)

    def maintain(self, belief: Array) -> Array:
        before = self.typical(belief)
        return _join(
            self.model.change(before, self.effect.apply),
            self.model.change(before, self.effect.harm),
            np.zeros(belief.shape[1]) + self.effect.harm_chance,
        )

    def typical(self, belief: Array) -> Array:
        good, bad, harm = _split(belief)
        apart = self.model.level(bad)[0] - self.model.level(good)[0]

        def widen(state: Gaussian) -> Gaussian:
            return state._replace(level_var=state.level_var + harm * (1 - harm) * apart**2)

        return self.model.change(good + harm * (bad - good), widen)

    def estimate(self, belief: Array, age: Array) -> Estimate:
        return self.model.estimate(self.typical(belief), age)

    def harm(self, belief: Array) -> Array:
        return _split(belief)[2]

    def passage(
        self, belief: Array, age: Array, limit: Array | float, limit_var: Array | float
    ) -> RemainingLife:
        good, bad, harm = _split(belief)
        lives = [Process.passage(self, part, age, limit, limit_var) for part in (good, bad)]
        return mix(lives, [1 - harm, harm])


def _split(belief: Array) -> tuple[Array, Array, Array]:
    size = len(belief) // 2
    return belief[:size], belief[size:-1], belief[-1]


def _join(good: Array, bad: Array, harm: Array) -> Array:
    return np.concatenate([good, bad, harm[None]])


def _weigh(harm: Array, log_well: Array, log_badly: Array) -> tuple[Array, Array]:
    """Bayes' rule: the new chance of harm, and the log density of the reading."""
    with np.errstate(divide="ignore"):
        well, badly = np.log1p(-harm) + log_well, np.log(harm) + log_badly
    log_density = np.logaddexp(well, badly)
    return clip(np.exp(badly - log_density), 0.0, 1.0), log_density
