"""How an asset stands, in a word or two. It is "No work" only if that is known, and current."""

from typing import Literal

from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.signal import BARE
from monitor.work.jobs import HIGH_RISK

Verdict = Literal[
    "failed",
    "check",
    "replace",
    "maintain",
    "stale",
    "near",
    "risky",
    "sensor",
    "due",
    "learning",
    "no-wear",
    "none",
]
_LAST_SHARE = 0.2


def verdict(decision: Decision, status: str, asset_type: AssetType | None) -> Verdict:
    """The gravest that holds. `asset_type` is None if the configuration no longer has it."""
    flags, action = decision.flags, decision.action
    tests: dict[Verdict, bool] = {
        "failed": action == "failed",
        "check": "over_threshold" in flags
        or decision.if_true is not None
        or (action == "none" and "suspect" in flags),
        "replace": action == "replace",
        "maintain": action == "maintain",
        "stale": status == "stale",
        "near": _is_near_its_limit(decision, asset_type),
        "risky": (decision.risk or 0.0) >= HIGH_RISK,
        "sensor": "signal_missing" in flags or "signal_stuck" in flags,
        "due": status == "due",
        "learning": "learning" in flags,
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
