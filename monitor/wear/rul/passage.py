"""When a Wiener process with a curved, uncertain drift first reaches the threshold.

The closed form of Si et al. (2012) is the first term of the Volterra equation of
Buonocore, Nobile and Ricciardi (1987). Here that term is averaged over the belief,
and the equation is solved for the assets whose first term is not enough.
"""

from functools import partial

import numpy as np
from scipy.special import ndtr

from monitor.wear.base import TINY, Array
from monitor.wear.elementwise import (
    Numbers,
    anywhere,
    asinh,
    by_asset,
    clip,
    log,
    maximum,
    minimum,
    rows_where,
    sqrt,
    where,
)
from monitor.wear.rul.grid import LATEST, grid
from monitor.wear.rul.life import RemainingLife, from_density
from monitor.wear.rul.survivor import given_survival
from monitor.wear.rul.volterra import earlier_crossings
from monitor.wear.trends import Linear, Trend, time_to_gain

_NODES = 49
_PAPER_NODES = 385
# An exact density has mass 1. The closed form is kept while its mass is this close.
_MASS_ERROR = 0.004
# Diffusion alone ends all but 0.25 % of lives within this many of its own time scales.
_DIFFUSION_TAIL = 1e5
_EARLIEST = 3e-10
# The first results of `_prepare` are needed at every node.
_AT_NODES = 15
_ROOT_TWO_PI = float(np.sqrt(2 * np.pi))
# The grid runs from this many standard deviations short of the threshold to this many past it.
_SHORT, _PAST = 5.0, 3.5


def first_passage(
    belief: Array,
    age: Array,
    limit: Numbers,
    limit_var: Numbers,
    trend: Trend,
    sigma_squared: Numbers,
    plug_in: bool,
) -> RemainingLife:
    """With `plug_in`, equation (2) of Zhang, Gaudoin and Xie (2015), clipped and normalised."""
    curved = not isinstance(trend, Linear)
    nodes = _PAPER_NODES if plug_in else _NODES
    prepare = partial(_prepare, trend, nodes, plug_in)
    table = by_asset(prepare, belief, age, limit, limit_var, sigma_squared)
    # Spread over the nodes once: numpy is much quicker on arrays of one shape.
    (
        age, worn, gap, gap_var, pace, pace_var, level_pace, diffusion,
        centre, width, first, stride, weight, fixed_var, growing_var,
    ) = table[:_AT_NODES, :, None].repeat(nodes, 2)  # fmt: skip
    positive, most_scaling, units = table[_AT_NODES], table[_AT_NODES + 1], table[_AT_NODES + 2 :]
    times, stretch = grid(centre, width, first, stride, nodes)
    steps = times * stretch * weight

    ages = age + times
    wear = trend.wear(ages)
    gain, slope = wear - worn, trend.slope(ages, wear)
    covariance = level_pace + gain * pace_var
    own_var = gap_var + diffusion * times
    variance = own_var + gain * (level_pace + covariance)
    short = gap - gain * pace
    pull = short / variance
    height = np.exp(-0.5 * short * pull) * steps / np.sqrt(variance)

    # The pace of a path that is at the threshold at that time.
    pace_there = pace + covariance * pull
    push = slope * pace_there + diffusion * pull
    rows = rows_where(positive)
    if curved or rows is not None:
        pace_var_there = (fixed_var + growing_var * times) / variance
    if rows is not None:
        # The pace may well be near zero, and only its positive part counts.
        sd = np.sqrt(pace_var_there[rows]) + 1e-100
        margin = pace_there[rows] / sd
        at_zero = np.exp(-0.5 * margin * margin) * sd * (1 / _ROOT_TWO_PI)
        tilt = (slope - diffusion * gain / own_var)[rows]
        push[rows] = (push[rows] * ndtr(margin) + tilt * at_zero) / positive[rows, None]
    mass = height * push

    if curved and not plug_in:
        path = (times, gain, slope, steps, pace_there, pace_var_there)
        _take_out_second_crossings(mass, path, units, most_scaling)
    return from_density(times, np.maximum(mass, 0.0))


def _take_out_second_crossings(
    mass: Array, path: tuple[Array, ...], units: Array, most_scaling: Array
) -> None:
    """In place, for the assets whose closed form is too far from a mass of 1."""
    excess = np.add.reduce(mass, 1) - 1.0
    rows = rows_where(np.abs(excess) > _MASS_ERROR)
    if rows is None:
        return
    scaled = np.array(path)
    scaled[:4] /= units[..., None]
    taken = earlier_crossings(mass[rows], scaled[:, rows])
    # What error is left lies in that term, so it is scaled to make the mass exactly 1.
    twice = np.maximum(taken, 0.0)
    share = (excess[rows] - np.add.reduce(taken, 1)) / (np.add.reduce(twice, 1) + 1e-100)
    most = most_scaling[rows]
    mass[rows] -= taken + twice * clip(share, -most, most)[:, None]


def _prepare(
    trend: Trend,
    nodes: int,
    plug_in: bool,
    belief: Numbers,
    age: Numbers,
    limit: Numbers,
    limit_var: Numbers,
    diffusion: Numbers,
) -> tuple[Numbers, ...]:
    """All that is the same at every node of an asset's grid, as `first_passage` unpacks it."""
    gap, gap_var, pace, pace_var, level_pace = given_survival(belief, limit, limit_var, plug_in)
    worn, pace_sd = trend.wear(age), sqrt(pace_var)
    centre, width, first, last = _place_grid(
        trend, age, worn, gap, gap_var, pace, pace_sd, diffusion
    )
    stride = (last - first) / (nodes - 1)
    scatter = sqrt(diffusion * centre)
    # The chance of a pace above zero, or 0 where that is as good as certain.
    doubtful = pace < 4.0 * pace_sd
    positive = (
        where(doubtful, ndtr(pace / (pace_sd + 1e-100)), 0.0) if anywhere(doubtful) else 0.0 * pace
    )
    # An asset that may be past the threshold already has a mass under 1, and must keep it.
    most_scaling = 0.5 * (gap > 4.0 * sqrt(gap_var))
    return (
        age, worn, gap, gap_var, pace, pace_var, level_pace, diffusion + 0.0 * age,
        centre, width, first, stride, width * stride / _ROOT_TWO_PI,
        maximum(pace_var * gap_var - level_pace * level_pace, 0.0), pace_var * diffusion,
        positive, most_scaling,
        # The units of time, gain, slope and step for the integral term.
        centre, scatter, scatter / centre, centre,
    )  # fmt: skip


def _place_grid(
    trend: Trend,
    age: Numbers,
    worn: Numbers,
    gap: Numbers,
    gap_var: Numbers,
    pace: Numbers,
    pace_sd: Numbers,
    diffusion: Numbers,
) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """The centre, the width, and the first and last u of a grid that holds the failures."""
    usual, gap_sd = maximum(pace, pace_sd), sqrt(gap_var)
    slow, fast = maximum(pace - 3.5 * pace_sd, 0.002 * usual), pace + 4.5 * pace_sd

    reach = sqrt(gap * gap + gap_var)
    latest = reach * reach * (_DIFFUSION_TAIL / diffusion)
    centre = minimum(time_to_gain(trend, age, worn, reach / usual), 0.1 * latest)
    # Close to the threshold, the trend matters only once it outruns the diffusion.
    scatter = sqrt(0.25 * diffusion * centre)
    if anywhere(scatter > reach):
        reach = maximum(reach, scatter)
        centre = minimum(time_to_gain(trend, age, worn, reach / usual), 0.1 * latest)
    wear = trend.wear(age + centre)
    gain, own_var = wear - worn, gap_var + diffusion * centre
    rise, spread = usual * trend.slope(age + centre, wear) * centre + TINY, gain * pace_sd
    width = clip(2.0 * sqrt(own_var + spread * spread) / rise, 1e-7, 2.0)
    if not isinstance(trend, Linear):
        width = minimum(width, maximum(2.0 * usual * gain / rise, 1e-7))

    # Before `first`, neither drift nor diffusion can have used up its share of the gap.
    room = maximum(gap - _SHORT * gap_sd, 0.0)
    share = minimum(_SHORT * (sqrt(own_var) - gap_sd) / (room + 1e-100), 1.0)
    share = share / (1.0 + 0.25 * share)
    sd = gap_sd + share * room / _SHORT
    by_drift = time_to_gain(trend, age, worn, (1.0 - share) * room / fast)
    first = minimum((sd * sd - gap_var) / diffusion, by_drift)

    def surely_past(time: Numbers) -> Numbers:
        """When a slow unit's trend clears the threshold, by the scatter that it has at `time`."""
        margin = _PAST * sqrt(gap_var + diffusion * time)
        return time_to_gain(trend, age, worn, (gap + margin) / slow)

    soon = maximum(surely_past(centre), centre)
    trial = soon * minimum(soon / centre, 1e4) * 1.2
    last = surely_past(trial)
    if anywhere(last > trial):
        last = where(last > trial, surely_past(latest), last)
    last = minimum(last, latest)

    first = asinh(minimum(log(maximum(first / centre, _EARLIEST)) / width, -0.6))
    last = asinh(maximum(minimum(log(last / centre), LATEST) / width, 0.6))
    return centre, width, first, last
