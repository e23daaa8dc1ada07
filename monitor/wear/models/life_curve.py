"""Wear that follows a learnt curve, stretched to each unit's own length of life.

There is one Kalman filter for each guess at that length. Each follows the level and
the height of the curve, and the readings weigh the guesses.
"""

from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from monitor.text.notes import note
from monitor.wear import kalman
from monitor.wear.base import (
    TINY,
    Array,
    NonNegative,
    Number,
    Positive,
    Share,
    normal_cdf,
    positive_normal,
    total,
)
from monitor.wear.elementwise import clip
from monitor.wear.kalman import FIELDS, Gaussian
from monitor.wear.model import Estimate, Units, Update
from monitor.wear.models.bank import Bank, collapse, weights
from monitor.wear.rul.grid import grid
from monitor.wear.rul.life import RemainingLife, from_crossing

_NODES = 33
# Student's t, so that one odd reading cannot rule a guess out.
_FREEDOM = 5.0


class Curves:
    """Wear against the share of life used, in a row for each guess. Past the end it goes straight on."""

    def __init__(self, knots: Array) -> None:
        self.spans, self.height = knots.shape[1] - 1, float(knots[:, -1].mean())
        slopes = np.diff(knots)
        last = slopes[:, -max(1, self.spans // 40) :].mean(axis=1, keepdims=True)
        self.end_slope = np.maximum(last, 0.2 * self.height / self.spans)
        self.knots, self.slopes = knots, np.hstack([slopes, self.end_slope])
        self.starts = np.arange(len(knots))[:, None] * (self.spans + 1)
        # Each row is lifted above the last, so that one interpolation inverts them all.
        rising = np.maximum.accumulate(knots, axis=1) + 1e-9 * self.height * np.arange(
            self.spans + 1
        )
        self.bottom, self.top = rising[:, :1], rising[:, -1:]
        self.lift = np.arange(len(knots))[:, None] * 2 * np.ptp(rising)
        self.ladder = (rising + self.lift).ravel()

    def wear(self, used: Array, guess: Array | None = None) -> Array:
        """The first axis runs over the guesses, unless `guess` names one for each entry."""
        place = used * self.spans
        knot = np.minimum(place, self.spans).astype(np.intp)
        starts = (
            self.starts.reshape(-1, *[1] * (used.ndim - 1))
            if guess is None
            else self.starts[guess, 0]
        )
        index = knot + starts
        return np.asarray(self.knots.take(index) + (place - knot) * self.slopes.take(index))

    def used_at(self, wear: Array) -> Array:
        """The inverse of `wear`."""
        within = clip(wear, self.bottom, self.top) + self.lift
        place = (
            np.interp(within, self.ladder, np.arange(self.ladder.size, dtype=float)) - self.starts
        )
        return np.asarray((place + np.maximum(wear - self.top, 0.0) / self.end_slope) / self.spans)


class LifeCurve(Bank):
    """Wear that follows the fleet's own curve over a life, whose length the readings tell."""

    kind: Literal["life-curve"] = "life-curve"
    curves: Annotated[tuple[tuple[Number, ...], ...], Field(min_length=1)]
    lives: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=200)]
    weights: tuple[Positive, ...] | None = None
    sigma: Positive
    dispersion: NonNegative = 0.0
    height_sd: NonNegative = 0.0
    height_wander: NonNegative = 0.0
    start_sd: NonNegative = 0.0
    pull: Share = 1.0
    evidence_span: NonNegative = 0.0
    forgetting: NonNegative = 0.0
    future_sd: NonNegative = 0.0

    @model_validator(mode="after")
    def _curve_and_lives_make_sense(self) -> Self:
        if {len(curve) for curve in self.curves} != {max(len(self.curves[0]), 2)}:
            raise ValueError(note("wear.curves_length"))
        if any(curve[-1] <= curve[0] for curve in self.curves):
            raise ValueError(note("wear.curve_falls"))
        if self.weights is not None and len(self.weights) != len(self.lives):
            raise ValueError(note("wear.weights_count"))
        return self

    @property
    def filters(self) -> int:
        return len(self.lives)

    def _tables(self) -> tuple[Curves, Array, Array]:
        return _tables(self.curves, self.lives, self.weights)

    def fleet_life(self) -> tuple[float, float]:
        _, lives, prior = self._tables()
        mean, variance = collapse(weights(prior), lives, 0 * lives)
        return float(mean[0]), float(variance[0] ** 0.5 / mean[0])

    def start(self, level: Array, level_var: Array, gap: Array) -> Array:
        curve, lives, _ = self._tables()
        # A unit that is first seen far beyond any new one is already part of the way along.
        ahead = curve.height - gap - 4 * np.hypot(self.start_sd, self.noise) - 0.02 * curve.height
        head_start = (ahead > 0) * curve.used_at((curve.height - gap)[None])[len(lives) // 2]
        # One that starts nearer the threshold tends to rise less: `pull` says how much.
        pull = self.pull * (ahead <= 0) / curve.height
        zero = np.zeros((len(lives), len(level)))
        # Each guess expects its own start. A level that was read is evidence, and no longer in doubt.
        off = curve.height - gap - curve.knots[:, :1]
        doubt = np.minimum(level_var / (self.start_sd**2 + self.noise**2 + TINY), 1.0) * (
            ahead <= 0
        )
        evidence = (
            -0.5
            * (1 - doubt)
            * (ahead <= 0)
            * np.minimum(off**2 / (self.start_sd**2 + self.noise**2 + TINY), 9.0)
        )
        pace = np.maximum(1.0 - pull * off * (1 - doubt), 0.1)
        state = kalman.new(
            level - doubt * off, zero + level_var, pace, self.height_sd**2 + pull**2 * level_var
        )
        return self.pack(
            state._replace(level_pace=zero - pull * level_var),
            evidence * (self.start_sd > 0),
            head_start,
        )

    def advance(self, belief: Array, age: Array, span: Array) -> Array:
        return self.pack(self._predict(belief, age, span), belief[FIELDS * self.filters :])

    def update(self, belief: Array, age: Array, span: Array, wear: Array) -> Update:
        _, lives, prior = self._tables()
        evidence, head_start = self._own(belief)
        state, innovation, variance = kalman.correct(
            self._predict(belief, age, span), wear, self.noise**2
        )
        forecast = collapse(weights(prior + evidence), innovation, variance)
        fit = np.log(variance) + (_FREEDOM + 1) * np.log1p(
            innovation**2 / (_FREEDOM * variance + 1e-200)
        )
        # Real units stray from the curve for long stretches, so close readings count as fewer.
        used = span / lives[len(lives) // 2]
        worth = np.where(age > 0, used / (used + self.evidence_span + TINY), 1.0)
        evidence = evidence * np.exp(-self.forgetting * used) - 0.5 * worth * fit
        return Update(self.pack(state, evidence - evidence.max(axis=0), head_start), *forecast)

    def _predict(self, belief: Array, age: Array, span: Array) -> Gaussian:
        curve, lives, _ = self._tables()
        used, step = belief[-1] + age / lives, span / lives
        gain = curve.wear(used + step) - curve.wear(used)
        wander = self.height_wander**2 * step
        variance = self.sigma**2 * step + self.dispersion * np.abs(gain) + wander * gain * gain / 3
        state = kalman.predict(self.gaussians(belief), gain, variance)
        return state._replace(
            pace_var=state.pace_var + wander, level_pace=state.level_pace + wander * gain / 2
        )

    def _own(self, belief: Array) -> tuple[Array, Array]:
        return belief[FIELDS * self.filters : -1], belief[-1]

    def chances(self, belief: Array) -> Array:
        return weights(self._tables()[2] + self._own(belief)[0])

    def paths(self, belief: Array, age: Array, times: Array) -> tuple[Array, Array]:
        """Those of each guess, as the guesses together are far from one normal law."""
        count = times.shape[1]
        ahead = self._predict(belief.repeat(count, axis=1), age.repeat(count), times.ravel())
        level, sd = (part.reshape(-1, *times.shape) for part in (ahead.level, ahead.level_var))
        sd = np.sqrt(np.abs(sd))
        wear = np.stack([level - sd, level + sd], axis=1).reshape(-1, *times.shape)
        return wear, self.chances(belief).repeat(2, axis=0) / 2

    def estimate(self, belief: Array, age: Array) -> Estimate:
        curve, lives, prior = self._tables()
        state, (evidence, head_start) = self.gaussians(belief), self._own(belief)
        weight, used = weights(prior + evidence), head_start + age / lives
        slope = (curve.wear(used + 0.02) - curve.wear(used)) / (0.02 * lives)
        rate, rate_var = collapse(weight, slope * state.pace, slope * slope * state.pace_var)
        return Estimate(total(weight * state.level), rate, np.sqrt(rate_var), rate)

    def remaining_life(
        self,
        belief: Array,
        age: Array,
        limit: Array | float,
        limit_var: Array | float,
        plug_in: bool,
    ) -> RemainingLife:
        curve, lives, prior = self._tables()
        state, (evidence, head_start) = self.gaussians(belief), self._own(belief)
        weight = weights((prior + evidence) * (1e3 if plug_in else 1.0))
        used = head_start + age / lives
        worn, pace = curve.wear(used), np.maximum(state.pace, 0.02)
        doubt = 0.0 if plug_in else 1.0
        own_var = doubt * state.level_var + limit_var
        gap = np.maximum(limit - state.level, -np.sqrt(own_var))
        # The guesses stand a step apart, and each must cover the lives in between.
        step = np.log(lives.max() / lives.min()) / max(len(lives) - 1, 1)
        pace_var = (
            doubt * state.pace_var + ((0.4 * step) ** 2 + doubt * self.future_sd**2) * pace * pace
        )
        linear = 2 * doubt * state.level_pace + self.dispersion

        def time_to(rise: Array) -> Array:
            return np.asarray(np.maximum(curve.used_at(worn + rise / pace) - used, 1e-5) * lives)

        gain, ahead = np.maximum(gap, 0.0) / pace, time_to(gap) / lives
        pace_var = pace_var + self.height_wander**2 * ahead / 3
        sd = np.sqrt(np.abs(own_var + gain * (linear + gain * pace_var)) + self.sigma**2 * ahead)
        times = _times(
            weight, time_to(gap - sd), time_to(np.maximum(gap, 0.3 * sd)), time_to(gap + 2 * sd)
        )

        columns = (
            used,
            worn,
            gap,
            pace,
            own_var,
            linear,
            pace_var,
            weight,
            self.sigma**2 + 0 * used,
        )
        used, worn, gap, pace, own_var, linear, pace_var, weight, wander = np.array(columns)[
            ..., None
        ]
        ahead = times / lives[..., None]
        gain = curve.wear(used + ahead) - worn
        variance = np.abs(own_var + gain * (linear + gain * pace_var)) + wander * ahead + TINY
        return from_crossing(
            times, (weight * normal_cdf((pace * gain - gap) / np.sqrt(variance))).sum(0)
        )

    def draw_units(self, random: Generator, count: int) -> Units:
        _, lives, prior = self._tables()
        scale = random.choice(lives[:, 0], count, p=weights(prior)[:, 0])
        step = np.log(lives.max() / lives.min()) / max(len(lives) - 1, 1)
        scale *= np.exp(step * random.uniform(-0.5, 0.5, count))
        return Units(positive_normal(random, 1.0, self.height_sd, count), scale)

    def draw_wear(
        self, random: Generator, units: Units, wear: Array, age: Array, span: Array
    ) -> tuple[Array, Array]:
        curve, lives, _ = self._tables()
        used, step = age / units.scale, span / units.scale
        guess = np.abs(np.log(units.scale / lives)).argmin(axis=0)
        gain = curve.wear(used + step, guess) - curve.wear(used, guess)
        variance = self.sigma**2 * step + self.dispersion * np.abs(gain)
        gained = random.normal(units.pace * gain, np.sqrt(variance))
        units.pace[:] = np.abs(random.normal(units.pace, self.height_wander * np.sqrt(step)))
        # The forecast does not count a touch between readings, so no bridge is asked for.
        return gained, 0.0 * variance


@lru_cache(maxsize=64)
def _tables(
    curves: tuple[tuple[float, ...], ...], lives: tuple[float, ...], prior: tuple[float, ...] | None
) -> tuple[Curves, Array, Array]:
    """The curves stand at even steps from the first of the lives to the last."""
    given, places = np.array(curves), np.linspace(0, len(curves) - 1, len(lives))
    knots = np.array([np.interp(places, np.arange(len(curves)), column) for column in given.T]).T
    return (
        Curves(knots.copy()),
        np.array(lives)[:, None],
        np.log(prior or np.ones(len(lives)))[:, None],
    )


def _times(weight: Array, early: Array, middle: Array, late: Array) -> Array:
    """A grid for the mixture, from when each guess is a little short of, at, and well past the threshold."""
    centre, between = collapse(weight, np.log(middle), np.log(late / middle) ** 2 / 4)
    below = np.sqrt(total(weight * (np.log(early) - centre) ** 2))
    width = clip(np.sqrt(between), 1e-4, 1.0)[:, None]
    first = -np.arcsinh(clip(6 * below + 5 * np.sqrt(between), 1e-3, 10.0)[:, None] / width)
    last = np.arcsinh(clip(6 * np.sqrt(between), 1e-3, 8.0)[:, None] / width)
    return grid(np.exp(centre)[:, None], width, first, (last - first) / (_NODES - 1), _NODES)[0]
