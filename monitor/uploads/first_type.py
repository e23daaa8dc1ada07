"""The keys that a plant's only type takes from its first readings."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from statistics import median

from monitor.config.layers import Table
from monitor.fleet.messages import Reading
from monitor.inputs.files.layout import Layout
from monitor.inputs.files.reading import tables
from monitor.inputs.files.reading.units import is_plain_unit
from monitor.journal.parts import Messages
from monitor.units import DAY, SECONDS

# Readings that come more often than this are a sensor's, and are condensed.
_STREAM_SECONDS, _READINGS_LOOKED_AT = 3600.0, 1000
# Assets are on one route if their usual gaps differ by no more than this factor.
_ALIKE = 1.5


def sensing_keys(layouts: dict[Path, Layout], has_waveforms: bool) -> Table:
    """Its signals with their units, its conditions and its clock."""
    units: dict[str, str] = {}
    keys: Table = {"waveforms": {"*": {}}} if has_waveforms else {}
    for path, layout in layouts.items():
        by_point, names = (
            bool(layout.of("signal_name")),
            {at: n for n, at in layout.named("signal")},
        )
        for column in (own for own in layout.columns if own.role in ("value", "signal")):
            title = names[column.index] if column.role == "signal" else ""
            name = "/".join(filter(None, ["*" * by_point, title]))
            units.setdefault(name, column.unit if is_plain_unit(column.unit) else "")
        if conditions := [name for name, _ in layout.named("condition")] + layout.row_conditions:
            keys["conditions"] = conditions
        if layout.measured and next(iter(tables.Table(path, layout))).time is None:
            keys |= {"clock": "usage", "unit": "h"}
    if set(units) <= {""} and "conditions" not in keys:
        return keys | ({"level_unit": units[""]} if units.get("") and not has_waveforms else {})
    signals = {
        name or "value": {"level_unit": unit} if unit else {} for name, unit in units.items()
    }
    return keys | {"signals": signals}


def pace_keys(pasts: Iterable[Messages], unit: str) -> Table:
    """Those of a stream, or the interval of a route. Where the assets differ, each goes by its own."""
    gaps, longest = [], 0.0
    for past in pasts:
        if own := _gaps(past[-_READINGS_LOOKED_AT:]):
            gaps.append(median(own))
            first, last = past[0].time, past[-1].time
            longest = max(longest, (last - first).total_seconds() if first and last else 0.0)
    if not gaps:
        return {}
    if (usual := median(gaps)) < _STREAM_SECONDS:
        every = DAY if longest >= 20 * DAY else DAY / 4
        return {"readings": "stream", "inspect_every": every / SECONDS[unit]}
    agree = sum(usual / _ALIKE <= gap <= usual * _ALIKE for gap in gaps) >= 0.9 * len(gaps)
    return {"inspect_every": float(f"{usual / SECONDS[unit]:.2g}")} if agree else {}


def _gaps(past: Messages) -> list[float]:
    """The seconds between two readings of one signal. A route's points are read minutes apart."""
    times = defaultdict[str, list[float]](list)
    for message in past:
        if isinstance(message, Reading) and message.time:
            for name in message.values or [""]:
                times[name].append(message.time.timestamp())
    return [b - a for own in times.values() for a, b in pairwise(own) if b > a]
