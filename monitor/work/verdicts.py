"""How an asset stands, in a word or two. It is "No work" only if that is known, and current."""

from typing import Literal

from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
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
WORDS: dict[Verdict, str] = {
    "failed": "Failed",
    "check": "Check reading",
    "replace": "Replace",
    "maintain": "Maintain",
    "stale": "Gone quiet",
    "near": "Near its limit",
    "risky": "At risk",
    "sensor": "Check sensor",
    "due": "Inspection due",
    "learning": "Learning",
    "no-wear": "No sign of wear",
    "none": "No work",
}
_LAST_SHARE = 0.2


def verdict(decision: Decision, status: str, asset_type: AssetType | None) -> Verdict:
    """`asset_type` is None if the configuration no longer has it."""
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
    keys = asset_type and asset_type.signals.get(decision.cause or "", asset_type)
    if keys is None or keys.threshold is None or decision.level is None:
        return False
    way = keys.threshold / 2 if keys.baseline is None else keys.threshold - keys.baseline
    return abs(keys.threshold - decision.level) <= _LAST_SHARE * abs(way)
