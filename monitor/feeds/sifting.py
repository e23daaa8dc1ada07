"""Tells what is new in a feed's messages, by what the journal has for the same asset and time.

The journal drops exact copies by itself. A feed also meets a reading that has gained a value, and
one whose value has changed, and neither may count twice.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import isclose

from msgspec.structs import replace

from monitor.fleet.messages import THRESHOLD_SUFFIX, Event, Reading, micros
from monitor.journal.rows import JournalRow

# A server may add up a bucket's points in another order the next time.
_ALIKE = 1e-9
_WORK = ("pm", "replacement", "failure")


@dataclass
class Moment:
    """What is new of one asset at one time, in Unix microseconds."""

    time: int | None
    messages: list[Reading | Event] = field(default_factory=list)
    # The stored readings for which those give other values.
    outdated: list[JournalRow] = field(default_factory=list)
    # Work was entered after one of them, and a correction would come to stand after that work.
    is_before_work: bool = False


class Sieve:
    """Sifts one asset's messages. `sole` is the name under which its plain value is stored."""

    def __init__(self, rows: Iterable[JournalRow], sole: str) -> None:
        self._sole, self._rows = sole, defaultdict[int | None, list[JournalRow]](list)
        for row in rows:
            self._rows[row.time].append(row)
        # How many messages were there already.
        self.known = 0

    def moments(self, messages: Iterable[Reading | Event]) -> list[Moment]:
        """Those that have news, in order. Messages with no time are left to the journal."""
        by_time: dict[int | None, list[Reading | Event]] = {}
        for message in messages:
            by_time.setdefault(micros(message.time) if message.time else None, []).append(message)
        found = (self._sifted(time, own) for time, own in by_time.items())
        return [moment for moment in found if moment.messages]

    def correcting(self, moment: Moment) -> list[Reading | Event]:
        """The moment's messages, and then the withdrawals of what they outdate."""
        said, asset = list(moment.messages), moment.messages[0].asset
        place, reading = next((at, m) for at, m in enumerate(said) if isinstance(m, Reading))
        # A reading is withdrawn whole, so its other values are entered again.
        kept = {n: v for row in moment.outdated for n, v in self._standing(row).items()}
        said[place] = self._holding(reading, kept | self._values(reading))
        return said + [
            Event(asset=asset, event="withdraw", id=f"#{r.seq}") for r in moment.outdated
        ]

    def _sifted(self, time: int | None, messages: list[Reading | Event]) -> Moment:
        if not (rows := self._rows.get(time)):
            return Moment(time, messages)
        moment = Moment(time)
        given = [self._values(m) for m in messages if isinstance(m, Reading)]
        for message in messages:
            own = [row for row in rows if message.clock in (None, row.clock)]
            if not (new := self._news(message, own)):
                self.known += 1
                continue
            moment.messages.append(new)
            # The journal itself refuses another content under a known id.
            if type(new) is Reading and new.id is None:
                names = self._values(new)
                moment.outdated += [
                    row
                    for row in own
                    if row not in moment.outdated and not row.withdrawn
                    if any(
                        name in names and not _is_among(name, value, given)
                        for name, value in self._standing(row).items()
                    )
                ]
        if moment.outdated:
            first = min(row.seq for row in moment.outdated)
            work = (row for row in rows if row.kind in _WORK and not row.withdrawn)
            moment.is_before_work = any(row.seq > first for row in work)
        return moment

    def _news(self, message: Reading | Event, rows: list[JournalRow]) -> Reading | Event | None:
        """What has once been withdrawn is known too, or a file would bring it back."""
        if isinstance(message, Event):
            is_known = message.event in _WORK and any(r.kind == message.event for r in rows)
            return None if is_known else message
        if type(message) is not Reading:
            return message  # The journal knows a waveform by its samples.
        stored, values = [self._values(row) for row in rows], self._values(message)
        new = [n for n, v in values.items() if not _is_limit(n) and not _is_among(n, v, stored)]
        if not new:
            return None
        if message.id is not None:
            return message
        limits = [("" if name == self._sole else name) + THRESHOLD_SUFFIX for name in new]
        wanted = {*new, *limits, *(name + THRESHOLD_SUFFIX for name in new)}
        return self._holding(message, {n: v for n, v in values.items() if n in wanted})

    def _values(self, of: Reading | JournalRow) -> dict[str, float]:
        return ({} if of.value is None else {self._sole: of.value}) | (of.values or {})

    def _standing(self, row: JournalRow) -> dict[str, float]:
        return {n: v for n, v in self._values(row).items() if n not in row.taken_back}

    def _holding(self, reading: Reading, values: dict[str, float]) -> Reading:
        plain = None if reading.value is None else values.pop(self._sole, None)
        return replace(reading, value=plain, values=values or None)


def _is_limit(name: str) -> bool:
    return name.endswith(THRESHOLD_SUFFIX)


def _is_among(name: str, value: float, others: list[dict[str, float]]) -> bool:
    return any(name in other and isclose(other[name], value, rel_tol=_ALIKE) for other in others)
