"""The engine, run so that a fault in it costs one asset one decision, and the others nothing."""

import logging
from collections.abc import Mapping

from monitor.fleet.asset import AssetState
from monitor.fleet.decision import Decision
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.engine import Engine
from monitor.fleet.messages import Message
from monitor.text.notes import Note, note

log = logging.getLogger("monitor")


class IsolatedEngine:
    """Runs the engine for one step. `faults` has a note for each asset that it raised on."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.faults: dict[str, Note] = {}

    def follow(
        self, messages: list[Message], known: Mapping[str, AssetState]
    ) -> tuple[list[DecisionPoint], Mapping[str, AssetState | None]]:
        """As Engine.follow. If that raises, the messages are followed one at a time."""
        try:
            return self._engine.follow(messages, known)
        except Exception:
            points, states = [], dict[str, AssetState]()
        for place, message in enumerate(messages):
            asset = message.asset
            before = states.get(asset) or known.get(asset)
            states[asset] = before or AssetState(self._engine.type_of(asset))
            try:
                own, changed = self._engine.follow([message], states)
            except Exception as error:
                self._note(asset, error)
                continue
            states[asset] = changed[asset] or states[asset]
            for point in own:
                point.place = place
                points.append(point)
        return points, states

    def decide(self, points: list[DecisionPoint]) -> tuple[list[DecisionPoint], list[Decision]]:
        """The points that could be decided on, and their decisions."""
        flagged = [len(point.flags) for point in points]
        try:
            return points, self._engine.decide(points)
        except Exception:
            decided, decisions = [], []
        for point, count in zip(points, flagged, strict=True):
            del point.flags[count:]
            try:
                decisions += self._engine.decide([point])
                decided.append(point)
            except Exception as error:
                self._note(point.message.asset, error)
        return decided, decisions

    def _note(self, asset: str, error: Exception) -> None:
        if asset not in self.faults:
            log.error("The engine raised on %.200r.", asset, exc_info=error)
        self.faults[asset] = note("daemon.engine_fault", asset=asset, error=repr(error))
