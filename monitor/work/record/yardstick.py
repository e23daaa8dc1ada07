"""What the record needs to know of a type."""

import hashlib
from collections.abc import Mapping
from typing import Any

from monitor.config.sections.stops import StopDays
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.units import SECONDS

_OF_WEAR = {
    *("threshold", "threshold_sd", "baseline", "baseline_sd", "direction", "clock", "unit"),
    *("model", "hazard", "maintenance", "calibration", "running", "duty", "fusion"),
}
_OF_A_BILL = {"assets", "clock", "unit", "inspect_every", "visit_window", "costs"}
# Raise it when lives are billed otherwise. The stored ones are then gone through again.
_WAY_OF_BILLING = 2


class Yardstick:
    """A position is the usage meter, or Unix seconds. A span of `scale` is one `unit`.

    The type's present model has made the decisions from the place `model` on.
    """

    def __init__(self, name: str, asset_type: AssetType, model: int, stops: StopDays) -> None:
        self.name, self.asset_type, self.model, self.stops = name, asset_type, model, stops
        self.usage, self.costs = asset_type.clock == "usage", asset_type.costs
        self.scale = scale_of(asset_type)
        # By the signal's name. A type with no signals has one way to fail, and no name for it.
        self.ways = ways_of(asset_type)
        self._limits = {
            name: (way.sign, way.sign * way.failure_level)
            for name, way in self.ways.items()
            if way.level_can_fail
        }
        self._corrected = {name for name, s in asset_type.signals.items() if s.correction}

    def is_past(self, levels: Mapping[Any, float | None]) -> bool:
        """Whether one of these levels is itself a failure."""
        for name, (sign, limit) in self._limits.items():
            level = levels.get(name)
            if level is not None and sign * level >= limit:
                return True
        return False

    def reads_past(self, value: float | None, values: Mapping[str, float]) -> bool:
        """As `is_past`, for a raw reading. One that depends on the conditions proves nothing."""
        if value is not None:
            values = dict.fromkeys(self.asset_type.signals or [""], value)
        if self._corrected:
            values = {name: v for name, v in values.items() if name not in self._corrected}
        return self.is_past(values)

    def position_of(self, decision: Decision) -> float:
        return decision.clock if self.usage or not decision.time else decision.time.timestamp()

    def scale_of(self, decision: Decision) -> float:
        """Its `unit` may have been changed since."""
        return 1.0 if self.usage else SECONDS.get(decision.unit, self.scale)


def scale_of(asset_type: AssetType) -> float:
    return 1.0 if asset_type.clock == "usage" else SECONDS[asset_type.unit]


def ways_of(asset_type: AssetType) -> dict[str, AssetType]:
    return asset_type.ways_to_fail() if asset_type.signals else {"": asset_type}


def levels_of(decision: Decision) -> dict[str, float | None]:
    return {name: signal.level for name, signal in decision.signals.items()} or {"": decision.level}


def mark_of_model(asset_type: AssetType) -> str:
    """It changes with what a forecast rests on, and not with the costs or the policy."""
    keys = asset_type.model_dump(include=_OF_WEAR, exclude_defaults=True)
    signals = {
        name: signal.model_dump(exclude={"level_unit"}, exclude_defaults=True)
        for name, signal in asset_type.signals.items()
    }
    return _digest((asset_type.model.kind, asset_type.policy.rul, keys, signals))


def mark_of_bills(types: Mapping[str, AssetType], stops: StopDays) -> str:
    """It changes when lives that are already scored would be cut or priced otherwise."""
    return _digest(
        [
            (
                name,
                kind.model_dump(include=_OF_A_BILL, exclude_defaults=True),
                [(way.threshold, way.level_can_fail) for way in ways_of(kind).values()],
            )
            for name, kind in types.items()
        ]
        + [(stop.days(stops.zone), stop.assets, str(stops.zone)) for stop in stops.stops]
        + [_WAY_OF_BILLING]
    )


def _digest(keys: object) -> str:
    return hashlib.sha256(repr(keys).encode()).hexdigest()[:12]
