"""The spectra of a record: of its velocity, of its envelope, and of its impacts in each band.

A long record is cut into segments whose spectra are averaged (Welch, 1967), which bounds the memory.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from monitor.vibration.samples import Acceleration, G
from monitor.wear.base import Array

# Over more turns, the wander of an ordinary drive smears a line across bins, and nothing is gained.
_TURNS, _LEAST_SECONDS, _LONGEST = 128, 2.0, 2**21
# The band of the `envelope` indicator, in Hz. It is fixed, so that records can be compared.
ENVELOPE_BAND = (500.0, 10_000.0)
# The lowest band that is searched for impacts starts above this, in Hz. Below are the shaft's own tones.
_LOWEST_BAND = 300.0
# The spectrum is flattened over this many Hz, which is less than the width of a resonance.
_FLATTEN_OVER = 100.0
# A tone is cut to this many times the power around it. A few tones then count for little, and
# the hundreds that strictly regular impacts make still add up.
_TONE_CAP = 10.0
# Flattening lifts nothing that is 70 dB under the mean: only rounding and leakage lie there.
_DYNAMIC_RANGE = 1e-7
# The share of a segment that is faded at each end. A cut edge would pass for an impact.
_FADE = 0.04


@dataclass(frozen=True)
class Spectrum:
    """Mean squares in bins of `step` Hz. Under its Hann window, a tone fills four bins."""

    power: Array
    step: float

    @property
    def top(self) -> float:
        """Its highest frequency."""
        return (len(self.power) - 1) * self.step

    def between(self, low: float, high: float) -> Array:
        """The bins from one frequency to another."""
        return self.power[max(math.ceil(low / self.step), 0) : math.floor(high / self.step) + 1]

    def level(self, frequency: float) -> float:
        """The RMS of the line at this frequency."""
        return math.sqrt(self.between(frequency - 2 * self.step, frequency + 2 * self.step).sum())

    def peak(self, low: float, high: float) -> float:
        """The frequency of the highest line in this range, to a fraction of a bin."""
        first = min(max(round(low / self.step), 1), len(self.power) - 2)
        last = min(max(round(high / self.step), first), len(self.power) - 2)
        at = first + int(self.power[first : last + 1].argmax())
        left, middle, right = map(math.sqrt, self.power[at - 1 : at + 2].tolist())
        # Exact for one tone under a Hann window (Grandke, 1983).
        return (at + 2 * (right - left) / (left + 2 * middle + right or 1)) * self.step


@dataclass(frozen=True)
class Modulation:
    """How the power in each band beats: its squared envelope spectrum (Randall and Antoni, 2011).

    `power` has a row for each of `bands`, and holds the square of the depth of modulation. Its bins
    of `step` Hz are half as wide as the record resolves. `chance` is what noise alone gives each row.
    """

    power: Array
    step: float
    bands: list[tuple[float, float]]
    chance: Array


@dataclass(frozen=True)
class Spectra:
    """Of a record's velocity in mm/s, its envelope in g, and its impacts.

    A record that is sampled too slowly has no envelope, and may have no band for impacts.
    """

    velocity: Spectrum
    envelope: Spectrum | None
    modulation: Modulation | None


def spectra_of(record: Acceleration, shaft: float | None, reach: float, size: float) -> Spectra:
    """The shaft's speed and the `reach` of the modulation are in Hz. `size` is the record's RMS."""
    seconds = max(_TURNS / shaft if shaft else 0, _LEAST_SECONDS)
    length = _fast_length(int(min(record.count, seconds * record.rate, _LONGEST)))
    segments = math.ceil(record.count / length - 0.1)
    step, nyquist = record.rate / length, record.rate / 2
    bands = _bands(nyquist, step)
    lines = int(min(reach, nyquist / 2) / step) + 2
    has_envelope = nyquist >= 2 * ENVELOPE_BAND[0] and ENVELOPE_BAND[0] > 8 * step
    velocity = envelope = impacts = np.zeros(1, np.float32)
    for start in np.linspace(0, record.count - length, segments).astype(int).tolist():
        part = record.part(start, length)
        # Single precision is twice as quick, and is enough once the offset and the scale are gone.
        part -= part.mean()
        signal = (part / size).astype(np.float32)
        velocity = velocity + _integrated(signal)
        whole = fft.rfft(signal * _window(length, 0, _FADE))
        if has_envelope:
            low, high = (int(edge / step) for edge in ENVELOPE_BAND)
            envelope = envelope + _envelope(whole[low:high], lines, length)
        if bands:
            flat = _flattened(whole, max(int(_FLATTEN_OVER / step), 32))
            impacts = impacts + _modulation([flat[low:high] for low, high in bands], lines)
    share = np.float64(size**2 / segments)
    if len(bands) > 1:
        bands.insert(0, (bands[-1][0], bands[0][1]))
    in_hertz = [(low * step, high * step) for low, high in bands]
    chance = np.array([4.0 / (high - low) for low, high in bands], np.float32)
    return Spectra(
        Spectrum(velocity * (share * (G / record.rate) ** 2), step),
        Spectrum(envelope * share, step) if has_envelope else None,
        Modulation(impacts / segments, step / 2, in_hertz, chance) if bands else None,
    )


def floor_of(power: Array, width: int) -> Array:
    """The mean power of the noise under the lines, along the last axis, from medians of `width` bins."""
    count = power.shape[-1]
    width = min(width, count)
    blocks = count // width
    ordered = np.sort(power[..., : blocks * width].reshape(*power.shape[:-1], blocks, width))
    # The power of noise is exponential, so its median is ln 2 of its mean.
    means = ordered[..., width // 2] / math.log(2)
    means = np.concatenate([means[..., :1], means, means[..., -1:], means[..., -1:]], axis=-1)
    rise = (means[..., 1:] - means[..., :-1])[..., None]
    joined = means[..., :-1, None] + rise * (np.arange(width, dtype=np.float32) / width)
    floor: Array = joined.reshape(*power.shape[:-1], -1)[..., width // 2 : width // 2 + count]
    return floor


def _bands(nyquist: float, step: float) -> list[tuple[int, int]]:
    """The octaves in bins, from the top down. Any of them may hold the resonance."""
    top = int(nyquist / step)
    least = max(min(_LOWEST_BAND, nyquist / 4) / step, 32) - 1
    return [(top >> (n + 1), top >> n) for n in range(6) if top >> (n + 1) >= least]


def _power(spectrum: Array) -> Array:
    power: Array = np.abs(spectrum)
    power *= power
    return power


def _hann_power(signal: Array) -> Array:
    hann = _window(len(signal), 0, 0.5)
    centred = (signal - signal @ hann / (len(signal) / 2)) * hann
    return _power(fft.rfft(centred)) * (16 / 3 / len(signal) ** 2)


def _integrated(signal: Array) -> Array:
    """The spectrum of the integral. It is taken before the window, which would bias low tones."""
    length = len(signal)
    offset = signal @ _window(length, 0, 0.5) / (length / 2)
    power = _hann_power(np.cumsum(signal - offset))
    # A running sum overstates a tone by the inverse of this.
    angle = np.arange(1, len(power), dtype=np.float32) * (math.pi / length)
    power[1:] *= (np.sin(angle) / angle) ** 2
    return power


def _analytic(band: Array, lines: int) -> Array:
    """The band's complex envelope, with just so many points that `lines` bins are free of aliases."""
    least = max(len(band) + lines, 2 * lines)
    # Few lengths, so that the transform's plans serve from one record to the next.
    count = min(odd << ((least - 1) // odd).bit_length() for odd in (1, 3, 5))
    return np.asarray(fft.ifft(band, count, norm="forward"))


def _envelope(band: Array, lines: int, length: int) -> Array:
    return _hann_power(np.abs(_analytic(band, lines)) * (2 / length))


def _flattened(spectrum: Array, width: int) -> Array:
    """The spectrum with its noise at a power of one, and its tones cut down."""
    power = _power(spectrum)
    floor = np.maximum(floor_of(power, width), _DYNAMIC_RANGE * power.mean() + 1e-20)
    flat: Array = spectrum * (1 / np.sqrt(np.maximum(floor, power / _TONE_CAP)))
    return flat


def _modulation(bands: list[Array], lines: int) -> Array:
    """The squared depths of all the bands together, if there are several, and then of each."""
    beats, means = map(np.array, zip(*(_beats(band, lines) for band in bands), strict=True))
    if len(bands) > 1:
        beats, means = np.vstack([beats.sum(axis=0), beats]), np.append(means.sum(), means)
    power = np.empty((len(beats), 2 * lines - 1), np.float32)
    power[:, ::2] = _power(beats)
    # A line between two bins has opposite signs in them (van der Klis, 1989).
    power[:, 1::2] = _power(beats[:, 1:] - beats[:, :-1]) / 2
    power /= means[:, None] ** 2
    return power


def _beats(band: Array, lines: int) -> tuple[Array, float]:
    """The amplitudes with which a band's power beats, and the mean of that power."""
    power = _power(_analytic(band, lines))
    weights = _window(len(power), _FADE / 2, 2 * _FADE)
    total = float(weights.sum())
    mean = float(power @ weights) / total
    power -= mean
    power *= weights
    # A band that holds only tones is measured against the noise that flattening aimed at.
    return fft.rfft(power)[:lines] * (2 / total), max(mean, len(band))


def _window(length: int, shut: float, fade: float) -> Array:
    """Zero over the share `shut` of each end, and then rising as a cosine over the share `fade`."""
    return (_kept_window if length <= 2**17 else _new_window)(length, shut, fade)


def _new_window(length: int, shut: float, fade: float) -> Array:
    place = np.arange(length, dtype=np.float32) / length
    risen = np.clip((np.minimum(place, 1 - place) - shut) / fade, 0, 1)
    window: Array = np.sin(risen * (math.pi / 2)) ** 2
    return window


_kept_window = lru_cache(maxsize=32)(_new_window)


@lru_cache(maxsize=64)
def _fast_length(most: int) -> int:
    """The greatest even length up to `most` whose transform is quick."""
    odd = (3**a * 5**b * 7**c for a in range(7) for b in range(7) for c in range(2))
    return int(max(part << (most // part).bit_length() - 1 for part in odd if 2 * part <= most))
