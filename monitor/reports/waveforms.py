"""The result of `monitor analyse`: what each record shows, and pictures of the telling ones."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from monitor.reports.figures import number
from monitor.reports.plots import MOST_STACKED, Plot, Shown, history_plots, record_plots
from monitor.reports.report import Report, Table
from monitor.text.notes import note
from monitor.vibration.analysis import Analysis
from monitor.vibration.bearings import Orders
from monitor.vibration.samples import INDICATORS
from monitor.vibration.traces import POINTS, Traces

_MOST_DRAWN = 6
_RANKS = {None: 0, "possible": 1, "likely": 2, "clear": 3}


@dataclass(frozen=True)
class Analysed:
    """The analysis of the record at `place` in a file. It holds no samples, so that many can be kept."""

    path: Path
    place: int
    channel: str
    time: datetime | None
    rate: float
    seconds: float
    analysis: Analysis
    notes: list[str]

    @property
    def name(self) -> str:
        """The file and the channel."""
        return f"{self.path.name} {self.channel}".rstrip()

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "file": str(self.path),
            "channel": self.channel or None,
            "time": self.time,
            "rate": self.rate,
            "seconds": self.seconds,
            "rpm": self.analysis.rpm,
            "indicators": self.analysis.indicators,
            "diagnosis": self.analysis.diagnosis.as_dict(),
            "notes": self.notes,
        }


def waveform_report(records: Sequence[Analysed]) -> Report:
    """The diagnosis of each point, and a row for each record."""
    summary = []
    for series in _series(records):
        shown = _telling(series)
        summary.append(f"{shown.name}: {_verdict(shown)}. {shown.analysis.diagnosis.evidence}")
    names = list(records[0].analysis.indicators)
    units = [INDICATORS[name] for name in names]
    if len(records) == 1:
        found = records[0].analysis
        rows = [[n, number(found.indicators[n], 3), u] for n, u in zip(names, units, strict=True)]
        table = Table(
            "Indicators", ["name", "value", "unit"], [["speed", number(found.rpm), "rpm"], *rows]
        )
    else:
        rows = [
            [
                *(label, _verdict(each), number(each.analysis.rpm)),
                *(number(value, 3) for value in each.analysis.indicators.values()),
            ]
            for each, label in zip(records, _labels(records), strict=True)
        ]
        said = "Each record is judged alone. Velocity, 1x and 2x are in mm/s, and the other levels in g."
        table = Table("Records", ["record", "diagnosis", "rpm", *names], rows, said)
    return Report("Vibration", summary, [table], _warnings(records))


def waveform_plots(
    records: Sequence[Analysed],
    bearings: Sequence[Orders],
    traces: Callable[[Analysed, int], Traces],
) -> dict[str, list[Plot]]:
    """Those of the worst few points, by heading. `traces` draws a record with so many points."""

    def shown(record: Analysed, points: int = POINTS) -> Shown:
        return Shown(record.name, traces(record, points), record.analysis.rpm)

    plots = {}
    every = _series(records)
    labels = _labels([_telling(series) for series in every])
    for series, label in zip(every[:_MOST_DRAWN], labels, strict=False):
        now = _telling(series)
        healthy = next((each for each in series if each is not now and _is_healthy(each)), None)
        own = record_plots(shown(now), shown(healthy) if healthy else None, bearings)
        if (count := min(len(series), MOST_STACKED)) > 1:
            spread = [series[round(n * (len(series) - 1) / (count - 1))] for n in range(count)]
            own += history_plots([shown(each, POINTS // 2) for each in spread], bearings)
        plots[f"{label}: {_verdict(now)}"] = own
    return plots


def _labels(records: Sequence[Analysed]) -> list[str]:
    """With their folders, if the names alone do not tell them apart."""
    names = [each.name for each in records]
    if len(set(names)) == len(names):
        return names
    return [str(each.path.parent / each.name) for each in records]


def _verdict(record: Analysed) -> str:
    said = record.analysis.diagnosis
    if said.fault is None:
        return "no fault found" if _is_healthy(record) else "not judged"
    return f"{note(f'faults.{said.fault}')} ({said.confidence})"


def _is_healthy(record: Analysed) -> bool:
    return record.analysis.diagnosis.fault is None and bool(record.analysis.summary.faults)


def _telling(series: list[Analysed]) -> Analysed:
    """The latest record that could be judged."""
    judged = (
        each for each in reversed(series) if each.analysis.diagnosis.fault or _is_healthy(each)
    )
    return next(judged, series[-1])


def _series(records: Sequence[Analysed]) -> list[list[Analysed]]:
    """The records of each point, oldest first, with the worst point first.

    A point's files are in one folder, and their names differ only in a last number or date. Files
    that are like no other are taken for one point, in the order in which they were given.
    """

    def key(record: Analysed) -> tuple[Path, str, str]:
        stem = re.sub(r"(?<![a-zA-Z])\d[-\d_.T: ]*$|\d{3,}$", "", record.path.stem)
        return record.path.parent, stem, record.channel

    alike, points = defaultdict(list), defaultdict(list)
    for record in records:
        alike[key(record)].append(record)
    for record in records:
        points[key(record) if len(alike[key(record)]) > 1 else record.channel].append(record)
    for series in points.values():
        if all(each.time for each in series):
            series.sort(key=lambda each: _in_utc(each.time))
    return sorted(points.values(), key=lambda s: -_RANKS[_telling(s).analysis.diagnosis.confidence])


def _in_utc(time: Any) -> Any:
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _warnings(records: Sequence[Analysed]) -> list[str]:
    """Each note once, with the records that it is about."""
    about = defaultdict(list)
    for record in records:
        for said in record.notes:
            if len(records) > 1 or said not in record.analysis.diagnosis.evidence:
                about[said].append(record.name)
    warnings = []
    for said, names in about.items():
        some = note("values.and_more", first=names[:3], more=len(names) - 3)
        named = some if len(names) > 3 else ", ".join(names)
        warnings.append(said if len(names) == len(records) else f"{named}: {said}")
    return warnings
