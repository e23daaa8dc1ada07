"""Applies a source to a payload."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from jmespath.exceptions import JMESPathError

from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading
from monitor.inputs.payloads import formats, native
from monitor.inputs.payloads.names import Vocabulary
from monitor.inputs.payloads.native import Decoded
from monitor.inputs.payloads.source import Source, search
from monitor.inputs.values import numbers, words
from monitor.inputs.values.times import LocalTimes, zone_named

_NO: tuple[object, ...] = (None, False, 0, "", [], {}, "0", "false", "off")
# Whole bytes, with a leading zero or a letter.
_LOOKS_HEX = re.compile(r"(?=0|.*[A-F])([0-9A-F]{2}){2,}")


class Mapping:
    def __init__(self, source: Source, vocabulary: Vocabulary) -> None:
        self.source, self._vocabulary = source, vocabulary
        self._local = LocalTimes(zone_named(source.timezone))

    def apply(
        self, named: str, payload: bytes | list[formats.Record], now: float, into: Decoded
    ) -> None:
        """`named` is what the topic says of the asset. Sparkplug comes as records."""
        document, records = (
            (payload, True) if isinstance(payload, list) else self._parse(payload, now)
        )
        given = len(into.messages) + len(into.errors)
        why = "the payload is empty"
        items = list(self._items(document))
        if len(items) > native.MAX_ITEMS:
            raise InputError(native.too_long(len(items)))
        for key, item in items:
            try:
                why = self._take(item, document, key or named, records, now, into) or why
            except (JMESPathError, TypeError, OverflowError) as error:
                into.errors.append(
                    f"An expression of the source {self.source.topic} failed: {error!s:.200}"
                )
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
                    f"`each` of the source {source.topic} failed: {error!s:.200}"
                ) from None
        for key, group in found.items() if isinstance(found, dict) else [("", found)]:
            for item in group if isinstance(group, list) else [group] * (group is not None):
                yield key, item

    def _take(
        self, item: Any, document: Any, named: str, records: bool, now: float, into: Decoded
    ) -> str | None:
        """Adds the item's reading and event, or says why it has none."""
        source = self.source
        value = search(source.value, item) if source.value else None
        if not (source.value or source.values or source.event):
            value = item.get("value") if isinstance(item, dict) else item
        event = search(source.event, item) if source.event else None
        value, event = (None if _is_missing(found) else found for found in (value, event))
        searched = ((name, search(where, item)) for name, where in source.values.items())
        given = {name: raw for name, raw in searched if not _is_missing(raw)}
        if value is None and event is None and not given:
            places = source.value or "`, `".join(source.values.values()) or source.event
            return f"there is no value at `{places or 'value':.200}`"
        if source.when:
            verdict = search(source.when, item)
            if (verdict.lower() if isinstance(verdict, str) else verdict) in _NO:
                return f"`{source.when}` does not hold"

        def find(expression: str | None, role: str) -> Any:
            """In the item or, failing that, in its envelope."""
            if expression is None:
                return item.get({"asset": "device", "time": "time"}.get(role)) if records else None
            found = search(expression, item)
            found = search(expression, document) if found is None and source.each else found
            if found is None and role in ("asset", "time", "signal"):
                raise InputError(
                    f"The message has no {role} at `{expression}`. Check the source's `{role}`."
                )
            return found

        asset = find(source.asset, "asset") if source.asset or not named else named
        if asset is None:
            raise InputError(
                "Nothing names the asset. Put {asset} in the source's topic, "
                "or set `asset`, as in asset = \"'pump-1'\"."
            )
        asset = native.to_name(asset, "asset")
        time, clock, identity = (
            find(source.time, "time"),
            find(source.clock, "clock"),
            find(source.id, "id"),
        )
        common = {
            "asset": asset,
            "time": time
            if time is None
            else self._local.to_utc(asset, native.to_time(time), datetime.fromtimestamp(now, UTC)),
            "clock": native.to_number(clock, "clock", source.decimal),
            "id": identity if identity is None else native.to_name(identity, "id"),
        }
        if source.signal and value is not None:
            given[native.to_name(find(source.signal, "signal"), "signal")], value = value, None
        values = None
        if given:
            values = native.known_values(asset, given, self._vocabulary, into, self._number)
        measured = value is not None or values is not None
        if measured:
            value = None if value is None else self._number(value, "value")
            _add(Reading(value=value, values=values, **common), into.messages)
        if event is not None and not words.means_no_event(str(event)):
            if measured and identity is not None:
                common["id"] += "/event"
            into.messages.append(Event(event=words.event_named(str(event)), **common))
        return "its type knows none of its names" if given and not measured else None

    def _number(self, raw: Any, role: str) -> Any:
        source = self.source
        if source.format and source.format.startswith("hex"):
            raw = formats.from_hex(raw, source.format, source.byte, source.shift)
        elif isinstance(raw, str) and _LOOKS_HEX.fullmatch(raw):
            raise InputError(
                f'{raw!r:.60} looks like hex. Give the source a layout, like format = "hex-int16".'
            )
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


def _is_missing(raw: Any) -> bool:
    if isinstance(raw, str):
        return numbers.is_missing(raw)
    return raw is None or (isinstance(raw, float) and math.isnan(raw))
