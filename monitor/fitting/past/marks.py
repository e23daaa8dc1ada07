"""`fitted_on`: how a type recognises the history that it has learnt from."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from math import ceil

import numpy as np

from monitor.fitting.past.lives import MARKED, Life
from monitor.wear.base import Array

# So many marks recognise a history that has since lost some of its lives.
_MARKS, _UNTIL = 8, "until "
# Undated rows get the time of their import, which takes about this long at most.
_IMPORT_SECONDS = 60.0


def marks_of(lives: Sequence[Life]) -> list[str]:
    """The marks of a few lives and of the latest, and the date at which the history ends."""
    order = np.argsort(dates_of(lives)[0], kind="stable")
    latest = [row for row in order if len(lives[row].readings[0]) >= MARKED][-1:]
    marks = sorted(
        {*sorted(life.mark() for life in lives)[:_MARKS], *(lives[n].mark() for n in latest)}
    )
    if not _dated(lives):
        return marks
    end = datetime.fromtimestamp(ceil(dates_of(lives)[1].max()), UTC)
    return [*marks, f"{_UNTIL}{end:%Y-%m-%dT%H:%M:%SZ}"]


def dates_of(lives: Sequence[Life]) -> Array:
    """Of each life's first row, and of its last. Without dates, its place stands for both."""
    if _dated(lives):
        return np.array([life.dates for life in lives]).T
    return np.tile(np.arange(float(len(lives))), (2, 1))


def unlearnt_from(lives: Sequence[Life], fitted_on: Sequence[str]) -> Array:
    """For each life, the age from which a type with these marks has not learnt from it."""
    first, last = dates_of(lives)
    known = np.array([life.mark() in fitted_on for life in lives])
    if not known.any():
        return np.zeros(len(lives))
    until = first[known].max()
    dated = _dated(lives)
    ends = [mark.removeprefix(_UNTIL) for mark in fitted_on if mark.startswith(_UNTIL)]
    if dated and not ends:
        # Nothing tells how much of a life it has seen, so only later lives are surely new to it.
        return np.where(first > until + _IMPORT_SECONDS, 0.0, np.inf)
    for end in ends if dated else ():
        with suppress(ValueError):
            until = max(until, datetime.fromisoformat(end).timestamp())
    ages = np.array([life.ages[[0, -1]] for life in lives]).T
    between = ages[0] + (ages[1] - ages[0]) * (until - first) / np.maximum(last - first, 1e-9)
    return np.where(first > until, 0.0, np.where(last > until, between, np.inf))


def _dated(lives: Sequence[Life]) -> bool:
    return all(life.dates for life in lives)
