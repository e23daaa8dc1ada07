"""How few inspections still tell the right model (Nguyen, Fouladirad and Grall, 2018).

Each simulated path is read by every plan until 70 % of the threshold. Five models are fitted
to those readings and ranked. A plan is good if it needs few readings (OC1), and ranks the
models as the densest plan does (OC2).
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from monitor.errors import InputError
from monitor.evaluation.search import check_plannable
from monitor.evaluation.simulator.loop import plan_interval
from monitor.evaluation.simulator.population import Population, level_range, typical_life
from monitor.fitting.options import Progress, silently
from monitor.fitting.past.increments import Increments, fit_pooled, log_likelihood
from monitor.fitting.trials.scoring import PAC_LEVEL, PAC_TOLERANCE
from monitor.fleet.asset_type import AssetType
from monitor.policy.schedule import share_of_longest
from monitor.text.notes import note
from monitor.wear.base import Array
from monitor.wear.models.gamma import Gamma
from monitor.wear.models.monotone import Monotone
from monitor.wear.models.proportional import ProportionalWiener
from monitor.wear.models.trend_model import TrendModel
from monitor.wear.models.wiener import Wiener
from monitor.wear.trends import TrendName

MODELS: dict[str, tuple[type[TrendModel], TrendName]] = {
    "M1": (Wiener, "linear"),
    "M2": (Wiener, "power"),
    "M3": (ProportionalWiener, "power"),
    "M4": (Gamma, "linear"),
    "M5": (Gamma, "power"),
}
_TICKS = 10
_LONGEST = 12
_FEWEST_STEPS = 4
_LEAST_PAC = 1e-12


@dataclass(frozen=True)
class Inspections:
    """When to inspect. `longest` is the paper's b, and `bend` its a."""

    rule: str
    longest: float
    bend: float = 0.0


@dataclass
class Judged:
    """A schedule with the paper's two criteria and its quality index."""

    schedule: Inspections
    oc1: float
    oc2: float
    quality: float
    on_front: bool


@dataclass
class Study:
    """The judged schedules. `convergence` has the front's distance from the last, by the runs made."""

    shortest: float
    plans: list[Judged]
    convergence: list[tuple[int, float]]
    wins: dict[str, float]


def usual_schedules(shortest: float) -> list[Inspections]:
    """Those that a study tries, from a little sparser than the densest to much."""
    periodic = [Inspections("periodic", shortest * k) for k in (1.5, 2, 2.5, 3, 4, 6, 8)]
    shaped = product(("linear", "concave", "convex"), (3, 6, 14, 25), (0.25, 0.6, 1.0))
    return periodic + [Inspections(rule, shortest * k, bend) for rule, k, bend in shaped]


def study(
    asset_type: AssetType,
    runs: int = 100,
    criterion: str = "hyc",
    seed: int = 0,
    schedules: list[Inspections] | None = None,
    progress: Progress = silently,
) -> Study:
    """Judges each schedule against the densest, on so many simulated paths."""
    check_plannable(asset_type)
    if asset_type.wear.lone is None:
        raise InputError(note("plan.several_modes"))
    if asset_type.wear.lone.threshold is None:
        raise InputError(note("plan.no_threshold"))
    shortest = getattr(asset_type.schedule, "shortest", None) or plan_interval(asset_type)
    schedules = [Inspections("periodic", shortest), *(schedules or usual_schedules(shortest))]
    paths = _paths(asset_type, runs, shortest / _TICKS, seed)
    # For each run and plan: OC1, OC2 and the quality index.
    results, wins = np.zeros((runs, len(schedules), 3)), np.zeros(len(MODELS))
    for run in progress(list(range(runs)), "Simulating"):
        path = paths[run]
        failure = int(np.argmax(path >= 1) or len(path) - 1)
        visits = [_visits(path, failure, schedule, shortest) for schedule in schedules]
        measured = {ticks: _criteria(path, ticks, failure, criterion) for ticks in set(visits)}
        ranks = np.array([_normalised(measured[ticks], criterion) for ticks in visits])
        best = int(ranks[0].argmax())
        wins[best] += 1 / runs
        own = np.array([measured[ticks][best] for ticks in visits])
        quality = own / own[0] if criterion == "pac" else own[0] / own
        counts = np.array([len(ticks) - 1 for ticks in visits])
        distance = np.linalg.norm(ranks - ranks[0], axis=1) / len(MODELS)
        results[run] = np.transpose([counts / counts[0], distance, np.clip(quality, 0, 1)])
    means = results.mean(axis=0)
    front = pareto_front(means[:, :2])
    convergence = []
    for count in np.unique(np.linspace(max(runs // 10, 1), runs, 10).astype(int)).tolist():
        early = results[:count].mean(axis=0)[:, :2]
        convergence.append((count, hausdorff(early[pareto_front(early)], means[front, :2])))
    plans = [
        Judged(schedule, oc1, oc2, quality, on_front)
        for schedule, (oc1, oc2, quality), on_front in zip(
            schedules, means.tolist(), front.tolist(), strict=True
        )
    ]
    return Study(shortest, plans, convergence, dict(zip(MODELS, wins.tolist(), strict=True)))


def pareto_front(points: Array) -> Array:
    """Which points no other beats on one count while matching on the other."""
    others, own = points[None], points[:, None]
    beaten: Array = np.all(others <= own, axis=2) & np.any(others < own, axis=2)
    return np.asarray(~beaten.any(axis=1))


def hausdorff(one: Array, other: Array) -> float:
    """The averaged form of equations (19) and (20)."""
    apart = np.linalg.norm(one[:, None] - other[None], axis=2)
    return float(
        max(np.linalg.norm(apart.min(axis=axis)) / apart.shape[1 - axis] for axis in (0, 1))
    )


def _paths(asset_type: AssetType, runs: int, tick: float, seed: int) -> Array:
    """0 is new and 1 the threshold. There is a row for each run."""
    units, rows = Population(asset_type, runs, np.random.default_rng(seed)), np.arange(runs)
    [mode], (new, limit) = units.modes, level_range(asset_type.wear)
    size = abs(asset_type.wear.lone.gain) if asset_type.wear.lone else 1.0
    levels, oldest = [mode.wear / size], _LONGEST * typical_life(asset_type)
    reached = np.zeros(runs, bool)
    while not reached.all() and units.age[0] < oldest:
        units.run(rows, np.full(runs, tick), stop_at_failure=False, steps=1)
        levels.append(asset_type.wear.sign * mode.read(rows))
        reached |= levels[-1] >= limit
    return np.asarray((np.transpose(levels) - new) / (limit - new))


def _visits(path: Array, failure: int, schedule: Inspections, shortest: float) -> tuple[int, ...]:
    ticks = [0]
    while path[ticks[-1]] < PAC_LEVEL and ticks[-1] < failure:
        interval = schedule.longest
        if schedule.rule != "periodic":
            interval *= float(share_of_longest(schedule.rule, schedule.bend, path[ticks[-1]]))
        ticks.append(min(ticks[-1] + round(_TICKS * max(interval / shortest, 1)), len(path) - 1))
    return tuple(ticks)


def _criteria(path: Array, ticks: tuple[int, ...], failure: int, criterion: str) -> Array:
    """PAC or HyC for each model. Levels are put on the paper's scale, where the threshold is 80."""
    ages, levels = np.array(ticks) / _TICKS, 80 * path[list(ticks)]
    steps = Increments(ages[:-1], np.diff(ages), np.diff(levels))
    window = failure / _TICKS * (1 + PAC_TOLERANCE * np.array([[-1, 1]])) - ages[-1]
    pacs, fits = np.full(len(MODELS), _LEAST_PAC), np.full(len(MODELS), -np.inf)
    for place, (family, trend) in enumerate(MODELS.values()):
        used = steps.rising() if issubclass(family, Monotone) else steps
        if len(used.rise) < _FEWEST_STEPS - (trend == "linear") or levels[-1] >= 80:
            continue
        with np.errstate(all="ignore"):
            model, _ = fit_pooled(family, used, trend)
            belief = model.start(levels[-1:], np.zeros(1), 80 - levels[-1:])
            life = model.remaining_life(belief, ages[-1:], 80.0, 0.0, False)
            pacs[place] = max(np.ptp(life.chance_within(np.maximum(window.T, 0))), _LEAST_PAC)
            # A gamma process cannot have made a falling step.
            if used is steps:
                fits[place] = log_likelihood(model, steps) / len(steps.rise)
    if criterion == "pac":
        return pacs
    return np.asarray(np.clip(np.nan_to_num(-np.log(pacs) - fits, nan=1e12), 0.01, 1e12))


def _normalised(values: Array, criterion: str) -> Array:
    """Equations (7) and (8): 1 for the best model. All are 0 where no model could be fitted."""
    if criterion == "pac":
        return np.asarray((values > _LEAST_PAC) * values / values.max())
    return np.asarray((values < 1e12) * values.min() / values)
