"""What `fit` found."""

from typing import Any

import msgspec
import numpy as np

from monitor.evaluation.simulator.population import Population
from monitor.fitting.candidate import Candidate
from monitor.fitting.kept import without_health
from monitor.fitting.keys import Keys, called
from monitor.fitting.mode import ModeFit
from monitor.fitting.past.lives import scales_of
from monitor.fitting.result import Fit, keep_adaptive
from monitor.fitting.trials.calibration import UNSEEN
from monitor.fitting.trials.scoring import CHANCES, PUBLISHED
from monitor.fitting.verdict import Verdict
from monitor.fleet.asset_type import AssetType
from monitor.fleet.signal import Signal, WearKeys, is_pattern
from monitor.refitting.comparison import Comparison
from monitor.reports import fit_signals
from monitor.reports.assumptions import spending_line
from monitor.reports.charts import Chart
from monitor.reports.comparison import comparison_report
from monitor.reports.figures import number, share
from monitor.reports.report import Report, Table, as_toml
from monitor.text.figures import figure, units
from monitor.text.notes import note
from monitor.wear.hazard import HazardSettings
from monitor.wear.maintenance import Maintenance

_PATHS_SHOWN, _HARM_SHOWN, _UNITS_DRAWN = 60, 10, 600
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


def fit_report(fit: Fit, charts: bool, currency: str = "") -> Report:
    """The verdict, what was found of the signals, and then each failure mode."""
    asset_type, unit = fit.types[fit.name], fit.type.get("unit", "h")
    has_model = bool(fit.modes) or asset_type.fusion is not None
    summary = _verdict_lines(fit.verdict, asset_type) if fit.verdict and has_model else []
    unwatched = {name for name, own in asset_type.sensing.patterns.items() if own.is_dropped}
    summary += [str(keep_adaptive(*p)) for p in fit.unfitted.items() if p[0] not in unwatched]
    summary += filter(None, [_plant_line(fit, asset_type), spending_line(fit.spending, currency)])
    summary += fit_signals.summary(fit, asset_type)
    summary += _hazard_lines(asset_type.wear.hazard, unit)
    report = Report(f"Fit of the type {fit.name}", summary, fit_signals.tables(fit), fit.warnings)
    for name, mode in fit.modes.items():
        # On the scale of the fit, where that is not each asset's own.
        signal, title = Signal.model_validate(_wear_keys(mode)), str(called(name))
        title = title[0].upper() + title[1:] if is_pattern(name) else title
        lines = _mode_lines(mode, signal, asset_type)
        tables = [_candidates(mode.candidates), _parameters(mode), _speeds(mode, unit)]
        tables.append(_harm(mode, unit))
        drawn = [_paths(mode, signal, unit), *_forecast_charts(mode.chosen, unit)] if charts else []
        parts: list[Table | Chart] = [*tables, *drawn]
        for part in parts if name else ():
            part.title = f"{title}: {part.title[0].lower()}{part.title[1:]}"
        summary += [f"{title}: {' '.join(lines)}"] if name else lines
        report.tables += tables
        report.charts += drawn
    for pattern in fit.unfitted:
        tried = [row | {"chosen": False} for row in fit.candidates if row["signals"] == [pattern]]
        report.tables.append(_candidates(tried))
    report.tables = [table for table in report.tables if table.rows]
    if charts:
        report.toml = as_toml({"types": {fit.name: fit.type}})
        report.charts += fit_signals.charts(asset_type)
    if fit.comparison is not None:
        compared = comparison_report(msgspec.convert(fit.comparison, Comparison))
        report.summary += compared.summary
        report.tables[:0] = compared.tables
    return report


def _wear_keys(mode: ModeFit) -> Keys:
    return {
        k: value for k, value in without_health(mode.keys).items() if k in WearKeys.model_fields
    }


def _plant_line(fit: Fit, asset_type: AssetType) -> str:
    """How its points were pooled, and how far their quiet readings scatter."""
    points = {
        life.asset: len(life.own.points) for life in fit.lives if life.own and life.own.points
    }
    said = [note("fit.pooled", points=sum(points.values()), assets=len(points))] * bool(points)
    for name, scale in scales_of(fit.lives).items():
        if scale.varies and scale.proportional and name in fit.modes:
            said.append(note("fit.scaled", limit=scale.limit))
    for name, signal in asset_type.sensing.patterns.items():
        if signal.scatter and not signal.is_dropped:
            said.append(note("fit.scatter", name=called(name), share=signal.scatter))
    return " ".join(dict.fromkeys(map(str, said)))


def _mode_lines(mode: ModeFit, signal: Signal, asset_type: AssetType) -> list[str]:
    spread = f" ± {signal.threshold_sd:.2g}" if signal.threshold_sd else ""
    end = "" if signal.threshold is None else f" to {signal.threshold:g}{spread}"
    return [
        f"The level {'rises' if signal.sign > 0 else 'falls'} from {number(signal.baseline)}{end}, "
        f"and is read every {number(mode.history.interval)} {asset_type.unit} "
        f"on a {asset_type.clock} clock.",
        f"Model: {mode.chosen.fitted.form if mode.chosen else signal.model.kind}.",
        *_hazard_lines(signal.hazard, asset_type.unit),
        *([_pm_line(mode.pm, signal.maintenance)] if mode.pm else []),
    ]


def _verdict_lines(verdict: Verdict, asset_type: AssetType) -> list[str]:
    low, median, high = (figure(life) for life in verdict.life)
    with_no_pm = " with no PM" * (asset_type.wear.effect is not None)
    history = (
        f"The history has {_count(verdict.lives, 'life', 'lives')} and "
        f"{_count(verdict.failure_events, 'reported failure', 'reported failures')}"
    )
    if verdict.reached_threshold:
        others = "other " * bool(verdict.failure_events)
        history += f", and {_count(verdict.reached_threshold, f'{others}life', f'{others}lives')}"
        history += " reached the threshold"
    reach = "It covers the way to failure, so the forecast does not extrapolate."
    lone = asset_type.wear.lone
    if (lone and lone.calibration.seen_level is not None) or verdict.unseen_share > UNSEEN:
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


def _hazard_lines(hazard: HazardSettings | None, unit: str) -> list[str]:
    lines = []
    if hazard and hazard.rate:
        lines.append(
            f"The chance of failure grows with the wear. At a level of {number(hazard.level, 3)} "
            f"there is one failure in {figure(1 / hazard.rate)} {units(unit)} of running, "
            f"and that doubles with each further {number(hazard.doubling, 3)}."
        )
    if hazard and hazard.unannounced:
        lines.append(
            f"One failure in {figure(1 / hazard.unannounced)} {units(unit)} of running "
            "comes unannounced, at any level. No replacement can prevent those."
        )
    return lines


def _pm_line(pm: dict[str, Any], effect: Maintenance | None) -> str:
    counts = ", ".join(f"{count} {_READ[scheme]}" for scheme, count in pm["readings"].items())
    wear = "the wear since the last PM" if effect and effect.effect == "ard1" else "all wear"
    achieved = [
        text.format(getattr(effect, key), *pm["intervals"][key], wear=wear)
        for key, text in _EFFECTS.items()
        if effect and key in pm["intervals"]
    ]
    if effect and effect.max is not None:
        achieved.append(f"A life gets at most {effect.max}; `maintenance.max` sets that limit.")
    return " ".join([*achieved, f"PMs on record: {counts}."])


def _candidates(candidates: list[Keys]) -> Table:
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
        for c in sorted(candidates, key=lambda c: (c["loss"] or np.inf, c["aic"] or np.inf))
    ]
    legend = (
        "Each life was forecast by a fit and a calibration that had not seen it. Cover is the share "
        "of ends inside the 5 to 95 % interval. Loss is the error of the forecast (the pinball "
        "loss), in per cent of a life. "
        "A lower loss, AIC or HyC is better, and a higher PAC."
    )
    header = ["", "model", "shape", "PM effect", "cover", "loss", "AIC", "PAC", "HyC"]
    return Table("Candidates", header, rows, legend, detail=True)


def _speeds(mode: ModeFit, unit: str) -> Table:
    model = mode.keys["model"]
    pairs = zip(model.get("levels", ()), model.get("speeds", ()), strict=True)
    rows = [[number(level), number(speed, 3)] for level, speed in pairs]
    return Table(
        "The speed of a typical asset's wear", ["level", f"wear per {unit}"], rows, detail=True
    )


def _parameters(mode: ModeFit) -> Table:
    hazard = {f"hazard.{key}": value for key, value in mode.keys.get("hazard", {}).items()}
    rows = [
        [key, number(value, 6), number(mode.standard_errors.get(key), 2)]
        for key, value in (mode.keys["model"] | mode.keys.get("maintenance", {}) | hazard).items()
        if isinstance(value, float)
    ]
    legend = "" if mode.log_likelihood is None else f"Log-likelihood: {mode.log_likelihood:.6g}."
    return Table("Parameters", ["key", "value", "standard error"], rows, legend, detail=True)


def _harm(mode: ModeFit, unit: str) -> Table:
    likely = [pm for pm in (mode.pm or {}).get("harm", []) if pm["chance"] > 0.5]
    likely.sort(key=lambda pm: -pm["chance"])
    rows = [[pm["asset"], f"{number(pm['age'])} {unit}", share(pm["chance"])] for pm in likely]
    more = str(note("fit.more_harm", count=len(rows))) * (len(rows) > _HARM_SHOWN)
    return Table("PMs that probably did harm", ["asset", "age", "chance"], rows[:_HARM_SHOWN], more)


def _paths(mode: ModeFit, signal: Signal, unit: str) -> Chart:
    chart, history = Chart("The lives and the fit", f"age ({unit})", "level"), mode.history
    shown = [life.thinned(150) for life in history.lives[:: 1 + len(history.lives) // _PATHS_SHOWN]]
    for life in shown:
        ages, pms, read = life.readings[0], life.ages[life.pms], signal.sign * life.readings[1]
        chart.add("line", "faint", zip(ages, read, strict=True), "a life")
        chart.add("dots", "good", zip(pms, np.interp(pms, ages, read), strict=True), "PM")
    if signal.threshold is not None:
        chart.rule("y", signal.threshold, "limit", "threshold")
    levels = signal.sign * np.concatenate([[history.limit], *(life.readings[1] for life in shown)])
    chart.y_range = least, most = float(levels.min()), float(levels.max())
    if mode.chosen is not None:
        ages = np.linspace(0, max(life.ages[-1] for life in shown), 81)
        low, median, high = np.clip(_simulated(mode, ages), 2 * least - most, 2 * most - least).T
        chart.band(ages, low, high, "9 in 10 units of the model, with no PM")
        chart.add("line", "model", zip(ages, median, strict=True), "its median")
    return chart


def _simulated(mode: ModeFit, ages: np.ndarray) -> np.ndarray:
    """The published quantiles of the readings at each of these evenly spaced ages."""
    alone, rows = (
        AssetType.model_validate({"assets": "*"} | _wear_keys(mode)),
        np.arange(_UNITS_DRAWN),
    )
    fleet, spread = Population(alone, len(rows), np.random.default_rng(0)), []
    for _ in ages:
        spread.append(np.quantile(fleet.read(rows), CHANCES[PUBLISHED]))
        fleet.run(rows, np.full(len(rows), ages[1]), stop_at_failure=False, steps=1)
    return np.array(spread)


def _forecast_charts(chosen: Candidate | None, unit: str) -> list[Chart]:
    if chosen is None or (quantiles := chosen.quantiles) is None:
        return []
    targets = chosen.targets
    made, left = targets.made, targets.end - targets.ages[:-1]
    low, median, high = (quantiles[..., place] for place in PUBLISHED)
    held = (low <= left) & (left <= high)
    axes = f"true remaining life ({unit})", f"median forecast ({unit})"
    truth = Chart("Forecast against truth", *axes)
    longest = float(left[made].max())
    truth.y_range = (0.0, min(float(median[made].max()), 2 * longest))
    truth.add("line", "faint", [(0, 0), (longest, longest)], "exact")
    for role, name, which in (("data", "inside its interval", held), ("bad", "outside", ~held)):
        truth.add("dots", role, zip(left[made & which], median[made & which], strict=True), name)

    over_life = Chart("The forecast over a life", "life used (%)", "forecast life over true life")
    moments = [row for row in range(len(made)) if made[row].any()]
    used = [100 * np.median((targets.ages[row] / targets.end)[made[row]]) for row in moments]
    lows, medians, highs = (
        [np.median(((targets.ages[row] + part[row]) / targets.end)[made[row]]) for row in moments]
        for part in (low, median, high)
    )
    over_life.band(used, lows, highs, "typical 5 to 95 % interval")
    over_life.add("line", "model", zip(used, medians, strict=True), "typical median")
    over_life.rule("y", 1.0, "data", "truth")

    axes = "forecast chance of failure (%)", "share that had failed (%)"
    honest = Chart("Calibration", *axes, (0, 100), (0, 100))
    failed = (left[made, None] <= quantiles[made]).mean(axis=0)
    seen = list(zip(100 * CHANCES, 100 * failed, strict=True))
    honest.add("line", "faint", [(0, 0), (100, 100)], "perfect")
    honest.add("line", "model", seen, "lives held out")
    honest.add("dots", "model", seen)
    return [truth, over_life, honest]
