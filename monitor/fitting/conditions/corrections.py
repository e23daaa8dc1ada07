"""Learns what the conditions do to each signal's readings, without taking wear for load.

Wear moves slowly, so between two near readings of a life it is mostly the conditions that
differ. Where those never change within a life, new assets are compared with each other.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from monitor.errors import InputError
from monitor.fitting.past.lives import Life
from monitor.signals.conditions import MARGIN, Correction, Corrections, OperatingEnvelope
from monitor.text.notes import note
from monitor.wear.base import Array

# More groups of conditions than this, or wider ones, are no regimes. A dial has this many steps.
_MOST_REGIMES, _TIGHT, _DIAL_STEPS = 16, 0.25 * MARGIN, 7
# This share of the rows at each end does not widen the envelope by itself.
_RARE = 0.004
# Readings this far apart are compared. Fewer pairs show nothing, and more only take time.
_LAGS, _FEWEST_PAIRS, _MOST_PAIRS = (1, 3, 9), 10, 12_000
# A life is young for so many readings, and its level is the mean of so many.
_YOUNG, _SMOOTHED = 3, 7
# A scale and the level that it multiplies are found by turns, in so many rounds.
_ROUNDS = 4
# The errors follow Student's law, with a scatter of their own in each band of levels.
_FREEDOM, _BANDS = 6, 4
# A term must gain this many times what BIC asks, as near pairs share their readings' errors.
_PROOF = 2.0


def _envelopes(lives: list[Life], kept: tuple[float, ...] | None) -> list[OperatingEnvelope]:
    """The ways to describe these conditions that are worth a try. `kept` are the usual ones."""
    every = np.hstack([life.conditions[:, ~life.pms] for life in lives])
    every = every[:, ~np.isnan(every).any(axis=0)]
    if not every.size:
        raise InputError(note("fit.no_conditions"))
    # A lone row far from all the others, as of a machine that stood still, teaches nothing.
    least, most = np.quantile(every, [_RARE, 1 - _RARE], axis=1, method="nearest", keepdims=True)
    room = np.where(most > least, (most - least) / 2, np.inf)
    every = every[:, ((every >= least - room) & (every <= most + room)).all(axis=0)]
    low, usual, high = map(tuple, np.quantile(every, [0, 0.5, 1], axis=1).tolist())
    known = [life.conditions for life in lives if not np.isnan(life.conditions).all(axis=1).any()]
    varied = any((np.nanmax(own, 1) > np.nanmin(own, 1)).any() for own in known)
    regimes = _regimes(every) if varied else []
    if kept is not None:
        span = np.ptp(every, axis=1) + 1e-100
        regimes.sort(key=lambda regime: float(np.max(np.abs(np.subtract(regime, kept)) / span)))
        usual = kept
    if len(regimes) > 1:
        return [OperatingEnvelope(low=low, usual=regimes[0], high=high, regimes=tuple(regimes[1:]))]
    return [OperatingEnvelope(low=low, usual=usual, high=high, degree=n) for n in (1, 2, 3)]


def _regimes(conditions: Array) -> list[tuple[float, ...]]:
    """The commonest first. Empty unless the conditions stand in a few tight groups."""
    span = np.ptp(conditions, axis=1, keepdims=True) + 1e-100
    found, left = list[tuple[int, tuple[float, ...]]](), conditions
    while left.size:
        near = (np.abs(left - left[:, :1]) / span).max(axis=0) <= MARGIN
        centre = np.median(left[:, near], axis=1)
        apart = (np.abs(left[:, near] - centre[:, None]) / span).max(axis=0)
        if len(found) == _MOST_REGIMES or np.quantile(apart, 0.9) > _TIGHT:
            return []
        found.append((-int(near.sum()), tuple(centre.tolist())))
        left = left[:, ~near]
    # A dial with many even steps is a smooth condition, whose values in between need no flag.
    is_dial = len(conditions) == 1 and len(found) >= _DIAL_STEPS
    return [] if is_dial else [centre for _, centre in sorted(found)]


class _Fitted(NamedTuple):
    cost: float
    correction: Correction | None


class _Signal:
    """One signal's readings, all lives in one row, with the pairs that can be compared."""

    def __init__(self, lives: list[Life], row: int) -> None:
        own = [~np.isnan(r.signals[row]) & ~np.isnan(r.conditions).any(axis=0) for r in lives]
        pairs = list(zip(lives, own, strict=True))
        self.values = np.concatenate([r.signals[row, known] for r, known in pairs])
        self.conditions = np.hstack([r.conditions[:, known] for r, known in pairs])
        self.ages = np.concatenate([r.ages[known] for r, known in pairs])
        life = np.repeat(np.arange(len(lives)), [known.sum() for known in own])
        pms = np.concatenate([np.cumsum(r.pms)[known] for r, known in pairs])
        opens = np.flatnonzero(np.diff(life, prepend=-1) | np.diff(pms, prepend=0))
        self.stretches = [part for part in np.split(np.arange(len(life)), opens) if len(part)]
        stretch = np.searchsorted(opens, np.arange(len(life)), "right")
        firsts = [np.flatnonzero(stretch[lag:] == stretch[:-lag]) for lag in _LAGS]
        self.first = np.concatenate(firsts)
        self.second = self.first + np.repeat(_LAGS, [len(each) for each in firsts])
        if len(self.first) > _MOST_PAIRS:
            some = np.random.default_rng(0).choice(len(self.first), _MOST_PAIRS, replace=False)
            self.first, self.second = self.first[some], self.second[some]
        unmaintained = [part for part in self.stretches if not pms[part[0]]]
        self.young = [part[: min(_YOUNG, 1 + len(part) // 20)] for part in unmaintained]
        lasts = np.cumsum([known.sum() for known in own]) - 1
        self.at_failure = lasts[[r.failure is not None and known.any() for r, known in pairs]]

    def _smoothed(self, levels: Array) -> Array:
        parts = [levels[part] for part in self.stretches]
        return np.concatenate([uniform_filter1d(own, _SMOOTHED, mode="nearest") for own in parts])

    def _design(self, terms: Array, level: Array, loads: Array) -> tuple[Array, Array]:
        """Rows for the pairs and then for the young lives. The last columns take up the wear."""
        first, second = self.first, self.second
        span = self.ages[second] - self.ages[first]
        worn = np.clip((level[first] - np.median(level)) / (level.std() + 1e-100), -4, 4)
        # Hard running may wear the asset faster, which is no change in how it reads.
        steps = np.diff(self.ages, prepend=0.0) * (loads + np.roll(loads, 1, axis=1)) / 2
        run = np.cumsum(steps, axis=1)
        run = run[:, second] - run[:, first]
        wear = [span, span * worn, span * worn * worn, *run, *(run * worn), 0 * span]
        within = np.vstack([terms[:, second] - terms[:, first], wear]).T
        between = [[*terms[:, part].mean(axis=1), *[0] * (len(wear) - 1), 1] for part in self.young]
        young = [self.values[part].mean() for part in self.young]
        target = np.append(self.values[second] - self.values[first], young)
        return np.vstack([within, *between]), target

    def _solve(self, design: Array, target: Array, level: Array) -> tuple[Array, float]:
        """By robust least squares. Gives the misfit too. The young lives are a band of their own."""
        ranks = np.argsort(np.argsort(level[self.first])) * _BANDS // len(self.first)
        bands = np.append(ranks, [_BANDS] * len(self.young)).astype(int)

        def scatter(found: Array) -> Array:
            off, sizes = np.abs(target - design @ found), np.zeros(len(target))
            for rows in (bands == band for band in np.unique(bands)):
                # A normal error's deviation is 1.25 times its mean size.
                sizes[rows] = 1.25 * np.minimum(off[rows], np.quantile(off[rows], 0.95)).mean()
            return np.asarray(sizes + 1e-7 * np.abs(self.values).mean() + 1e-100)

        size = np.sqrt((design**2).mean(axis=0)) + 1e-100
        start = np.linalg.lstsq(design / size, target, 1e-5)[0]
        sd = scatter(start / size)
        slopes, robust = design / size / sd[:, None], {"loss": "cauchy", "f_scale": _FREEDOM**0.5}
        found = (
            least_squares(
                lambda x: slopes @ x - target / sd,
                start,
                lambda x: slopes.copy(),
                ftol=1e-5,
                **robust,
            ).x
            / size
        )
        sd = scatter(found)
        squares = ((target - design @ found) / sd) ** 2
        return found, float(np.sum(np.log(sd) + (_FREEDOM + 1) / 2 * np.log1p(squares / _FREEDOM)))

    def best(self, running: OperatingEnvelope) -> _Fitted:
        """No correction, one that adds to the level, or one that scales it too."""
        if len(self.first) < _FEWEST_PAIRS or not np.ptp(self.values):
            return _Fitted(0.0, None)
        terms, level = running.terms(self.conditions), self._smoothed(self.values)
        loads = running.loads(self.conditions)
        count, moves = len(terms), bool(np.ptp(terms[:, self.second] - terms[:, self.first]))
        price = 0.5 * _PROOF * np.log(len(self.first) if moves else len(self.young) + 1) * count
        options = [_Fitted(self._solve(*self._design(terms[:0], level, loads), level)[1], None)]
        found, misfit = self._solve(*self._design(terms, level, loads), level)
        options.append(_Fitted(misfit + price, Correction(offset=tuple(found[:count].tolist()))))
        # New assets may differ where worn ones do not. It is the end that a forecast needs.
        if not moves and len(self.at_failure) > _YOUNG:
            ends = self.values[self.at_failure]
            if np.var(ends - found[:count] @ terms[:, self.at_failure]) > np.var(ends):
                return options[0]
        if not moves or options[1].cost > options[0].cost:
            return min(options, key=lambda option: option.cost)
        added = self._smoothed(self.values - found[:count] @ terms)
        for adds in (False, True):
            level = added
            for _ in range(_ROUNDS):
                both = np.vstack([terms * level, terms[: count * adds]])
                found, misfit = self._solve(*self._design(both, level, loads), added)
                scale, offset = found[:count], found[count : 2 * count] if adds else np.zeros(count)
                gain = np.maximum(1 + scale @ terms, 0.05)
                level = self._smoothed((self.values - offset @ terms) / gain)
            keys = {"scale": scale.tolist(), "offset": offset.tolist() * adds}
            correction = Correction.model_validate(keys)
            options.append(_Fitted(misfit + price * (1 + adds), correction))
        return min(options, key=lambda option: option.cost)


def learn_corrections(
    lives: list[Life], usual: dict[str, float]
) -> tuple[OperatingEnvelope, list[Correction | None]]:
    """The conditions that were seen, and each signal's correction to the `usual` ones.

    Unless `usual` names them all, the commonest are taken.
    """
    names = lives[0].condition_names
    kept = tuple(usual[name] for name in names) if usual.keys() >= set(names) else None
    envelopes, signals = (
        _envelopes(lives, kept),
        [_Signal(lives, n) for n in range(len(lives[0].names))],
    )
    tried = [(running, [signal.best(running) for signal in signals]) for running in envelopes]
    running, fits = min(tried, key=lambda pair: sum(fit.cost for fit in pair[1]))
    return running, [fit.correction for fit in fits]


def corrected(
    lives: list[Life], running: OperatingEnvelope, corrections: list[Correction | None]
) -> list[Life]:
    """With levels for their readings. Conditions outside the envelope give none."""
    every = Corrections(running, corrections)

    def levels(life: Life) -> Array:
        known = every.levels(life.signals, life.conditions)
        return np.where(running.is_new(life.conditions), np.nan, known)

    return [replace(life, signals=levels(life)) for life in lives]
