"""A record's plain statistics, and the flaws that make some of its figures worthless."""

import math
from typing import NamedTuple

import numpy as np

from monitor.vibration.samples import BLOCK, Acceleration
from monitor.vibration.spectra import Spectrum
from monitor.wear.base import Array

# Fewer samples than this at the limit may be chance.
_AT_THE_LIMIT = 8
# A machine that runs at 300 rpm or more shakes more than this, in g and in mm/s. A cheap sensor's
# own noise stays under both.
_STILL_G, _STILL_VELOCITY, _SLOW = 0.02, 0.15, 5.0


class Moments(NamedTuple):
    """Of the acceleration about its mean, in g. The kurtosis of noise is 3."""

    rms: float
    peak: float
    kurtosis: float


def moments_of(record: Acceleration) -> Moments | None:
    """None if the record does not vary."""
    if record.samples.min() == record.samples.max():
        return None
    mean = sum(block.sum() for block in record.blocks()) / record.count
    second = fourth = peak = 0.0
    for block in record.blocks():
        block -= mean
        block *= block
        second, fourth, peak = second + block.sum(), fourth + block @ block, max(peak, block.max())
    if not fourth > 1e-100:
        return None
    kurtosis = float(fourth * record.count / second**2)
    return Moments(math.sqrt(second / record.count), math.sqrt(peak), kurtosis)


def clipped_share(samples: Array) -> float:
    """The share of the samples that pile up at the sensor's limit, on either side."""
    low, high = float(samples.min()), float(samples.max())
    piled = _piled_up(samples, high, low) + _piled_up(samples, low, high)
    return piled / len(samples)


def _piled_up(samples: Array, limit: float, other: float) -> int:
    blocks = [samples[start : start + BLOCK] for start in range(0, len(samples), BLOCK)]
    counts = [int(np.count_nonzero(block == limit)) for block in blocks]
    if sum(counts) < _AT_THE_LIMIT:
        return 0
    block = blocks[counts.index(max(counts))]
    depths = np.abs(block.astype(float) - limit) / abs(other - limit)
    at = depths == 0
    steps = np.unique(depths[~at & (depths < 0.25)].round(5))
    # The top of a coarsely rounded wave holds no more samples than the steps just under it.
    beneath = np.count_nonzero(~at & (depths <= max(0.005, *steps[:3] + 1e-5, 0)))
    # A tone in step with the sampling has few values, and comes back to its top one without staying.
    stays = (at[2:] & at[1:-1] & at[:-2]).any()
    return sum(counts) if max(counts) > beneath and (stays or len(steps) > 32) else 0


def is_still(moments: Moments, velocity: float | None, shaft: float | None) -> bool:
    """Whether the record holds only a sensor's noise. A slow machine may be as quiet as that."""
    quiet = moments.rms < _STILL_G and velocity is not None and velocity < _STILL_VELOCITY
    return quiet and moments.kurtosis < 4 and (shaft is None or shaft >= _SLOW)


def is_loose(velocity: Spectrum, overall: float) -> bool:
    """Whether a "ski slope" makes up much of the velocity.

    A sensor that rocks, or whose cable is bad, drifts and jumps. Its acceleration's noise then rises
    toward 0 Hz, where that of a machine falls.
    """
    if velocity.step > 2:
        return False
    low, high = _noise(velocity, 5, 25), _noise(velocity, 100, 1000)
    # What noise of that density, falling as that of a drift, adds up to from 10 Hz on.
    drift = math.sqrt(low * 15**2 / (3 * 10**3) / velocity.step)
    return low > 30 * high and drift > overall / 3


def _noise(velocity: Spectrum, low: float, high: float) -> float:
    """The acceleration's power in a bin, over 4π², by the lower quartile, which no tone moves."""
    power = velocity.between(low, high)
    hertz = (math.ceil(low / velocity.step) + np.arange(len(power))) * velocity.step
    quartile = np.partition(power * hertz**2, len(power) // 4)[len(power) // 4]
    return float(quartile) / math.log(4 / 3)
