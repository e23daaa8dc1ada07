"""When a Wiener process with a curved, uncertain drift first reaches the threshold.

The closed form of Si et al. (2012) is the first term of the Volterra equation of
Buonocore, Nobile and Ricciardi (1987). Here that term is averaged over the belief,
and the equation is solved for the assets whose first term is not enough.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from monitor.wear.base import TINY, Array, clip
from monitor.wear.life import RemainingLife, bracket, from_crossing, grid
from monitor.wear.trends import Linear, Trend, time_to_gain

_NODES = 49
_PAPER_NODES = 385
_SOURCE_STRIDE = 3
_KERNELS, _ROUNDS = 32, 5
# An exact density has mass 1. The closed form is kept while its mass is this close.
_MASS_ERROR = 0.004
_ROOT_TWO_PI = float(np.sqrt(2 * np.pi))
# Diffusion alone ends all but 0.25 % of lives within this many of its own time scales.
_DIFFUSION_TAIL = 1e5


class Start(NamedTuple):
    """Where each asset stands, as columns."""

    age: Array
    gap: Array
    gap_var: Array
    pace: Array
    pace_var: Array
    level_pace: Array


def still_running(
    age: Array, gap: Array, gap_var: Array, pace: Array, pace_var: Array, level_pace: Array
) -> Start:
    """The belief, given that the asset has not failed and that wear does not run backwards."""
    if gap.min() <= 0 or pace.min() <= 0:
        # Only the part above zero counts. Give a half-normal that part's mean.
        gap_shrink, pace_shrink = _shrink(gap, gap_var), _shrink(pace, pace_var)
        gap_var, pace_var = gap_var * gap_shrink**2, pace_var * pace_shrink**2
        level_pace = level_pace * gap_shrink * pace_shrink
        gap, pace = np.maximum(gap, 1e-60), np.maximum(pace, 1e-9)
    return Start(*np.array([age, gap, gap_var, pace, pace_var, level_pace])[:, :, None])


def _shrink(mean: Array, variance: Array) -> Array:
    depth = np.maximum(-mean, 0.0) / np.sqrt(variance + 1e-200)
    return 1.6 / (depth + np.sqrt(depth * depth + 2.56))


def first_passage(
    start: Start, trend: Trend, sigma_squared: Array | float, *, closed_form: bool = False
) -> RemainingLife:
    """With `closed_form`, equation (2) of Zhang, Gaudoin and Xie (2015), clipped and normalised."""
    age, gap, gap_var, pace, pace_var, level_pace = start
    worn = trend.wear(age)
    pace_sd = np.sqrt(pace_var)
    times, steps = _times(start, trend, sigma_squared, worn, pace_sd, closed_form)

    ages = age + times
    wear = trend.wear(ages)
    gain, slope = wear - worn, trend.slope(ages, wear)
    covariance = level_pace + gain * pace_var
    own_var = gap_var + sigma_squared * times
    variance = own_var + gain * (level_pace + covariance)
    short = gap - gain * pace
    pull = short / variance
    height = np.exp(-0.5 * short * pull) * steps / np.sqrt(variance)

    # The pace of a path that is at the threshold at that time.
    pace_there = pace + covariance * pull
    pace_var_there = np.maximum(pace_var * own_var - level_pace * level_pace, 0.0) / variance
    push = slope * pace_there + sigma_squared * pull
    doubtful = (pace < 4.0 * pace_sd)[:, 0]
    if doubtful.any():
        rows = slice(None) if doubtful.all() else doubtful
        sd = np.sqrt(pace_var_there[rows]) + 1e-100
        margin = clip(pace_there[rows] / sd, -30.0, 30.0)
        density_at_zero = np.exp(-0.5 * margin * margin) * (sd / _ROOT_TWO_PI)
        tilt = (slope - sigma_squared * gain / own_var)[rows]
        kept = ndtr(pace[rows] / pace_sd[rows])
        push[rows] = (push[rows] * ndtr(margin) + tilt * density_at_zero) / kept
    mass = height * push * (1 / _ROOT_TWO_PI)

    if not closed_form and not isinstance(trend, Linear):
        poor = np.abs(mass.sum(axis=1) - 1.0) > _MASS_ERROR
        if poor.any():
            rows = slice(None) if poor.all() else poor
            path = (mass, times, steps, gain, slope, pace_there, pace_var_there)
            taken = _earlier_crossings(float(sigma_squared), *(part[rows] for part in path))
            # What error is left lies in that term, so it is scaled to make the mass exactly 1.
            excess = mass[rows].sum(axis=1, keepdims=True) - 1.0 - taken.sum(axis=1, keepdims=True)
            counted_twice = np.maximum(taken, 0.0)
            share = excess / (counted_twice.sum(axis=1, keepdims=True) + TINY)
            mass[rows] -= (
                taken + counted_twice * clip(share, -0.5, 0.5) * (gap * gap > 16 * gap_var)[rows]
            )
    return from_crossing(times, _integrate(np.maximum(mass, 0.0)))


def _times(
    start: Start,
    trend: Trend,
    sigma_squared: Array | float,
    worn: Array,
    pace_sd: Array,
    fine: bool,
) -> tuple[Array, Array]:
    age, gap, gap_var, pace, pace_var, _ = start
    usual = np.maximum(pace, pace_sd)
    slow = np.maximum(pace - 3.5 * pace_sd, 0.002 * usual)
    reach = np.sqrt(gap * gap + gap_var)
    latest = reach * reach * (_DIFFUSION_TAIL / sigma_squared)
    centre = np.minimum(time_to_gain(trend, age, worn, reach / usual), 0.1 * latest)
    # Close to the threshold, the trend matters only once it outruns the diffusion.
    reach = np.maximum(reach, np.sqrt(0.25 * sigma_squared * centre))
    centre = np.minimum(time_to_gain(trend, age, worn, reach / usual), 0.1 * latest)
    wear = trend.wear(age + centre)
    gain = wear - worn
    spread = np.sqrt(gap_var + sigma_squared * centre + gain * gain * pace_var)
    rise = usual * trend.slope(age + centre, wear) * centre
    width = clip(2.0 * spread / (rise + TINY), 1e-7, 2.0)
    if not isinstance(trend, Linear):
        width = np.minimum(width, np.maximum(2.0 * usual * gain / (rise + TINY), 1e-7))
    fast = pace + 4.5 * pace_sd

    def outside(times: Array) -> tuple[Array, Array]:
        gain = trend.wear(age + times) - worn
        sd = np.sqrt(gap_var + sigma_squared * times)
        return gap - fast * gain > 5.0 * sd, (slow * gain - gap > 3.5 * sd) | (times > latest)

    first, last = bracket(centre, width, outside, earliest=-22.0)
    return grid(centre, width, first, last, _PAPER_NODES if fine else _NODES)


def _earlier_crossings(
    sigma_squared: float,
    mass: Array,
    times: Array,
    steps: Array,
    gain: Array,
    slope: Array,
    pace: Array,
    pace_var: Array,
) -> Array:
    """The part of the closed form that is owed to paths that had reached the threshold before.

    Exact for a known pace. An uncertain one is conditioned on the earlier crossing alone.
    """
    # In single precision and a few assets at a time, the kernel stays in the processor's cache.
    # Each asset's own scales keep it within that precision's range.
    unit = times[:, _NODES // 2, None]
    scatter = np.sqrt(sigma_squared * unit)
    pace = np.maximum(pace, 0.0)
    weight = steps / unit * (_SOURCE_STRIDE / _ROOT_TWO_PI)
    scaled = (times / unit, gain / scatter, slope * unit / scatter, weight, pace, pace_var)
    table = clip(np.array(scaled), -1e9, 1e9).astype(np.float32)
    taken = np.empty_like(mass)
    for start in range(0, len(mass), _KERNELS):
        rows = slice(start, start + _KERNELS)
        time, wear, speed, step = table[:4, rows, None, :]
        then, worn, _, _, rate, doubt = table[:, rows, ::_SOURCE_STRIDE, None]
        lag, rise = np.maximum(time - then, 0), np.maximum(wear - worn, 0)
        square = rise * rise
        precision = 1 / (lag + doubt * square + np.float32(1e-12))
        kernel = np.exp(np.maximum(square * precision * (rate * rate / -2), np.float32(-40)))
        kernel *= (speed * lag - rise) * precision * np.sqrt(precision)
        kernel *= rate * step
        first = mass[rows, None, ::_SOURCE_STRIDE].astype(np.float32)
        sources, among_sources = first, np.ascontiguousarray(kernel[:, :, ::_SOURCE_STRIDE])
        for _ in range(_ROUNDS):
            sources = first - sources @ among_sources
        taken[rows] = (sources @ kernel)[:, 0]
    return taken


def _integrate(mass: Array) -> Array:
    """The running trapezoid sum, with the end correction of Euler and Maclaurin."""
    cdf = np.add.accumulate(mass, axis=1) - 0.5 * mass
    cdf[:, 1:-1] -= np.minimum((mass[:, 2:] - mass[:, :-2]) * (1 / 24), 0.6 * cdf[:, 1:-1])
    return cdf
