"""Puts one asset's messages into the order in which they happened.

The order is by time, and within a life on a usage clock by the meter. Ties go by arrival.
"""

from msgspec import Struct
from msgspec.structs import replace

from monitor.fleet.messages import Event, Message

# Readings that arrive this close together were sent in a burst, and their times say nothing.
_BURST_SECONDS = 60.0


class Entry(Struct, gc=False):
    """`seq` counts an asset's messages as they arrive. `stated` is false for a time of arrival."""

    seq: int
    message: Message
    stated: bool

    @property
    def seconds(self) -> float:
        time = self.message.time
        return 0.0 if time is None else time.timestamp()

    @property
    def renews(self) -> bool:
        return isinstance(self.message, Event) and self.message.event == "replacement"


def arrange(entries: list[Entry], usage: bool) -> list[Entry]:
    """Events that state no clock are given one, from the readings around them."""
    by_time = sorted(entries, key=lambda entry: (entry.seconds, entry.seq))
    if not usage:
        return by_time
    ordered: list[Entry] = []
    for entry in by_time:
        ordered.insert(_place(ordered, entry), entry)
    _move_misdated(ordered)
    return _with_clocks(ordered)


def _place(ordered: list[Entry], entry: Entry) -> int:
    """A meter reading goes back past higher ones, as far as its time allows."""
    clock, place = entry.message.clock, len(ordered)
    if clock is None or (entry.renews and clock == 0 and entry.message.id is not None):
        return place
    lowest = None
    for index in range(len(ordered) - 1, -1, -1):
        other = ordered[index]
        if entry.stated and other.stated and other.seconds < entry.seconds:
            break
        theirs = other.message.clock
        if other.renews and _is_reset(entry, other, lowest, ordered[index - 1] if index else None):
            break
        if theirs is not None:
            if theirs <= clock:
                break
            place, lowest = index, theirs
    return place


def _is_reset(entry: Entry, renewal: Entry, next_clock: float | None, before: Entry | None) -> bool:
    """Whether the meter started again at this replacement, so that `entry` belongs after it."""
    last = renewal.message.clock
    if before is not None and before.message.clock is not None:
        last = max(last or 0.0, before.message.clock)
    if next_clock is not None:
        return last is not None and next_clock < last
    return entry.stated or entry.message.id is not None


def _move_misdated(ordered: list[Entry]) -> None:
    """One reading whose meter is above its neighbours' has the wrong time. Its meter places it."""
    clocks = [entry.message.clock for entry in ordered]
    if None not in clocks and clocks == sorted(clocks):  # type: ignore[type-var]
        return
    start = 0
    for end in [*(i for i, entry in enumerate(ordered) if entry.renews), len(ordered)]:
        metered = [(i, c) for i in range(start, end) if (c := ordered[i].message.clock) is not None]
        for k in range(len(metered) - 3, -1, -1):
            (index, clock), (_, first), (_, second) = metered[k : k + 3]
            before = metered[k - 1][1] if k else 0.0
            if ordered[index].renews or not before <= first <= second < clock:
                continue
            last = metered[-1][1]
            # Far beyond the last one, it is the meter that is wrong, or that was reset.
            if clock <= last + 3 * (last - first) / (len(metered) - k - 2) and (k or first > 0):
                goal = max(i for i, c in metered[k + 1 :] if c <= clock)
                ordered.insert(goal, ordered.pop(index))
                metered = [
                    (i, c) for i in range(start, end) if (c := ordered[i].message.clock) is not None
                ]
        start = end


def _with_clocks(ordered: list[Entry]) -> list[Entry]:
    before: Entry | None = None
    for index, entry in enumerate(ordered):
        if entry.message.clock is not None:
            before = entry
            continue
        if before is None:
            continue
        later = (ordered[i] for i in range(index + 1, len(ordered)))
        after = next((other for other in later if other.message.clock is not None), None)
        clock = _between(before, entry, after)
        before = ordered[index] = replace(entry, message=replace(entry.message, clock=clock))
    return ordered


def _between(before: Entry, entry: Entry, after: Entry | None) -> float:
    start = before.message.clock or 0.0
    if after is None or (after.message.clock or 0.0) <= start:
        return start
    span = after.seconds - before.seconds
    if span <= (0.0 if before.stated and after.stated else _BURST_SECONDS):
        return start
    share = min(max((entry.seconds - before.seconds) / span, 0.0), 1.0)
    return start + share * ((after.message.clock or 0.0) - start)


def withdrawn_by(withdrawal: Message, entries: list[Entry]) -> Entry | None:
    """The last message to arrive that has the withdrawal's id or, failing one, its time and clock."""

    def matches(message: Message) -> bool:
        if withdrawal.id is not None:
            return message.id == withdrawal.id
        stated = [name for name in ("time", "clock") if getattr(withdrawal, name) is not None]
        return bool(stated) and all(getattr(message, n) == getattr(withdrawal, n) for n in stated)

    return max((e for e in entries if matches(e.message)), key=lambda e: e.seq, default=None)
