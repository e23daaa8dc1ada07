"""What is well-formed in a history, and yet unlikely to be what its author meant."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from monitor.fleet.messages import Event, Reading
from monitor.inputs.files.reading.tables import first_level
from monitor.inputs.notes import some
from monitor.text.notes import Note, note

# Several series show in an asset's first readings, so no more are kept.
_LOOKED_AT = 48
_LONGEST_ROUND = 12
_FAR = 0.25
_DOUBTS = ("failed", "mixed", "new")


@dataclass(slots=True)
class _Seen:
    # How many readings came since it failed. None while it has not.
    since_failure: int | None = None
    last: Reading | None = None
    before_last: Reading | None = None
    # The two last levels of a life, if the last was read as the life ended.
    last_two: tuple[float, float] | None = None
    levels: list[float] | None = field(default_factory=list)
    ties: int = 0


def with_warnings(
    messages: Iterable[Reading | Event], warn: Callable[[Note], None], one_series: bool = False
) -> Iterator[Reading | Event]:
    """Passes on messages that are in order, and warns once they have all gone by."""
    assets: dict[str, _Seen] = {}
    doubts: dict[str, dict[str, None]] = defaultdict(dict)
    for message in messages:
        seen = assets.get(message.asset) or assets.setdefault(message.asset, _Seen())
        if isinstance(message, Event):
            _after_event(seen, message)
        elif seen.levels is None and seen.since_failure is None and seen.last_two is None:
            seen.before_last, seen.last = seen.last, message
        else:
            for doubt in _after_reading(seen, message):
                doubts[doubt][message.asset] = None
        yield message
    doubts["mixed"] |= {asset: None for asset, seen in assets.items() if _is_mixed(seen)}
    for doubt in _DOUBTS:
        if doubts[doubt] and not (one_series and doubt == "mixed"):
            warn(note(f"files.unlikely_{doubt}", assets=some(map(repr, doubts[doubt]))))
    spellings = defaultdict(list)
    for asset in assets:
        loosely = "".join(unicodedata.normalize("NFKC", asset).casefold().split())
        spellings[loosely].append(repr(asset))
    if alike := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
        warn(note("files.spelt_apart", assets=some(alike)))


def _after_event(seen: _Seen, event: Event) -> None:
    seen.since_failure = 0 if event.event == "failure" else None
    last, earlier = seen.last, seen.before_last
    alike = last and earlier and _signal(last) == _signal(earlier)
    if event.event == "replacement" and last and earlier and alike and _at_once(last, event):
        seen.last_two = (_level(earlier), _level(last))
    seen.last = None


def _after_reading(seen: _Seen, reading: Reading) -> Iterator[str]:
    if seen.since_failure is not None:
        seen.since_failure += 1
        # The first may be the reading that was taken to confirm the failure.
        if seen.since_failure == 2:
            yield "failed"
    if seen.last_two is not None:
        (earlier, last), seen.last_two = seen.last_two, None
        if 3 * abs(last - _level(reading)) < abs(last - earlier):
            yield "new"
    if seen.levels is not None and seen.last and _signal(seen.last) != _signal(reading):
        # Signals that come apart take turns by right.
        seen.levels = None
    if seen.levels is not None:
        seen.levels.append(_level(reading))
        seen.ties += seen.last is not None and _at_once(seen.last, reading)
        if len(seen.levels) == _LOOKED_AT:
            yield from ["mixed"] * _is_mixed(seen)
            seen.levels = None
    seen.before_last, seen.last = seen.last, reading


def _signal(reading: Reading) -> str:
    return first_level(reading.value, reading.values)[0]


def _level(reading: Reading) -> float:
    return first_level(reading.value, reading.values)[1] or 0.0


def _at_once(one: Reading, other: Reading | Event) -> bool:
    return (one.time, one.clock) == (other.time, other.clock)


def _is_mixed(seen: _Seen) -> bool:
    """Levels take turns if each is far nearer to the one a round ago than to the last."""
    levels = seen.levels or []
    if len(levels) < 6:
        return False

    def step(lag: int) -> float:
        return sum(abs(a - b) for a, b in zip(levels, levels[lag:], strict=False)) / (
            len(levels) - lag
        )

    turns = sum((b - a) * (c - b) < 0 for (a, b), (_, c) in pairwise(pairwise(levels)))
    rounds = range(2, min(_LONGEST_ROUND, len(levels) // 3) + 1)
    # Readings that are merely repeated share their times too, but they lie close together.
    tied = seen.ties >= len(levels) / 3
    if tied and step(1) > _FAR * sum(map(abs, levels)) / len(levels):
        return True
    return turns >= len(levels) / 3 and (3 if tied else 4) * min(map(step, rounds)) < step(1)
