"""A signal's usual level and its scatter, and how far a reading lies above them."""

from dataclasses import dataclass
from math import inf, sqrt

from msgspec import Struct

from monitor.signals.track import Limits, Sample, Watch


@dataclass(frozen=True)
class Rise:
    """What makes a level clearly higher than usual."""

    # The readings that it takes to have a usual level.
    readings: int = 3
    # In standard deviations: a clear rise, and one that lends support to another.
    clear: float = 3.0
    hint: float = 1.0
    # As a share of the usual level. ISO 10816-3 calls a change of a quarter significant.
    least: float = 0.25
    # A rise is ordinary wear if a stated or fitted model foretold this share of it.
    ordinary: float = 0.5
    # A rise by this share of the usual level may be a loose probe's.
    jump: float = 1.0
    # Wear grows and spreads, so the visit before or a neighbour shows this share of a true rise.
    earlier: float = 0.2
    nearby: float = 0.3
    # A rise that all points share must be by this factor, which is a whole zone of the standard.
    shared: float = 2.5

    # The rest is for a machine with so many alike points, or more.
    points: int = 3
    # A fault lifts the other points too, so only this power of their rise is put down to the load.
    load: float = 0.5
    # Of that rise, no point counts for less than this share of the middle one.
    floor: float = 0.8
    # By so many standard deviations, it shows that one point's jump is no loose probe's.
    spread: float = 1.5
    # A point's score, with this share of its last and of its best neighbour's, must come to
    # `together`, and its own rise must be by `least_own`. A score `wild` times its own is no support.
    support: float = 0.8
    together: float = 5.2
    least_own: float = 0.3
    wild: float = 2.5


@dataclass(frozen=True)
class Scatter:
    """How a signal's scatter is learnt."""

    # As a share of its level, until its own readings outweigh so many. A fit's figure weighs more.
    assumed: float = 0.1
    weight: float = 2.0
    fitted_weight: float = 10.0
    # What the other points of its machine weigh.
    pooled_weight: float = 12.0
    # A deviation counts for this many standard deviations at most (Huber, 1964).
    clip: float = 2.5


RISE, SCATTER = Rise(), Scatter()
# First readings that differ by this factor were not all taken while the machine ran.
_STARTED = 10.0


class Deviation(Struct, gc=False):
    """A reading against its usual level, in units of wear that always rises."""

    sample: Sample
    watch: Watch
    level: float
    # What a rise is measured against, and the standard deviation of a reading.
    size: float
    sd: float
    # Its rise beyond what its neighbours share, and the standard deviation of that.
    own: float
    own_sd: float

    # The rest is for one of several alike points. They have risen by this factor.
    shared: float = 1.0
    # Its score with the support that it has. None with too few neighbours.
    together: float | None = None
    # Whether they show that its rise is no loose probe's.
    spreads: bool = False
    # Whether a high load alone might have put it past a border.
    may_be_load: bool = False
    # Whether the others of its visit are still to come.
    early: bool = False


def size_of(level: float, end: float) -> float:
    """What a rise from this level is a share of.

    A level has no natural zero if it is far from 0 and near its limit, or the other way round.
    """
    size, way = abs(level), end - level
    if 0 < way < inf:
        return way if way < size else size if size > RISE.least * way else RISE.least * way
    return size


def scatter_of(watch: Watch, limits: Limits) -> float:
    """The standard deviation of a quiet reading about the usual level."""
    weight = limits.scatter_weight
    assumed, count = limits.scatter * size_of(watch.usual, limits.end), watch.count + weight
    variance = (watch.squares + weight * assumed * assumed) / count
    # The usual level and the scatter are themselves estimates.
    return sqrt(variance * (1 + 1 / (watch.weight or 1))) * (1 + 1 / count)


def deviation(sample: Sample) -> Deviation:
    """The sample's track gets the copy of its watch that this holds."""
    track, limits = sample.track, sample.limits
    watch = track.watch = track.watch.copy()
    level, size = limits.worse * sample.wear, size_of(watch.usual, limits.end)
    sd = scatter_of(watch, limits)
    explain(watch, rise := level - watch.usual, sample.foretold)
    return Deviation(sample, watch, level, size, sd, rise, sd)


def explain(watch: Watch, rise: float, foretold: float) -> None:
    """Adds up the wear that the model expected, as far as the level has really risen."""
    total = watch.explained + foretold
    watch.explained = 0.0 if total <= 0 or rise <= 0 else rise if rise < total else total


def learn(each: Deviation) -> None:
    """Takes a quiet reading into the usual level and the scatter."""
    watch, step = each.watch, each.level - each.watch.usual
    if watch.weight >= RISE.readings:
        if each.sample.track.repeats and each.sample.track.is_lively:
            # It may be frozen, or at the end of its range.
            return
        if each.shared != 1.0 and each.own > (own := SCATTER.clip * each.own_sd):
            step = (watch.usual + own) * each.shared**RISE.load - watch.usual
        most = SCATTER.clip * each.sd
        step = most if step > most else -most if step < -most else step
    elif _belies_the_first(each):
        watch.usual, watch.weight, watch.squares, watch.count, step = 0.0, 0, 0.0, 0, each.level
    # Until there is a usual level all steps count, so that steady wear widens the scatter.
    add_step(watch, step)


def add_step(watch: Watch, step: float) -> None:
    """Takes in a reading that lies so far from the usual level (Welford, 1962)."""
    if watch.weight:
        watch.squares += step * step * watch.weight / (watch.weight + 1)
        watch.count += 1
    watch.weight += 1
    watch.usual += step / watch.weight


def _belies_the_first(each: Deviation) -> bool:
    """Whether what came before was one wild reading, or a standstill."""
    usual, level = each.watch.usual, each.level
    wild = each.watch.weight == 1 and 0 < RISE.shared * level < usual
    return wild or (each.sample.limits.end == inf and 0 <= _STARTED * usual < level)
