"""Wear whose speed follows its level, and not its age.

On the scale of `Speeds`, an asset moves evenly at a pace of its own, which may drift. With an
onset, it first wears at the share `quiet` of that speed, until a random age. One Kalman filter
then follows the asset as if it were still quiet, one as if wear had set in, and the readings
weigh the two (Blom and Bar-Shalom, 1988).
"""

from functools import lru_cache
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from monitor.text.notes import note
from monitor.wear import kalman
from monitor.wear.base import TINY, Array, NonNegative, Number, Positive, total
from monitor.wear.elementwise import Numbers
from monitor.wear.kalman import Gaussian
from monitor.wear.model import Estimate, SurrogateModel, Units, Update, normal_slices
from monitor.wear.models.bank import Bank, collapse
from monitor.wear.models.proportional import ProportionalWiener
from monitor.wear.onset import Onset
from monitor.wear.rul.life import RemainingLife
from monitor.wear.rul.progress import Futures, positive
from monitor.wear.scale import Speeds

_LEAST_PACE = 0.05
# The onsets that a forecast tries, as the edges of slices of the hazard that is still to come.
_FINE = np.array([0, 0.015, 0.05, 0.13, 0.28, 0.5, 0.8, 1.2, 1.8, 2.6, 3.8, 6.0])
_COARSE = np.array([0, 0.06, 0.25, 0.6, 1.2, 2.2, 5.0])
# For a hazard, which tries several paths after each onset.
_FEWEST = np.array([0, 0.15, 0.6, 1.5, 5.0])


class LevelDriven(Bank):
    """Wear with a table of its speed at each level, and perhaps a quiet time before it."""

    kind: Literal["level-driven"] = "level-driven"
    SKEWS_PACE: ClassVar[bool] = True
    # From new to worn, in the reading's own unit and direction.
    levels: Annotated[tuple[Number, ...], Field(min_length=2, max_length=200)]
    speeds: tuple[Positive, ...]
    pace_sd: NonNegative = 0.0
    pace_drift: NonNegative = 0.0
    roughness: NonNegative = 0.0
    sigma: NonNegative = 0.0
    noise_worn: NonNegative | None = None
    onset_age: Positive | None = None
    onset_shape: Annotated[Number, Field(ge=0.3, le=30)] = 1.0
    onset_pace_sd: NonNegative = 0.0
    quiet: NonNegative = 0.0

    @model_validator(mode="after")
    def _table_makes_sense(self) -> Self:
        if len(self.speeds) != len(self.levels):
            raise ValueError(note("wear.speeds_count"))
        if (self.direction * np.diff(self.levels) <= 0).any():
            raise ValueError(note("wear.levels_order"))
        if self.onset_age is None and (self.quiet or self.onset_pace_sd):
            raise ValueError(note("wear.no_onset"))
        return self

    @property
    def direction(self) -> float:
        return 1.0 if self.levels[-1] > self.levels[0] else -1.0

    @property
    def filters(self) -> int:
        return 1 if self.onset_age is None else 2

    @property
    def scale(self) -> Speeds:
        """The scale on which this wear is even."""
        return _scale(self.levels, self.speeds)

    @property
    def _onset(self) -> Onset:
        assert self.onset_age is not None
        return Onset(self.onset_age, self.onset_shape)

    def error_variance(self, wear: Array) -> Array | float:
        if self.noise_worn is None:
            return self.noise**2
        first, last = self.direction * self.levels[0], self.direction * self.levels[-1]
        share = np.minimum(np.maximum((wear - first) / (last - first), 0.0), 1.0)
        error = self.noise + share * (self.noise_worn - self.noise)
        return np.asarray(error * error)

    def start(self, level: Array, level_var: Array, gap: Array) -> Array:
        zero = np.zeros((self.filters, len(level)))
        state = kalman.new(zero + level, zero + level_var, 1.0, self.pace_sd**2)
        return self._pack(state, zero[0])

    def advance(self, belief: Array, age: Array, span: Array) -> Array:
        state, weight = self._predict(belief, age, span)
        return self._pack(state, weight[0])

    def update(self, belief: Array, age: Array, span: Array, wear: Array) -> Update:
        state, weight = self._predict(belief, age, span)
        state, innovation, variance = kalman.correct(state, wear, self.error_variance(state.level))
        if self.onset_age is None:
            return Update(self._pack(state, weight[0]), innovation[0], variance[0])
        score = innovation / np.sqrt(variance)
        fits = np.log(weight + TINY) - 0.5 * (np.log(2 * np.pi * variance) + score * score)
        density = np.logaddexp(fits[0], fits[1])
        after = np.exp(fits - density)
        return Update(
            self._pack(state, after[0]),
            *collapse(weight, innovation, variance),
            mixture=(density, total(after * score)),
        )

    def _pack(self, state: Gaussian, set_in: Array) -> Array:
        """The first filter is that of wear which has set in. The last row is its chance."""
        return self.pack(state) if self.onset_age is None else self.pack(state, set_in)

    def chances(self, belief: Array) -> Array:
        if self.onset_age is None:
            return np.ones_like(belief[:1])
        return np.array([belief[-1], np.maximum(1 - belief[-1], 0.0)])

    def _predict(self, belief: Array, age: Array, span: Array) -> tuple[Gaussian, Array]:
        state, weight = self.gaussians(belief), self.chances(belief)
        if self.onset_age is None:
            return self._move(state, span, span, 0.0), weight
        # Wear had set in, or it is still quiet, or it set in at some time within this span.
        three = Gaussian(*(field[[0, 1, 1]] for field in state))
        jump, zero = self.onset_pace_sd**2, 0.0 * span
        three.pace_var[2] += jump * (three.pace_var[2] + three.pace[2] * three.pace[2])
        gain = np.array([span, span * self.quiet, span * (1 + self.quiet) / 2])
        unsure = (1 - self.quiet) * span * three.pace[2]
        moved = np.array(
            self._move(three, gain, span, np.array([zero, zero, unsure * unsure / 12]))
        )
        begun = weight[1] * self._onset.chance(age, span) + 1e-30
        set_in = np.minimum(weight[0] + begun, 1.0)
        moved[:, 0] = kalman.merge(Gaussian(*moved[:, 0]), Gaussian(*moved[:, 2]), begun / set_in)
        return Gaussian(*moved[:, :2]), np.array([set_in, 1 - set_in])

    def _move(self, state: Gaussian, gain: Array, span: Array, doubt: Array | float) -> Gaussian:
        """An extended Kalman step, in which an asset of pace 1 makes the progress `gain`."""
        progress, before = self.scale.locate(state.level)
        level, after = self.scale.arrive(progress + gain * state.pace)
        pace = np.maximum(state.pace, _LEAST_PACE)
        made, stretch = gain * pace, after / before
        drift = self.pace_drift**2 * made * pace * pace
        variance = after * after * (self.roughness * made + drift * gain * gain / 3 + doubt)
        stretched = state._replace(
            level_var=stretch * stretch * state.level_var,
            level_pace=stretch * state.level_pace,
            level_anchor=stretch * state.level_anchor,
        )
        moved = kalman.predict(stretched, after * gain, variance + self.sigma**2 * span)
        return moved._replace(
            level=np.where(span > 0, level, state.level),
            pace_var=moved.pace_var + drift,
            level_pace=moved.level_pace + drift * after * gain / 2,
        )

    def estimate(self, belief: Array, age: Array) -> Estimate:
        state, weight = self.gaussians(belief), self.chances(belief)
        speed = self.scale.locate(state.level)[1]
        speed[1:] *= self.quiet
        rate, rate_var = collapse(weight, speed * state.pace, speed * speed * state.pace_var)
        return Estimate(total(weight * state.level), rate, np.sqrt(rate_var), rate)

    def _futures(self, belief: Array, age: Array, edges: Array, plug_in: bool = False) -> Futures:
        """One future in which wear has set in, and one for each slice of onsets to come."""
        state, weight = self.gaussians(belief), self.chances(belief)
        progress, speed = self.scale.locate(state.level)
        doubt = 0.0 if plug_in else 1.0
        pace, spread = positive(state.pace, doubt * state.pace_var)
        rows = [0] + [1] * (len(edges) - 1) * (self.filters - 1)
        progress_var = doubt * state.level_var / (speed * speed)
        roughness = 2 * doubt * state.level_pace / (speed * pace) + self.roughness
        chance = weight[rows]
        wait, wait_sd, jump = np.zeros((3, *chance.shape))
        if self.onset_age is not None:
            share, wait[1:], wait_sd[1:] = self._onset.slices(age, edges)
            chance[1:] *= share
            jump[1:] = self.onset_pace_sd**2
        return Futures(
            chance,
            progress[rows],
            progress_var[rows],
            pace[rows],
            spread[rows],
            roughness[rows],
            wait,
            wait_sd,
            jump,
            self.quiet,
            self.pace_drift**2,
        )

    def remaining_life(
        self,
        belief: Array,
        age: Array,
        limit: Array | float,
        limit_var: Array | float,
        plug_in: bool,
    ) -> RemainingLife:
        futures, scale, limit = (
            self._futures(belief, age, _FINE, plug_in),
            self.scale,
            limit + 0 * age,
        )
        end, speed = scale.locate(limit)
        if self.sigma:
            level, own = scale.arrive(futures.progress)
            added = np.abs(scale.jitter(limit, speed) - scale.jitter(level, own))
            per_progress = (added + TINY) / (np.abs(end - futures.progress) + TINY * own * own)
            futures.roughness[:] += self.sigma**2 * per_progress / futures.pace
        # Wear in jumps is skewed: its median lies a third of `roughness` short of its mean.
        return futures.passage(end + self.roughness / 3, limit_var / (speed * speed))

    def paths(self, belief: Array, age: Array, times: Array) -> tuple[Array, Array]:
        futures = self._futures(belief, age, _FEWEST)
        counts = [self.PATHS] + [5] * (len(futures.chance) - 1)
        rows = np.repeat(np.arange(len(counts)), counts)
        scores, chances = np.concatenate([normal_slices(count) for count in counts], axis=1)
        wear, _ = self.scale.arrive(futures.quantiles(times, rows, scores))
        if self.sigma:
            # The walk of the level is not added to the rest, but widens each path alike.
            middle = wear[scores == 0][rows]
            walk = scores[:, None, None] * self.sigma * np.sqrt(times)
            off = wear - middle
            wear = middle + np.sign(scores)[:, None, None] * np.sqrt(off * off + walk * walk)
        return wear, chances[:, None] * futures.chance[rows]

    def pace(self, belief: Array, age: Array, limit: Numbers) -> tuple[Array, Array]:
        futures = self._futures(belief, age, _COARSE)
        gap = np.maximum(self.scale.progress(np.array(limit)) - futures.progress, 1e-100)
        # A wait for the onset counts as slow wear over the whole way.
        even = gap / futures.time_to(gap) * np.sqrt(1 + futures.spread)
        spread = futures.spread + futures.jump + futures.drift * gap / 3
        return collapse(futures.chance, even, even * even * spread)

    @lru_cache(maxsize=64)  # noqa: B019 - a model is a small value, and look-ahead asks at each batch
    def outline(self, new: float, limit: float) -> SurrogateModel:
        zero = np.zeros(1)
        mean, variance = self.pace(self.start(zero + new, zero, zero), zero, limit)
        way = float(np.ptp(self.scale.progress(np.array([new, limit]))))
        even = ProportionalWiener(
            rate=float(mean[0]),
            rate_sd=float(np.sqrt(variance[0])),
            dispersion=self.roughness + self.sigma**2 * (way / (limit - new)) ** 2 + 1e-4 * way,
        )
        fastest = (1 + 3 * np.hypot(self.pace_sd, self.onset_pace_sd)) * max(self.quiet, 1.0)
        return SurrogateModel(even, self.scale, float(mean[0]), fastest / float(mean[0]))

    def draw_units(self, random: Generator, count: int) -> Units:
        """A unit's scale is the age of its onset."""
        onset = np.zeros(count) if self.onset_age is None else self._onset.draw(random, count)
        return Units(_factors(random, self.pace_sd**2, count), onset)

    def draw_wear(
        self, random: Generator, units: Units, wear: Array, age: Array, span: Array
    ) -> tuple[Array, Array]:
        quiet = np.clip(units.scale - age, 0.0, span)
        made = units.pace * self.quiet * quiet
        begins = (units.scale > age) & (quiet < span)
        units.pace[:] *= _factors(random, self.onset_pace_sd**2 * begins, len(age))
        made += units.pace * (span - quiet)
        units.pace[:] *= _factors(random, self.pace_drift**2 * made, len(age))
        if self.roughness:
            made = self.roughness * random.gamma(made / self.roughness + 1e-100)
        gained = self.scale.wear(self.scale.progress(wear) + made) - wear
        return random.normal(gained, self.sigma * np.sqrt(span)), 0.0 * gained


def _factors(random: Generator, variance: Array | float, count: int) -> Array:
    """Lognormal, with a mean of 1."""
    log_var = np.log1p(variance)
    return np.asarray(random.lognormal(-log_var / 2, np.sqrt(log_var), count))


@lru_cache(maxsize=64)
def _scale(levels: tuple[float, ...], speeds: tuple[float, ...]) -> Speeds:
    return Speeds(np.sign(levels[-1] - levels[0]) * np.array(levels), np.array(speeds))
