"""How far a fleet's quiet readings stray from their own usual level. Health takes it as its prior."""

from collections.abc import Iterable

import numpy as np

from monitor.signals.rise import size_of
from monitor.wear.base import Array

_FEWEST_READINGS, _FEWEST_LIVES = 6, 5
# Levels that move by so many errors of a reading are wearing, and have no usual level.
_MOVING = 1.5
# Under this share a gauge hardly resolves the scatter, and over that no rise could be told from it.
_LEAST, _MOST = 0.005, 0.5
_MAD = 1.4826


def scatter_of(lives: Iterable[tuple[Array, float | None]]) -> float | None:
    """From each life's readings and its limit. None where most lives wear, or too few are long enough.

    It is a share of what health measures a rise against, which is mostly the level itself.
    """
    about, steps, rises = [], [], []
    for values, limit in lives:
        if len(values) < _FEWEST_READINGS:
            continue
        usual, third = float(np.median(values)), len(values) // 3
        sign = -1.0 if limit is not None and limit < values[0] and limit < usual else 1.0
        if size := size_of(sign * usual, np.inf if limit is None else sign * limit):
            shares = (values - usual) / size
            # The median is one of them, or lies between two, and so is nearer than the truth.
            about.append(np.sort(np.abs(shares))[1:])
            steps.append(np.abs(np.diff(shares)) / 2**0.5)
            rises.append(np.median(shares[-third:]) - np.median(shares[:third]))
    if len(rises) < _FEWEST_LIVES:
        return None
    scatter, error = (_MAD * float(np.median(np.concatenate(own))) for own in (about, steps))
    quiet = max(scatter, abs(float(np.median(rises)))) <= _MOVING * error
    return scatter if quiet and _LEAST < scatter < _MOST else None
