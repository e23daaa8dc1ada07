"""The Kalman filter that every model shares, as plain functions of a Gaussian belief."""

from typing import NamedTuple

import numpy as np

from monitor.wear.base import TINY, Array
from monitor.wear.elementwise import maximum


class Gaussian(NamedTuple):
    """Means and covariances of three things, one entry for each asset.

    The pace is the wear rate over that of a typical unit. The anchor is the level
    down to which a PM can remove wear.
    """

    level: Array
    pace: Array
    anchor: Array
    level_var: Array
    pace_var: Array
    anchor_var: Array
    level_pace: Array
    level_anchor: Array
    pace_anchor: Array


FIELDS = len(Gaussian._fields)
LEVEL, PACE, _, LEVEL_VAR, PACE_VAR = range(5)


def new(level: Array, level_var: Array, pace: Array | float, pace_var: Array | float) -> Gaussian:
    """The belief at the start of a life, whose level is its anchor."""
    zero = np.zeros_like(level)
    return Gaussian(level, zero + pace, level, level_var, zero + pace_var, zero, zero, zero, zero)


def predict(state: Gaussian, gain: Array, variance: Array) -> Gaussian:
    """After a stretch in which a typical unit wears by `gain`, give or take `variance`."""
    level_pace = state.level_pace + gain * state.pace_var
    return Gaussian(
        state.level + gain * state.pace,
        state.pace,
        state.anchor,
        state.level_var + gain * (state.level_pace + level_pace) + variance,
        state.pace_var,
        state.anchor_var,
        level_pace,
        state.level_anchor + gain * state.pace_anchor,
        state.pace_anchor,
    )


def correct(
    state: Gaussian, wear: Array, noise_var: Array | float
) -> tuple[Gaussian, Array, Array]:
    """The belief after a reading, with the innovation and its variance."""
    innovation = wear - state.level
    variance = state.level_var + noise_var + TINY
    pace_gain = state.level_pace / variance
    anchor_gain = state.level_anchor / variance
    # Written so that an exact reading becomes the level, even where none was in doubt.
    kept = noise_var / variance
    corrected = Gaussian(
        wear - kept * innovation,
        state.pace + pace_gain * innovation,
        state.anchor + anchor_gain * innovation,
        kept * state.level_var,
        maximum(state.pace_var - pace_gain * state.level_pace, 0.0),
        state.anchor_var - anchor_gain * state.level_anchor,
        kept * state.level_pace,
        kept * state.level_anchor,
        state.pace_anchor - pace_gain * state.level_anchor,
    )
    return corrected, innovation, variance


def shift(state: Gaussian, wear: Array, noise_var: Array | float) -> Gaussian:
    """Takes a reading as the level after a jump, which says nothing of the pace."""
    zero = np.zeros_like(state.level)
    return state._replace(
        level=zero + wear, level_var=zero + noise_var, level_pace=zero, level_anchor=zero
    )


def scale_pace(state: Gaussian, factor: float, factor_var: float) -> Gaussian:
    """After a PM has multiplied the rate by an uncertain factor (Zhang, Gaudoin and Xie, 2015)."""
    return Gaussian(
        state.level,
        factor * state.pace,
        state.anchor,
        state.level_var,
        (factor * factor + factor_var) * state.pace_var + factor_var * state.pace * state.pace,
        state.anchor_var,
        factor * state.level_pace,
        state.level_anchor,
        factor * state.pace_anchor,
    )


def merge(one: Gaussian, other: Gaussian, share: Array) -> Gaussian:
    """The belief with the moments of a mixture, in which `other` has this share."""
    apart = Gaussian(*(second - first for first, second in zip(one, other, strict=True)))
    level, pace, anchor = apart[:3]
    pairs = (
        level * level,
        pace * pace,
        anchor * anchor,
        level * pace,
        level * anchor,
        pace * anchor,
    )
    means = (first + share * step for first, step in zip(one[:3], apart[:3], strict=True))
    spreads = (
        first + share * (step + (1 - share) * pair)
        for first, step, pair in zip(one[3:], apart[3:], pairs, strict=True)
    )
    return Gaussian(*means, *spreads)
