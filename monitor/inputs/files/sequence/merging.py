"""Makes one history of one file or several. It streams wherever the files are in order."""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, combinations, pairwise
from typing import TypeVar

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet.messages import Event, Message, Reading
from monitor.inputs.files.options import ONE_SERIES
from monitor.inputs.files.sequence.orders import unpadded
from monitor.inputs.files.sequence.sorting import falls, in_order, oldest_first
from monitor.inputs.notes import placed, some
from monitor.text.notes import Note, note

# Whether an asset is on a usage clock. None leaves it to the file.
ClockOf = Callable[[str], bool | None]
Said = list[Reading | Event]
M = TypeVar("M", bound=Reading | Event)


@dataclass
class Part:
    """One file. `rows` reads it afresh, and gives what each row says of one asset."""

    name: str
    rows: Callable[[], Iterable[Said]]
    # The same without the values, which have no bearing on the order.
    bare_rows: Callable[[], Iterable[Said]]
    # A log holds events alone.
    is_log: bool = False
    # Whether its assets are the points of machines, such as pump-7/PIH.
    is_split: bool = False
    # The name of the column of plain values.
    quantity: str = ""
    assets: set[str] = field(default_factory=set)


class Merger:
    """Merges files by time. It reads each through at once, so that a fault shows before any message."""

    def __init__(
        self, parts: list[Part], usage: ClockOf, one_series: bool, also_read: Iterable[str] = ()
    ) -> None:
        self.usage, self.one_series = usage, one_series
        self.notes: list[Note] = []
        self.parts = [part for part in parts if not part.is_log]
        self._read = set(also_read)
        self._unread: set[str] = set()
        self._calendar = True
        self._sorted = self._survey()
        self._logged = self._logs([part for part in parts if part.is_log])
        # An event that names a machine happened to all of its points.
        self._machines = {asset for asset in self._unread - self._read if self._points[asset]}
        self._machines &= {asset for part in self.parts if part.is_split for asset in part.assets}
        self._sorted &= not self._machines

    def messages(self) -> Iterator[Reading | Event]:
        """The messages of all the parts, with each asset's in order."""
        events = [event for own in self._logged.values() for event in own]
        dated = all(e.time and e.clock is None and e.event != "withdraw" for e in events)
        if self._sorted and (not events or (dated and self._calendar and self.parts)):
            stream = chain.from_iterable(chain.from_iterable(p.rows() for p in self.parts))
            return self._interleaved(stream) if events else stream
        by_asset = self._by_asset()
        merged = {
            name: self._merged(name, by_asset.pop(name)) for name in sorted(by_asset, key=natural)
        }
        return (
            message
            for name in list(merged)
            for message in in_order(merged.pop(name), self.usage(name))
        )

    def _survey(self) -> bool:
        latest: dict[str, Message] = {}
        rising = True
        for part in self.parts:
            for row in part.bare_rows():
                message = row[0]
                asset = message.asset
                last = latest.get(asset, message)
                latest[asset] = message
                if asset not in part.assets:
                    part.assets.add(asset)
                    self._calendar &= message.clock is None
                    # Files that meet at one moment may repeat a row.
                    rising &= last is message or falls(message, last)
                if isinstance(message, Reading):
                    self._read.add(asset)
                else:
                    self._unread.add(asset)
                    rising &= message.event != "withdraw"
                    self._read.update(m.asset for m in row if isinstance(m, Reading))
                # An event with no meter reading gets one from the rows that follow it.
                plain = (message.clock is None) == (last.clock is None) and (
                    (message.time is None) == (last.time is None)
                )
                rising = rising and plain and not falls(last, message)
        return rising

    @cached_property
    def _points(self) -> dict[str, list[str]]:
        """By machine, the assets that are its points."""
        found = defaultdict(list)
        for asset in sorted(self._read):
            for slash in re.finditer("/", asset):
                found[asset[: slash.start()]].append(asset)
        return found

    def _logs(self, logs: list[Part]) -> dict[str, list[Event]]:
        """By asset, in order. Beside readings, only those of the assets that have some."""
        found: dict[str, list[Event]] = defaultdict(list)
        for log in logs:
            own, strays = defaultdict[str, list[Event]](list), dict[str, int]()
            padded = []
            for asset, rows in _grouped(log.rows()).items():
                events = [m for m in oldest_first(rows) if isinstance(m, Event)]
                name = self._known_as(asset)
                padded += [note("files.taken_for", name=asset, known=name)] * (name != asset)
                owners = (
                    [name]
                    if name in self._read or not (self.parts or self._read)
                    else self._points[name]
                )
                for owner in owners:
                    own[owner] += [_shared(event, owner, len(owners)) for event in events]
                if not owners:
                    strays[asset] = len(events)
            for asset, events in own.items():
                found[asset] += _unknown(events, found[asset])
            if padded:
                self.notes.append(placed(note("files.took_unpadded", pairs=some(padded)), log.name))
            if strays:
                self.notes.append(self._of_strays(log, strays))
        for events in found.values():
            if all(event.time for event in events):
                # Orders often have a day and no time. What broke that day was replaced afterwards.
                events.sort(key=lambda event: (event.time, event.event != "failure"))
        return found

    @cached_property
    def _unpadded(self) -> dict[str, set[str]]:
        """The assets and machines that have readings, by their names without leading zeros."""
        found = defaultdict(set)
        for name in [*self._read, *(machine for machine, own in self._points.items() if own)]:
            found[unpadded(name)].add(name)
        return found

    def _known_as(self, asset: str) -> str:
        alike = self._unpadded.get(unpadded(asset), ())
        return next(iter(alike)) if len(alike) == 1 else asset

    def _of_strays(self, log: Part, strays: dict[str, int]) -> Note:
        count, known = sum(strays.values()), {_loosely(asset): asset for asset in self._read}
        pairs = [(asset, known[_loosely(asset)]) for asset in strays if _loosely(asset) in known]
        alike = [note("files.written_as", name=name, known=other) for name, other in pairs]
        events = note("files.events", count=count) if count > 1 else note("files.one_event")
        code = "files.strays" if len(strays) > 1 else "files.stray"
        cure = note("files.write_alike", pairs=some(alike)) if alike else ""
        names = some(map(repr, strays), 20)
        return placed(
            note(code, events=events, count=len(strays), assets=names, cure=cure), log.name
        )

    def _interleaved(self, stream: Iterator[Reading | Event]) -> Iterator[Reading | Event]:
        waiting = {asset: deque(events) for asset, events in self._logged.items()}
        for message in stream:
            events = waiting.get(message.asset)
            while events and falls(message, events[0]):
                yield events.popleft()
            if events and isinstance(message, Event):
                waiting[message.asset] = deque(_unknown(events, [message]))
            yield message
        yield from chain.from_iterable(waiting.values())

    def _by_asset(self) -> dict[str, list[tuple[Part | None, Said]]]:
        found: dict[str, list[tuple[Part | None, Said]]] = defaultdict(list)
        of_machines = []
        for part in self.parts:
            for asset, rows in _grouped(part.rows()).items():
                if asset in self._machines:
                    of_machines.append((asset, oldest_first(rows)))
                else:
                    found[asset].append((part, oldest_first(rows)))
        for machine, events in of_machines:
            for point in self._points[machine]:
                count = len(self._points[machine])
                found[point].append((None, [_shared(event, point, count) for event in events]))
        for asset, logged in self._logged.items():
            found[asset].append((None, list(logged)))
        return found

    def _merged(self, asset: str, lists: list[tuple[Part | None, Said]]) -> Said:
        if len(lists) == 1:
            return lists[0][1]
        _check_clocks(asset, [messages for _, messages in lists])
        for (one, first), (other, second) in combinations(lists, 2):
            if one and other and not self.one_series:
                _check_series(asset, one, first, other, second)
        merged: Said = []
        for part, messages in lists:
            new = _unknown(messages, merged)
            if part and len(new) < len(messages):
                said = placed(note("files.took_once"), part.name)
                self.notes += [said] * (said not in self.notes)
            merged += new
        return merged


def natural(name: str) -> list[str]:
    """A sort key that puts pump-2 before pump-10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _loosely(name: str) -> str:
    return re.sub(r"[\W_]|(?<!\d)0+", "", name).casefold()


def _grouped(rows: Iterable[Said]) -> dict[str, list[Said]]:
    found = defaultdict(list)
    for row in rows:
        found[row[0].asset].append(row)
    return found


def _content(message: Reading | Event) -> tuple[object, ...]:
    if isinstance(message, Event):
        return message.time, message.clock, message.event
    return message.time, message.clock, message.value, *sorted((message.values or {}).items())


def _unknown(messages: Iterable[M], known: Iterable[Reading | Event]) -> list[M]:
    """Those that are not known yet. A known event takes its cost from its copy, if it has none."""
    by_content, new = {_content(message): message for message in known}, []
    for message in messages:
        first = by_content.get(_content(message))
        if first is None:
            new.append(message)
        elif isinstance(first, Event) and isinstance(message, Event) and first.cost is None:
            first.cost = message.cost
    return new


def _shared(message: M, point: str, points: int) -> M:
    """A machine's event for one of its points. It was paid for once."""
    own = replace(message, asset=point)
    if isinstance(own, Event) and own.cost:
        own.cost /= points
    return own


def _check_clocks(asset: str, lists: list[Said]) -> None:
    dated = [any(m.time for m in messages) for messages in lists]
    if all(dated):
        return
    if not all(any(m.clock is not None for m in messages) for messages in lists):
        raise InputError(note("files.dates_and_meter", asset=asset))
    restarts = any(falls(*pair) for messages in lists for pair in pairwise(messages))
    if restarts and any(isinstance(m, Event) and m.event == "replacement" for m in chain(*lists)):
        raise InputError(note("files.meter_restarts", asset=asset))


def _check_series(asset: str, one: Part, first: Said, other: Part, second: Said) -> None:
    """Two files that cover the same time must measure the same thing."""
    ours, theirs = (
        {
            m.time.timestamp() if m.time else m.clock or 0.0: m.value
            for m in said
            if isinstance(m, Reading) and m.value is not None
        }
        for said in (first, second)
    )
    if not ours or not theirs or max(min(ours), min(theirs)) > min(max(ours), max(theirs)):
        return
    agree = [ours[moment] == theirs[moment] for moment in ours.keys() & theirs.keys()]
    unlike = "" not in (one.quantity, other.quantity) and one.quantity != other.quantity
    if sum(agree) < len(agree) / 2 or (unlike and not agree):
        raise InputError(
            note(
                "files.two_series", one=one.name, second=other.name, asset=asset, choices=ONE_SERIES
            )
        )
