"""Home Assistant's MQTT discovery: each asset is a device."""

import hashlib
from typing import Any

import msgspec

from monitor.fleet.asset_type import SECONDS
from monitor.inputs.payloads import topics
from monitor.journal.changes import ACTIONS

_ENTITIES = {
    "action": "sensor",
    "remaining_life": "sensor",
    "next_inspection": "sensor",
    "pm_done": "button",
}


class Discovery:
    def __init__(self, prefix: str, own_prefix: str) -> None:
        self.prefix, self.own_prefix = prefix, own_prefix
        self._known: set[str] = set()

    def messages(
        self, asset: str, body: bytes, kind: str, again: bool = False
    ) -> list[tuple[str, bytes]]:
        """The retained topics and payloads that an outbox entry calls for."""
        if kind != "clear" and (kind != "decision" or (asset in self._known and not again)):
            return []
        # An id may hold only letters, digits, - and _.
        device = "monitor_" + hashlib.sha256(f"{self.own_prefix}/{asset}".encode()).hexdigest()[:16]
        where = {
            name: f"{self.prefix}/{platform}/{device}/{name}/config"
            for name, platform in _ENTITIES.items()
        }
        if kind == "clear":
            self._known.discard(asset)
            return [(topic, b"") for topic in where.values()]
        self._known.add(asset)
        decision = msgspec.json.decode(body)
        common = {
            "device": {"identifiers": [device], "name": asset, "model": decision["type"]},
            "availability_topic": f"{self.own_prefix}/status",
            "qos": 1,
        }
        return [
            (where[name], msgspec.json.encode(common | {"unique_id": f"{device}_{name}"} | entity))
            for name, entity in self._entities(asset, decision["unit"]).items()
        ]

    def _entities(self, asset: str, unit: str) -> dict[str, dict[str, Any]]:
        base = f"{self.own_prefix}/{topics.encode(asset)}"

        def sensor(name: str, field: str) -> dict[str, Any]:
            return {
                "name": name,
                "state_topic": f"{base}/decision",
                "value_template": f"{{{{ value_json.{field} }}}}",
            }

        life = {"unit_of_measurement": unit, "suggested_display_precision": 1}
        return {
            "action": sensor("Action", "action") | {"device_class": "enum", "options": ACTIONS},
            "remaining_life": sensor("Remaining life", "rul.p50")
            | life
            | ({"device_class": "duration"} if unit in SECONDS else {}),
            "next_inspection": sensor("Next inspection", "next_inspection_at")
            | {"device_class": "timestamp"},
            "pm_done": {"name": "PM done", "command_topic": f"{base}/event", "payload_press": "pm"},
        }
