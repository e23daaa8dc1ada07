"""Finds the cheapest thresholds and inspection schedule for a type."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from monitor.errors import InputError
from monitor.evaluation import long_run
from monitor.evaluation.bill import Bill
from monitor.evaluation.simulator.loop import ByReadings, ClosedLoop, plan_interval
from monitor.evaluation.simulator.population import level_range, typical_life
from monitor.fitting.keys import Keys
from monitor.fitting.options import Progress, silently
from monitor.fleet.asset_type import AssetType
from monitor.text.notes import note

_SCHEDULES = ["periodic", "linear", "concave", "convex"]
_FORECASTING: dict[str, Keys] = {
    "cost-rate, periodic": {"policy": {"rule": "cost-rate"}, "schedule": {"rule": "periodic"}},
    "look-ahead, periodic": {"policy": {"rule": "look-ahead"}, "schedule": {"rule": "periodic"}},
    "look-ahead, cost": {"policy": {"rule": "look-ahead"}, "schedule": {"rule": "cost"}},
}
# None is a pass over a coordinate's whole range.
_STEPS = (None, None, 0.15, 0.07, 0.03)
# With several modes each try goes through the engine, so there are fewer, and on one schedule.
_FEWER_STEPS = (None, 0.15, 0.07)
_SHARES = np.linspace(0.1, 1.0, 10)
# The stationary route has no sampling error, but its grid is good only to about this share.
_GRID_ERROR = 0.01


class _Effort(NamedTuple):
    cells: int
    lives: int
    decided_lives: int


_SEARCHING = _Effort(cells=120, lives=500, decided_lives=200)


@dataclass
class Plan:
    """A rule and a schedule, with their cost. `keys` are the lines to paste. Counts are per life.

    A plan is `flattered` if its failures wait for an inspection, and that wait costs nothing.
    """

    name: str
    keys: Keys
    cost_rate: float
    error: float
    route: str
    inspections: float
    pms: float
    failures: float
    flattered: bool = False


def changed(asset_type: AssetType, keys: Keys) -> AssetType:
    """The type with these keys in place of its own."""
    return AssetType.model_validate(asset_type.model_dump(exclude_unset=True) | keys)


def _bill(asset_type: AssetType, effort: _Effort, seed: int) -> Bill:
    """By the quickest route that suits the type."""
    if long_run.is_homogeneous(asset_type):
        return long_run.stationary(asset_type, effort.cells)
    if long_run.follows_level(asset_type):
        return ByReadings(asset_type, effort.lives, seed).run()
    return ClosedLoop(asset_type, effort.decided_lives, seed).run()


def evaluate(name: str, asset_type: AssetType, keys: Keys, lives: int, seed: int) -> Plan:
    """What the type would cost with these keys."""
    asset_type = changed(asset_type, keys)
    flattered = asset_type.policy.rule == "threshold" and not asset_type.costs.downtime
    route = "stationary" if long_run.is_homogeneous(asset_type) else "simulation"
    bill = _bill(asset_type, _Effort(long_run.CELLS, lives, max(lives // 10, 50)), seed)
    visits, pms, failures = (float(n.mean()) for n in (bill.inspections, bill.pms, bill.failed))
    return Plan(name, keys, bill.rate, bill.error, route, visits, pms, failures, flattered)


class Search:
    """Looks for the cheapest threshold plan.

    A point is the two levels as shares of the way to failure, the interval, the bend, and the
    shortest interval as a share of the longest.
    """

    def __init__(self, asset_type: AssetType, seed: int) -> None:
        self.life, costs, wear = typical_life(asset_type), asset_type.costs, asset_type.wear
        self.new, self.end = (wear.sign * level for level in level_range(wear))
        # Were time spent failed free, the cheapest plan would be never to look.
        downtime = costs.downtime or (costs.renewal + costs.breakdown) / self.life
        # A lead time moves every level alike, so it is left out of the search and priced after.
        costs = costs.model_copy(update={"lead_time": 0.0, "downtime": downtime})
        self.asset_type, self.seed = asset_type.model_copy(update={"costs": costs}), seed
        self._costs: dict[str, float] = {}

    def keys(self, rule: str, point: list[float]) -> Keys:
        """The type's keys at a point, rounded as a person would write them."""
        pm, replace, interval, bend, ratio = point
        interval = float(f"{interval:.3g}")
        digits = 2 - int(np.floor(np.log10(abs(self.end - self.new))))
        policy: Keys = {"rule": "threshold"}
        for key, share in (("pm_level", pm), ("replace_level", replace)):
            level = round(self.new + share * (self.end - self.new), digits)
            policy[key] = self.end if share > 0.995 else level
        if self.asset_type.wear.effect is None or pm >= replace:
            del policy["pm_level"]
        schedule: Keys = {"rule": rule}
        if rule != "periodic":
            schedule |= {
                "longest": interval,
                "shortest": float(f"{interval * ratio:.3g}"),
                "bend": round(bend, 2),
            }
        return {"inspect_every": interval, "policy": policy, "schedule": schedule}

    def cost(self, rule: str, point: list[float]) -> float:
        """What the search makes least."""
        keys = self.keys(rule, point)
        if repr(keys) not in self._costs:
            bill = _bill(changed(self.asset_type, keys), _SEARCHING, self.seed + 1)
            # A plan must not win by a lucky run in which its rare failures did not come.
            self._costs[repr(keys)] = bill.rate + bill.error
        return self._costs[repr(keys)]

    def best(self, rule: str, start: list[float]) -> list[float]:
        """One coordinate at a time: over its whole range first, then in ever smaller steps."""
        low, high = [0.03, 0.05, self.life / 60, 0.1, 0.03], [1.0, 1.0, 2 * self.life, 1.0, 1.0]
        ranges: list[Iterable[float]] = [
            _SHARES,
            _SHARES,
            np.geomspace(low[2], high[2], 9),
            _SHARES[1::2],
            [0.05, 0.1, 0.25, 0.5],
        ]
        wear = self.asset_type.wear
        free = [0] * (wear.effect is not None) + [1, 2] + [3, 4] * (rule != "periodic")
        point = list(start)
        for step in _STEPS if wear.lone else _FEWER_STEPS:
            for place in free:
                near = [point[place] * (1 + k * (step or 0.0)) for k in (0, -1, 1)]
                values = np.clip(
                    [*near, *(ranges[place] if step is None else ())], low[place], high[place]
                )
                trials = [[*point[:place], float(value), *point[place + 1 :]] for value in values]
                point = min(trials, key=lambda trial: self.cost(rule, trial))
        return point

    def sensitivity(self, plan: Plan) -> dict[str, list[tuple[float, float]]]:
        """The cost rate as each level alone is moved."""
        levels = np.linspace(self.new + (self.end - self.new) / 10, self.end, 19).tolist()
        policy = plan.keys["policy"]

        def rate(key: str, level: float) -> float:
            keys = plan.keys | {"policy": policy | {key: level}}
            return evaluate("", self.asset_type, keys, 2000, self.seed).cost_rate

        return {key: [(x, rate(key, x)) for x in levels] for key in policy if key != "rule"}


def check_plannable(asset_type: AssetType) -> None:
    """A plan is for one kind of asset. Raises InputError if the type alone does not describe one."""
    if asset_type.sensing.patterns:
        raise InputError(note("plan.patterns"))
    if not asset_type.wear.has_modes:
        raise InputError(note("plan.no_limit"))


def find_plans(
    asset_type: AssetType,
    lives: int = 20_000,
    seed: int = 0,
    progress: Progress = silently,
) -> list[Plan]:
    """The type as it is, then the best of each family."""
    check_plannable(asset_type)
    if not asset_type.costs.known:
        raise InputError(note("plan.no_costs"))
    search = Search(asset_type, seed)
    plans, start = [], [0.6, 0.9, min(plan_interval(asset_type), search.life / 3), 1.0, 0.25]
    # Under the threshold rule a failure stays hidden. Other rules take it to show at once.
    others = [] if asset_type.policy.rule == "threshold" else list(_FORECASTING)
    schedules = _SCHEDULES if asset_type.wear.lone else _SCHEDULES[:1]
    for name in progress(["as configured", *schedules, *others], "Trying plans"):
        keys = _FORECASTING.get(name, {})
        if name in _SCHEDULES:
            point = search.best(name, start)
            start = point if name == "periodic" else start
            name, keys = f"threshold, {name}", search.keys(name, point)
        elif keys:
            own = asset_type.policy.model_dump(include={"rul", "max_risk"}, exclude_unset=True)
            keys = {"inspect_every": plan_interval(asset_type), **keys}
            keys["policy"] = keys["policy"] | own
        plans.append(evaluate(name, asset_type, keys, lives, seed))
    return plans


def noise(plan: Plan, plans: list[Plan]) -> float:
    """The gain on the first of the plans that this one could show by chance.

    The best of many tries is lucky, so they share the 2.5 % chance of a false gain (Bonferroni).
    """
    current, deviations = plans[0], -ndtri(0.025 / (len(plans) - 1))
    sampling = float(deviations * np.hypot(plan.error, current.error))
    return max(sampling, _GRID_ERROR * current.cost_rate)


def worth_changing_to(plans: list[Plan]) -> Plan | None:
    """The cheapest plan that clearly and fairly beats the first, which is the type as it is."""
    better = [
        plan
        for plan in plans[1:]
        if not plan.flattered and plans[0].cost_rate - plan.cost_rate > noise(plan, plans)
    ]
    return min(better, key=lambda plan: plan.cost_rate, default=None)
