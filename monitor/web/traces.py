"""The stored readings of an asset with signals, as arrays: raw, and corrected for the conditions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.machines.tracker import MachineTracker
from monitor.fleet.messages import Message, Reading
from monitor.signals.conditions import Corrections
from monitor.text.figures import span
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


def most_telling_first(asset_type: AssetType, decision: Decision) -> list[str]:
    def rank(name: str) -> tuple[bool, bool, float]:
        signal = asset_type.signals[name]
        return name != decision.cause, not signal.can_fail, -signal.weight

    return sorted(asset_type.signals, key=rank)


def latest_point(state: AssetState, decision: Decision) -> list[DecisionPoint]:
    """The asset as the engine takes it: in a batch, at its latest decision."""
    message = Message(asset=decision.asset)
    return [DecisionPoint(0, message, state, decision.trigger, decision.age, [])]


def silent_signals(
    asset_type: AssetType, state: AssetState | None, decision: Decision
) -> dict[str, str]:
    """Those whose level no longer rests on readings, each with what is wrong with its sensor."""
    if not (state and asset_type.signals):
        return {}
    tracker = MachineTracker(asset_type, asset_type.machine())
    sensors = tracker.sensors(tracker.views(latest_point(state, decision)))
    missing, stuck = sensors.missing(np.array([decision.age])), sensors.stuck(tracker.limits)
    found = {}
    for row, name in enumerate(tracker.names):
        since = decision.age - sensors.seen_at[row, 0]
        if missing[row, 0]:
            length = since > 0 and span(since, decision.unit, asset_type.clock == "usage")
            found[name] = f"silent for {length}" if length else "silent"
        elif stuck[row, 0]:
            found[name] = "stuck"
    return found


def traces(
    asset_type: AssetType,
    names: list[str],
    messages: Sequence[Message],
    positions: Sequence[float],
    visit: float,
) -> dict[str, Trace]:
    places, inspections = _inspections(asset_type, messages, positions, visit)

    def table(rows: Sequence[str]) -> Array:
        cells = [[values.get(name, np.nan) for values in inspections] for name in rows]
        return np.array(cells, float).reshape(len(rows), len(inspections))

    raw, signals = table(names), [asset_type.signals[name] for name in names]
    corrections = Corrections(asset_type.running, [signal.correction for signal in signals])
    levels = corrections.levels(raw, _held(table(asset_type.conditions))) if inspections else raw
    found, moved = {}, np.atleast_1d(corrections.applies)
    for row, (name, signal) in enumerate(zip(names, signals, strict=True)):
        low, high = signal.valid_range or (-np.inf, np.inf)
        read = (raw[row] >= low) & (raw[row] <= high)
        corrected = levels[row, read] if moved[row] else None
        found[name] = Trace(np.array(places)[read], raw[row, read], corrected)
    return found


def _inspections(
    asset_type: AssetType, messages: Sequence[Message], positions: Sequence[float], visit: float
) -> tuple[list[float], list[dict[str, float]]]:
    """What came apart within one visit is joined, so that each value meets its conditions."""
    places, inspections = list[float](), list[dict[str, float]]()
    sole = next(iter(asset_type.signals)) if len(asset_type.signals) == 1 else None
    for position, message in zip(positions, messages, strict=False):
        if not isinstance(message, Reading):
            continue
        values = message.values or {}
        if sole and message.value is not None:
            values = {sole: message.value}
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
