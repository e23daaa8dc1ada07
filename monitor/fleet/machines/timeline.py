"""Places a machine's readings: holds its conditions, and condenses each signal's stream."""

import logging
from math import inf

import numpy as np
from msgspec.structs import replace

from monitor.fleet.asset import AssetState, Streams
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.messages import Condensed, Event, Reading
from monitor.fleet.stream import Window
from monitor.fleet.timeline import Timeline
from monitor.wear.base import Array

log = logging.getLogger("monitor")

_MOST_REPORTED = 1000
# Until the usual gap is known, signals that come on separate topics within this time are one visit.
_SECONDS_APART = 60.0


class MachineTimeline(Timeline):
    def __init__(self, name: str, asset_type: AssetType, arranged: bool) -> None:
        super().__init__(asset_type, arranged)
        self.name, self.running = name, asset_type.running
        self.names = [*asset_type.signals, *asset_type.conditions]
        stated = asset_type.standstill_levels()
        self.stopped_below = np.array([stated.get(name, -np.inf) for name in self.names])
        self.rows = {name: row for row, name in enumerate(self.names)}
        self.settings, self.corrections = (
            list(asset_type.signals.values()),
            asset_type.corrections(),
        )
        ways = list(map(asset_type.ways_to_fail().get, self.signals))
        self.signs = [way.sign if way else 1.0 for way in ways]
        self.limits = [
            way.sign * way.threshold if way and way.threshold is not None else inf for way in ways
        ]
        self.reported: set[str] = set()

    def _values(self, reading: Reading) -> Array:
        """Of the signals and then the conditions. NaN for those that it does not hold."""
        named, values = reading.values or {}, [np.nan] * len(self.names)
        if reading.value is not None:
            self.require_position(reading)
            values[self.rows.get("value", 0)] = reading.value
        for name, value in named.items():
            if (row := self.rows.get(name)) is not None:
                values[row] = value
            elif name not in self.reported and len(self.reported) < _MOST_REPORTED:
                self.reported.add(name)
                log.warning(
                    "The type %s has no signal or condition %.60r, so it is not used.",
                    self.name,
                    name,
                )
        return np.array(values)

    def _reading(
        self, place: int, reading: Reading, state: AssetState, age: float, time: float | None
    ) -> DecisionPoint | None:
        values, count = self._values(reading), len(self.signals)
        given = values[count:]
        conditions = (
            np.where(np.isnan(given), np.frombuffer(state.conditions), given)
            if state.conditions
            else given
        )
        state.conditions = conditions.tobytes()
        if self.stream and type(reading) is not Condensed:
            condensed = self._condense_all(
                reading, values[:count], conditions, state, age, time or 0.0
            )
            if condensed is None:
                return None
            reading, values = condensed, self._values(condensed)
            state.conditions = values[count:].tobytes()
        pending = state.machine.pending if state.machine else None
        joins = (
            pending is not None and not (~np.isnan(values + np.frombuffer(pending.values))).any()
        )
        length = self.visit_length(state)
        if joins and self.every is None and self.visit_window is None and not self.usage:
            length = max(length, _SECONDS_APART / self.scale)
        if np.isnan(values[:count]).all():
            in_visit = state.visit_at is not None and age - state.visit_at <= length * (1 + 1e-9)
            if not (joins and in_visit) or np.isnan(given).all():
                return None
        state.streams = None
        point = self._inspection(place, reading, state, age, time, length)
        point.values = values
        return point

    def _event(
        self, place: int, event: Event, state: AssetState, position: float, time: float | None
    ) -> DecisionPoint:
        if event.event == "pm":
            state.streams = None
        return super()._event(place, event, state, position, time)

    def _condense_all(
        self,
        reading: Reading,
        values: Array,
        conditions: Array,
        state: AssetState,
        age: float,
        time: float,
    ) -> Condensed | None:
        """Each reading is corrected as it comes, so that a change of load is no step in a window."""
        streams = state.streams or Streams((None,) * len(values), conditions.tobytes(), 0)
        windows, column = list(streams.windows), conditions[:, None]
        new = self.running is not None and bool(self.running.is_new(column)[0])
        levels = self.corrections.levels(values[:, None], column)[:, 0].tolist()
        stopped = (np.concatenate([values, conditions]) < self.stopped_below).any()
        usable = ~(np.isnan(values) | (new & self.corrections.applies) | stopped)
        for row in np.flatnonzero(usable).tolist():
            if self.settings[row].is_valid(values[row]):
                wear, window = self.signs[row] * levels[row], windows[row] or Window()
                windows[row] = window.add(age, wear, time, self.every or 0.0, self.limits[row])
        streams = replace(streams, windows=tuple(windows))
        if not (new or stopped):
            # The mean of two regimes is no regime.
            share = 1.0 if self.running and self.running.regimes else 1 / (streams.count + 1)
            mean = np.frombuffer(streams.conditions)
            mean = np.where(np.isnan(mean), conditions, mean + share * (conditions - mean))
            streams = replace(streams, conditions=mean.tobytes(), count=streams.count + 1)
        state.streams = streams
        lasting = any(w is not None and w.past >= 3 and w.stays_past(time) for w in windows)
        if np.isnan(values).all() or not (age >= state.due or (lasting and not state.failed)):
            return None
        if any(windows):
            conditions = np.frombuffer(streams.conditions)
            wear = np.array([window.level() if window else np.nan for window in windows])
            values = self.corrections.readings((wear * self.signs)[:, None], conditions[:, None])[
                :, 0
            ]
        every = zip(self.names, [*values.tolist(), *conditions.tolist()], strict=True)
        known = {name: value for name, value in every if not np.isnan(value)}
        return Condensed(
            asset=reading.asset,
            values=known,
            time=reading.time,
            clock=reading.clock,
            lasting=lasting,
        )
