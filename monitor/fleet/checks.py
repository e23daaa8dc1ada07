"""Self-checks on one asset's readings: when wear sets in, and when the model no longer fits."""

from math import copysign, sqrt

from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType

# Page's (1954) cumulative sums of the innovations: too high, too low, too wide.
_SLACK, _ALARM, _LARGEST_STEP = 0.6, 8.0, 4.0
_WIDE_SLACK, _WIDE_WEIGHT = 2.5, 0.35

_HEALTHY_READINGS = 30
_BAND_MEMORY = 500
_BAND_SDS = 4.0
_RUN = 6
# As a share of the way from new to failed.
_RECOVERY = _NEAR = 0.2


def misfits(state: AssetState, surprise: float) -> bool:
    # Comparisons and not min() and max(), which would cost a tenth of a whole decision.
    step = surprise if abs(surprise) < _LARGEST_STEP else copysign(_LARGEST_STEP, surprise)
    high, low, wide = state.drift
    high, low = high + step - _SLACK, low - step - _SLACK
    wide += _WIDE_WEIGHT * (step * step - _WIDE_SLACK)
    state.drift = (_held(high), _held(low), _held(wide))
    return high > _ALARM or low > _ALARM or wide > _ALARM


def _held(total: float) -> float:
    """A sum is capped, so that the flag clears once the model fits again."""
    return 0.0 if total < 0 else total if total < 1.5 * _ALARM else 1.5 * _ALARM


def has_readings(state: AssetState, count: int) -> bool:
    """Whether just so many were used in this life, and nothing else has happened in it."""
    return not state.pms and not state.failed and state.band[:1] == (count,)


def is_near_threshold(state: AssetState, asset_type: AssetType) -> bool:
    """With no `baseline`, the way to the threshold is taken to be at least half its size."""
    if asset_type.threshold is None or state.level is None or not state.measured:
        return False
    limit = asset_type.sign * asset_type.threshold
    way = limit - (state.new_level or 0.0)
    if asset_type.baseline is None:
        way = max(way, abs(limit) / 2)
    return limit - state.level <= _NEAR * way


def note_worst(state: AssetState) -> None:
    """A failed asset's band is only the worst level since it failed."""
    if state.level is not None:
        state.band = (max(state.level, *state.band) if len(state.band) == 1 else state.level,)


def has_recovered(state: AssetState, wear: float, limit: float) -> bool:
    """Whether a failed asset reads clearly better than it was."""
    note_worst(state)
    if state.level is None:
        return False
    [worst], new = state.band, state.new_level or 0.0
    return wear < min(worst, limit) - _RECOVERY * max(worst - new, abs(limit - new))


def watch_for_onset(state: AssetState, wear: float, limit: float) -> None:
    """Sets `onset` when a run of readings leaves a band in which the asset had long stayed."""
    count, mean, variance, step_var, last, run = (
        state.band if len(state.band) > 1 else (0, wear, 0.0, 0.0, wear, 0)
    )
    # A move that is tiny beside the way to the threshold is no news, however clear.
    edge, least = _BAND_SDS * sqrt(variance), 0.02 * (limit - mean)
    edge = edge if edge > least else least
    # Steady wear also leaves any band, but its spread far exceeds its steps.
    healthy = count >= _HEALTHY_READINGS and variance <= 4.0 * step_var + 0.0025 * edge * edge
    if healthy and wear - mean > edge:
        state.band = (count, mean, variance, step_var, last, run + 1)
        state.onset = state.onset or run + 1 >= _RUN
        return
    if run >= _RUN:
        state.onset = wear - mean > 0.5 * edge
        if state.onset:
            return
    if healthy and wear - mean > 0.6 * edge:
        # The first rise must not widen the band that is to catch it.
        state.band = (count, mean, variance, step_var, last, 0)
        return
    share, deviation = 1 / (count + 1 if count < _BAND_MEMORY else _BAND_MEMORY), wear - mean
    state.band = (
        count + 1,
        mean + share * deviation,
        (1 - share) * (variance + share * deviation * deviation),
        step_var + share * (0.5 * (wear - last) * (wear - last) - step_var),
        wear,
        0,
    )
