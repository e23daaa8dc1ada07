"""Puts one asset's messages into the order in which they happened.

The order is by time, and within a life on a usage clock by the meter. Ties go by arrival.
"""

from collections.abc import Iterable
from operator import attrgetter
from typing import Generic, Literal, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from monitor.fleet.dates import Fall, fallen_back
from monitor.fleet.meter import Meter, Stamp, Trail

S = TypeVar("S", bound=Stamp)
# Messages that arrive this close together were sent in a burst, and their times say nothing.
BURST = 60_000_000


class Placed(Struct, Generic[S], gc=False):
    """`clock` is the message's own meter or, for an event with none, that of its neighbours.

    `cut` is the highest time and seq so far, where all that is later is also higher, and the
    order can be taken up again from `meter`. Anywhere else it is None.
    """

    stamp: S
    clock: float | None
    cut: tuple[int, int] | None
    meter: Meter


def arrange(stamps: Iterable[S], usage: bool) -> list[Placed[S]]:
    """All of an asset's messages, in the order in which they happened."""
    placed = arrange_after(Meter(), stamps, usage)
    assert placed is not None
    return placed


def arrange_after(start: Meter, stamps: Iterable[S], usage: bool) -> list[Placed[S]] | None:
    """The order of all that follows a cut. None if one of them belongs before it."""
    by_time = sorted(stamps, key=attrgetter("time", "seq"))
    if not usage:
        fall = fallen_back(by_time)
        # What lies before the cut may have fallen back with them, or may vouch for them.
        return None if fall.after and start != Meter() else _by_date(by_time, fall)
    walk = _walk(start.trail, by_time)
    if walk is None:
        return None
    meter, ranks, meters = start, list[tuple[int, float, int, int]](), []
    for index, stated, trail in walk:
        meter = replace(meter, trail=trail)
        ranks.append((*meter.take(by_time[index], stated), len(ranks), index))
        meters.append(meter)
    ranks.sort()
    if ranks and ranks[0][:2] < (start.run, start.top):
        return None
    ordered = [by_time[rank[-1]] for rank in ranks]
    placed, highest = [], -1
    for place, (stamp, clock) in enumerate(zip(ordered, _clocks(start, ordered), strict=True)):
        highest = max(highest, ranks[place][-1])
        clean = highest == place and _can_end_a_part(stamp)
        cut = (by_time[place].time, by_time[place].seq) if clean else None
        placed.append(Placed(stamp, clock, cut, meters[place]))
    return placed


def append(
    meter: Meter, stamp: S, usage: bool
) -> Placed[S] | Literal["late", "sheds light on the past"]:
    """What `arrange` would make of one more message, if it leaves all the others as they are."""
    if stamp.time < meter.time:
        return "late"
    cut, clock = (stamp.time, stamp.seq), stamp.clock
    if not usage:
        if meter.unplaced:
            return "sheds light on the past"
        return Placed(stamp, clock, cut, Meter(stamp.time))
    after = replace(meter, trail=meter.trail.then(stamp))
    if after.take(stamp, stamp.stated) < (meter.run, meter.top):
        return "late"
    if after.trail.misdated or (meter.unplaced and clock is not None):
        return "sheds light on the past"
    if clock is None and meter.last:
        clock = meter.last[0]
    return Placed(stamp, clock, cut if _can_end_a_part(stamp) else None, after)


def _by_date(by_time: list[S], fall: Fall) -> list[Placed[S]]:
    """A reading whose clock fell back stays where it arrived, and the engine finds it suspect."""
    following: dict[int, list[S]] = {}
    for stamp in sorted((s for s in by_time if s.seq in fall.after), key=attrgetter("seq")):
        following.setdefault(fall.after[stamp.seq], []).append(stamp)
    placed = []
    for stamp in (s for s in by_time if s.seq not in fall.after):
        meter = Meter(stamp.time, unplaced=not fall.settled)
        cut = (stamp.time, stamp.seq) if fall.settled and stamp.time > fall.reach else None
        placed.append(Placed(stamp, stamp.clock, cut, meter))
        placed += [Placed(s, s.clock, None, meter) for s in following.pop(stamp.seq, ())]
    return placed


def _can_end_a_part(stamp: Stamp) -> bool:
    """The place of these two kinds depends on what follows them."""
    return stamp.clock is not None and stamp.kind != "replacement"


def _walk(trail: Trail, by_time: list[S]) -> list[tuple[int, bool, Trail]] | None:
    """The order in which the meter meets them, and whether each one's time is to be believed."""
    trails, turns, misdated = [], [(index, 0) for index in range(len(by_time))], set()
    previous = high = None
    for index, stamp in enumerate(by_time):
        trail = trail.then(stamp)
        trails.append(trail)
        if trail.misdated:
            if high is None:
                return None
            turns[high] = (index, 1)
            misdated.add(high)
        elif stamp.stated and stamp.clock is not None and trail.high is not None:
            high = high if trail.steps else previous
        if stamp.stated and stamp.clock is not None:
            previous = index
        if stamp.kind == "replacement" and stamp.stated:
            turns[index] = (_end_of_burst(by_time, index), 1)
    order = sorted(range(len(by_time)), key=turns.__getitem__)
    return [
        (index, by_time[index].stated and index not in misdated, trail)
        for index, trail in zip(order, trails, strict=True)
    ]


def _end_of_burst(by_time: list[S], index: int) -> int:
    """A replacement that is dated "just now" follows the untimed messages that came before it."""
    renewal = by_time[index]
    while index + 1 < len(by_time):
        other = by_time[index + 1]
        if other.stated or other.seq > renewal.seq or other.time > renewal.time + BURST:
            break
        index += 1
    return index


def _clocks(start: Meter, ordered: list[S]) -> list[float | None]:
    clocks, before, unplaced = [stamp.clock for stamp in ordered], start.last, list[int]()
    for index, stamp in enumerate(ordered):
        if stamp.clock is None:
            if before is not None:
                clocks[index] = before[0]
                unplaced.append(index)
            continue
        after = (stamp.clock, stamp.time, stamp.stated)
        while before is not None and unplaced:
            event = unplaced.pop()
            clocks[event] = _between(before, ordered[event].time, after)
        before = after
    return clocks


def _between(before: tuple[float, int, bool], time: int, after: tuple[float, int, bool]) -> float:
    (start, began, stated), (end, ended, also_stated) = before, after
    if end <= start or ended - began <= (0 if stated and also_stated else BURST):
        return start
    return start + min(max((time - began) / (ended - began), 0.0), 1.0) * (end - start)
