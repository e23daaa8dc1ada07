"""The waveforms of the demo's fan, whose bearing at the drive end has begun to fail."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from math import pi

import msgspec
import numpy as np
from numpy.random import Generator

from monitor.vibration.samples import G
from monitor.wear.base import Array

_RATE, _SHAFT, _BPFO = 12_800, 1474 / 60, 3.585
# The weeks of its past, and the last of them in which the defect has grown.
_WEEKS, _FAILING = 14, 6
# The share of the impacts that reaches each point.
_POINTS = {"drive-end": 1.0, "free-end": 0.3}


def records(today: datetime) -> Iterator[tuple[str, bytes]]:
    """The topic and payload of each, for a round in each week until today."""
    random = np.random.default_rng(0)
    for back in reversed(range(_WEEKS)):
        damage = max(1 - back / _FAILING, 0) ** 2
        for point, share in _POINTS.items():
            samples = _samples(random, share * damage).round(4).tolist()
            record = {"samples": samples, "rate": _RATE, "unit": "g"}
            time = today - timedelta(days=1, weeks=back)
            yield f"monitor/fan-1/waveform/{point}", msgspec.json.encode(record | {"time": time})


def _samples(random: Generator, damage: float) -> Array:
    """One second in g: noise, the shaft's tones, and a ring each time that a ball meets the defect."""
    time, samples = np.arange(_RATE) / _RATE, random.normal(0, 0.05, _RATE)
    for order, velocity in ((1, 1.6), (2, 0.5), (7, 0.3)):
        angular, level = 2 * pi * order * _SHAFT, velocity * random.normal(1, 0.03)
        samples += level * 2**0.5 * angular / G * np.sin(angular * time + random.uniform(0, 2 * pi))
    strikes = np.arange(0.5, _BPFO * _SHAFT - 0.5)
    places = (strikes + random.normal(0, 0.005, len(strikes))) * _RATE / (_BPFO * _SHAFT)
    ring = np.exp(-np.arange(80) / 10) * np.sin(1.5 * np.arange(80))
    impacts = np.bincount(
        places.astype(int), random.normal(damage, 0.1 * damage, len(places)), _RATE
    )
    return np.asarray(samples + np.convolve(impacts, ring)[:_RATE])
