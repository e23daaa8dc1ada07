"""Writes messages in the tidy form, which the reader gives back unchanged."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

from monitor.fleet.messages import Event, Reading
from monitor.inputs.files.tables import as_text
from monitor.inputs.values.times import iso


def write_tidy(
    messages: Iterable[Reading | Event], file: TextIO, extras: Sequence[str] = ()
) -> None:
    """`extras` are further columns, from `clock` and `id`."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["asset", "time", "value", "event", *extras])
    for message in messages:
        meter = _number(message.clock)
        time = iso(message.time) if message.time else "" if "clock" in extras else meter
        what = [_number(message.value), ""] if isinstance(message, Reading) else ["", message.event]
        more = {"clock": meter, "id": as_text(message.id or "")}
        writer.writerow([as_text(message.asset), time, *what, *(more[name] for name in extras)])


def _number(number: float | None) -> str:
    return "" if number is None else repr(number).removesuffix(".0")
