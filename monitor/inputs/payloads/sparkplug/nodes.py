"""Follows the edge nodes. A birth names the metrics, and later messages may give only aliases.

An alias holds only until the next birth. So it is used only while no message can have been missed.
"""

import json
import math
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from monitor.errors import InputError
from monitor.inputs.payloads.formats import Record
from monitor.inputs.payloads.native import Decoded
from monitor.inputs.payloads.sparkplug.payload import Metric, metrics_of, parse, value_of
from monitor.text.notes import note

_KINDS = ("NBIRTH", "DBIRTH", "NDATA", "DDATA", "NDEATH", "DDEATH")
_KEPT = 100_000


class _Node(Struct):
    # Raised whenever all that its births said becomes void.
    era: int = 0
    # Of its last message. Numbers run from 0 to 255, across all its devices.
    seq: int | None = None
    checksum: int = 0
    # The `bdSeq` of its birth, which its death repeats.
    session: int | None = None
    gap_told: bool = False


class _Device(Struct):
    """What a birth said, of a device or of the node itself. It holds within one era."""

    era: int | None = 0
    born: int = 0
    names: dict[str, str] = {}
    types: dict[str, int] = {}
    # The last known values, and those that a replay of history has got to.
    values: dict[str, Any] = {}
    past: dict[str, Any] = {}


State = TypeVar("State", _Node, _Device)


class Nodes:
    """Keeps what each node's births said, and whether that still holds.

    `recall` gives what an earlier run put into `memos`, so that all this outlives a restart.
    """

    def __init__(self, recall: Callable[[str], bytes | None]) -> None:
        self._recall = recall
        self._states: dict[str, Any] = {}
        # The groups and nodes whose births are needed again.
        self.in_doubt: set[tuple[str, str]] = set()
        # Those that have been heard since the daemon was last away.
        self.heard: set[tuple[str, str]] = set()

    def records(
        self,
        topic: str,
        payload: bytes,
        conditions: list[str] | None,
        into: Decoded,
        retained: bool = False,
        redelivered: bool = False,
    ) -> list[Record]:
        """One for each metric. `conditions` has the `when` of each source that takes the topic.

        None stands for no source, and then the message only keeps the count.
        """
        _, group, kind, name, device_name, *_ = [*topic.split("/"), "", "", "", ""]
        if kind not in _KINDS or (retained and kind.endswith("DEATH")):
            return []
        message, memos = parse(payload), dict[str, bytes]()
        into.memos = memos
        node = self._state(node_key := f"sparkplug node/{group}/{name}", _Node)
        if (group, name) not in self.heard and not retained:
            self.heard.add((group, name))
            # Across an outage the count may fit by chance, so it is worth asking.
            if kind not in ("NBIRTH", "NDEATH"):
                self.in_doubt.add((group, name))
        if kind == "NBIRTH":
            self.in_doubt.discard((group, name))
        if retained:
            # A copy that the broker has kept. A birth's names are the latest, but the count is not.
            node.seq = None if kind.endswith("BIRTH") else node.seq
        elif missed := _follow(node, kind, message, zlib.crc32(payload), redelivered):
            self.in_doubt.add((group, name))
            if not node.gap_told:
                into.errors.append(str(note("payloads.missed", node=f"{group}/{name}", **missed)))
            node.gap_told = True
        memos[node_key] = msgspec.json.encode(node)
        if conditions is None or kind == "NDEATH":
            return []
        key, where = f"sparkplug/{group}/{name}/{device_name}", f"{name}/{device_name}"
        device = self._state(key, _Device)
        if kind.endswith("DATA") and redelivered and 0 < message.timestamp < device.born:
            return []
        holds, changed = device.era == node.era, not kind.endswith("DATA")
        if changed:
            # Also if the birth turns out to be unreadable.
            device.era = None
            memos[key] = msgspec.json.encode(device)
        metrics = metrics_of(message, device.names if holds and not changed else {})
        if kind == "DDEATH":
            return []
        if changed:
            device = self._states[key] = _born(node.era, message.timestamp, metrics)
        elif unknown := next((metric for metric in metrics if metric.name is None), None):
            is_stale = device.types and not holds
            code = "payloads.stale_aliases" if is_stale else "payloads.unknown_alias"
            fault = note(code, alias=unknown.alias, device=where, cure=note("payloads.rebirth"))
            into.errors.append(str(fault))
            self.in_doubt.add((group, name))
            # An alias that the birth did not have shows that there was another birth.
            device.era, changed, metrics = None, holds, metrics_of(message, {})
        watched = " ".join(when for when in conditions if "metrics" in when)
        records = _records(metrics, device, watched)
        if changed or watched:
            memos[key] = msgspec.json.encode(device)
        place = {"group": group, "node": name, "device": device_name or name}
        return [record | place for record in records]

    def _state(self, key: str, kind: type[State]) -> State:
        if key not in self._states:
            if len(self._states) > _KEPT:
                self._states, self.heard = {}, set()
            self._states[key] = _recalled(self._recall(key), kind)
        state: State = self._states[key]
        return state


def _recalled(stored: bytes | None, kind: type[State]) -> State:
    # The first release wrote NaN, which is not JSON.
    try:
        return msgspec.convert(json.loads(stored or "{}"), kind)
    except ValueError:
        return kind()


def _follow(
    node: _Node, kind: str, message: Any, checksum: int, redelivered: bool
) -> Record | None:
    """Counts the message. After a gap, it gives the number that came and the one expected."""
    seq = message.seq if message.HasField("seq") else None
    if kind == "NDEATH":
        # The broker may publish an old connection's will after the node is back.
        if _session_of(message) in (None, node.session) or node.session is None:
            node.era, node.seq = node.era + 1, None
        return None
    if kind == "NBIRTH":
        node.era, node.seq, node.gap_told = node.era + 1, None, False
        node.session = _session_of(message)
    expected = seq if node.seq is None or seq is None else (node.seq + 1) % 256
    if seq != expected and (redelivered or checksum == node.checksum):
        return None
    node.seq, node.checksum = seq, checksum
    if seq == expected:
        return None
    node.era += 1
    return {"seq": seq, "expected": expected}


def _session_of(message: Any) -> int | None:
    return next((m.long_value or m.int_value for m in message.metrics if m.name == b"bdSeq"), None)


def _born(era: int, time: int, metrics: list[Metric]) -> _Device:
    device = _Device(era, time)
    for metric in metrics:
        if metric.name is None:
            raise InputError(note("payloads.unnamed_metric"))
        device.types[metric.name] = metric.raw.datatype
        if metric.alias is not None:
            device.names[metric.alias] = metric.name
    return device


def _records(metrics: list[Metric], device: _Device, watched: str) -> list[Record]:
    """Under `metrics` are the values known at a record's time, if some `when` has use for them."""
    needed = [name for name in device.types if name in watched] if watched else []
    records: list[Record] = []
    then: dict[str, Any] = {}
    then_at = None
    # History first, and in its own order.
    for metric in sorted(metrics, key=lambda m: (m.time or 0) if m.historical else math.inf):
        if (name := metric.name) is None:
            continue
        value = value_of(metric.raw, metric.raw.datatype or device.types.get(name, 0))
        known = device.values
        if metric.historical:
            if not then or then_at != metric.time:
                then = {key: device.past.get(key, device.values.get(key)) for key in needed}
            known, then_at = then, metric.time
        if watched and name in device.types:
            known[name] = value
            if metric.historical:
                device.past[name] = value
        own = {"name": name, "value": value, "time": metric.time, "timestamp": metric.time}
        records.append({name: value} | own | {"metrics": known})
    return records
