"""Which of look-ahead's grids serves each asset, and where on it the asset stands.

Grids exist only for the rungs of a ladder of ways from new to the limit. An asset takes the nearest,
and its levels and its pace are stretched alike, so that it reaches the limit there when it does here.
"""

from typing import NamedTuple

import numpy as np

from monitor.policy.rule import Terms
from monitor.policy.schedule import ByCost
from monitor.policy.situation import Situation
from monitor.policy.tables import Key
from monitor.policy.value_table import MULTIPLES, Grid, Problem
from monitor.wear.base import Array
from monitor.wear.elementwise import Numbers, as_rows, take, where
from monitor.wear.model import SurrogateModel
from monitor.wear.models.wiener import Wiener
from monitor.wear.process import NORMAL_NODES, End
from monitor.wear.scale import Plain

_QUARTILES = np.array([0.25, 0.5, 0.75])
_MOST_INSPECTIONS = 4096
# The ladder of limits has this many rungs in one way from new to the limit.
_LIMITS_A_WAY = 16


class Placing(NamedTuple):
    """The arrays have a column for each branch."""

    # A grid's `Key`: its start, way, typical life, interval and options, and the PMs' shares.
    keys: Array
    anchor: Array
    # A row for each guess.
    pace: Array
    level: Array
    # The pace that a typical new asset with these limits has on that grid.
    new_pace: Numbers


def place(terms: Terms, now: Situation, interval: Array, pm_shares: Array) -> Placing:
    """For assets whose shortest interval is this. One that has a PM now keeps its pace from before."""
    process, owner, belief = terms.process, now.owner, now.belief
    level, anchor = process.level_and_anchor(belief)
    limit = take(now.limit, owner)
    new = _new(take(now.new_level if now.baseline is None else now.baseline, owner), limit)
    surrogate, (usual_new, usual_limit) = _surrogate(terms), _usual_ends(terms)
    scale, hazard = surrogate.scale if surrogate else Plain(), process.end.hazard
    usual_new, usual_limit, new, limit, anchor, level = scale.progress(
        as_rows(usual_new, usual_limit, new, limit, anchor, level)
    )
    fixed = now.inspect_every is not None and terms.schedule.rule == "periodic"
    step = (interval if fixed or isinstance(terms.schedule, ByCost) else _rung(interval, 1))[owner]
    span, rungs = limit - new, 4 if now.baseline is None else 8
    if not isinstance(scale, Plain) or (hazard and hazard.rate):
        # The level itself matters, so the ladders start from the type's own baseline and limit.
        way = _rung(span, rungs, usual_limit - usual_new)
        apart = way / _LIMITS_A_WAY
        start = usual_limit + np.rint((limit - usual_limit) / apart) * apart - way
    else:
        # The wear that stands in for a model with no surrogate is the same at any size.
        start, way = 0.0, _rung(span, rungs, surrogate.steps.gain(0.0, step)) if surrogate else 1.0
    stretch = way / span
    before = owner if process.effect and process.effect.changes_rate else slice(None)
    if known := process.pace(belief[:, before], now.age):
        mean = np.maximum(known[0], 0.5 * np.sqrt(known[1]) + 1e-12)
        # Lognormal guesses with the belief's mean and variance, as a pace is never negative.
        log_var = np.log1p(known[1] / (mean * mean))
        pace = stretch * mean * np.exp(NORMAL_NODES[:, None] * np.sqrt(log_var) - log_var / 2)
        typical, new_pace = 0.0, stretch
    else:
        typical, pace = _even_pace(terms, now, (limit - level) / span, step)
        pace, new_pace = pace[:, before], 1.0
    keys = as_rows(start, way, typical, step, take(_options(terms, now), owner), *pm_shares)
    return Placing(keys, (anchor - new) * stretch, pace, (level - new) * stretch, new_pace)


def grid_for(terms: Terms, key: Key) -> Grid:
    """The grid with one of the keys of a `Placing`."""
    if key in terms.tables.grids:
        return terms.tables.grids[key]
    process, (start, way, life, interval, options, *shares) = terms.process, key
    ends, usual = np.array([start, start + way]), _surrogate(terms)
    new, limit = (usual.scale.wear(ends) if usual else ends).tolist()
    surrogate = process.outline((new, limit))
    if surrogate is None:
        spread, rate = min((process.fleet_life() or (0.0, 0.0))[1], 0.15), way / life
        wear = Wiener(rate=rate, rate_sd=rate * spread, sigma=0.1 * way / life**0.5)
        surrogate = SurrogateModel(wear)
    # A batch repeats the last price of each list, to the length of the longest.
    while len(shares) > 1 and shares[-1] == shares[-2]:
        shares.pop()
    end = End(limit, hazard=process.end.hazard, is_threshold=process.end.is_threshold)
    problem = Problem(surrogate, process.effect, end, new, interval, int(options), tuple(shares))
    return terms.tables.grids.setdefault(key, Grid(problem))


def _surrogate(terms: Terms) -> SurrogateModel | None:
    return terms.process.outline(_usual_ends(terms))


def _usual_ends(terms: Terms) -> tuple[float, float]:
    limit = terms.process.limit
    return _new(limit if terms.baseline is None else terms.baseline, limit), limit


def _new(level: Numbers, limit: Numbers) -> Numbers:
    """An asset may be unread yet, or past its limit from the first."""
    return where(level < limit, level, limit - abs(limit) - (limit == 0))


def _even_pace(terms: Terms, now: Situation, left: Array, step: Array) -> tuple[Numbers, Array]:
    """A typical life, and guesses at the pace of linear wear that would end when this one does."""
    process, life = terms.process, now.life
    if process.end.hazard is not None:
        life = process.wear_life(now.belief, now.age)
    early, median, late = life.quantiles(_QUARTILES).T
    fleet = process.fleet_life()
    # With no knowledge of the fleet, the next asset is taken to last as long as this one.
    lived = np.clip((now.age + median)[now.owner] / step, 2, _MOST_INSPECTIONS)
    typical = fleet[0] if fleet else step * _rung(lived, 1)
    guesses = np.exp(NORMAL_NODES[:, None] * (np.log(late / early) / 1.35))
    left = np.maximum(left, 0.02 * (not process.end.is_threshold))
    return typical, left * typical / median * guesses


def _options(terms: Terms, now: Situation) -> Numbers:
    """How many of the multiples of its interval each asset may choose from."""
    if not isinstance(terms.schedule, ByCost):
        return 1
    shortest, longest = terms.schedule.bounds(np.full(now.count, now.inspect_every), 1.0, 16.0)
    return (MULTIPLES[:, None] * shortest <= longest * (1 + 1e-9)).sum(axis=0)


def _rung(values: Array, per_octave: int, unit: Numbers = 1.0) -> Numbers:
    return unit * np.exp2(np.rint(per_octave * np.log2(values / unit + 1e-100)) / per_octave)
