"""From a history to a type that runs as it is."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.fitting.candidate import Candidate
from monitor.fitting.estimate import HARMFUL, Fitted, Form
from monitor.fitting.failures import learn_hazard
from monitor.fitting.options import FitOptions
from monitor.fitting.past.faults import without_faults
from monitor.fitting.past.history import History, study
from monitor.fitting.past.lives import Life
from monitor.fitting.past.marks import marks_of
from monitor.fitting.past.mending import Mend
from monitor.fitting.past.schemes import schemes
from monitor.fitting.priors import shrink_factor
from monitor.fitting.selection import Progress, Selection
from monitor.fitting.trials.calibration import UNSEEN
from monitor.fitting.trials.runs import Steps
from monitor.fitting.verdict import Verdict, judge
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import LARGEST
from monitor.wear.calibration import Calibration

_FEW_UNITS = 10
_MOST_STEPS = 1000
# What a life that stopped short of the end is worth, beside one that showed it.
_CUT_SHORT = 0.2


@dataclass
class Fit:
    """`type` has the keys of a type in the configuration. `Fleet` takes a Fit as it is."""

    name: str
    type: dict[str, Any]
    log_likelihood: float | None
    candidates: list[dict[str, Any]]
    standard_errors: dict[str, float]
    warnings: list[str]
    # What a PM achieves: 95 % intervals, the readings around the PMs, and each one's chance of harm.
    pm: dict[str, Any] | None
    history: History = field(repr=False)
    chosen: Candidate | None = field(repr=False, default=None)
    verdict: Verdict | None = None
    # For a type with signals: what was found of each, and the fit of each that is a way to fail.
    signals: list[dict[str, Any]] = field(default_factory=list)
    ways: dict[str, "Fit"] = field(repr=False, default_factory=dict)
    # With a configuration: this model against the one in use, as in `/api/v1/models`.
    comparison: dict[str, Any] | None = None
    # The readings that were left out of the history, and the replacements that were put in.
    mended: list[Mend] = field(repr=False, default_factory=list)

    @property
    def types(self) -> dict[str, AssetType]:
        return {self.name: AssetType.model_validate(self.type)}

    def settle(self, verdict: Verdict) -> None:
        """The file carries the verdict too, so that the pages can show it."""
        self.verdict = verdict
        self.type["verdict"] = {"grade": verdict.grade, "reservations": verdict.reservations}

    def summary(self) -> dict[str, Any]:
        keys = ("type", "log_likelihood", "candidates", "standard_errors", "pm", "warnings")
        verdict = self.verdict and asdict(self.verdict)
        return {key: getattr(self, key) for key in keys} | {
            "verdict": verdict,
            "signals": self.signals,
            "comparison": self.comparison,
            "mended": [asdict(mend) for mend in self.mended],
        }


def fit_type(
    lives: list[Life],
    given: dict[str, Any],
    options: FitOptions,
    name: str = "default",
    progress: Progress[Form] = lambda jobs, label: jobs,
) -> Fit:
    """`given` holds the keys that are settled already, such as the clock, threshold and costs."""
    for key in ("threshold", "baseline"):
        if not abs(given.get(key, 0.0)) < LARGEST:
            raise InputError(f"--{key} must be a finite number.")
    marks, faults = marks_of(lives), list[str]()
    if not options.pooled:
        lives, faults = without_faults(lives, given.get("threshold"), given.get("valid_range"))
    history = study(lives, given.get("threshold"), given.get("baseline"), whole=options.pooled)
    history.notes.extend(faults)
    table: dict[str, Any] = {"assets": ["*"], **_levels(history)}
    table["inspect_every"] = rounded(history.interval)
    table["fitted_on"] = marks
    if options.model == "adaptive":
        table["model"] = {"kind": "adaptive", "noise": options.noise or 0.0}
        if not history.is_threshold:
            raise InputError(
                "No level marks the failures, and a hazard is learnt together with a wear model. "
                "Pass --threshold, or leave --model out."
            )
        return Fit(
            name, with_given(table, given, history), None, [], {}, history.notes, None, history
        )
    selection = Selection(history, options, progress)
    with np.errstate(all="ignore"):
        chosen, fitted = selection.choose()
    if not options.pooled:
        shrink_factor(fitted, history.pm_count)
    table["model"] = rounded(fitted.model.model_dump(exclude_none=True, exclude_unset=True))
    table["model"] = {"kind": fitted.form.model} | table["model"]
    if fitted.effect is not None:
        table["maintenance"] = _effect(fitted, history)
    with np.errstate(all="ignore"):
        process = fitted.process(history, chosen.calibration)
        wanted = not (options.pooled and history.is_threshold)
        learnt = learn_hazard(process, history.thinned(_MOST_STEPS)) if wanted else None
    if learnt is not None:
        table["hazard"] = rounded(learnt.settings.model_dump(exclude_defaults=True))
    if chosen.calibration is not None:
        table["calibration"] = _calibration(chosen.calibration, table.get("hazard", {}), history)
    units = int(chosen.cases.scored.sum())
    if units < _FEW_UNITS and not options.pooled:
        history.notes.append(
            f"Few units: only {units} of the {len(lives)} lives got far enough to test a forecast on. "
            "The intervals are wider for it, and the choice of model is uncertain. "
            "Fit again when more lives have ended."
        )
    candidates = [_described(candidate, chosen) for candidate in selection.candidates]
    errors = {key: error for key, error in fitted.errors.items() if 0 < error < np.inf}
    table = with_given(table, given, history)
    pm = _pm(fitted, history)
    found = Fit(
        name, table, fitted.log_likelihood, candidates, errors, history.notes, pm, history, chosen
    )
    verdict = judge(table, history, chosen, learnt is None or learnt.follows_level)
    if verdict.grade == "too weak" and "lives" in table.get("calibration", {}):
        table["calibration"]["lives"] = 0.0
        found.warnings.append(
            "This fit serves only an asset's first few readings. The adaptive model then takes "
            "over, as with no history, so the type is safe to run."
        )
    found.settle(verdict)
    return found


def _levels(history: History) -> dict[str, Any]:
    levels = {
        "threshold": rounded(history.sign * history.limit)
        if history.limit_sd
        else history.sign * history.limit,
        "threshold_sd": rounded(history.limit_sd),
        "baseline": rounded(history.sign * history.baseline, 9) + 0.0,
        "baseline_sd": rounded(history.baseline_sd),
        "direction": "up" if history.sign > 0 else "down",
    }
    if not history.is_threshold:
        del levels["threshold"]
    return {key: value for key, value in levels.items() if value or not key.endswith("_sd")}


def _calibration(
    measured: Calibration, hazard: dict[str, float], history: History
) -> dict[str, Any]:
    keys = {key: rounded(value, 3) for key, value in measured.model_dump().items() if value}
    end = history.limit if history.is_threshold else history.sign * hazard["level"]
    if end - history.seen > UNSEEN * (end - history.baseline):
        keys["seen_level"] = rounded(history.sign * history.seen)
    if history.is_threshold:
        near = history.tops >= end - UNSEEN * history.span
        ended = [history.end_of(life) is not None for life in history.lives]
        keys["lives"] = rounded(float(np.where(near | ended, 1.0, _CUT_SHORT).sum()), 3)
    return keys


def _effect(fitted: Fitted, history: History) -> dict[str, Any]:
    assert fitted.effect is not None
    keys = fitted.effect.model_dump(exclude_none=True)
    if not fitted.effect.changes_rate:
        del keys["factor"], keys["factor_var"]
    if fitted.form.effect == "ard-inf":
        del keys["p_good"]
    # The history shows nothing of what more PMs than that would do.
    most = max(int(life.pms.sum()) for life in history.lives)
    return {"effect": keys.pop("effect"), **rounded(keys), "max": most}


def with_given(table: dict[str, Any], given: dict[str, Any], history: History) -> dict[str, Any]:
    given = dict(given)
    old, hazard = given.pop("maintenance", None), given.pop("hazard", None)
    if hazard and all(life.failure is None for life in history.lives):
        table["hazard"] = hazard
    table = table | {key: value for key, value in given.items() if value is not None}
    if old and "maintenance" in table and "max" in old:
        table["maintenance"]["max"] = old["max"]
    elif old and not history.pm_count:
        table["maintenance"] = old
    costs, policy = table.get("costs", {}), table.get("policy", {})
    if "replacement" in costs and "pm" not in costs and table.pop("maintenance", None):
        history.notes.append(
            "The PM's effect is left out, as the costs have no `pm`. Add it, and fit again."
        )
    if "replacement" in costs and "rule" not in policy:
        table["policy"] = {"rule": "look-ahead"} | policy
        history.notes.append(
            'As costs are known, the rule is now "look-ahead", which costs less. '
            'To keep the default, set rule = "cost-rate" under `policy`.'
        )
    return table


def _described(candidate: Candidate, chosen: Candidate) -> dict[str, Any]:
    form = candidate.fitted.form
    trend = form.trend if form.has_trend else None
    named = {
        "model": form.model,
        "trend": trend,
        "effect": form.effect,
        "onset": form.onset,
        "chosen": candidate is chosen,
    }
    return named | {
        k: v if v is None or np.isfinite(v) else None for k, v in candidate.scores().items()
    }


def _pm(fitted: Fitted, history: History) -> dict[str, Any] | None:
    if not history.pm_count:
        return None
    found: dict[str, Any] = {
        "readings": dict(schemes(history)),
        "intervals": fitted.intervals,
        "harm": [],
    }
    if fitted.form.effect == HARMFUL:
        harm = Steps(history).run(fitted.process(history)).harm
        for column, life in enumerate(history.lives):
            pms = np.flatnonzero(life.pms)
            # All that is learnt of a PM is learnt before the next one.
            for pm, last in zip(pms, np.append(pms[1:], len(life.ages)) - 1, strict=False):
                found["harm"].append(
                    {
                        "asset": life.asset,
                        "age": float(life.ages[pm]),
                        "chance": round(float(harm[last, column]), 4),
                    }
                )
    return found


def rounded(value: Any, digits: int = 7) -> Any:
    if isinstance(value, dict):
        return {key: rounded(inner, digits) for key, inner in value.items()}
    if isinstance(value, tuple):
        return [rounded(inner, 5 if len(value) > 30 else digits) for inner in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value
