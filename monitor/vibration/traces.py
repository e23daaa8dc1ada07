"""A record and its spectra, cut down to the few thousand points that a drawing needs."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from msgspec import Struct

from monitor.vibration.samples import Acceleration, G
from monitor.wear.base import Array

if TYPE_CHECKING:
    from monitor.vibration.analysis import Examination

POINTS = 2000


class Trace(Struct, frozen=True):
    """The points of a curve."""

    x: list[float] = []
    y: list[float] = []


class Traces(Struct, frozen=True):
    """The `waveform` in g by seconds, and spectra by Hz. Those that a record lacks are empty.

    A tone's height is its RMS: in mm/s for `velocity`, and in g for `acceleration` and `envelope`.
    `impacts` is the depth in per cent to which `band` is modulated, on which the diagnosis rests.
    """

    waveform: Trace
    velocity: Trace = Trace()
    acceleration: Trace = Trace()
    envelope: Trace = Trace()
    impacts: Trace = Trace()
    band: tuple[float, float] | None = None


def traces_of(examined: "Examination", points: int = POINTS) -> Traces:
    """Each spectrum has so many points at most, and the waveform four times as many."""
    spectra, waveform = examined.spectra, _extremes(examined.record, 2 * points)
    if spectra is None:
        return Traces(waveform)
    step, envelope, modulation = spectra.velocity.step, spectra.envelope, spectra.modulation
    # Under a Hann window, a tone's highest bin holds two thirds of its power.
    velocity = np.sqrt(1.5 * spectra.velocity.power)
    acceleration = velocity * np.arange(len(velocity)) * (2 * math.pi * step / G)
    # Integration swells the noise of the lowest bins, and they would set the scale.
    half_turn = (examined.analysis.rpm or 1200) / 120
    lowest = max(int(min(10, 0.8 * half_turn) / step), 2)
    band = examined.band
    return Traces(
        waveform,
        _peaks(velocity[: int(1000 / step) + 1], step, points, lowest),
        _peaks(acceleration, step, points, lowest),
        _peaks(np.sqrt(1.5 * envelope.power), step, points, 2) if envelope else Trace(),
        _peaks(100 * np.sqrt(modulation.power[band]), step / 2, points, 4)
        if modulation
        else Trace(),
        modulation.bands[band] if modulation else None,
    )


def _peaks(levels: Array, step: float, points: int, first: int) -> Trace:
    """The highest bin of each stretch, at its own frequency. The stretches widen with the frequency."""
    count = len(levels) - first
    if count <= points:
        return _trace(np.arange(first, len(levels)) * step, levels[first:])
    share = np.linspace(0, 1, points + 1)
    edges = first + np.rint(points * share + (count - points) * share**2).astype(int)
    at = np.array([low + levels[low:high].argmax() for low, high in pairwise(edges.tolist())])
    return _trace(at * step, levels[at])


def _extremes(record: Acceleration, stretches: int) -> Trace:
    """The lowest and the highest sample of each stretch, so that no impact is lost."""
    if not record.count:
        return Trace()
    width = math.ceil(record.count / stretches)
    places, values, total = [], [], 0.0
    for start in range(0, record.count, 64 * width):
        part = record.part(start, min(64 * width, record.count - start))
        total += part.sum()
        rows = np.pad(part, (0, -len(part) % width), mode="edge").reshape(-1, width)
        both = np.array([rows.argmin(axis=1), rows.argmax(axis=1)])
        at = np.unique(both + width * np.arange(len(rows)))
        places.append(start + at)
        values.append(part[at])
    return _trace(
        np.concatenate(places) / record.rate, np.concatenate(values) - total / record.count
    )


def _trace(x: Array, y: Array) -> Trace:
    return Trace([float(f"{v:.7g}") for v in x.tolist()], [float(f"{v:.3g}") for v in y.tolist()])
