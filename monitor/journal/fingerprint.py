"""Tells whether a type has changed."""

import hashlib

from monitor.fleet.asset_type import AssetType


def fingerprint(name: str, kind: AssetType) -> str:
    """Of what was set, so that a release with a new key does not count as a change."""
    settings = kind.model_dump_json(exclude={"assets", "fitted_on"}, exclude_defaults=True)
    chosen = (name, kind.model.kind, kind.policy.rule, kind.schedule.rule, settings)
    effect = kind.maintenance.effect if kind.maintenance else ""
    return hashlib.sha256(repr((*chosen, effect)).encode()).hexdigest()[:12]
