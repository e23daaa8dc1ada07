"""What `fit` found of a type's named signals, and of its conditions."""

import numpy as np

from monitor.fitting.result import Fit
from monitor.fleet.asset_type import AssetType
from monitor.reports.charts import Chart
from monitor.reports.figures import number, share
from monitor.reports.report import Table
from monitor.signals.fusion import KNOTS

_CHARTED = 4


def summary(fit: Fit, asset_type: AssetType) -> list[str]:
    """Which signals count, and what the conditions do."""
    if not fit.signals:
        return []
    counting = [row["name"] for row in fit.signals if row["role"] != "dropped"]
    led = f", led by {counting[0]}" if counting else ""
    whose = "Other signals" if fit.adaptive else "Signals"
    lines = [f"{whose} that count: {len(counting)} of {len(fit.signals)}{led}."]
    running, names = asset_type.sensing.running, asset_type.sensing.conditions
    if running is None:
        return lines
    usual = ", ".join(f"{name} {number(x)}" for name, x in zip(names, running.usual, strict=True))
    way = f"come as {len(running.regimes) + 1} regimes" if running.regimes else "vary smoothly"
    corrected = sum(row["corrected"] for row in fit.signals)
    lines.append(
        f"The conditions {way}, and move {corrected or 'none'} of the signals. "
        f"Levels, thresholds and lives are those at {usual}."
    )
    ends = [running.loads(np.array(end)[:, None])[:, 0] for end in (running.low, running.high)]
    for duty in dict.fromkeys(filter(None, asset_type.wear.duties)):
        factors = np.exp(np.array(duty.steady) * (ends[1] - ends[0]))
        effects = zip(names, factors, running.low, running.high, strict=True)
        lines += [
            f"At {name} {number(high)}, wear runs {number(factor, 2)} times as fast as at {number(low)}."
            for name, factor, low, high in effects
            if factor != 1
        ]
    return lines


def tables(fit: Fit) -> list[Table]:
    """Each signal's role, and the mixes of signals that were compared."""
    signals = [
        [
            row["name"],
            f"dropped: {row['why_dropped']}" if row["why_dropped"] else row["role"],
            share(row["weight"]) if row["weight"] else "",
            "yes" * row["corrected"],
        ]
        for row in fit.signals
    ]
    note = "A fused signal's weight is its share of what the signals tell of the wear."
    header = ["signal", "role", "weight", "corrected"]
    roles = Table("Signals", header, signals, note * ("fusion" in fit.type))
    mixes = [
        [
            "chosen" * row["chosen"],
            row["signals"][0] if len(row["signals"]) == 1 else f"{len(row['signals'])} signals",
            str(row["directions"]),
            "yes" * row["families"],
            share(row["cover"]),
            number(row["loss"], 3),
        ]
        for row in sorted(fit.candidates, key=lambda row: row["loss"] or np.inf)
        if row["model"] == "fusion"
    ]
    # Of mixes that differ only in how they weigh the signals, the better one is shown.
    mixes = list({tuple(row[1:4]): row for row in reversed(mixes)}.values())[::-1]
    note = "On lives that were held out. Loss is the error of the forecast, in per cent of a life."
    header = ["", "of", "directions", "by conditions", "cover", "loss"]
    return [roles, Table("Mixes", header, mixes, note, detail=True)]


def charts(asset_type: AssetType) -> list[Chart]:
    """The typical course of the fused signals that tell most."""
    if (fusion := asset_type.wear.fusion) is None:
        return []
    mix, signals = fusion.mix, asset_type.sensing.signals
    curves = np.array(mix.loadings) @ np.reshape(fusion.families[0].mean, (-1, len(KNOTS)))
    courses = list(zip(mix.signals, mix.levels(curves), strict=True))
    courses.sort(key=lambda pair: -signals[pair[0]].weight)
    found = []
    for name, course in courses[:_CHARTED]:
        found.append(Chart(f"{name} over a typical life", "life used (%)", "level"))
        found[-1].add("line", "model", zip(100 * KNOTS, course, strict=True))
    return found
