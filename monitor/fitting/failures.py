"""Learns from `failure` events the hazard that no threshold explains.

Each stretch between two readings is exposed at the level that the filter expected, knowing only
the readings before it. Lives that did not fail count through those stretches.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from monitor.fitting.past.history import History
from monitor.fitting.trials.runs import Steps
from monitor.wear.base import TINY, Array
from monitor.wear.hazard import Hazard, HazardSettings
from monitor.wear.process import Process

# Ten failures say little of how steeply the hazard rises. Before they speak, it is taken to grow
# by the factor e this many times on the way from new to the limit, give or take this log factor.
_STEEPNESS, _STEEPNESS_SD = 7.0, 0.7
_FLATTEST, _STEEPEST = 1.0, 80.0
# What each parameter must gain in log-likelihood.
_WORTH = 1.2
# With this chance of having reached the threshold, a failure is put down to it.
_PLAUSIBLE = 0.02


class HazardFit(NamedTuple):
    """A hazard that was learnt from failures."""

    settings: HazardSettings
    # Whether the level foretells failure: by a threshold, or by a hazard that clearly rises with it.
    follows_level: bool


@dataclass
class _Exposure:
    """Each stretch's span, and the level's mean and variance at its start and end."""

    span: Array
    levels: Array
    failed: Array
    # For each failure: the density of the threshold's being reached then.
    by_threshold: Array

    @staticmethod
    def of(process: Process, history: History) -> "_Exposure":
        lives, steps = history.lives, Steps(history)
        last = np.array([len(life.ages) - 1 for life in lives])
        run = steps.run(process, last[None], levels=True)
        [belief], age = run.beliefs, steps.ages[-1]
        # A life with a reading past the threshold has been explained, whatever was reported then.
        crossed = np.array([history.crossing(life) is not None for life in lives])
        failed = np.array([life.failure is not None for life in lives]) & ~crossed
        tail = np.maximum([life.last_age for life in lives] - age, 0.0) * ~crossed
        ends = [*process.level(belief), *process.level(process.advance(belief, age, tail))]
        between = np.concatenate([run.levels[2:, :-1], run.levels[:2, 1:]]).reshape(4, -1)
        spans = np.diff(steps.ages, axis=0).ravel()
        density = np.zeros(len(lives))
        if history.is_threshold:
            window = tail + history.interval / 2
            chance = process.remaining_life(belief, age).chance_within(window)
            near = np.array([history.end_of(life) is not None for life in lives])
            density = np.where(near | (chance > _PLAUSIBLE), 1 / history.interval, chance / window)
        return _Exposure(
            np.append(spans[spans > 0], tail),
            np.hstack([between[:, spans > 0], ends]),
            np.flatnonzero(failed) + np.count_nonzero(spans > 0),
            density[failed],
        )

    def log_likelihood(self, hazard: Hazard) -> float:
        # A level that is in doubt is as dangerous as a somewhat higher one that is not.
        start, end = (
            mean + 0.5 * np.minimum(hazard.steepness * variance, 3 * np.sqrt(np.abs(variance)))
            for mean, variance in (self.levels[:2], self.levels[2:])
        )
        # The mean over the stretch, as a failure is often logged only at the next round.
        mean = hazard.over(start[self.failed], end[self.failed], np.ones(1))
        struck = np.log(mean + self.by_threshold + TINY)
        return float(struck.sum() - hazard.over(start, end, self.span).sum())


def learn_hazard(process: Process, history: History) -> HazardFit | None:
    """None where the threshold explains every failure."""
    if all(life.failure is None or history.crossing(life) for life in history.lives):
        return None
    seen = _Exposure.of(process, history)
    usual = len(seen.failed) / seen.span.sum()
    level = float(np.median(seen.levels[2, seen.failed]))

    def best(unannounced: bool, rising: bool) -> tuple[float, Hazard]:
        def hazard(logs: Array) -> Hazard:
            floor, rate, steepness = np.exp(logs) * [usual, usual, _STEEPNESS / history.span]
            return Hazard(floor * unannounced, rate * rising, level, steepness * rising)

        def cost(logs: Array) -> float:
            return 0.5 * float(logs[2] / _STEEPNESS_SD) ** 2 - seen.log_likelihood(hazard(logs))

        steepness = np.log(np.array([_FLATTEST, _STEEPEST]) / _STEEPNESS)
        bounds = [(-12.0, 2.0), (-15.0, 12.0), steepness]
        found = minimize(cost, [-1.0, 0.0, 0.0], method="L-BFGS-B", bounds=bounds)
        return -float(found.fun), hazard(found.x)

    flat, rising, both = best(True, False), best(False, True), best(True, True)
    # A short history that seems to lack unannounced failures proves little, so they come cheap.
    rivals = [(both[0] - 2.2 * _WORTH, both[1]), (rising[0] - 2 * _WORTH, rising[1])]
    if history.is_threshold:
        rivals += [(flat[0] - _WORTH, flat[1]), (seen.log_likelihood(Hazard(0.0)), Hazard(0.0))]
    _, chosen = max(rivals)
    if not (chosen.unannounced or chosen.rate):
        return None
    follows_level = history.is_threshold or both[0] - flat[0] > 2 * _WORTH
    return HazardFit(_settings(chosen, process, history), follows_level)


def _settings(hazard: Hazard, process: Process, history: History) -> HazardSettings:
    """Stated at the level by which it has ended half the lives of typical assets."""
    if not hazard.rate:
        return HazardSettings(unannounced=float(hazard.unannounced))
    zero, stretch = np.zeros(2), 0.3 * history.span
    marks = history.limit - np.array([stretch, 0.0])
    new = process.start(zero + history.baseline, zero)
    sooner, later = process.passage(new, zero, marks, 0.0).quantile(0.5).tolist()
    speed = stretch / max(later - sooner, 0.02 * later)
    level = max(hazard.level_of(np.log(2) * hazard.steepness * speed), history.baseline + stretch)
    return HazardSettings(
        unannounced=float(hazard.unannounced),
        level=history.sign * level,
        rate=float(hazard._replace(unannounced=0.0).at(np.array(level))),
        doubling=float(np.log(2) / hazard.steepness),
    )
