"""What `backtest` found."""

from dataclasses import asdict
from typing import Any

import numpy as np

from monitor.evaluation.backtest import AGE, ALARM, MONITOR, RECORDED
from monitor.evaluation.findings import Findings, PlantFindings, totals
from monitor.evaluation.outcome import Outcome
from monitor.reports.assumptions import titled
from monitor.reports.backtest_summary import per_period, plant_summary, summary, with_interval
from monitor.reports.charts import Chart
from monitor.reports.figures import number, roughly, share
from monitor.reports.report import Report, Table
from monitor.text.figures import amount, money
from monitor.text.notes import joined, note

_ON_AXIS = {MONITOR: "monitor", ALARM: "alarm level", AGE: "fixed age", RECORDED: "as recorded"}


def backtest_report(found: Findings) -> Report:
    """For the terminal and for a page."""
    title, charts = titled(f"Backtest on {found.file}", found.type), [_costs(found), _lives(found)]
    tables = [_table(found), _method([found])]
    return Report(title, summary(found), tables, [*map(str, found.warnings)], charts)


def plant_report(plant: PlantFindings) -> Report:
    """The total, and then each type with its verdict."""
    first, added = plant.types[0], totals(plant.types)
    rows = [
        [
            row.policy + ", flattered" * row.flattered,
            amount(row.cost),
            str(row.failures),
            "{} ({} to {})".format(*(amount(roughly(x)) for x in row.saving)) if row.saving else "",
        ]
        for row in added
    ]
    header = ["policy", first.currency or "cost", "failures", "monitor saves"]
    table = Table("The whole plant", header, rows, str(note("backtest.how_totalled")))
    said = plant_summary(plant, added)
    report = Report(f"Backtest on {first.file}", said, [table], [*map(str, plant.left_out)])
    for found in plant.types:
        own, charts = _table(found), [_costs(found), _lives(found)]
        own.note = " ".join(summary(found)[1:])
        parts: list[Table | Chart] = [own, *charts]
        for part in parts:
            part.title = f"{found.type}: {part.title[0].lower()}{part.title[1:]}"
        report.summary.append(f"{found.type}: {summary(found)[0]}")
        report.warnings += [f"{found.type}: {warning}" for warning in found.warnings]
        report.tables.append(own)
        report.charts += charts
    report.tables.append(_method(plant.types))
    return report


def plant_json(plant: PlantFindings) -> dict[str, Any]:
    """The same as plain values."""
    report = plant_report(plant)
    return {
        "types": [backtest_json(found) for found in plant.types],
        "total": [*map(asdict, totals(plant.types))],
        "history": asdict(plant.spending),
        "summary": report.summary,
        "warnings": report.warnings,
    }


def backtest_json(found: Findings) -> dict[str, Any]:
    """One type's findings as plain values."""
    return {
        "type": found.type,
        "unit": found.unit,
        "policies": [asdict(o) | {"saving_sum": found.saving_sum(o)} for o in found.outcomes],
        "warnings": [*map(str, found.warnings)],
        "summary": summary(found),
        "against": found.rival.policy,
        "period": asdict(found.period),
        "life_left": found.test.life_left(),
        "costs": found.test.asset_type.costs.model_dump(),
        "file": found.file,
        "date": found.date,
        "folds": found.folds,
        "total": [*map(asdict, totals([found]))],
        "history": asdict(found.spending),
    }


def _setting(outcome: Outcome) -> str:
    if outcome.levels and outcome.levels.keys() != {"*"}:
        return f" ({', '.join(f'{name} {number(at)}' for name, at in outcome.levels.items())})"
    return "" if outcome.setting is None else f" ({number(outcome.setting)})"


def _table(found: Findings) -> Table:
    rows = [
        [
            o.policy + _setting(o),
            o.basis + ", flattered" * o.flattered,
            f"{number(o.cost_rate)} ({number(o.interval[0])} to {number(o.interval[1])})",
            money(roughly(o.cost_rate * found.period.running, 3)),
            f"{o.failures} of {o.lives}",
            share(o.life_used),
            with_interval(o.saving) if o.saving else "",
        ]
        for o in found.outcomes
    ]
    cost = found.currency or "cost"
    costs = [f"{cost} per {found.unit}", f"{cost} {per_period(found)}"]
    header = ["policy", "basis", *costs, "failures", "life used", "monitor saves"]
    return Table("Cost of each policy", header, rows, str(note("backtest.brackets")))


def _method(findings: list[Findings]) -> Table:
    outcomes = [outcome for found in findings for outcome in found.outcomes]
    how = [note("backtest.how_replayed")]
    how += [note("backtest.how_flattered")] * any(o.flattered for o in outcomes)
    how += [note("backtest.how_simulated")] * any(o.basis == "simulated" for o in outcomes)
    return Table("The method", [], [], joined(*how), detail=True)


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
