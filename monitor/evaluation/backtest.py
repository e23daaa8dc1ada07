"""What a policy would have cost on a plant's own history, with no look into the future.

History cannot show a PM that was never done. So only replacements are replayed: each life
runs as it was recorded, its real PMs included, until the policy would have ended it.
"""

from collections.abc import Callable

import numpy as np

from monitor.errors import InputError
from monitor.evaluation import baselines
from monitor.evaluation.outcome import Outcome, replayed, simulated
from monitor.evaluation.recorded import RecordedLives, messages_of, without_outliers
from monitor.evaluation.refit import refitted
from monitor.evaluation.replay import on_ages, replay
from monitor.evaluation.simulator.loop import ClosedLoop
from monitor.fitting.options import Progress, silently
from monitor.fitting.past.lives import Life
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.signal import WearKeys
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
        if not asset_type.costs.known:
            raise InputError(note("backtest.no_costs"))
        self.asset_type = asset_type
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
            self._replay(self._refit(~judged) if folds else self.asset_type, np.flatnonzero(judged))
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
        variants = {
            "monitor, with its PM advice": asset_type,
            "monitor, with no PM": _without_pm_advice(asset_type),
        }
        return [
            simulated(name, ClosedLoop(variant, _SIMULATED_LIVES, seed).run())
            for name, variant in variants.items()
        ]

    def _refit(self, known: Array) -> AssetType:
        lives = [self.recorded.lives[column] for column in np.flatnonzero(known)]
        try:
            return refitted(self.asset_type, lives)
        except InputError as error:
            raise InputError(
                note("backtest.thin_fold", lives=len(lives), why=error.args[0])
            ) from None

    def _replay(self, asset_type: AssetType, columns: Array) -> None:
        messages = [m for c in columns for m in messages_of(str(c), self.recorded.before_end(c))]
        messages.sort(key=lambda message: message.clock or 0.0)
        decisions: dict[int, list[Decision]] = {}
        for decision in replay(messages, on_ages(_without_pm_advice(asset_type))):
            decisions.setdefault(int(decision.asset), []).append(decision)
        for column, made in decisions.items():
            self.stops[column] = _first_replacement(made, asset_type.costs.lead_time)
            if made[-1].rul.p05 is not None:
                self.safe_age[column] = made[-1].age + made[-1].rul.p05


def _without_pm_advice(asset_type: AssetType) -> AssetType:
    """The filter still follows the PMs that were really done."""

    def no_pm(keys: WearKeys) -> dict[str, object]:
        effect = keys.maintenance
        return {"maintenance": effect.model_copy(update={"max": 0})} if effect else {}

    signals = {name: s.model_copy(update=no_pm(s)) for name, s in asset_type.signals.items()}
    return asset_type.model_copy(update=no_pm(asset_type) | {"signals": signals})


def _first_replacement(decisions: list[Decision], lead_time: float) -> float:
    """The age at which it would have been made. A later decision overrules an earlier."""
    ordered = np.inf
    for decision in decisions:
        if ordered <= decision.age:
            break
        if decision.action in ("replace", "failed"):
            wanted = decision.age + max(decision.replace_in or 0.0, lead_time)
            ordered = min(ordered, wanted) if lead_time else wanted
        elif not lead_time:
            ordered = np.inf
    return ordered
