"""Which signals can say anything about wear, and the scale on which each scatters evenly."""

from typing import Any, NamedTuple

import numpy as np

from monitor.fitting.past.lives import Life, signal_lives
from monitor.signals.fusion import Mix
from monitor.text.notes import Note, note
from monitor.wear.base import Array

# More signals than this cost time in every decision, and add little.
_MOST_FUSED = 24
# Two signals whose steps correlate this well are one.
_SAME = 0.9995
# A signal moves with wear if its change over a life is this many times what its scatter explains.
_LEAST_MOVE = 1.5
# A life with fewer readings shows no change beside their scatter.
_FEWEST_READINGS = 6


class Relevance(NamedTuple):
    """Which signals tell of wear, the most telling first, and why each of the others does not."""

    kept: list[str]
    dropped: dict[str, Note]
    # Of all the signals, and only as far as it turns them into standard units.
    mix: Mix


def relevance_of(lives: list[Life], names: list[str]) -> Relevance:
    """Of the signals with these names."""
    every = lives[0].names
    knees, centres, spreads = (dict.fromkeys(every, usual) for usual in (0.0, 0.0, 1.0))
    dropped, merits = {}, {}
    for name in names:
        paths = [life.readings[1] for life in signal_lives(lives, name)]
        paths = [own for own in paths if len(own) >= _FEWEST_READINGS]
        if not any(np.ptp(own) > 1e-9 * np.abs(own).max() for own in paths):
            dropped[name] = note("fit.constant" if paths else "fit.few_readings")
            continue
        knees[name] = knee = _knee(paths)
        paths = [np.arcsinh(own / knee) for own in paths] if knee else paths
        offs = np.abs(np.concatenate([np.diff(own, 2) for own in paths])) / 6**0.5
        spread = np.sqrt(np.mean(np.minimum(offs, np.quantile(offs, 0.99) or offs.max()) ** 2))
        spreads[name] = float(max(spread, 1e-4 * np.ptp(np.concatenate(paths))))
        centres[name] = float(np.median([own[0] for own in paths]))
        # The change over a life is from its first eighth to its last.
        sizes = [max(len(own) // 8, 1) for own in paths]
        changes = [own[-n:].mean() - own[:n].mean() for own, n in zip(paths, sizes, strict=True)]
        ends, chance = np.array(changes) / spreads[name], np.sqrt(2 / np.array(sizes))
        if np.sqrt(np.mean((ends / chance) ** 2)) < _LEAST_MOVE * (1 + 1 / len(paths) ** 0.5):
            dropped[name] = note("fit.unmoved")
        else:
            merits[name] = float(np.abs(ends).mean() / np.hypot(ends.std(), chance.mean()))
    steps = dict(zip(every, np.diff(np.hstack([life.signals for life in lives])), strict=True))
    kept: list[str] = []
    for name in sorted(merits, key=lambda name: -merits[name]):
        if twins := [other for other in kept if _same(np.array([steps[name], steps[other]]))]:
            dropped[name] = note("fit.twin", name=twins[0])
        elif len(kept) == _MOST_FUSED:
            dropped[name] = note("fit.outdone", most=_MOST_FUSED)
        else:
            kept.append(name)
    scale: dict[str, Any] = {"knees": knees, "centres": centres, "spreads": spreads}
    scale = {key: tuple(by_name.values()) for key, by_name in scale.items()}
    return Relevance(kept, dropped, Mix.model_construct(signals=every, **scale))


def _knee(paths: list[Array]) -> float:
    """For a signal that scatters more as it grows. 0 for any other."""
    level = np.abs(np.concatenate([(own[2:] + own[:-2]) / 2 for own in paths]))
    off = np.abs(np.concatenate([np.diff(own, 2) for own in paths]))
    low, high = np.quantile(level, [0.3, 0.93])
    small, large = (np.mean(level[part]) for part in (level <= low, level >= high))
    calm, wild = (np.mean(off[part]) for part in (level <= low, level >= high))
    if not (large > 1.5 * small and wild > 1.5 * calm):
        return 0.0
    # The scatter is then in proportion to hypot(level, knee).
    ratio = (wild / max(calm, 1e-9 * wild)) ** 2
    return float(max(np.sqrt(max(large**2 - ratio * small**2, 0.0) / (ratio - 1)), 0.02 * large))


def _same(steps: Array) -> bool:
    """Whether two signals step alike even in their errors, so that the second adds nothing."""
    steps = steps[:, ~np.isnan(steps).any(axis=0)]
    if steps.shape[1] < 10 or not steps.std(axis=1).all():
        return False
    return bool(abs(np.corrcoef(steps)[0, 1]) > _SAME)
