"""Keeps an asset's age true through a meter that is mistyped, wraps round or is exchanged.

A reading whose meter falls, or leaps, is set aside. If the next ones run on from there, the meter
is believed again. After a fall the life's origin is moved, so the age goes on as it was.
"""

from monitor.fleet.asset import TRIAL_SECONDS, AssetState, StrayMeter
from monitor.fleet.messages import Message, Reading
from monitor.fleet.meter import starts_again
from monitor.units import DAY, SECONDS

# In usual steps: an advance that needs no second look, and one that use alone hardly explains.
_NEAR, FAR_STEPS = 3, 10
# A digit too many makes a meter at least this many times the last.
_A_DIGIT_MORE = 5
# So many gaps between inspections show a routine.
_ROUTINE = 3
# A step is a usual one within this factor.
_STEADY = 2


class MeterCheck:
    """Judges each meter of one type against its asset's use so far."""

    def __init__(self, unit: str) -> None:
        # A meter of time cannot run faster than the calendar.
        self._fastest = 1 / SECONDS[unit] if unit in SECONDS else None

    def doubts(
        self, message: Message, state: AssetState, every: float | None, time: float | None
    ) -> bool:
        """Whether the message's meter is not to be believed yet. `every` is `inspect_every`."""
        clock, position, stray = message.clock, state.position, state.stray_meter
        assert clock is not None and position is not None
        is_near = 0 <= clock - position <= (state.gaps[-1] if state.gaps else every or 0.0)
        if is_near and stray is None:
            return False
        gap = max(every or 0.0, *state.gaps, 0.0)
        if clock >= position and _comes_back(state, clock, gap, time):
            return False
        if not isinstance(message, Reading):
            return clock < position or self._is_impossible(state, clock - position, gap, time)
        if clock < position:
            return not _runs_on(state, clock, gap, time)
        is_confirmed = stray is not None and position < stray.last < clock
        leaps = not is_confirmed and self._leaps(state, clock, gap, time)
        state.stray_meter = StrayMeter(clock, time, clock, time) if leaps else None
        return leaps

    def _is_impossible(
        self, state: AssetState, advance: float, gap: float, time: float | None
    ) -> bool:
        """Only where the asset's past shows that its times are real, and not those of a trial."""
        if not (gap and self._fastest and 0 < _pace(state) <= 1.1 * self._fastest):
            return False
        return time is not None and advance > _since(state, time) * self._fastest + _NEAR * gap

    def _leaps(self, state: AssetState, clock: float, gap: float, time: float | None) -> bool:
        assert state.position is not None
        advance, since = clock - state.position, _since(state, time)
        if self._is_impossible(state, advance, gap, time):
            return True
        if not gap or advance <= max(
            FAR_STEPS * _usual(state, since, gap), since * (self._fastest or 0)
        ):
            return False
        # Readings may simply be irregular, so it takes two signs that these are not.
        is_dated = time is not None and (_pace(state) > 0 or since >= DAY)
        has_routine = len(state.gaps) >= _ROUTINE
        return is_dated + has_routine + (clock > _A_DIGIT_MORE * state.position > 0) >= 2


def _runs_on(state: AssetState, clock: float, gap: float, time: float | None) -> bool:
    """For a meter that has fallen: whether it has since made one usual step, or any two."""
    stray, position = state.stray_meter, state.position
    assert position is not None
    if stray is None or clock < stray.last:
        state.stray_meter = StrayMeter(clock, time, clock, time)
        return False
    if clock == stray.last:
        return False
    step, since = clock - stray.last, (time - stray.time if time and stray.time else 0.0)
    usual = _pace(state) * since if _pace(state) and since >= TRIAL_SECONDS else gap
    is_steady = stray.last > stray.first or usual / _STEADY <= step <= usual * _STEADY
    # Then it was the last meter that was a little high.
    catches_up = position - clock <= _STEADY * step and not starts_again(stray.first, position)
    if catches_up or not is_steady:
        state.stray_meter = StrayMeter(stray.first, stray.first_time, clock, time)
        return False
    # The use across the fall is not on any meter, and is taken to have been the usual.
    unseen = _pace(state) * _since(state, stray.first_time) or step
    shift = position + unseen - stray.first
    _move(state, -shift, clock, time)
    state.former_meter = (position, shift)
    return True


def _comes_back(state: AssetState, clock: float, gap: float, time: float | None) -> bool:
    """Whether the meter from before a fall is there again, as when a controller is restored."""
    if state.former_meter is None or state.position is None:
        return False
    (stood, shift), advance = state.former_meter, clock - state.position
    if clock < stood or not shift / 2 < advance <= shift + _NEAR * _usual(
        state, _since(state, time), gap
    ):
        return False
    _move(state, min(shift, advance), clock, time)
    state.former_meter = None
    return True


def _move(state: AssetState, by: float, clock: float, time: float | None) -> None:
    state.origin, state.stray_meter = state.origin + by, None
    if state.use and time is not None:
        state.use = (time, clock, _pace(state))


def _pace(state: AssetState) -> float:
    """How far the meter runs in a second, or 0 while that is not known."""
    return state.use[2] if state.use else 0.0


def _since(state: AssetState, time: float | None) -> float:
    """The seconds since a meter was last believed."""
    return max(time - state.use[0], 0.0) if state.use and time is not None else 0.0


def _usual(state: AssetState, seconds: float, gap: float) -> float:
    return max(_pace(state) * seconds, gap)
