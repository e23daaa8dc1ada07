"""Simulated lives of a fusion."""

import numpy as np
from numpy.random import Generator

from monitor.evaluation.population import STEPS, Simulated
from monitor.signals.fused_wear import FusedWear
from monitor.signals.fusion import Fusion
from monitor.wear.base import TINY, Array
from monitor.wear.maintenance import Maintenance


class FusedPopulation(Simulated):
    """A unit fails when its virtual age, `worn`, reaches its `life`. It reads the fused signals.

    `family` has an entry for each unit. Whoever owns it may change a unit's before renewing it.
    """

    def __init__(
        self, fusion: Fusion, effect: Maintenance | None, family: Array, random: Generator
    ) -> None:
        self.family, count = family, len(family)
        super().__init__(count, random, fusion.mix.signals)
        self.fusion, self.effect, self.curves = fusion, effect, FusedWear(fusion)
        self.life, self.worn, self.anchor, self.pace = np.zeros((4, count))
        # Of each shape, and then of each direction's stray.
        self.amounts = np.zeros((self.curves.size - 1, count))
        variances, axes = np.linalg.eigh(fusion.mix.covariance)
        self._scatter = axes * np.sqrt(np.maximum(variances, 0.0))
        self.renew(np.arange(count))

    def renew(self, rows: Array) -> None:
        super().renew(rows)
        random, count, family = self.random, len(rows), self.family[rows]
        ends = np.cumsum([own.weights for own in self.fusion.families], axis=1)[family].T
        guess = (ends < random.random(count) * ends[-1]).sum(axis=0)
        between = np.exp(self.curves.step[family] * random.uniform(-0.5, 0.5, count))
        self.life[rows] = self.curves.lives[guess, family] * between
        self.worn[rows], self.anchor[rows], self.pace[rows] = 0.0, 0.0, 1.0
        self.amounts[:, rows] = random.normal(size=(len(self.amounts), count))

    def run(
        self, rows: Array, span: Array, stop_at_failure: bool = True, steps: int = STEPS
    ) -> None:
        left = np.maximum(self.life[rows] - self.worn[rows], 0.0) / (self.pace[rows] + TINY)
        ends = np.where(left <= span, self.age[rows] + left, np.inf)
        self.failed_at[rows] = np.minimum(self.failed_at[rows], ends)
        span = np.minimum(span, left) if stop_at_failure else span
        gained = span * self.pace[rows]
        self.age[rows] += span
        self.worn[rows] += gained
        kept = np.exp(
            -self.fusion.trust.wander * gained / self.curves.usual_life[self.family[rows]]
        )
        strays = self.amounts[self.curves.shapes :]
        strays[:, rows] = self.random.normal(kept * strays[:, rows], np.sqrt(1 - kept * kept))

    def read(self, rows: Array) -> Array:
        mix, life, family = self.fusion.mix, self.life[rows], self.family[rows]
        longer = np.log(life / self.curves.usual_life[family])
        mean, moves = self.curves.expected(self.worn[rows] / life, longer, family)
        directions = mean + (moves[:, :-1] * self.amounts[:, rows]).sum(axis=1)
        errors = self._scatter @ self.random.normal(size=(len(self.names), len(rows)))
        return mix.levels(np.array(mix.loadings) @ directions + errors)

    def maintain(self, rows: Array) -> None:
        super().maintain(rows)
        if self.effect is None:
            return
        factor, kept = self.effect.draw(self.random, len(rows))
        anchor = self.anchor[rows]
        self.pace[rows] *= factor
        self.worn[rows] = np.maximum(anchor + kept * (self.worn[rows] - anchor), 0.0)
        if self.effect.ANCHORED:
            self.anchor[rows] = self.worn[rows]
