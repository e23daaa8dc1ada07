"""Fits one failure mode to lives that have one signal, wherever they came from."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from monitor.errors import InputError
from monitor.fitting.candidate import Candidate
from monitor.fitting.estimate import HARMFUL, Fitted
from monitor.fitting.failures import learn_hazard
from monitor.fitting.kept import with_given
from monitor.fitting.keys import Keys, rounded, written
from monitor.fitting.options import FitOptions, Progress, silently
from monitor.fitting.past.faults import screened
from monitor.fitting.past.history import History, history_from
from monitor.fitting.past.lives import Life, signal_lives
from monitor.fitting.past.schemes import schemes
from monitor.fitting.priors import shrink_factor
from monitor.fitting.selection import FINAL_STEPS, Selection
from monitor.fitting.trials.calibration import UNSEEN
from monitor.fitting.trials.runs import Steps
from monitor.fitting.verdict import FEW_LIVES, Verdict, judge
from monitor.fleet.messages import LARGEST
from monitor.fleet.signal import BARE
from monitor.text.notes import Note, note
from monitor.wear.calibration import Calibration

# What a life that stopped short of the end is worth, beside one that showed it.
_CUT_SHORT = 0.2


@dataclass
class ModeFit:
    """A signal's wear keys, and how they were found. The adaptive model has only the first two."""

    keys: Keys
    history: History
    chosen: Candidate | None = None
    candidates: list[Keys] = field(default_factory=list)
    log_likelihood: float | None = None
    standard_errors: dict[str, float] = field(default_factory=dict)
    # What a PM achieves: 95 % intervals, the readings around the PMs, and each one's chance of harm.
    pm: Keys | None = None
    verdict: Verdict | None = None


def fit_mode(
    lives: list[Life], given: Keys, options: FitOptions, progress: Progress = silently
) -> ModeFit:
    """Chooses a wear model and fits it. The signal may have another name in each life.

    `given` has the signal's keys that are settled. Warnings go to the `notes` of the history.
    """
    history = _screened_history(lives, given, options)
    keys = _levels(history)
    if options.model == "adaptive":
        if not history.is_threshold:
            raise InputError(note("fit.adaptive_hazard"))
        keys["model"] = {"kind": "adaptive", "noise": options.noise or 0.0}
        return ModeFit(with_given(keys, given, lives), history)
    selection = Selection(history, options, progress)
    with np.errstate(all="ignore"):
        chosen, fitted = selection.choose()
        if not options.pooled:
            shrink_factor(fitted, history.pm_count)
        process = fitted.process(history, chosen.calibration)
        wanted = not (options.pooled and history.is_threshold)
        hazard = learn_hazard(process, history.thinned(FINAL_STEPS)) if wanted else None
    model = rounded(fitted.model.model_dump(exclude_none=True, exclude_unset=True))
    keys["model"] = {"kind": fitted.form.model} | model
    if fitted.effect is not None:
        keys["maintenance"] = _effect(fitted, history)
    if hazard is not None:
        keys["hazard"] = written(hazard.settings)
    if chosen.calibration is not None:
        keys["calibration"] = _calibration(chosen.calibration, keys.get("hazard", {}), history)
    if (units := int(chosen.targets.scored.sum())) < FEW_LIVES and not options.pooled:
        history.notes.append(note("fit.few_units", units=units, lives=len(history.lives)))
    keys = with_given(keys, given, history.lives)
    verdict = judge(keys, history, chosen, hazard is None or hazard.follows_level)
    if verdict.grade == "too weak" and "lives" in keys.get("calibration", {}):
        keys["calibration"]["lives"] = 0.0
        history.notes.append(note("fit.too_weak"))
    candidates = [_described(candidate, chosen) for candidate in selection.candidates]
    errors = {key: error for key, error in fitted.errors.items() if 0 < error < np.inf}
    pm = _pm(fitted, history) if history.pm_count else None
    return ModeFit(keys, history, chosen, candidates, fitted.log_likelihood, errors, pm, verdict)


def _screened_history(lives: list[Life], given: Keys, options: FitOptions) -> History:
    for key in ("threshold", "baseline"):
        if not abs(given.get(key, 0.0)) < LARGEST:
            raise InputError(note(f"fit.bad_{key}"))
    threshold, faults = given.get("threshold"), list[Note]()
    if not options.pooled:
        lives = [replace(life, names=(BARE,)) for life in lives]
        lives, faults = screened(lives, BARE, threshold, given.get("valid_range"))
        lives = signal_lives(lives, BARE)
    history = history_from(lives, threshold, given.get("baseline"), whole=options.pooled)
    history.notes.extend(faults)
    return history


def _levels(history: History) -> Keys:
    threshold = history.sign * history.limit
    levels = {
        "threshold": rounded(threshold) if history.limit_sd else threshold,
        "threshold_sd": rounded(history.limit_sd),
        "baseline": rounded(history.sign * history.baseline, 9) + 0.0,
        "baseline_sd": rounded(history.baseline_sd),
        "direction": "up" if history.sign > 0 else "down",
    }
    if not history.is_threshold:
        del levels["threshold"]
    return {key: value for key, value in levels.items() if value or not key.endswith("_sd")}


def _calibration(measured: Calibration, hazard: Keys, history: History) -> Keys:
    keys = {key: rounded(value, 3) for key, value in measured.model_dump().items() if value}
    end = history.limit if history.is_threshold else history.sign * hazard["level"]
    if end - history.seen > UNSEEN * (end - history.baseline):
        keys["seen_level"] = rounded(history.sign * history.seen)
    if history.is_threshold:
        near = history.tops >= end - UNSEEN * history.span
        ended = [history.end_of(life) is not None for life in history.lives]
        keys["lives"] = rounded(float(np.where(near | ended, 1.0, _CUT_SHORT).sum()), 3)
    return keys


def _effect(fitted: Fitted, history: History) -> Keys:
    assert fitted.effect is not None
    keys = fitted.effect.model_dump(exclude_none=True)
    if not fitted.effect.changes_rate:
        del keys["factor"], keys["factor_var"]
    if fitted.form.effect == "ard-inf":
        del keys["p_good"]
    # The history shows nothing of what more PMs than that would do.
    most = max(int(life.pms.sum()) for life in history.lives)
    return {"effect": keys.pop("effect"), **rounded(keys), "max": most}


def _described(candidate: Candidate, chosen: Candidate) -> Keys:
    form, scores = candidate.fitted.form, candidate.scores()
    row = {"model": form.model, "trend": form.trend if form.has_trend else None}
    finite = {key: x if x is None or np.isfinite(x) else None for key, x in scores.items()}
    return (
        row | {"effect": form.effect, "onset": form.onset, "chosen": candidate is chosen} | finite
    )


def _pm(fitted: Fitted, history: History) -> Keys:
    harm: list[Keys] = []
    if fitted.form.effect == HARMFUL:
        chances = Steps(history).run(fitted.process(history)).harm
        for life, own in zip(history.lives, chances.T.tolist(), strict=True):
            # All that is learnt of a PM is learnt before the next one.
            for pm, following in pairwise([*np.flatnonzero(life.pms), len(life.ages)]):
                age, chance = float(life.ages[pm]), round(own[following - 1], 4)
                harm.append({"asset": life.asset, "age": age, "chance": chance})
    return {"readings": dict(schemes(history)), "intervals": fitted.intervals, "harm": harm}
