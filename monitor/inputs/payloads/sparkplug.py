"""Sparkplug B. A birth names the metrics, and later messages may give only their aliases."""

import json
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.inputs.payloads.formats import Record

NAMESPACE = "spBv1.0"
# The few fields of the specification's schema that are needed: name, number, type.
_SCHEMA = {
    "Payload": "timestamp 1 uint64, metrics 2 *Metric",
    "Metric": "name 1 bytes, alias 2 uint64, timestamp 3 uint64, datatype 4 uint32, is_null 7 bool, "
    "properties 9 Properties, int_value 10 uint32, long_value 11 uint64, float_value 12 float, "
    "double_value 13 double, boolean_value 14 bool, string_value 15 bytes",
    "Properties": "keys 1 *bytes, values 2 *Property",
    "Property": "int_value 3 uint32",
}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_GOOD_QUALITY = 192
_DEVICES_KEPT = 100_000


@cache
def _payload_class() -> Any:
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    file, field_type = (
        descriptor_pb2.FileDescriptorProto(name="sparkplug"),
        descriptor_pb2.FieldDescriptorProto,
    )
    for name, fields in _SCHEMA.items():
        message = file.message_type.add(name=name)
        for field_name, number, kind in map(str.split, fields.split(", ")):
            field = message.field.add(name=field_name, number=int(number))
            field.label = field_type.LABEL_REPEATED if kind[0] == "*" else field_type.LABEL_OPTIONAL
            if kind.lstrip("*") in _SCHEMA:
                field.type, field.type_name = field_type.TYPE_MESSAGE, kind.lstrip("*")
            else:
                field.type = getattr(field_type, f"TYPE_{kind.lstrip('*').upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


class Sparkplug:
    """`recall` gives what an earlier run put into `memos`, so that aliases outlive a restart."""

    def __init__(self, recall: Callable[[str], bytes | None]) -> None:
        self._recall = recall
        self._devices: dict[str, dict[str, Any]] = {}

    def records(
        self, topic: str, payload: bytes, memos: dict[str, bytes], keep_values: bool
    ) -> list[Record]:
        """One for each metric. Under `metrics` are the device's last known values, for `when`."""
        from google.protobuf.message import DecodeError

        _, group, kind, node, device, *_ = [*topic.split("/"), "", "", "", ""]
        if kind not in ("NBIRTH", "DBIRTH", "NDATA", "DDATA"):
            return []
        try:
            message = _payload_class().FromString(payload)
        except DecodeError:
            raise InputError("The payload is not Sparkplug B. Check the source's topic.") from None
        key, birth = f"sparkplug/{group}/{node}/{device}", kind.endswith("BIRTH")
        known: dict[str, Any] = (
            {"names": {}, "types": {}, "values": {}} if birth else self._known(key)
        )
        records = []
        for metric in message.metrics:
            alias, name = str(metric.alias), metric.name.decode(errors="replace")
            if birth and metric.HasField("alias"):
                known["names"][alias] = name
            if birth:
                known["types"][name] = metric.datatype
            name = name or known["names"].get(alias)
            if not name:
                raise InputError(
                    f"Alias {alias} is unknown, as no birth of {node}/{device} has been seen. "
                    "Send the node a Rebirth command, or restart it."
                )
            value = _value(metric, metric.datatype or known["types"].get(name, 0))
            if keep_values and name in known["types"]:
                known["values"][name] = value
            time = metric.timestamp or message.timestamp or None
            own = {
                "name": name,
                "value": value,
                "time": time,
                "timestamp": time,
                "metrics": known["values"],
            }
            records.append(
                {name: value} | own | {"group": group, "node": node, "device": device or node}
            )
        if len(self._devices) > _DEVICES_KEPT:
            self._devices.clear()
        self._devices[key] = known
        if birth or keep_values:
            memos[key] = json.dumps(known).encode()
        return records

    def _known(self, key: str) -> dict[str, Any]:
        return self._devices.get(key) or json.loads(
            self._recall(key) or '{"names":{},"types":{},"values":{}}'
        )


def _value(metric: Any, datatype: int) -> Any:
    properties = dict(zip(metric.properties.keys, metric.properties.values, strict=False))
    if metric.is_null or (
        b"Quality" in properties and properties[b"Quality"].int_value != _GOOD_QUALITY
    ):
        return None
    for field, value in metric.ListFields():
        if field.name in ("int_value", "long_value") and datatype in _SIGNED_BITS:
            half = 1 << (_SIGNED_BITS[datatype] - 1)
            return (value + half) % (2 * half) - half
        if field.name == "float_value":
            # The shortest decimal that this 32-bit float stands for.
            return float(str(np.float32(value)))
        if field.name.endswith("_value"):
            return value.decode(errors="replace") if isinstance(value, bytes) else value
    return None
