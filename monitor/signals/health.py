"""An asset's health: each signal against its fixed levels, and against its own usual level.

A rise counts once the visit before, or a neighbour, bears it out. A signal that is past a border is
in that border's *zone*, and stays there until it has clearly left.
"""

from collections.abc import Sequence
from math import inf

from monitor.signals import neighbours
from monitor.signals.rise import (
    RISE,
    SCATTER,
    Deviation,
    add_step,
    deviation,
    explain,
    learn,
    size_of,
)
from monitor.signals.track import FAULTS, Limits, Sample, Watch

UNKNOWN, GOOD, WATCH, ALERT, DANGER = range(5)

# The findings with which a reading is still what the sensor measured.
_READ = ("", "implausible")
# A zone is left once the readings in a row lie under its border by this share of it, in all,
# or by so many standard deviations.
_MARGIN, _MARGIN_SDS = {ALERT: 1.0, DANGER: 0.15}, 10.0
# A level this near to a border, as a share of it, is watched.
_NEAR = 0.1
# A level that has left `danger` is on its way back once it has made this share of that way.
_BACK = 0.25
_CLIP_SQUARED = SCATTER.clip**2


def judge(samples: list[Sample], time: float | None) -> None:
    """Takes one visit's readings into their tracks' watches."""
    if len(samples) == 1 and _is_routine(samples[0]):
        return
    found = []
    for sample in samples:
        if sample.finding in _READ:
            if sample.limits.heeded:
                found.append(deviation(sample))
        elif sample.finding in FAULTS and sample.track.watch.finding == "jump":
            sample.track.watch = _without_jump(sample.track.watch)
    if len(samples) > 1:
        neighbours.compare(found, samples)
    for each in found:
        _conclude(each, time)


def _is_routine(sample: Sample) -> bool:
    """A short way to the same end, for a sound lone signal that reads within its known scatter."""
    track, limits = sample.track, sample.limits
    watch, level = track.watch, limits.worse * sample.wear
    if watch.grade != GOOD or sample.finding or track.repeats or watch.eased < inf:
        return False
    rise, count = level - watch.usual, watch.count + limits.scatter_weight
    if rise * rise * count > _CLIP_SQUARED * watch.squares or watch.weight < RISE.readings:
        return False
    if limits.alert < inf and level >= limits.alert - _NEAR * abs(limits.alert):
        return False
    watch = track.watch = watch.copy()
    watch.before, watch.level, watch.own, watch.finding = watch.level, level, rise, ""
    if sample.foretold or watch.explained:
        explain(watch, rise, sample.foretold)
    add_step(watch, rise)
    return True


def alert_level(watch: Watch, limits: Limits) -> float:
    """The first border, which a person's new normal may have moved up as far as `danger`."""
    return limits.alert if limits.alert >= watch.accepted else min(watch.accepted, limits.danger)


def _conclude(each: Deviation, time: float | None) -> None:
    sample, watch, level, own = each.sample, each.watch, each.level, each.own
    limits, known = sample.limits, watch.weight >= RISE.readings
    high = known and own >= RISE.least * each.size and _is_high(each)
    near = limits.alert < inf and level >= limits.alert - _NEAR * abs(limits.alert)
    if high or near or watch.grade > GOOD or watch.worked or each.shared >= RISE.shared:
        _grade(each, high, time)
    else:
        watch.grade, watch.finding = GOOD if known or limits.end < inf else UNKNOWN, ""
    if watch.eased < inf:
        back = watch.zone == DANGER or level > watch.eased + _BACK * (limits.danger - watch.eased)
        watch.eased = inf if back else min(level, watch.eased)
    watch.before, watch.level = watch.level, level
    watch.score = own / each.own_sd if known and each.own_sd else 0.0
    watch.own = own if known else 0.0
    if not (high or watch.risen or sample.finding):
        learn(each)


def _is_high(each: Deviation) -> bool:
    """For a rise that is large enough to matter: whether it is beyond doubt, and not ordinary wear."""
    if each.watch.explained > RISE.ordinary * each.own:
        return False
    if each.together is None:
        return each.own > RISE.clear * each.own_sd
    stands_out = each.level / each.shared - each.watch.usual >= RISE.least * each.size
    return stands_out and each.together > RISE.together and each.own >= RISE.least_own * each.size


def _grade(each: Deviation, high: bool, time: float | None) -> None:
    """For a signal that is, or was, other than quiet."""
    watch, limits, level = each.watch, each.sample.limits, each.level
    if watch.worked and level < limits.alert:
        watch.accepted = -inf
    border = alert_level(watch, limits)
    # A reading that is far off, with nothing to bear it out, may be a loose probe.
    lone = (high or bool(each.sample.finding)) and (each.early or not _is_borne_out(each))
    everywhere = not each.early and _note_rise(each, high and not lone)
    if watch.zone or level >= border:
        _place_in_zone(each, border, lone or each.early or (each.may_be_load and not watch.risen))
    if watch.zone or watch.risen:
        grade, finding = watch.zone or ALERT, "level"
        if watch.risen and grade == ALERT:
            finding = "all_points" if everywhere else "rise"
    elif level >= limits.danger or (lone and _has_jumped(each, high, border)):
        grade, finding = WATCH, "jump"
    elif high or level >= border - _NEAR * abs(border):
        grade, finding = WATCH, "rise" if high else "level"
    else:
        grade, finding = GOOD if watch.weight >= RISE.readings or limits.end < inf else UNKNOWN, ""
    if watch.worked:
        finding = _after_work(each, grade) or finding
    if grade <= GOOD:
        watch.since = None
    elif watch.since is None:
        watch.since = time
    watch.grade, watch.finding = grade, finding


def _is_borne_out(each: Deviation) -> bool:
    grows = each.watch.own > RISE.hint * each.own_sd and each.watch.own >= RISE.earlier * each.own
    return grows or each.spreads or each.sample.lasting


def _has_jumped(each: Deviation, high: bool, border: float) -> bool:
    return (high and each.own >= RISE.jump * each.size) or (each.level >= border and not each.early)


def _note_rise(each: Deviation, sure: bool) -> bool:
    """Begins or ends a rise. Returns whether it is one of all the machine's points."""
    watch = each.watch
    if sure:
        watch.risen = True
    elif each.shared >= RISE.shared and each.level > RISE.shared * watch.usual:
        watch.risen = watch.weight >= RISE.readings
        return True
    elif each.own < max(RISE.least * each.size / 2, RISE.hint * each.own_sd):
        watch.risen = False
    return False


def _place_in_zone(each: Deviation, alert: float, unsure: bool) -> None:
    """A reading that is `unsure` enters only a zone that the one before was in too."""
    watch, level, danger = each.watch, each.level, each.sample.limits.danger

    def zone_of(level: float | None) -> int:
        return 0 if level is None or level < alert else DANGER if level >= danger else ALERT

    zone = zone_of(level)
    if unsure and zone > watch.zone:
        zone = max(min(zone, zone_of(watch.level)), watch.zone)
    if zone < watch.zone:
        border = danger if watch.zone == DANGER else alert
        # A fall that the forecast doubts ends nothing, as the advice still rests on the level before.
        watch.under += 0.0 if each.sample.finding else border - level
        margin = min(_MARGIN[watch.zone] * abs(border) or inf, _MARGIN_SDS * each.sd)
        if each.early or watch.under <= margin:
            return
        watch.eased = level if watch.zone == DANGER else watch.eased
    watch.zone, watch.under = zone, 0.0


def _after_work(each: Deviation, grade: int) -> str:
    """What the first reading after a PM or a replacement says of that work."""
    watch = each.watch
    watch.worked = False
    if each.level < watch.usual - SCATTER.clip * each.sd:
        # It has never run so well, so the readings to come soon outweigh the past.
        watch.weight = min(watch.weight, RISE.readings)
    if grade >= ALERT:
        return "still_high"
    as_usual = each.level - watch.usual < RISE.least * each.size
    return "helped" if grade == GOOD and as_usual and watch.weight >= RISE.readings else ""


def _without_jump(watch: Watch) -> Watch:
    """The watch once its last reading has turned out to be a fault of the sensor."""
    after = watch.copy()
    after.level, after.before, after.own, after.score = watch.before, None, 0.0, 0.0
    after.grade, after.finding, after.since = UNKNOWN, "", None
    return after


def after_work(watch: Watch, renewed: bool = False) -> Watch:
    """The watch once a PM or a replacement is done. It keeps the usual level, to judge the work by."""
    after = watch.copy()
    after.worked, after.risen, after.zone, after.under = watch.level is not None, False, 0, 0.0
    after.grade, after.finding, after.since = UNKNOWN, "", None
    if renewed:
        after.explained, after.eased = 0.0, inf
    elif watch.zone == DANGER and watch.level is not None:
        after.eased = watch.level
    return after


def as_new_normal(watch: Watch) -> Watch:
    """The watch once a person has said that the latest level is the usual one. `danger` stands."""
    if not watch.grade or watch.level is None:
        return watch
    after = watch.copy()
    after.usual, after.weight, after.before = watch.level, RISE.readings, None
    after.risen, after.own, after.score, after.explained = False, 0.0, 0.0, 0.0
    if 0 < watch.usual < watch.level:
        # A higher level scatters more.
        after.squares *= min(watch.level / watch.usual, RISE.shared) ** 2
    if watch.grade > GOOD:
        after.accepted = watch.level + RISE.least * abs(watch.level)
    if watch.zone != DANGER:
        after.zone, after.under, after.grade, after.finding, after.since = 0, 0.0, GOOD, "", None
    return after


def clear_rise(level: float, limits: Limits) -> float:
    """The least rise from this level that matters."""
    return RISE.least * size_of(level, limits.end)


def worst(watches: Sequence[Watch]) -> int:
    """The place of the signal that says most: by its grade, and then by its rise."""

    def rank(row: int) -> tuple[int, bool, bool, float]:
        watch = watches[row]
        level, helped = watch.level or 0.0, watch.finding == "helped"
        moved = (watch.before or level) - level if helped else level - watch.usual
        jumped = watch.finding == "jump"
        return watch.grade, jumped, bool(watch.finding), moved / (abs(watch.usual) or inf)

    return max(range(len(watches)), key=rank)
