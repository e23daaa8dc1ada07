"""Learns what a PM does to a fusion: how far it turns the age back, and whether it slows it."""

import numpy as np

from monitor.fitting.fusion.curves import Path
from monitor.fitting.past.lives import Life
from monitor.signals.fusion import Mix
from monitor.wear.maintenance import Ard1, ArdInf, Maintenance, RateEffect

# The values of rho, and of the factor, that are tried.
_SHARES = np.linspace(0.1, 1.0, 10).round(2).tolist()
_FACTORS = (0.4, 0.55, 0.7, 0.85, 1.0, 1.2, 1.4, 1.7)
# An effect must lower the scatter about the mean curve by this share.
_GAIN = 0.03
# The search is coarse, and says nothing of how PMs differ.
_RHO_VAR = 0.01


def path_of(life: Life, mix: Mix, effect: Maintenance | None) -> Path:
    """A life by the virtual age that this effect of its PMs gives it (Kijima, 1989)."""
    ages, anchor, pace = life.ages.copy(), 0.0, 1.0
    for row in np.flatnonzero(life.pms) if effect else ():
        assert effect is not None
        kept = effect.outcomes()[0][1] if effect.outcomes() else 1.0
        after, pace = anchor + kept * (ages[row] - anchor), pace * effect.factor
        ages[row:] = after + pace * (life.ages[row:] - life.ages[row])
        anchor = after if effect.ANCHORED else anchor
    end = None if life.failure is None else float(ages[-1] + pace * (life.failure - life.ages[-1]))
    return Path(ages[~life.pms], mix.standard(life.signals[:, ~life.pms]), end)


def learn_effect(lives: list[Life], mix: Mix, signal: int, asked: str | None) -> Maintenance | None:
    """The effect under which the failed lives lie closest to one curve of this signal."""
    failed = [life for life in lives if life.failure]
    if asked == "none" or not any(life.pms.any() for life in failed):
        return None

    def scatter(effect: Maintenance | None) -> float:
        paths = [path_of(life, mix, effect) for life in failed]
        used = np.concatenate([path.ages / (path.end or np.inf) for path in paths])
        values = np.concatenate(
            [p.values[signal] - np.nanmean(p.values[signal, :3]) for p in paths]
        )
        known = ~np.isnan(values)
        return float(np.polyfit(np.minimum(used[known], 1.2), values[known], 5, full=True)[1].sum())

    most = max(int(life.pms.sum()) for life in lives)
    tried: list[Maintenance] = [RateEffect(factor=factor, max=most) for factor in _FACTORS]
    for kind in (Ard1, ArdInf):
        tried += [kind(rho=rho, rho_var=_RHO_VAR, max=most) for rho in _SHARES]
    best = min((effect for effect in tried if asked in (None, effect.effect)), key=scatter)
    if best.outcomes():
        faster = min((best.model_copy(update={"factor": x}) for x in _FACTORS), key=scatter)
        best = faster if scatter(faster) < (1 - _GAIN) * scatter(best) else best
    return best if asked or scatter(best) < (1 - _GAIN) * scatter(None) else None
