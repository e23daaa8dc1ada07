"""What a policy would have cost on a plant's own history, with no look into the future.

History cannot show a PM that was never done. So only replacements are replayed: each life
runs as it was recorded, its real PMs included, until the policy would have ended it.
"""

from collections.abc import Callable, Iterable

import numpy as np

from monitor.errors import InputError
from monitor.evaluation import baselines
from monitor.evaluation.machines.history import without_slips
from monitor.evaluation.outcome import Outcome, replayed, simulated
from monitor.evaluation.recorded import Lives, RecordedLives, as_records, messages_of, watched_in
from monitor.evaluation.refit import refitted
from monitor.evaluation.replay import replay
from monitor.evaluation.simulator.loop import ClosedLoop
from monitor.fitting.past.faults import without_faults
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.signal import WearKeys
from monitor.wear.base import Array

MONITOR, TO_FAILURE, RECORDED = "monitor", "run to failure", "as recorded"
AGE, ALARM, HINDSIGHT = "best fixed age", "best fixed alarm level", "alarm level in hindsight"

_FEW_FAILURES = 20
_SIMULATED_LIVES = 1000
Progress = Callable[[list[int], str], Iterable[int]]


class Backtest:
    """`run` fills in, for each life, the age at which monitor `stops` it, and the `safe_age` that
    it had a 95 % chance to reach by the last forecast."""

    def __init__(self, lives: Lives, asset_type: AssetType) -> None:
        if not asset_type.costs.known:
            raise InputError(
                "A backtest needs `costs`. Add replacement and failure_extra to the type."
            )
        self.asset_type = asset_type
        self._flattered = bool({life.mark() for life in lives} & set(asset_type.fitted_on))
        records = as_records(lives)
        if asset_type.signals:
            watched = [signal.name for signal in watched_in(asset_type)]
            lives, self._faults = without_slips(records, asset_type, watched)
        else:
            lives, self._faults = without_faults(
                [record.life for record in records], asset_type.threshold, asset_type.valid_range
            )
        self.recorded = RecordedLives(lives, asset_type)
        self.stops, self.safe_age = np.full((2, len(self.recorded)), np.inf)

    def run(self, folds: int = 0, progress: Progress = lambda jobs, label: jobs) -> list[Outcome]:
        """With folds, each life is judged by a model that was fitted to the other folds."""
        recorded, count = self.recorded, len(self.recorded)
        if folds > count:
            raise InputError(
                f"--folds {folds} needs {folds} lives, and the history has {count}. "
                "Pass fewer, or leave it out."
            )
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
            outcome.levels = levels if self.asset_type.signals else None
            return outcome

        return [
            replayed(MONITOR, recorded, self.stops, True, None),
            replayed(TO_FAILURE, recorded, never, False, ours),
            by_age,
            by_alarm(ALARM, baselines.Baseline.with_margin),
            by_alarm(HINDSIGHT, baselines.Baseline.in_hindsight),
            replayed(RECORDED, recorded, never, True, ours),
        ]

    def rival(self, outcomes: list[Outcome]) -> Outcome:
        """The cheapest of the ways that the plant could have gone without monitor."""
        named = {outcome.policy: outcome for outcome in outcomes}
        ways = (named[name] for name in (RECORDED, ALARM, TO_FAILURE, AGE))
        return min((way for way in ways if not way.flattered), key=lambda way: way.cost_rate)

    def life_left(self) -> float | None:
        """The median safe life left, by the forecast, in the lives that the plant cut short."""
        left = (self.safe_age - self.recorded.end)[self.recorded.cut_short(self.stops)]
        left = left[np.isfinite(left)]
        return max(float(np.median(left)), 0.0) if left.size else None

    def warnings(self, folds: int) -> list[str]:
        found, recorded = list(self._faults), self.recorded
        replaced, failures = recorded.replaced.sum(), recorded.failed.sum()
        if replaced:
            found.append(
                f"{replaced} of the {len(recorded)} lives were replaced before they "
                "failed. History cannot show how long they would have run, so every policy pays "
                "for that replacement unless it comes sooner, and so does run to failure."
            )
        if not folds and self._flattered:
            found.append(
                "The model was fitted on the lives that are being judged, which flatters it. "
                "Pass --folds 4 for a fair test."
            )
        if not failures:
            found.append(
                "No life ended in failure, so this history cannot show whether any policy "
                "prevents one. If some did fail, check the threshold, or add their `failure` events."
            )
        elif failures < _FEW_FAILURES:
            found.append(
                f"The failures in the history are few: {failures}. One failure more or less "
                "would change these figures by more than the intervals show."
            )
        return found

    def simulate(self, seed: int = 0) -> list[Outcome]:
        """The PM advice, which history cannot judge, on simulated lives."""
        asset_type = self.asset_type
        ways = asset_type.ways_to_fail().values() if asset_type.signals else [asset_type]
        if asset_type.effect is None or any(way.model.kind == "adaptive" for way in ways):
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
        lives = [self.recorded.records[column] for column in np.flatnonzero(known)]
        try:
            return refitted(self.asset_type, lives)
        except InputError as error:
            raise InputError(
                f"One fold leaves {len(lives)} lives to learn from, and they cannot be fitted. "
                f"Pass more --folds, or none. The fit said: {error}"
            ) from None

    def _replay(self, asset_type: AssetType, columns: Array) -> None:
        recorded, changes = self.recorded, {"assets": ("*",), "clock": "usage"}
        asset_type = _without_pm_advice(asset_type).model_copy(update=changes)
        messages = [
            message
            for c in columns
            for message in messages_of(str(c), recorded.records[c], self.asset_type)
            if message.clock < recorded.end[c]
            or (message.clock == recorded.end[c] and not recorded.failed[c])
        ]
        messages.sort(key=lambda message: message.clock or 0.0)
        decisions: dict[int, list[Decision]] = {}
        for decision in replay(messages, {"judged": asset_type}):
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
