"""What a person can see of a model: its typical life, and the advice that it gives."""

from statistics import median_low

import numpy as np

from monitor.evaluation.simulator.population import new_life
from monitor.fitting.keys import called
from monitor.fitting.past.lives import Life
from monitor.fitting.past.own import Own, Rows
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.engine import Engine
from monitor.fleet.messages import Event, Message, Reading
from monitor.fleet.register import of_one_type, with_limits
from monitor.refitting.comparison import ChangedAdvice, ModelAdvice, ModelSummary
from monitor.text.notes import note
from monitor.wear.maintenance import Removal

_URGENCY = ("failed", "replace", "maintain", "none")
_ASSETS_AT_ONCE = 200


def typical_keys(asset_type: AssetType, lives: list[Life]) -> AssetType:
    """The type with the points and limits of a usual one of these assets."""

    def limited(own: Own) -> list[str]:
        return [name for name in own.groups if own.signals[name].stated_limit is not None]

    if not (every := [life.own for life in lives if life.own and limited(life.own)]):
        return asset_type
    count = median_low(len(limited(own)) for own in every)
    own = min(
        (own for own in every if len(limited(own)) == count),
        key=lambda own: sum(abs(own.gain(name) - 1) for name in limited(own)),
    )
    state = AssetState("", points=own.points, thresholds=own.thresholds)
    return with_limits(asset_type, own.row, state)


def summarise(asset_type: AssetType) -> ModelSummary:
    """The type's model in a few words and figures."""
    wear, effect = asset_type.wear, asset_type.wear.effect
    groups = {asset_type.sensing.pattern_of(name) or name: x for name, x in wear.modes.items()}
    kinds = [x.model.kind + f" for {called(name)}" * bool(name) for name, x in groups.items()]
    kinds += ["a fusion of signals"] * (wear.fusion is not None)
    kinds += ["with a hazard"] * any([wear.hazard, *(m.hazard for m in wear.modes.values())])
    does = (
        [note("comparison.removes", share=100 * effect.rho)] if isinstance(effect, Removal) else []
    )
    does += (
        [note("comparison.slows", factor=effect.factor)] if effect and effect.changes_rate else []
    )
    pm = " and ".join(map(str, does or [note("comparison.no_pm")]))
    return ModelSummary(", ".join(kinds), asset_type.unit, _new_life(asset_type), pm)


def _new_life(asset_type: AssetType) -> tuple[float, float, float] | None:
    if (life := new_life(asset_type.wear)) is None:
        return None
    low, median, high = life.quantiles(np.array([0.05, 0.5, 0.95]))[0].tolist()
    return (low, median, high) if np.isfinite(high) else None


def changed_advice(
    old: AssetType, new: AssetType, messages: list[Reading | Event], rows: Rows
) -> tuple[int, list[ChangedAdvice]]:
    """How many assets are running, and those whose action differs, the most urgent first."""
    lives: dict[str, list[Message]] = {}
    for message in messages:
        if isinstance(message, Event) and message.event in ("replacement", "retire"):
            lives[message.asset] = []
        if not (isinstance(message, Event) and message.event in ("retire", "withdraw")):
            lives.setdefault(message.asset, []).append(message)
    running, changes = 0, []
    latest = (_latest(one, rows, [*lives.values()]) for one in (old, new))
    for before, after in zip(*latest, strict=True):
        running += not before.action == after.action == "failed"
        if before.action != after.action:
            advice = (ModelAdvice(one.action, one.rul.p50) for one in (before, after))
            changes.append(ChangedAdvice(before.asset, *advice))
    changes.sort(key=lambda change: (_URGENCY.index(change.new.action), change.new.life_left or 0))
    return running, changes


def _latest(asset_type: AssetType, rows: Rows, lives: list[list[Message]]) -> list[Decision]:
    for_all = asset_type.model_copy(update={"assets": ("*",)})
    engine, decisions = Engine(of_one_type("any", for_all, rows.values()), arranged=True), []
    for first in range(0, len(lives), _ASSETS_AT_ONCE):
        messages = [message for life in lives[first : first + _ASSETS_AT_ONCE] for message in life]
        latest = {point.message.asset: point for point in engine.follow(messages, {})[0]}
        decisions += engine.decide([latest[asset] for asset in sorted(latest)])
    return decisions
