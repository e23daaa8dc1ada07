"""Wall thickness as an inspector works it out (API 570 and 510). Levels are wear, which rises."""

from math import inf
from typing import NamedTuple

from monitor.signals.track import Limits, Sample, Track


class Corrosion(NamedTuple):
    """The loss in a unit of time since the first reading and since the one before, and what is left."""

    long_term: float
    short_term: float
    remaining_life: float


def gauge(sample: Sample) -> None:
    """Keeps the age and level of the first reading, of the one before, and of this one."""
    kept, latest = sample.track.gaugings, ((sample.age, sample.wear),)
    if kept and (sample.revisit or sample.age <= kept[-1][0]):
        kept = kept[:-1]
    sample.track.gaugings = kept[:1] + kept[1:][-1:] + latest


def corrosion(track: Track, limits: Limits) -> Corrosion | None:
    """None before the second reading, and where readings come too often for a short-term rate."""
    if len(track.gaugings) < 2:
        return None
    (began, first), (then, before), (now, level) = track.gaugings[0], *track.gaugings[-2:]
    if now - then < limits.gauge_gap:
        return None
    rates = (level - first) / (now - began), (level - before) / (now - then)
    left = max(limits.limit - level, 0.0)
    return Corrosion(*rates, left / max(rates) if max(rates) > 0 else inf if left else 0.0)
