"""Takes wrong readings out of lives. One -9999, or 29 for 2.9, outweighs a thousand true ones."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from monitor.errors import InputError
from monitor.fitting.past.lives import Life, signal_lives
from monitor.signals.screening.detectors import OF_LEVELS, Detector, faults_in
from monitor.signals.screening.series import Series
from monitor.text.notes import Note, note

_SHOWN = 3


def series_of(
    lives: Sequence[Life],
    name: str,
    threshold: float | None = None,
    valid_range: tuple[float, float] | None = None,
) -> Series:
    """One signal of these lives, as the detectors take it."""
    own, gap = signal_lives(lives, name), np.full((2, 1), np.nan)
    ages, values = np.hstack([gap, *(x for life in own for x in ([life.ages, life.values], gap))])
    low, middle, high = np.nanquantile(values, [0.25, 0.5, 0.75]) if own else (0.0, 0.0, 0.0)
    way = 4 * (high - low) if threshold is None else abs(threshold - middle) + high - low
    return Series(ages, values, len(own), threshold, valid_range, middle, way)


def screened(
    lives: Sequence[Life],
    name: str,
    threshold: float | None,
    valid_range: tuple[float, float] | None,
    detectors: Iterable[Detector] = OF_LEVELS,
) -> tuple[list[Life], list[Note]]:
    """The same lives and columns with NaN for one signal's wrong readings, and a note of those.

    The note has their `count`.
    """
    series = series_of(lives, name, threshold, valid_range)
    wrong = faults_in(series, detectors)[~np.isnan(series.values)]
    if not wrong.any():
        return list(lives), []
    if wrong.all():
        raise InputError(note("history.none_valid"))
    kept, faults, first = [], [], 0
    for life in lives:
        signals, row = life.signals.copy(), life.names.index(name)
        read = np.flatnonzero(~np.isnan(signals[row]))
        for column in read[wrong[first : (first := first + len(read))]]:
            value, age = float(signals[row, column]) / life.gain, float(life.ages[column])
            faults.append(note("history.fault", value=value, asset=life.asset, age=age))
            signals[row, column] = np.nan
        kept.append(replace(life, signals=signals))
    code = "history.many_faults" if len(faults) > _SHOWN else "history.faults"
    return kept, [note(code, count=len(faults), readings=len(wrong), shown=faults[:_SHOWN])]
