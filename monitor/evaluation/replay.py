"""The decisions that the daemon makes on a file's rows."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType, Matcher
from monitor.fleet.decision import Decision
from monitor.fleet.engine import Engine
from monitor.fleet.messages import Message
from monitor.inputs.files.history import ClockOf

_BATCH = 2000


def clock_of(types: Mapping[str, AssetType]) -> ClockOf:
    type_of = Matcher(types)
    return lambda asset: types[type_of(asset)].clock == "usage"


def replay(
    messages: Iterable[Message], types: Mapping[str, AssetType], currency: str = ""
) -> Iterator[Decision]:
    engine, remaining = Engine(types, arranged=True, currency=currency), iter(messages)
    states: dict[str, AssetState] = {}
    while batch := list(islice(remaining, _BATCH)):
        yield from engine.process(batch, states)
