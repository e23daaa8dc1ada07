"""Readings that come as lists: times beside values, or a start and a period."""

import re
from datetime import timedelta
from typing import Any

from monitor.errors import InputError
from monitor.fleet.messages import LARGEST
from monitor.inputs.payloads.native import to_time
from monitor.inputs.values.words import COLUMNS, TIME_NAMES, plain
from monitor.text.notes import note

_PERIOD = re.compile(r"(?:sampl(?:e|ing))?(?:period|interval|dt)(ms|s|sec|seconds|min|minutes)?")
_SECONDS = {"ms": 0.001, "min": 60.0, "minutes": 60.0}
_STARTS = frozenset([*COLUMNS["time"], "start", "starttime", "t0"])
# Unix time in milliseconds, or in a finer unit still.
_FINER_THAN_SECONDS = re.compile(r"[0-9]{12,}(\.[0-9]*)?|[0-9.]+e\+[0-9]+")


def period_in(record: Any) -> tuple[str, Any] | None:
    """The key and the value of an object's period, if it has one."""
    pairs = record.items() if isinstance(record, dict) else ()
    return next((pair for pair in pairs if _PERIOD.fullmatch(plain(pair[0]))), None)


def times_from(start: Any, key: str, period: Any, count: int) -> list[str]:
    """So many times, a period apart. That is in seconds, unless its `key` says otherwise."""
    if isinstance(period, str) and re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", period):
        period = float(period)
    if type(period) not in (int, float) or not 0 < period < LARGEST:
        raise InputError(note("payloads.no_period", raw=period))
    named = _PERIOD.fullmatch(plain(key))
    if named and not named[1] and _FINER_THAN_SECONDS.fullmatch(str(start)):
        raise InputError(note("payloads.period_unit", key=key))
    first, seconds = to_time(start), period * _SECONDS.get(named[1] if named else "", 1.0)
    try:
        return [(first + timedelta(seconds=n * seconds)).isoformat() for n in range(count)]
    except OverflowError:
        raise InputError(note("payloads.no_period", raw=period)) from None


def check_lengths(lists: dict[str, list[Any]]) -> int:
    """The length that these lists share. Raises InputError if they differ."""
    (name, first), *others = lists.items()
    for other, own in others:
        if len(own) != len(first):
            counts = {"count": len(first), "other_count": len(own)}
            raise InputError(note("payloads.unequal_lists", name=name, other=other, **counts))
    return len(first)


def rows_in(record: dict[str, Any]) -> list[dict[str, Any]]:
    """An object's lists as one record for each time. Empty if they are no such readings."""
    lists = {
        key: own
        for key, own in record.items()
        if isinstance(own, list) and own and not isinstance(own[0], dict)
    }
    if not lists or "columns" in lists:
        return []
    start = next((v for k, v in record.items() if k not in lists and plain(k) in _STARTS), None)
    known = TIME_NAMES if start is None else COLUMNS["time"]
    timed = [key for key in lists if plain(key) in known or plain(key).removesuffix("s") in known]
    count = len(lists[timed[0]]) if timed else max(map(len, lists.values()))
    # A list of words of another length holds labels.
    lists = {k: own for k, own in lists.items() if len(own) == count or not isinstance(own[0], str)}
    if not timed:
        if start is None or (period := period_in(record)) is None:
            return []
        lists["time"] = times_from(start, *period, count)
    rows: list[dict[str, Any]] = [{} for _ in range(check_lengths(lists))]
    for key, own in lists.items():
        is_plural = plain(key) not in TIME_NAMES and (key in timed or plain(key) == "values")
        name = key[:-1] if is_plural else key
        for row, cell in zip(rows, own, strict=True):
            for place, part in enumerate(cell if isinstance(cell, list) else [cell], 1):
                row[name if place == 1 else f"{name} {place}"] = part
    return rows
