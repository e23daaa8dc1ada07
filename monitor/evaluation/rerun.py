"""Runs past lives through the engine again, each with its asset's own limits and prices."""

from datetime import UTC, datetime, timedelta
from math import isnan
from typing import Any

import numpy as np
from msgspec.structs import replace

from monitor.fitting.past.lives import Life
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.engine import Engine
from monitor.fleet.equipment import Asset
from monitor.fleet.messages import Event, Message, Reading
from monitor.fleet.register import of_one_type
from monitor.fleet.signal import BARE, WearKeys
from monitor.units import SECONDS
from monitor.wear.base import Array

_TYPE, _FIRST_DAY = "any", datetime(2020, 1, 1, tzinfo=UTC)
_BATCH = 2000


class Rerun:
    """Each life is an asset that is named by its place, and knows its points from the start."""

    def __init__(self, asset_type: AssetType, lives: list[Life]) -> None:
        self.lives, self.states, rows = lives, dict[str, AssetState](), []
        for name, life in zip(map(str, range(len(lives))), lives, strict=True):
            state = self.states[name] = AssetState(_TYPE)
            if own := life.own:
                state.points, state.thresholds = own.points, own.thresholds
                rows += [replace(own.row, asset=name, aliases=())] if own.row else []
        self.assets = of_one_type(_TYPE, asset_type, rows)
        self._unit = None if asset_type.clock == "usage" else SECONDS[asset_type.unit]

    def equipment(self) -> list[Asset]:
        """Of each life."""
        return [self.assets.equipment(*pair) for pair in self.states.items()]

    def engine(self) -> Engine:
        """One that is to be given these `states`."""
        return Engine(self.assets, arranged=True)

    def messages(self, place: int) -> tuple[list[Message], list[Message]]:
        """Of one life: any that says when it began, and one for each of its columns."""
        life, asset = self.lives[place], str(place)
        names, table = life.names + life.condition_names, np.vstack([life.signals, life.conditions])
        messages: list[Message] = []
        for age, pm, row in zip(life.ages.tolist(), life.pms, table.T.tolist(), strict=True):
            values = {name: x for name, x in zip(names, row, strict=True) if not isnan(x)}
            if pm:
                messages.append(Event(asset=asset, event="pm", **self._at(age)))
            else:
                value, at = values.pop(BARE, None), self._at(age)
                messages.append(Reading(asset=asset, value=value, values=values or None, **at))
        known = not life.age_assumed or bool(self._unit and life.ages[:1].any())
        return [Event(asset=asset, event="replacement", **self._at(0.0))] * known, messages

    def _at(self, age: float) -> dict[str, Any]:
        if self._unit is None:
            return {"clock": age}
        return {"time": _FIRST_DAY + timedelta(seconds=age * self._unit)}


def replacement_ages(asset_type: AssetType, lives: list[Life]) -> tuple[Array, Array]:
    """For each life: the age at which monitor would have ended it, and the age that it had a 95 %
    chance to reach by the last forecast. Each is infinite where there is none."""
    rerun = Rerun(without_pm_advice(asset_type), lives)
    lead_times = [asset.costs.lead_time for asset in rerun.equipment()]
    own = ([*begun, *rest] for begun, rest in map(rerun.messages, range(len(lives))))
    turns = sorted((pair for each in own for pair in enumerate(each)), key=lambda pair: pair[0])
    engine, decisions = rerun.engine(), dict[int, list[Decision]]()
    for first in range(0, len(turns), _BATCH):
        for made in engine.process([m for _, m in turns[first : first + _BATCH]], rerun.states):
            if made.trigger != "replacement":
                decisions.setdefault(int(made.asset), []).append(made)
    stops, safe = np.full((2, len(lives)), np.inf)
    for place, own_decisions in decisions.items():
        stops[place] = _first_replacement(own_decisions, lives[place].ages, lead_times[place])
        if (left := own_decisions[-1].rul.p05) is not None:
            safe[place] = own_decisions[-1].age + left
    return stops, safe


def without_pm_advice(asset_type: AssetType) -> AssetType:
    """The filter still follows the PMs that were really done."""

    def no_pm(keys: WearKeys) -> dict[str, object]:
        effect = keys.maintenance
        return {"maintenance": effect.model_copy(update={"max": 0})} if effect else {}

    signals = {name: s.model_copy(update=no_pm(s)) for name, s in asset_type.signals.items()}
    return asset_type.model_copy(update=no_pm(asset_type) | {"signals": signals})


def _first_replacement(decisions: list[Decision], ages: Array, lead_time: float) -> float:
    """The age at which it would have been made. A later decision overrules an earlier."""
    ordered = np.inf
    for decision in decisions:
        if ordered <= decision.age:
            break
        if decision.action in ("replace", "failed"):
            # The calendar has rounded the age.
            age = float(ages[np.abs(ages - decision.age).argmin()])
            wanted = age + max(decision.replace_in or 0.0, lead_time)
            ordered = min(ordered, wanted) if lead_time else wanted
        elif not lead_time:
            ordered = np.inf
    return ordered
