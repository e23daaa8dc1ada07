"""The long-run cost rate of the threshold rule (Corset, Fouladirad and Paroissin, 2024).

Where wear is homogeneous, the level at inspection is a Markov chain, and its stationary
distribution gives the cost. Anything else must be simulated.
"""

import numpy as np
from scipy.special import ndtr

from monitor.evaluation.bill import Bill
from monitor.evaluation.simulator.loop import interval_at
from monitor.evaluation.simulator.population import level_range
from monitor.fleet.asset_type import AssetType
from monitor.policy.prices import Prices
from monitor.policy.schedule import ByLevel, Periodic
from monitor.policy.threshold import Threshold
from monitor.wear.base import Array
from monitor.wear.maintenance import ArdInf
from monitor.wear.models.monotone import Monotone
from monitor.wear.models.trend_model import TrendModel

CELLS = 500
_MOMENTS = 24


def follows_level(asset_type: AssetType) -> bool:
    """Whether the plan needs no forecast. Only the engine knows the level of several modes."""
    wear, rule = asset_type.wear, asset_type.policy
    if wear.lone is None or wear.lone.maintenance != wear.effect or asset_type.costs.lead_time:
        return False
    if abs(wear.lone.gain) != 1:
        return False
    by_level = isinstance(asset_type.schedule, Periodic | ByLevel) and rule.max_risk is None
    return by_level and isinstance(rule, Threshold)


def is_homogeneous(asset_type: AssetType) -> bool:
    """Whether the level alone says all that there is to say about an asset."""
    if (signal := asset_type.wear.lone) is None or not follows_level(asset_type):
        return False
    model, effect = signal.model, signal.maintenance
    if not isinstance(model, TrendModel) or (model.shape or 1) != 1 or model.trend == "exponential":
        return False
    forgetful = effect is None or (
        isinstance(effect, ArdInf)
        and effect.max is None
        and not effect.rho_var
        and not effect.changes_rate
        and len(asset_type.costs.pm or ()) < 2
    )
    exact = not (model.rate_sd or model.noise or signal.baseline_sd or signal.duty)
    by_level_alone = signal.level_can_fail and not (signal.hazard or asset_type.wear.hazard)
    return forgetful and exact and by_level_alone


def stationary(asset_type: AssetType, cells: int = CELLS) -> Bill:
    """The bill of the mean life, for a type that `is_homogeneous`."""
    [signal], rule = asset_type.wear.modes.values(), asset_type.policy
    model, effect, (new, limit) = signal.model, signal.maintenance, level_range(asset_type.wear)
    assert isinstance(model, TrendModel) and isinstance(rule, Threshold)
    pm_level, replace_level = rule.levels(signal.sign)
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
    wear = np.append(maintained, False) * (level - new)
    shares = effect.outcomes() if effect else [(1.0, 1.0, 0.0)]
    outcomes = [(level - (1 - kept) * wear, chance) for chance, kept, _ in shares]
    span = interval_at(asset_type, np.sum([start * chance for start, chance in outcomes], axis=0))
    moves, down = np.zeros((len(level), len(level))), np.zeros(len(level))
    for start, chance in outcomes:
        landing, standstill = _interval(model, start, span, edges)
        moves, down = moves + chance * landing, down + chance * standstill
    balance = moves.T - np.eye(len(level))
    balance[-1] = 1.0
    share = np.linalg.solve(balance, np.eye(len(level))[-1])

    failure, downtime = share[-1], asset_type.costs.downtime * share @ down
    renewal = failure + share[:-1] @ replaced
    each_visit = np.array([[share @ span, 1, share[:-1] @ maintained, renewal, failure, downtime]])
    return Bill(Prices.of([asset_type.costs], None), *each_visit.T / max(renewal, 1e-9))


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
