"""The daemon's own messages: a bare value, a JSON object, or a list of those."""

import json
import re
from collections.abc import Callable
from datetime import datetime
from itertools import pairwise
from typing import Any

import msgspec

from monitor.errors import InputError
from monitor.fleet.conversion import in_level_unit
from monitor.fleet.messages import (
    LARGEST,
    MAX_BY,
    MAX_NOTE,
    MOST_SIGNALS,
    THRESHOLD_SUFFIX,
    Event,
    Reading,
    finite,
    from_unix,
)
from monitor.inputs.payloads.names import Unused, Vocabulary
from monitor.inputs.values import numbers, times, words
from monitor.inputs.values.numbers import Decimal
from monitor.text.notes import Note, note

MAX_PAYLOAD = 1_000_000
MAX_ITEMS = 100_000
MAX_NESTING = 32
MAX_NAME = 1000
_FEWEST_SAMPLES = 6
_TIME_KEYS = ("timestamp", "ts", "datetime", "date", "Time")
_KEYS = {
    "reading": frozenset(["asset", "time", "clock", "id", "value"]),
    "event": frozenset(["asset", "time", "clock", "id", "event", "note", "by", "cost"]),
}
_STRINGS = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
# With three decimals, the point may be one that marks thousands.
_AMOUNT = re.compile(r"[0-9]{1,20}(\.[0-9]{1,2})?")
_BRACKETS = re.compile(r"[][{}]")
_decode_json = msgspec.json.Decoder().decode


class _Usual(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """What nearly every reading looks like. It is parsed and checked in one go."""

    value: float
    clock: float | None = None
    time: str | int | float | None = None
    id: str | int | None = None


_decode_usual = msgspec.json.Decoder(_Usual | float).decode


class Decoded(msgspec.Struct, gc=False):
    """What one payload gave. `skipped` has a reason for each part that simply held no value."""

    messages: list[Reading | Event] = []
    # Worded already, since they are stored and published as text.
    errors: list[str] = []
    skipped: list[Note | str] = []
    # What a decoder must remember across a restart.
    memos: dict[str, bytes] | None = None
    unused: list[Unused] = []

    def add_unused(self, unused: list[Unused]) -> None:
        """Remembers keys that had no use, each once and only so many."""
        if len(self.unused) < MOST_SIGNALS:
            self.unused = list(dict.fromkeys(self.unused + unused))[:MOST_SIGNALS]


def check_size(payload: bytes) -> None:
    """Raises InputError if the payload is over the limit."""
    if len(payload) > MAX_PAYLOAD:
        raise InputError(note("payloads.too_large", size=len(payload), most=MAX_PAYLOAD))


def too_long(count: int) -> InputError:
    """The error for a list of too many items."""
    return InputError(note("payloads.too_long", count=count, most=MAX_ITEMS))


def refuse_waveform(items: list[Any]) -> None:
    """Raises InputError for plain numbers that swing about zero, as a level of wear does not."""
    if len(items) < _FEWEST_SAMPLES or not all(type(item) in (int, float) for item in items):
        return
    if all(abs(item) < LARGEST for item in items):
        signs = [item > 0 for item in items if item]
        crossings = sum(one != other for one, other in pairwise(signs))
        if crossings > 1 and abs(sum(items)) < 0.75 * sum(map(abs, items)):
            raise InputError(note("payloads.waveform", count=len(items)))


def text_of(payload: bytes) -> str:
    """A payload as text, without what pads it."""
    check_size(payload)
    try:
        # C firmware often sends the zero that ends its string.
        return payload.decode().strip(" \t\r\n\0\ufeff")
    except UnicodeDecodeError:
        raise InputError(note("payloads.not_text")) from None


def parse(text: str) -> Any:
    """JSON where the text looks like JSON. Any other text stands for itself."""
    if text[:1] not in ("{", "[", '"'):
        return text
    if text.count("{") + text.count("[") > MAX_NESTING:
        _check_nesting(text)
    try:
        return _decode_json(text)
    except ValueError:
        pass
    try:
        # This parser takes NaN, so that the message can name it.
        return json.loads(text)
    except ValueError as error:
        raise InputError(note("payloads.not_json", error=str(error))) from None


def _check_nesting(text: str) -> None:
    depth = 0
    for bracket in _BRACKETS.finditer(_STRINGS.sub("", text)):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_NESTING:
            raise InputError(note("payloads.too_deep", most=MAX_NESTING))


def decode(
    kind: str, asset: str | None, payload: bytes, vocabulary: Vocabulary, signal: str = ""
) -> Decoded:
    """The messages in a payload. `kind` is reading or event.

    With no `asset`, each object must name its own. `signal` is the topic's name for `value`.
    """
    if asset and kind == "reading" and not signal and (usual := _usual_reading(asset, payload)):
        return Decoded([usual])
    decoded = Decoded()
    try:
        document = parse(text_of(payload))
        listed = isinstance(document, list)
        if listed and len(document) > MAX_ITEMS:
            raise too_long(len(document))
        if listed and kind == "reading":
            refuse_waveform(document)
    except InputError as error:
        return Decoded(errors=[str(error)])
    if document == "" or document == []:
        return Decoded(skipped=[note("payloads.empty")])
    errors = decoded.errors
    for place, item in enumerate(document if listed else [document], 1):
        before = len(errors)
        try:
            if message := _message(kind, asset, item, vocabulary, signal, decoded):
                decoded.messages.append(message)
        except InputError as error:
            errors.append(str(error))
        for at in range(before, len(errors)) if listed else ():
            errors[at] = str(note("payloads.in_item", place=place, fault=errors[at]))
    return decoded


def _usual_reading(asset: str, payload: bytes) -> Reading | None:
    """None for any other payload, and for a faulty one: the general way then names the fault."""
    try:
        check_size(payload)
        usual = _decode_usual(payload)
        if isinstance(usual, float):
            return Reading(asset=asset, value=usual)
        time = None if usual.time is None else to_time(usual.time)
        identity = None if usual.id is None else to_name(usual.id, "id")
        return Reading(asset=asset, value=usual.value, time=time, clock=usual.clock, id=identity)
    except ValueError:
        return None


def _message(
    kind: str, asset: str | None, item: Any, vocabulary: Vocabulary, signal: str, into: Decoded
) -> Reading | Event | None:
    key = "value" if kind == "reading" else "event"
    fields = item if isinstance(item, dict) else {key: item}
    plain = not signal and _KEYS[kind].issuperset(fields)
    if fields.get(key) is None and (plain or kind == "event"):
        raise _lacks(key)
    time, clock, identity = fields.get("time"), fields.get("clock"), fields.get("id")
    if time is not None:
        time = to_time(time)
    elif not plain and (other := next((k for k in _TIME_KEYS if k in fields), None)):
        raise InputError(note("payloads.misnamed_time", key=other))
    if clock is not None:
        clock = to_number(clock, "clock")
    if identity is not None:
        identity = to_name(identity, "id")
    asset = asset or to_name(fields.get("asset"), "asset")
    if kind == "event":
        event, named = words.event_named(str(fields[key])), fields.get("signal")
        named = to_name(named, "signal") if named is not None and event == "withdraw" else None
        if not plain and (names := vocabulary.of_any(asset)):
            others = [k for k in _others(kind, fields) if k != "signal" or named is None]
            into.add_unused([Unused(names, kind, other) for other in others])
        more: dict[str, Any] = _remarks(fields) | {"signal": named}
        return Event(asset=asset, event=event, time=time, clock=clock, id=identity, **more)
    if plain:
        value, values = to_level(fields[key], asset, "", vocabulary), None
    else:
        value, values = _measured(asset, fields, vocabulary, signal, into)
        if value is None and values is None:
            return None
    return Reading(asset=asset, value=value, values=values, time=time, clock=clock, id=identity)


def _remarks(fields: dict[str, Any]) -> dict[str, Any]:
    """An event's `note`, `by` and `cost`. Whatever their shape, the work that it reports counts.

    Long text is cut, and a cost that is no plain amount is kept in the note, as it was written.
    """
    text, by, written = (_as_text(fields.get(key)) for key in ("note", "by", "cost"))
    cost, amount = fields.get("cost", ""), None
    if (type(cost) in (int, float) and 0 <= cost < LARGEST) or _AMOUNT.fullmatch(written):
        amount = float(written)
    elif written:
        text = str(note("payloads.odd_cost", cost=_cut(written, MAX_BY), text=text))
    return {"note": _cut(text, MAX_NOTE), "by": _cut(by, MAX_BY), "cost": amount}


def _as_text(raw: Any) -> str:
    if raw is None:
        return ""
    return raw.strip() if isinstance(raw, str) else json.dumps(raw, ensure_ascii=False)


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _lacks(key: str) -> InputError:
    example = "0.31" if key == "value" else '"pm"'
    return InputError(note("payloads.lacks", key=key, example=example))


def _others(kind: str, fields: dict[str, Any]) -> list[str]:
    return [key for key, raw in fields.items() if key not in _KEYS[kind] and raw is not None]


def _measured(
    asset: str, fields: dict[str, Any], vocabulary: Vocabulary, signal: str, into: Decoded
) -> tuple[Any, dict[str, float] | None]:
    """The `value` and `values` of a reading that has more than its plain keys."""
    names, value = vocabulary.of(asset), fields.get("value")
    given = {key: fields[key] for key in _others("reading", fields)}
    unit = None if "unit" in names.known else given.pop("unit", None)

    def level(raw: Any, name: str) -> Any:
        stated = unit.get(name or "value") if isinstance(unit, dict) else unit
        # Among several names, one may be a condition, which has no unit.
        if stated and name in ("", signal) and not vocabulary.level_unit(asset, name):
            into.add_unused([Unused(names, "reading", "unit")])
        return to_level(raw, asset, name, vocabulary, stated)

    if not names.known:
        if value is None and "values" not in given:
            raise _lacks("value")
        if value is not None and not signal:
            if isinstance(own := given.get("values"), dict) and [*own] == [THRESHOLD_SUFFIX]:
                given |= given.pop("values")
            limit = given.pop(THRESHOLD_SUFFIX, None)
            into.add_unused([Unused(names, "reading", key) for key in given])
            return level(value, ""), None if limit is None else {THRESHOLD_SUFFIX: level(limit, "")}
    inner = given.pop("values", {})
    if not isinstance(inner, dict):
        raise InputError(note("payloads.values_unnamed"))
    if value is not None and not signal and "signal" in given and "signal" not in names.known:
        signal = to_name(given.pop("signal"), "signal")
    if value is not None and signal:
        inner, value = _joined(inner, {signal: value}), None
    given = _joined(given, {name: raw for name, raw in inner.items() if raw is not None})
    if value is None and not given:
        raise _lacks("value")
    values = known_values(asset, given, vocabulary, into, level)
    return None if value is None else level(value, ""), values


def _joined(some: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    for name in some.keys() & more.keys():
        if some[name] != more[name]:
            raise InputError(note("payloads.two_values", name=name))
    return some | more


def known_values(
    asset: str,
    given: dict[str, Any],
    vocabulary: Vocabulary,
    into: Decoded,
    number: Callable[[Any, str], Any],
) -> dict[str, float] | None:
    """The values that the asset's type knows. One that is unknown or unreadable spares the rest."""
    names, values = vocabulary.of(asset), {}
    if not names.known:
        raise InputError(note("payloads.no_signals", asset=asset))
    if len(given) > 2 * MOST_SIGNALS:
        raise InputError(note("payloads.too_many_names", count=len(given), most=MOST_SIGNALS))
    if not names.known.issuperset(given):
        into.add_unused(
            [Unused(names, "reading", name) for name in given if name not in names.known]
        )
    for name, raw in given.items():
        if name in names.known:
            try:
                values[name] = finite(number(raw, name), role_of(name))
            except InputError as error:
                into.errors.append(str(error))
    return values or None


def to_name(raw: Any, role: str) -> str:
    """The name of an asset, a signal or a message, checked. `role` says which."""
    if isinstance(raw, bool) or not isinstance(raw, str | int | float) or raw == "":
        raise InputError(note("payloads.no_name", role=role, raw=raw))
    name = str(raw)
    if len(name) > MAX_NAME:
        raise InputError(note("payloads.long_name", role=role, most=MAX_NAME))
    if not name.isascii() and re.search("[\ud800-\udfff]", name):
        raise InputError(note("payloads.bad_unicode", role=role))
    return name


def role_of(name: str) -> str:
    """What an error calls the value of this name. A plain value's name is empty."""
    return f"value of {name!r:.60}" if name else "value"


def to_level(
    raw: Any,
    asset: str,
    name: str,
    vocabulary: Vocabulary,
    unit: Any = None,
    decimal: Decimal | None = None,
) -> Any:
    """The number in a field, in its signal's unit. One that follows the number wins over `unit`."""
    number, suffix = _quantity(raw, role_of(name), decimal)
    if not (unit := suffix or unit):
        return number
    if not isinstance(unit, str):
        raise InputError(note("messages.not_text", name="unit", given=repr(unit)))
    return in_level_unit(finite(number, role_of(name)), unit, vocabulary.level_unit(asset, name))


def to_number(raw: Any, role: str, decimal: Decimal | None = None) -> Any:
    """The number in a field. Text is parsed, and anything else is left for the message to check."""
    return _quantity(raw, role, decimal)[0]


def _quantity(raw: Any, role: str, decimal: Decimal | None) -> tuple[Any, str]:
    if not isinstance(raw, str):
        return raw, ""

    def settle(digits: str) -> Decimal:
        if decimal is None and "," in digits:
            point, whole = digits.replace(",", "."), digits.replace(",", "")
            raise InputError(note("payloads.comma", digits=digits, decimal=point, whole=whole))
        return decimal or "."

    parsed = numbers.parse_number(raw, settle)
    if parsed is None:
        raise InputError(note("payloads.no_number", role=role, raw=raw))
    return parsed


def to_time(raw: Any) -> datetime:
    """The time in a field. It has a zone only if the sender gave one, or gave Unix time."""
    if isinstance(raw, str):
        date = times.parse_date(raw, _refuse_to_guess)
        if date is not None:
            return date
        if re.fullmatch(r"[0-9]{1,25}(\.[0-9]{1,25})?", raw.strip()):
            raw = float(raw) if "." in raw else int(raw)
    if isinstance(raw, int | float) and not isinstance(raw, bool):
        return from_unix(raw)
    raise InputError(note("payloads.no_time", raw=raw))


def _refuse_to_guess(text: str, dotted: bool) -> bool:
    if not dotted:
        raise InputError(note("payloads.day_or_month", text=text))
    return True
