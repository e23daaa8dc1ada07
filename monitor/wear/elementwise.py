"""Maths that is written once, and runs on an array of assets or on one asset's plain numbers.

A numpy call costs as much as twenty operations on floats, which is most of the time that a
lone reading takes. Both ways give the same bits, so batching never changes a decision.
That holds for arithmetic and for the functions here. It does not hold for `**`, or for `math`.
"""

import math
from collections.abc import Callable, Sequence
from itertools import repeat
from typing import Any, TypeAlias

import numpy as np
from numpy import ndarray

from monitor.wear.base import Array

# An array with an entry for each asset, or one asset's number.
Numbers: TypeAlias = Any

_FEW, _PLAIN = 4, (float, int)


def by_asset(function: Callable[..., Sequence[Numbers]], *arguments: Any) -> Array:
    """The function's results as a table, with a row for each result and a column for each asset.

    An array has the assets along its last axis, and the first argument is one. A number holds
    for all assets. Anything else must iterate over them.
    """
    if arguments[0].shape[-1] <= _FEW:
        plain = [
            each.T.tolist()
            if type(each) is ndarray
            else repeat(each)
            if isinstance(each, _PLAIN)
            else each
            for each in arguments
        ]
        # Floats raise where arrays give infinity or NaN. And a function may bring arrays of its
        # own, as a fit does that tries many parameters at once. Both take the long way.
        try:
            table = np.array(list(map(function, *plain)))
            if table.ndim == 2:
                return table.T
        except (ArithmeticError, ValueError):
            pass
    return np.array(function(*arguments))


def column(values: Numbers) -> Numbers:
    """Shaped to meet a table that has a row for each asset."""
    return values[..., None] if type(values) is ndarray else values


def take(values: Numbers, rows: Array | slice) -> Numbers:
    """The values of these assets. One number for all stays as it is."""
    return values[rows] if type(values) is ndarray else values


def as_rows(*figures: Numbers) -> Array:
    """A table with these rows, of which at least one is an array."""
    table = np.empty((len(figures), next(len(row) for row in figures if type(row) is ndarray)))
    for row, figure in enumerate(figures):
        table[row] = figure
    return table


def maximum(one: Numbers, other: Numbers) -> Numbers:
    """The greater of the two."""
    if type(one) is ndarray or type(other) is ndarray:
        return np.maximum(one, other)
    return other if other > one else one


def minimum(one: Numbers, other: Numbers) -> Numbers:
    """The lesser of the two."""
    if type(one) is ndarray or type(other) is ndarray:
        return np.minimum(one, other)
    return other if other < one else one


def clip(values: Numbers, low: Numbers, high: Numbers) -> Numbers:
    """The values, held between the bounds."""
    if type(values) is ndarray or type(low) is ndarray or type(high) is ndarray:
        return np.minimum(np.maximum(values, low), high)
    return low if values < low else high if values > high else values


def where(condition: Numbers, one: Numbers, other: Numbers) -> Numbers:
    """`one` where the condition holds, and else `other`."""
    if type(condition) is ndarray:
        return np.where(condition, one, other)
    return one if condition else other


def anywhere(condition: Numbers) -> bool:
    """Whether it holds for any asset."""
    return bool(np.count_nonzero(condition) if type(condition) is ndarray else condition)


def sqrt(values: Numbers) -> Numbers:
    """The square root."""
    return np.sqrt(values) if type(values) is ndarray else math.sqrt(values)


def exp(values: Numbers) -> Numbers:
    """The exponential."""
    return np.exp(values) if type(values) is ndarray else float(np.exp(values))


def log(values: Numbers) -> Numbers:
    """The natural logarithm."""
    return np.log(values) if type(values) is ndarray else float(np.log(values))


def asinh(values: Numbers) -> Numbers:
    """The inverse hyperbolic sine."""
    return np.arcsinh(values) if type(values) is ndarray else float(np.arcsinh(values))


def rows_where(chosen: Array) -> slice | Array | None:
    """An index of the chosen rows: a slice if possible, which copies nothing. None for no row."""
    rows = chosen.nonzero()[0]
    if not len(rows):
        return None
    first, last = rows.item(0), rows.item(-1)
    return slice(first, last + 1) if last - first < len(rows) else rows
