"""Chooses and tunes a fusion, by how well it forecasts lives that it has not seen."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from monitor.fitting.fusion.curves import FusionForm, Path, family_loads, learn, scatter, stride_of
from monitor.fitting.options import Progress
from monitor.fitting.trials import calibration, scoring
from monitor.fitting.trials.scoring import CHANCES, MOMENTS, Forecasts, Targets
from monitor.signals.fused_wear import FusedWear
from monitor.signals.fusion import Fusion, Mix, Trust
from monitor.wear.base import Array

# More folds, or more lives to test on, only slow the search.
_FOLDS, _MOST_TESTED = 4, 160
# Of EM, which gives the unfinished lives their likely lengths.
_ROUNDS = 8
# So many of the best signals are tried alone, and a mix with up to so many directions.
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


class ScoredForm(NamedTuple):
    """How one mix of signals forecast lives that it had not seen."""

    form: FusionForm
    coverage: float
    loss: float


class TunedFusion(NamedTuple):
    """The best fusion, and the mixes that it was compared with."""

    fusion: Fusion
    tried: list[ScoredForm]
    best: ScoredForm
    tested: int
    # The loss of a forecast that knows only the age.
    blind_loss: float


class _Strides:
    """Lives side by side, each as the means of its readings in each stride."""

    def __init__(self, paths: list[Path], stride: float) -> None:
        starts = [np.flatnonzero(np.diff(np.ceil(p.ages / stride), prepend=-1)) for p in paths]
        shape = max(map(len, starts)), len(paths)
        self.ages, self.counts = np.zeros(shape), np.zeros(shape)
        self.values = np.full((shape[0], len(paths[0].values), shape[1]), np.nan)
        # The step after which each moment's forecast is made.
        self.rows = np.zeros((len(MOMENTS), len(paths)), int)
        self.loads = np.array([path.loads[:, 0] for path in paths]).T
        for column, (path, firsts) in enumerate(zip(paths, starts, strict=True)):
            steps, sizes = slice(len(firsts)), np.diff([*firsts, len(path.ages)])
            known = np.add.reduceat(1.0 * ~np.isnan(path.values), firsts, axis=1)
            sums = np.add.reduceat(np.nan_to_num(path.values), firsts, axis=1)
            middles = np.add.reduceat(path.ages, firsts) / sizes
            self.ages[steps, column], self.counts[steps, column] = middles, sizes
            self.values[steps, :, column] = (sums / np.where(known > 0, known, np.nan)).T
            moments, reached = MOMENTS * (path.end or 0.0), np.maximum.accumulate(middles)
            self.rows[:, column] = reached.searchsorted(moments, "right") - 1

    def beliefs(self, wear: FusedWear, signals: list[int], rows: Array) -> Array:
        """After the steps in `rows`, by the belief's own rows, those rows and the lives."""
        belief, lives = wear.start(wear.family_of(self.loads)), np.arange(rows.shape[1])
        kept, last = np.stack([belief] * len(rows), axis=1), rows.max(axis=0)
        for step in range(last.max() + 1):
            if (going := last[lives] >= step).mean() < 1:
                belief, lives = np.ascontiguousarray(belief[:, going]), lives[going]
            belief[0] = age = self.ages[step, lives]
            values = self.values[step, signals][:, lives]
            wear.correct(belief, age, values, self.counts[step, lives])
            moments, columns = np.nonzero(rows[:, lives] == step)
            kept[:, moments, lives[columns]] = belief[:, columns]
        return kept

    def quantiles(self, wear: FusedWear, signals: list[int]) -> Array:
        kept = self.beliefs(wear, signals, self.rows)
        life = wear.remaining_life(kept.reshape(len(kept), -1), kept[0].ravel())
        return life.quantiles(CHANCES).reshape(*self.rows.shape, -1)


def _trusting(fusion: Fusion, trust: Trust) -> FusedWear:
    return FusedWear(fusion.model_copy(update={"trust": trust}))


class _Trial:
    """Forecasts of failed lives by fusions that learnt from the other folds."""

    def __init__(self, paths: list[Path], mix: Mix) -> None:
        self.paths, self.mix, self.errors = paths, mix, scatter(paths)
        failed = [number for number, path in enumerate(paths) if path.end]
        self.tested = failed[:: 1 + len(failed) // (_MOST_TESTED + 1)]
        self.folds = [np.arange(fold, len(self.tested), _FOLDS) for fold in range(_FOLDS)]
        tested, stride = [paths[number] for number in self.tested], stride_of(paths)
        self.blocks = [_Strides(tested[fold::_FOLDS], stride) for fold in range(_FOLDS)]
        self.order = np.argsort(np.concatenate(self.folds))
        rows = np.hstack([block.rows for block in self.blocks])
        ages = np.hstack([np.take_along_axis(block.ages, block.rows, 0) for block in self.blocks])
        # The last row is for a criterion that is not used here.
        rows, ages = (np.vstack([part, part[-1:]])[:, self.order] for part in (rows, ages))
        end = np.array([path.end for path in tested])
        self.targets = Targets(0 * end, end, rows, ages, end < 0)
        self._learnt: dict[FusionForm, list[Fusion]] = {}
        self._forecasts: dict[tuple[FusionForm, Trust], Forecasts] = {}

    def fusion(self, form: FusionForm, paths: list[Path]) -> Fusion:
        """Unfinished lives count by the lengths that their readings make likely."""
        fusion = learn(paths, form, self.errors, self.mix)
        running = [path for path in paths if not path.end and len(path.ages) > 2]
        if not running:
            return fusion
        wear = _trusting(fusion, _START.model_copy(update={"caution": 0}))
        strides = _Strides(running, fusion.stride)
        last = np.count_nonzero(strides.counts, axis=0)[None] - 1
        belief = np.ascontiguousarray(strides.beliefs(wear, list(form.signals), last)[:, 0])
        belief[0] = [path.ages[-1] for path in running]
        found, families = wear.chances(belief), []
        failed = wear.family_of(np.array([path.loads[:, 0] for path in paths if path.end]).T)
        for number, family in enumerate(fusion.families):
            chances = np.array(family.weights)
            own = found[:, wear.family_of(strides.loads) == number] / chances[:, None]
            known = chances * (np.count_nonzero(failed == number) + 1)
            for _ in range(_ROUNDS):
                likely = own * chances[:, None]
                chances = known + (likely / likely.sum(axis=0)).sum(axis=1)
                chances /= chances.sum()
            families.append(family.model_copy(update={"weights": tuple(chances.tolist())}))
        return fusion.model_copy(update={"families": tuple(families)})

    def forecasts(self, form: FusionForm, trust: Trust) -> Forecasts:
        """The search comes back to many settings, so each is worked out once."""
        if (form, trust) not in self._forecasts:
            self._forecasts[form, trust] = self._forecast(form, trust)
        return self._forecasts[form, trust]

    def _forecast(self, form: FusionForm, trust: Trust) -> Forecasts:
        if form not in self._learnt:
            outs = [{self.tested[number] for number in fold} for fold in self.folds]
            self._learnt[form] = [
                self.fusion(form, [path for n, path in enumerate(self.paths) if n not in out])
                for out in outs
            ]
        parts = [
            block.quantiles(_trusting(fusion, trust), list(form.signals))
            for fusion, block in zip(self._learnt[form], self.blocks, strict=True)
        ]
        quantiles = np.concatenate(parts, axis=1)[:, self.order]
        return Forecasts(quantiles, np.zeros(len(self.tested)), np.zeros(1))

    def loss(self, form: FusionForm, trust: Trust) -> float:
        losses = scoring.losses(self.forecasts(form, trust).quantiles, self.targets, slice(None))
        return float(np.nan_to_num(losses.mean(), nan=np.inf))

    def judged(self, form: FusionForm, trust: Trust) -> ScoredForm:
        quantiles = calibration.held_out(self.forecasts(form, trust), self.targets, self.folds)
        loss = scoring.losses(quantiles, self.targets)[self.targets.scored].mean()
        return ScoredForm(form, scoring.coverage(quantiles, self.targets), float(loss))

    def tuned(self, form: FusionForm, trust: Trust, keys: Iterable[str]) -> Trust:
        """One setting at a time."""
        best, enough = self.loss(form, trust), 1 - _GAIN - _GAIN_A_LIFE / len(self.tested)
        for key in keys:
            factors, most = _TRIES[key]
            now = getattr(trust, key)
            for value in dict.fromkeys(min(now * factor, most) for factor in factors):
                other = trust.model_copy(update={key: value})
                if value != now and (loss := self.loss(form, other)) < enough * best:
                    best, trust = loss, other
        return trust


def tune_fusion(
    paths: list[Path], every: tuple[int, ...], mix: Mix, progress: Progress
) -> TunedFusion:
    """The best fusion of the signals in the rows `every`, which has the most telling first."""
    trial = _Trial(paths, mix)
    most = min(len(every), _MOST_DIRECTIONS)
    forms = [FusionForm((row,), 1, 0.0) for row in every[:_SINGLES]]
    if len(every) > 1:
        forms += [
            FusionForm(every, n, between) for n in range(most, 0, -1) for between in (0.0, 1.0)
        ]
    losses = {
        form: trial.loss(form, _START) for form in progress(forms, "Comparing mixes of signals")
    }
    if len(family_loads(paths)) > 1:
        leading = sorted(forms, key=losses.__getitem__)[:2]
        tried_again = dict.fromkeys([*forms[:1], *forms[_SINGLES : _SINGLES + 4], *leading])
        more = [form._replace(families=True) for form in tried_again]
        losses |= {r: trial.loss(r, _START) for r in progress(more, "Comparing families of assets")}
        forms += more
    ranked = sorted(forms, key=losses.__getitem__)
    trust = trial.tuned(ranked[0], _START, progress([*_TRIES] * 2, "Tuning the mix"))
    # The best single signal is always among these, so more signals cannot come out worse.
    rivals = dict.fromkeys([*ranked[:3], next(r for r in ranked if len(r.signals) == 1)])
    tried = [trial.judged(form, trust) for form in rivals]
    best = min(tried, key=lambda each: each.loss)
    measured = calibration.calibrate(trial.forecasts(best.form, trust), trial.targets)
    tuned = {"trust": trust, "calibration": measured}
    fusion = trial.fusion(best.form, paths).model_copy(update=tuned)
    blind = trial.judged(best.form, trust.model_copy(update={"evidence": 1e-9, "noise": 1e6}))
    return TunedFusion(fusion, tried, best, len(trial.tested), blind.loss)
