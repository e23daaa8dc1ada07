"""Watches a sensor as its readings come, and screens each one before any model sees it."""

from collections.abc import Callable
from math import inf

from monitor.signals.screening.detectors import STANDSTILL
from monitor.signals.track import Limits, Sample, Track

# A signal is missing once it has skipped this many inspections, and this many of its own gaps.
_MISSED, _GAPS = 3, 2.5
# A signal that no fit knows must have moved this often before standing still means anything.
_MOVES = 5
# Repeats go unused well before they are flagged, or they would pass for wear that has stopped. This
# share of them is allowed. Until a fit has seen how often they come by chance, as many again are
# used on trial, and taken back if the run goes on.
_UNUSED_FROM = 0.25
# The weights of the latest gap, level and slope, in smoothing as by Holt (1957).
_GAP_SHARE, _LEVEL_SHARE, _SLOPE_SHARE = 0.3, 0.25, 0.04


def is_missing(track: Track, age: float) -> bool:
    """Whether the sensor has gone quiet while others are read."""
    silent = track.value is None or age - track.seen_at > _GAPS * track.gap
    return track.missed >= _MISSED and silent


def is_stuck(track: Track, limits: Limits, share: float = 1.0) -> bool:
    """Whether it has repeated itself for this share of what is allowed."""
    moved = limits.known_to_move or track.moves >= _MOVES
    return moved and track.repeats >= max(share * limits.most_repeats, 1)


def impossible(sample: Sample) -> str:
    """A reading that the sensor cannot truly give, which no repeat can confirm."""
    limits, level = sample.limits, sample.track.level
    if not limits.lowest <= sample.value <= limits.highest:
        return "out_of_range"
    if (limits.baseline or 0.0) - sample.wear <= limits.absurd_fall:
        return ""
    return "impossible" if level is None or level - sample.wear >= limits.absurd_fall else ""


def standstill(sample: Sample) -> str:
    """A reading near zero, where no `stopped_below` says when the asset stands still."""
    track, limits, wear = sample.track, sample.limits, sample.wear
    if wear > STANDSTILL.share * limits.limit or limits.gain < 0 or limits.stopped_below > -inf:
        return ""
    if limits.baseline is not None:
        running = limits.baseline - 2 * limits.baseline_sd
    elif track.measured and not (track.awaits_shift or sample.has_readings(1)):
        running = track.new_level or 0.0
    else:
        return ""
    if track.level is not None:
        running = min(running, track.level)
    return "stopped" if STANDSTILL.shows(wear, running, limits.limit) else ""


def stuck(sample: Sample) -> str:
    """The very same value again, from a sensor that is known to move."""
    track, limits = sample.track, sample.limits
    if not track.repeats:
        return ""
    if is_stuck(track, limits, _UNUSED_FROM):
        if limits.known_to_move or not limits.can_fail or is_stuck(track, limits, 2 * _UNUSED_FROM):
            if track.before_repeats:
                track.restore(track.before_repeats)
            return "stuck"
        track.before_repeats = track.before_repeats or track.as_fallback()
    # A dead sensor repeats itself, so a fall that was not believed is not confirmed that way.
    doubted_fall = track.held is not None and track.surprised < 0
    return "implausible" if doubted_fall and is_stuck(track, sample.limits, 0.0) else ""


def spike(sample: Sample) -> str:
    """For a signal with no model: a larger step than a fit has seen, until another bears it out."""
    track, most = sample.track, sample.limits.largest_step
    if track.last is None or most == inf:
        return ""
    jump, gaps = sample.wear - track.last, (sample.age - track.seen_at) / (track.gap or inf)
    confirmed = track.held and jump * (track.held[1] - track.last) > 0 and not track.repeats
    if confirmed or abs(jump) <= most * max(gaps, 1.0):
        return ""
    track.held = (sample.age, sample.wear)
    return "implausible"


# Each gives the code of what it finds, or nothing. The first finding counts.
Detector = Callable[[Sample], str]
OF_A_MODE: tuple[Detector, ...] = (impossible, standstill, stuck)
OF_ANY_OTHER: tuple[Detector, ...] = (impossible, spike, stuck)


def screen(sample: Sample) -> None:
    """Notes a reading on its track, and gives it the first finding against it, if it has none."""
    track, can_fail = sample.track, sample.limits.limit < inf
    if sample.value == track.value:
        track.repeats += 1
    elif track.repeats or track.moves < 4 * _MOVES:
        # A signal that often rests, as a rounded one does, earns less by its moves.
        track.moves, track.repeats = track.moves + 1 - 2 * track.repeats, 0
        track.before_repeats = None
    for detector in OF_A_MODE if can_fail else OF_ANY_OTHER:
        if sample.finding:
            break
        sample.finding = detector(sample)
    span = 0.0 if track.value is None else sample.age - track.seen_at
    if span > 0.05 * track.gap:
        track.gap += _GAP_SHARE * (span - track.gap) if track.gap else span
    track.value, track.seen_at, track.missed = sample.value, sample.age, 0
    if not (can_fail or sample.finding):
        _smooth(track, sample.wear, span)


def _smooth(track: Track, level: float, span: float) -> None:
    ahead = (track.level or 0.0) + track.slope * span if track.smoothed else level
    track.smoothed += 1
    track.level = ahead + max(1 / track.smoothed, _LEVEL_SHARE) * (level - ahead)
    if track.gap:
        track.slope += _SLOPE_SHARE * (level - ahead) / max(span, track.gap)
    track.last, track.held, track.measured = level, None, True
