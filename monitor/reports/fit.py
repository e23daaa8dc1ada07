"""What `fit` found."""

import numpy as np

from monitor.fitting.fit import Fit
from monitor.fitting.history import History
from monitor.fitting.scoring import CHANCES, PUBLISHED
from monitor.fitting.selection import Candidate
from monitor.fleet.asset_type import AssetType
from monitor.planning.population import Population
from monitor.reports.charts import Chart
from monitor.reports.figures import number, share
from monitor.reports.report import Report, Table, as_toml

_PATHS_SHOWN, _HARM_SHOWN = 60, 10
_READ = {
    "both": "read just before and after",
    "before": "read only before",
    "after": "read only after",
    "neither": "with no reading at that visit",
}
_EFFECTS = {
    "factor": "A PM multiplies the wear rate by {:.2f} (95 % interval {:.2f} to {:.2f}).",
    "rho": "A PM removes {:.0%} of {wear} (95 % interval {:.0%} to {:.0%}).",
    "p_good": "It goes well {:.0%} of the time ({:.0%} to {:.0%}).",
    "rho_worse": "When it goes badly, it adds {:.0%} to the wear ({:.0%} to {:.0%}).",
}


def fit_report(fit: Fit, charts: bool) -> Report:
    kind, history = fit.types[fit.name], fit.history
    ended = sum(history.end_of(life) is not None for life in history.lives)
    threshold = f"{kind.threshold:g}" + (f" ± {kind.threshold_sd:.2g}" if kind.threshold_sd else "")
    summary = [
        f"{len(history.lives)} lives, of which {ended} ended in failure, with {history.pm_count} PMs. "
        f"The level {'rises' if kind.sign > 0 else 'falls'} from {number(kind.baseline)} to {threshold}, "
        f"and is read every {number(kind.inspect_every)} {kind.unit} on a {kind.clock} clock.",
        f"Model: {fit.chosen.fitted.form if fit.chosen else kind.model.kind}.",
        *_pm_lines(fit, kind),
    ]
    tables = [
        table for table in (_candidates(fit), _parameters(fit), _harm(fit, kind)) if table.rows
    ]
    report = Report(f"Fit of the type {fit.name}", summary, tables, fit.warnings)
    if charts:
        report.toml, report.charts = (
            as_toml({"types": {fit.name: fit.type}}),
            [_paths(history, kind)],
        )
        if fit.chosen is not None and fit.chosen.quantiles is not None:
            report.charts += _forecast_charts(fit.chosen, fit.chosen.quantiles, kind.unit)
    return report


def _pm_lines(fit: Fit, kind: AssetType) -> list[str]:
    if fit.pm is None:
        return []
    counts = ", ".join(f"{count} {_READ[scheme]}" for scheme, count in fit.pm["readings"].items())
    effect = kind.maintenance
    wear = "the wear since the last PM" if effect and effect.effect == "ard1" else "all wear"
    achieved = [
        text.format(getattr(effect, key), *fit.pm["intervals"][key], wear=wear)
        for key, text in _EFFECTS.items()
        if effect and key in fit.pm["intervals"]
    ]
    return [" ".join([*achieved, f"PMs on record: {counts}."])]


def _candidates(fit: Fit) -> Table:
    rows = [
        [
            "chosen" * c["chosen"],
            c["model"],
            c["trend"] or "",
            c["effect"] or "none",
            share(c["cover"]),
            number(c["loss"], 3),
            number(c["aic"], 5),
            number(c["pac"], 2),
            number(c["hyc"], 3),
        ]
        for c in sorted(fit.candidates, key=lambda c: (c["loss"] or np.inf, c["aic"] or np.inf))
    ]
    note = (
        "On lives held out: cover is the share of ends inside the 5 to 95 % interval, once it is "
        "calibrated, and loss is the pinball loss in per cent of a life. "
        "A lower loss, AIC or HyC is better, and a higher PAC."
    )
    header = ["", "model", "trend", "PM effect", "cover", "loss", "AIC", "PAC", "HyC"]
    return Table("Candidates", header, rows, note)


def _parameters(fit: Fit) -> Table:
    rows = [
        [key, number(value, 6), number(fit.standard_errors.get(key), 2)]
        for key, value in (fit.type["model"] | fit.type.get("maintenance", {})).items()
        if isinstance(value, float)
    ]
    note = "" if fit.log_likelihood is None else f"Log-likelihood: {fit.log_likelihood:.6g}."
    return Table("Parameters", ["key", "value", "standard error"], rows, note)


def _harm(fit: Fit, kind: AssetType) -> Table:
    likely = sorted(
        (pm for pm in (fit.pm or {}).get("harm", []) if pm["chance"] > 0.5),
        key=lambda pm: -pm["chance"],
    )
    rows = [[pm["asset"], f"{number(pm['age'])} {kind.unit}", share(pm["chance"])] for pm in likely]
    note = f"The likeliest of {len(rows)}. With --json, every PM is listed." * (
        len(rows) > _HARM_SHOWN
    )
    return Table("PMs that probably did harm", ["asset", "age", "chance"], rows[:_HARM_SHOWN], note)


def _paths(history: History, kind: AssetType) -> Chart:
    chart = Chart("The lives and the fit", f"age ({kind.unit})", "level")
    shown = [life.thinned(150) for life in history.lives[:: 1 + len(history.lives) // _PATHS_SHOWN]]
    for life in shown:
        ages, wear = life.readings
        chart.add("line", "faint", zip(ages, kind.sign * wear, strict=True), "a life")
        pms = life.ages[life.pms]
        chart.add(
            "dots", "good", zip(pms, kind.sign * np.interp(pms, ages, wear), strict=True), "PM"
        )
    chart.rule("y", kind.threshold, "limit", "threshold")
    levels = kind.sign * np.concatenate([[history.limit], *(life.readings[1] for life in shown)])
    chart.y_range = (float(levels.min()), float(levels.max()))
    if kind.model.kind != "adaptive":
        ages = np.linspace(0, max(life.ages[-1] for life in shown), 81)
        units, rows, spread = Population(kind, 600, np.random.default_rng(0)), np.arange(600), []
        for _ in ages:
            spread.append(np.quantile(units.read(rows), CHANCES[PUBLISHED]))
            units.run(rows, np.full(len(rows), ages[1]), stop_at_failure=False, steps=1)
        low, median, high = np.clip(
            spread, levels.min() - np.ptp(levels), levels.max() + np.ptp(levels)
        ).T
        chart.band(ages, low, high, "9 in 10 units of the model, with no PM")
        chart.add("line", "model", zip(ages, median, strict=True), "its median")
    return chart


def _forecast_charts(chosen: Candidate, quantiles: np.ndarray, unit: str) -> list[Chart]:
    cases = chosen.cases
    made, left = cases.made, cases.end - cases.ages[:-1]
    low, median, high = (quantiles[..., place] for place in PUBLISHED)
    held = (low <= left) & (left <= high)
    truth = Chart(
        "Forecast against truth", f"true remaining life ({unit})", f"median forecast ({unit})"
    )
    longest = float(left[made].max())
    truth.y_range = (0.0, min(float(median[made].max()), 2 * longest))
    truth.add("line", "faint", [(0, 0), (longest, longest)], "exact")
    for role, name, which in (("data", "inside its interval", held), ("bad", "outside", ~held)):
        truth.add("dots", role, zip(left[made & which], median[made & which], strict=True), name)

    over_life = Chart("The forecast over a life", "life used (%)", "forecast life over true life")
    moments = [row for row in range(len(made)) if made[row].any()]
    used = [100 * np.median((cases.ages[row] / cases.end)[made[row]]) for row in moments]
    lows, medians, highs = (
        [np.median(((cases.ages[row] + part[row]) / cases.end)[made[row]]) for row in moments]
        for part in (low, median, high)
    )
    over_life.band(used, lows, highs, "typical 5 to 95 % interval")
    over_life.add("line", "model", zip(used, medians, strict=True), "typical median")
    over_life.rule("y", 1.0, "data", "truth")

    honest = Chart(
        "Calibration",
        "forecast chance of failure (%)",
        "share that had failed (%)",
        (0, 100),
        (0, 100),
    )
    seen = list(
        zip(100 * CHANCES, 100 * (left[made, None] <= quantiles[made]).mean(axis=0), strict=True)
    )
    honest.add("line", "faint", [(0, 0), (100, 100)], "perfect")
    honest.add("line", "model", seen, "lives held out")
    honest.add("dots", "model", seen)
    return [truth, over_life, honest]
