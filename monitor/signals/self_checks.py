"""Self-checks on one signal's readings: when wear sets in, and when the model no longer fits."""

from math import copysign, inf, sqrt

from monitor.signals.track import Limits, Track

# Page's (1954) cumulative sums of the innovations: too high, too low, too wide.
_SLACK, _ALARM, _LARGEST_STEP = 0.6, 8.0, 4.0
_WIDE_SLACK, _WIDE_WEIGHT = 2.5, 0.35
# A sum is capped, so that the flag clears once the model fits again.
_CAP = 1.5 * _ALARM

_HEALTHY_READINGS = 30
_BAND_MEMORY = 500
_BAND_SDS = 4.0
_RUN = 6
# As a share of the way from new to failed.
_RECOVERY = _NEAR = 0.2


def misfits(track: Track, surprise: float) -> bool:
    """Whether the surprises so far, with this one, are more than the model explains."""
    # Comparisons and not min() and max(), which would cost a tenth of a whole decision.
    step = surprise if abs(surprise) < _LARGEST_STEP else copysign(_LARGEST_STEP, surprise)
    high, low, wide = track.drift
    high, low = high + step - _SLACK, low - step - _SLACK
    wide += _WIDE_WEIGHT * (step * step - _WIDE_SLACK)
    track.drift = (
        0.0 if high < 0 else high if high < _CAP else _CAP,
        0.0 if low < 0 else low if low < _CAP else _CAP,
        0.0 if wide < 0 else wide if wide < _CAP else _CAP,
    )
    return high > _ALARM or low > _ALARM or wide > _ALARM


def is_near_threshold(track: Track, limits: Limits) -> bool:
    """With no `baseline`, the way to the threshold is taken to be at least half its size."""
    if limits.threshold == inf or track.level is None or not track.measured:
        return False
    way = limits.threshold - (track.new_level or 0.0)
    if limits.baseline is None:
        way = max(way, abs(limits.threshold) / 2)
    return limits.threshold - track.level <= _NEAR * way


def note_worst(track: Track) -> None:
    """A failed asset's band is only the worst level since it failed."""
    if track.level is not None:
        track.band = (max(track.level, *track.band) if len(track.band) == 1 else track.level,)


def has_recovered(track: Track, wear: float, limit: float) -> bool:
    """Whether a failed asset reads clearly better than it was."""
    note_worst(track)
    if track.level is None:
        return False
    [worst], new = track.band, track.new_level or 0.0
    return wear < min(worst, limit) - _RECOVERY * max(worst - new, abs(limit - new))


def watch_for_onset(track: Track, wear: float, limit: float) -> None:
    """Sets `onset` when a run of readings leaves a band in which the asset had long stayed."""
    count, mean, variance, step_var, last, run = (
        track.band if len(track.band) > 1 else (0, wear, 0.0, 0.0, wear, 0)
    )
    # A move that is tiny beside the way to the threshold is no news, however clear.
    edge, least = _BAND_SDS * sqrt(variance), 0.02 * (limit - mean)
    edge = edge if edge > least else least
    # Steady wear also leaves any band, but its spread far exceeds its steps.
    healthy = count >= _HEALTHY_READINGS and variance <= 4.0 * step_var + 0.0025 * edge * edge
    if healthy and wear - mean > edge:
        track.band = (count, mean, variance, step_var, last, run + 1)
        track.onset = track.onset or run + 1 >= _RUN
        return
    if run >= _RUN:
        track.onset = wear - mean > 0.5 * edge
        if track.onset:
            return
    if healthy and wear - mean > 0.6 * edge:
        # The first rise must not widen the band that is to catch it.
        track.band = (count, mean, variance, step_var, last, 0)
        return
    share, deviation = 1 / (count + 1 if count < _BAND_MEMORY else _BAND_MEMORY), wear - mean
    track.band = (
        count + 1,
        mean + share * deviation,
        (1 - share) * (variance + share * deviation * deviation),
        step_var + share * (0.5 * (wear - last) * (wear - last) - step_var),
        wear,
        0,
    )
