"""The way from a reading to a decision."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Protocol

from msgspec.structs import replace

from monitor.errors import InputError, OutOfOrder
from monitor.fleet.advisor import Advisor
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType, Matcher
from monitor.fleet.decision import Decision
from monitor.fleet.messages import Event, Message, Reading
from monitor.fleet.moment import Moment
from monitor.fleet.timeline import Timeline
from monitor.fleet.tracker import Tracker


class HasTypes(Protocol):
    @property
    def types(self) -> Mapping[str, AssetType]: ...


class Fleet:
    """Turns readings and events into decisions, for any number of assets."""

    def __init__(self, config: HasTypes) -> None:
        self._engine = Engine(config.types)
        self._states: dict[str, AssetState] = {}

    def process(self, messages: Iterable[Reading | Event]) -> list[Decision]:
        """The decisions that the messages call for, in their order.

        Raises OutOfOrder, with nothing changed, if a message is older than its asset's state.
        """
        return self._engine.process(messages, self._states)


class TypeEngine:
    def __init__(self, name: str, kind: AssetType, arranged: bool) -> None:
        self.timeline = Timeline(kind, arranged)
        self.advisor = Advisor(name, kind)
        self.tracker = Tracker(kind, self.advisor.process)
        self.paced_by_decisions = kind.readings == "stream" and kind.schedule.rule != "periodic"

    def settle(self, moments: list[Moment]) -> None:
        """Updates the beliefs, then parts each moment from the state that later messages change."""
        self.tracker.track(moments)
        for moment in moments:
            moment.state.decisions += 1
        if self.timeline.stream:
            self._set_due(moments)
        for moment in moments:
            moment.state = replace(moment.state)

    def _set_due(self, moments: list[Moment]) -> None:
        inspections = [m for m in moments if m.trigger == "reading"]
        if not self.paced_by_decisions:
            inspections = [m for m in inspections if m.doubt]
        trials = [replace(moment) for moment in inspections]
        for trial in trials:
            trial.flags = []
        for moment, decision in zip(inspections, self.advisor.decide(trials), strict=True):
            moment.state.due = Timeline.next_due(moment.age, decision.next_inspection_in or 0.0)


class Engine:
    """Holds no state of its own, so that the daemon can keep the states in its store."""

    def __init__(self, types: Mapping[str, AssetType], arranged: bool = False) -> None:
        self.type_of = Matcher(types)
        self.types = {name: TypeEngine(name, kind, arranged) for name, kind in types.items()}

    def process(self, messages: Iterable[Message], states: dict[str, AssetState]) -> list[Decision]:
        """Updates `states`, once nothing can fail any more."""
        moments, changed = self.follow(messages, states)
        decisions = self.decide(moments)
        for asset, state in changed.items():
            if state is None:
                states.pop(asset, None)
            else:
                states[asset] = state
        return decisions

    def follow(
        self, messages: Iterable[Message], known: Mapping[str, AssetState]
    ) -> tuple[list[Moment], dict[str, AssetState | None]]:
        """The moments that call for a decision, and the new states. `known` is left as it is."""
        states: dict[str, AssetState | None] = {}
        moments: list[Moment] = []
        for batch in _rounds(messages):
            by_type: dict[str, list[Moment]] = defaultdict(list)
            for place, message in batch:
                asset = message.asset
                if type(message) is Event and message.event in ("retire", "withdraw"):
                    _refuse_withdrawal(message)
                    states[asset] = None
                    continue
                state = states.get(asset)
                if state is None:
                    before = None if asset in states else known.get(asset)
                    state = states[asset] = (
                        replace(before) if before else AssetState(self.type_of(asset))
                    )
                moment = self.types[state.type].timeline.place(place, message, state)
                if moment is not None:
                    by_type[state.type].append(moment)
            for name, of_type in by_type.items():
                self.types[name].settle(of_type)
                moments += of_type
        moments.sort(key=attrgetter("place"))
        return moments, states

    def decide(self, moments: list[Moment]) -> list[Decision]:
        by_type: dict[str, list[Moment]] = defaultdict(list)
        for moment in moments:
            by_type[moment.state.type].append(moment)
        if len(by_type) == 1:
            return self.types[moments[0].state.type].advisor.decide(moments)
        decided = {name: iter(self.types[name].advisor.decide(of)) for name, of in by_type.items()}
        return [next(decided[moment.state.type]) for moment in moments]


def _rounds(messages: Iterable[Message]) -> list[list[tuple[int, Message]]]:
    """Round k holds each asset's k-th message, so that one round is one array operation."""
    rounds: list[list[tuple[int, Message]]] = []
    seen: dict[str, int] = {}
    for place, message in enumerate(messages):
        if not isinstance(message, Message):
            raise InputError(f"Expected a monitor.Reading or monitor.Event, not {message!r:.60}.")
        depth = seen[message.asset] = seen.get(message.asset, -1) + 1
        if depth == len(rounds):
            rounds.append([])
        rounds[depth].append((place, message))
    return rounds


def _refuse_withdrawal(event: Event) -> None:
    if event.event == "withdraw":
        raise OutOfOrder(
            f"A Fleet keeps no history, so it cannot withdraw a message of {event.asset!r}. "
            "Hand a new Fleet that life again, without the message."
        )
