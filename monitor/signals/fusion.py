"""Several signals with no threshold, which together foretell failure.

The signals are reduced to a few directions. In those, a life follows a mean curve over the share
of it that is used, plus an amount of its own of a few learnt shapes (functional principal
components: Yao, Müller and Wang, 2005). There is one Kalman filter on those amounts for each
guess at the length of the life, and the readings weigh the guesses.
"""

from functools import lru_cache
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from monitor.wear.base import Array, NonNegative, Number, Positive, Spec, total
from monitor.wear.calibration import Calibration
from monitor.wear.maintenance import Maintenance
from monitor.wear.models.bank import collapse, weights
from monitor.wear.rul.life import RemainingLife

Table = tuple[tuple[Number, ...], ...]

# The shares of a life at which curves are given. They close up toward the end.
KNOTS = 1 - np.linspace(1, 0, 24) ** 1.4
_CELLS, _PAST_THE_END = 400, 1.15
# Student's t, so that one odd reading cannot rule a guess out.
_FREEDOM = 6.0
_SCORES = np.concatenate([[-9, -7, -5.5], np.linspace(-4.4, 3.2, 26), [4, 5.5]])


class Mix(Spec):
    """How readings become directions. A signal with a knee is taken as asinh(level / knee)."""

    signals: Annotated[tuple[str, ...], Field(min_length=1)]
    knees: tuple[NonNegative, ...]
    centres: tuple[Number, ...]
    spreads: tuple[Positive, ...]
    # Of the signals' scatter, and how far each moves along each direction, in those spreads.
    covariance: Table
    loadings: Table

    @model_validator(mode="after")
    def _lists_are_alike(self) -> Self:
        lists = (self.knees, self.centres, self.spreads, self.loadings, self.covariance)
        if {len(each) for each in (*lists, *self.covariance)} != {len(self.signals)}:
            raise ValueError("each list needs one entry for each of the `signals`. Fit again")
        return self

    def standard(self, levels: Array) -> Array:
        knees, centres, spreads = np.array([self.knees, self.centres, self.spreads])[..., None]
        bent = np.arcsinh(levels / np.where(knees > 0, knees, 1.0))
        return np.asarray((np.where(knees > 0, bent, levels) - centres) / spreads)

    def levels(self, standard: Array) -> Array:
        knees, centres, spreads = np.array([self.knees, self.centres, self.spreads])[..., None]
        bent = standard * spreads + centres
        return np.asarray(np.where(knees > 0, knees * np.sinh(np.clip(bent, -50, 50)), bent))


class Trust(Spec):
    """How far the readings are believed. `fit` tunes these on lives that it held out."""

    noise: Positive = 1.0
    # Readings that are closer than this share of a life count as fewer.
    evidence_span: NonNegative = 0.0
    # The size of what the shapes leave unexplained, and how often in a life it changes.
    stray: Positive = 1.0
    wander: NonNegative = 3.0
    # The power to which evidence is raised, and how fast in a life it fades.
    evidence: Positive = 1.0
    forgetting: NonNegative = 0.0
    # The doubt about the rest of a life that no reading can settle, as a share of it.
    future_sd: NonNegative = 0.05
    # The weight of a life falls with this power of its length.
    caution: NonNegative = 0.0


class Fusion(Spec):
    """Each curve holds its values at the knots for one direction, then for the next."""

    mix: Mix
    lives: Annotated[tuple[Positive, ...], Field(min_length=2, max_length=200)]
    weights: tuple[Positive, ...]
    mean: tuple[Number, ...]
    # How the mean changes with the logarithm of the life, over that of `usual_life`.
    by_life: tuple[Number, ...]
    usual_life: Positive
    shapes: Table
    strays: tuple[Number, ...]
    trust: Trust = Field(default_factory=Trust)
    calibration: Calibration = Field(default_factory=Calibration)

    @model_validator(mode="after")
    def _curves_are_whole(self) -> Self:
        sizes = {len(curve) for curve in (self.mean, self.by_life, self.strays, *self.shapes)}
        whole = sizes == {len(KNOTS) * len(row) for row in self.mix.loadings}
        if not whole or len(self.weights) != len(self.lives):
            raise ValueError("its lists do not match each other. Fit again, and do not edit them")
        return self


class Clock(NamedTuple):
    """A PM turns the age back, as in the virtual age of Kijima (1989), or slows it."""

    age: Array
    anchor: Array
    pace: Array
    age_var: Array
    pace_var: Array


_CLOCK = len(Clock._fields)


class FusedWear:
    """A belief has a column for each asset: its clock, and each guess's evidence and filter.

    A filter's state is the amount of each shape, each direction's stray, and how much longer
    than the guess the life is, in logarithms.
    """

    def __init__(self, fusion: Fusion, effect: Maintenance | None = None) -> None:
        self.fusion, self.effect, self.trust = fusion, effect, fusion.trust
        self.lives = np.array(fusion.lives)[:, None]
        self.directions, self.shapes = len(fusion.mix.loadings[0]), len(fusion.shapes)
        self.size = self.shapes + self.directions + 1
        self.step = float(np.log(self.lives[-1, 0] / self.lives[0, 0])) / (len(self.lives) - 1)
        self.longer = np.log(self.lives / fusion.usual_life)
        self.prior = np.log(fusion.weights)[:, None] - self.trust.caution * self.longer
        self._upper = np.triu_indices(self.size)
        square = np.zeros((self.size, self.size), np.intp)
        square[self._upper] = square.T[self._upper] = np.arange(len(self._upper[0]))
        self._square = square
        given = np.array([fusion.mean, fusion.by_life, fusion.strays, *fusion.shapes])
        self._curves = _on_cells(given.reshape(len(given), self.directions, -1))

    def start(self, count: int) -> Array:
        guesses = len(self.lives)
        variances = np.diag([1.0] * (self.size - 1) + [(0.55 * self.step) ** 2])[self._upper]
        clock = Clock(*np.array([0.0, 0.0, 1.0, 0.0, 0.0])[:, None])
        one = np.concatenate(
            [*clock, np.zeros(guesses * (1 + self.size)), variances.repeat(guesses)]
        )
        return np.tile(one[:, None], count)

    def _parts(self, belief: Array) -> tuple[Clock, Array, Array, Array]:
        """The clock, and by guess and asset: the evidence, the means and the covariances."""
        filters = belief[_CLOCK:].reshape(-1, len(self.lives), belief.shape[1])
        return (
            Clock(*belief[:_CLOCK]),
            filters[0],
            filters[1 : 1 + self.size],
            filters[1 + self.size :],
        )

    def expected(self, used: Array, longer: Array) -> tuple[Array, Array]:
        """The mean in each direction, and how it moves with each part of the state."""
        place = np.minimum(used, _PAST_THE_END) * (_CELLS / _PAST_THE_END)
        cell = np.minimum(place.astype(np.intp), _CELLS - 1)
        mean, by_life, slope, stray, *shapes = self._curves.take(cell, axis=2)
        within = (place - cell).astype(np.float32) * np.float32(_PAST_THE_END / _CELLS)
        moves = np.zeros((self.directions, self.size, *used.shape), np.float32)
        for direction, row in enumerate(moves):
            for number, shape in enumerate(shapes):
                row[number] = shape[direction]
            row[self.shapes + direction] = self.trust.stray * stray[direction]
        moves[:, -1] = by_life - slope * used.astype(np.float32)
        return mean + within * slope + by_life * longer.astype(np.float32), moves

    def advance(self, belief: Array, span: Array) -> Array:
        moved = belief.copy()
        moved[0] += span * belief[2]
        return moved

    def update(
        self, belief: Array, span: Array, levels: Array, count: Array | float = 1.0
    ) -> Array:
        """After readings `span` later. NaN was not read. Each is the mean of `count` readings."""
        trust, moved = self.trust, self.advance(belief, span)
        clock, evidence, means, packed = self._parts(moved)
        passed = span * clock.pace / self.fusion.usual_life
        state = means.astype(np.float32)
        covariance = packed.astype(np.float32).take(self._square, axis=0)
        kept = np.exp(-trust.wander * passed).astype(np.float32)
        strays = slice(self.shapes, -1)
        state[strays] *= kept
        covariance[strays] *= kept
        covariance[:, strays] *= kept
        for stray in range(self.shapes, self.size - 1):
            covariance[stray, stray] += 1 - kept * kept

        mean, moves = self.expected(clock.age / self.lives, self.longer)
        seen, turn = self._observed(levels)
        if turn is not None:
            mean = total(turn[:, :, None] * mean[:, None])
            moves = total(turn[:, :, None, None] * moves[:, None])
        apart = np.where(clock.age > span * clock.pace, passed, 1.0)
        error = (trust.noise**2 * (1 / count + trust.evidence_span / (apart + 1e-6))).astype(
            np.float32
        )
        # An age that is in doubt, after a PM, moves the curve as a wrong guess would.
        blur = ((clock.age_var + clock.pace_var * clock.age**2) / (clock.age**2 + 1e-100)).astype(
            np.float32
        )
        misfit = np.zeros_like(state[0])
        for value, expected, move in zip(seen, mean, moves, strict=True):
            shared = _dot(covariance, move)
            variance = np.maximum(_dot(shared, move), 0) + error + blur * move[-1] * move[-1]
            innovation = value - expected - _dot(state, move)
            squared = innovation * innovation / variance
            misfit += np.log(variance) + (_FREEDOM + 1) * np.log1p(squared / _FREEDOM)
            gain = shared / (variance * np.maximum(squared / 16, 1))
            state += gain * innovation
            covariance -= gain[:, None] * shared
        evidence[:] = evidence * np.exp(-trust.forgetting * passed) - 0.5 * trust.evidence * misfit
        evidence -= evidence.max(axis=0)
        # A guess speaks only for the lives near it. The others have guesses of their own.
        state[-1] = np.clip(state[-1], -2 * self.step, 2 * self.step)
        means[:], packed[:] = state, covariance[self._upper]
        return moved

    def _observed(self, levels: Array) -> tuple[Array, Array | None]:
        """Readings with independent errors of size 1. Where signals are missing, each is a
        blend of the directions, and the second result says which: by direction, reading and asset."""
        standard, present = self.fusion.mix.standard(levels), ~np.isnan(levels)
        mix = self.fusion.mix
        patterns = [column.tobytes() for column in np.ascontiguousarray(present.T)]
        known = {pattern: _projection(mix, pattern) for pattern in set(patterns)}
        filters, turns = (np.stack([known[p][side] for p in patterns], axis=-1) for side in (0, 1))
        seen = total(filters * np.nan_to_num(standard)[:, None]).astype(np.float32)
        return seen, None if present.all() else turns

    def maintain(self, belief: Array) -> Array:
        effect, clock = self.effect, Clock(*belief[:_CLOCK])
        if effect is None:
            return belief
        outcomes = effect.outcomes() or [(1.0, 1.0, 0.0)]
        kept = sum(chance * mean for chance, mean, _ in outcomes)
        doubt = sum(chance * (var + (mean - kept) ** 2) for chance, mean, var in outcomes)
        removable = clock.age - clock.anchor
        age = clock.anchor + kept * removable
        after = Clock(
            age,
            age if effect.ANCHORED else clock.anchor,
            clock.pace * effect.factor,
            kept * kept * clock.age_var + doubt * removable * removable,
            clock.pace_var + effect.factor_var / effect.factor**2,
        )
        return np.concatenate([after, belief[_CLOCK:]])

    def lengths(self, belief: Array) -> tuple[Array, Array, Array]:
        """By guess and asset: its chance before survival counts, its life, and that one's variance."""
        clock, evidence, means, packed = self._parts(belief)
        life = self.lives * np.exp(means[-1])
        left = np.maximum(life - clock.age, 0.0)
        doubt = self.trust.future_sd**2 + clock.pace_var
        own = np.maximum(packed[-1], 0.0) + (0.03 * self.step) ** 2
        return (
            weights(self.prior + evidence),
            life,
            own * life * life + doubt * left * left + clock.age_var,
        )

    def chances(self, belief: Array) -> Array:
        """Of each guess, for an asset that still runs."""
        chance, life, variance = self.lengths(belief)
        alive = chance * _logistic((life - belief[0]) / np.sqrt(variance))
        return np.asarray(alive / total(alive))

    def level_and_anchor(self, belief: Array) -> tuple[Array, Array]:
        """As shares of the asset's life."""
        share = total(self.chances(belief) / np.maximum(self.lengths(belief)[1], belief[0]))
        return belief[0] * share, belief[1] * share

    def as_costed(self) -> "FusedWear":
        if self.effect is None or not self.effect.factor_var:
            return self
        return FusedWear(self.fusion, self.effect.model_copy(update={"factor_var": 0.0}))

    def remaining_life(self, belief: Array, age: Array) -> RemainingLife:
        chance, life, variance = self.lengths(belief)
        left, sd = life - belief[0], np.sqrt(variance)
        alive = chance * _logistic(left / sd)
        reach = np.maximum(left, 0.0) + 0.5 * sd * _logistic(-left / sd)
        centre, spread = collapse(
            alive / total(alive), np.log(reach), np.minimum(sd / reach, 1.0) ** 2
        )
        times = np.exp(centre[:, None] + np.minimum(np.sqrt(spread), 1.6)[:, None] * _SCORES)
        scores = ((left / sd)[..., None] - times / sd[..., None]).astype(np.float32)
        survival = total(chance[..., None] * _logistic(scores)) / total(alive)[:, None]
        cdf = np.maximum.accumulate(np.clip(1 - survival, 0.0, 1.0), axis=1)
        cdf[:, -1] = 1.0
        passage = RemainingLife(times / belief[2][:, None], cdf)
        return self.fusion.calibration.widen(passage, age)


def _dot(table: Array, move: Array) -> Array:
    """Over the first axis of both."""
    summed = table[0] * move[0]
    for row, factor in zip(table[1:], move[1:], strict=True):
        summed += row * factor
    return np.asarray(summed)


def _logistic(score: Array) -> Array:
    """With a variance of 1. Its tails are heavier than the normal law's."""
    return np.asarray(1 / (1 + np.exp(np.minimum(-1.8138 * score, 80.0))))


def _on_cells(curves: Array) -> Array:
    """The mean, its change with the life, its slope, the stray and the shapes, in even cells.

    Past the end, the mean goes straight on and the others stand still.
    """
    shares = np.linspace(0, _PAST_THE_END, _CELLS + 1)
    fine = np.apply_along_axis(lambda curve: np.interp(shares, KNOTS, curve), 2, curves)
    last = (curves[0, :, -1] - curves[0, :, -3]) / (KNOTS[-1] - KNOTS[-3])
    fine[0] += last[:, None] * np.maximum(shares - 1, 0.0)
    slope = np.diff(fine[0]) / shares[1]
    return np.insert(fine[..., :-1], 2, slope, axis=0).astype(np.float32)


@lru_cache(maxsize=256)
def _projection(mix: Mix, pattern: bytes) -> tuple[Array, Array]:
    """By generalised least squares on the signals that are there."""
    present, loadings = np.frombuffer(pattern, bool), np.array(mix.loadings)
    weighted = np.zeros_like(loadings)
    part = np.array(mix.covariance)[np.ix_(present, present)]
    weighted[present] = np.linalg.solve(part, loadings[present])
    size = loadings.shape[1]
    if present.all():
        return weighted @ np.linalg.inv(loadings.T @ weighted), np.eye(size, dtype=np.float32)
    root = np.linalg.cholesky(loadings.T @ weighted + 1e-6 * np.eye(size))
    return weighted @ np.linalg.inv(root).T, root.astype(np.float32)
