"""The decisions that the daemon makes on a file's rows."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.engine import Engine
from monitor.fleet.messages import Message
from monitor.fleet.register import Assets
from monitor.inputs.files.history import ClockOf

_BATCH = 2000


def on_ages(asset_type: AssetType, **changes: object) -> dict[str, AssetType]:
    """Types for an engine that takes any asset for one of this type, with its age for `clock`."""
    return {"any": asset_type.model_copy(update={"assets": ("*",), "clock": "usage"} | changes)}


def clock_of(types: Mapping[str, AssetType]) -> ClockOf:
    """Tells a file's reader which assets are on a usage clock."""
    type_of = Assets.of(types).type_of
    return lambda asset: types[type_of(asset)].clock == "usage"


def replay(
    messages: Iterable[Message],
    types: Mapping[str, AssetType],
    currency: str = "",
    states: dict[str, Any] | None = None,
) -> Iterator[Decision]:
    """The decisions on messages that are in order, a batch at a time. `states` is kept up to date."""
    engine, remaining = Engine(types, arranged=True, currency=currency), iter(messages)
    states = {} if states is None else states
    while batch := list(islice(remaining, _BATCH)):
        yield from engine.process(batch, states)
