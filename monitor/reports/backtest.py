"""What `backtest` found."""

from dataclasses import asdict
from typing import Any

import numpy as np

from monitor.evaluation.backtest import AGE, ALARM, MONITOR, RECORDED
from monitor.evaluation.findings import Findings
from monitor.evaluation.outcome import Outcome
from monitor.reports.assumptions import titled
from monitor.reports.backtest_summary import money, per_period, summary, with_interval
from monitor.reports.charts import Chart
from monitor.reports.figures import number, share
from monitor.reports.report import Report, Table

_ON_AXIS = {MONITOR: "monitor", ALARM: "alarm level", AGE: "fixed age", RECORDED: "as recorded"}
_HOW_REPLAYED = (
    "In brackets: 95 % intervals, from resampling the lives. A replayed row ends each recorded life "
    "when its policy says so, and keeps the real PMs. Running to failure and the fixed age pay for "
    "no readings. The fixed age and alarm level are set on the whole history, which favours them, "
    "and with a margin: each is the setting that costs least once every failure is blurred in "
    "proportion to the scatter among the failures. The level in hindsight has no margin."
)
_HOW_FLATTERED = (
    " A flattered row is no fair rival: it gets the plant's timely replacements without paying for "
    "the readings that timed them."
)
_HOW_SIMULATED = " Simulated rows show what history cannot: PMs that were never done."


def backtest_report(found: Findings) -> Report:
    title, charts = titled(f"Backtest on {found.file}", found.type), [_costs(found), _lives(found)]
    return Report(title, _summary(found), [_table(found)], found.warnings, charts)


def backtest_json(found: Findings) -> dict[str, Any]:
    return {
        "type": found.type,
        "unit": found.unit,
        "policies": [asdict(o) | {"saving_sum": found.saving_sum(o)} for o in found.outcomes],
        "warnings": found.warnings,
        "summary": _summary(found),
        "against": found.rival.policy,
        "period": asdict(found.period),
        "life_left": found.test.life_left(),
        "costs": found.test.asset_type.costs.model_dump(),
        "file": found.file,
        "date": found.date,
        "folds": found.folds,
    }


def _summary(found: Findings) -> list[str]:
    """For a machine, it also says which signals the alarm watches."""
    *findings, basis, costs = summary(found)
    levels = next(o.levels for o in found.outcomes if o.policy == ALARM)
    if levels:
        ways = found.test.asset_type.ways_to_fail()
        each = " or ".join(
            f"{name}{'' if name in ways else ', the most telling signal,'} reaches {number(level, 3)}"
            for name, level in levels.items()
        )
        findings.append(f"The fixed alarm is on the raw readings. It sounds when {each}.")
    return [*findings, basis, costs]


def _setting(outcome: Outcome) -> str:
    if outcome.levels:
        return f" ({', '.join(f'{name} {number(at)}' for name, at in outcome.levels.items())})"
    return "" if outcome.setting is None else f" ({number(outcome.setting)})"


def _table(found: Findings) -> Table:
    rows = [
        [
            o.policy + _setting(o),
            o.basis + ", flattered" * o.flattered,
            f"{number(o.cost_rate)} ({number(o.interval[0])} to {number(o.interval[1])})",
            money(o.cost_rate * found.period.running, 3),
            f"{o.failures} of {o.lives}",
            share(o.life_used),
            with_interval(o.saving) if o.saving else "",
        ]
        for o in found.outcomes
    ]
    cost = found.currency or "cost"
    costs = [f"{cost} per {found.unit}", f"{cost} {per_period(found)}"]
    header = ["policy", "basis", *costs, "failures", "life used", "monitor saves"]
    note = _HOW_REPLAYED + _HOW_FLATTERED * any(o.flattered for o in found.outcomes)
    note += _HOW_SIMULATED * any(o.basis == "simulated" for o in found.outcomes)
    return Table("Cost of each policy", header, rows, note)


def _costs(found: Findings) -> Chart:
    shown = [o for name in _ON_AXIS for o in found.outcomes if o.policy == name and not o.flattered]
    names = {place: _ON_AXIS[outcome.policy] for place, outcome in enumerate(shown)}
    chart = Chart(
        "Replayed cost rate",
        "policy",
        f"cost per {found.unit}",
        (-0.5, len(shown) - 0.5),
        (0.0, max(outcome.interval[1] for outcome in shown) or 1.0),
        x_label=lambda x: names.get(round(x), ""),
    )
    for place, outcome in enumerate(shown):
        chart.add("line", "data", [(place, end) for end in outcome.interval], "95 % interval")
        chart.add("dots", "model", [(place, outcome.cost_rate)], "cost rate")
    return chart


def _lives(found: Findings) -> Chart:
    recorded, stops = found.test.recorded, found.test.stops
    chart = Chart(
        "When monitor would have ended each life",
        f"recorded life ({found.unit})",
        f"age at replacement ({found.unit})",
    )
    end, sooner = recorded.end, stops < recorded.end
    chart.add("line", "faint", [(end.min(),) * 2, (end.max(),) * 2], "the whole life")
    for role, name, which in (
        ("good", "replaced in time", sooner & recorded.failed),
        ("data", "replaced sooner than the plant did", sooner & ~recorded.failed),
        ("faint", "the plant replaced it first", ~sooner & recorded.replaced),
        ("bad", "failed", ~sooner & recorded.failed),
    ):
        chart.add("dots", role, zip(end[which], np.minimum(stops, end)[which], strict=True), name)
    return chart
