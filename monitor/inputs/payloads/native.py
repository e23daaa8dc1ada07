"""The daemon's own messages: a bare value, a JSON object, or a list of those."""

import json
import re
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import msgspec

from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading, from_unix
from monitor.inputs.values import numbers, times, words
from monitor.inputs.values.numbers import Decimal

MAX_PAYLOAD = 1_000_000
MAX_ITEMS = 100_000
MAX_NESTING = 32
MAX_NAME = 1000
_TIME_KEYS = ("timestamp", "ts", "datetime", "date", "Time")
_STRINGS = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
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


def decode(kind: str, asset: str | None, payload: bytes) -> Decoded:
    """`kind` is reading or event. With no `asset`, each object must name its own."""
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
    for place, item in enumerate(document if listed else [document], 1):
        try:
            decoded.messages.append(_message(kind, asset, item))
        except InputError as error:
            decoded.errors.append(f"Item {place} of the list: {error}" if listed else str(error))
    return decoded


def _message(kind: str, asset: str | None, item: Any) -> Reading | Event:
    key = "value" if kind == "reading" else "event"
    fields = item if isinstance(item, dict) else {key: item}
    if fields.get(key) is None:
        example = "0.31" if kind == "reading" else '"pm"'
        raise InputError(f'The message has no `{key}`. Send it like {{"{key}": {example}}}.')
    time, clock, identity = fields.get("time"), fields.get("clock"), fields.get("id")
    if time is not None:
        time = to_time(time)
    elif len(fields) > 1 and (other := next((k for k in _TIME_KEYS if k in fields), None)):
        raise InputError(f"The message has `{other}` but no `time`. Rename it, or add a source.")
    if clock is not None:
        clock = to_number(clock, "clock")
    if identity is not None:
        identity = to_name(identity, "id")
    asset = asset or to_name(fields.get("asset"), "asset")
    if kind == "reading":
        value = to_number(fields[key], "value")
        return Reading(asset=asset, value=value, time=time, clock=clock, id=identity)
    event = words.event_named(str(fields[key]))
    return Event(asset=asset, event=event, time=time, clock=clock, id=identity)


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
