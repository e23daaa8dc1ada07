"""Tells a meter that blinked from a late reading, where the sender states no time.

Both have a low meter. But a reading from early in the life shows less wear than there is now.
"""

from monitor.fleet.asset import AssetState
from monitor.fleet.meter import Meter
from monitor.fleet.order import BURST
from monitor.fleet.register import Assets
from monitor.journal.rows import JournalRow

# A meter that starts again is first seen under this share of where it stood.
_RESTARTED = 0.1
# As shares of the way to the threshold: a difference that may be noise, and wear that is plain.
_NOISE, _PLAIN = 0.02, 0.1
# The counts at which registers and dials wrap round, and how many usual steps are near to one.
_WRAPS = (2**15, 2**16, 2**24, 2**31, 2**32, *(10**digits for digits in range(4, 10)))
_STEPS = 3


def may_be_one(row: JournalRow, meter: Meter) -> bool:
    """By the meter alone. After a replacement, a low one is judged as a reset."""
    if row.stated or row.kind != "reading" or row.clock is None or meter.renewal is not None:
        return False
    return row.clock < meter.top and (row.clock <= _RESTARTED * meter.top or _runs_on(row, meter))


def _runs_on(row: JournalRow, meter: Meter) -> bool:
    """From where it has fallen to."""
    return meter.last is not None and meter.last[0] <= (row.clock or 0.0) < meter.top


def _has_begun_anew(row: JournalRow, meter: Meter, state: AssetState) -> bool:
    """It stands near zero, and was due to wrap or came by itself, as a past that is sent does not."""
    near = _STEPS * (state.usual_gap() or 0.0)
    wraps = any(0 < size - meter.top <= near for size in _WRAPS)
    return (row.clock or 0.0) <= near and (wraps or row.time - meter.time > BURST)


def is_one(row: JournalRow, meter: Meter, state: AssetState | None, assets: Assets) -> bool:
    """For a row that `may_be_one`: whether its meter blinked, by the levels that come with it."""
    if state is None or not state.measured:
        return False
    likely = row.clock == 0 or _runs_on(row, meter) or _has_begun_anew(row, meter, state)
    if not likely and (row.clock or 0.0) < state.origin:
        return False
    plainly_worn = False
    for limits, track in zip(assets.equipment(row.asset, state).limits, state.tracks, strict=False):
        value = row.values.get(limits.name) if limits.name and row.values else row.value
        if value is None or track.level is None or track.new_level is None:
            continue
        # A controller that restarts may clear all its registers.
        cleared = value == row.clock == 0 and limits.baseline != 0
        way = abs(limits.limit - track.new_level)
        worn, better = track.level - track.new_level, track.level - limits.gain * value
        if better > max(worn / 2, _NOISE * way) and not cleared:
            return False
        plainly_worn = plainly_worn or (worn > _PLAIN * way and better < worn / 4)
    return likely or plainly_worn
