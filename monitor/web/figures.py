"""The charts of an asset's page, and the small ones in the fleet's table."""

from bisect import bisect_left
from datetime import datetime
from itertools import groupby, takewhile
from typing import NamedTuple

import numpy as np

from monitor.fleet.advisor import Advisor
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.machines.advisor import MachineAdvisor
from monitor.fleet.messages import Event, Reading
from monitor.fleet.order import arrange
from monitor.journal.rows import JournalRow
from monitor.journal.rules.suspects import unconfirmed
from monitor.policy.cost_rate import HORIZON, cost_curves
from monitor.reports.charts import Chart
from monitor.reports.today import Today
from monitor.text.figures import money, units
from monitor.units import SECONDS
from monitor.wear.base import Array
from monitor.wear.process import Process
from monitor.web.traces import Trace, latest_point, most_telling_first, silent_signals, traces

_NINE_IN_TEN = 1.645
_SIGNALS_CHARTED, _SPARK_POINTS = 5, 50
# How a date is written on an axis of up to so many days.
_DATES = ((0.01, "%H:%M:%S"), (6, "%d %b %H:%M"), (400, "%d %b"))
_MARKS = {
    "pm": ("good", "PM"),
    "replacement": ("other", "replacement"),
    "failure": ("bad", "failure"),
}


class Spark(NamedTuple):
    """Points in a box of 100 by 28, and the height of the threshold."""

    points: str = ""
    limit: float | None = None
    raw: str = ""


def _spark(trace: Trace, threshold: float | None, end: float | None, with_raw: bool) -> Spark:
    """`end` is where lives end, which the box must hold."""
    if len(trace.raw) < 2:
        return Spark()
    lines = [trace.levels[-_SPARK_POINTS:]]
    lines += [trace.raw[-_SPARK_POINTS:]] if with_raw and trace.corrected is not None else []
    shown = np.concatenate([*lines, [] if end is None else [end]])
    low, span = float(shown.min()), float(np.ptp(shown)) or 1.0

    def points(line: Array) -> str:
        spots = zip(
            np.linspace(1, 99, len(line)).tolist(),
            (26 - 24 * (line - low) / span).tolist(),
            strict=True,
        )
        return " ".join(f"{x:.0f},{y:.1f}" for x, y in spots)

    limit = None if threshold is None else round(26 - 24 * (threshold - low) / span, 1)
    return Spark(points(lines[0]), limit, "".join(map(points, lines[1:])))


def sparkline(rows: list[JournalRow], asset_type: AssetType | None, decision: Decision) -> Spark:
    """Of this life's latest levels. With several signals, those of the most telling one."""
    life = list(takewhile(lambda row: row.kind != "replacement", rows))[::-1]
    if asset_type and asset_type.signals:
        name = most_telling_first(asset_type, decision)[0]
        messages, threshold = (
            [row.message(None) for row in life],
            asset_type.signals[name].threshold,
        )
        [trace] = traces(asset_type, [name], messages, range(len(life)), len(life)).values()
        return _spark(trace, threshold, threshold, with_raw=False)
    wrong = unconfirmed(life)
    values = [row.value for row in life if row.value is not None and row.key not in wrong]
    if asset_type is None:
        return _spark(Trace(np.arange(len(values)), np.array(values), None), None, None, False)
    values = list(filter(asset_type.is_possible, values))
    trace = Trace(np.arange(len(values)), np.array(values), None)
    return _spark(trace, asset_type.threshold, asset_type.failure_level, with_raw=False)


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
            for name in wrong.get(placed.stamp.key, ()):
                assert isinstance(message, Reading)
                value = (message.values or {}).get(name, message.value) or 0.0
                self.unused.setdefault(name, []).append((position, value))
                message.value = None
                message.values = {n: v for n, v in (message.values or {}).items() if n != name}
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


def _band(
    wear: Process, sign: float, belief: Array, age: float, steps: Array, positions: Array
) -> _Band:
    """`steps` are on the clock by which it wears, from the `age` of the belief."""
    forecast = wear.update(np.tile(belief, len(steps)), age + 0 * steps, steps, 0 * steps)
    mean, spread = -sign * forecast.innovation, _NINE_IN_TEN * np.sqrt(forecast.variance)
    return _Band(positions, mean - spread, mean, mean + spread)


def _machine_bands(
    asset_type: AssetType, state: AssetState, decision: Decision
) -> dict[str, _Band]:
    """Of each signal that is a way to fail, if it is run as it has been lately."""
    spans, bands = _spans_ahead(decision), {}
    advisor = MachineAdvisor(decision.type, asset_type)
    parts = advisor.process.parts(advisor.belief(latest_point(state, decision)))
    for (name, way), (wear, part) in zip(asset_type.ways_to_fail().items(), parts, strict=False):
        if len(spans) and part.ready.item() and isinstance(wear, Process):
            steps, positions = spans * part.speed, decision.clock + spans
            bands[name] = _band(wear, way.sign, part.belief, part.clock.item(), steps, positions)
    return bands


def signal_figures(
    asset_type: AssetType,
    state: AssetState,
    decision: Decision,
    today: Today,
    rows: list[JournalRow],
    chosen: str,
) -> tuple[list[Chart], dict[str, Spark]]:
    """Charts of the chosen signal and the most telling ones, and a small drawing of every one."""
    axis, names = _Axis(asset_type, decision, today, rows), most_telling_first(asset_type, decision)
    bands = _machine_bands(asset_type, state, decision)
    silent = silent_signals(asset_type, state, decision)
    visit = state.visit_length(asset_type.visit_window, asset_type.inspect_every)
    found, charts = traces(asset_type, names, axis.messages, axis.positions, visit), []
    charted = [name for name in dict.fromkeys([chosen, *names]) if name in found]
    for name in [name for name in charted if len(found[name].raw)][:_SIGNALS_CHARTED]:
        trace, signal = found[name], asset_type.signals[name]
        title = f"{name}, the cause" if name == decision.cause else name
        chart = axis.chart(title, signal.level_unit, signal.threshold)
        if signal.threshold is None and signal.worn is not None:
            chart.rule("y", signal.worn, "limit", "usual level at a failure")
        levels = list(zip(trace.positions, trace.levels, strict=True))
        if trace.corrected is not None:
            chart.add("dots", "faint", zip(trace.positions, trace.raw, strict=True), "as read")
        axis.join(chart, levels)
        corrected = "reading" if trace.corrected is None else "corrected for the conditions"
        chart.add("dots", "data", levels, corrected)
        if band := bands.get(name):
            ends = [band.mean[0], *([] if signal.threshold is None else [signal.threshold])]
            shown = [*trace.raw, *trace.levels, *ends]
            band.draw(chart, shown, asset_type.ways_to_fail()[name].sign)
        limit = [] if signal.threshold is None else [signal.threshold]
        axis.mark_unused(chart, name, [*trace.raw, *limit])
        if name in silent:
            chart.note = f"Its sensor is {silent[name]}, so its present level is not measured."
        axis.label(chart, trace.positions[0], band.positions[-1] if band else decision.clock)
        charts.append(chart)
    limits = {name: asset_type.signals[name].threshold for name in names}
    return charts, {name: _spark(found[name], limits[name], limits[name], True) for name in names}


def level_chart(
    asset_type: AssetType,
    state: AssetState,
    decision: Decision,
    today: Today,
    rows: list[JournalRow],
) -> Chart:
    axis = _Axis(asset_type, decision, today, rows)
    chart = axis.chart("Readings and forecast", asset_type.level_unit, asset_type.threshold)
    readings = [
        (position, m.value)
        for position, m in zip(axis.positions, axis.messages, strict=False)
        if isinstance(m, Reading) and m.value is not None and asset_type.is_possible(m.value)
    ]
    axis.join(chart, readings)
    chart.add("dots", "data", readings, "reading")
    spans = _spans_ahead(decision)
    if len(spans):
        belief, age = np.frombuffer(state.belief)[:, None], state.belief_age
        steps, positions = decision.age - age + spans, decision.clock + spans
        band = _band(asset_type.process(), asset_type.sign, belief, age, steps, positions)
        limit = asset_type.failure_level
        levels = [limit, decision.level or limit, *(value for _, value in readings)]
        band.draw(chart, levels, asset_type.sign)
    axis.mark_unused(chart, "", [asset_type.failure_level, *(value for _, value in readings)])
    if readings:
        axis.label(chart, readings[0][0], decision.clock + spans.max(initial=0.0))
    return chart


def cost_chart(
    asset_type: AssetType, state: AssetState, decision: Decision, today: Today
) -> Chart | None:
    unit, costs = "day" if decision.unit == "d" else decision.unit, asset_type.costs
    if not costs.known or not decision.rul.p50 or "no_wear" in decision.flags:
        return None
    advisor = (MachineAdvisor if asset_type.signals else Advisor)(decision.type, asset_type)
    points = latest_point(state, decision)
    now = advisor.situation(points, advisor.belief(points), np.zeros(1))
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
        float(min(ends.max(), max(2 * max(when for when, _ in minima), decision.rul.p50))),
    )
    if asset_type.policy.rule == "look-ahead":
        chart.note = "These curves count no later inspection or PM. The advice does."
    return chart
