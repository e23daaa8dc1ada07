"""Which keys of a type a fit learns, and which it is given."""

from monitor.errors import InputError
from monitor.fitting.keys import Keys
from monitor.fitting.past.lives import Life
from monitor.fleet.asset_type import AssetType
from monitor.fleet.signal import BARE, WearKeys
from monitor.text.notes import note

# Every other key of a type is the user's alone.
LEARNT = frozenset(
    {"threshold", "threshold_sd", "baseline", "baseline_sd", "direction", "model", "hazard"}
    | {"maintenance", "calibration", "signals", "running", "duty", "fusion", "fitted_on", "verdict"}
)
OWN_OF_A_SIGNAL = frozenset({"level_unit", "valid_range", "stopped_below"})
# These stand where the history says nothing of them.
_UNLESS_LEARNT = frozenset({"maintenance", "hazard", "running"})


def as_table(asset_type: AssetType) -> Keys:
    """The keys that were written."""
    return asset_type.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def kept_keys(asset_type: AssetType, spreads: bool = False) -> Keys:
    """What goes into a new fit as `given`.

    A threshold with a spread is taken for a learnt one, and is kept only with `spreads`.
    """

    def only(keys: Keys, names: frozenset[str]) -> Keys:
        if spreads or not keys.get("threshold_sd"):
            names |= {"threshold", "threshold_sd"}
        return {key: value for key, value in keys.items() if key in names}

    table = as_table(asset_type)
    kept = only(table, _UNLESS_LEARNT | (table.keys() - LEARNT))
    if signals := table.get("signals"):
        own = OWN_OF_A_SIGNAL | {"maintenance"}
        kept["signals"] = {name: only(keys, own) for name, keys in signals.items()}
    return kept


def by_signal(given: Keys, names: tuple[str, ...]) -> tuple[Keys, dict[str, Keys]]:
    """The given keys of the type, and those of each signal. A limit may be a table by signal."""
    shared = {key: value for key, value in given.items() if value is not None}
    tables = shared.pop("signals", None)
    if BARE in names:
        if tables is not None or isinstance(shared.get("threshold"), dict):
            raise InputError(note("fit.no_names"))
        return shared, {BARE: {k: shared.pop(k) for k in WearKeys.model_fields if k in shared}}
    own = {name: dict((tables or {}).get(name, {})) for name in names}
    shared.pop("level_unit", None)
    for key in ("threshold", "baseline", "valid_range"):
        if not isinstance(asked := shared.pop(key, {}), dict):
            if len(names) > 1:
                raise InputError(note("fit.whose_limit", key=key, name=names[0]))
            asked = {names[0]: asked}
        for name, value in asked.items():
            if name not in own:
                raise InputError(note("fit.no_such_signal", key=key, name=name, names=names))
            own[name][key] = value
    return shared, own


def with_given(learnt: Keys, given: Keys, lives: list[Life]) -> Keys:
    """Given keys win. But a hazard, or a PM's effect, stands only if these lives show nothing of it."""
    keys = learnt | {k: value for k, value in given.items() if k not in ("maintenance", "hazard")}
    if given.get("hazard") and all(life.failure is None for life in lives):
        keys["hazard"] = given["hazard"]
    effect = given.get("maintenance", {})
    if "maintenance" in keys and "max" in effect:
        keys["maintenance"]["max"] = effect["max"]
    elif effect and not any(life.pms.any() for life in lives):
        keys["maintenance"] = effect
    return keys
