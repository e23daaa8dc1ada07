"""From lives with several telling signals to the keys of a fusion."""

from typing import NamedTuple

import numpy as np

from monitor.fitting.conditions.duty import loads_of, on_wear_clock
from monitor.fitting.fusion.relevance import Relevance
from monitor.fitting.fusion.tuning import TunedFusion, tune_fusion
from monitor.fitting.fusion.virtual_age import learn_effect, path_of
from monitor.fitting.keys import Keys, rounded, written
from monitor.fitting.options import FitOptions, Progress
from monitor.fitting.past.lives import Life, failures_in, signal_lives
from monitor.signals.conditions import OperatingEnvelope
from monitor.signals.fusion import Fusion

# A fusion learns from whole lives. Where fewer ended so, one signal and a hazard do better.
_FEWEST_FAILED, _SHARE_FAILED = 6, 0.4


class FusionFit(NamedTuple):
    """The keys that it adds to the type and to each signal, and the mixes that were compared."""

    keys: Keys
    signals: dict[str, Keys]
    candidates: list[Keys]
    tuned: TunedFusion


def can_fuse(lives: list[Life], relevance: Relevance) -> bool:
    """Whether there are the signals and the failures for it."""
    fewest = max(_FEWEST_FAILED, _SHARE_FAILED * sum(life.has_ended for life in lives))
    return len(relevance.kept) > 1 and failures_in(lives) >= fewest


def fit_fusion(
    lives: list[Life],
    relevance: Relevance,
    running: OperatingEnvelope | None,
    options: FitOptions,
    progress: Progress,
) -> FusionFit:
    """Fits a fusion. The most telling signal shows what the duty and a PM do."""
    # An export begins in the middle of most lives, and those would pass for short ones.
    whole = [life for life in lives if not life.age_assumed or life.ages[0] > 0]
    lives = whole if failures_in(whole) >= _FEWEST_FAILED else lives
    mix, rows = relevance.mix, tuple(map(lives[0].names.index, relevance.kept))
    lives, duty = on_wear_clock(lives, running, relevance.kept[0])
    effect = learn_effect(lives, mix, rows[0], options.effect)
    paths = [path_of(life, mix, effect) for life in lives]
    if running is not None:
        for path, life in zip(paths, lives, strict=True):
            path.loads = loads_of(life, running)
    tuned = tune_fusion(paths, rows, mix, progress)
    keys = {"fusion": written(tuned.fusion, 9)} | ({"duty": written(duty)} if duty else {})
    if effect is not None:
        keys["maintenance"] = {"effect": effect.effect} | written(effect)
    candidates = [
        dict.fromkeys(("trend", "effect", "pac", "hyc", "log_likelihood", "aic"))
        | {"model": "fusion", "signals": [mix.signals[row] for row in tried.form.signals]}
        | {"families": tried.form.families, "directions": tried.form.directions, "onset": False}
        | {"chosen": tried is tuned.best, "cover": tried.coverage, "loss": tried.loss}
        for tried in tuned.tried
    ]
    return FusionFit(keys, _signal_keys(tuned.fusion, lives), candidates, tuned)


def _signal_keys(fusion: Fusion, lives: list[Life]) -> dict[str, Keys]:
    curves = np.reshape(fusion.families[0].mean, (len(fusion.mix.loadings[0]), -1))
    moves = np.array(fusion.mix.loadings) @ (curves[:, -1] - curves[:, 0])
    tells = np.abs(moves * np.linalg.solve(fusion.mix.covariance, moves))
    found = {}
    for name, share in zip(fusion.mix.signals, (tells / tells.sum()).tolist(), strict=True):
        own = signal_lives(lives, name)
        new = float(np.median([life.readings[1][0] for life in own]))
        worn = float(np.median([life.readings[1][-1] for life in own if life.failure] or [0.0]))
        found[name] = rounded({"weight": max(round(share, 4), 1e-4), "baseline": new, "worn": worn})
    return found
