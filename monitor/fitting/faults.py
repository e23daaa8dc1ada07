"""Takes a sensor's faults out of a history. One -9999 outweighs a thousand true readings."""

import numpy as np

from monitor.errors import InputError
from monitor.fitting.lives import Life
from monitor.wear.base import Array

# A wild value is this many times the history's own levels away from them.
_WILD = 10.0
# A spike leaves both neighbours by this share of the way to failure, and by this many large steps.
_SPIKE_SHARE, _SPIKE_STEPS = 0.3, 8.0
_SHOWN = 3


def without_faults(
    lives: list[Life], threshold: float | None, valid_range: tuple[float, float] | None
) -> tuple[list[Life], list[str]]:
    """The lives, and a note of what was left out."""
    values = np.concatenate([life.readings[1] for life in lives])
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    way = 4 * (high - low) if threshold is None else abs(threshold - middle) + high - low
    size = _WILD * max(abs(middle), way)
    steps = np.abs(np.concatenate([np.diff(life.readings[1]) for life in lives]))
    if not steps.size or not size > 0:
        return lives, []
    spike = max(_SPIKE_SHARE * way, _SPIKE_STEPS * np.quantile(steps, 0.85))
    kept, faults = [], []
    for life in lives:
        off = life.values - middle
        wild = np.abs(off) > size
        # What stays far past the threshold, to the end or to a PM, may be a real failure.
        absurd = threshold is not None and off * (threshold - middle) < 0
        faulty = (wild & (absurd | _comes_back(wild, life.pms))) | _spikes(life.values, spike)
        if valid_range is not None:
            faulty |= (life.values < valid_range[0]) | (life.values > valid_range[1])
        faults += [(life, row) for row in np.flatnonzero(faulty)]
        if (~faulty & ~life.pms).any():
            kept.append(life.only(~faulty) if faulty.any() else life)
    if not kept:
        raise InputError("No reading is inside the type's `valid_range`. Check it, and its unit.")
    if not faults:
        return lives, []
    shown = ", ".join(
        f"{life.values[row]:g} of {life.asset!r} at age {life.ages[row]:g}"
        for life, row in faults[:_SHOWN]
    )
    note = f"Left out {len(faults)} of {len(values)} readings as faults of a sensor: {shown}"
    return kept, [note + (", …" if len(faults) > _SHOWN else ".")]


def _comes_back(wild: Array, pms: Array) -> Array:
    """Whether the next row that is not wild is a reading."""
    others = np.flatnonzero(~wild)
    following = np.searchsorted(others, np.arange(len(wild)))
    return np.asarray(np.append(~pms[others], False)[following])


def _spikes(values: Array, least: float) -> Array:
    """Beside a PM, whose value is NaN, nothing is a spike."""
    up, down = values[1:-1] - values[:-2], values[1:-1] - values[2:]
    height = np.minimum(np.abs(up), np.abs(down))
    found = np.zeros(len(values), bool)
    found[1:-1] = (height > least) & (np.abs(up - down) < 0.5 * height)
    return found
