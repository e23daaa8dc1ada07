"""JSON Schemas of what programs send, receive and configure."""

from typing import Any

import msgspec

from monitor.config.settings import Config
from monitor.fleet.decision import Decision

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def schema_of(name: str) -> dict[str, Any]:
    """The JSON Schema of `decision` or `config`."""
    if name == "decision":
        return _DIALECT | msgspec.json.schema(Decision)
    return _DIALECT | _any_of(Config.model_json_schema())  # type: ignore[no-any-return]


def _any_of(schema: Any) -> Any:
    """A section's `kind` or `rule` may be left out, so more than one choice can fit."""
    if isinstance(schema, list):
        return [_any_of(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    return {
        "anyOf" if k == "oneOf" else k: _any_of(v)
        for k, v in schema.items()
        if k != "discriminator"
    }
