"""Makes one reading of the rows that give an asset's signals at one moment."""

from collections.abc import Iterable, Iterator

from monitor.fleet.messages import Event, Reading, WaveformReading


def by_moment(messages: Iterable[Reading | Event]) -> Iterator[Reading | Event]:
    """The messages, with one reading for each asset and moment. Each asset's must be in order."""
    held: dict[str, list[Reading | Event]] = {}
    for message in messages:
        moment = held.setdefault(message.asset, [])
        if moment and (moment[0].time, moment[0].clock) != (message.time, message.clock):
            yield from moment
            moment.clear()
        if not _absorbs(moment, message):
            moment.append(message)
    for moment in held.values():
        yield from moment


def _absorbs(moment: list[Reading | Event], message: Reading | Event) -> bool:
    if isinstance(message, Event):
        # Each signal's row may repeat the event.
        return message in moment
    if isinstance(message, WaveformReading):
        return False
    last = next((m for m in reversed(moment) if isinstance(m, Reading)), None)
    if last is None or isinstance(last, WaveformReading) or last.values is None:
        return False
    if message.values is None or message.value is not None:
        return False
    # A signal that comes again, as after a PM, begins another reading. A condition may repeat.
    again = last.values.keys() & message.values.keys()
    if len(again) == len(message.values) or any(last.values[n] != message.values[n] for n in again):
        return False
    last.values |= message.values
    return True
