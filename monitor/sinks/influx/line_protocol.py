"""Readings, events and decisions in InfluxDB's line protocol.

The client's own `Point` takes three times as long, and the deciding thread would wait for that.
"""

import re
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from typing import Any
from urllib.parse import quote

import msgspec

from monitor.fleet.decision import Decision
from monitor.fleet.messages import micros
from monitor.journal.rows import JournalRow
from monitor.text.notes import note

# Times are whole microseconds, which leaves three digits to keep an asset's points apart.
_OFFSETS = 1000
_OF_AN_ASSET = ("type", "action", "health", "reason", "risk", "rul", "unit")
# The protocol cannot escape these in a tag or a field's key, so they are percent-encoded.
_UNWRITABLE = re.compile(r"[\x00-\x1f]|\\(?=[,= ]|$)")
_TAG_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_TEXT_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": " ", "\r": " "})


def journal_point(row: JournalRow, withdrawn: bool = False) -> str:
    """The line of a reading or an event."""
    what: dict[str, Any] = {"value": row.value, "values": row.values}
    if row.waveforms:
        what["waveforms"] = ",".join(row.waveforms)
    if row.is_event:
        what = {"event": row.kind, "signal": next(iter(row.taken_back), None)}
        what |= {"note": row.note, "by": row.by, "cost": row.cost}
    return _line(
        "monitor_event" if row.is_event else "monitor_reading",
        {"asset": row.asset, "type": row.type},
        what | {"clock": row.clock, "id": row.ident, "withdrawn": withdrawn or None},
        row.time * 1000 + row.seq % _OFFSETS,
    )


def decision_point(made: Decision, serial: int) -> str:
    """The line of a decision."""
    decision = msgspec.to_builtins(made)
    tags = {key: decision.pop(key) for key in ("asset", "trigger", "type")}
    time = micros(datetime.fromisoformat(decision.pop("time")))
    decision["flags"] = ",".join(decision["flags"])
    return _line("monitor_decision", tags, decision, time * 1000 + serial % _OFFSETS)


def asset_point(asset: str, latest: Decision | None, now: int) -> str:
    """The line of how an asset stands `now`.

    The type is a field here, so that an asset has one series even if its type changes.
    """
    fields: dict[str, Any] = {"action": "retired", "reason": str(note("influx.retired"))}
    if latest:
        decision = msgspec.to_builtins(latest)
        fields = {key: decision[key] for key in _OF_AN_ASSET}
        fields |= {"flags": ",".join(latest.flags), "as_of": decision["time"]}
    return _line("monitor_asset", {"asset": asset}, fields, now)


def _line(measurement: str, tags: dict[str, str], fields: dict[str, Any], time: int) -> str:
    tagged = ",".join(f"{key}={_tag(value)}" for key, value in tags.items())
    return f"{measurement},{tagged} {','.join(_flattened(fields))} {time}"


def _flattened(fields: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in fields.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}_")
        elif value is not None:
            yield f"{_tag(prefix + key)}={_field(value)}"


@lru_cache(maxsize=8192)
def _tag(text: str) -> str:
    return _UNWRITABLE.sub(lambda found: quote(found[0]), text).translate(_TAG_ESCAPES)


def _field(value: str | float) -> str:
    if isinstance(value, str):
        return f'"{value.translate(_TEXT_ESCAPES)}"'
    # Always a float: a field that was first an integer refuses floats ever after.
    return str(value).lower() if isinstance(value, bool) else repr(float(value))
