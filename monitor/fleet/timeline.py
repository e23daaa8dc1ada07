"""Places each message in its asset's life: the age, the visit, and whether it is an inspection."""

from math import inf

from msgspec.structs import replace

from monitor.errors import InputError, OutOfOrder
from monitor.fleet.asset import TRIAL_SECONDS, AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.messages import Condensed, Event, Message, Reading, from_unix
from monitor.fleet.meter import starts_again
from monitor.fleet.stream import Window
from monitor.units import SECONDS


class Timeline:
    """With `arranged`, the caller vouches for the order, and a clock that falls is only suspect."""

    def __init__(self, asset_type: AssetType, arranged: bool) -> None:
        self.arranged, self.signals = arranged, list(asset_type.signals)
        self.usage = asset_type.clock == "usage"
        self.scale = 1.0 if self.usage else SECONDS[asset_type.unit]
        any_gap_counts = self.usage or asset_type.unit == "s"
        self.trial_gap = 0.0 if any_gap_counts else TRIAL_SECONDS * (1 - 1e-6) / self.scale
        self.stream = asset_type.readings == "stream"
        self.every, self.visit_window = asset_type.inspect_every, asset_type.visit_window
        self.sign = asset_type.sign
        self.limit = inf if asset_type.threshold is None else asset_type.sign * asset_type.threshold
        self.lowest, self.highest = asset_type.valid_range or (-inf, inf)
        self.lowest = max(self.lowest, asset_type.standstill_levels().get("", -inf))

    def takes(self, value: float | None) -> bool:
        """Whether the type can use a reading with this bare value, or with none."""
        if value is None:
            return bool(self.signals)
        return len(self.signals) <= 1 or "value" in self.signals

    def require_names(self, reading: Reading) -> None:
        if self.takes(reading.value):
            return
        if reading.value is None:
            raise InputError(
                f"The type of {reading.asset!r} has no `signals`, so a reading needs `value`. "
                "Send that, or name the signals in the type."
            )
        raise InputError(
            f"{reading.asset!r} has several signals, so a reading must name its own. "
            f'Send it like {{"values": {{"{self.signals[0]}": {reading.value:g}}}}}.'
        )

    def require_position(self, message: Message) -> None:
        if not isinstance(message, Reading):
            return
        self.require_names(message)
        if self.usage and message.clock is None:
            raise InputError(
                f"{message.asset!r} is on a usage clock, so a reading needs `clock`. "
                'Send it like {"value": 0.31, "clock": 12.5}.'
            )
        if not self.usage and message.time is None:
            raise InputError(
                f"{message.asset!r} is on a calendar clock, so a reading needs a date and time. "
                'If the numbers are running hours or cycles, set clock = "usage" for its type.'
            )

    def place(self, place: int, message: Message, state: AssetState) -> DecisionPoint | None:
        """None for a reading that only joins a stream."""
        time = None if message.time is None else message.time.timestamp()
        position = message.clock if self.usage else time
        if position is None:
            self.require_position(message)
            position = self._guess(message, state, time)
        elif state.position is None:
            state.origin = 0.0 if self.usage else position
        elif position < state.position and not self._begins_a_life(message, state, time):
            return self._fallen(place, message, state, time)
        elif (
            time is not None
            and state.began is not None
            and time < state.began
            and not self.arranged
        ):
            raise _out_of_order(message)
        state.position = position
        if time is not None and (state.time is None or time > state.time):
            state.time = time
        if isinstance(message, Event):
            return self._event(place, message, state, position, time)
        assert isinstance(message, Reading)
        return self._reading(place, message, state, (position - state.origin) / self.scale, time)

    def _reading(
        self, place: int, reading: Reading, state: AssetState, age: float, time: float | None
    ) -> DecisionPoint | None:
        if reading.value is None:
            self.require_position(reading)
        assert reading.value is not None
        if not self.stream or type(reading) is Condensed:
            return self._inspection(place, reading, state, age, time, self.visit_length(state))
        value, lasting = self._condense(reading.value, state, age, time or 0.0)
        if value is None:
            return None
        condensed = Condensed(
            asset=reading.asset,
            value=value,
            time=reading.time,
            clock=reading.clock,
            lasting=lasting,
        )
        return self._inspection(place, condensed, state, age, time, self.visit_length(state))

    def _inspection(
        self,
        place: int,
        message: Reading,
        state: AssetState,
        age: float,
        time: float | None,
        visit_length: float,
    ) -> DecisionPoint:
        if self.usage:
            position = state.position or 0.0
            state.age_assumed = state.age_assumed and position > 0
            if time is not None:
                state.note_use(time, position)
        revisit = state.join_visit(age, visit_length)
        state.pay_for_visit(age, self.trial_gap)
        if self.stream:
            state.window, state.due = None, self.next_due(age, self.every or 0.0)
        lasting = type(message) is Condensed and message.lasting
        wear = self.sign * (message.value or 0.0)
        return DecisionPoint(
            place, message, state, "reading", age, [], wear, None, revisit, lasting
        )

    def visit_length(self, state: AssetState) -> float:
        return state.visit_length(self.visit_window, self.every)

    @staticmethod
    def next_due(age: float, interval: float) -> float:
        # Short by a hair, or rounding would skip the reading that comes exactly on time.
        return age + interval * (1 - 1e-7)

    def _guess(self, message: Message, state: AssetState, time: float | None) -> float:
        """The position of an event that states none."""
        if state.position is None and not self.usage:
            raise InputError(f"The first event of {message.asset!r} needs a `time`.")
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
        if state.measured or state.age_assumed or state.window or state.belief_age:
            return False
        assert message.clock is not None
        state.origin = 0.0 if starts_again(message.clock, state.origin) else message.clock
        return True

    def _fallen(
        self, place: int, message: Message, state: AssetState, time: float | None
    ) -> DecisionPoint | None:
        assert state.position is not None
        advances = time is not None and state.time is not None and time > state.time
        if not (self.arranged or (self.usage and advances)):
            raise _out_of_order(message)
        state.time = time if advances else state.time
        if isinstance(message, Event):
            return self._event(place, message, state, state.position, time)
        if self.stream and type(message) is not Condensed:
            return None
        if self.usage:
            doubt = (
                f"The meter fell from {state.position:g} to {message.clock:g}, so this reading is "
                "not used. If the meter was reset, report the replacement."
            )
        else:
            doubt = (
                f"The clock fell back to {message.time:%Y-%m-%dT%H:%M:%SZ}, so this reading is not "
                "used. If that date is right, report the replacement that began its life."
            )
            message = replace(message, time=from_unix(state.position))
        age = (state.position - state.origin) / self.scale
        assert isinstance(message, Reading)
        wear = -inf if message.value is None else self.sign * message.value
        return DecisionPoint(place, message, state, "reading", age, ["suspect"], wear, doubt=doubt)

    def _event(
        self, place: int, event: Event, state: AssetState, position: float, time: float | None
    ) -> DecisionPoint:
        assert event.event in ("pm", "replacement", "failure")
        if event.event == "replacement":
            unknown = self.usage and event.clock is None and state.decisions == 0
            state.renew(position, time)
            state.age_assumed = unknown
        if event.event != "failure":
            state.worked_at = time
        age = (position - state.origin) / self.scale
        length = self.visit_length(state)
        state.join_visit(age, length)
        state.visit_events = (*(e for e in state.visit_events if e != event.event), event.event)
        if event.event == "pm":
            # Readings from before the PM no longer describe the asset.
            state.window, state.due = None, self.next_due(age, length)
        return DecisionPoint(place, event, state, event.event, age, [])

    def _condense(
        self, value: float, state: AssetState, age: float, time: float
    ) -> tuple[float | None, bool]:
        """The value of an inspection, if one is due, and whether it has stayed past the threshold."""
        if not self.lowest <= value <= self.highest:
            # It shows, as suspect or stopped, only where no good reading has come to close the window.
            early = age < state.due + ((self.every or 0.0) if state.window else 0.0)
            return None if early else value, False
        wear = self.sign * value
        window = (state.window or Window()).add(age, wear, time, self.every or 0.0, self.limit)
        state.window = window
        lasting = window.past >= 3 and window.stays_past(time)
        # A lone value past the threshold waits for the next few to settle it.
        unsettled = window.past == len(window.wears) and not lasting and not state.measured
        if not (age >= state.due and not unsettled) and not (lasting and self._is_news(state)):
            return None, False
        return self.sign * window.level(), lasting

    def _is_news(self, state: AssetState) -> bool:
        return not state.failed and (state.level is None or state.level < self.limit)


def _out_of_order(message: Message) -> OutOfOrder:
    where = message.time if message.clock is None else f"clock {message.clock:g}"
    return OutOfOrder(
        f"The message for {message.asset!r} at {where} is older than that asset's state. "
        "Give a Fleet each asset's messages in order, or hand a new Fleet the life again."
    )
