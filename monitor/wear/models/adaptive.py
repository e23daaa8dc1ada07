"""Wear with no known model: the level, the rate and the noise are learnt as readings come.

A small bank of local linear trends, each of which learns its own scale (West and
Harrison, 1997). They differ in how much of a step they put down to reading error, to
wander, and to a change of rate. The readings weigh them, and old evidence fades.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.errors import InputError
from monitor.wear import kalman
from monitor.wear.base import TINY, Array, total
from monitor.wear.kalman import FIELDS, Gaussian
from monitor.wear.model import Estimate, Units, Update
from monitor.wear.models.bank import Bank, collapse, weights
from monitor.wear.rul.life import RemainingLife
from monitor.wear.rul.passage import first_passage
from monitor.wear.trends import Linear

# Variances in one usual gap, as multiples of a filter's scale.
_ERROR, _WANDER, _BEND = np.array(
    [
        (1.0, 1e-4, 1e-9),
        (1.0, 1e-4, 1e-5),
        (1.0, 0.01, 1e-3),
        (1.0, 0.01, 0.05),
        (1.0, 0.1, 1e-7),
        (1.0, 1.0, 1e-6),
        (0.03, 1.0, 1e-6),
        (0.03, 1.0, 0.01),
        (0.3, 0.3, 1.0),
    ]
).T[:, :, None]
_FILTERS = len(_ERROR)
_MEMORY = 0.97
_READINGS_TO_LEARN = 5
_UNKNOWN = 1e6
_NO_MODEL = "The adaptive model has no wear law to draw from. Run `monitor fit` to get one."


class _Own(NamedTuple):
    evidence: Array
    scale: Array
    readings: Array
    usual_gap: Array
    least_scale: Array


class Adaptive(Bank):
    kind: Literal["adaptive"] = "adaptive"

    @property
    def filters(self) -> int:
        return _FILTERS

    def start(self, level: Array, level_var: Array, gap: Array) -> Array:
        zero = np.zeros((_FILTERS, len(level)))
        least = (1e-4 * gap) ** 2 + 1e-100
        own = _Own(zero, zero + least, zero[0], zero[0], least)
        return self.pack(kalman.new(zero + level, zero, 0.0, 0.0), *own)

    def shift(self, belief: Array, wear: Array) -> Array:
        state, own = self._unpack(belief)
        state = kalman.shift(state, wear, self._error_var(own))
        return self.pack(state, *own._replace(readings=np.maximum(own.readings, 1.0)))

    def advance(self, belief: Array, age: Array, span: Array) -> Array:
        state, own = self._unpack(belief)
        return self.pack(_predict(state, own, span), *own)

    def update(self, belief: Array, age: Array, span: Array, wear: Array) -> Update:
        state, own = self._unpack(belief)
        second = (own.readings > 0) & (own.usual_gap == 0) & (span > 0)
        usual = np.where(own.usual_gap > 0, own.usual_gap, span * second)
        # One visit's repeated readings must not shrink the usual gap to nothing.
        usual = np.where(span > 0.05 * usual, usual + 0.2 * (span - usual), usual)
        unknown_rate = second * _UNKNOWN * own.scale / (usual * usual + 1e-100)
        state = state._replace(pace_var=state.pace_var + unknown_rate)
        state = _predict(state, own._replace(usual_gap=usual), span)
        state, innovation, variance = kalman.correct(state, wear, self._error_var(own))

        informative = own.usual_gap > 0
        freedom = np.minimum(np.maximum(own.readings - 2.0, 0.0), 1 / (1 - _MEMORY))
        squared = innovation * innovation / variance
        rescale = np.where(informative, (freedom + squared) / (freedom + 1.0), 1.0)
        rescale = np.maximum(rescale, own.least_scale / own.scale)
        student = -0.5 * np.log(variance) - 0.5 * (freedom + 1) * np.log1p(
            squared / np.maximum(freedom, 1.0)
        )
        evidence = _MEMORY * own.evidence + np.where(freedom > 0, student, 0.0)
        state = Gaussian(*state[:3], *(part * rescale for part in state[3:]))
        readings = own.readings + (informative | second)
        learnt = _Own(evidence - evidence.max(0), own.scale * rescale, readings, usual, own[-1])
        updated = np.where(own.readings > 0, self.pack(state, *learnt), self.shift(belief, wear))

        mean, spread = collapse(weights(own.evidence), innovation, variance)
        # With no scale yet, any step is a surprise, and the caller judges it by its size.
        return Update(updated, mean * (own.readings > 0), np.where(freedom > 0, spread, own[-1]))

    def estimate(self, belief: Array, age: Array) -> Estimate:
        state, own = self._unpack(belief)
        weight = weights(own.evidence)
        rate, rate_var = collapse(weight, state.pace, state.pace_var)
        return Estimate(total(weight * state.level), rate, np.sqrt(rate_var), rate)

    def chances(self, belief: Array) -> Array:
        return weights(self._unpack(belief)[1].evidence)

    def learning(self, belief: Array) -> Array:
        return self._unpack(belief)[1].readings < _READINGS_TO_LEARN

    def remaining_life(
        self,
        belief: Array,
        age: Array,
        limit: Array | float,
        limit_var: Array | float,
        plug_in: bool,
    ) -> RemainingLife:
        state, own = self._unpack(belief)
        weight = weights(own.evidence)
        level, level_var = collapse(weight, state.level, state.level_var)
        rate, rate_var = collapse(weight, state.pace, state.pace_var)
        usual = np.where(own.usual_gap > 0, own.usual_gap, 1.0)
        # A scale from few readings is itself uncertain: the variance of Student's t.
        doubt = 1.0 + 2.0 / np.maximum(own.readings - 4.0, 1.0)
        wander = doubt * total(weight * _WANDER * own.scale) / usual
        bend = doubt * total(weight * _BEND * own.scale) / usual**3
        # The rate goes on changing, so its mean over the life ahead is less sure than it is now.
        gap = np.sqrt(np.maximum(limit - level, 0.0) ** 2 + level_var + limit_var)
        ahead = rate_var = doubt * rate_var
        for _ in range(3):
            ahead = rate_var + bend * gap / (3 * (np.maximum(rate, 0.0) + np.sqrt(ahead)) + TINY)

        # Time is counted in usual gaps and wear in gaps to the threshold, to stay near 1.
        gap = gap + np.maximum(level - limit, 0.0) + 1e-100
        unit, square = gap / usual, gap * gap
        one = kalman.new(
            (level - limit) / gap, doubt * level_var / square, rate / unit, ahead / unit**2
        )
        one = one._replace(level_pace=total(weight * state.level_pace) / unit / gap)
        life = first_passage(
            np.array(one),
            0.0 * age,
            0.0,
            limit_var / square,
            Linear(1.0),
            wander * usual / square,
            plug_in,
        )
        return RemainingLife(life.times * usual[:, None], life.cdf)

    def draw_units(self, random: Generator, count: int) -> Units:
        raise InputError(_NO_MODEL)

    def draw_wear(
        self, random: Generator, units: Units, wear: Array, age: Array, span: Array
    ) -> tuple[Array, Array]:
        raise InputError(_NO_MODEL)

    def _error_var(self, own: _Own) -> Array:
        return np.asarray(np.maximum(_ERROR * own.scale, self.noise**2 * (own.readings > 2)))

    def _unpack(self, belief: Array) -> tuple[Gaussian, _Own]:
        rest = belief[FIELDS * _FILTERS :]
        own = _Own(rest[:_FILTERS], rest[_FILTERS : 2 * _FILTERS], *rest[2 * _FILTERS :])
        return self.gaussians(belief), own


def _predict(state: Gaussian, own: _Own, span: Array) -> Gaussian:
    usual = np.where(own.usual_gap > 0, own.usual_gap, np.inf)
    gaps = span / usual
    bend = _BEND * own.scale * gaps / (usual * usual)
    state = kalman.predict(state, span, _WANDER * own.scale * gaps + bend * span * span / 3)
    return state._replace(
        pace_var=state.pace_var + bend, level_pace=state.level_pace + bend * span / 2
    )
