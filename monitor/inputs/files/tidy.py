"""Writes messages in the tidy form, which the reader gives back unchanged."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

from monitor.fleet.messages import THRESHOLD_SUFFIX, Event, Reading
from monitor.inputs.values.cells import as_text
from monitor.inputs.values.times import iso


def write_tidy(
    messages: Iterable[Reading | Event],
    file: TextIO,
    extras: Sequence[str] = (),
    names: Sequence[str | None] | None = None,
) -> None:
    """Writes the messages as CSV. `extras` are further columns, from `clock`, `id`, `cost`, `note` and `by`.

    `names` are those of the signals, conditions and thresholds, with None for the plain value.
    Given them, the messages stream through.
    """
    if names is None:
        messages = list(messages)
        names = _names(messages)
    limits = [name for name in names if name and name.endswith(THRESHOLD_SUFFIX)]
    names = [name for name in names if name not in limits]
    titles = [f"value{own}" if own == THRESHOLD_SUFFIX else own for own in limits]
    titles = ["threshold"] if len(names) == len(limits) == 1 else titles
    writer = csv.writer(file, lineterminator="\n")
    header = ["asset", "time", *(name or "value" for name in names), "event", *titles, *extras]
    writer.writerow(map(as_text, header))
    for message in messages:
        meter = _number(message.clock)
        time = iso(message.time) if message.time else "" if "clock" in extras else meter
        more = {"clock": meter, "id": as_text(message.id or ""), "cost": "", "note": "", "by": ""}
        if isinstance(message, Reading):
            values = message.values or {}
            what = [*(_number(values.get(n) if n else message.value) for n in names), ""]
            what += [_number(values.get(name)) for name in limits]
        else:
            what = [*[""] * len(names), message.event, *[""] * len(limits)]
            more["cost"] = _number(message.cost)
            more |= {"note": as_text(message.note or ""), "by": as_text(message.by or "")}
        writer.writerow([as_text(message.asset), time, *what, *(more[name] for name in extras)])


def _names(messages: Iterable[Reading | Event]) -> list[str | None]:
    readings = [message for message in messages if isinstance(message, Reading)]
    named = dict.fromkeys(name for reading in readings for name in reading.values or ())
    plain = not named or any(reading.value is not None for reading in readings)
    return [*[None] * plain, *named]


def _number(number: float | None) -> str:
    return "" if number is None else repr(number).removesuffix(".0")
