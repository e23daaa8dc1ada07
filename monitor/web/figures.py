"""The charts of an asset's page, and the small ones in the fleet's table."""

from datetime import UTC, datetime

import numpy as np

from monitor.fleet.advisor import Advisor
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.messages import Event, Message, Reading
from monitor.fleet.order import arrange
from monitor.journal.rows import JournalRow
from monitor.policy.cost_rate import HORIZON, cost_curves
from monitor.reports.charts import Chart
from monitor.reports.figures import number

_NINE_IN_TEN = 1.645
_MARKS = {
    "pm": ("good", "PM"),
    "replacement": ("other", "replacement"),
    "failure": ("bad", "failure"),
}


def sparkline(rows: list[JournalRow], asset_type: AssetType | None) -> tuple[str, float | None]:
    """The points of this life's latest levels in a box of 100 by 28, and the height of the threshold."""
    levels, threshold = [], asset_type.threshold if asset_type else None
    for row in rows:
        if row.kind == "replacement":
            break
        if row.value is not None and (asset_type is None or asset_type.is_possible(row.value)):
            levels.append(row.value)
    values = np.array(levels[::-1], float)
    if len(values) < 2:
        return "", None
    shown = np.append(values, asset_type.failure_level if asset_type else values[0])
    heights = 26 - 24 * (shown - shown.min()) / (np.ptp(shown) or 1.0)
    points = " ".join(
        f"{x:.0f},{y:.1f}" for x, y in zip(np.linspace(1, 99, len(values)), heights, strict=False)
    )
    return points, None if threshold is None else round(float(heights[-1]), 1)


def _positions(messages: list[Message], advisor: Advisor, now: float) -> list[float]:
    """Counted back from now, so that a meter that was reset still gives one axis."""
    clocks = [
        m.clock or 0.0 if advisor.usage else (m.time.timestamp() if m.time else 0.0) / advisor.scale
        for m in messages
    ]
    steps = np.diff(np.maximum.accumulate(clocks)) if not advisor.usage else np.diff(clocks)
    for place in np.flatnonzero(steps < 0):
        renewed = getattr(messages[place], "event", None) == "replacement"
        steps[place] = clocks[place + 1] if renewed else 0.0
    return [float(x) for x in now - np.append(np.cumsum(steps[::-1])[::-1], 0.0)]


def level_chart(
    asset_type: AssetType, state: AssetState, decision: Decision, rows: list[JournalRow]
) -> Chart:
    advisor, now = Advisor(decision.type, asset_type), decision.clock
    messages = [placed.stamp.message(placed.clock) for placed in arrange(rows, advisor.usage)]
    renewals = [
        i for i, m in enumerate(messages) if isinstance(m, Event) and m.event == "replacement"
    ]
    messages = messages[renewals[-2] if len(renewals) > 1 else 0 :]
    chart = Chart(
        "Readings and forecast",
        f"meter ({asset_type.unit})" if advisor.usage else "date (UTC)",
        "level",
    )
    if asset_type.threshold is not None:
        chart.rule("y", asset_type.threshold, "limit", "threshold")
    readings, life = [], list[tuple[float, float]]()
    for position, message in zip(_positions(messages, advisor, now), messages, strict=False):
        if (
            isinstance(message, Reading)
            and message.value is not None
            and asset_type.is_possible(message.value)
        ):
            life.append((position, message.value))
            readings.append(life[-1])
        elif isinstance(message, Event):
            chart.rule("x", position, *_MARKS[message.event])
            if message.event == "replacement":
                chart.add("line", "faint", life)
                life = []
    chart.add("line", "faint", life)
    chart.add("dots", "data", readings, "reading")
    levels = [
        asset_type.failure_level,
        decision.level or asset_type.failure_level,
        *(value for _, value in readings),
    ]
    rul, ahead = decision.rul, 0.0
    if rul.p05 is not None and rul.p50 and rul.p95:
        ahead = min(
            1.1 * rul.p95,
            2 * rul.p50,
            4 * decision.age + 20 * (decision.next_inspection_in or rul.p50),
        )
        spans = np.linspace(0, ahead, 40)
        belief = np.tile(np.frombuffer(state.belief)[:, None], len(spans))
        since = decision.age - state.belief_age
        forecast = advisor.process.update(
            belief, state.belief_age + 0 * spans, since + spans, 0 * spans
        )
        mean, spread = (
            -asset_type.sign * forecast.innovation,
            _NINE_IN_TEN * np.sqrt(forecast.variance),
        )
        room = 3 * np.ptp(levels)
        low, mean, high = np.clip(
            [mean - spread, mean, mean + spread], min(levels) - room, max(levels) + room
        )
        chart.band(now + spans, low, high, "forecast, 5 to 95 %")
        chart.add("line", "model", zip(now + spans, mean, strict=True))
    margin = 0.08 * float(np.ptp(levels))
    chart.y_range = (
        min(levels) - margin * (asset_type.sign < 0),
        max(levels) + margin * (asset_type.sign > 0),
    )
    if not advisor.usage and readings:
        days = (now + ahead - readings[0][0]) * advisor.scale / 86400
        layout = (
            "%H:%M:%S"
            if days < 0.01
            else "%d %b %H:%M"
            if days < 6
            else "%d %b"
            if days < 400
            else "%b %Y"
        )
        chart.x_label = lambda x: datetime.fromtimestamp(
            min(x * advisor.scale, 2e11), UTC
        ).strftime(layout)
    return chart


def cost_chart(asset_type: AssetType, state: AssetState, decision: Decision) -> Chart | None:
    advisor, unit, costs = Advisor(decision.type, asset_type), decision.unit, asset_type.costs
    if not costs.known or not decision.rul.p50:
        return None
    points = [
        DecisionPoint(0, Message(asset=decision.asset), state, decision.trigger, decision.age, [])
    ]
    now = advisor.situation(points, advisor.belief(points), np.zeros(1))
    curves, times = cost_curves(costs, now.life, now.age, now.spent), now.life.times
    ends = now.life.quantile(HORIZON)
    whens, rates = now.life.lowest(curves, ends)
    chart = Chart("Cost rate, by when it is replaced", f"replace in ({unit})", f"cost per {unit}")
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
            f"{name}: lowest {number(rates[branch])}",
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
