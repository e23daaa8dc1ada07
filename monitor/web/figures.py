"""The charts of an asset's page."""

from bisect import bisect_left
from collections.abc import Mapping
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

import numpy as np

from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.forecast import Forecast, forecast
from monitor.fleet.messages import Event
from monitor.fleet.order import arrange
from monitor.journal.rows import JournalRow
from monitor.journal.rules.suspects import unconfirmed
from monitor.policy.cost_rate import HORIZON, cost_curves
from monitor.reports.charts import Chart
from monitor.text.figures import money, units
from monitor.text.today import Today
from monitor.units import SECONDS, YEAR
from monitor.wear.base import Array
from monitor.web.points import Point
from monitor.web.sparks import Spark, landmarks, spark_of, zones
from monitor.web.traces import Trace, traces, without

_NINE_IN_TEN = 1.645
# How a date is written on an axis of up to so many days.
_DATES = ((0.01, "%H:%M:%S"), (6, "%d %b %H:%M"), (400, "%d %b"))
_MARKS = {
    "pm": ("good", "PM"),
    "replacement": ("other", "replacement"),
    "failure": ("bad", "failure"),
    "new_normal": ("other", "new normal"),
}


class Figures(NamedTuple):
    """The chart of one signal, that of the costs, and a small drawing of each signal."""

    charted: str = ""
    level: Chart | None = None
    cost: Chart | None = None
    sparks: Mapping[str, Spark] = {}


class _Axis:
    """The messages of this life and the one before, each with its position."""

    def __init__(
        self, asset_type: AssetType, decision: Decision, today: Today, rows: list[JournalRow]
    ) -> None:
        self.zone = today.site.zone
        self.usage, self.unit = asset_type.clock == "usage", asset_type.unit
        self.scale = 1.0 if self.usage else SECONDS[self.unit]
        order = arrange(rows, self.usage)
        messages = [placed.stamp.message(placed.clock) for placed in order]
        wrong = unconfirmed(placed.stamp for placed in order)
        renewals = [
            i for i, m in enumerate(messages) if isinstance(m, Event) and m.event == "replacement"
        ]
        first = renewals[-2] if len(renewals) > 1 else 0
        self.messages = messages[first:]
        self.positions = self._positions(decision.clock)
        # For each signal, the readings that were not used. A bare value's name is empty.
        self.unused: dict[str, list[tuple[float, float]]] = {}
        for position, placed, message in zip(
            self.positions, order[first:], self.messages, strict=False
        ):
            names = wrong.get(placed.stamp.key, set())
            for name in names:
                value = (placed.stamp.values or {}).get(name, placed.stamp.value) or 0.0
                self.unused.setdefault(name, []).append((position, value))
            without(names, message)
        self.today = None if self.usage else today.now.timestamp() / self.scale

    def _positions(self, now: float) -> list[float]:
        """Counted back from now, so that a meter that was reset still gives one axis."""
        clocks = [
            m.clock or 0.0 if self.usage else (m.time.timestamp() if m.time else 0.0) / self.scale
            for m in self.messages
        ]
        steps = np.diff(clocks if self.usage else np.maximum.accumulate(clocks))
        for place in np.flatnonzero(steps < 0):
            renewed = getattr(self.messages[place], "event", None) == "replacement"
            steps[place] = clocks[place + 1] if renewed else 0.0
        # A reading that comes with a replacement belongs to the new life.
        renewals = [getattr(m, "event", None) == "replacement" for m in self.messages[:-1]]
        steps = np.maximum(steps, 1e-9 * abs(now) * np.array(renewals))
        return [float(x) for x in now - np.append(np.cumsum(steps[::-1])[::-1], 0.0)]

    def chart(self, title: str, level_unit: str | None, threshold: float | None) -> Chart:
        """With the threshold and the events."""
        chart = Chart(
            title, f"meter ({self.unit})" if self.usage else "date", level_unit or "level"
        )
        if threshold is not None:
            chart.rule("y", threshold, "limit", "threshold")
        for position, message in zip(self.positions, self.messages, strict=False):
            if isinstance(message, Event):
                chart.rule("x", position, *_MARKS[message.event])
        return chart

    def join(self, chart: Chart, points: list[tuple[float, float]]) -> None:
        """A line through the points of each life."""
        marks = zip(self.positions, self.messages, strict=False)
        renewals = [at for at, m in marks if getattr(m, "event", None) == "replacement"]
        for _, life in groupby(points, lambda point: bisect_left(renewals, point[0])):
            chart.add("line", "faint", life)

    def mark_unused(self, chart: Chart, name: str, used: list[float]) -> None:
        """One that is far off is drawn at the edge, so that it flattens nothing."""
        low, high = chart.y_range or (min(used, default=0.0), max(used, default=0.0))
        points = [(at, min(max(value, low), high)) for at, value in self.unused.get(name, ())]
        chart.add("dots", "bad", points, "not used")

    def label(self, chart: Chart, first: float, last: float) -> None:
        """A calendar gets its dates, and a line at today if that is in view."""
        if self.today is None:
            return
        if first < self.today < last:
            chart.rule("x", self.today, "faint", "today")
        days = (last - first) * self.scale / 86400
        layout = next((layout for most, layout in _DATES if days < most), "%b %Y")
        chart.x_label = lambda x: datetime.fromtimestamp(
            min(x * self.scale, 2e11), self.zone
        ).strftime(layout)


class _Band(NamedTuple):
    """The level that is forecast, with its range from 5 to 95 %."""

    positions: Array
    low: Array
    mean: Array
    high: Array

    def draw(self, chart: Chart, levels: list[float], sign: float) -> None:
        """The chart is held to the given levels, so that the band does not flatten them."""
        least, most = min(levels), max(levels)
        room, margin = 3 * (most - least), 0.08 * (most - least)
        low, mean, high = np.clip(self[1:], least - room, most + room)
        chart.band(self.positions, low, high, "forecast, 5 to 95 %")
        chart.add("line", "model", zip(self.positions, mean, strict=True))
        chart.y_range = (least - margin * (sign < 0), most + margin * (sign > 0))


def _spans_ahead(decision: Decision) -> Array:
    """Over which the level is forecast. There are none if the life is not."""
    rul = decision.rul
    if rul.p05 is None or not (rul.p50 and rul.p95) or "no_wear" in decision.flags:
        return np.zeros(0)
    near = 4 * decision.age + 20 * (decision.next_inspection_in or rul.p50)
    return np.linspace(0, min(1.1 * rul.p95, 2 * rul.p50, near), 40)


def _bands(ahead: Forecast, decision: Decision) -> dict[str, _Band]:
    """Of each signal that is a failure mode, if the asset is run as it has been lately."""
    spans = _spans_ahead(decision)
    return {
        name: _Band(
            decision.clock + spans, mean - _NINE_IN_TEN * sd, mean, mean + _NINE_IN_TEN * sd
        )
        for name, (mean, sd) in (ahead.levels(spans) if len(spans) else {}).items()
    }


def asset_figures(
    asset_type: AssetType,
    state: AssetState,
    decision: Decision,
    today: Today,
    rows: list[JournalRow],
    points: list[Point],
    chosen: str,
) -> Figures:
    """The chart is of the chosen signal, or else of the first of the `points` that has readings."""
    axis, names = _Axis(asset_type, decision, today, rows), [point.name for point in points]
    visit = state.visit_length(asset_type.visit_window, asset_type.inspect_every)
    found = traces(asset_type, names, axis.messages, axis.positions, visit)
    sparks = {point.name: spark_of(point, found[point.name]) for point in points}
    read = [point for point in points if len(found[point.name].raw)]
    if not read:
        return Figures(sparks=sparks)
    point = next((point for point in read if point.name == chosen), read[0])
    wears = bool(decision.rul.p50) and "no_wear" not in decision.flags
    ahead = forecast(asset_type, [(state, decision.age)]) if wears else None
    by_hand = point.wall is not None and asset_type.wear.goes_by_hand(point.name)
    band = _bands(ahead, decision).get(point.name) if ahead and not by_hand else None
    is_cause = wears and point.name == decision.cause
    title = f"{point.name}, the cause" if is_cause else point.name
    title = title or ("Readings and forecast" if asset_type.wear.has_modes else "Readings")
    chart = _level_chart(axis, title, point, found[point.name], band)
    last = band.positions[-1] if band else decision.clock
    if by_hand:
        last = max(last, _project_wall(chart, axis, point, found[point.name]))
    axis.label(chart, found[point.name].positions[0], last)
    priced = asset_type.costs.known
    cost = _cost_chart(asset_type, ahead, decision, today) if ahead and priced else None
    return Figures(point.name, chart, cost, sparks)


def _level_chart(axis: _Axis, title: str, point: Point, trace: Trace, band: _Band | None) -> Chart:
    signal, seen = point.signal, [*trace.raw, *trace.levels]
    chart = axis.chart(title, signal.level_unit, signal.threshold)
    for name, start, end in zones(point):
        chart.zone(start, end, name, name)
    if signal.threshold is None and signal.worn is not None:
        chart.rule("y", signal.worn, "limit", "usual level at a failure")
        seen.append(signal.worn)
    if point.usual is not None:
        chart.rule("y", point.usual, "usual", "usual level")
        seen.append(point.usual)
    levels = list(zip(trace.positions, trace.levels, strict=True))
    if trace.corrected is not None:
        chart.add("dots", "faint", zip(trace.positions, trace.raw, strict=True), "as read")
    axis.join(chart, levels)
    corrected = "reading" if trace.corrected is None else "corrected for the conditions"
    chart.add("dots", "data", levels, corrected)
    seen += landmarks(point, seen)
    if band:
        band.draw(chart, [*seen, band.mean[0]], signal.sign)
    elif point.borders:
        chart.y_range = min(seen), max(seen)
    axis.mark_unused(chart, point.name, seen)
    if point.trouble:
        chart.note = f"Its sensor is {point.trouble}, so its present level is not measured."
    return chart


def _project_wall(chart: Chart, axis: _Axis, point: Point, trace: Trace) -> float:
    """A straight line at the greater rate, for no longer than its past. Returns where it ends."""
    assert point.wall is not None
    wall, year, start = point.wall, YEAR / axis.scale, float(trace.positions[-1])
    years = min(wall.remaining_life, (start - trace.positions[0]) / year)
    end = start + years * year, wall.latest - years * max(wall.long_term, wall.short_term, 0.0)
    chart.add("line", "model", [(start, wall.latest), end], "at the greater rate")
    return float(end[0])


def _cost_chart(asset_type: AssetType, ahead: Forecast, decision: Decision, today: Today) -> Chart:
    unit, costs = "day" if decision.unit == "d" else decision.unit, asset_type.costs
    now = ahead.situation(np.zeros(1))
    life = now.life_as_costed
    curves, times = cost_curves(costs, life, now.age, now.spent), life.times
    ends = life.quantile(HORIZON)
    whens, rates = life.lowest(curves, ends)
    chart = Chart(
        "Cost rate, by when it is replaced",
        f"{units(unit)} after its last reading",
        f"{today.site.currency or 'cost'} per {unit}",
    )
    minima = []
    for branch, (role, name) in enumerate(
        [("model", "without PM"), ("other", "with a PM now")][: len(curves)]
    ):
        start = (now.spent[branch] + costs.renewal) / now.age[branch] if now.age[branch] else np.inf
        early = np.linspace(0, times[branch, 0], 12)[1:-1]
        flat = zip(
            early, (now.spent[branch] + costs.renewal) / (now.age[branch] + early), strict=True
        )
        kept = times[branch] <= ends[branch]
        minima.append((whens[branch], rates[branch]))
        chart.add(
            "line",
            role,
            [(0, start), *flat, *zip(times[branch, kept], curves[branch, kept], strict=True)],
            f"{name}: lowest {money(rates[branch], today.site.currency)}",
        )
        chart.add("dots", role, minima[-1:])
    least = min(rate for _, rate in minima)
    chart.y_range = (0.8 * least, max(2 * least, 1.2 * max(rate for _, rate in minima)))
    chart.x_range = (
        0.0,
        float(min(ends.max(), max(2 * max(when for when, _ in minima), decision.rul.p50 or 0.0))),
    )
    if asset_type.policy.rule == "look-ahead":
        chart.note = "These curves count no later inspection or PM. The advice does."
    return chart
