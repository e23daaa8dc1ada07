"""What the record needs to know of a type."""

import hashlib
from collections.abc import Mapping
from statistics import fmean

from monitor.config.sections.stops import StopDays
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.register import Assets
from monitor.fleet.signal import BARE
from monitor.policy.costs import Costs
from monitor.units import SECONDS

_OF_WEAR = {
    *("threshold", "threshold_sd", "baseline", "baseline_sd", "direction", "clock", "unit"),
    *("model", "hazard", "maintenance", "calibration", "running", "duty", "fusion"),
    *("scale", "danger", "class"),
}
_OF_A_BILL = {"assets", "clock", "unit", "inspect_every", "visit_window", "costs"}
# Raise it when lives are billed otherwise. The stored ones are then gone through again.
_WAY_OF_BILLING = 3


class Basis:
    """What an asset's lives are scored by. `asset_type` has its own limits, prices and points.

    A position is the usage meter, or Unix seconds. A span of `scale` is one `unit`.

    The type's present model has made the decisions from the place `model` on.
    """

    def __init__(self, name: str, asset_type: AssetType, model: int, stops: StopDays) -> None:
        self.name, self.asset_type, self.model, self.stops = name, asset_type, model, stops
        self.usage, self.costs = asset_type.clock == "usage", asset_type.costs
        self.scale = scale_of(asset_type)
        self.sensing, self.modes = asset_type.sensing, asset_type.wear.modes
        self._limits = {name: mode for name, mode in self.modes.items() if mode.level_can_fail}

    def is_signal(self, name: str) -> bool:
        """Whether a value by this name is measured wear, and no condition or limit."""
        return name in self.sensing.signals or self.sensing.pattern_of(name) is not None

    def is_past(self, levels: Mapping[str, float | None]) -> bool:
        """Whether one of these levels is itself a failure."""
        for name, mode in self._limits.items():
            level = levels.get(name)
            if level is not None and mode.sign * level >= mode.sign * mode.failure_level:
                return True
        return False

    def reads_past(self, values: Mapping[str, float]) -> bool:
        """As `is_past`, for raw readings. One that depends on the conditions proves nothing."""
        return self.is_past({n: values.get(n) for n, s in self._limits.items() if not s.correction})

    def position_of(self, decision: Decision) -> float:
        """Where on the asset's clock it was made."""
        return decision.clock if self.usage or not decision.time else decision.time.timestamp()

    def scale_of(self, decision: Decision) -> float:
        """Its `unit` may have been changed since."""
        return 1.0 if self.usage else SECONDS.get(decision.unit, self.scale)


def scale_of(asset_type: AssetType) -> float:
    """The span of positions that is one `unit`."""
    return 1.0 if asset_type.clock == "usage" else SECONDS[asset_type.unit]


def levels_of(decision: Decision) -> dict[str, float | None]:
    """By signal."""
    return {name: own.level for name, own in decision.signals.items()} or {BARE: decision.level}


def mark_of_model(asset_type: AssetType) -> str:
    """A digest of what a forecast rests on, which is not the costs or the policy."""
    keys = asset_type.model_dump(include=_OF_WEAR, exclude_defaults=True)
    signals = {
        name: signal.model_dump(exclude={"level_unit", "scatter"}, exclude_defaults=True)
        for name, signal in asset_type.signals.items()
    }
    return _digest((asset_type.model.kind, asset_type.policy.rul, keys, signals))


def mark_of_bills(types: Assets, stops: StopDays) -> str:
    """A digest that changes when scored lives would be cut or priced otherwise."""
    marks: list[object] = []
    for name, kind in types.items():
        modes = (*kind.wear.modes.values(), *kind.sensing.patterns.values())
        limits = [(mode.threshold, mode.level_can_fail) for mode in modes]
        marks.append((name, kind.model_dump(include=_OF_A_BILL, exclude_defaults=True), limits))
    marks += [
        (row.asset, row.type, row.limits, row.signals, row.costs, row.inspect_every)
        for row in types.rows.values()
    ]
    marks += stops.marks()
    return _digest([*marks, _WAY_OF_BILLING])


def usual_costs(assets: Assets, name: str) -> Costs:
    """A type's prices, or the mean of its assets' where the register gives them their own."""
    own = [assets.costs_of(asset) for asset, row in assets.rows_of(name).items() if row.costs]
    if not (priced := [costs for costs in own if costs.known]):
        return assets[name].costs
    renewal, breakdown = fmean(x.renewal for x in priced), fmean(x.breakdown for x in priced)
    return Costs(replacement=renewal, failure_extra=breakdown)


def _digest(keys: object) -> str:
    return hashlib.sha256(repr(keys).encode()).hexdigest()[:12]
