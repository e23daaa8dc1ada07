"""One Sparkplug B payload, taken by itself."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.inputs.payloads.native import MAX_ITEMS, MAX_NAME, MAX_PAYLOAD, too_long
from monitor.text.notes import note

NAMESPACE = "spBv1.0"
# The few fields of the specification's schema that are needed: name, number, type.
_SCHEMA = {
    "Payload": "timestamp 1 uint64, metrics 2 *Metric, seq 3 uint64, uuid 4 bytes, body 5 bytes",
    "Metric": "name 1 bytes, alias 2 uint64, timestamp 3 uint64, datatype 4 uint32, "
    "is_historical 5 bool, is_null 7 bool, properties 9 Properties, int_value 10 uint32, "
    "long_value 11 uint64, float_value 12 float, double_value 13 double, boolean_value 14 bool, "
    "string_value 15 bytes, template 18 Template",
    "Template": "metrics 2 *Metric, is_definition 5 bool",
    "Properties": "keys 1 *bytes, values 2 *Property",
    "Property": "int_value 3 uint32",
}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_BOOLEAN = 11
_GOOD_QUALITY = 192
_COMPRESSED = b"SPBV1.0_COMPRESSED"
# Takes both of the algorithms in use, DEFLATE and GZIP, and tells them apart by their headers.
_EITHER_HEADER = zlib.MAX_WBITS + 32


@dataclass(slots=True)
class Metric:
    """One value of a payload.

    A template's member is named `instance/member`, and its alias holds within the instance.
    """

    name: str | None
    alias: str | None
    time: int | None
    historical: bool
    raw: Any


@cache
def _payload_class() -> Any:
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    file = descriptor_pb2.FileDescriptorProto(name="sparkplug")
    field_type = descriptor_pb2.FieldDescriptorProto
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


def parse(payload: bytes) -> Any:
    """The protobuf message in a payload, unpacked if it is compressed."""
    message = _parse(payload)
    if message.uuid != _COMPRESSED:
        return message
    inner = _parse(_unpacked(message.body))
    if message.HasField("seq") and not inner.HasField("seq"):
        inner.seq = message.seq
    return inner


def _parse(payload: bytes) -> Any:
    from google.protobuf.message import DecodeError

    try:
        return _payload_class().FromString(payload)
    except DecodeError:
        raise InputError(note("payloads.not_sparkplug")) from None


def _unpacked(body: bytes) -> bytes:
    unpacker = zlib.decompressobj(_EITHER_HEADER)
    try:
        unpacked = unpacker.decompress(body, MAX_PAYLOAD + 1)
    except zlib.error:
        unpacked = b""
    if len(unpacked) > MAX_PAYLOAD:
        raise InputError(note("payloads.unpacks_too_far", most=MAX_PAYLOAD))
    if not unpacker.eof:
        raise InputError(note("payloads.bad_compression"))
    return unpacked


def metrics_of(message: Any, names: dict[str, str]) -> list[Metric]:
    """All the metrics of a message. One whose alias is not in `names` has no name."""
    whole = Metric("", None, message.timestamp or None, False, None)
    found = list(islice(_flattened(message, whole, names), MAX_ITEMS + 1))
    if len(found) > MAX_ITEMS:
        raise too_long(len(found))
    return found


def _flattened(holder: Any, outer: Metric, names: dict[str, str]) -> Iterator[Metric]:
    path = f"{outer.name}/" if outer.name else ""
    if len(path) > MAX_NAME:
        raise InputError(note("payloads.long_template", most=MAX_NAME))
    for raw in holder.metrics:
        if raw.template.is_definition:
            continue
        alias = f"{path}{raw.alias}" if raw.HasField("alias") or not raw.name else None
        name = path + raw.name.decode(errors="replace") if raw.name else names.get(alias or "")
        historical = raw.is_historical or outer.historical
        yield (metric := Metric(name, alias, raw.timestamp or outer.time, historical, raw))
        if name and raw.template.metrics and _is_good(raw):
            yield from _flattened(raw.template, metric, names)


def rebirth_request(now: float) -> bytes:
    """The payload that asks a node to publish its births again."""
    message = _payload_class()(timestamp=int(now * 1000))
    message.metrics.add(
        name=b"Node Control/Rebirth",
        timestamp=message.timestamp,
        datatype=_BOOLEAN,
        boolean_value=True,
    )
    return bytes(message.SerializeToString())


def _is_good(metric: Any) -> bool:
    properties = dict(zip(metric.properties.keys, metric.properties.values, strict=False))
    quality = properties.get(b"Quality")
    return not metric.is_null and (quality is None or quality.int_value == _GOOD_QUALITY)


def value_of(metric: Any, datatype: int) -> Any:
    """A metric's value. None if it is null, or of bad quality."""
    if not _is_good(metric):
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
