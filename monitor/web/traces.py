"""An asset's stored readings as arrays: raw, and corrected for the conditions."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan

import numpy as np

from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Message, Reading
from monitor.signals.conditions import Corrections
from monitor.wear.base import Array


@dataclass
class Trace:
    """One signal's readings. `corrected` is None where the conditions do not move it."""

    positions: Array
    raw: Array
    corrected: Array | None

    @property
    def levels(self) -> Array:
        return self.raw if self.corrected is None else self.corrected


def without(names: set[str], message: Message) -> Message:
    """Takes the values with these names out of a reading."""
    if names and isinstance(message, Reading):
        message.value = None
        message.values = {n: v for n, v in (message.values or {}).items() if n not in names}
    return message


def traces(
    asset_type: AssetType,
    names: list[str],
    messages: Sequence[Message],
    positions: Sequence[float],
    visit: float,
) -> dict[str, Trace]:
    """Of these signals. A visit is so long."""
    places, inspections = _inspections(asset_type, messages, positions, visit)

    def table(rows: Sequence[str]) -> Array:
        cells = [[values.get(name, np.nan) for values in inspections] for name in rows]
        return np.array(cells, float).reshape(len(rows), len(inspections))

    raw, signals = table(names), [asset_type.sensing.signals[name] for name in names]
    corrections = Corrections(asset_type.running, [signal.correction for signal in signals])
    levels = corrections.levels(raw, _held(table(asset_type.conditions))) if inspections else raw
    found = {}
    for row, (name, signal) in enumerate(zip(names, signals, strict=True)):
        read = np.array([not isnan(v) and signal.is_possible(v) for v in raw[row].tolist()], bool)
        corrected = levels[row, read] if corrections.applies[row] else None
        found[name] = Trace(np.array(places)[read], raw[row, read], corrected)
    return found


def _inspections(
    asset_type: AssetType, messages: Sequence[Message], positions: Sequence[float], visit: float
) -> tuple[list[float], list[dict[str, float]]]:
    """What came apart within one visit is joined, so that each value meets its conditions."""
    places, inspections = list[float](), list[dict[str, float]]()
    for position, message in zip(positions, messages, strict=False):
        if not isinstance(message, Reading):
            continue
        values = asset_type.sensing.named(message.value, message.values)
        if places and position - places[-1] <= visit and inspections[-1].keys().isdisjoint(values):
            inspections[-1] |= values
        else:
            places.append(position)
            inspections.append(dict(values))
    return places, inspections


def _held(conditions: Array) -> Array:
    """A condition holds until its next value."""
    columns = np.where(np.isnan(conditions), 0, np.arange(conditions.shape[1]))
    return np.take_along_axis(conditions, np.maximum.accumulate(columns, axis=1), axis=1)
