"""Takes wrong readings out of a history. One -9999, or 29 for 2.9, outweighs a thousand true ones."""

import numpy as np

from monitor.errors import InputError
from monitor.fitting.past.lives import Life
from monitor.wear.base import Array
from monitor.wear.screens import Wild

# A wild value is this many times the history's own levels away from them.
_WILD = 10.0
# A step is implausible at this many times the large steps at that level, and this share of the way.
_TIMES_LARGE, _LEAST_SHARE = 3.0, 0.02
# Wear does run away, so a last step in its direction must be this many times as odd again.
_RUNAWAY = 1.7
_LARGE, _FEWEST_LARGE = 0.97, 3
_STEPS_A_BAND, _FEWEST_STEPS = 120, 20
# What this share of the lives do at their first or last reading is their way, and no slip.
_HABIT = 0.04
_DECIMAL = np.array([[10], [0.1], [1], [1]])
_SHOWN = 3


def without_faults(
    lives: list[Life], threshold: float | None, valid_range: tuple[float, float] | None
) -> tuple[list[Life], list[str]]:
    """The lives, and a note of what was left out."""
    values = np.concatenate([life.readings[1] for life in lives])
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    way = 4 * (high - low) if threshold is None else abs(threshold - middle) + high - low
    size = _WILD * max(abs(middle), way)
    faulty = []
    for life in lives:
        off = life.values - middle
        wild = np.abs(off) > (size or np.inf)
        # What stays far past the threshold, to the end or to a PM, may be a real failure.
        absurd = threshold is not None and off * (threshold - middle) < 0
        faulty.append(wild & (absurd | _comes_back(wild, life.pms)))
        if valid_range is not None:
            faulty[-1] |= (life.values < valid_range[0]) | (life.values > valid_range[1])
    rows = np.concatenate(faulty)
    if threshold is not None:
        read = ~rows & ~np.concatenate([life.pms for life in lives])
        rows[read] = _wild([life.only(~bad) for life, bad in zip(lives, faulty, strict=True)], way)
        faulty = np.split(rows, np.cumsum([len(life.ages) for life in lives])[:-1])
    rows[~rows] = _slips([life.only(~bad) for life, bad in zip(lives, faulty, strict=True)], way)
    faulty = np.split(rows, np.cumsum([len(life.ages) for life in lives])[:-1])
    pairs = list(zip(lives, faulty, strict=True))
    kept = [
        life.only(~bad) if bad.any() else life for life, bad in pairs if (~bad & ~life.pms).any()
    ]
    if not kept:
        raise InputError("No reading is inside the type's `valid_range`. Check it, and its unit.")
    faults = [(life, row) for life, bad in pairs for row in np.flatnonzero(bad)]
    if not faults:
        return lives, []
    shown = ", ".join(
        f"{life.values[row]:g} of {life.asset!r} at age {life.ages[row]:g}"
        for life, row in faults[:_SHOWN]
    )
    note = (
        f"Left out {len(faults)} of {len(values)} readings as slips or faults of a sensor: {shown}"
    )
    return kept, [note + (", …" if len(faults) > _SHOWN else ".")]


def _wild(lives: list[Life], way: float) -> Array:
    """For all readings. Where wild ones are many, they would pass for the usual large steps."""
    stretches = [
        part[~np.isnan(part)]
        for life in lives
        for part in np.split(life.values, np.flatnonzero(life.pms))
    ]
    return np.concatenate(Wild().find(stretches, way))


def _comes_back(wild: Array, pms: Array) -> Array:
    """Whether the next row that is not wild is a reading."""
    others = np.flatnonzero(~wild)
    following = np.searchsorted(others, np.arange(len(wild)))
    return np.asarray(np.append(~pms[others], False)[following])


class _Steps:
    """How large the steps from one reading to the next get, by the level that they start from."""

    def __init__(self, level: Array, rise: Array, span: Array, least: float) -> None:
        self.usual = float(np.median(span[span > 0]))
        order = np.argsort(level, kind="stable")
        bands = np.array_split(order, int(np.clip(len(order) // _STEPS_A_BAND, 1, 40)))
        self.edges = np.array([level[band[0]] for band in bands[1:]])
        self.rate = np.array(
            [np.median(rise[b] / np.maximum(span[b], self.usual / 2)) for b in bands]
        )
        off = self._off(level, rise, span)
        # A gauge that rounds moves by a whole digit or not at all.
        digit = np.abs(rise[rise != 0]).min(initial=np.inf if rise.any() else 0.0)
        self.large = np.empty((2, len(bands)))
        for number, band in enumerate(bands):
            rank = max(round((1 - _LARGE) * len(band)), _FEWEST_LARGE) - 1
            ranked = np.sort(off[band])
            sides = np.array([-ranked[rank], ranked[-1 - rank]])
            self.large[:, number] = np.maximum(sides, max(0.3 * sides.max(), digit, least))

    def _off(self, level: Array, rise: Array, span: Array) -> Array:
        expected = self.rate[np.searchsorted(self.edges, level)] * span
        return np.asarray((rise - expected) / np.maximum(span / self.usual, 1.0) ** 0.75)

    def oddness(self, level: Array, rise: Array, span: Array) -> Array:
        """Above 1, a step is implausible. NaN for one that has a PM or the end of a life in it."""
        off = self._off(level, rise, span)
        large = self.large[(off > 0).astype(int), np.searchsorted(self.edges, level)]
        return np.asarray(np.abs(off) / (_TIMES_LARGE * large + 1e-100))


def _slips(lives: list[Life], way: float) -> Array:
    """For all rows: the readings that an implausible step leads to, and that nothing confirms."""
    gap = np.full(3, np.nan)
    values = np.concatenate([gap, *(part for life in lives for part in (life.values, gap))])
    ages = np.concatenate([gap, *(part for life in lives for part in (life.ages, gap))])
    rise, span, slip = np.diff(values), np.diff(ages), np.zeros(len(values), bool)
    known = ~np.isnan(rise)
    if known.sum() >= _FEWEST_STEPS and (span[known] > 0).any():
        steps = _Steps(
            values[:-1][known], rise[known], span[known], _LEAST_SHARE * way / _TIMES_LARGE
        )

        def oddness(first: Array, second: Array) -> Array:
            return steps.oddness(
                values[first], values[second] - values[first], ages[second] - ages[first]
            )

        rows = np.arange(len(values) - 1)
        # A step that a moved decimal point would explain need be only half as odd.
        starts, ends = values[:-1] * _DECIMAL, values[1:] * _DECIMAL[::-1]
        mended = steps.oddness(starts, ends - starts, span).min(axis=0)
        odd = np.flatnonzero(oddness(rows, rows + 1) > np.where(mended < 1 / _TIMES_LARGE, 0.55, 1))
        # Either end of the step may be wrong. It is the one without which the rest is plausible.
        opens, closes = np.isnan(values[odd - 1]), np.isnan(values[odd + 2])
        without_first = np.where(opens, oddness(odd + 1, odd + 2), oddness(odd - 1, odd + 1))
        without_second = np.where(closes, oddness(odd - 1, odd), oddness(odd, odd + 2))
        # Of a pair with no third reading, it is the one further from the fleet's levels.
        far = np.abs(values - np.nanmedian(values))
        first = np.where(opens & closes, far[odd] > far[odd + 1], without_first < without_second)
        healed = ~(np.where(first, without_first, without_second) > 1)
        onward = rise[odd] * np.nanmean(rise) > 0
        healed &= ~(~first & closes & onward & (oddness(odd, odd + 1) < _RUNAWAY))
        for at_end, rising in (
            (at, up) for at in (first & opens, ~first & closes) for up in (0, 1)
        ):
            alike = at_end & healed & ((rise[odd] > 0) == rising)
            if alike.sum() > max(_HABIT * len(lives), 2):
                healed &= ~alike
        slip[(odd + ~first)[healed]] = True
        slip |= _lone_and_far(values, slip)
    return np.asarray(slip[~np.isnan(ages)])


def _lone_and_far(values: Array, slip: Array) -> Array:
    """A reading with no neighbour to judge it by must lie near the range of all the others."""
    lone = np.isnan(np.roll(values, 1)) & np.isnan(np.roll(values, -1))
    rest = values[~lone & ~slip & ~np.isnan(values)]
    room = 0.25 * np.ptp(rest)
    return np.asarray(lone & ((values < rest.min() - room) | (values > rest.max() + room)))
