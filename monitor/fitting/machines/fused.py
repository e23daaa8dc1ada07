"""Chooses and tunes a fusion, by how well it forecasts lives that it has not seen."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from monitor.fitting import calibration, scoring
from monitor.fitting.machines.curves import Path, Recipe, learn, scatter
from monitor.fitting.machines.screening import Screened
from monitor.fitting.scoring import CHANCES, MOMENTS, Cases, Forecasts
from monitor.signals.fusion import FusedWear, Fusion, Trust
from monitor.wear.base import Array

Progress = Callable[[list[Any], str], Iterable[Any]]

FEWEST_FAILED = 6
_FOLDS, _STEPS, _MOST_TESTED = 4, 36, 160
_SINGLES, _MOST_DIRECTIONS = 2, 4
_START = Trust(evidence_span=0.002, evidence=0.7, forgetting=0.5, caution=0.5)
# Each setting is tried at these multiples of its best so far, and within this bound.
_TRIES = {
    "evidence": ((0.5, 1.6), 1.0),
    "stray": ((0.5, 2.0), 6.0),
    "caution": ((0.0, 2.0, 4.0), 2.0),
    "wander": ((0.25, 4.0), 60.0),
    "evidence_span": ((0.2, 5.0), 0.3),
    "forgetting": ((0.2, 4.0), 20.0),
    "future_sd": ((0.4, 2.0), 0.5),
}
# A change must lower the loss by this share, and by more where there are few lives.
_GAIN, _GAIN_A_LIFE = 0.003, 0.1


class Tried(NamedTuple):
    recipe: Recipe
    cover: float
    loss: float


class Chosen(NamedTuple):
    fusion: Fusion
    tried: list[Tried]
    best: Tried
    tested: int
    # The loss of a forecast that knows only the age.
    blind_loss: float


@dataclass
class _Blocks:
    """Lives side by side, each as the means of a few stretches of its readings."""

    ages: Array
    levels: Array
    counts: Array
    # The step after which each moment's forecast is made.
    rows: Array

    @staticmethod
    def of(paths: list[Path], screened: Screened) -> "_Blocks":
        ages, counts = np.zeros((2, _STEPS, len(paths)))
        levels = np.full((_STEPS, len(screened.mix.signals), len(paths)), np.nan)
        rows = np.zeros((len(MOMENTS), len(paths)), int)
        for column, path in enumerate(paths):
            parts = np.array_split(np.arange(len(path.ages)), min(_STEPS, len(path.ages)))
            starts = [part[0] for part in parts]
            sizes = np.diff([*starts, len(path.ages)])
            known = np.add.reduceat(1.0 * ~np.isnan(path.values), starts, axis=1)
            sums = np.add.reduceat(np.nan_to_num(path.values), starts, axis=1)
            means = screened.mix.levels(sums / np.where(known > 0, known, np.nan))
            middles = np.add.reduceat(path.ages, starts) / sizes
            ages[:, column], counts[:, column] = middles[-1], 1.0
            ages[: len(parts), column], counts[: len(parts), column] = middles, sizes
            levels[: len(parts), :, column] = means.T
            reached = np.maximum.accumulate(middles)
            rows[:, column] = np.searchsorted(reached, MOMENTS * (path.end or 0.0), "right") - 1
        return _Blocks(ages, levels, counts, rows)

    def beliefs(self, wear: FusedWear, signals: list[int]) -> Iterable[Array]:
        belief = wear.start(self.ages.shape[1])
        for age, levels, count in zip(self.ages, self.levels, self.counts, strict=True):
            span = np.maximum(age - belief[0], 0.0)
            # The ages are virtual already, so after a PM they step back.
            belief[0] = age - span
            yield (belief := wear.update(belief, span, levels[signals], count))

    def quantiles(self, wear: FusedWear, signals: list[int]) -> Array:
        kept = np.stack([wear.start(self.ages.shape[1])] * len(MOMENTS), axis=1)
        for step, belief in zip(
            range(self.rows.max() + 1), self.beliefs(wear, signals), strict=False
        ):
            moments, columns = np.nonzero(self.rows == step)
            kept[:, moments, columns] = belief[:, columns]
        life = wear.remaining_life(kept.reshape(len(kept), -1), kept[0].ravel())
        return life.quantiles(CHANCES).reshape(*self.rows.shape, -1)


class _Trial:
    def __init__(self, paths: list[Path], screened: Screened) -> None:
        self.paths, self.screened, self.errors = paths, screened, scatter(paths)
        failed = [number for number, path in enumerate(paths) if path.end]
        self.tested = failed[:: 1 + len(failed) // (_MOST_TESTED + 1)]
        self.folds = [np.arange(fold, len(self.tested), _FOLDS) for fold in range(_FOLDS)]
        self.blocks = [
            _Blocks.of([paths[self.tested[n]] for n in fold], screened) for fold in self.folds
        ]
        order = np.argsort(np.concatenate(self.folds))
        rows = np.hstack([block.rows for block in self.blocks])[:, order]
        ages = np.hstack([np.take_along_axis(b.ages, b.rows, axis=0) for b in self.blocks])[
            :, order
        ]
        end = np.array([paths[number].end for number in self.tested])
        # The last row is for a criterion that is not used here.
        self.cases = Cases(
            0 * end, end, np.vstack([rows, rows[-1:]]), np.vstack([ages, ages[-1:]]), end < 0
        )
        self._learnt: dict[Recipe, list[Fusion]] = {}

    def fusion(self, recipe: Recipe, paths: list[Path]) -> Fusion:
        """Unfinished lives count by the lengths that their readings make likely."""
        fusion = learn(paths, recipe, self.errors, self.screened.mix)
        running = [path for path in paths if not path.end and len(path.ages) > 2]
        if not running:
            return fusion
        wear = FusedWear(
            fusion.model_copy(update={"trust": _START.model_copy(update={"caution": 0})})
        )
        *_, belief = _Blocks.of(running, self.screened).beliefs(wear, list(recipe.signals))
        belief[0] = [path.ages[-1] for path in running]
        own, chances = (
            wear.chances(belief) / np.array(fusion.weights)[:, None],
            np.array(fusion.weights),
        )
        known = chances * (len(paths) - len(running))
        for _ in range(8):
            likely = own * chances[:, None]
            chances = (known + (likely / likely.sum(axis=0)).sum(axis=1)) / len(paths)
        return fusion.model_copy(update={"weights": tuple(chances.tolist())})

    def forecasts(self, recipe: Recipe, trust: Trust) -> Forecasts:
        if recipe not in self._learnt:
            outs = [{self.tested[number] for number in fold} for fold in self.folds]
            self._learnt[recipe] = [
                self.fusion(recipe, [path for n, path in enumerate(self.paths) if n not in out])
                for out in outs
            ]
        parts = [
            block.quantiles(
                FusedWear(fusion.model_copy(update={"trust": trust})), list(recipe.signals)
            )
            for fusion, block in zip(self._learnt[recipe], self.blocks, strict=True)
        ]
        quantiles = np.concatenate(parts, axis=1)[:, np.argsort(np.concatenate(self.folds))]
        return Forecasts(quantiles, np.zeros(len(self.tested)), np.zeros(1))

    def loss(self, recipe: Recipe, trust: Trust) -> float:
        quantiles = self.forecasts(recipe, trust).quantiles
        return float(
            np.nan_to_num(scoring.losses(quantiles, self.cases, slice(None)).mean(), nan=np.inf)
        )

    def judged(self, recipe: Recipe, trust: Trust) -> Tried:
        quantiles = calibration.held_out(self.forecasts(recipe, trust), self.cases, self.folds)
        loss = scoring.losses(quantiles, self.cases)[self.cases.scored].mean()
        return Tried(recipe, scoring.cover(quantiles, self.cases), float(loss))

    def tuned(self, recipe: Recipe, trust: Trust, keys: Iterable[str]) -> Trust:
        """One setting at a time."""
        best, enough = self.loss(recipe, trust), 1 - _GAIN - _GAIN_A_LIFE / len(self.tested)
        for key in keys:
            factors, most = _TRIES[key]
            now = getattr(trust, key)
            for value in dict.fromkeys(min(now * factor, most) for factor in factors):
                other = trust.model_copy(update={key: value})
                if value != now and (loss := self.loss(recipe, other)) < enough * best:
                    best, trust = loss, other
        return trust


def choose_fusion(paths: list[Path], screened: Screened, progress: Progress) -> Chosen:
    trial, every = _Trial(paths, screened), tuple(screened.kept)
    most = min(len(every), _MOST_DIRECTIONS)
    recipes = [Recipe((row,), 1, 0.0) for row in every[:_SINGLES]]
    if len(every) > 1:
        recipes += [Recipe(every, n, between) for n in range(most, 0, -1) for between in (0.0, 1.0)]
    losses = {
        recipe: trial.loss(recipe, _START)
        for recipe in progress(recipes, "Comparing mixes of signals")
    }
    ranked = sorted(recipes, key=losses.__getitem__)
    trust = trial.tuned(ranked[0], _START, progress([*_TRIES] * 2, "Tuning the mix"))
    # The best single signal is always among these, so more signals cannot come out worse.
    rivals = dict.fromkeys([*ranked[:3], next(r for r in ranked if len(r.signals) == 1)])
    tried = [trial.judged(recipe, trust) for recipe in rivals]
    best = min(tried, key=lambda each: each.loss)
    measured = calibration.calibrate(trial.forecasts(best.recipe, trust), trial.cases)
    fusion = trial.fusion(best.recipe, paths).model_copy(
        update={"trust": trust, "calibration": measured}
    )
    blind = trial.judged(best.recipe, trust.model_copy(update={"evidence": 1e-9, "noise": 1e6}))
    return Chosen(fusion, tried, best, len(trial.tested), blind.loss)
