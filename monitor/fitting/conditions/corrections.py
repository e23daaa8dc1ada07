"""Learns what the conditions do to each signal's readings, without taking wear for load.

Wear moves slowly, so between two near readings of a life it is mostly the conditions that
differ. Where those never change within a life, new assets are compared with each other.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from monitor.errors import InputError
from monitor.fitting.past.lives import Life
from monitor.signals.conditions import MARGIN, Correction, Corrections, OperatingEnvelope
from monitor.text.notes import note
from monitor.wear.base import Array

_MOST_REGIMES, _TIGHT = 16, 0.25 * MARGIN
_RARE = 0.004
_LAGS, _MOST_PAIRS = (1, 3, 9), 12_000
_YOUNG, _SMOOTHED, _ROUNDS = 3, 7, 4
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
    low, usual, high = (
        tuple(x.tolist()) for x in (every.min(1), np.median(every, 1), every.max(1))
    )
    varied = any(
        (np.nanmax(r.conditions, 1) > np.nanmin(r.conditions, 1)).any()
        for r in lives
        if not np.isnan(r.conditions).all(axis=1).any()
    )
    regimes = _regimes(every) if varied else []
    if kept is not None:
        span = np.ptp(every, axis=1) + 1e-100
        regimes.sort(key=lambda regime: float(np.max(np.abs(np.subtract(regime, kept)) / span)))
        usual = kept
    if len(regimes) > 1:
        return [OperatingEnvelope(low=low, usual=regimes[0], high=high, regimes=tuple(regimes[1:]))]
    return [
        OperatingEnvelope(low=low, usual=usual, high=high, degree=degree) for degree in (1, 2, 3)
    ]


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
    return (
        [] if len(conditions) == 1 and len(found) > 6 else [centre for _, centre in sorted(found)]
    )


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
        self.young = [
            part[: min(_YOUNG, 1 + len(part) // 20)] for part in self.stretches if not pms[part[0]]
        ]

        lasts = np.cumsum([known.sum() for known in own]) - 1
        self.at_failure = lasts[[r.failure is not None and known.any() for r, known in pairs]]

    def _smoothed(self, levels: Array) -> Array:
        return np.concatenate(
            [uniform_filter1d(levels[part], _SMOOTHED, mode="nearest") for part in self.stretches]
        )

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
        return np.vstack([within, *between]), np.append(
            self.values[second] - self.values[first], young
        )

    def _solve(self, design: Array, target: Array, level: Array) -> tuple[Array, float]:
        """By robust least squares, with a scatter for each band of levels. Gives the misfit too."""
        ranks = np.argsort(np.argsort(level[self.first])) * 4 // max(len(self.first), 1)
        bands, weight = np.append(ranks, [4] * len(self.young)).astype(int), np.ones(len(target))
        size, least = (
            np.sqrt((design**2).mean(axis=0)) + 1e-100,
            1e-7 * np.abs(self.values).mean() + 1e-100,
        )
        for _ in range(3):
            weighted = design / size * weight[:, None]
            normal = weighted.T @ weighted
            found = (
                np.linalg.solve(
                    normal + 1e-10 * np.diag(normal.diagonal() + 1e-90),
                    weighted.T @ (target * weight),
                )
                / size
            )
            off = np.abs(target - design @ found)
            scatter = (
                np.array(
                    [
                        1.25 * np.minimum(own, np.quantile(own, 0.95)).mean()
                        if (own := off[bands == band]).size
                        else 1.0
                        for band in range(5)
                    ]
                )[bands]
                + least
            )
            weight = 1 / (scatter * np.sqrt(1 + (off / scatter) ** 2 / 6))
        return found, float(np.sum(np.log(scatter) + 3.5 * np.log1p((off / scatter) ** 2 / 6)))

    def best(self, running: OperatingEnvelope) -> _Fitted:
        """No correction, one that adds to the level, or one that scales it too."""
        if len(self.first) < 10 or not np.ptp(self.values):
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
                design = self._design(
                    np.vstack([terms * level, terms[: count * adds]]), level, loads
                )
                found, misfit = self._solve(*design, added)
                scale, offset = (
                    found[:count],
                    found[count : 2 * count] * adds if adds else np.zeros(count),
                )
                level = self._smoothed(
                    (self.values - offset @ terms) / np.maximum(1 + scale @ terms, 0.05)
                )
            correction = Correction(
                scale=tuple(scale.tolist()), offset=tuple(offset.tolist()) * adds
            )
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
