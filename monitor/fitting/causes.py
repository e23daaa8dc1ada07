"""Puts each reported failure down to the signal that caused it."""

from dataclasses import replace

import numpy as np

from monitor.fitting.fusion.relevance import relevance_of
from monitor.fitting.past.history import level_at_failure
from monitor.fitting.past.lives import Life, failures_in, signal_lives

# A failure belongs to the signal that was furthest toward its threshold, if that was this far.
# Where a signal with no threshold may explain it, it must have been further.
ITS_OWN, SURELY_ITS_OWN = 0.45, 0.88
# It takes so many failures that no threshold explains, and this normal score, to blame a signal.
FEWEST_UNEXPLAINED, CLEARLY = 4, 3.0


def by_cause(lives: list[Life], thresholds: dict[str, float]) -> dict[str | None, list[Life]]:
    """The lives as each signal with a threshold sees them, and under None as all the others do.

    A failure from another cause is censored: it counts as a replacement.
    """
    names = [None, *thresholds]
    shares = [shares_at_failure(lives, *limit) for limit in thresholds.items()]

    def split(least: float) -> dict[str | None, list[Life]]:
        causes = np.array([[least] * len(lives), *shares]).argmax(axis=0)
        pairs = list(zip(lives, causes, strict=True))
        return {
            name: [life if cause == number else censored(life) for life, cause in pairs]
            for number, name in enumerate(names)
        }

    strict = split(SURELY_ITS_OWN)
    if thresholds and failures_in(rest := strict[None]) >= FEWEST_UNEXPLAINED:
        free = [name for name in lives[0].names if name not in thresholds]
        if any(failure_score(rest, name) > CLEARLY for name in relevance_of(rest, free).kept):
            return strict
    return split(ITS_OWN)


def shares_at_failure(lives: list[Life], name: str | None, threshold: float) -> list[float]:
    """How far toward its threshold this signal, or each life's only one, was at the failure."""
    own = lives if name is None else [life.of_signal(name) for life in lives]
    new = float(np.median([x.readings[1][0] for x in own if not x.pms.all()] or [0.0]))
    return [
        0.0
        if life.failure is None or life.pms.all()
        else (level_at_failure(life)[0] - new) / (threshold - new + 1e-100)
        for life in own
    ]


def censored(life: Life) -> Life:
    """With a replacement in place of its failure."""
    if life.failure is None:
        return life
    return replace(life, failure=None, replaced=True, replaced_at=life.failure)


def failure_score(lives: list[Life], name: str) -> float:
    """How far a signal's last readings before a failure rank from all the rest, as a normal score."""
    lives = signal_lives(lives, name)
    every = np.sort(np.concatenate([life.readings[1] for life in lives]))
    last = [life.readings[1][-1] for life in lives if life.failure is not None]
    ranks = (every.searchsorted(last) + every.searchsorted(last, "right")) / (2 * len(every))
    return float(abs(ranks.sum() - 0.5 * len(last)) * (12 / max(len(last), 1)) ** 0.5)
