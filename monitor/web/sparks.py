"""The small drawings of a signal's latest readings, in the fleet's table and on an asset's page."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from monitor.fleet.asset_type import AssetType
from monitor.journal.rows import JournalRow
from monitor.journal.rules.suspects import unconfirmed
from monitor.wear.base import Array
from monitor.web.points import Point
from monitor.web.traces import Trace, traces, without

_READINGS, _HEIGHT, _MARGIN = 50, 28, 2
# So much of the last zone is in view, as a share of all the rest.
_OF_THE_LAST_ZONE = 0.15


class Spark(NamedTuple):
    """Points in a box of 100 by 28, the height of the threshold, and each zone's top and height."""

    points: str = ""
    limit: float | None = None
    raw: str = ""
    zones: tuple[tuple[str, float, float], ...] = ()


def landmarks(point: Point, levels: list[float]) -> list[float]:
    """What any drawing of these levels must hold too: where lives end, and some of each zone."""
    signal, borders = point.signal, [*point.borders.values()]
    marks = borders + ([signal.failure_level] if signal.can_fail else [])
    if borders:
        room = _OF_THE_LAST_ZONE * (np.ptp([*levels, *marks]) or abs(borders[-1]))
        marks.append(borders[-1] - room if signal.falls else borders[-1] + room)
    return marks


def zones(point: Point) -> list[tuple[str, float, float]]:
    """Each with its name, its border and its far end. The last has none."""
    ends = [*point.borders.values(), -np.inf if point.signal.falls else np.inf]
    return list(zip(point.borders, ends, ends[1:], strict=False))


def spark_of(point: Point, trace: Trace, with_raw: bool = True) -> Spark:
    """Empty before the second reading."""
    if len(trace.raw) < 2:
        return Spark()
    lines = [trace.levels[-_READINGS:]]
    lines += [trace.raw[-_READINGS:]] if with_raw and trace.corrected is not None else []
    if point.shown is not None and point.shown == point.value != trace.raw[-1]:
        # The reading that has raised its health may be too new for the forecast to trust.
        lines[0] = np.append(lines[0], point.shown)
    shown = np.concatenate(lines).tolist()
    shown += landmarks(point, shown)
    low, span, threshold = min(shown), float(np.ptp(shown)) or 1.0, point.signal.threshold

    def height(level: float) -> float:
        at = _HEIGHT - _MARGIN - (_HEIGHT - 2 * _MARGIN) * (level - low) / span
        return round(min(max(at, 0.0), _HEIGHT), 1)

    def drawn(line: Array) -> str:
        spots = zip(np.linspace(1, 99, len(line)).tolist(), line.tolist(), strict=True)
        return " ".join(f"{x:.0f},{height(level)}" for x, level in spots)

    bands = [(name, height(start), height(end)) for name, start, end in zones(point)]
    return Spark(
        drawn(lines[0]),
        None if threshold is None else height(threshold),
        "".join(map(drawn, lines[1:])),
        tuple((name, min(a, b), round(abs(a - b), 1)) for name, a, b in bands),
    )


def sparkline(rows: list[JournalRow], keys: AssetType, point: Point) -> Spark:
    """Of this life's latest levels. `rows` are the newest first."""
    life = list(takewhile(lambda row: row.kind != "replacement", rows))[::-1]
    wrong = unconfirmed(life)
    messages = [without(wrong.get(row.key, set()), row.message(None)) for row in life]
    found = traces(keys, [point.name], messages, range(len(life)), len(life))
    return spark_of(point, found[point.name], with_raw=False)
