"""Hands a feed's messages to the daemon: each once, the past quietly, and the present as news."""

import hashlib
import logging
import threading
import time
from collections.abc import Iterable
from concurrent.futures import wait
from contextlib import AbstractContextManager, suppress
from typing import Literal, NamedTuple, TypeVar

import msgspec
from msgspec import Struct

from monitor.errors import InputError
from monitor.feeds.host import Host, Stopped
from monitor.feeds.sifting import Moment, Sieve
from monitor.fleet.messages import Event, Reading, micros
from monitor.journal.delivery import Delivery, Outcome
from monitor.journal.rows import DAY
from monitor.store import taken
from monitor.store.reader import Reader, reading
from monitor.text.notes import Note, note

log = logging.getLogger("monitor")

# What becomes of a stored reading for which a feed has another value. With `if_overlapping` it is
# replaced if most of what is there already is unchanged, and otherwise the two are separate readings.
Changed = Literal["replace", "if_overlapping", "keep"]
_MESSAGES_A_PART = 2000
# Each correction has the asset's past gone through again from there.
_MOST_CORRECTIONS = 50
# Of an asset whose own pace is not known yet.
_USUAL_INTERVAL = 31 * DAY


class Bookmark(Struct):
    """How far a feed has got. It is kept in the store."""

    # Until the first load is complete: how many assets the store had before it, or -1 until it begins.
    first_load: int | None = None


B = TypeVar("B", bound=Bookmark)


class _Asset(NamedTuple):
    sieve: Sieve
    moments: list[Moment]
    is_quiet: bool
    # From this time on, its messages are the present.
    present: int


class Loader:
    """A feed's way into the store. Its methods wait for the deciding thread, and raise Stopped."""

    def __init__(self, host: Host, name: str, ending: threading.Event) -> None:
        self._host, self._name, self._ending = host, name, ending
        self.config, self._told = host.config, set[int]()
        self._key = ""
        self._first_load: int | None = None
        self._newcomers: set[str] = set()

    def reading(self) -> AbstractContextManager[Reader]:
        """One snapshot of the store."""
        return reading(self.config.store.path)

    def bookmark(self, kind: type[B], *identity: object) -> B:
        """That of the feed which these things name, or a new one."""
        self._key = f"feeds/{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}"
        with self.reading() as reader:
            with suppress(msgspec.DecodeError):
                return msgspec.msgpack.decode(taken.memo(reader.sql, self._key) or b"", type=kind)
            return kind(first_load=-1)

    def save(self, bookmark: Bookmark) -> None:
        """Stores it. It follows the messages, so a kill between the two only has them sifted again."""
        self._submit(Delivery([], _now(), memos={self._key: msgspec.msgpack.encode(bookmark)}))

    def begin(self, bookmark: Bookmark) -> None:
        """Begins a load, of any number of files or pages."""
        if bookmark.first_load == -1:
            with self.reading() as reader:
                bookmark.first_load = taken.assets_so_far(reader.sql)
            self.save(bookmark)
        self._first_load, self._newcomers = bookmark.first_load, set()

    def tell(self, said: Note | str, level: int = logging.WARNING) -> None:
        """Logs something once, though each look may find it again."""
        if (text := str(said)) and hash(text) not in self._told:
            self._told = {hash(text), *(self._told if len(self._told) < 1000 else ())}
            log.log(level, "%s: %s", self._name, text)

    def check_ending(self) -> None:
        """Raises Stopped if the feed is to end."""
        if self._ending.is_set():
            raise Stopped

    def load(self, messages: Iterable[Reading | Event], changed: Changed, of: str) -> Outcome:
        """Enters those that are new, and returns once they are on disk. `of` names their origin."""
        by_asset: dict[str, list[Reading | Event]] = {}
        for message in map(self.config.assets.by_own_name, messages):
            by_asset.setdefault(message.asset, []).append(message)
        self.check_ending()
        with self.reading() as reader:
            assets = [self._sifted(reader, name, by_asset.pop(name), of) for name in list(by_asset)]
        total = Outcome(duplicates=sum(asset.sieve.known for asset in assets))
        differing = sum(bool(moment.outdated) for asset in assets for moment in asset.moments)
        adds = changed == "if_overlapping" and differing > total.duplicates
        # By whether they are past, and quiet. An asset's present has to follow its past.
        parts = {kind: list[list[Reading | Event]]() for kind in ((1, 1), (1, 0), (0, 0))}
        for asset in assets:
            if not adds:
                self._correct(asset, changed != "keep", of)
            for moment in asset.moments:
                is_past = asset.is_quiet or moment.time is None or moment.time < asset.present
                parts[is_past, asset.is_quiet].append(moment.messages)
        for (past, quiet), moments in parts.items():
            part: list[Reading | Event] = []
            for place, own in enumerate(moments, 1):
                part += own
                if part and (len(part) >= _MESSAGES_A_PART or place == len(moments)):
                    total.add(
                        self._submit(Delivery(part, _now(), past=bool(past), quiet=bool(quiet)))
                    )
                    part = []
        return total

    def _sifted(self, reader: Reader, name: str, own: list[Reading | Event], of: str) -> _Asset:
        if expired := taken.expired_until(reader.sql, name):
            count = len(own)
            own = [m for m in own if isinstance(m, Event) or not m.time or micros(m.time) > expired]
            if len(own) < count:
                self.tell(note("feeds.expired", of=of))
        times = [micros(message.time) for message in own if message.time] or [0]
        first, last = min(times), max(times)
        number = taken.number_of(reader.sql, name)
        sieve = Sieve(taken.rows_between(reader.sql, name, first, last), self._sole(name))
        moments = sieve.moments(own)
        if number is None and last - first > DAY:
            self._newcomers.add(name)
        is_of_first_load = self._first_load is not None and (number or 2**63) > self._first_load
        present = _now() - DAY
        # A round may be exported long after it was walked. It is news until the next is overdue.
        if moments and last < present and _now() - last < 2 * (interval := _interval(reader, name)):
            # Its points were read minutes apart, in one visit.
            present = last - min(round(interval / 20), DAY)
        return _Asset(sieve, moments, is_of_first_load or name in self._newcomers, present)

    def _sole(self, asset: str) -> str:
        assets = self.config.assets
        with suppress(InputError):
            return assets[assets.type_of(asset)].sensing.value_name or "value"
        return "value"

    def _correct(self, asset: _Asset, replaces: bool, of: str) -> None:
        differing = [moment for moment in asset.moments if moment.outdated]
        for place, moment in enumerate(reversed(differing)):
            if replaces and place < _MOST_CORRECTIONS and not moment.is_before_work:
                moment.messages = asset.sieve.correcting(moment)
                continue
            code = "feeds.kept_before_work" if moment.is_before_work else "feeds.kept"
            self.tell(note(code, of=of, asset=moment.messages[0].asset))
            moment.messages = [m for m in moment.messages if isinstance(m, Event)]

    def _submit(self, delivery: Delivery) -> Outcome:
        self.check_ending()
        answer = self._host.submit(delivery)
        while not wait([answer], 0.2).done:
            self.check_ending()
        return answer.result()


def refusal(outcome: Outcome, of: str) -> Note | None:
    """The fault of a load whose messages were not all taken."""
    reasons = list(dict.fromkeys(outcome.errors))
    more = note("feeds.more_reasons", count=len(reasons) - 1) if reasons[1:] else ""
    return note("feeds.refused", of=of, reason=reasons[0], more=more) if reasons else None


def _interval(reader: Reader, asset: str) -> float:
    """The microseconds from one of its inspections to the next."""
    for last in reader.decisions(asset, 1):
        if last.time and last.next_inspection_at:
            return micros(last.next_inspection_at) - micros(last.time)
    return _USUAL_INTERVAL


def _now() -> int:
    return time.time_ns() // 1000
