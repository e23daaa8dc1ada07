"""Which keys of a type a fit learns, and which it is given."""

from monitor.errors import InputError
from monitor.fitting.keys import Keys
from monitor.fitting.past.lives import Life
from monitor.fitting.past.own import Rows
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import LARGEST
from monitor.fleet.register import with_prices
from monitor.fleet.signal import BARE, HEALTH_KEYS, Signal, WearKeys, is_pattern
from monitor.policy.costs import Costs
from monitor.text.notes import note

# Every other key of a type is the user's alone.
LEARNT = frozenset(
    {"threshold", "threshold_sd", "baseline", "baseline_sd", "direction", "model", "hazard"}
    | {"maintenance", "calibration", "signals", "running", "duty", "fusion", "fitted_on", "verdict"}
    | {"scale", "scatter"}
)
OWN_OF_A_SIGNAL = frozenset({"level_unit", "valid_range", "stopped_below", *HEALTH_KEYS})
# These stand where the history says nothing of them.
_UNLESS_LEARNT = frozenset({"maintenance", "hazard", "running"})
_OF_LIMITS = frozenset({"threshold", "level_unit", "valid_range", *HEALTH_KEYS})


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

    if asset_type.waveforms:
        # Each indicator is then a pattern like any other, and the velocity's has the type's limits.
        asset_type = asset_type.with_signals({})
    table = as_table(asset_type)
    kept = only(table, _UNLESS_LEARNT | (table.keys() - LEARNT))
    if signals := table.get("signals"):
        kept["signals"] = {
            name: only(keys, _kept_of(name, asset_type)) for name, keys in signals.items()
        }
        kept |= {"direction": asset_type.direction} if asset_type.direction else {}
    return kept


def _kept_of(name: str, asset_type: AssetType) -> frozenset[str]:
    """Points may be left with the adaptive model, and health needs to know which way is worse."""
    signal, kept = asset_type.signals[name], OWN_OF_A_SIGNAL | {"maintenance"}
    if is_pattern(name):
        return kept | {"direction"} | ({"model", "baseline"} if signal.model.ADAPTS else set())
    return kept | {"direction"} if signal.alert is not None and not signal.can_fail else kept


def patterns_in(given: Keys) -> list[str]:
    """Those among the given signals."""
    return [name for name in given.get("signals") or {} if is_pattern(name)]


def limits_given(given: Keys, signals: list[str], conditions: tuple[str, ...]) -> AssetType:
    """A type with only the given limits, which is not checked, as a fit has yet to find the rest.

    Each of the `signals` that no pattern takes is one of its own.
    """

    def limits(keys: Keys) -> Keys:
        if not abs(keys.get("threshold", 0.0)) < LARGEST:
            raise InputError(note("fit.bad_threshold"))
        return {key: keys[key] for key in keys.keys() & _OF_LIMITS}

    blank = AssetType(assets=("*",), waveforms=given.get("waveforms") or {})
    tables = given.get("signals") or {}
    patterns = {pattern: Signal() for pattern in patterns_in(given)}
    taking = blank.model_copy(update={"signals": patterns}).sensing.pattern_of
    names = [name for name in signals if name in tables or not taking(name)]
    shared, own = by_signal(given, (*names, *patterns))
    if BARE in own:
        return blank.model_copy(update=limits(own[BARE]))
    # A row may name a signal that this history lacks.
    written = {n: Signal().model_copy(update=limits(keys)) for n, keys in (tables | own).items()}
    return blank.model_copy(update=limits(shared) | {"signals": written, "conditions": conditions})


def by_signal(given: Keys, names: tuple[str, ...]) -> tuple[Keys, dict[str, Keys]]:
    """The given keys of the type, and those of each signal.

    A limit may be a table by signal. A bare one serves the only signal, or all points of one quantity.
    """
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
            served = [name for name in names if is_pattern(name)] or names
            if "waveforms" in shared:
                served = [name for name in names if name.endswith("/velocity")] or served
            kinds = {
                (is_pattern(n) or n, own[n].get("level_unit"), n.partition("/")[2]) for n in served
            }
            if len(kinds) > 1:
                raise InputError(note("fit.whose_limit", key=key, name=served[0]))
            asked = dict.fromkeys(served, asked)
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


def without_health(keys: Keys) -> Keys:
    """Without the levels that are as read, and so need not suit a fit's own scale."""
    return {key: value for key, value in keys.items() if key not in HEALTH_KEYS}


def lacks_pm_price(costs: Costs, rows: Rows) -> bool:
    """Whether any asset has prices, but none for a PM. Its type can then have no PM effect."""
    each = (with_prices(costs, row) for row in (None, *rows.values()))
    return any(own.known and own.pm is None for own in each)
