"""Which signals can say anything about wear, and the scale on which each scatters evenly."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.fitting.machines.records import Record
from monitor.signals.fusion import Mix
from monitor.wear.base import Array

_MOST_FUSED = 24
# A signal that repeats a value less often than this can be told to be stuck.
_RESTLESS = 0.2
_SAME = 0.9995
# A signal moves with wear if its change over a life is this many times what its scatter explains.
_LEAST_MOVE = 1.5


class Screened(NamedTuple):
    """`kept` has the most telling first. `dropped` says why each of the others went."""

    kept: list[int]
    dropped: dict[int, str]
    # Of all the signals, and only as far as it turns them into standard units.
    mix: Mix


def without_stuck_runs(records: list[Record], names: list[str], notes: list[str]) -> list[Record]:
    """A run of one value is a stuck sensor if chance, as the other runs show it, cannot explain it."""
    table = np.hstack([record.signals for record in records])
    for name, values in zip(names, table, strict=True):
        read = np.flatnonzero(~np.isnan(values))
        runs = np.diff(np.flatnonzero(np.diff(values[read], prepend=np.nan, append=np.nan)))
        repeating = (np.count_nonzero(runs > 1) + 1) / (len(runs) + 1)
        if repeating < _RESTLESS:
            longest = max(1 - np.log(100 * len(runs)) / np.log(repeating), 3)
            stuck = np.repeat(runs > longest, runs)
            # Where many lives rest so, as at zero before any wear, it is the signal's way.
            if 0 < np.count_nonzero(runs > longest) <= max(0.2 * len(records), 2):
                values[read[stuck]] = np.nan
                notes.append(
                    f"Readings of {name} left out as those of a stuck sensor: {stuck.sum()}."
                )
    parts = np.split(table, np.cumsum([len(record.life.ages) for record in records])[:-1], axis=1)
    return [replace(record, signals=part) for record, part in zip(records, parts, strict=True)]


def screen(records: list[Record], names: list[str], rows: list[int]) -> Screened:
    knees, centres, spreads = np.zeros(len(names)), np.zeros(len(names)), np.ones(len(names))
    dropped, merits, columns = {}, {}, {}
    for row in rows:
        lives = [own[~np.isnan(own)] for own in (record.signals[row] for record in records)]
        lives = [own for own in lives if len(own) > 5]
        if not lives or not any(np.ptp(own) > 1e-9 * np.abs(own).max() for own in lives):
            dropped[row] = "it is constant" if lives else "it has too few readings"
            continue
        knees[row] = knee = _knee(lives)
        lives = [np.arcsinh(own / knee) for own in lives] if knee else lives
        offs = np.abs(np.concatenate([np.diff(own, 2) for own in lives])) / 6**0.5
        most = np.quantile(offs, 0.99) or offs.max()
        every = np.concatenate(lives)
        spreads[row] = max(np.sqrt(np.mean(np.minimum(offs, most) ** 2)), 1e-4 * np.ptp(every))
        centres[row] = np.median([own[0] for own in lives])
        ends = np.array([_change(own) for own in lives]) / spreads[row]
        chance = np.sqrt([2 / _end_size(own) for own in lives])
        if np.sqrt(np.mean((ends / chance) ** 2)) < _LEAST_MOVE * (1 + 1 / len(lives) ** 0.5):
            dropped[row] = "it does not move as a life goes on"
            continue
        merits[row] = float(np.abs(ends).mean() / np.hypot(ends.std(), chance.mean()))
        columns[row] = np.concatenate([record.signals[row] for record in records])
    kept: list[int] = []
    for row in sorted(merits, key=lambda row: -merits[row]):
        twin = next(
            (other for other in kept if _same(columns[row], columns[other], spreads[row])), None
        )
        if twin is not None:
            dropped[row] = f"it repeats {names[twin]}"
        elif len(kept) == _MOST_FUSED:
            dropped[row] = f"{_MOST_FUSED} others tell more"
        else:
            kept.append(row)
    mix = Mix.model_construct(
        signals=tuple(names),
        knees=tuple(knees.tolist()),
        centres=tuple(centres.tolist()),
        spreads=tuple(spreads.tolist()),
        covariance=(),
        loadings=(),
    )
    return Screened(kept, dropped, mix)


def _end_size(values: Array) -> int:
    return max(len(values) // 8, 1)


def _change(values: Array) -> float:
    size = _end_size(values)
    return float(values[-size:].mean() - values[:size].mean())


def _knee(lives: list[Array]) -> float:
    """For a signal that scatters more as it grows. 0 for any other."""
    level = np.abs(np.concatenate([(own[2:] + own[:-2]) / 2 for own in lives]))
    off = np.abs(np.concatenate([np.diff(own, 2) for own in lives]))
    low, high = np.quantile(level, [0.3, 0.93])
    small, large = (np.mean(level[part]) for part in (level <= low, level >= high))
    calm, wild = (np.mean(off[part]) for part in (level <= low, level >= high))
    if not (large > 1.5 * small and wild > 1.5 * calm):
        return 0.0
    # The scatter is then in proportion to hypot(level, knee).
    ratio = (wild / max(calm, 1e-9 * wild)) ** 2
    return float(max(np.sqrt(max(large**2 - ratio * small**2, 0.0) / (ratio - 1)), 0.02 * large))


def _same(one: Array, other: Array, spread: float) -> bool:
    """Even in their errors, so that the second adds nothing."""
    steps = np.array([np.diff(one), np.diff(other)])
    steps = steps[:, ~np.isnan(steps).any(axis=0)]
    if steps.shape[1] < 10 or not steps.std(axis=1).all():
        return False
    return bool(abs(np.corrcoef(steps)[0, 1]) > _SAME)
