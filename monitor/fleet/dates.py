"""Finds the readings of a calendar clock that fell back by years, as a logger's does at a reboot.

They lie far before all the others, and yet arrived among them. A real past that is sent late
looks alike, so it is believed once there is enough of it, or an event of that time.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from operator import attrgetter
from statistics import median
from typing import NamedTuple

from monitor.fleet.messages import EVENTS
from monitor.fleet.meter import EARLIEST, Stamp

_DAY = 86_400_000_000
_LEAST_FALL, _EVENT_REACH = 365 * _DAY, 30 * _DAY
# A fall is many usual gaps long. Those are taken from the first readings after it.
_USUAL_GAPS, _READINGS_FOR_A_GAP = 20, 8
_CONFIRMING = 4


class Fall(NamedTuple):
    """Which readings are misdated, and how sure that is."""

    # For each misdated reading's seq, that of the reading after which it belongs.
    after: dict[int, int]
    # Further readings cannot change that.
    settled: bool
    # The time of the last reading that the judgement rests on.
    reach: int


def fallen_back(by_time: Sequence[Stamp]) -> Fall:
    """Judges one asset's messages, given in the order of their times."""
    readings, settled = [stamp for stamp in by_time if stamp.kind not in EVENTS], True
    events = [stamp.time for stamp in by_time if stamp.kind in EVENTS]
    reach = EARLIEST
    for split in range(len(readings) - 1, 0, -1):
        fall = readings[split].time - readings[split - 1].time
        if fall < _LEAST_FALL:
            continue
        old, present = readings[:split], readings[split:]
        last_to_come = max(stamp.seq for stamp in old)
        vouched = any(
            old[0].time - _EVENT_REACH <= t <= old[-1].time + _EVENT_REACH for t in events
        )
        if vouched or last_to_come < min(stamp.seq for stamp in present):
            continue
        follower = min((stamp.seq for stamp in present if stamp.seq > last_to_come), default=0)
        settled = settled and bool(follower) and len(present) >= _READINGS_FOR_A_GAP
        witnesses = (
            s for n, s in enumerate(present) if n < _READINGS_FOR_A_GAP or s.seq <= follower
        )
        reach = max(reach, *(stamp.time for stamp in witnesses))
        gaps = [b.time - a.time for a, b in pairwise(present[:_READINGS_FOR_A_GAP])]
        if any(gaps) and fall > _USUAL_GAPS * median(filter(None, gaps)):
            if after := _places(old, present, fall):
                return Fall(after, settled, reach)
    return Fall({}, settled, reach)


def _places(old: list[Stamp], present: list[Stamp], fall: int) -> dict[int, int]:
    """Empty unless each run of old readings can have been taken where it arrived."""
    ranks = {stamp.seq: rank for rank, stamp in enumerate(present)}
    arrived = sorted([*old, *present], key=attrgetter("seq"))
    runs = [list(run) for _, run in groupby(arrived, lambda stamp: stamp.seq in ranks)]
    after: dict[int, int] = {}
    for index, run in enumerate(runs):
        if run[0].seq in ranks:
            continue
        times = {stamp.time for stamp in run}
        span, before = max(times) - min(times), runs[index - 1][-1] if index else present[0]
        if 0 < index < len(runs) - 1:
            following = runs[index + 1][0]
            # A reading that fills the gap afterwards says nothing of how these arrived.
            gap = range(ranks[before.seq] + 1, ranks[following.seq])
            in_order = gap.start <= gap.stop and all(present[n].seq > following.seq for n in gap)
            fits = in_order and span <= following.time - before.time
        else:
            fits = span < _DAY or (len(times) < _CONFIRMING and _USUAL_GAPS * span < fall)
        if not fits:
            return {}
        after |= {stamp.seq: before.seq for stamp in run}
    return after
