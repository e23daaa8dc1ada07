"""Home Assistant's MQTT discovery: each asset is a device."""

import hashlib
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import msgspec

from monitor.fleet.asset_type import AssetType
from monitor.fleet.condition import GRADES
from monitor.inputs.payloads import topics
from monitor.journal.changes import ACTIONS
from monitor.units import SECONDS

Types = Callable[[], Mapping[str, AssetType]]
_ENTITIES = ("action", "remaining_life", "next_inspection", "pm_done", "health")


class _Described(msgspec.Struct, gc=False):
    """As much of a decision as its asset's entities rest on."""

    type: str
    unit: str
    signals: dict[str, msgspec.Raw] = {}


_described = msgspec.json.Decoder(_Described).decode


class Discovery:
    """Describes the assets to Home Assistant.

    `types` gives those in force, and `last_signals` the names in an asset's stored decision.
    """

    def __init__(
        self, own_prefix: str, types: Types, last_signals: Callable[[str], Iterable[str]]
    ) -> None:
        self.own_prefix = own_prefix
        self._types, self._last_signals = types, last_signals
        # For each asset, the types by which it was described, and its signals then.
        self._known: dict[str, tuple[object, tuple[str, ...]]] = {}

    def messages(
        self, asset: str, body: bytes, kind: str, again: bool = False
    ) -> list[tuple[str, bytes]]:
        """The topics, under Home Assistant's prefix, and payloads that an outbox entry calls for."""
        types, (described_by, signals) = self._types(), self._known.get(asset, (None, ()))
        if kind not in ("clear", "decision"):
            return []
        decision = _described(body) if kind == "decision" else None
        # The points that a pattern takes may differ from one decision to the next.
        if decision and described_by is types and tuple(decision.signals) == signals and not again:
            return []
        device = f"monitor_{_mark(f'{self.own_prefix}/{asset}')}"

        def topic(name: str) -> str:
            platform = "button" if name == "pm_done" else "sensor"
            return f"{platform}/{device}/{name}/config"

        if decision is None:
            self._known.pop(asset, None)
            # A renamed asset's decisions have moved, so its signals come with the entry.
            last = signals or (msgspec.json.decode(body) if body else self._last_signals(asset))
            names = _ENTITIES + _entities_of(tuple(last))
            return [(topic(name), b"") for name in names]
        self._known[asset] = (types, tuple(map(sys.intern, decision.signals)))
        entities = self._entities(asset, decision, types.get(decision.type))
        common = {
            "device": {"identifiers": [device], "name": asset, "model": decision.type},
            "availability_topic": f"{self.own_prefix}/status",
            "qos": 1,
        }
        return [(topic(name), b"") for name in _entities_of(signals) if name not in entities] + [
            (topic(name), msgspec.json.encode(common | {"unique_id": f"{device}_{name}"} | entity))
            for name, entity in entities.items()
        ]

    def _entities(
        self, asset: str, decision: _Described, asset_type: AssetType | None
    ) -> dict[str, dict[str, Any]]:
        unit, signals = decision.unit, decision.signals
        base = f"{self.own_prefix}/{topics.encode(asset)}"

        def sensor(name: str, field: str) -> dict[str, Any]:
            return {
                "name": name,
                "state_topic": f"{base}/decision",
                "value_template": f"{{{{ value_json.{field} }}}}",
            }

        def level(name: str) -> dict[str, Any]:
            keys = None
            if asset_type and (sensing := asset_type.sensing):
                pattern = sensing.pattern_of(name) or ""
                keys = sensing.signals.get(name) or sensing.patterns.get(pattern)
            # As a quoted literal, so that a name cannot become part of the template.
            found = sensor(name, f"signals[{name!a}].level") | {"state_class": "measurement"}
            return found | (
                {"unit_of_measurement": keys.level_unit} if keys and keys.level_unit else {}
            )

        of_signals = [sensor("Cause", "cause"), *map(level, signals)] if signals else []
        life = {"unit_of_measurement": unit, "suggested_display_precision": 1}
        always: dict[str, dict[str, Any]] = {
            "action": sensor("Action", "action") | {"device_class": "enum", "options": ACTIONS},
            "health": sensor("Health", "health") | {"device_class": "enum", "options": GRADES},
            "remaining_life": sensor("Remaining life", "rul.p50")
            | life
            | ({"device_class": "duration"} if unit in SECONDS else {}),
            "next_inspection": sensor("Next inspection", "next_inspection_at")
            | {"device_class": "timestamp"},
            "pm_done": {"name": "PM done", "command_topic": f"{base}/event", "payload_press": "pm"},
        }
        return always | dict(zip(_entities_of(tuple(signals)), of_signals, strict=True))


def _entities_of(signals: tuple[str, ...]) -> tuple[str, ...]:
    return ("cause", *(f"signal_{_mark(name)}" for name in signals)) if signals else ()


def _mark(text: str) -> str:
    """An id may hold only letters, digits, - and _."""
    return hashlib.sha256(text.encode()).hexdigest()[:16]
