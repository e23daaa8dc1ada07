"""Cuts a past into deliveries that are each short enough for one step."""

import time
from collections.abc import Iterable, Iterator

from monitor.fleet.messages import Event, Reading
from monitor.journal.delivery import Delivery

Messages = list[Reading | Event]


def by_asset(messages: Iterable[Reading | Event]) -> dict[str, Messages]:
    """Each asset's, in their order."""
    found: dict[str, Messages] = {}
    for message in messages:
        found.setdefault(message.asset, []).append(message)
    return found


def in_parts(pasts: Iterable[Messages], size: int) -> Iterator[Delivery]:
    """An asset's past is cut only if it is too long, as each part has it gone through again.

    Rows of one time and meter stay together, as those of one file are never duplicates.
    """
    part: Messages = []
    for past in pasts:
        for place, row in enumerate(past):
            is_full = len(part) + (0 if place else len(past)) >= size
            if part and is_full and _moment(part[-1]) != _moment(row):
                yield Delivery(part, time.time_ns() // 1000, past=True)
                part = []
            part.append(row)
    if part:
        yield Delivery(part, time.time_ns() // 1000, past=True)


def _moment(message: Reading | Event) -> tuple[object, ...]:
    return message.asset, message.time, message.clock
