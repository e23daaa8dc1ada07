"""What `backtest` found."""

import numpy as np

from monitor.planning.backtest import Backtest, Outcome
from monitor.reports.charts import Chart
from monitor.reports.figures import number, share
from monitor.reports.report import Report, Table


def backtest_report(
    name: str, test: Backtest, outcomes: list[Outcome], warnings: list[str]
) -> Report:
    unit, ours = test.kind.unit, outcomes[0]
    rows = [
        [
            o.policy + ("" if o.setting is None else f" ({number(o.setting)})"),
            o.basis,
            f"{number(o.cost_rate)} ({number(o.interval[0])} to {number(o.interval[1])})",
            f"{o.failures} of {o.lives}",
            share(o.life_used),
            "{} ({} to {})".format(*map(share, o.saving)) if o.saving else "",
        ]
        for o in outcomes
    ]
    header = ["policy", "basis", f"cost per {unit}", "failures", "life used", "monitor saves"]
    note = (
        "In brackets: 95 % intervals. Replayed rows end each recorded life when the policy says so, and "
        "keep its real PMs. Only the policies that need readings pay for them. Simulated rows show "
        "what history cannot: PMs that were never done."
    )
    summary = (
        f"On {ours.lives} lives, the policy would have cost {number(ours.cost_rate)} per {unit}, with "
        f"{ours.failures} failure{'s' * (ours.failures != 1)}, "
        f"and used {share(ours.life_used)} of their life."
    )
    charts = [_costs(outcomes, unit), _lives(test)]
    return Report(
        f"Backtest of the type {name}",
        [summary],
        [Table("Cost of each policy", header, rows, note)],
        warnings,
        charts,
    )


def _costs(outcomes: list[Outcome], unit: str) -> Chart:
    replayed = [outcome for outcome in outcomes if outcome.basis == "replayed"]
    names = dict(enumerate(["monitor", "to failure", "fixed age", "alarm level"]))
    chart = Chart(
        "Replayed cost rate",
        "policy",
        f"cost per {unit}",
        (-0.5, 3.5),
        x_label=lambda x: names.get(round(x), ""),
    )
    chart.y_range = (0.0, max(outcome.interval[1] for outcome in replayed))
    for place, outcome in enumerate(replayed):
        chart.add("line", "data", [(place, end) for end in outcome.interval], "95 % interval")
        chart.add("dots", "model", [(place, outcome.cost_rate)], "cost rate")
    return chart


def _lives(test: Backtest) -> Chart:
    unit, ended = test.kind.unit, test.fails > 0
    chart = Chart(
        "When each life would have ended", f"true life ({unit})", f"age at replacement ({unit})"
    )
    caught, span = test.stops < test.end, test.end[ended]
    chart.add("line", "faint", [(span.min(),) * 2, (span.max(),) * 2], "the whole life")
    for role, name, which in (("data", "replaced in time", caught), ("bad", "failed", ~caught)):
        run = np.minimum(test.stops, test.end)[ended & which]
        chart.add("dots", role, zip(test.end[ended & which], run, strict=True), name)
    return chart
