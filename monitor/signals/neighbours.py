"""Compares the alike points of one machine with each other.

A load or a season moves them all, a loose probe moves one, and a fault grows at one and shows less
at the others.
"""

from math import expm1, inf, log, sqrt

from monitor.signals.rise import RISE, SCATTER, Deviation
from monitor.signals.track import Sample, Watch


def compare(found: list[Deviation], samples: list[Sample]) -> None:
    """`found` are those of a visit's `samples` that were read."""
    for group in {each.sample.limits.group for each in found} - {0}:
        alike = [each for each in found if each.sample.limits.group == group]
        absent = [s.track for s in samples if s.finding == "absent" and s.limits.group == group]
        past = sum(each.level >= each.sample.limits.alert for each in alike)
        # A point that was read last time is still to come, or is left out this once.
        awaited = any(track.missed == 1 and track.value is not None for track in absent)
        for each in alike:
            sample, watch = each.sample, each.watch
            again = watch.waited or watch.finding == "jump" or sample.revisit or sample.lasting
            each.early, watch.waited = awaited and not again, awaited
            each.may_be_load = watch.weight > 0 or past < 2
        alike = [each for each in alike if each.watch.usual > 0 < each.level]
        if len(alike) >= RISE.points:
            _among_enough(alike)
        else:
            _among_few(alike, [track.watch for track in absent])


def _among_few(alike: list[Deviation], absent: list[Watch]) -> None:
    """The points that were not read stand as they were."""
    others = [own.level / own.usual for own in absent if own.level and own.usual > 0 < own.level]
    if len(alike) + len(others) >= RISE.points:
        _take_out_shared(alike, others)
    elif len(alike) > 1:
        for each, other in zip(alike, reversed(alike), strict=True):
            each.spreads = _shows_at(each, other)


def _among_enough(alike: list[Deviation]) -> None:
    _take_out_shared(alike, [])
    pooled = _pooled([each.watch for each in alike])
    for each in alike:
        watch = each.watch
        variance = watch.own_squares + SCATTER.pooled_weight * pooled
        variance *= (1 + 1 / watch.weight) / (watch.own_count + SCATTER.pooled_weight)
        # The scatter is by factors, so it reaches further up than down.
        each.own_sd = watch.usual * expm1(RISE.clear * sqrt(variance)) / RISE.clear
    first, second, *_ = sorted(alike, key=_score, reverse=True)
    for each in alike:
        other, own = second if each is first else first, _score(each)
        supports = max(each.watch.score, -RISE.hint), _score(other)
        most = RISE.wild * max(own, 0.0)
        each.together = own + RISE.support * sum(min(s, own) for s in supports if s <= most)
        lifted = (each.shared - 1) * each.size > RISE.spread * each.sd
        each.spreads = each.own < RISE.jump * each.size or lifted or _shows_at(each, other)
        _learn_own_scatter(each)


def _take_out_shared(alike: list[Deviation], others: list[float]) -> None:
    ratios = [each.level / each.watch.usual for each in alike]
    ranked = sorted(ratios + others)
    for each, ratio in zip(alike, ratios, strict=True):
        rest = ranked.copy()
        rest.remove(ratio)
        # The highest of the others may share its fault, and the lowest may be wild.
        least = RISE.floor * (rest[len(rest) // 2] + rest[(len(rest) - 1) // 2]) / 2
        each.shared = sum(max(own, least) for own in rest[:-1]) / (len(rest) - 1)
        each.own = each.level / each.shared**RISE.load - each.watch.usual


def _shows_at(each: Deviation, other: Deviation) -> bool:
    return _score(other) > 2 * RISE.hint and other.own >= RISE.nearby * each.own > 0


def _score(each: Deviation) -> float:
    return each.own / (each.own_sd or inf)


def _pooled(watches: list[Watch]) -> float:
    """The variance of a point against its neighbours, as a share of its level."""
    squares = sum(watch.own_squares for watch in watches) + SCATTER.weight * SCATTER.assumed**2
    return squares / (sum(watch.own_count for watch in watches) + SCATTER.weight)


def _learn_own_scatter(each: Deviation) -> None:
    watch = each.watch
    if not watch.risen:
        ratio = log(each.level / each.shared / watch.usual)
        most = SCATTER.clip * each.own_sd / watch.usual
        watch.own_squares += min(ratio * ratio, most * most) / (1 + 1 / watch.weight)
        watch.own_count += 1
