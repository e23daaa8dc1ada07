"""The long-run cost rate of the threshold rule (Corset, Fouladirad and Paroissin, 2024).

Where wear is homogeneous, the level at inspection is a Markov chain, and its stationary
distribution gives the cost. Anything else is simulated.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from monitor.evaluation.closed_loop import LONGEST_LIFE, Bill, plan_interval
from monitor.evaluation.population import Population, new_level, typical_life
from monitor.fleet.asset_type import AssetType
from monitor.policy.schedule import ByLevel, Periodic
from monitor.policy.threshold import Threshold
from monitor.wear.base import Array
from monitor.wear.maintenance import ArdInf
from monitor.wear.models.monotone import Monotone
from monitor.wear.models.trend_model import TrendModel

_CELLS = 500
_MOMENTS = 24


@dataclass(frozen=True)
class LongRun:
    """Chances and downtime are per inspection. `error` is 0 for the stationary route."""

    cost_rate: float
    error: float
    pm_chance: float
    replacement_chance: float
    failure_chance: float
    downtime: float
    route: str


def is_homogeneous(asset_type: AssetType) -> bool:
    """Whether the level alone says all that there is to say about an asset."""
    model, effect = asset_type.model, asset_type.maintenance
    if not isinstance(model, TrendModel) or (model.shape or 1) != 1 or model.trend == "exponential":
        return False
    forgetful = effect is None or (
        isinstance(effect, ArdInf)
        and effect.max is None
        and not effect.rho_var
        and not effect.changes_rate
        and len(asset_type.costs.pm or ()) < 2
    )
    exact = not (model.rate_sd or model.noise or asset_type.baseline_sd)
    by_level_alone = asset_type.level_can_fail and asset_type.hazard is None
    return forgetful and exact and by_level_alone and follows_level(asset_type)


def follows_level(asset_type: AssetType) -> bool:
    """Whether the plan can be followed with no forecast. Only the engine knows a machine's level."""
    if asset_type.signals:
        return False
    by_level = (
        isinstance(asset_type.schedule, Periodic | ByLevel) and asset_type.policy.max_risk is None
    )
    return by_level and isinstance(asset_type.policy, Threshold) and not asset_type.costs.lead_time


def _intervals(asset_type: AssetType, wear: Array) -> Array:
    usual, new = np.full_like(wear, plan_interval(asset_type)), new_level(asset_type)
    if isinstance(asset_type.schedule, ByLevel):
        return asset_type.schedule.at(
            (wear - new) / (asset_type.sign * asset_type.failure_level - new), usual
        )
    return usual


def stationary(asset_type: AssetType, cells: int = _CELLS) -> LongRun:
    model, effect = asset_type.model, asset_type.maintenance
    costs, rule = asset_type.costs, asset_type.policy
    assert isinstance(model, TrendModel) and isinstance(rule, Threshold)
    new, limit = new_level(asset_type), asset_type.sign * asset_type.failure_level
    pm_level, replace_level = rule.levels(asset_type.sign)
    depth = 0.0
    if not isinstance(model, Monotone):
        one = np.ones(1)
        depth = min(
            4 * float(model.step_variance(one, one * model.rate, one)[0]) / model.rate,
            20 * (limit - new),
        )
    # The two levels are edges, so that no cell straddles one.
    edges = np.unique(
        [*np.linspace(new - depth, limit, cells + 1), *np.minimum([pm_level, replace_level], limit)]
    )
    found = (edges[1:] + edges[:-1]) / 2
    replaced = found >= replace_level
    maintained = (found >= pm_level) & ~replaced

    # The last state is a failed asset. It starts afresh, as does a worn-out one.
    level = np.append(np.where(replaced, new, found), new)
    outcomes, expected = [(level, 1.0)], level
    if isinstance(effect, ArdInf):
        wear = np.append(maintained, False) * (level - new)
        outcomes = [
            (level - effect.rho * wear, effect.p_good),
            (level + (effect.rho_worse or 0.0) * wear, effect.harm_chance),
        ]
        expected = sum(start * chance for start, chance in outcomes)  # type: ignore[assignment]
    span = _intervals(asset_type, expected)
    moves, down = np.zeros((len(level), len(level))), np.zeros(len(level))
    for start, chance in outcomes:
        landing, standstill = _interval(model, start, span, edges)
        moves, down = moves + chance * landing, down + chance * standstill
    balance = moves.T - np.eye(len(level))
    balance[-1] = 1.0
    share = np.linalg.solve(balance, np.eye(len(level))[-1])

    pm, failure, downtime = float(share[:-1] @ maintained), float(share[-1]), float(share @ down)
    renewal = failure + float(share[:-1] @ replaced)
    cost = costs.inspection + costs.next_pm(0) * pm + costs.renewal * renewal
    cost += costs.breakdown * failure + costs.downtime * downtime
    return LongRun(cost / float(share @ span), 0.0, pm, renewal, failure, downtime, "stationary")


def _interval(model: TrendModel, start: Array, span: Array, edges: Array) -> tuple[Array, Array]:
    """From each start: the chance of each state at the next inspection, and the time spent failed."""
    gap, span = np.maximum(edges[-1] - start, 0.0)[:, None], span[:, None]
    times = span * (np.arange(_MOMENTS) + 0.5) / _MOMENTS

    def law(ahead: Array) -> tuple[Array, Array]:
        return model.rate * ahead, model.step_variance(np.ones(1), model.rate * ahead, ahead)

    mean, variance = law(span)
    rise = edges - start[:, None]
    if isinstance(model, Monotone):
        landing = -np.diff(model.crossing(np.maximum(rise, 0.0), mean, variance))
    else:
        below = ndtr((rise - mean) / np.sqrt(variance))
        below[:, 0] = 0.0
        landing = np.diff(below) * model.untouched(
            gap, edges[-1] - (edges[1:] + edges[:-1]) / 2, variance
        )
    failure = model.crossing(gap, mean, variance)
    landing *= (1 - failure) / (landing.sum(axis=1, keepdims=True) + 1e-300)
    return np.hstack([landing, failure]), (span * model.crossing(gap, *law(times))).mean(axis=1)


def simulated(asset_type: AssetType, lives: int, seed: int = 0) -> LongRun:
    """Acts on the readings as they are, which is much quicker than asking the engine."""
    costs, effect, rule = asset_type.costs, asset_type.maintenance, asset_type.policy
    assert isinstance(rule, Threshold)
    pm_level, replace_level = rule.levels(asset_type.sign)
    if asset_type.level_can_fail:
        replace_level = min(replace_level, asset_type.sign * asset_type.failure_level)
    units, bill, rows = (
        Population(asset_type, lives, np.random.default_rng(seed)),
        Bill.blank(lives),
        np.arange(lives),
    )
    most = 0 if effect is None else np.inf if effect.max is None else effect.max
    prices, oldest = np.array(costs.pm or (0.0,)), LONGEST_LIFE * typical_life(asset_type)
    kept = 1 - getattr(effect, "rho", 0.0)
    if isinstance(effect, ArdInf):
        kept += effect.harm_chance * (effect.rho + (effect.rho_worse or 0.0))
    level = units.wear.copy()
    while rows.size:
        units.run(rows, _intervals(asset_type, level), stop_at_failure=False)
        bill.inspections[rows] += 1
        level = asset_type.sign * units.read(rows)
        going = (
            np.isinf(units.failed_at[rows]) & (level < replace_level) & (units.age[rows] < oldest)
        )
        rows, level = rows[going], level[going]
        due = (level >= pm_level) & (units.pms[rows] < most)
        if due.any():
            level[due] = units.anchor[rows[due]] + kept * (level[due] - units.anchor[rows[due]])
            bill.cost[rows[due]] += prices[np.minimum(units.pms[rows[due]], len(prices) - 1)]
            units.maintain(rows[due])
    bill.failed[:], bill.pms[:], bill.length[:] = np.isfinite(units.failed_at), units.pms, units.age
    down = np.maximum(units.age - units.failed_at, 0.0)
    # A life that was cut off still runs, and has not cost a replacement.
    ended = (units.age < oldest) | (bill.failed > 0)
    bill.cost += costs.inspection * bill.inspections + costs.renewal * ended
    bill.cost += costs.breakdown * bill.failed + costs.downtime * down
    totals = np.sum([bill.pms, ended, bill.failed, down], axis=1) / bill.inspections.sum()
    pm, renewal, failure, downtime = totals.tolist()
    return LongRun(bill.rate, bill.error, pm, renewal, failure, downtime, "simulation")
