"""A type fitted again to some of a history's lives. The choice of model is made again too."""

from typing import Any

import numpy as np

from monitor.fitting.fit import fit_type, settled_keys
from monitor.fitting.machines.fit import fit_machine
from monitor.fitting.machines.records import Record, names_in
from monitor.fitting.machines.running import forms_of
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
    given["signals"] = {
        name: signal.model_dump(include={"valid_range"}, exclude_none=True)
        for name, signal in asset_type.signals.items()
    }
    for name, threshold in _thresholds(asset_type, records).items():
        given["signals"][name]["threshold"] = threshold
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


def _thresholds(asset_type: AssetType, records: list[Record]) -> dict[str, float]:
    """They hold in the type's usual conditions, and a fit takes its own lives' as usual.

    One with a spread was learnt, and is left out.
    """
    signals = asset_type.signals
    levels = np.array([[signal.threshold or 0.0] for signal in signals.values()])
    known = any((~np.isnan(record.conditions)).all(axis=0).any() for record in records)
    if asset_type.running is not None and known:
        usual = np.array(forms_of(records)[0].usual)[:, None]
        levels = asset_type.corrections().readings(levels, usual)
    return {
        name: level
        for (name, signal), level in zip(signals.items(), levels[:, 0].tolist(), strict=True)
        if signal.threshold is not None and not signal.threshold_sd
    }


def _same_level(level: float, old: AssetType, new: AssetType) -> float:
    """A fit may find other ways to fail or other usual conditions, and so another scale."""
    alike = old.ways_to_fail().keys() == new.ways_to_fail().keys()
    if alike and not (old.fusion or new.fusion or old.running):
        return level
    before, after = ((new_level(kind), kind.sign * kind.failure_level) for kind in (old, new))
    return new.sign * float(np.interp(old.sign * level, before, after))
