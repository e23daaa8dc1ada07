"""Which keys of a type a fit learns, and which it is given."""

from typing import Any

from monitor.fleet.asset_type import AssetType
from monitor.fleet.signal import WearKeys

# Every other key of a type is the user's alone.
LEARNT = frozenset(
    {"threshold", "threshold_sd", "baseline", "baseline_sd", "direction", "model", "hazard"}
    | {"maintenance", "calibration", "signals", "running", "duty", "fusion", "fitted_on", "verdict"}
)
OWN_OF_A_SIGNAL = frozenset({"level_unit", "valid_range", "stopped_below"})
# These stand where the history says nothing of them.
_UNLESS_LEARNT = frozenset({"maintenance", "hazard", "running"})


def as_table(asset_type: AssetType) -> dict[str, Any]:
    return asset_type.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def kept_keys(asset_type: AssetType, spreads: bool = False) -> dict[str, Any]:
    """What goes into a new fit as `given`.

    A threshold with a spread is taken for a learnt one, and is kept only with `spreads`.
    """

    def limit(keys: WearKeys) -> set[str]:
        if not keys.threshold_sd:
            return {"threshold"}
        return {"threshold", "threshold_sd"} if spreads else set()

    table = as_table(asset_type)
    kept = _only(table, (table.keys() - LEARNT) | _UNLESS_LEARNT | limit(asset_type))
    if asset_type.signals:
        kept["signals"] = {
            name: _only(table["signals"][name], {"maintenance", *OWN_OF_A_SIGNAL, *limit(signal)})
            for name, signal in asset_type.signals.items()
        }
    return kept


def _only(table: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key in keys}
