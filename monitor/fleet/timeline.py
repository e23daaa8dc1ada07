"""Places each message in its asset's life: the age, the visit, and whether it is an inspection."""

import logging

from msgspec.structs import replace

from monitor.errors import InputError, OutOfOrder
from monitor.fleet.asset import TRIAL_SECONDS, AssetState, Values
from monitor.fleet.asset_type import AssetType
from monitor.fleet.condensing import Condenser
from monitor.fleet.condition import accept_new_normal
from monitor.fleet.decision import Figures
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.diagnoses import after_a_pm, with_records
from monitor.fleet.equipment import Asset, Shape
from monitor.fleet.messages import (
    THRESHOLD_SUFFIX,
    Condensed,
    Event,
    Message,
    Reading,
    Waveform,
    WaveformReading,
    from_unix,
)
from monitor.fleet.meter import starts_again
from monitor.fleet.meter_faults import MeterCheck
from monitor.text.notes import note
from monitor.units import SECONDS

log = logging.getLogger("monitor")

_MOST_REPORTED = 1000
# Until the usual gap is known, signals that come on separate topics within this time are one visit.
_SECONDS_APART = 60.0


class Timeline:
    """With `arranged`, the caller vouches for the order, and a clock that falls is only suspect."""

    def __init__(self, asset_type: AssetType, arranged: bool, name: str = "") -> None:
        self.arranged, self.sensing = arranged, asset_type.sensing
        # The names and patterns that its readings may use. A type with bare keys has none.
        self.signals = [name for name in (*self.sensing.signals, *self.sensing.patterns) if name]
        self.usage = asset_type.clock == "usage"
        self.scale = 1.0 if self.usage else SECONDS[asset_type.unit]
        any_gap_counts = self.usage or asset_type.unit == "s"
        self.trial_gap = 0.0 if any_gap_counts else TRIAL_SECONDS * (1 - 1e-6) / self.scale
        self.stream = asset_type.readings == "stream"
        self.visit_window, self.usual = asset_type.visit_window, Asset.of(name, asset_type)
        self._condensers: dict[Shape, Condenser] = {}
        self._reported: set[str] = set()
        self._meter = MeterCheck(asset_type.unit)

    def takes(self, value: float | None) -> bool:
        """Whether the type can use a reading with this bare value, or with none."""
        return bool(self.signals) if value is None else self.sensing.value_name is not None

    def require_names(self, reading: Reading) -> None:
        """Raises InputError unless the reading names its values as the type does."""
        if self.takes(reading.value):
            return
        if reading.value is None:
            raise InputError(note("messages.needs_value", asset=reading.asset))
        figures = {"asset": reading.asset, "signal": self.signals[0], "value": reading.value}
        raise InputError(note("messages.needs_names", **figures))

    def require_position(self, message: Message) -> None:
        """Raises InputError for a reading that cannot be placed on the type's clock."""
        if not isinstance(message, Reading):
            return
        self.require_names(message)
        if self.usage and message.clock is None:
            raise InputError(note("messages.needs_clock", asset=message.asset))
        if not self.usage and message.time is None:
            raise InputError(note("messages.needs_time", asset=message.asset))

    def place(
        self, place: int, message: Message, state: AssetState, asset: Asset | None = None
    ) -> DecisionPoint | None:
        """None for a reading that only joins a stream, or holds only conditions, and for a new normal."""
        asset = asset or self.usual
        time = None if message.time is None else message.time.timestamp()
        if type(message) is Event and message.event == "new_normal":
            if time is not None and time < (state.time or time) and not self.arranged:
                raise _out_of_order(message)
            accept_new_normal(state)
            return None
        position = message.clock if self.usage else time
        if position is None:
            self.require_position(message)
            position = self._guess(message, state, time)
        elif state.position is None:
            state.origin = 0.0 if self.usage else position
        elif position < state.position and not self._begins_a_life(message, state, time):
            advances = time is not None and state.time is not None and time > state.time
            if not (self.arranged or (self.usage and advances)):
                raise _out_of_order(message)
            if not self.usage or self._meter.doubts(message, state, asset.inspect_every, time):
                return self._misplaced(place, message, asset, state, time)
        elif (
            time is not None
            and state.began is not None
            and time < state.began
            and not self.arranged
        ):
            raise _out_of_order(message)
        elif self.usage and position >= state.position:
            if self._meter.doubts(message, state, asset.inspect_every, time):
                return self._misplaced(place, message, asset, state, time)
        state.position = position
        if time is not None and (state.time is None or time > state.time):
            state.time = time
        if isinstance(message, Event):
            return self._event(place, message, asset, state, time)
        assert isinstance(message, Reading)
        return self._reading(place, message, asset, state, time)

    def _reading(
        self, place: int, reading: Reading, asset: Asset, state: AssetState, time: float | None
    ) -> DecisionPoint | None:
        assert state.position is not None
        age, values = (state.position - state.origin) / self.scale, self._values(reading, asset)
        count = len(asset.limits)
        if len(values) > count:
            pairs = zip(values[count:], state.conditions or values[count:], strict=True)
            state.conditions = tuple(held if given is None else given for given, held in pairs)
        if self.stream and type(reading) is not Condensed:
            if (condenser := self._condensers.get(asset.shape)) is None:
                condenser = self._condensers[asset.shape] = Condenser(asset.shape.keys.sensing)
            if records := _records_of(reading):
                state.unjudged = (state.unjudged or {}) | records
            condensed = condenser.add(reading, values, asset, state, age, time or 0.0)
            if condensed is None:
                return None
            condensed.waveforms = state.unjudged or {}
            reading, values = condensed, self._values(condensed, asset)
            state.conditions = values[count:]
        length = self.visit_length(state, asset)
        if None in values or not values:
            length = self._visit_in_parts(values, asset, state, age, length)
            if length < 0:
                return self._unusable(place, reading, asset, state, age)
        if self.usage:
            state.age_assumed = state.age_assumed and state.position > 0
            if time is not None:
                state.note_use(time, state.position)
        revisit = state.join_visit(age, length)
        state.pay_for_visit(age, self.trial_gap)
        if self.stream:
            state.streams, state.due = None, self.next_due(age, asset.inspect_every or 0.0)
            state.unjudged = None
        if records := _records_of(reading):
            state.diagnoses = with_records(state.diagnoses or {}, records)
        lasting = type(reading) is Condensed and reading.lasting
        return DecisionPoint(
            asset, state, age, place, reading, "reading", [], values, revisit, lasting
        )

    def _unusable(
        self, place: int, reading: Reading, asset: Asset, state: AssetState, age: float
    ) -> DecisionPoint | None:
        """A record that gave no indicators still calls for a decision, which says why."""
        records = _records_of(reading)
        flawed = [(point, record) for point, record in records.items() if record.flaw]
        if not flawed:
            return None
        state.diagnoses, (point, record) = with_records(state.diagnoses or {}, records), flawed[0]
        flag, doubt = "stopped", Figures(doubt="stopped")
        if record.summary.rpm != 0:
            flag, doubt = (
                "sensor_fault",
                Figures(doubt="record", signal=point, why=str(record.flaw)),
            )
        return DecisionPoint(asset, state, age, place, reading, "reading", [flag], doubt=doubt)

    def _values(self, reading: Reading, asset: Asset) -> Values:
        if not (self.signals or reading.value is None):
            return (reading.value,)
        self.require_names(reading)
        named = self.sensing.named(reading.value, reading.values)
        for name in named.keys() - asset.names - self._reported:
            if len(self._reported) < _MOST_REPORTED and not name.endswith(THRESHOLD_SUFFIX):
                self._reported.add(name)
                log.warning("%s", note("messages.unknown_name", type=asset.shape.type, name=name))
        return tuple(map(named.get, asset.names))

    def _visit_in_parts(
        self, values: Values, asset: Asset, state: AssetState, age: float, length: float
    ) -> float:
        """The visit's length for a reading that lacks values. Negative if it calls for no decision."""
        before, count = state.unfinished, len(asset.limits)
        joins = before and all(None in pair for pair in zip(before.values, values, strict=True))
        if joins and asset.inspect_every is None and self.visit_window is None and not self.usage:
            length = max(length, _SECONDS_APART / self.scale)
        if values[:count].count(None) < count:
            return length
        in_visit = state.visit_at is not None and age - state.visit_at <= length * (1 + 1e-9)
        return length if joins and in_visit and values.count(None) < len(values) else -1.0

    def visit_length(self, state: AssetState, asset: Asset | None = None) -> float:
        """How long after an inspection its further readings and events may follow."""
        return state.visit_length(self.visit_window, (asset or self.usual).inspect_every)

    @staticmethod
    def next_due(age: float, interval: float) -> float:
        """Short by a hair, or rounding would skip the reading that comes exactly on time."""
        return age + interval * (1 - 1e-7)

    def _guess(self, message: Message, state: AssetState, time: float | None) -> float:
        """The position of an event that states none."""
        if state.position is None and not self.usage:
            raise InputError(note("messages.first_event_untimed", asset=message.asset))
        if time is not None and time < (state.time or time) and not self.arranged:
            raise _out_of_order(message)
        return state.position or 0.0

    def _begins_a_life(self, message: Message, state: AssetState, time: float | None) -> bool:
        """Whether a fallen meter is a replacement's, or the first of the life after one.

        Whoever arranged the messages has judged resets. Failing that, a time or an id must show
        that the message is news.
        """
        newer = message.id is not None if time is None else time >= (state.time or time)
        if not self.usage or not (newer or self.arranged):
            return False
        if isinstance(message, Event):
            return message.event == "replacement"
        has_aged = any(track.belief_age for track in state.tracks)
        if state.measured or state.age_assumed or state.streams or has_aged:
            return False
        assert message.clock is not None
        state.origin = 0.0 if starts_again(message.clock, state.origin) else message.clock
        return True

    def _misplaced(
        self, place: int, message: Message, asset: Asset, state: AssetState, time: float | None
    ) -> DecisionPoint | None:
        """A message whose clock fell, or whose meter leapt, stands where the last one did."""
        assert state.position is not None
        if time is not None and state.time is not None and time > state.time:
            state.time = time
        if isinstance(message, Event):
            return self._event(place, message, asset, state, time)
        if self.stream and type(message) is not Condensed:
            return None
        assert isinstance(message, Reading)
        fault = "meter_leapt" if (message.clock or 0.0) > state.position else "meter_fell"
        doubt: Figures = {"doubt": fault, "from": state.position, "to": message.clock}
        if not self.usage:
            doubt = {"doubt": "clock_fell", "to_time": f"{message.time:%Y-%m-%dT%H:%M:%SZ}"}
            message = replace(message, time=from_unix(state.position))
        age, values = (state.position - state.origin) / self.scale, self._values(message, asset)
        return DecisionPoint(
            asset, state, age, place, message, "reading", ["suspect"], values, doubt=doubt
        )

    def _event(
        self, place: int, event: Event, asset: Asset, state: AssetState, time: float | None
    ) -> DecisionPoint:
        assert state.position is not None
        assert event.event in ("pm", "replacement", "failure")
        if event.event == "replacement":
            unknown = self.usage and event.clock is None and state.decisions == 0
            state.renew(state.position, time)
            state.age_assumed = unknown
        if event.event != "failure":
            state.worked_at = time
        age = (state.position - state.origin) / self.scale
        length = self.visit_length(state, asset)
        state.join_visit(age, length)
        state.visit_events = (*(e for e in state.visit_events if e != event.event), event.event)
        if event.event == "pm":
            # Readings from before the PM no longer describe the asset.
            state.streams, state.due = None, self.next_due(age, length)
            state.diagnoses, state.unjudged = state.diagnoses and after_a_pm(state.diagnoses), None
        return DecisionPoint(asset, state, age, place, event, event.event, [])


def _records_of(reading: Reading) -> dict[str, Waveform]:
    return reading.waveforms if isinstance(reading, WaveformReading) else {}


def _out_of_order(message: Message) -> OutOfOrder:
    where = str(message.time) if message.clock is None else f"clock {message.clock:g}"
    return OutOfOrder(note("messages.out_of_order", asset=message.asset, where=where))
