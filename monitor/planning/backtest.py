"""What a policy would have cost on a plant's own history, with no look into the future.

History cannot show a PM that was never done. So only replacements are replayed: each life
runs as it was recorded, its real PMs included, until the policy would have ended it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from monitor.errors import InputError
from monitor.fitting.faults import without_faults
from monitor.fitting.fit import fit_type, settled_keys
from monitor.fitting.lives import Life
from monitor.fitting.selection import Wishes
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.messages import Event, Message, Reading
from monitor.planning.closed_loop import Bill, ClosedLoop
from monitor.planning.replay import replay
from monitor.wear.base import Array

_RESAMPLES = 1000
_CANDIDATES = 150
_FEW_FAILURES = 20
_SIMULATED_LIVES = 1000
Progress = Callable[[list[int], str], Iterable[int]]


@dataclass
class Outcome:
    """`life_used` is the share of the true life that was run, over the lives whose end is known."""

    policy: str
    basis: str
    cost_rate: float
    interval: tuple[float, float]
    lives: int
    failures: int
    life_used: float | None
    setting: float | None = None
    # What the monitor's policy saves against this one, as a share, with its 95 % interval.
    saving: tuple[float, float, float] | None = None


class Backtest:
    def __init__(self, lives: list[Life], kind: AssetType) -> None:
        if not kind.costs.known:
            raise InputError(
                "A backtest needs `costs`. Add replacement and failure_extra to the type."
            )
        self.kind = kind
        self._flattered = bool({life.mark() for life in lives} & set(kind.fitted_on))
        lives, self._faults = without_faults(lives, kind.threshold, kind.valid_range)
        ends = [self._end(life) for life in lives]
        self.lives = [life for life, (end, _) in zip(lives, ends, strict=True) if end > 0]
        self.end, self.fails = np.array([end for end in ends if end[0] > 0]).reshape(-1, 2).T
        if not self.fails.any():
            raise InputError(
                "No life in this history reaches the threshold or has a `failure` event, so there "
                "is nothing to avoid. Check the threshold, or add lives that ended."
            )
        self.replaced = np.array([life.replaced for life in self.lives]) & (self.fails == 0)
        self.stops = np.full(len(self.lives), np.inf)

    def _end(self, life: Life) -> tuple[float, bool]:
        kind = self.kind
        wear = Life(life.asset, life.ages, kind.sign * life.values)
        crossing = None if kind.threshold_sd else wear.crossing(kind.sign * kind.threshold)
        if crossing is not None and crossing[0] == 0:
            return 0.0, False
        failure = crossing[1] if crossing else life.failure
        return (float(life.ages[-1]), False) if failure is None else (failure, True)

    def run(self, folds: int = 0, progress: Progress = lambda jobs, label: jobs) -> list[Outcome]:
        """With folds, the model and both fixed rules are chosen on the other folds' lives."""
        count = len(self.lives)
        fold_of = np.arange(count) % max(folds, 1)
        ages = np.unique(np.quantile(self.end[self.fails > 0], np.linspace(0, 1, _CANDIDATES)))
        ages = np.unique(
            [*np.linspace(0.05, 1, 60) * ages[0] * (1 - 1e-9), *(ages * (1 - 1e-9)), np.inf]
        )
        first = np.median([life.readings[1][0] for life in self.lives])
        levels = np.linspace(first, self.kind.threshold, _CANDIDATES)[1:]
        fixed = {
            "best fixed age": (ages, [self._bill(np.full(count, age)) for age in ages]),
            "best fixed alarm level": (
                levels,
                [self._bill(self._alarms(level), read=True) for level in levels],
            ),
        }
        bills = {name: Bill.blank(count) for name in fixed}
        settings: dict[str, list[float]] = {name: [] for name in fixed}
        for fold in progress(list(range(min(max(folds, 1), count))), "Replaying"):
            judged = fold_of == fold
            known = ~judged if folds else judged
            kind = (
                self._refit([self.lives[i] for i in np.flatnonzero(known)]) if folds else self.kind
            )
            self.stops[judged] = self._advised(kind, np.flatnonzero(judged))
            for name, (values, tried) in fixed.items():
                best = int(np.argmin([b.cost[known].sum() / b.length[known].sum() for b in tried]))
                settings[name].append(float(values[best]))
                for part in ("cost", "length", "failed"):
                    getattr(bills[name], part)[judged] = getattr(tried[best], part)[judged]
        ours = self._bill(self.stops, read=True)
        bills = {"monitor": ours, "run to failure": self._bill(np.full(count, np.inf))} | bills
        return [self._outcome(name, bill, ours, settings.get(name)) for name, bill in bills.items()]

    def warnings(self, folds: int) -> list[str]:
        found = list(self._faults)
        if self.replaced.any():
            found.append(
                f"{self.replaced.sum()} of the {len(self.lives)} lives were replaced before they "
                "failed. History cannot show how long they would have run, so every policy pays "
                "for that replacement unless it comes sooner, and so does run to failure."
            )
        if not folds and self._flattered:
            found.append(
                "The model was fitted on the lives that are being judged, which flatters it. "
                "Pass --folds 4 for a fair test."
            )
        if not folds:
            found.append(
                "The fixed age and alarm level were chosen with hindsight, on these same lives."
            )
        if self.fails.sum() < _FEW_FAILURES:
            found.append(
                f"Only {self.fails.sum():.0f} lives ended in failure. One failure more or less "
                "would change these figures by more than the intervals show."
            )
        return found

    def _refit(self, lives: list[Life]) -> AssetType:
        """The choice of model is made again too, as it is part of what a fit learns."""
        kind = self.kind
        kept = settled_keys(kind) | {"clock", "inspect_every"}
        given = kind.model_dump(include=kept, exclude_unset=True, exclude_none=True)
        given["policy"] = kind.policy.model_dump(exclude_none=True)
        return fit_type(lives, given, Wishes()).types["default"]

    def simulate(self, seed: int = 0) -> list[Outcome]:
        """The PM advice, which history cannot judge, on simulated lives."""
        kind = self.kind
        if kind.maintenance is None or kind.model.kind == "adaptive":
            return []
        outcomes = []
        for name, variant in (
            ("monitor, with its PM advice", kind),
            ("monitor, with no PM", _without_pm_advice(kind)),
        ):
            bill = ClosedLoop(variant, _SIMULATED_LIVES, seed).run()
            interval = (bill.rate - 1.96 * bill.error, bill.rate + 1.96 * bill.error)
            outcomes.append(
                Outcome(
                    name,
                    "simulated",
                    bill.rate,
                    interval,
                    _SIMULATED_LIVES,
                    int(bill.failed.sum()),
                    None,
                )
            )
        return outcomes

    def _advised(self, kind: AssetType, rows: Array) -> Array:
        """The age at which each life would have been replaced. A later decision overrules an earlier."""
        changes = {"assets": ("*",), "clock": "usage"}
        kind = _without_pm_advice(kind).model_copy(update=changes)
        messages = (
            message
            for row in rows
            for message in _messages(str(row), self.lives[row], self.end[row])
        )
        decisions: dict[str, list[Decision]] = {str(row): [] for row in rows}
        for decision in replay(sorted(messages, key=lambda m: m.clock or 0.0), {"judged": kind}):
            decisions[decision.asset].append(decision)
        return np.array(
            [_first_replacement(made, kind.costs.lead_time) for made in decisions.values()]
        )

    def _alarms(self, level: float) -> Array:
        sign, stops = self.kind.sign, np.full(len(self.lives), np.inf)
        for row, life in enumerate(self.lives):
            past = life.ages[(sign * life.values >= sign * level) & (life.ages > 0)]
            stops[row] = past[0] + self.kind.costs.lead_time if past.size else np.inf
        return stops

    def _bill(self, stops: Array, read: bool = False) -> Bill:
        """A life that is still running has cost no replacement yet."""
        costs, bill = self.kind.costs, Bill.blank(len(stops))
        early = stops < self.end
        bill.length[:], bill.failed[:] = np.minimum(stops, self.end), ~early * self.fails
        for row, life in enumerate(self.lives):
            before = life.ages <= bill.length[row]
            visits = len(np.unique(life.ages[before & ~life.pms & (life.ages > 0)])) if read else 0
            if self.kind.readings == "stream":
                visits = min(visits, int(bill.length[row] / (self.kind.inspect_every or 1.0)))
            bill.cost[row] = costs.spent(visits, int((before & life.pms).sum()))
        bill.cost += (
            costs.renewal * (early | self.replaced | (self.fails > 0))
            + costs.breakdown * bill.failed
        )
        return bill

    def _outcome(self, name: str, bill: Bill, ours: Bill, settings: list[float] | None) -> Outcome:
        count = len(self.lives)
        resampled = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
        rates, our_rates = (
            b.cost[resampled].sum(1) / b.length[resampled].sum(1) for b in (bill, ours)
        )
        low, high = np.quantile(rates, [0.025, 0.975]).tolist()
        ended = self.fails > 0
        used = float(bill.length[ended].sum() / self.end[ended].sum())
        outcome = Outcome(
            name, "replayed", bill.rate, (low, high), count, int(bill.failed.sum()), used
        )
        if settings and np.isfinite(np.median(settings)):
            outcome.setting = float(np.median(settings))
        if bill is not ours:
            least, most = np.quantile(
                1 - our_rates / np.maximum(rates, 1e-100), [0.025, 0.975]
            ).tolist()
            outcome.saving = (1 - ours.rate / bill.rate, least, most)
        return outcome


def _without_pm_advice(kind: AssetType) -> AssetType:
    """The filter still follows the PMs that were really done."""
    effect = kind.maintenance
    return kind.model_copy(update={"maintenance": effect and effect.model_copy(update={"max": 0})})


def _messages(asset: str, life: Life, end: float) -> list[Message]:
    return [
        Event(asset=asset, event="pm", clock=age)
        if np.isnan(value)
        else Reading(asset=asset, value=value, clock=age)
        for age, value in zip(life.ages.tolist(), life.values.tolist(), strict=True)
        if age < end
    ]


def _first_replacement(decisions: list[Decision], lead_time: float) -> float:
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
