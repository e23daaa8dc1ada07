"""What a policy would have cost on a plant's own history, with no look into the future.

History cannot show a PM that was never done. So only replacements are replayed: each life
runs as it was recorded, its real PMs included, until the policy would have ended it.
"""

from collections.abc import Callable
from itertools import compress

import numpy as np

from monitor.errors import InputError
from monitor.evaluation import baselines
from monitor.evaluation.outcome import Outcome, replayed, simulated
from monitor.evaluation.recorded import RecordedLives, without_outliers
from monitor.evaluation.refit import refitted
from monitor.evaluation.rerun import replacement_ages, without_pm_advice
from monitor.evaluation.simulator.loop import ClosedLoop
from monitor.fitting.options import Progress, silently
from monitor.fitting.past.lives import Life
from monitor.fleet.asset_type import AssetType
from monitor.fleet.register import with_prices
from monitor.text.notes import Note, note
from monitor.wear.base import Array

MONITOR, TO_FAILURE, RECORDED = "monitor", "run to failure", "as recorded"
AGE, ALARM, HINDSIGHT = "best fixed age", "best fixed alarm level", "alarm level in hindsight"

_FEW_FAILURES = 20
_SIMULATED_LIVES = 1000


class Backtest:
    """Replays recorded lives under monitor and under its rivals.

    `run` fills in, for each life, the age at which monitor `stops` it, and the `safe_age` that it
    had a 95 % chance to reach by the last forecast.
    """

    def __init__(self, lives: list[Life], asset_type: AssetType) -> None:
        priced = [with_prices(asset_type.costs, x.own.row if x.own else None).known for x in lives]
        if not any(priced):
            raise InputError(note("backtest.no_costs"))
        self._unpriced = sorted(
            {x.asset for x, known in zip(lives, priced, strict=True) if not known}
        )
        self.asset_type, lives = asset_type, list(compress(lives, priced))
        self._flattered = any(life.mark() in asset_type.fitted_on for life in lives)
        lives, self._faults = without_outliers(lives, asset_type)
        self.recorded = RecordedLives(lives, asset_type)
        self.stops, self.safe_age = np.full((2, len(self.recorded)), np.inf)

    def run(self, folds: int = 0, progress: Progress = silently) -> list[Outcome]:
        """Each policy's outcome. With folds, a life is judged by a model fitted to the others."""
        recorded, count = self.recorded, len(self.recorded)
        if folds > count:
            raise InputError(note("backtest.too_many_folds", folds=folds, lives=count))
        for fold in progress(list(range(folds or 1)), "Replaying"):
            judged = np.arange(count) % (folds or 1) == fold
            lives = [recorded.before_end(column) for column in np.flatnonzero(judged).tolist()]
            asset_type = self._refit(~judged) if folds else self.asset_type
            self.stops[judged], self.safe_age[judged] = replacement_ages(asset_type, lives)
        ours, never = recorded.bill(self.stops, read=True), np.full(count, np.inf)
        ages = baselines.fixed_age(recorded)
        row = ages.with_margin()
        by_age = replayed(AGE, recorded, ages.stops[row], ages.read, ours)
        if ages.settings[row] < recorded.end.max():
            by_age.setting = float(ages.settings[row])

        def by_alarm(name: str, choose: Callable[[baselines.Baseline], int]) -> Outcome:
            levels, stops = baselines.alarm_levels(recorded, choose)
            outcome = replayed(name, recorded, stops, True, ours)
            outcome.setting = next(iter(levels.values()))
            outcome.levels = None if self.asset_type.sensing.is_bare else levels
            return outcome

        return [
            replayed(MONITOR, recorded, self.stops, True, None),
            replayed(TO_FAILURE, recorded, never, False, ours),
            by_age,
            by_alarm(ALARM, baselines.Baseline.with_margin),
            by_alarm(HINDSIGHT, baselines.Baseline.in_hindsight),
            replayed(RECORDED, recorded, never, True, ours),
        ]

    def life_left(self) -> float | None:
        """The median safe life left, by the forecast, in the lives that the plant cut short."""
        left = (self.safe_age - self.recorded.end)[self.recorded.cut_short(self.stops)]
        left = left[np.isfinite(left)]
        return max(float(np.median(left)), 0.0) if left.size else None

    def warnings(self, folds: int) -> list[Note]:
        """What the figures should be read with."""
        found, recorded = list(self._faults), self.recorded
        if self._unpriced:
            found.append(
                note("backtest.unpriced", count=len(self._unpriced), first=self._unpriced[0])
            )
        if replaced := int(recorded.replaced.sum()):
            found.append(note("backtest.replaced_first", replaced=replaced, lives=len(recorded)))
        if not folds and self._flattered:
            found.append(note("backtest.flattered"))
        if (failures := int(recorded.failed.sum())) < _FEW_FAILURES:
            code = "backtest.few_failures" if failures else "backtest.no_failures"
            found.append(note(code, failures=failures))
        return found

    def simulate(self, seed: int = 0) -> list[Outcome]:
        """The PM advice, which history cannot judge, on simulated lives."""
        asset_type, wear = self.asset_type, self.asset_type.wear
        if wear.effect is None or any(mode.model.ADAPTS for mode in wear.modes.values()):
            return []
        # The type's own lives would say nothing of assets with other points, limits or prices.
        if self.recorded.scales or self.recorded.has_own_prices:
            return []
        variants = {
            "monitor, with its PM advice": asset_type,
            "monitor, with no PM": without_pm_advice(asset_type),
        }
        return [
            simulated(name, ClosedLoop(variant, _SIMULATED_LIVES, seed).run())
            for name, variant in variants.items()
        ]

    def _refit(self, known: Array) -> AssetType:
        sensing = self.asset_type.sensing
        # Such points have learnt from no life, and a fit might well leave them so.
        if sensing.patterns and sensing.is_adaptive:
            return self.asset_type
        lives = [self.recorded.lives[column] for column in np.flatnonzero(known)]
        try:
            return refitted(self.asset_type, lives)
        except InputError as error:
            raise InputError(
                note("backtest.thin_fold", lives=len(lives), why=error.args[0])
            ) from None
