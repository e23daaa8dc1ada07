"""Places each message in its asset's life: the age, the visit, and whether it is an inspection."""

from math import inf

from monitor.errors import InputError, OutOfOrder
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import SECONDS, AssetType
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.messages import Condensed, Event, Message, Reading
from monitor.fleet.meter import starts_again
from monitor.fleet.stream import Window


class Timeline:
    """With `arranged`, the caller vouches for the order, and a meter that falls is only suspect."""

    def __init__(self, asset_type: AssetType, arranged: bool) -> None:
        self.arranged = arranged
        self.usage = asset_type.clock == "usage"
        self.scale = 1.0 if self.usage else SECONDS[asset_type.unit]
        self.stream = asset_type.readings == "stream"
        self.every, self.visit_window = asset_type.inspect_every, asset_type.visit_window
        self.sign = asset_type.sign
        self.limit = inf if asset_type.threshold is None else asset_type.sign * asset_type.threshold
        self.is_valid = asset_type.is_valid if asset_type.valid_range else None

    def require_position(self, message: Message) -> None:
        if not isinstance(message, Reading):
            return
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
        age = (position - state.origin) / self.scale
        wear = self.sign * message.value
        if self.stream and type(message) is not Condensed:
            condensed = self._condense(message, state, age, wear, time or 0.0)
            if condensed is None:
                return None
            message, wear = condensed, self.sign * condensed.value
        if self.usage:
            state.age_assumed = state.age_assumed and position > 0
            if time is not None:
                state.note_use(time, position)
        revisit = state.join_visit(age, self.visit_length(state))
        state.pay_for_visit(age)
        if self.stream:
            state.window, state.due = None, self.next_due(age, self.every or 0.0)
        lasting = type(message) is Condensed and message.lasting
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
        if not self.usage or not (advances or self.arranged):
            raise _out_of_order(message)
        state.time = time if advances else state.time
        if isinstance(message, Event):
            return self._event(place, message, state, state.position, time)
        if self.stream and type(message) is not Condensed:
            return None
        doubt = (
            f"The meter fell from {state.position:g} to {message.clock:g}, so this reading is not "
            "used. If the meter was reset, report the replacement."
        )
        age = state.position - state.origin
        return DecisionPoint(place, message, state, "reading", age, ["suspect"], doubt=doubt)

    def _event(
        self, place: int, event: Event, state: AssetState, position: float, time: float | None
    ) -> DecisionPoint:
        assert event.event in ("pm", "replacement", "failure")
        if event.event == "replacement":
            unknown = self.usage and event.clock is None and state.decisions == 0
            state.renew(position, time)
            state.age_assumed = unknown
        age = (position - state.origin) / self.scale
        length = self.visit_length(state)
        state.join_visit(age, length)
        state.visit_events = (*(e for e in state.visit_events if e != event.event), event.event)
        if event.event == "pm":
            # Readings from before the PM no longer describe the asset.
            state.window, state.due = None, self.next_due(age, length)
        return DecisionPoint(place, event, state, event.event, age, [])

    def _condense(
        self, reading: Reading, state: AssetState, age: float, wear: float, time: float
    ) -> Condensed | None:
        if self.is_valid and not self.is_valid(reading.value):
            # It shows, as suspect, only where no good reading has come to close the window.
            if age < state.due + ((self.every or 0.0) if state.window else 0.0):
                return None
            return Condensed(
                asset=reading.asset, value=reading.value, time=reading.time, clock=reading.clock
            )
        window = (state.window or Window()).add(age, wear, time, self.every or 0.0, self.limit)
        state.window = window
        lasting = window.past >= 3 and window.stays_past(time)
        # A lone value past the threshold waits for the next few to settle it.
        unsettled = window.past == len(window.wears) and not lasting and not state.measured
        if not (age >= state.due and not unsettled) and not (lasting and self._is_news(state)):
            return None
        return Condensed(
            asset=reading.asset,
            value=self.sign * window.level(),
            time=reading.time,
            clock=reading.clock,
            lasting=lasting,
        )

    def _is_news(self, state: AssetState) -> bool:
        return not state.failed and (state.level is None or state.level < self.limit)


def _out_of_order(message: Message) -> OutOfOrder:
    where = message.time if message.clock is None else f"clock {message.clock:g}"
    return OutOfOrder(
        f"The message for {message.asset!r} at {where} is older than that asset's state. "
        "Give a Fleet each asset's messages in order, or hand a new Fleet the life again."
    )
