"""A type fitted again to some of a history's lives. The choice of model is made again too."""

import numpy as np

from monitor.evaluation.simulator.population import level_range
from monitor.fitting.fit import fit_lives
from monitor.fitting.kept import kept_keys
from monitor.fitting.options import FitOptions
from monitor.fitting.past.lives import Life, scales_of
from monitor.fitting.result import Fit
from monitor.fleet.asset_type import AssetType
from monitor.fleet.signal import HEALTH_KEYS, WearKeys
from monitor.policy.rules import AnyRule
from monitor.policy.threshold import Threshold

_OF_WEAR = WearKeys.model_fields.keys() - {"stopped_below", "scatter", *HEALTH_KEYS}


def refit(
    asset_type: AssetType, lives: list[Life], options: FitOptions, spreads: bool = False
) -> Fit:
    """A fit that keeps the type's own keys. With `spreads`, a threshold with a spread is kept too."""
    given = kept_keys(asset_type, spreads)
    # Its levels may be on another scale than the policy's.
    given.pop("policy", None)
    rows = {own.row.asset: own.row for life in lives if (own := life.own) and own.row}
    fit = fit_lives(lives, given, options, partly=True, rows=rows)
    # A limit that no life came near, such as a temperature's, is watched as it was before.
    for name, keys in fit.type.get("signals", {}).items():
        limited = "threshold" in given["signals"][name] or name in scales_of(lives)
        if limited and name not in fit.modes:
            sensing = asset_type.sensing
            keys |= (sensing.patterns | sensing.signals)[name].model_dump(
                mode="json", include=_OF_WEAR, exclude_unset=True, exclude_none=True
            )
    return fit


def refitted(asset_type: AssetType, lives: list[Life]) -> AssetType:
    """The type with a model that was learnt from these lives, and its own policy."""
    fitted = refit(asset_type, lives, FitOptions()).types["default"]
    return fitted.model_copy(update={"policy": same_policy(asset_type, fitted)})


def same_policy(old: AssetType, new: AssetType) -> AnyRule:
    """The old policy on the new type's scale of level, as a fit may find other failure modes."""
    policy, alike = old.policy, old.wear.modes.keys() == new.wear.modes.keys()
    if not isinstance(policy, Threshold) or policy.replace_level is None:
        return policy
    if alike and not (old.wear.fusion or new.wear.fusion):
        return policy
    ranges = level_range(old.wear), level_range(new.wear)
    level = float(np.interp(old.wear.sign * policy.replace_level, *ranges))
    return policy.model_copy(update={"replace_level": new.wear.sign * level})
