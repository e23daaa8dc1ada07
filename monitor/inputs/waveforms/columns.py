"""Finds the channels, the rate and the speed among a file's named columns and single values."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.fleet.messages import from_unix
from monitor.inputs.waveforms.record import Record, Stated, check_channels, record_of
from monitor.text.notes import Note, note
from monitor.vibration.samples import LEAST_RATE, unit_in
from monitor.wear.base import Array

_BRACKETED = re.compile(r"[(\[]([^()\[\]]{1,20})[)\]]\s*$")
_TIME = re.compile(
    r"(?:^|[^a-z])(?:time(?:stamp)?|date(?:time)?|zeit|temps|tiempo|seconds|secs?)|^t\b|^t_"
)
_SPEED = re.compile(r"(?<!\d)(?<!\d[ _])rpm|r/min|1/min")
_NO_VIBRATION = re.compile(r"^temp(?:erature)?(?:$|[^a-z])|tach|trigger|^label")
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "milliseconds": 1e-3}
_SECONDS |= {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "micros": 1e-6, "microseconds": 1e-6, "ns": 1e-9}
_HERTZ = {"khz": 1e3, "ks/s": 1e3, "ksps": 1e3}
# What a single value may be called, with the surest first. Some files call the shaft's speed `rate`.
_RATES = (r"sampl(?:e|ing)(?:rate|freq(?:uency)?)|fs|sr|odr", r"(?:data)?rate")
_INTERVAL = r"dt|delta[tx]|(?:sampl(?:e|ing)|t)(?:interval|period)"
# Unix time from 2001 on.
_UNIX = 1e9


class Column(NamedTuple):
    """Numbers under a name, with their unit if the file gives one apart from the name."""

    name: str
    values: Array
    unit: str | None = None


class _Clock(NamedTuple):
    rate: float | None = None
    start: datetime | None = None
    notes: tuple[Note, ...] = ()


def records_of(columns: list[Column], facts: Mapping[str, Any], stated: Stated) -> list[Record]:
    """A record for each column of vibration. `facts` are single values by name, like `fs`."""
    check_channels(len(columns))
    with np.errstate(all="ignore"):
        speeds = [column for column in columns if _SPEED.search(column.name.lower())]
        rest = [column for column in columns if not _SPEED.search(column.name.lower())]
        rising = [column for column in rest if len(rest) > 1 and _is_clock(column)]
        waves = [column for column in rest if not any(column is clock for clock in rising)]
        kept = _of_vibration(waves)
        left_out = [column.name for column in waves if not any(column is own for own in kept)]
        notes = (note("waveforms.left_out", names=left_out),) * bool(left_out)
        rpm = float(np.median(speeds[0].values)) if speeds else _fact(facts, r".*rpm")[0]
        records, rate = [], _rate_in(facts)
        clocks = {
            count: _clock([c for c in rising if len(c.values) == count], stated.rate or rate)
            for count in {len(column.values) for column in kept}
        }
    for column in kept:
        clock = clocks[len(column.values)]
        unit = _unit_of(column) or next((v for k, v in facts.items() if _is_unit(k, v)), None)
        more: dict[str, Any] = {"time": clock.start, "channel": column.name * (len(kept) > 1)}
        own = clock.rate or rate
        records.append(
            record_of(column.values, stated, own, unit, rpm, notes + clock.notes, **more)
        )
    return records


def _is_unit(name: str, value: Any) -> bool:
    return isinstance(value, str) and name.lower().rpartition(".")[2].strip() in ("unit", "units")


def _unit_of(column: Column) -> str | None:
    """As in "x (g)", "x_g" or "x in mm/s". A bracket may also hold what is no unit of vibration."""
    if column.unit:
        return column.unit
    if bracketed := _BRACKETED.search(column.name):
        return bracketed[1] if bracketed[1].lower() not in ("x", "y", "z") else None
    name = re.sub(r"(?<![a-z])(mm|m|in)_?p?s(2?)$", r"\1/s\2", column.name.lower())
    return unit_in(re.split(r"[ _]", name)[-1])


def _of_vibration(columns: list[Column]) -> list[Column]:
    """Without those in another unit, if any are left then."""
    named = [column for column in columns if not _NO_VIBRATION.search(column.name.lower())]
    kept = [column for column in named if unit_in(_unit_of(column) or "g")] or named
    if not kept:
        raise InputError(note("waveforms.no_channel"))
    return kept


def _is_clock(column: Column) -> bool:
    """Whether it tells the time or counts the samples. No vibration rises from start to end."""
    values = column.values
    falls = int(np.count_nonzero(~(values[1:] >= values[:-1])))
    if _TIME.search(column.name.lower()):
        return falls < len(values) / 10
    # A channel that has a name may be flat because its sensor is dead.
    return falls <= len(values) // 500 and (values[-1] > values[0] or column.name.isdigit())


def _clock(columns: list[Column], known: float | None) -> _Clock:
    """The rate by the column of times, if there is one. Uneven times pass only beside a `known` rate."""
    for column in sorted(columns, key=lambda column: not _TIME.search(column.name.lower())):
        times = column.values.astype(float)
        span = times[-1] - times[0]
        words = re.findall(r"[^\W\d_]+", f"{column.name} {column.unit or ''}".lower())
        unit = next((_SECONDS[word] for word in reversed(words) if word in _SECONDS), None)
        is_unix = _UNIX < times[0] < 1e19
        if is_unix:
            unit = 1e-3 ** sum(times[0] >= limit for limit in (1e11, 1e14, 1e17))
        rate = float((len(times) - 1) / (span * (unit or 1))) if span > 0 else 0.0
        flaw = _unevenness(times, column.name) if span > 0 else None
        if flaw and not known:
            raise InputError(flaw)
        start = from_unix(float(times[0])) if is_unix else None
        if flaw:
            return _Clock(None, start, (flaw,))
        if rate >= LEAST_RATE:
            return _Clock(float(f"{rate:.9g}"), start)
    return _Clock()


def _unevenness(times: Array, name: str) -> Note | None:
    steps = np.diff(times)
    usual, mean = np.median(steps), steps.mean()
    odd = ~(np.abs(steps - usual) <= 0.4 * usual)
    if odd.mean() < 0.02 and usual > 0:
        place = int(odd.argmax()) if odd.any() else None
    else:
        # The times are rounded coarsely, so they need only keep to a straight line.
        grain = np.quantile(steps[steps > 0], 0.9) if (steps > 0).any() else 0
        off = np.abs(times - times[0] - mean * np.arange(len(times)))
        place = None if off.max() <= 1.01 * max(mean, grain) else int(np.abs(steps - mean).argmax())
    return None if place is None else note("waveforms.uneven", name=name, place=place + 1)


def _fact(facts: Mapping[str, Any], pattern: str) -> tuple[float | None, list[str]]:
    """The first number whose name fits, and the words of that name, among which its unit may be."""
    for name, value in facts.items():
        words = re.findall(r"[^\W\d_]+(?:/s)?", name.lower().rpartition(".")[2])
        bare = "".join(w for w in words if w not in (*_SECONDS, *_HERTZ, "hz", "s/s", "sps"))
        if isinstance(value, float) and re.fullmatch(pattern, bare):
            return value, words
    return None, []


def _rate_in(facts: Mapping[str, Any]) -> float | None:
    interval, words = _fact(facts, _INTERVAL)
    by_interval = 1 / interval / _SECONDS.get(words[-1], 1) if interval else None
    sure, unsure = (
        rate and rate * _HERTZ.get(words[-1], 1)
        for rate, words in (_fact(facts, p) for p in _RATES)
    )
    return sure or by_interval or unsure
