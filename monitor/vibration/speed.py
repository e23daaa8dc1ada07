"""The shaft's true speed, from its harmonics near the stated one."""

from typing import NamedTuple

import numpy as np

from monitor.vibration.spectra import Spectra, Spectrum, floor_of
from monitor.wear.base import Array

# A nameplate's speed, or a drive's set point, is seldom further off than this.
NAMEPLATE = 0.09
# The higher a harmonic, the likelier that another line falls on it by chance.
_HARMONICS = np.arange(1, 7)
_WEIGHTS = 1 / _HARMONICS
# Noise passes this many times its mean power in one bin of 20,000.
_LINE = 10.0
# The evidence of one line at the shaft's speed with 50 times the power of the noise.
_ENOUGH = float(np.log(50 / _LINE))
# What a speed at the edge of the range must show beyond one at its middle.
_DOUBT = 2.0


class Speed(NamedTuple):
    """A shaft's speed in Hz. Unless it is `seen` in the record, it is only the stated one."""

    hertz: float
    seen: bool


def true_speed(spectra: Spectra, stated: float) -> Speed:
    """The speed near `stated` whose harmonics stand out most, in the velocity and the envelope."""
    step = spectra.velocity.step
    offsets = np.linspace(-1, 1, int(4 * NAMEPLATE * stated / step * len(_HARMONICS)) | 1)
    speeds = stated * (1 + NAMEPLATE * offsets * (len(offsets) > 1))
    bins = np.rint(np.outer(_HARMONICS, speeds / step)).astype(int)
    sources = [spectrum for spectrum in (spectra.velocity, spectra.envelope) if spectrum]
    heights = np.array([_heights(spectrum, bins, stated) for spectrum in sources])
    evidence = _WEIGHTS @ heights.sum(axis=0) - _DOUBT * offsets**2
    best = int(evidence.argmax())
    # High harmonics alone fit too many speeds.
    if evidence[best] < _ENOUGH or not heights[:, :2, best].any():
        return Speed(stated, False)
    found, weights = [], []
    for source, row in zip(*np.nonzero(heights[:, :, best]), strict=True):
        order, near = row + 1, (row + 1) * speeds[best]
        found.append(sources[source].peak(near - step, near + step) / order)
        weights.append(order * heights[source, row, best] ** 2)
    # The weighted median, since one of the lines may be another's.
    rank = np.argsort(found)
    summed = np.cumsum(np.array(weights)[rank])
    return Speed(float(found[rank[np.searchsorted(summed, summed[-1] / 2)]]), True)


def _heights(spectrum: Spectrum, bins: Array, stated: float) -> Array:
    """The logarithm of how far each of these bins passes for a line, or zero."""
    width = max(int(stated / spectrum.step), 16)
    power = spectrum.power[: int(bins.max()) + width]
    # What lies 50 dB under the strongest line may be no more than its leakage.
    floor = np.maximum(floor_of(power, width), 1e-5 * spectrum.power[3:].max() + 1e-300)
    heights = np.append(np.log(np.maximum(power / floor / _LINE, 1)), 0)
    return np.asarray(heights[np.minimum(bins, len(power))])
