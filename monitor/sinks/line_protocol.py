"""Readings, events and decisions in InfluxDB's line protocol."""

import re
from datetime import datetime
from typing import Any
from urllib.parse import quote

import msgspec

from monitor.fleet.decision import Decision
from monitor.fleet.messages import micros
from monitor.journal.rows import JournalRow

# Times are whole microseconds, which leaves three digits to keep an asset's points apart.
_OFFSETS = 1000
# The protocol cannot escape these in a tag, so they are percent-encoded.
_UNWRITABLE = re.compile(r"[\x00-\x1f]|\\(?=[,= ]|$)")
_TAG_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_TEXT_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": " ", "\r": " "})


def journal_point(row: JournalRow) -> str:
    what = {"event": row.kind} if row.value is None else {"value": row.value}
    return _line(
        "monitor_event" if row.value is None else "monitor_reading",
        {"asset": row.asset, "type": row.type},
        what | {"clock": row.clock, "id": row.ident},
        row.time * 1000 + row.seq % _OFFSETS,
    )


def decision_point(made: Decision, serial: int) -> str:
    decision = msgspec.to_builtins(made)
    tags = {key: decision.pop(key) for key in ("asset", "trigger", "type")}
    time = micros(datetime.fromisoformat(decision.pop("time")))
    fields: dict[str, Any] = {}
    for key, value in decision.items():
        if isinstance(value, dict):
            fields |= {f"{key}_{inner}": number for inner, number in value.items()}
        else:
            fields[key] = ",".join(value) if isinstance(value, list) else value
    return _line("monitor_decision", tags, fields, time * 1000 + serial % _OFFSETS)


def _line(measurement: str, tags: dict[str, str], fields: dict[str, Any], time: int) -> str:
    tagged = ",".join(f"{key}={_tag(value)}" for key, value in tags.items())
    filled = ",".join(
        f"{key}={_field(value)}" for key, value in fields.items() if value is not None
    )
    return f"{measurement},{tagged} {filled} {time}"


def _tag(text: str) -> str:
    return _UNWRITABLE.sub(lambda found: quote(found[0]), text).translate(_TAG_ESCAPES)


def _field(value: str | float) -> str:
    if isinstance(value, str):
        return f'"{value.translate(_TEXT_ESCAPES)}"'
    # Always a float: a field that was first an integer refuses floats ever after.
    return str(value).lower() if isinstance(value, bool) else repr(float(value))
