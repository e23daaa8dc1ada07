"""The way from a reading to a decision."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Protocol

from msgspec.structs import replace

from monitor.errors import InputError, OutOfOrder
from monitor.fleet.advisor import Advisor
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.conversion import converted
from monitor.fleet.decision import Decision
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.equipment import Shape
from monitor.fleet.messages import Event, Message, Reading
from monitor.fleet.points import take_up
from monitor.fleet.register import Assets
from monitor.fleet.timeline import Timeline
from monitor.fleet.tracker import Tracker
from monitor.policy.tables import Solve, Tables, solve_now
from monitor.text.notes import note


class HasTypes(Protocol):
    """A configuration, or a fit."""

    @property
    def types(self) -> Mapping[str, AssetType]:
        """The types, by their names."""


class Fleet:
    """Turns readings and events into decisions, for any number of assets.

    It can be pickled, for the same release only. To carry a fleet across releases, keep its
    messages.

    >>> fleet = monitor.Fleet(monitor.load_config("monitor.toml"))
    >>> fleet.process([monitor.Reading(asset="pump-1", value=41, clock=40)])[-1].action
    'failed'
    """

    def __init__(self, config: HasTypes) -> None:
        site = getattr(config, "site", None)
        assets = getattr(config, "assets", config.types)
        self._engine = Engine(assets, currency=site.currency if site else "")
        self._states: dict[str, AssetState] = {}

    def process(self, messages: Iterable[Reading | Event]) -> list[Decision]:
        """The decisions that the messages call for, in their order.

        Raises OutOfOrder, with nothing changed, if a message is older than its asset's state.

        >>> fleet = monitor.Fleet(monitor.load_config("monitor.toml"))
        >>> [decision.trigger for decision in fleet.process(monitor.read("history.csv"))[:3]]
        ['reading', 'reading', 'pm']
        """
        if (assets := self._engine.assets).rows:
            messages = map(assets.by_own_name, messages)
        plain = [self._converted(m) if getattr(m, "unit", None) else m for m in messages]
        return self._engine.process(plain, self._states)

    def _converted(self, message: Reading | Event) -> Reading | Event:
        """The daemon's readings are converted where they come in, so the engine knows no units."""
        if not isinstance(message, Reading):
            return message
        kind = self._engine.assets[self._engine.type_of(message.asset)]
        return converted(message, kind.sensing.level_unit)


class Stages:
    """What follows the timeline for the assets of one shape: track a message, and advise."""

    def __init__(self, shape: Shape, currency: str) -> None:
        self.tracker, self.advisor = Tracker(shape.keys), Advisor(shape.type, shape.keys, currency)
        self.stream = shape.keys.readings == "stream"
        self.paced_by_decisions = shape.keys.is_paced_by_decisions

    def track(self, points: list[DecisionPoint]) -> None:
        """Updates the beliefs, then parts each point from the state that later messages change."""
        self.tracker.track(points)
        for point in points:
            point.state.decisions += 1
        if self.stream:
            self._set_due(points)
        for point in points:
            point.state = point.state.copy()

    def decide(self, points: list[DecisionPoint]) -> list[Decision]:
        """One decision for each point that has been tracked."""
        if trials := self.tracker.if_true(points):
            for place, decision in zip(
                trials, self.advisor.decide([*trials.values()]), strict=True
            ):
                points[place].if_true = decision
        return self.advisor.decide(points)

    def _set_due(self, points: list[DecisionPoint]) -> None:
        inspections = [point for point in points if point.trigger == "reading"]
        if not self.paced_by_decisions:
            inspections = [point for point in inspections if "suspect" in point.flags]
        trials = [replace(point) for point in inspections]
        for trial in trials:
            trial.flags = []
        for point, decision in zip(inspections, self.decide(trials), strict=True):
            point.state.due = Timeline.next_due(point.age, decision.next_inspection_in or 0.0)


class Engine:
    """Holds no state of its own, so that the daemon can keep the states in its store.

    `solve` fetches the look-ahead tables that are missing.
    """

    def __init__(
        self,
        types: Mapping[str, AssetType],
        arranged: bool = False,
        currency: str = "",
        solve: Solve = solve_now,
    ) -> None:
        self.assets, self._currency, self._solve = Assets.of(types), currency, solve
        self.type_of = self.assets.type_of
        self._timelines = {name: Timeline(kind, arranged, name) for name, kind in types.items()}
        # The look-ahead tables of each shape so far, with the name of its type.
        self.tables: list[tuple[str, Tables]] = []
        self._stages: dict[Shape, Stages] = {}
        for asset in self.assets.usual.values():
            self.stages(asset.shape)

    def stages(self, shape: Shape) -> Stages:
        """Those for the assets of this shape."""
        if (own := self._stages.get(shape)) is None:
            own = self._stages[shape] = Stages(shape, self._currency)
            if own.advisor.forecasts and shape.keys.policy.LOOKS_AHEAD:
                own.advisor.terms.solve = self._solve
                self.tables.append((shape.type, own.advisor.terms.tables))
        return own

    def process(self, messages: Iterable[Message], states: dict[str, AssetState]) -> list[Decision]:
        """Updates `states`, once nothing can fail any more."""
        points, changed = self.follow(messages, states)
        decisions = self.decide(points)
        for asset, state in changed.items():
            if state is None:
                states.pop(asset, None)
            else:
                states[asset] = state
        return decisions

    def follow(
        self, messages: Iterable[Message], known: Mapping[str, AssetState]
    ) -> tuple[list[DecisionPoint], dict[str, AssetState | None]]:
        """The points that call for a decision, and the new states. `known` is left as it is."""
        states: dict[str, AssetState | None] = {}
        points: list[DecisionPoint] = []
        for batch in _rounds(messages):
            by_shape: dict[Shape, list[DecisionPoint]] = defaultdict(list)
            for place, message in batch:
                asset = message.asset
                if type(message) is Event and message.event in ("retire", "withdraw", "restore"):
                    _refuse_withdrawal(message)
                    states[asset] = None
                    continue
                state = states.get(asset)
                if state is None:
                    before = None if asset in states else known.get(asset)
                    state = states[asset] = (
                        before.copy() if before else AssetState(self.type_of(asset))
                    )
                timeline, own = self._timelines[state.type], self.assets.equipment(asset, state)
                if isinstance(message, Reading) and (message.values or timeline.sensing.patterns):
                    own = take_up(message, own, state, self.assets)
                point = timeline.place(place, message, state, own)
                if point is not None:
                    by_shape[own.shape].append(point)
            for shape, alike in by_shape.items():
                self.stages(shape).track(alike)
                points += alike
        points.sort(key=attrgetter("place"))
        return points, states

    def decide(self, points: list[DecisionPoint]) -> list[Decision]:
        """One decision for each of the points that `follow` gave."""
        by_shape: dict[Shape, list[DecisionPoint]] = defaultdict(list)
        for point in points:
            by_shape[point.asset.shape].append(point)
        if len(by_shape) == 1:
            return self.stages(points[0].asset.shape).decide(points)
        decided = {shape: iter(self.stages(shape).decide(of)) for shape, of in by_shape.items()}
        return [next(decided[point.asset.shape]) for point in points]


def _rounds(messages: Iterable[Message]) -> list[list[tuple[int, Message]]]:
    """Round k holds each asset's k-th message, so that one round is one array operation."""
    rounds: list[list[tuple[int, Message]]] = []
    seen: dict[str, int] = {}
    for place, message in enumerate(messages):
        if not isinstance(message, Message):
            raise InputError(note("messages.no_message", given=repr(message)))
        depth = seen[message.asset] = seen.get(message.asset, -1) + 1
        if depth == len(rounds):
            rounds.append([])
        rounds[depth].append((place, message))
    return rounds


def _refuse_withdrawal(event: Event) -> None:
    if event.event != "retire":
        raise OutOfOrder(note("messages.no_history", event=event.event, asset=event.asset))
