"""A type fitted again to some of a history's lives. The choice of model is made again too."""

import numpy as np

from monitor.evaluation.recorded import messages_of
from monitor.evaluation.simulator.population import level_range
from monitor.fitting.fit import Fit, fit_type
from monitor.fitting.kept import kept_keys
from monitor.fitting.machines.fit import fit_machine
from monitor.fitting.machines.records import Record, names_in
from monitor.fitting.options import FitOptions
from monitor.fitting.past.marks import marks_of
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Event, Reading
from monitor.fleet.signal import WearKeys
from monitor.policy.rules import AnyRule
from monitor.policy.threshold import Threshold


def refit(
    asset_type: AssetType, records: list[Record], options: FitOptions, spreads: bool = False
) -> Fit:
    """With `spreads`, a threshold that has a spread is kept too."""
    given = kept_keys(asset_type, spreads)
    if not asset_type.signals:
        given["policy"] = asset_type.policy.model_dump(exclude_none=True)
        return fit_type([record.life for record in records], given, options)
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
    # Its levels may be on another scale than the policy's.
    given.pop("policy", None)
    fit = fit_machine(messages, given, options, conditions=conditions, usage=True, partly=True)
    # A limit that no life came near, such as a temperature's, is watched as it was before.
    for name, way in asset_type.ways_to_fail().items():
        if "threshold" in given["signals"][name] and name in read and name not in fit.ways:
            fit.type["signals"][name] |= way.model_dump(
                mode="json",
                include=set(WearKeys.model_fields),
                exclude_unset=True,
                exclude_none=True,
            )
    fit.type["fitted_on"] = marks_of([record.marked for record in records])
    return fit


def refitted(asset_type: AssetType, records: list[Record]) -> AssetType:
    fitted = refit(asset_type, records, FitOptions()).types["default"]
    return fitted.model_copy(update={"policy": same_policy(asset_type, fitted)})


def same_policy(old: AssetType, new: AssetType) -> AnyRule:
    """A fit may find other ways for a machine to fail, and so another scale of its level."""
    policy, alike = old.policy, old.wear.modes.keys() == new.wear.modes.keys()
    if not isinstance(policy, Threshold) or policy.replace_level is None:
        return policy
    if alike and not (old.wear.fusion or new.wear.fusion):
        return policy
    ranges = level_range(old.wear), level_range(new.wear)
    level = float(np.interp(old.wear.sign * policy.replace_level, *ranges))
    return policy.model_copy(update={"replace_level": new.wear.sign * level})
