"""The daemon's own messages: a bare value, a JSON object, or a list of those."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import msgspec

from monitor.errors import InputError
from monitor.fleet.messages import (
    LARGEST,
    MAX_BY,
    MAX_NOTE,
    MOST_SIGNALS,
    Event,
    Reading,
    finite,
    from_unix,
)
from monitor.inputs.payloads.names import Unused, Vocabulary
from monitor.inputs.values import numbers, times, words
from monitor.inputs.values.numbers import Decimal

MAX_PAYLOAD = 1_000_000
MAX_ITEMS = 100_000
MAX_NESTING = 32
MAX_NAME = 1000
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


@dataclass(slots=True)
class Decoded:
    """What one payload gave. `skipped` has a reason for each part that simply held no value."""

    messages: list[Reading | Event] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    # What a decoder must remember across a restart.
    memos: dict[str, bytes] | None = None
    unused: list[Unused] = field(default_factory=list)

    def note(self, unused: list[Unused]) -> None:
        if len(self.unused) < MOST_SIGNALS:
            self.unused = list(dict.fromkeys(self.unused + unused))[:MOST_SIGNALS]


def check_size(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD:
        raise InputError(
            f"The payload is too large: {len(payload):,} bytes, over the limit of {MAX_PAYLOAD:,}. "
            "Send it in parts."
        )


def too_long(count: int) -> str:
    return f"The list has {count:,} items, over the limit of {MAX_ITEMS:,}. Send it in parts."


def text_of(payload: bytes) -> str:
    check_size(payload)
    try:
        # C firmware often sends the zero that ends its string.
        return payload.decode().strip(" \t\r\n\0\ufeff")
    except UnicodeDecodeError:
        raise InputError("The payload is not UTF-8 text. Send a number or JSON.") from None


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
        raise InputError(
            f"The payload is not JSON: {error}. Check its quotes and commas."
        ) from None


def _check_nesting(text: str) -> None:
    depth = 0
    for bracket in _BRACKETS.finditer(_STRINGS.sub("", text)):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_NESTING:
            raise InputError(f"The payload is nested over {MAX_NESTING} deep. Flatten it.")


def decode(
    kind: str, asset: str | None, payload: bytes, vocabulary: Vocabulary, signal: str = ""
) -> Decoded:
    """`kind` is reading or event. With no `asset`, each object must name its own.

    `signal` is the name that the topic gives to `value`.
    """
    decoded = Decoded()
    try:
        document = parse(text_of(payload))
    except InputError as error:
        return Decoded(errors=[str(error)])
    if document == "" or document == []:
        return Decoded(skipped=["the payload is empty"])
    listed = isinstance(document, list)
    if listed and len(document) > MAX_ITEMS:
        return Decoded(errors=[too_long(len(document))])
    errors = decoded.errors
    for place, item in enumerate(document if listed else [document], 1):
        before = len(errors)
        try:
            if message := _message(kind, asset, item, vocabulary, signal, decoded):
                decoded.messages.append(message)
        except InputError as error:
            errors.append(str(error))
        if listed and len(errors) > before:
            errors[before:] = [f"Item {place} of the list: {error}" for error in errors[before:]]
    return decoded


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
        raise InputError(f"The message has `{other}` but no `time`. Rename it, or add a source.")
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
            into.note([Unused(names, kind, other) for other in others])
        more: dict[str, Any] = _remarks(fields) | {"signal": named}
        return Event(asset=asset, event=event, time=time, clock=clock, id=identity, **more)
    if plain:
        value, values = to_number(fields[key], "value"), None
    else:
        value, values = _measured(asset, fields, vocabulary, signal, into)
        if value is None and values is None:
            return None
    return Reading(asset=asset, value=value, values=values, time=time, clock=clock, id=identity)


def _remarks(fields: dict[str, Any]) -> dict[str, Any]:
    """An event's `note`, `by` and `cost`. Whatever their shape, the work that it reports counts.

    Long text is cut, and a cost that is no plain amount is kept in the note, as it was written.
    """
    note, cost = _as_text(fields.get("note")), fields.get("cost", "")
    written, amount = _as_text(cost), None
    if (type(cost) in (int, float) and 0 <= cost < LARGEST) or _AMOUNT.fullmatch(written):
        amount = float(written)
    elif written:
        note = f"Cost: {_cut(written, MAX_BY)}. {note}"
    return {
        "note": _cut(note, MAX_NOTE),
        "by": _cut(_as_text(fields.get("by")), MAX_BY),
        "cost": amount,
    }


def _as_text(raw: Any) -> str:
    if raw is None:
        return ""
    return raw.strip() if isinstance(raw, str) else json.dumps(raw, ensure_ascii=False)


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _lacks(key: str) -> InputError:
    example = "0.31" if key == "value" else '"pm"'
    return InputError(f'The message has no `{key}`. Send it like {{"{key}": {example}}}.')


def _others(kind: str, fields: dict[str, Any]) -> list[str]:
    return [key for key, raw in fields.items() if key not in _KEYS[kind] and raw is not None]


def _measured(
    asset: str, fields: dict[str, Any], vocabulary: Vocabulary, signal: str, into: Decoded
) -> tuple[Any, dict[str, float] | None]:
    """The `value` and `values` of a reading that has more than its plain keys."""
    names, value = vocabulary.of(asset), fields.get("value")
    given = {key: fields[key] for key in _others("reading", fields)}
    if not names.known:
        if value is None and "values" not in given:
            raise _lacks("value")
        if value is not None and not signal:
            into.note([Unused(names, "reading", key) for key in given])
            return to_number(value, "value"), None
    inner = given.pop("values", {})
    if not isinstance(inner, dict):
        raise InputError('The `values` must be numbers by name, like {"vibration": 2.9}.')
    if value is not None and not signal and "signal" in given and "signal" not in names.known:
        signal = to_name(given.pop("signal"), "signal")
    if value is not None and signal:
        inner, value = _joined(inner, {signal: value}), None
    given = _joined(given, {name: raw for name, raw in inner.items() if raw is not None})
    if value is None and not given:
        raise _lacks("value")
    values = known_values(asset, given, vocabulary, into, to_number)
    return to_number(value, "value"), values


def _joined(some: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    for name in some.keys() & more.keys():
        if some[name] != more[name]:
            raise InputError(f"The message has two values of {name!r:.60}. Send one.")
    return some | more


def known_values(
    asset: str,
    given: dict[str, Any],
    vocabulary: Vocabulary,
    into: Decoded,
    number: Callable[[Any, str], Any],
) -> dict[str, float] | None:
    """Those that the asset's type knows. One that is unknown or unreadable spares the rest."""
    names, values = vocabulary.of(asset), {}
    if not names.known:
        raise InputError(
            f"The type of {asset!r} has no `signals`, so a reading needs a `value` with no name. "
            "Send that, or name the signals in the type."
        )
    if len(given) > 2 * MOST_SIGNALS:
        raise InputError(
            f"The reading has {len(given):,} names, and a type may have {MOST_SIGNALS}. "
            "Send those that it knows."
        )
    if not names.known.issuperset(given):
        into.note([Unused(names, "reading", name) for name in given if name not in names.known])
    for name, raw in given.items():
        if name in names.known:
            role = f"value of {name!r:.60}"
            try:
                values[name] = finite(number(raw, role), role)
            except InputError as error:
                into.errors.append(str(error))
    return values or None


def to_name(raw: Any, role: str) -> str:
    if isinstance(raw, bool) or not isinstance(raw, str | int | float) or raw == "":
        raise InputError(f"The `{role}` must be non-empty text, not {raw!r:.60}.")
    name = str(raw)
    if len(name) > MAX_NAME:
        raise InputError(f"The {role} is over {MAX_NAME} characters long. Shorten it.")
    if not name.isascii() and re.search("[\ud800-\udfff]", name):
        raise InputError(f"The {role} is not valid Unicode. Check the sender's encoding.")
    return name


def to_number(raw: Any, role: str, decimal: Decimal | None = None) -> Any:
    """Text is parsed. Anything else is left for the message to check."""
    if not isinstance(raw, str):
        return raw

    def decimal_mark(digits: str) -> Decimal:
        if decimal is None and "," in digits:
            raise InputError(
                f'"{digits}" may be {digits.replace(",", ".")} or {digits.replace(",", "")}. '
                "Send a decimal point, or set `decimal` for the source."
            )
        return decimal or "."

    parsed = numbers.parse_number(raw, decimal_mark)
    if parsed is None:
        raise InputError(
            f"The {role} {raw!r:.60} is neither JSON nor a finite number. Send one like 0.31."
        )
    return parsed[0]


def to_time(raw: Any) -> datetime:
    """It has a zone only if the sender gave one, or gave Unix time."""
    if isinstance(raw, str):
        date = times.parse_date(raw, _refuse_to_guess)
        if date is not None:
            return date
        if re.fullmatch(r"[0-9]{1,25}(\.[0-9]{1,25})?", raw.strip()):
            raw = float(raw) if "." in raw else int(raw)
    if isinstance(raw, int | float) and not isinstance(raw, bool):
        return from_unix(raw)
    raise InputError(
        f"{raw!r:.60} is no time. Send ISO 8601, like 2026-03-10T08:15:00Z, or Unix time."
    )


def _refuse_to_guess(text: str, dotted: bool) -> bool:
    if not dotted:
        raise InputError(
            f'"{text}" may have the day or the month first. Send ISO 8601 or Unix time.'
        )
    return True
