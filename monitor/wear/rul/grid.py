"""The times at which a forecast is worked out.

log(time / centre) = width * sinh(u), at even steps of u. One smooth rule serves a
sharp peak, a tail over decades, and both at once.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from monitor.wear.base import Array
from monitor.wear.elementwise import clip

# The logarithm of the last time over the centre, at most.
LATEST = 30.0
_PILOT = np.linspace(-9.0, 9.0, 31)
_PILOT_SINH = np.sinh(_PILOT)


def grid(
    centre: Array, width: Array, first: Array, stride: Array, nodes: int
) -> tuple[Array, Array]:
    """The times from u = `first` on, and the cosh(u) of each, which its step grows with."""
    # One exponential gives both, in a quarter of the time.
    half = 0.5 * np.exp(first + stride * _counts(nodes))
    other = 0.25 / half
    return centre * np.exp(width * (half - other)), half + other


@cache
def _counts(nodes: int) -> Array:
    return np.arange(float(nodes))


def bracket(
    centre: Array,
    width: Array,
    outside: Callable[[Array], tuple[Array, Array]],
    earliest: float,
) -> tuple[Array, Array]:
    """The first and last u of the stretch that holds the failures.

    `outside(times)` says which times are too early and which too late to matter.
    `earliest` bounds the logarithm of the first time over the centre.
    """
    early, late = outside(centre * np.exp(clip(width * _PILOT_SINH, earliest, LATEST)))
    middle = len(_PILOT) // 2
    early[:, 0] = late[:, -1] = True
    first = _PILOT[middle - 1 :: -1].take(early[:, middle - 1 :: -1].argmax(axis=1))
    last = _PILOT[middle + 1 :].take(late[:, middle + 1 :].argmax(axis=1))
    return (
        np.maximum(first[:, None], np.arcsinh(earliest / width)),
        np.minimum(last[:, None], np.arcsinh(LATEST / width)),
    )
