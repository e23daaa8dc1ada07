"""Watches a sensor as its readings come, and screens each one before any model sees it."""

from collections.abc import Callable
from math import inf, sqrt

from monitor.signals.rise import RISE
from monitor.signals.screening.detectors import IMPOSSIBLE_VALUE, STANDSTILL
from monitor.signals.track import FAULTS, LIVELY, Limits, Sample, Track

# A signal is missing once it has skipped this many inspections, and this many of its own gaps.
_MISSED, _GAPS = 3, 2.5
# Repeats go unused well before they are flagged, or they would pass for wear that has stopped. This
# share of them is allowed. Until a fit has seen how often they come by chance, as many again are
# used on trial, and taken back if the run goes on.
_UNUSED_FROM = 0.25
# One that has moved this often in a row is flagged as soon as its repeats go unused.
_STREAK = 20
# A code may flicker in its last digit, by this share of its size.
_FLICKER = 1e-3
# With no limit to go by, a standstill reads under this share of the usual level.
_STILL = 0.1
# A machine runs if one of its points reads this share of its usual level.
_RUNS = 0.6
# The weights of the latest gap, level and slope, in smoothing as by Holt (1957).
_GAP_SHARE, _LEVEL_SHARE, _SLOPE_SHARE = 0.3, 0.25, 0.04


def is_missing(track: Track, age: float) -> bool:
    """Whether the sensor has gone quiet while others are read."""
    silent = track.value is None or age - track.seen_at > _GAPS * track.gap
    return track.missed >= _MISSED and silent


def is_stuck(track: Track, limits: Limits) -> bool:
    """Whether it has repeated itself for longer than a live sensor does."""
    restless = track.streak >= _STREAK and not limits.known_to_move
    return _has_repeated(track, limits, 2 * _UNUSED_FROM if restless else 1.0)


def _has_repeated(track: Track, limits: Limits, share: float) -> bool:
    """For this share of what is allowed."""
    moved = limits.known_to_move or track.is_lively
    return moved and track.repeats >= max(share * limits.most_repeats, 1)


def fault_of(track: Track, limits: Limits, age: float) -> str:
    """What is wrong with the sensor: one of `FAULTS`, `clipped`, `stuck`, `silent`, or nothing."""
    if is_missing(track, age):
        return "silent"
    if track.finding in FAULTS:
        return track.finding
    if track.value is None or not is_stuck(track, limits):
        return ""
    return "clipped" if _as_worse(track.value, limits) >= track.peak else "stuck"


def _as_worse(value: float, limits: Limits) -> float:
    return limits.worse * limits.gain * value


def oddity(value: float, wear: float, track: Track, limits: Limits) -> str:
    """`out_of_range`, `impossible`, or `odd` for a reading that is impossible only if repeated."""
    if not limits.lowest <= value <= limits.highest:
        return "out_of_range"
    level = track.level if limits.limit < inf else track.last
    if level is not None and abs(wear - level) <= IMPOSSIBLE_VALUE.leap * abs(level):
        return ""
    if min(limits.baseline or 0.0, inf if level is None else level) - wear > limits.absurd_fall:
        return "impossible"
    watch, lively = track.watch, limits.known_to_move or track.is_lively
    level = limits.worse * watch.usual if level is None else level
    if limits.highest < inf or not (lively or limits.end < inf) or not (level or limits.end < inf):
        # A stated range overrules a guess, and a counter that has rested may leap to anything.
        size = 0.0
    else:
        usual = abs(watch.usual) + STANDSTILL.deviations * sqrt(watch.squares / (watch.count or 1))
        size = max(abs(level), usual, abs(limits.end) if limits.end < inf else 0.0)
    step = abs(wear - level)
    like = IMPOSSIBLE_VALUE.likeness(value, level / limits.gain, step, size, lively)
    # A dead sensor reads 0, which is the worst that a falling signal can.
    dead = not value and size and lively and limits.worse * limits.gain < 0
    return "impossible" if like > 1 else "odd" if like or dead else ""


def is_repeat(value: float, before: float | None) -> bool:
    """Whether an odd reading is the one before again, where a measured level would have moved."""
    return before is not None and abs(value - before) <= _FLICKER * abs(value)


def impossible(sample: Sample) -> str:
    """A reading that the sensor cannot truly give, which no repeat can confirm."""
    found = oddity(sample.value, sample.wear, sample.track, sample.limits)
    if found == "odd":
        return "impossible" if is_repeat(sample.value, sample.track.value) else ""
    return found


def standstill(sample: Sample) -> str:
    """A reading near zero, where no `stopped_below` says when the asset stands still."""
    track, limits, wear = sample.track, sample.limits, sample.wear
    if wear > STANDSTILL.share * limits.limit or limits.gain < 0 or limits.stopped_below > -inf:
        return ""
    if limits.baseline is not None:
        running = limits.baseline - 2 * limits.baseline_sd
    elif track.measured and not (track.awaits_shift or sample.has_readings(1)):
        running = track.new_level or 0.0
        # A life that began past its limit has not shown what a sound asset reads.
        running = running if running < limits.limit else STANDSTILL.share * limits.limit
    else:
        return ""
    if track.level is not None:
        running = min(running, track.level)
    return "stopped" if STANDSTILL.shows(wear, running, limits.limit) else ""


def idle(sample: Sample) -> str:
    """The same for a signal with no limit, by its usual level."""
    track, limits, watch = sample.track, sample.limits, sample.track.watch
    if track.last is None or abs(sample.wear) >= _STILL * min(track.last, watch.usual):
        return ""
    told = limits.known_to_move or limits.worse < 0 or limits.stopped_below > -inf
    steady = watch.usual**2 * watch.count > STANDSTILL.deviations**2 * watch.squares
    return "stopped" if steady and watch.weight >= RISE.readings and not told else ""


def stuck(sample: Sample) -> str:
    """The very same value again, from a sensor that is known to move."""
    track, limits = sample.track, sample.limits
    if not track.repeats:
        return ""
    if _has_repeated(track, limits, _UNUSED_FROM):
        on_trial = limits.can_fail and not limits.known_to_move
        if not on_trial or _has_repeated(track, limits, 2 * _UNUSED_FROM):
            if track.before_repeats:
                track.restore(track.before_repeats)
            return "stuck"
        track.before_repeats = track.before_repeats or track.as_fallback()
    # A dead sensor repeats itself, so a fall that was not believed is not confirmed that way.
    doubted_fall = track.held is not None and track.surprised < 0
    if limits.is_danger and (track.new_level or 0.0) / 2 < sample.wear < limits.limit <= track.peak:
        # To come back from `danger` is no sign of that.
        return ""
    return "implausible" if doubted_fall and _has_repeated(track, limits, 0.0) else ""


def spike(sample: Sample) -> str:
    """For a signal with no model: an odd reading, or a larger step than a fit has seen.

    It stands until another bears it out.
    """
    track, most = sample.track, sample.limits.largest_step
    if track.last is None or sample.lasting:
        return ""
    jump, gaps = sample.wear - track.last, (sample.age - track.seen_at) / (track.gap or inf)
    if (
        track.held
        and jump * (track.held[1] - track.last) > 0
        and not (track.repeats and most < inf)
    ):
        return ""
    if abs(jump) <= most * max(gaps, 1.0) and not (
        most == inf and oddity(sample.value, sample.wear, track, sample.limits)
    ):
        return ""
    track.held = (sample.age, sample.wear)
    return "implausible"


# Each gives the code of what it finds, or nothing. The first finding counts.
Detector = Callable[[Sample], str]
OF_A_MODE: tuple[Detector, ...] = (impossible, standstill, stuck)
OF_ANY_OTHER: tuple[Detector, ...] = (impossible, idle, spike, stuck)


def screen(sample: Sample) -> None:
    """Notes a reading on its track, and gives it the first finding against it, if it has none."""
    track, limits, value = sample.track, sample.limits, sample.value
    can_fail = limits.limit < inf
    if value == track.value:
        track.repeats += 1
    elif track.repeats:
        _end_repeats(sample)
    else:
        track.moves, track.streak = track.moves + (track.moves < 4 * LIVELY), track.streak + 1
    detectors = OF_A_MODE if can_fail else OF_ANY_OTHER
    if can_fail and not track.repeats and limits.lowest <= value <= limits.highest:
        # Most readings are new, and near the level. No detector finds anything in those.
        if track.level and abs(sample.wear / track.level - 1) <= IMPOSSIBLE_VALUE.leap:
            detectors = ()
    for detector in detectors:
        if sample.finding:
            break
        sample.finding = detector(sample)
    if sample.finding not in FAULTS:
        if (worse := limits.worse * limits.gain * value) > track.peak:
            track.peak = worse
    elif track.finding not in FAULTS and is_repeat(value, track.value):
        # The reading before was the code's first.
        track.held, track.surprised = None, 0
    span = 0.0 if track.value is None else sample.age - track.seen_at
    if span > 0.05 * track.gap:
        track.gap += _GAP_SHARE * (span - track.gap) if track.gap else span
    track.value, track.seen_at, track.missed, track.finding = value, sample.age, 0, sample.finding
    if not (can_fail or sample.finding):
        if sample.lasting or (track.held and limits.largest_step == inf):
            track.smoothed = 0
        _smooth(track, sample.wear, span)


def _end_repeats(sample: Sample) -> None:
    """A signal that often rests, as a rounded one does, earns less by its moves."""
    track, limits = sample.track, sample.limits
    # One that hovers at the end of its range, or was not in use, is no less lively for it.
    rested, now = _as_worse(track.value or 0.0, limits), _as_worse(sample.value, limits)
    hovers = track.is_lively and now < track.peak <= rested
    if not (hovers or track.finding in FAULTS or track.finding == "stopped"):
        track.moves, track.streak = track.moves + 1 - 2 * track.repeats, 0
    track.repeats, track.before_repeats = 0, None


def tell_dead_from_stopped(samples: list[Sample]) -> None:
    """A point that reads next to nothing, while an alike one shows the machine to run, is dead."""
    running = {
        each.limits.group
        for each in samples
        if not each.finding and each.track.watch.weight
        if each.limits.worse * each.wear > _RUNS * each.track.watch.usual > 0
    }
    for each in samples:
        if each.finding == "stopped" and each.limits.group and each.limits.group in running:
            each.finding = each.track.finding = "dead"


def _smooth(track: Track, level: float, span: float) -> None:
    ahead = (track.level or 0.0) + track.slope * span if track.smoothed else level
    track.smoothed += 1
    track.level = ahead + max(1 / track.smoothed, _LEVEL_SHARE) * (level - ahead)
    if track.gap:
        track.slope += _SLOPE_SHARE * (level - ahead) / max(span, track.gap)
    track.last, track.held, track.measured = level, None, True
