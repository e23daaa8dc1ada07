"""The configured types, and whether an asset's stored state was made with its own."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic_core import to_json

from monitor.errors import InputError
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.register import Assets, Row
from monitor.fleet.timeline import Timeline
from monitor.journal.record import BEGINNING, Cause, Record, Revision
from monitor.policy.cost_rate import CostRate
from monitor.policy.costs import STOP_KEYS, Costs
from monitor.policy.schedule import Periodic
from monitor.vibration.bearings import MeasuringPoint

_NO_PART_OF_A_DECISION: dict[str, Any] = {
    **dict.fromkeys(("assets", "fitted_on", "verdict", "refit", "level_unit", "part"), True),
    "costs": STOP_KEYS,
    "signals": {"__all__": {"level_unit"}},
    # These bear only on the records still to come.
    "waveforms": {"__all__": set(MeasuringPoint.model_fields)},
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


class Make(NamedTuple):
    """What a record notes of the keys that made it: all of them, and those that shape its state."""

    fingerprint: str
    state_version: int
    state_fingerprint: str


class Catalogue:
    """Knows each asset's type, and the marks of the keys that hold for it."""

    def __init__(self, types: Mapping[str, AssetType]) -> None:
        self.assets = Assets.of(types)
        self.type_of = lru_cache(maxsize=20_000)(self.assets.type_of)
        self.timelines = {name: Timeline(t, arranged=True) for name, t in types.items()}
        self._makes = {
            name: Make(fingerprint(name, t), t.model.STATE_VERSION, state_fingerprint(name, t))
            for name, t in types.items()
        }
        self._own = {asset: self._with_row(row) for asset, row in self.assets.rows.items()}
        for name, kind in types.items():
            supplied = _supplied(self.assets.usual[name].costs, kind.costs.lead_time)
            self._makes[name] = self._marked(name, [], supplied)
        globs = [(self._makes[name][:2], t.assets) for name, t in types.items()]
        # Changes whenever any asset's state may have become outdated.
        self.edition = hashlib.sha256(repr([*globs, *self._own.items()]).encode()).digest()

    def _with_row(self, row: Row) -> Make:
        name = self.type_of(row.asset)
        costs = {k: v for k, v in row.costs.items() if k not in STOP_KEYS}
        written = costs.get("lead_time", self.assets[name].costs.lead_time)
        shaping = [sorted(row.limits.items()), list(row.signals.items()), row.inspect_every]
        supplied = _supplied(self.assets.costs_of(row.asset), written)
        return self._marked(name, shaping, [*shaping, sorted(costs.items()), *supplied])

    def _marked(self, name: str, shaping: list[Any], deciding: list[Any]) -> Make:
        usual = self._makes[name]
        shaping = deciding if self.assets[name].is_paced_by_decisions else shaping
        return Make(
            _marked(usual.fingerprint, deciding),
            usual.state_version,
            _marked(usual.state_fingerprint, shaping),
        )

    def make_of(self, asset: str) -> Make:
        """Raises InputError if no type takes the asset."""
        return self._own.get(asset) or self._makes[self.type_of(asset)]

    def state_of(self, asset: str, record: Record | None) -> AssetState | None:
        """The stored state, if the keys in force made it. If not, it is about to be rebuilt."""
        if record is None or (record.revision and record.revision.since == BEGINNING):
            return None
        with suppress(InputError):
            if self.make_of(asset)[:2] == (record.fingerprint, record.state_version):
                return record.state
        return None

    def is_current(self, asset: str, record: Record) -> bool:
        """Whether it has been given the keys in force."""
        made = record.fingerprint, record.state_version
        return made == self.make_of(asset)[:2] and bool(record.state_fingerprint)

    def assign(self, asset: str, record: Record) -> None:
        """Gives the asset its type. If that has changed, it is owed a decision, or else a rebuild."""
        name = self.type_of(asset)
        make, shaped_by = self.make_of(asset), record.state_fingerprint
        record.state_fingerprint = make.state_fingerprint
        if record.fingerprint == make[0] and record.state_version == make[1]:
            return
        state_holds = (shaped_by, record.state_version) == (make.state_fingerprint, make[1])
        # A record that could not be read has no fingerprint.
        retyped = record.fingerprint not in ("", make[0])
        record.type, record.fingerprint, record.state_version = name, *make[:2]
        if record.active and state_holds:
            record.decide_again()
        elif record.active:
            cause = Cause.CHANGE if retyped else Cause.LOST_STATE
            record.revise(Revision(BEGINNING, cause, live=False, open=False))


def _supplied(costs: Costs, written: float) -> list[Any]:
    """Marks a lead time that a part's stock has changed."""
    return [("supplied", costs.lead_time)] * (costs.lead_time != written)


def _marked(usual: str, own: list[Any]) -> str:
    return hashlib.sha256(repr((usual, own)).encode()).hexdigest()[:12] if any(own) else usual


@lru_cache(maxsize=2)
def catalogue_of(assets: Assets) -> Catalogue:
    """The one for a configuration, for those who ask with each request."""
    return Catalogue(assets)
