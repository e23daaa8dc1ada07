"""What `fit` found."""

from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from monitor.evaluation.population import Population
from monitor.fitting.candidate import Candidate
from monitor.fitting.fit import Fit
from monitor.fitting.past.history import History
from monitor.fitting.trials.calibration import UNSEEN
from monitor.fitting.trials.scoring import CHANCES, PUBLISHED
from monitor.fitting.verdict import Verdict
from monitor.fleet.asset_type import AssetType
from monitor.refitting.comparison import Comparison
from monitor.reports import machine
from monitor.reports.charts import Chart
from monitor.reports.comparison import comparison_report
from monitor.reports.figures import number, share
from monitor.reports.report import Report, Table, as_toml
from monitor.text.figures import figure, units

_PATHS_SHOWN, _HARM_SHOWN = 60, 10
_READ = {
    "both": "read just before and after",
    "before": "read only before",
    "after": "read only after",
    "neither": "with no reading at that visit",
}
_GRADES = {
    "good": "This fit is good enough to plan on",
    "with care": "Plan on this fit with care",
    "too weak": "This fit is too weak to plan on",
}
_EFFECTS = {
    "factor": "A PM multiplies the wear rate by {:.2f} (95 % interval {:.2f} to {:.2f}).",
    "rho": "A PM removes {:.0%} of {wear} (95 % interval {:.0%} to {:.0%}).",
    "p_good": "It goes well {:.0%} of the time ({:.0%} to {:.0%}).",
    "rho_worse": "When it goes badly, it adds {:.0%} to the wear ({:.0%} to {:.0%}).",
}


def fit_report(fit: Fit, charts: bool) -> Report:
    report = _machine_report(fit, charts) if fit.signals else _signal_report(fit, charts)
    if fit.comparison is not None:
        compared = comparison_report(msgspec.convert(fit.comparison, Comparison))
        report.summary += compared.summary
        report.tables[:0] = compared.tables
    return report


def _signal_report(fit: Fit, charts: bool) -> Report:
    asset_type, history = fit.types[fit.name], fit.history
    spread = f" ± {asset_type.threshold_sd:.2g}" if asset_type.threshold_sd else ""
    end = "" if asset_type.threshold is None else f" to {asset_type.threshold:g}{spread}"
    summary = [
        *(_verdict_lines(fit.verdict, asset_type) if fit.verdict else []),
        f"The level {'rises' if asset_type.sign > 0 else 'falls'} "
        f"from {number(asset_type.baseline)}{end}, "
        f"and is read every {number(asset_type.inspect_every)} {asset_type.unit} "
        f"on a {asset_type.clock} clock.",
        f"Model: {fit.chosen.fitted.form if fit.chosen else asset_type.model.kind}.",
        *_hazard_lines(asset_type),
        *_pm_lines(fit, asset_type),
    ]
    every = (
        _candidates(fit),
        _parameters(fit),
        _speeds(asset_type, fit.type["model"]),
        _harm(fit, asset_type),
    )
    tables = [table for table in every if table.rows]
    report = Report(f"Fit of the type {fit.name}", summary, tables, fit.warnings)
    if charts:
        report.toml, report.charts = (
            as_toml({"types": {fit.name: fit.type}}),
            [_paths(history, asset_type)],
        )
        if fit.chosen is not None and fit.chosen.quantiles is not None:
            report.charts += _forecast_charts(fit.chosen, fit.chosen.quantiles, asset_type.unit)
    return report


def _machine_report(fit: Fit, charts: bool) -> Report:
    asset_type = fit.types[fit.name]
    summary = _verdict_lines(fit.verdict, asset_type) if fit.verdict else []
    summary += machine.summary(fit, asset_type) + _hazard_lines(asset_type)
    report = Report(f"Fit of the type {fit.name}", summary, machine.tables(fit), fit.warnings)
    for name, way in fit.ways.items():
        way.type |= {"clock": asset_type.clock, "unit": asset_type.unit}
        own = _signal_report(replace(way, verdict=None), charts)
        summary.append(f"{name}: {' '.join(own.summary)}")
        titled: list[Table | Chart] = [*own.tables, *own.charts]
        for part in titled:
            part.title = f"{name}: {part.title[0].lower()}{part.title[1:]}"
        report.tables += own.tables
        report.charts += own.charts
    if charts:
        report.charts += machine.charts(asset_type)
    return report


def _verdict_lines(verdict: Verdict, asset_type: AssetType) -> list[str]:
    low, median, high = (figure(life) for life in verdict.life)
    with_no_pm = " with no PM" * (asset_type.effect is not None)
    history = (
        f"The history has {_count(verdict.lives, 'life', 'lives')} and "
        f"{_count(verdict.failure_events, 'reported failure', 'reported failures')}"
    )
    if verdict.reached_threshold:
        others = "other " * bool(verdict.failure_events)
        history += f", and {_count(verdict.reached_threshold, f'{others}life', f'{others}lives')}"
        history += " reached the threshold"
    reach = "It covers the way to failure, so the forecast does not extrapolate."
    if asset_type.calibration.seen_level is not None or verdict.unseen_share > UNSEEN:
        reach = (
            f"Few lives got past a level of {number(verdict.seen_level, 3)}, so the forecast "
            f"extrapolates over the last {share(verdict.unseen_share)} of the way to failure."
        )
    lines = [
        f"{_GRADES[verdict.grade]}{': ' * bool(verdict.reservations)}"
        f"{', and '.join(verdict.reservations)}.",
        f"A typical life{with_no_pm} is {median} {units(asset_type.unit)}, "
        f"and nine in ten last from {low} to {high}.",
        f"{history}. {reach}",
    ]
    if verdict.cover is not None:
        lines.append(
            f"On lives that it had not learnt from, its 90 % interval held {share(verdict.cover)} "
            "of the time."
        )
    return lines


def _count(count: int, one: str, several: str) -> str:
    return f"{count or 'no'} {one if count == 1 else several}"


def _hazard_lines(asset_type: AssetType) -> list[str]:
    hazard, lines = asset_type.hazard, []
    if hazard and hazard.rate:
        lines.append(
            f"The chance of failure grows with the wear. At a level of {number(hazard.level, 3)} "
            f"there is one failure in {figure(1 / hazard.rate)} {units(asset_type.unit)} of running, "
            f"and that doubles with each further {number(hazard.doubling, 3)}."
        )
    if hazard and hazard.unannounced:
        lines.append(
            f"One failure in {figure(1 / hazard.unannounced)} {units(asset_type.unit)} of running "
            "comes unannounced, at any level. No replacement can prevent those."
        )
    return lines


def _pm_lines(fit: Fit, asset_type: AssetType) -> list[str]:
    if fit.pm is None:
        return []
    counts = ", ".join(f"{count} {_READ[scheme]}" for scheme, count in fit.pm["readings"].items())
    effect = asset_type.maintenance
    wear = "the wear since the last PM" if effect and effect.effect == "ard1" else "all wear"
    achieved = [
        text.format(getattr(effect, key), *fit.pm["intervals"][key], wear=wear)
        for key, text in _EFFECTS.items()
        if effect and key in fit.pm["intervals"]
    ]
    if effect and effect.max is not None:
        achieved.append(f"A life gets at most {effect.max}; `maintenance.max` sets that limit.")
    return [" ".join([*achieved, f"PMs on record: {counts}."])]


def _candidates(fit: Fit) -> Table:
    rows = [
        [
            "chosen" * c["chosen"],
            c["model"],
            c["trend"] or "onset" * c["onset"],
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
        "Each life was forecast by a fit and a calibration that had not seen it. Cover is the share "
        "of ends inside the 5 to 95 % interval. Loss is the error of the forecast (the pinball "
        "loss), in per cent of a life. "
        "A lower loss, AIC or HyC is better, and a higher PAC."
    )
    header = ["", "model", "shape", "PM effect", "cover", "loss", "AIC", "PAC", "HyC"]
    return Table("Candidates", header, rows, note)


def _speeds(asset_type: AssetType, model: dict[str, Any]) -> Table:
    pairs = zip(model.get("levels", ()), model.get("speeds", ()), strict=True)
    rows = [[number(level), number(speed, 3)] for level, speed in pairs]
    return Table(
        "The speed of a typical asset's wear", ["level", f"wear per {asset_type.unit}"], rows
    )


def _parameters(fit: Fit) -> Table:
    hazard = {f"hazard.{key}": value for key, value in fit.type.get("hazard", {}).items()}
    rows = [
        [key, number(value, 6), number(fit.standard_errors.get(key), 2)]
        for key, value in (fit.type["model"] | fit.type.get("maintenance", {}) | hazard).items()
        if isinstance(value, float)
    ]
    note = "" if fit.log_likelihood is None else f"Log-likelihood: {fit.log_likelihood:.6g}."
    return Table("Parameters", ["key", "value", "standard error"], rows, note)


def _harm(fit: Fit, asset_type: AssetType) -> Table:
    likely = sorted(
        (pm for pm in (fit.pm or {}).get("harm", []) if pm["chance"] > 0.5),
        key=lambda pm: -pm["chance"],
    )
    rows = [
        [pm["asset"], f"{number(pm['age'])} {asset_type.unit}", share(pm["chance"])]
        for pm in likely
    ]
    note = f"The likeliest of {len(rows)}. With --json, every PM is listed." * (
        len(rows) > _HARM_SHOWN
    )
    return Table("PMs that probably did harm", ["asset", "age", "chance"], rows[:_HARM_SHOWN], note)


def _paths(history: History, asset_type: AssetType) -> Chart:
    chart = Chart("The lives and the fit", f"age ({asset_type.unit})", "level")
    shown = [life.thinned(150) for life in history.lives[:: 1 + len(history.lives) // _PATHS_SHOWN]]
    for life in shown:
        ages, wear = life.readings
        chart.add("line", "faint", zip(ages, asset_type.sign * wear, strict=True), "a life")
        pms = life.ages[life.pms]
        chart.add(
            "dots",
            "good",
            zip(pms, asset_type.sign * np.interp(pms, ages, wear), strict=True),
            "PM",
        )
    if asset_type.threshold is not None:
        chart.rule("y", asset_type.threshold, "limit", "threshold")
    levels = asset_type.sign * np.concatenate(
        [[history.limit], *(life.readings[1] for life in shown)]
    )
    chart.y_range = (float(levels.min()), float(levels.max()))
    if asset_type.model.kind != "adaptive":
        ages = np.linspace(0, max(life.ages[-1] for life in shown), 81)
        fleet, rows, spread = (
            Population(asset_type, 600, np.random.default_rng(0)),
            np.arange(600),
            [],
        )
        for _ in ages:
            spread.append(np.quantile(fleet.read(rows), CHANCES[PUBLISHED]))
            fleet.run(rows, np.full(len(rows), ages[1]), stop_at_failure=False, steps=1)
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
