"""Applies a source to a payload."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from typing import Any

from jmespath.exceptions import JMESPathError
from msgspec import Struct
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading
from monitor.inputs.payloads import arrays, formats, native
from monitor.inputs.payloads.names import Vocabulary
from monitor.inputs.payloads.native import Decoded
from monitor.inputs.payloads.source import Source, is_expression, search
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
    # For one of the readings in a list: its own time, clock and so on.
    own: dict[str, Any] | None = None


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
        native.refuse_waveform([item for _, item in items])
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
        if type(value) is not list and list not in map(type, given.values()):
            return self._give(item, value, given, event, into)
        why = None
        for parts in self._spread(item, value, given, event):
            try:
                why = self._give(*parts, into) or why
            except InputError as error:
                into.errors.append(str(error))
        return why

    def _spread(
        self, item: _Item, value: Any, given: dict[str, Any], event: Any
    ) -> Iterator[tuple[_Item, Any, dict[str, Any], Any]]:
        """An item whose values are lists, as one for each place in them."""
        own = {role: self._find(item, role) for role in ("time", "clock", "id", "signal")}
        found = {f"values.{name}": raw for name, raw in given.items()}
        found |= {"value": value, "event": event} | own
        count = arrays.check_lengths({key: raw for key, raw in found.items() if type(raw) is list})
        if count > native.MAX_ITEMS:
            raise native.too_long(count)
        if count > 1 and list not in (type(own["time"]), type(own["clock"]), type(own["signal"])):
            if own["time"] is None or (period := self._period(item)) is None:
                raise InputError(note("payloads.untimed_list", count=count))
            own["time"] = arrays.times_from(own["time"], *period, count)
        if own["id"] is not None and type(own["id"]) is not list:
            own["id"] = [f"{own['id']}/{place}" for place in range(count)]
        events = event if type(event) is list else [*[None] * (count - 1), event]
        for place in range(count):
            at = partial(_at, place)
            named = {name: at(raw) for name, raw in given.items() if at(raw) is not None}
            if at(value) is not None or named or at(events) is not None:
                part = replace(item, own={role: at(raw) for role, raw in own.items()})
                if part.own and own["time"] is not None and part.own["time"] is None:
                    raise InputError(note("payloads.no_time", raw=own["time"][place]))
                yield part, at(value), named, at(events)

    def _period(self, item: _Item) -> tuple[str, Any] | None:
        """Its key and its value. Unless the source says where, it stands beside the time."""
        period = self.source.period
        if isinstance(period, str):
            return period.rpartition(".")[2], self._find(item, "period")
        if period is not None:
            return "", period
        path = (self.source.time or "").rpartition(".")[0]
        return arrays.period_in(search(path, item.fields) if is_expression(path) else item.fields)

    def _give(
        self, item: _Item, value: Any, given: dict[str, Any], event: Any, into: Decoded
    ) -> Note | None:
        source, stamp, values = self.source, self._stamp(item), None
        level = partial(self._level, item, stamp["asset"])
        if source.signal and value is not None:
            given[native.to_name(self._find(item, "signal"), "signal")], value = value, None
        if given:
            values = native.known_values(stamp["asset"], given, self._vocabulary, into, level)
        if measured := value is not None or values is not None:
            value = None if value is None else level(value, "")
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
        if item.own and role in item.own:
            return item.own[role]
        expression = getattr(self.source, role)
        if expression is None:
            return item.fields.get(_IN_A_RECORD.get(role)) if item.is_record else None
        found = search(expression, item.fields)
        if found is None and self.source.each:
            found = search(expression, item.envelope)
        if found is None and role in ("asset", "time", "signal"):
            raise InputError(note("payloads.not_found", role=role, expression=expression))
        return found

    def _level(self, item: _Item, asset: str, raw: Any, name: str) -> Any:
        source, unit = self.source, self._unit(item, name)
        if source.format and source.format.startswith("hex"):
            raw = formats.from_hex(raw, source.format, source.byte, source.shift)
        elif isinstance(raw, str) and _LOOKS_HEX.fullmatch(raw):
            raise InputError(note("payloads.looks_hex", raw=raw))
        if (source.scale, source.offset) != (1, 0):
            # Whatever unit the payload states is that of the number before it is scaled.
            raw = native.to_number(raw, native.role_of(name), source.decimal)
            if type(raw) in (int, float):
                # Rounded, so that 322 times 0.01 is 3.22.
                raw = float(f"{raw * source.scale + source.offset:.15g}")
        elif unit is None and item.is_record and source.value in (None, "v", "value"):
            unit = item.fields.get("u") if "bn" in item.fields else None
        return native.to_level(raw, asset, name, self._vocabulary, unit, source.decimal)

    def _unit(self, item: _Item, name: str) -> str | None:
        """The text that the source's `unit` finds in the payload, or else that key itself."""
        unit = self.source.unit
        unit = unit.get(name or "value") if isinstance(unit, dict) else unit
        if unit and is_expression(unit):
            for place in (item.fields, item.envelope):
                if isinstance(found := search(unit, place), str):
                    return found
        return unit


def _at(place: int, raw: Any) -> Any:
    """What is no list holds for each place."""
    return _present(raw[place]) if type(raw) is list else raw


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
