"""A record's samples, checked, and read as acceleration a block at a time."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.text.notes import note
from monitor.wear.base import Array

# With their units.
INDICATORS = {"velocity": "mm/s", "acceleration": "g", "peak": "g", "crest": "", "kurtosis": ""}
INDICATORS |= {"envelope": "g", "1x": "mm/s", "2x": "mm/s", "bpfo": "g", "bpfi": "g", "bsf": "g"}
# Over five minutes at 100 kHz.
MOST_SAMPLES = 2**25
LEAST_RATE, MOST_RATE = 10.0, 1e7
MOST_RPM = 1_000_000
# Far above any count of a converter, and far below where a fourth power overflows.
LARGEST = 1e12
BLOCK = 2**18
# In mm/s².
G = 9806.65
_IN_G = {"g": 1.0, "mg": 1e-3, "m/s2": 1000 / G, "mm/s2": 1 / G, "in/s2": 25.4 / G}
_IN_MM_S = {"mm/s": 1.0, "in/s": 25.4, "m/s": 1000.0}
UNITS = (*_IN_G, *_IN_MM_S)
_SPELLINGS = {"ips": "in/s", "gs": "g", "g's": "g", "m/s/s": "m/s2", "ms-2": "m/s2"}

# A differentiator that is exact to 0.1 % up to nine tenths of the Nyquist frequency.
_TAPS = np.arange(-31, 32)
_SLOPE = np.kaiser(len(_TAPS), 8) * (-1.0) ** _TAPS / np.where(_TAPS, _TAPS, np.inf)


def unit_in(text: str) -> str | None:
    """The unit that this text spells, as m/s^2 spells m/s2. None if it is none of vibration."""
    plain = text.lower().replace("²", "2").replace("sec", "s")
    plain = "".join(letter for letter in plain if letter not in " ^*")
    plain = _SPELLINGS.get(plain, plain)
    return plain if plain in UNITS else None


def checked_unit(text: Any) -> str:
    """The unit that this text spells. Raises InputError if there is none."""
    unit = unit_in(text) if isinstance(text, str) else None
    if unit is None:
        raise InputError(note("vibration.no_unit", unit=text, units=UNITS))
    return unit


def _within(value: Any, least: float, most: float) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and bool(least <= value <= most)


def checked_rate(rate: Any) -> float:
    """The samples in a second. Raises InputError if that is no rate of a waveform."""
    if not _within(rate, LEAST_RATE, MOST_RATE):
        raise InputError(note("vibration.no_rate", rate=rate, least=LEAST_RATE, most=MOST_RATE))
    return float(rate)


def checked_rpm(rpm: Any) -> float | None:
    """The shaft's speed, if one is stated. Raises InputError if that is no speed."""
    if rpm is not None and not _within(rpm, 0, MOST_RPM):
        raise InputError(note("vibration.no_rpm", rpm=rpm, most=MOST_RPM))
    return None if rpm is None else float(rpm)


def check_count(count: int) -> None:
    """Refuses a record of no samples, or of too many."""
    if not count:
        raise InputError(note("vibration.empty"))
    if count > MOST_SAMPLES:
        raise InputError(note("vibration.too_long", count=count, most=MOST_SAMPLES))


def checked_samples(samples: Any) -> Array:
    """One channel of finite numbers. An array is not copied."""
    try:
        array: Array = np.asarray(samples)
    except (ValueError, OverflowError):
        raise InputError(note("vibration.no_samples")) from None
    if array.dtype.kind not in "iuf" or not array.ndim:
        raise InputError(note("vibration.no_samples"))
    check_count(array.size)
    if array.size != max(array.shape):
        raise InputError(note("vibration.channels", shape=array.shape))
    array = array.reshape(-1)
    if not -LARGEST < float(array.min()) <= float(array.max()) < LARGEST:
        place = int(np.argmin((array > -LARGEST) & (array < LARGEST)))
        raise InputError(note("vibration.no_sample", place=place + 1, value=float(array[place])))
    return array


class Acceleration:
    """A record in g, whatever its own unit. Only the part that is asked for is converted."""

    def __init__(self, samples: Array, rate: float, unit: str) -> None:
        self.samples, self.rate = samples, rate
        self._is_velocity = unit in _IN_MM_S
        self._scale = _IN_MM_S[unit] * rate / G if self._is_velocity else _IN_G[unit]
        self._lost = (len(_SLOPE) - 1) * self._is_velocity
        self.count = max(len(samples) - self._lost, 0)

    def part(self, start: int, count: int) -> Array:
        """So many samples from `start` on, as a new array."""
        raw = self.samples[start : start + count + self._lost]
        part: Array = np.multiply(raw, self._scale, dtype=float)
        return np.convolve(part, _SLOPE, "valid") if self._is_velocity else part

    def blocks(self) -> Iterator[Array]:
        """The whole record, in parts of about one length."""
        length = math.ceil(self.count / math.ceil(self.count / BLOCK))
        return (self.part(start, length) for start in range(0, self.count, length))
