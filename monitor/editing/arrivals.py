"""The numbers in the messages that were heard on the broker, each with the source that would take it."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.messages import Reading
from monitor.mqtt.router import Router

_MOST_NUMBERS, _DEEPEST, _QUOTED = 30, 5, 120
_NUMERAL = re.compile(r"-?\d+(\.\d+)?")


class Arrival(NamedTuple):
    """One topic. `pattern` takes its like too, and `numbers` are by the expression that finds each."""

    topic: str
    pattern: str
    sample: str
    numbers: dict[str, str]
    taken: list[Reading]


def arrivals(heard: dict[str, bytes], config: Config) -> list[Arrival]:
    """In the order of their topics. `taken` is what the daemon makes of each already."""
    router, numbers = Router(config), {topic: _numbers_in(heard[topic]) for topic in sorted(heard)}
    alike = Counter((own, *numbers[topic]) for topic in numbers for own in _patterns(topic))
    return [
        Arrival(
            topic,
            max(_patterns(topic), key=lambda own: alike[(own, *found)]),
            heard[topic][:_QUOTED].decode(errors="replace"),
            found,
            [m for m in router.decode(topic, heard[topic]).messages if isinstance(m, Reading)],
        )
        for topic, found in numbers.items()
    ]


def levels_in(reading: Reading, config: Config) -> Iterator[tuple[str, float, str | None, bool]]:
    """Each signal's name, its level, the unit that it is taken in, and whether it is past its limit."""
    with suppress(InputError):
        sensing = config.assets.keys_of(reading.asset).sensing
        for name, level in sensing.named(reading.value, reading.values).items():
            own = sensing.signal_named(name)
            limit = own.stated_limit if own else None
            is_past = own is not None and limit is not None and own.sign * (level - limit) >= 0
            yield name, level, own.level_unit if own else None, is_past


def _patterns(topic: str) -> list[str]:
    """With each level as the asset. One with a digit is the likeliest, and then the last but one."""
    levels = topic.split("/")
    places = sorted(
        range(len(levels)),
        key=lambda at: (not re.search(r"\d", levels[at]), at == len(levels) - 1, -at),
    )
    return ["/".join([*levels[:at], "{asset}", *levels[at + 1 :]]) for at in places]


def _numbers_in(payload: bytes) -> dict[str, str]:
    with suppress(ValueError, RecursionError):
        return dict(islice(_numbers(json.loads(payload), "", 0), _MOST_NUMBERS))
    return {}


def _numbers(value: Any, path: str, depth: int) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and depth < _DEEPEST:
        for key, inner in value.items():
            step = key if key.isidentifier() and key.isascii() else json.dumps(key)
            yield from _numbers(inner, f"{path}.{step}" if path else step, depth + 1)
    elif isinstance(value, list) and depth < _DEEPEST:
        for place, inner in enumerate(value[:3]):
            yield from _numbers(inner, f"{path}[{place}]", depth + 1)
    elif type(value) in (int, float) or (isinstance(value, str) and _NUMERAL.fullmatch(value)):
        yield path, str(value)
