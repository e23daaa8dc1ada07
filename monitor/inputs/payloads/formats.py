"""Payload formats that are not plain JSON. Each gives records that an expression can search."""

import re
import struct
from typing import Any

from monitor.errors import InputError
from monitor.text.notes import note

Record = dict[str, Any]

_PLAIN = r"(?:[^ ,=\\]|\\.)++"
_FIELD = re.compile(rf'({_PLAIN})=("(?:[^"\\]|\\.)*+"|[^ ,"]++)')
_TAG = re.compile(rf",({_PLAIN})=({_PLAIN})")
_LINE = re.compile(
    rf"(?P<name>(?:[^ ,\\]|\\.)++)(?P<tags>(?:{_TAG.pattern})*+) +"
    rf"(?P<fields>{_FIELD.pattern}(?:,{_FIELD.pattern})*+)(?: +(?P<time>-?[0-9]{{1,20}}))?"
)
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}
# RFC 8428: a smaller time counts from now.
_SENML_ABSOLUTE = 2**28
_CODES = {"int8": "b", "int16": "h", "int32": "i", "int64": "q", "float32": "f", "float64": "d"}
HEX_FORMAT = re.compile(rf"hex-(u(?=int))?({'|'.join(_CODES)})(-le)?")


def _unescaped(text: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", text)


def is_line_protocol(text: str) -> bool:
    """Whether the text starts as InfluxDB's line protocol does."""
    return _LINE.fullmatch(text.partition("\n")[0].strip()) is not None


def line_protocol(text: str) -> list[Record]:
    """A record for each line, as in Telegraf's JSON, with each tag and field also by its name."""
    records = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        found = _LINE.fullmatch(line)
        if found is None:
            raise InputError(note("payloads.not_line_protocol", line=number))
        tags = {_unescaped(key): _unescaped(value) for key, value in _TAG.findall(found["tags"])}
        fields = {_unescaped(key): _field(value) for key, value in _FIELD.findall(found["fields"])}
        name, time = _unescaped(found["name"]), found["time"] and int(found["time"])
        own = {"measurement": name, "tags": tags, "fields": fields, "time": time, "timestamp": time}
        records.append({"name": name} | tags | fields | own)
    return records


def _field(text: str) -> Any:
    if text.startswith('"'):
        return re.sub(r'\\(["\\])', r"\1", text[1:-1])
    try:
        return _BOOLEANS[text.lower()] if text.lower() in _BOOLEANS else float(text.rstrip("iu"))
    except ValueError:
        return text


def is_senml(document: Any) -> bool:
    """Whether a JSON document starts as SenML does."""
    first = document[0] if isinstance(document, list) and document else None
    return isinstance(first, dict) and (
        "bn" in first or "bt" in first or first.keys() >= {"n", "v"}
    )


def senml(document: Any, now: float) -> list[Record]:
    """The records of a SenML pack (RFC 8428). A base field holds for all later records."""
    base: Record = {"bn": "", "bt": 0, "bu": None, "bv": 0}
    records = []
    try:
        for record in document:
            base |= {key: record[key] for key in base if key in record}
            name, time = base["bn"] + record.get("n", ""), base["bt"] + record.get("t", 0)
            value = (
                base["bv"] + record["v"] if "v" in record else record.get("vb", record.get("vs"))
            )
            time = time if time >= _SENML_ABSOLUTE else now + time if time else None
            resolved = {
                "name": name,
                "value": value,
                "v": value,
                "time": time,
                "t": time,
                "u": record.get("u", base["bu"]),
            }
            device = {"device": base["bn"].rstrip(":/._-") or None}
            records.append({record.get("n", name): value} | base | record | resolved | device)
    except (TypeError, AttributeError, OverflowError):
        raise InputError(note("payloads.not_senml")) from None
    return records


def from_hex(text: Any, layout: str, byte: int, shift: int) -> float:
    """A number out of process data. It is big-endian unless the layout ends in -le."""
    found = HEX_FORMAT.fullmatch(layout)
    assert found is not None
    code = _CODES[found[2]].upper() if found[1] else _CODES[found[2]]
    try:
        data = bytes.fromhex(text.removeprefix("0x"))
        [number] = struct.unpack_from(("<" if found[3] else ">") + code, data, byte)
    except (AttributeError, ValueError, struct.error):
        raise InputError(
            note("payloads.not_hex", text=text, layout=layout[4:], byte=byte)
        ) from None
    return float(number >> shift if isinstance(number, int) else number)
