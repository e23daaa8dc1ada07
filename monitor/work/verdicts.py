"""How an asset stands, in a word or two. It is "No work" only if that is known, and current."""

from typing import Literal

from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.signal import BARE
from monitor.work.cases.reasons import SENSOR_FLAGS
from monitor.work.jobs import HIGH_RISK, is_to_confirm

Verdict = Literal[
    "failed",
    "danger",
    "check",
    "replace",
    "maintain",
    "investigate",
    "sensor",
    "doubt",
    "stale",
    "near",
    "risky",
    "due",
    "watch",
    "learning",
    "no-wear",
    "none",
]
_LAST_SHARE = 0.2


def has_sensor_fault(decision: Decision) -> bool:
    """Whether one of its sensors is faulty, stuck or silent."""
    return any(flag in decision.flags for flag in SENSOR_FLAGS)


def verdict(decision: Decision, status: str, asset_type: AssetType | None) -> Verdict:
    """The gravest that holds. `asset_type` has the asset's own keys, or is None if it has none now."""
    flags, action = decision.flags, decision.action
    tests: dict[Verdict, bool] = {
        "failed": action == "failed",
        "danger": decision.health == "danger",
        "check": "over_threshold" in flags or (is_to_confirm(decision) and bool(decision.if_true)),
        "replace": action == "replace",
        "maintain": action == "maintain",
        "investigate": decision.health == "alert",
        "sensor": has_sensor_fault(decision),
        "doubt": "suspect" in flags or decision.if_true is not None,
        "stale": status == "stale",
        "near": _is_near_its_limit(decision, asset_type),
        "risky": (decision.risk or 0.0) >= HIGH_RISK,
        "due": status == "due",
        "watch": decision.health == "watch",
        "learning": "learning" in flags or ("no_limit" in flags and decision.health == "unknown"),
        "no-wear": "no_wear" in flags,
    }
    return next((word for word, holds in tests.items() if holds), "none")


def _is_near_its_limit(decision: Decision, asset_type: AssetType | None) -> bool:
    if "near_threshold" in decision.flags:
        return True
    signal = asset_type and asset_type.sensing.signals.get(decision.cause or BARE)
    if signal is None or signal.threshold is None or decision.level is None:
        return False
    way = signal.threshold / 2 if signal.baseline is None else signal.threshold - signal.baseline
    return abs(signal.threshold - decision.level) <= _LAST_SHARE * abs(way)
