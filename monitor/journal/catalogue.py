"""The configured types, and whether an asset's stored state was made with its own."""

import hashlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from pydantic_core import to_json

from monitor.fleet.asset_type import AssetType, Matcher
from monitor.fleet.timeline import Timeline
from monitor.journal.blinks import MeterDropouts
from monitor.journal.record import BEGINNING, Cause, Record, Revision
from monitor.policy.cost_rate import CostRate
from monitor.policy.costs import STOP_KEYS, Costs
from monitor.policy.schedule import Periodic

_NO_PART_OF_A_DECISION: dict[str, Any] = {
    **dict.fromkeys(("assets", "fitted_on", "verdict", "refit", "level_unit"), True),
    "costs": STOP_KEYS,
    "signals": {"__all__": {"level_unit"}},
}
# Stored fingerprints were taken with the keys in this order.
_FIRST_KEYS = (
    *("threshold", "threshold_sd", "baseline", "baseline_sd", "direction", "valid_range", "clock"),
    *("unit", "readings", "inspect_every", "visit_window", "model", "maintenance", "costs"),
    *("policy", "schedule", "calibration"),
)


def fingerprint(name: str, asset_type: AssetType) -> str:
    """Of what was set, so that a release with a new key does not count as a change."""
    keys = asset_type.model_dump(exclude=_NO_PART_OF_A_DECISION, exclude_defaults=True)
    if not keys.get("costs"):
        keys.pop("costs", None)
    ordered = {key: keys[key] for key in (*_FIRST_KEYS, *sorted(keys)) if key in keys}
    # A model's kind is a default too, so it is named beside the rest.
    named = (signal.model for name, signal in asset_type.wear.modes.items() if name)
    ways = [(model.kind, model.STATE_VERSION) for model in named]
    settings = to_json(ordered).decode() + "".join(map(repr, ways))
    rules = (asset_type.model.kind, asset_type.policy.rule, asset_type.schedule.rule)
    effect = asset_type.maintenance.effect if asset_type.maintenance else ""
    return hashlib.sha256(repr((name, *rules, settings, effect)).encode()).hexdigest()[:12]


def state_fingerprint(name: str, asset_type: AssetType) -> str:
    """Of the keys that shape an asset's state. Prices and rules only decide on it."""
    if asset_type.is_paced_by_decisions:
        return fingerprint(name, asset_type)
    defaults = {"costs": Costs(), "policy": CostRate(), "schedule": Periodic()}
    return fingerprint(name, asset_type.model_copy(update=defaults))


def make_of(name: str, asset_type: AssetType) -> tuple[str, int]:
    """What a record notes of the type that made its state."""
    return fingerprint(name, asset_type), asset_type.model.STATE_VERSION


def holds_for(record: Record, name: str, asset_type: AssetType) -> bool:
    """Whether the stored state is one that this type made."""
    return is_made_by(record, make_of(name, asset_type))


def is_made_by(record: Record, make: tuple[str, int]) -> bool:
    from_scratch = record.revision is not None and record.revision.since == BEGINNING
    return (
        bool(record.state)
        and not from_scratch
        and make == (record.fingerprint, record.state_version)
    )


class Catalogue:
    def __init__(self, types: Mapping[str, AssetType]) -> None:
        self.type_of = lru_cache(maxsize=20_000)(Matcher(types).__call__)
        self.timelines = {name: Timeline(t, arranged=True) for name, t in types.items()}
        self.blinks = {name: MeterDropouts(t) for name, t in types.items()}
        self._makes = {name: make_of(name, t) for name, t in types.items()}
        self._states = {name: state_fingerprint(name, t) for name, t in types.items()}
        globs = [(self._makes[name], t.assets) for name, t in types.items()]
        # Changes whenever any asset's state may have become outdated.
        self.edition = hashlib.sha256(repr(globs).encode()).digest()

    def is_current(self, asset: str, record: Record) -> bool:
        make = self._makes[self.type_of(asset)]
        return (record.fingerprint, record.state_version) == make and bool(record.state_fingerprint)

    def assign(self, asset: str, record: Record) -> None:
        """Gives the asset its type. If that has changed, it is owed a decision, or else a rebuild."""
        name = self.type_of(asset)
        make, shaped_by = self._makes[name], record.state_fingerprint
        record.state_fingerprint = self._states[name]
        if record.fingerprint == make[0] and record.state_version == make[1]:
            return
        state_holds = (shaped_by, record.state_version) == (self._states[name], make[1])
        # A record that could not be read has no fingerprint.
        retyped = record.fingerprint not in ("", make[0])
        record.type, record.fingerprint, record.state_version = name, *make
        if record.active and state_holds:
            record.decide_again()
        elif record.active:
            cause = Cause.CHANGE if retyped else Cause.LOST_STATE
            record.revise(Revision(BEGINNING, cause, live=False, open=False))
