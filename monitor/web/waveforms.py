"""What a point's page shows of its kept records."""

import threading
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec.structs import replace

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.messages import from_micros
from monitor.reports.plots import Plot, Shown, history_plots, record_plots
from monitor.store.reader import Reader
from monitor.store.tables import standing
from monitor.store.waveforms import MOST_OF_A_POINT, SOUND, UNJUDGED, Archive, Header, Kept
from monitor.text.notes import Note, sentences
from monitor.text.reasons import what_is_wrong
from monitor.text.today import Today
from monitor.vibration.bearings import Orders
from monitor.vibration.samples import INDICATORS
from monitor.vibration.traces import POINTS, Trace, Traces, traces_of

if TYPE_CHECKING:
    from monitor.vibration.analysis import Analysis

# What the page's template needs beside its view.
WORDS: dict[str, Any] = {
    "showed": sentences("faults") | {SOUND: "no fault", UNJUDGED: "not judged"},
    "indicator_units": INDICATORS,
    "what_is_wrong": what_is_wrong,
}
# One page is drawn at a time, so that no more than one record is in memory.
_DRAWING = threading.Lock()
# A record from a speed within this share of another's is fit to be compared with it.
_LIKE_SPEED = 0.15


class _Drawn(NamedTuple):
    analysis: "Analysis"
    traces: Traces


class View(NamedTuple):
    """One record, beside an earlier one that showed no fault, if one is kept."""

    kept: Kept
    header: Header
    analysis: "Analysis"
    notes: tuple[Note, ...]
    sound: "tuple[Kept, Analysis] | None"
    plots: list[Plot]


def kept_of(reader: Reader, config: Config, asset: str) -> dict[str, list[Kept]]:
    """The kept records of each point, but for those whose readings were withdrawn."""
    points = Archive(config.store).points(asset)
    rows = standing.withdrawn(reader.sql, asset) if points else []
    gone = {own.digest for row in rows for own in (row.waveforms or {}).values()}
    kept = {point: [k for k in own if k.digest not in gone] for point, own in points.items()}
    return {point: own for point, own in kept.items() if own}


def view_of(config: Config, asset: str, records: list[Kept], digest: str) -> View | None:
    """Of the record with this digest, or else of the latest that could be judged."""
    headers = {each: header for each in records if (header := each.header())}
    if not headers:
        return None
    kept = max(headers, key=lambda each: (each.digest == digest, each.showed != UNJUDGED, each))
    header, today = headers[kept], Today(config.site)
    rpm, orders = _keys(config, asset, header)

    def shown(record: Kept, drawn: _Drawn) -> Shown:
        return Shown(today.time(from_micros(record.time)), drawn.traces, drawn.analysis.rpm)

    def is_unlike(other: Kept) -> bool:
        return abs((headers[other].rpm or 0) - (header.rpm or 0)) > _LIKE_SPEED * (header.rpm or 0)

    earlier = [each for each in headers if each.showed == SOUND and each.time < kept.time]
    sound = min(earlier, key=is_unlike, default=None)
    with _DRAWING:
        now, then = _drawn(kept, rpm, orders, POINTS), sound and _drawn(sound, rpm, orders, POINTS)
        past = [shown(each, own) for each in headers if (own := _spectra(each, rpm, orders))]
    if now is None:
        return None
    plots = record_plots(shown(kept, now), shown(sound, then) if sound and then else None, orders)
    beside = (sound, then.analysis) if sound and then else None
    notes = header.notes + now.analysis.notes
    return View(kept, header, now.analysis, notes, beside, plots + history_plots(past, orders))


def _keys(config: Config, asset: str, header: Header) -> tuple[float | None, tuple[Orders, ...]]:
    """Those of today, so that a bearing that is entered late is marked in the earlier records too."""
    rpm, orders = None, [Orders(**each) for each in header.orders]
    with suppress(InputError):
        keys = config.assets.measuring_point(asset, header.point)
        rpm, orders = keys.rpm, keys.all_orders() or orders
    return rpm, tuple(orders)


def _drawn(kept: Kept, rpm: float | None, orders: tuple[Orders, ...], points: int) -> _Drawn | None:
    from monitor.vibration.analysis import Examination

    with suppress(InputError):
        if content := kept.read():
            header, samples = content
            speed = rpm if header.rpm is None else header.rpm
            examined = Examination(samples, header.rate, speed, header.unit, orders)
            return _Drawn(examined.analysis, traces_of(examined, points))
    return None


@lru_cache(maxsize=2 * MOST_OF_A_POINT)
def _spectra(kept: Kept, rpm: float | None, orders: tuple[Orders, ...]) -> _Drawn | None:
    """Only what the spectra over time need."""
    if drawn := _drawn(kept, rpm, orders, POINTS // 2):
        slim = replace(drawn.traces, waveform=Trace(), velocity=Trace(), impacts=Trace())
        return drawn._replace(traces=slim)
    return None
