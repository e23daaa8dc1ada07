"""Holds the chunks of records until each is whole, in bounded memory."""

from dataclasses import dataclass, field
from typing import Any

from monitor.inputs.waveforms.shapes import Samples
from monitor.inputs.waveforms.source import Chunks
from monitor.text.notes import Note, note

# Of all the records that one source holds at once.
MOST_HELD_BYTES, MOST_HELD_RECORDS = 128_000_000, 1000
# What a chunk costs beside its samples.
_OVERHEAD = 300
_MOST_REMEMBERED = 100_000

Key = tuple[tuple[str, str], ...]


@dataclass
class Part:
    """One message of a record. The last message has no `index` and no `samples`."""

    index: int | None
    samples: Samples | None
    item: Any
    count: int | None
    size: int
    digest: int


@dataclass
class _Held:
    parts: dict[int | None, Part] = field(default_factory=dict)
    count: int | None = None
    size: int = 0
    latest: float = 0.0
    # Whether all of it came before, in a record that is done.
    repeated: bool = True


@dataclass
class Outcome:
    """What became of held records: `whole` ones in their order, and `lost` ones with the reason."""

    whole: list[tuple[Key, list[Samples], Any]] = field(default_factory=list)
    lost: list[tuple[Key, Note | None]] = field(default_factory=list)


class Reassembler:
    """Chunks may come in any order, and twice. Times are seconds on any clock that never falls."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        # The one that has waited longest is first.
        self._held: dict[Key, _Held] = {}
        self._size = 0
        self._done: dict[int, None] = {}

    def __bool__(self) -> bool:
        return bool(self._held)

    def holds(self, key: Key) -> bool:
        """Whether that record still waits for more."""
        return key in self._held

    def add(self, key: Key, part: Part, now: float) -> Outcome:
        """Takes one message in."""
        outcome, held = self.expire(now), self._held.get(key)
        repeated = part.digest in self._done
        known = held.parts.get(part.index) if held else None
        if held and not held.repeated and repeated and part.index is not None:
            return outcome
        if held and ((known and known.digest != part.digest) or (held.repeated and not repeated)):
            # A sender may use one name for all its records, so this begins the next.
            self._give_up(key, outcome)
            known = None
        self._held[key] = held = self._held.pop(key, None) or _Held()
        held.latest, held.count = now, part.count or held.count
        held.repeated &= repeated
        if known is None:
            # Only the first chunk's other fields are read.
            part.item = part.item if part.index is None or not held.parts else None
            held.parts[part.index] = part
            held.size += part.size + _OVERHEAD
            self._size += part.size + _OVERHEAD
        if indices := self._order(held):
            self._finish(key, indices, outcome)
        while self._size > MOST_HELD_BYTES or len(self._held) > MOST_HELD_RECORDS:
            self._give_up(
                key if held.size > MOST_HELD_BYTES else next(iter(self._held)), outcome, full=True
            )
        return outcome

    def expire(self, now: float) -> Outcome:
        """Gives up the records that have waited too long."""
        outcome = Outcome()
        while (
            self._held
            and now - self._held[key := next(iter(self._held))].latest > self._chunks.wait
        ):
            self._give_up(key, outcome)
        return outcome

    def _order(self, held: _Held) -> range | None:
        """The indices of a whole record. With no count, it is whole if the last message finds no gap."""
        ended = None in held.parts
        got = len(held.parts) - ended
        if (self._chunks.last and not ended) or got != (held.count or (got if ended else -1)):
            return None
        indices = range(self._chunks.first, self._chunks.first + got)
        if not all(index in held.parts for index in indices):
            return None
        return indices[:: -1 if self._chunks.order == "down" else 1]

    def _release(self, key: Key) -> _Held:
        held = self._held.pop(key)
        self._size -= held.size
        return held

    def _finish(self, key: Key, indices: range, outcome: Outcome) -> None:
        parts = self._release(key).parts
        self._done |= dict.fromkeys(part.digest for part in parts.values())
        if len(self._done) > _MOST_REMEMBERED:
            self._done = dict.fromkeys(list(self._done)[-_MOST_REMEMBERED // 2 :])
        samples = [own for index in indices if (own := parts[index].samples) is not None]
        outcome.whole.append((key, samples, (parts.get(None) or next(iter(parts.values()))).item))

    def _give_up(self, key: Key, outcome: Outcome, full: bool = False) -> None:
        held = self._release(key)
        got = len(held.parts) - (None in held.parts)
        if full:
            why = note(
                "waveforms.no_room", megabytes=MOST_HELD_BYTES // 10**6, most=MOST_HELD_RECORDS
            )
        elif self._chunks.last and None not in held.parts:
            why = note("waveforms.no_last", got=got)
        else:
            missing = next(n for n in range(self._chunks.first, got + 2) if n not in held.parts)
            beyond = held.count and missing >= self._chunks.first + held.count
            why = note(
                f"waveforms.{'extra_chunks' if beyond else 'no_chunk'}", got=got, index=missing
            )
        outcome.lost.append((key, None if held.repeated else why))
