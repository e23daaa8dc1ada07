"""An asset's health: each signal against its fixed levels, and against its own usual level.

Alike points of one machine are compared with each other, so that a load or a season that moves them
all is not taken for a fault. A rise counts once the visit before, or a neighbour, bears it out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import expm1, inf, log, sqrt
from statistics import fmean, median

from msgspec import Struct

from monitor.signals.track import Sample, Watch

UNKNOWN, GOOD, WATCH, ALERT, DANGER = range(5)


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
    # Wear grows and spreads, so the visit before or a neighbour shows this share of a true rise.
    earlier: float = 0.2
    nearby: float = 0.3
    # A rise that all points share must be by this factor, which is a whole zone of the standard.
    shared: float = 2.5
    # So many alike points show what they share.
    points: int = 3
    # Among them, a point's score, with this share of its last and of its best neighbour's, must
    # come to `together`. Its own rise must be by `least_own`, and from `jump` on it may be a probe's.
    support: float = 0.8
    together: float = 5.2
    least_own: float = 0.3
    jump: float = 0.75
    # Of what they share, no point counts for less than this share of the middle one.
    floor: float = 0.8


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
# The findings with which a reading is still what the sensor measured.
_READ = ("", "implausible")
# A zone is left once the readings in a row lie under its border by this share of it, in all,
# or by so many standard deviations.
_MARGIN, _MARGIN_SDS = {ALERT: 1.0, DANGER: 0.15}, 10.0
# A level this near to a border, as a share of it, is watched.
_NEAR = 0.1


class _Deviation(Struct, gc=False):
    """A reading against its usual level, in units of wear that always rises."""

    sample: Sample
    watch: Watch
    level: float
    # What a rise is measured against.
    size: float
    # The whole rise, and that beyond what its neighbours share, each with its standard deviation.
    sd: float
    own: float
    own_sd: float
    # The factor by which its neighbours have risen, and the largest rise of their own.
    shared: float = 1.0
    nearby: float = 0.0
    # Whether one of them is past its alert level too.
    in_company: bool = False
    # Its score with the support that it has. None with too few neighbours.
    together: float | None = None


def judge(samples: list[Sample], time: float | None) -> None:
    """Takes one visit's readings into their tracks' watches."""
    if len(samples) == 1:
        if samples[0].finding in _READ:
            _conclude(_deviation(samples[0]), time)
        return
    found = [_deviation(s) for s in samples if s.finding in _READ and s.limits.heeded]
    for group in {each.sample.limits.group for each in found} - {0}:
        alike = [d for d in found if d.sample.limits.group == group]
        for each in (past := [d for d in alike if d.level >= d.sample.limits.alert]):
            each.in_company = len(past) > 1
        alike = [d for d in alike if d.watch.usual > 0 < d.level]
        unread = [
            s.track.watch for s in samples if s.limits.group == group and s.finding not in _READ
        ]
        _compare(alike, [each for each in unread if each.usual > 0 < each.level])
    for each in found:
        _conclude(each, time)


def size_of(usual: float, end: float) -> float:
    """What a rise from this usual level is measured against, on the way to the last limit."""
    size, way = abs(usual), end - usual
    if not 0 < way < inf:
        return size
    # A level has no natural zero if it is far from 0 and near its limit, or the other way round.
    return way if way < size else size if size > RISE.least * way else RISE.least * way


def _deviation(sample: Sample) -> _Deviation:
    track, limits = sample.track, sample.limits
    watch = track.watch = track.watch.copy()
    level, usual = limits.worse * sample.wear, watch.usual
    size = size_of(usual, limits.end)
    weight = SCATTER.fitted_weight if limits.scatter else SCATTER.weight
    assumed, count = (limits.scatter or SCATTER.assumed) * size, watch.count + weight
    variance = (watch.squares + weight * assumed * assumed) / count
    sd = sqrt(variance * (1 + 1 / (watch.weight or 1))) * (1 + 1 / count)
    return _Deviation(sample, watch, level, size, sd, level - usual, sd)


def _compare(alike: list[_Deviation], unread: list[Watch]) -> None:
    """Takes out of each point's rise what the others share."""
    ratios = [each.level / each.watch.usual for each in alike]
    enough = len(alike) >= RISE.points
    if not enough:
        # While a visit is under way, the points still to come stand as they were.
        ratios += [watch.level / watch.usual for watch in unread]
    pooled = _pooled([each.watch for each in alike]) if enough else 0.0
    for place, each in enumerate(alike if len(ratios) >= RISE.points else ()):
        watch = each.watch
        others = sorted(ratios[:place] + ratios[place + 1 :])
        # The highest of the others may share its fault, and the lowest may be wild.
        middle = median(others)
        each.shared = fmean(max(ratio, RISE.floor * middle) for ratio in others[:-1])
        each.own = each.level / each.shared - watch.usual
        if enough:
            variance = watch.own_squares + SCATTER.pooled_weight * pooled
            variance *= (1 + 1 / watch.weight) / (watch.own_count + SCATTER.pooled_weight)
            # The scatter is by factors, so it reaches further up than down.
            each.own_sd = watch.usual * expm1(RISE.clear * sqrt(variance)) / RISE.clear
    for each in alike if enough or not unread else ():
        if other := max((o for o in alike if o is not each), key=_score, default=None):
            each.nearby = other.own if _score(other) > 2 * RISE.hint else 0.0
            if enough:
                own, before = _score(each), max(each.watch.score, -RISE.hint)
                each.together = own + RISE.support * (min(before, own) + min(_score(other), own))
    for each in alike if enough else ():
        _learn_own_scatter(each)


def _score(each: _Deviation) -> float:
    return each.own / (each.own_sd or inf)


def _pooled(watches: list[Watch]) -> float:
    """The variance of a point against its neighbours, as a share of its level."""
    squares = sum(watch.own_squares for watch in watches) + SCATTER.weight * SCATTER.assumed**2
    return squares / (sum(watch.own_count for watch in watches) + SCATTER.weight)


def _learn_own_scatter(each: _Deviation) -> None:
    watch = each.watch
    if not watch.risen:
        ratio, most = log(1 + each.own / watch.usual), SCATTER.clip * each.own_sd / watch.usual
        watch.own_squares += min(ratio * ratio, most * most) / (1 + 1 / watch.weight)
        watch.own_count += 1


def _conclude(each: _Deviation, time: float | None) -> None:
    sample, watch, level, own = each.sample, each.watch, each.level, each.own
    limits, known = sample.limits, watch.weight >= RISE.readings
    finding, high = "", known and own > RISE.clear * each.own_sd and own >= RISE.least * each.size
    if each.together is not None:
        high = known and each.together > RISE.together and own >= RISE.least_own * each.size
    # A reading that is far off, with nothing to bear it out, may be a loose probe.
    lone = (high or bool(sample.finding)) and not _is_borne_out(each)
    if high and not lone:
        watch.risen = True
    elif known and each.shared >= RISE.shared and level > RISE.shared * watch.usual:
        watch.risen, finding = True, "all_points"
    elif watch.risen and (own < RISE.least * each.size / 2 or own < RISE.hint * each.own_sd):
        watch.risen = False
    if watch.zone or level >= limits.alert:
        _place_in_zone(each, lone or (_may_be_load(each) and not watch.risen))
    if watch.zone or watch.risen:
        grade = watch.zone or ALERT
        finding = finding or ("rise" if watch.risen and grade == ALERT else "level")
    elif lone and (level >= limits.alert or (high and own >= each.size)):
        grade, finding = WATCH, "jump"
    elif high or level >= limits.alert - _NEAR * abs(limits.alert):
        grade, finding = WATCH, "rise" if high else "level"
    else:
        grade = GOOD if known or limits.end < inf else UNKNOWN
    if watch.worked:
        finding = _after_work(each, grade) or finding
    if grade <= GOOD:
        watch.since = None
    elif watch.since is None:
        watch.since = time
    watch.grade, watch.finding, watch.before = grade, finding, watch.level
    watch.level, watch.own = level, own if known and own > RISE.hint * each.own_sd else 0.0
    watch.score = own / each.own_sd if known and each.own_sd else 0.0
    if not (high or watch.risen or sample.finding):
        _learn(each)


def _is_borne_out(each: _Deviation) -> bool:
    own, watch = each.own, each.watch
    grows = watch.own > 0 and watch.own >= RISE.earlier * own
    grows = grows or ((each.together or 0.0) > RISE.together and own < RISE.jump * each.size)
    return grows or each.nearby >= RISE.nearby * own > 0 or each.sample.lasting


def _may_be_load(each: _Deviation) -> bool:
    """Whether one visit is too little for a zone: its machine has other points, which show no more."""
    if not each.sample.limits.group:
        return False
    return each.watch.weight > 0 or not each.in_company


def _place_in_zone(each: _Deviation, lone: bool) -> None:
    """A lone jump must be repeated to enter a zone, and a clear fall is needed to leave one."""
    watch, limits, level = each.watch, each.sample.limits, each.level
    borders = {ALERT: max(limits.alert, watch.accepted), DANGER: limits.danger}

    def zone_of(level: float) -> int:
        return DANGER if level >= borders[DANGER] else ALERT if level >= borders[ALERT] else 0

    zone = zone_of(level)
    if lone and zone > watch.zone:
        zone = max(min(zone, zone_of(watch.level) if watch.grade else 0), watch.zone)
    if zone < watch.zone:
        border = borders[watch.zone]
        watch.under += border - level
        if watch.under < min(_MARGIN[watch.zone] * abs(border) or inf, _MARGIN_SDS * each.sd):
            return
    watch.zone, watch.under = zone, 0.0


def _after_work(each: _Deviation, grade: int) -> str:
    """What the first reading after a PM or a replacement says of that work."""
    watch = each.watch
    watch.worked = False
    if each.level < watch.usual - SCATTER.clip * each.sd:
        watch.weight = min(watch.weight, RISE.readings)
    if grade >= ALERT:
        return "still_high"
    return "helped" if grade == GOOD and watch.weight >= RISE.readings else ""


def _learn(each: _Deviation) -> None:
    watch = each.watch
    step = each.level - watch.usual
    if watch.weight == 1 and 0 < RISE.shared * each.level < watch.usual:
        # The very first reading was a wild one.
        watch.weight = 0
    if each.shared != 1.0 and each.own > SCATTER.clip * each.own_sd:
        step = (watch.usual + SCATTER.clip * each.own_sd) * each.shared - watch.usual
    # Until there is a usual level all steps count, so that steady wear widens the scatter.
    most = SCATTER.clip * each.sd if watch.weight >= RISE.readings else inf
    step = most if step > most else -most if step < -most else step
    if watch.weight:
        watch.squares += step * step * watch.weight / (watch.weight + 1)
        watch.count += 1
    watch.weight += 1
    watch.usual += step / watch.weight


def after_work(watch: Watch) -> Watch:
    """The watch once a PM or a replacement is done. It keeps the usual level, to judge the work by."""
    after = watch.copy()
    after.worked, after.risen, after.zone, after.under = watch.weight > 0, False, 0, 0.0
    after.grade, after.finding, after.since = UNKNOWN, "", None
    return after


def as_new_normal(watch: Watch) -> Watch:
    """The watch once a person has said that the latest level is the usual one. `danger` stands."""
    if not watch.grade:
        return watch
    after = watch.copy()
    after.usual, after.weight, after.own = watch.level, RISE.readings, 0.0
    after.accepted, after.risen = watch.level + RISE.least * abs(watch.level), False
    if watch.zone != DANGER:
        after.zone, after.under, after.grade, after.finding, after.since = 0, 0.0, GOOD, "", None
    return after


def worst(watches: Sequence[Watch]) -> int:
    """The place of the signal that says most: by its grade, and then by its rise."""

    def rank(row: int) -> tuple[int, bool, float]:
        watch = watches[row]
        rise = (watch.level - watch.usual) / (abs(watch.usual) or inf)
        fall = (watch.before - watch.level) / (abs(watch.usual) or inf)
        return watch.grade, bool(watch.finding), fall if watch.finding == "helped" else rise

    return max(range(len(watches)), key=rank)
