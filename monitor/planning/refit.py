"""A type fitted again to some of a history's lives. The choice of model is made again too."""

from typing import Any

import numpy as np

from monitor.fitting.fit import fit_type, settled_keys
from monitor.fitting.machines.fit import fit_machine
from monitor.fitting.machines.records import Record, names_in
from monitor.fitting.options import FitOptions
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Event, Reading
from monitor.planning.population import new_level
from monitor.planning.recorded import messages_of
from monitor.policy.threshold import Threshold


def refitted(asset_type: AssetType, records: list[Record]) -> AssetType:
    kept = settled_keys(asset_type) | {"clock", "inspect_every"}
    given = asset_type.model_dump(include=kept, exclude_unset=True, exclude_none=True)
    if asset_type.signals:
        return _machine(asset_type, records, given)
    given["policy"] = asset_type.policy.model_dump(exclude_none=True)
    return fit_type([record.life for record in records], given, FitOptions()).types["default"]


def _machine(asset_type: AssetType, records: list[Record], given: dict[str, Any]) -> AssetType:
    # A threshold with a spread was learnt, and is learnt again.
    given["signals"] = {
        name: signal.model_dump(
            include={"valid_range"} | (set() if signal.threshold_sd else {"threshold"}),
            exclude_none=True,
        )
        for name, signal in asset_type.signals.items()
    }
    messages: list[Reading | Event] = []
    for number, record in enumerate(records):
        asset, life = str(number), record.life
        if not life.age_assumed:
            messages.append(Event(asset=asset, event="replacement", clock=0.0))
        messages += messages_of(asset, record, asset_type)
        if life.failure is not None:
            messages.append(Event(asset=asset, event="failure", clock=life.last_age))
        elif life.replaced:
            messages.append(Event(asset=asset, event="replacement", clock=life.last_age))
    read = names_in(messages)
    conditions = [name for name in asset_type.conditions if name in read]
    fit = fit_machine(messages, given, FitOptions(), conditions=conditions, usage=True)
    fitted, policy = fit.types["default"], asset_type.policy
    if isinstance(policy, Threshold) and policy.replace_level is not None:
        level = _same_level(policy.replace_level, asset_type, fitted)
        policy = policy.model_copy(update={"replace_level": level})
    return fitted.model_copy(update={"policy": policy})


def _same_level(level: float, old: AssetType, new: AssetType) -> float:
    """A fit may find other ways to fail, and so another scale."""
    alike = old.ways_to_fail().keys() == new.ways_to_fail().keys()
    if alike and not (old.fusion or new.fusion):
        return level
    before, after = ((new_level(one), one.sign * one.failure_level) for one in (old, new))
    return new.sign * float(np.interp(old.sign * level, before, after))
