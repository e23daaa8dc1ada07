"""Applies a source to a payload."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from jmespath.exceptions import JMESPathError
from msgspec import Struct

from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading
from monitor.inputs.payloads import formats, native
from monitor.inputs.payloads.names import Vocabulary
from monitor.inputs.payloads.native import Decoded
from monitor.inputs.payloads.source import Source, search
from monitor.inputs.values import numbers, words
from monitor.inputs.values.times import LocalTimes, zone_named
from monitor.text.notes import Note, note

_NO: tuple[object, ...] = (None, False, 0, "", [], {}, "0", "false", "off")
_IN_A_RECORD = {"asset": "device", "time": "time"}
# Whole bytes, with a leading zero or a letter.
_LOOKS_HEX = re.compile(r"(?=0|.*[A-F])([0-9A-F]{2}){2,}")


class _Item(Struct, gc=False):
    """The part of a payload that gives one reading, one event, or both."""

    fields: Any
    envelope: Any
    # What the topic, or the item's key, says of the asset.
    named: str
    # Whether its format, such as SenML, gives its device and its time.
    is_record: bool
    arrived: float


class Mapping:
    """Turns somebody else's payloads into messages, as one source says."""

    def __init__(self, source: Source, vocabulary: Vocabulary) -> None:
        self.source, self._vocabulary = source, vocabulary
        self._local = LocalTimes(zone_named(source.timezone))

    def apply(
        self, named: str, payload: bytes | list[formats.Record], now: float, into: Decoded
    ) -> None:
        """Adds what a payload gives. `named` is the topic's asset. Sparkplug comes as records."""
        document, records = (
            (payload, True) if isinstance(payload, list) else self._parse(payload, now)
        )
        given = len(into.messages) + len(into.errors)
        why = note("payloads.empty")
        items = list(self._items(document))
        if len(items) > native.MAX_ITEMS:
            raise native.too_long(len(items))
        for key, item in items:
            try:
                why = self._take(_Item(item, document, key or named, records, now), into) or why
            except (JMESPathError, TypeError, OverflowError) as error:
                fault = note(
                    "payloads.expression_failed", topic=self.source.topic, error=str(error)
                )
                into.errors.append(str(fault))
            except InputError as error:
                into.errors.append(str(error))
        if len(into.messages) + len(into.errors) == given:
            into.skipped.append(why)

    def _parse(self, payload: bytes, now: float) -> tuple[Any, bool]:
        """The document, and whether it is records whose format gives the time."""
        text, form = native.text_of(payload), self.source.format
        if form == "line-protocol" or (
            form is None and "=" in text and text[0] not in '{["' and formats.is_line_protocol(text)
        ):
            return formats.line_protocol(text), True
        document = native.parse(text)
        if text and (form == "senml" or (form is None and formats.is_senml(document))):
            return formats.senml(document, now), True
        return document, False

    def _items(self, document: Any) -> Iterator[tuple[str, Any]]:
        """An object's keys name the assets of what stands under them."""
        source = self.source
        if source.each is None:
            by_place = (e.startswith("[") for e in (source.value or "", *source.values.values()))
            listed = isinstance(document, list) and not any(by_place)
            found = document if listed else [document] * (document != "")
        else:
            try:
                found = search(source.each, document)
            except (JMESPathError, TypeError) as error:
                raise InputError(
                    note("payloads.each_failed", topic=source.topic, error=str(error))
                ) from None
        for key, group in found.items() if isinstance(found, dict) else [("", found)]:
            for item in group if isinstance(group, list) else [group] * (group is not None):
                yield key, item

    def _take(self, item: _Item, into: Decoded) -> Note | None:
        """Adds the item's reading and event, or says why it has none."""
        source = self.source
        value, given, event = self._contents(item.fields)
        if value is None and event is None and not given:
            places = source.value or "`, `".join(source.values.values()) or source.event
            return note("payloads.no_value", places=places or "value")
        if source.when and _is_no(search(source.when, item.fields)):
            return note("payloads.ruled_out", when=source.when)
        stamp, values = self._stamp(item), None
        if source.signal and value is not None:
            given[native.to_name(self._find(item, "signal"), "signal")], value = value, None
        if given:
            values = native.known_values(
                stamp["asset"], given, self._vocabulary, into, self._number
            )
        if measured := value is not None or values is not None:
            value = None if value is None else self._number(value, "value")
            _add(Reading(value=value, values=values, **stamp), into.messages)
        if event is not None and not words.means_no_event(str(event)):
            if measured and stamp["id"]:
                stamp["id"] += "/event"
            into.messages.append(Event(event=words.event_named(str(event)), **stamp))
        return note("payloads.unknown_names") if given and not measured else None

    def _contents(self, fields: Any) -> tuple[Any, dict[str, Any], Any]:
        """The value, the values by name and the event, as far as they are there."""
        source = self.source
        if not (source.value or source.values or source.event):
            return _present(fields.get("value") if isinstance(fields, dict) else fields), {}, None
        value = _present(search(source.value, fields)) if source.value else None
        event = _present(search(source.event, fields)) if source.event else None
        found = ((name, search(where, fields)) for name, where in source.values.items())
        return value, {name: raw for name, raw in found if _present(raw) is not None}, event

    def _stamp(self, item: _Item) -> dict[str, Any]:
        """The asset, time, clock and id that the item's messages share."""
        asset = self._find(item, "asset") if self.source.asset or not item.named else item.named
        if asset is None:
            raise InputError(note("payloads.no_asset"))
        asset = native.to_name(asset, "asset")
        time, clock, identity = (self._find(item, role) for role in ("time", "clock", "id"))
        if time is not None:
            arrived = datetime.fromtimestamp(item.arrived, UTC)
            time = self._local.to_utc(asset, native.to_time(time), arrived)
        clock = native.to_number(clock, "clock", self.source.decimal)
        identity = identity if identity is None else native.to_name(identity, "id")
        return {"asset": asset, "time": time, "clock": clock, "id": identity}

    def _find(self, item: _Item, role: str) -> Any:
        """What the source's key of that name finds in the item or, failing that, its envelope."""
        expression = getattr(self.source, role)
        if expression is None:
            return item.fields.get(_IN_A_RECORD.get(role)) if item.is_record else None
        found = search(expression, item.fields)
        if found is None and self.source.each:
            found = search(expression, item.envelope)
        if found is None and role in ("asset", "time", "signal"):
            raise InputError(note("payloads.not_found", role=role, expression=expression))
        return found

    def _number(self, raw: Any, role: str) -> Any:
        source = self.source
        if source.format and source.format.startswith("hex"):
            raw = formats.from_hex(raw, source.format, source.byte, source.shift)
        elif isinstance(raw, str) and _LOOKS_HEX.fullmatch(raw):
            raise InputError(note("payloads.looks_hex", raw=raw))
        number = native.to_number(raw, role, source.decimal)
        if (source.scale, source.offset) == (1, 0) or type(number) not in (int, float):
            return number
        # Rounded, so that 322 times 0.01 is 3.22.
        return float(f"{number * source.scale + source.offset:.15g}")


def _add(reading: Reading, messages: list[Reading | Event]) -> None:
    """The values that a payload gives for one moment are one reading, and so meet their conditions."""
    last = messages[-1] if reading.values and reading.value is None and messages else None
    if isinstance(last, Reading) and last.values and reading.values:
        moments = {(m.asset, m.time, m.clock, m.id) for m in (last, reading)}
        if len(moments) == 1 and last.values.keys().isdisjoint(reading.values):
            last.values |= reading.values
            return
    messages.append(reading)


def _present(raw: Any) -> Any:
    """None in place of what stands for no value."""
    if isinstance(raw, str):
        return None if numbers.is_missing(raw) else raw
    return None if isinstance(raw, float) and math.isnan(raw) else raw


def _is_no(verdict: Any) -> bool:
    return (verdict.lower() if isinstance(verdict, str) else verdict) in _NO
