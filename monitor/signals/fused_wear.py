"""Follows a fusion: one Kalman filter for each guess at the length of the life, which the readings weigh."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.signals.fusion import KNOTS, Family, Fusion, Mix
from monitor.wear.base import Array, total
from monitor.wear.maintenance import Maintenance
from monitor.wear.models.bank import collapse, weights
from monitor.wear.rul.life import RemainingLife

_CELLS, _PAST_THE_END = 400, 1.15
# Student's t, so that one odd reading cannot rule a guess out.
_FREEDOM = 6.0
_HEAD_STARTS, _CLEARLY_WORN = np.linspace(0.0, 0.97, 33), 14.0
# Up to this size, numpy's calls cost more than holding all the products at once.
_SMALL_TABLE = 100_000
_SCORES = np.concatenate([[-9, -7, -5.5], np.linspace(-4.4, 3.2, 26), [4, 5.5]])


class Clock(NamedTuple):
    """A PM turns the age back, as in the virtual age of Kijima (1989), or slows it."""

    age: Array
    anchor: Array
    pace: Array
    age_var: Array
    pace_var: Array
    family: Array
    # The age of the last readings that the filters took in, and the end of their stride.
    taken_at: Array
    stride_end: Array
    # Of the readings that have come since.
    readings: Array
    age_sum: Array


_CLOCK, _AGEING = len(Clock._fields), Clock._fields.index("family")


class FusedWear:
    """A belief has a column for each asset: its clock, each signal's sum and count in the present
    stride, and each guess's evidence and filter.

    A filter's state is the amount of each shape, each direction's stray, and how much longer
    than the guess the life is, in logarithms.
    """

    def __init__(self, fusion: Fusion, effect: Maintenance | None = None) -> None:
        self.fusion, self.effect, self.trust = fusion, effect, fusion.trust
        families, self.signals = fusion.families, len(fusion.mix.signals)
        self.directions, self.shapes = len(fusion.mix.loadings[0]), len(families[0].shapes)
        self.size = self.shapes + self.directions + 1
        # These have a row for each guess, and a column for each family.
        self.lives = np.array([family.lives for family in families]).T
        self.longer = np.log(self.lives / [family.usual_life for family in families])
        self.prior = np.log([f.weights for f in families]).T - self.trust.caution * self.longer
        self.usual_life = np.array([family.usual_life for family in families])
        self.step = np.log(self.lives[-1] / self.lives[0]) / (len(self.lives) - 1)
        self._loads = np.array([family.loads for family in families])[..., None]
        self._upper = np.triu_indices(self.size)
        square = np.zeros((self.size, self.size), np.intp)
        square[self._upper] = square.T[self._upper] = np.arange(len(self._upper[0]))
        self._square = square
        self._curves = np.concatenate([_on_cells(f, self.directions) for f in families], axis=2)
        # The belief of an asset that has not been read.
        self.blank = self.start(np.zeros(1, np.intp)).tobytes()

    def family_of(self, loads: Array) -> Array:
        """The nearest, for each column of loads."""
        if len(self._loads) == 1:
            return np.zeros(loads.shape[1], np.intp)
        return np.asarray(((self._loads - loads) ** 2).sum(axis=1).argmin(axis=0))

    def start(self, family: Array) -> Array:
        """The belief in new assets of these families."""
        guesses = len(self.lives)
        belief = np.zeros(
            (
                _CLOCK + 2 * self.signals + guesses * (1 + self.size + len(self._upper[0])),
                len(family),
            )
        )
        clock, _, _, packed = self._parts(belief)
        clock.pace[:], clock.family[:], clock.taken_at[:] = 1.0, family, -1.0
        packed[self._square.diagonal()] = 1.0
        packed[-1] = (0.55 * self.step[family]) ** 2
        return belief

    def usual_asset(self) -> Array:
        """A new one of the commonest family, whose life is forecast with no caution."""
        belief = self.start(np.zeros(1, np.intp))
        self._parts(belief)[1][:] = self.trust.caution * self.longer[:, :1]
        return belief

    def join_family(self, belief: Array, loads: Array) -> Array:
        """Assets that have not been read yet start in the family that is run like them."""
        clock = Clock(*belief[:_CLOCK])
        unread = (clock.taken_at < 0) & (clock.readings == 0)
        if len(self._loads) == 1 or not unread.any():
            return belief
        fresh = self.start(self.family_of(loads))
        fresh[:_AGEING] = belief[:_AGEING]
        return np.where(unread, fresh, belief)

    def head_start(self, belief: Array, levels: Array, unknown_age: Array) -> Array:
        """An asset of unknown age, whose first readings no young one gives, starts further on."""
        clock = Clock(*belief[:_CLOCK])
        first = unknown_age & (clock.taken_at < 0) & ~np.isnan(levels).all(axis=0)
        if not first.any():
            return belief
        family, belief = clock.family[first].astype(np.intp), belief.copy()
        now = np.minimum(clock.age[first] / self.usual_life[family], _HEAD_STARTS[-1])
        used = now + _HEAD_STARTS[:, None] * (1 - now)
        mean, moves = self.expected(used, 0 * used, family)
        standard = self.fusion.mix.standard(levels[:, first])
        seen, mean, moves = self._observed(standard, mean, moves)
        spread = moves[:, :-1].transpose(2, 3, 0, 1).astype(float)
        covariance = spread @ spread.swapaxes(2, 3) + np.eye(self.directions)
        off = (seen[:, None] - mean).transpose(1, 2, 0)[..., None]
        misfit = (off * np.linalg.solve(covariance, off)).sum(axis=(2, 3))
        misfit += np.linalg.slogdet(covariance)[1]
        likely = total(weights(-misfit / 2) * (used - now)) * self.usual_life[family]
        belief[0, first] += likely * (misfit[0] > misfit.min(axis=0) + _CLEARLY_WORN)
        return belief

    def _parts(self, belief: Array) -> tuple[Clock, Array, Array, Array]:
        """The clock, and by guess and asset: the evidence, the means and the covariances."""
        filters = belief[_CLOCK + 2 * self.signals :].reshape(-1, len(self.lives), belief.shape[1])
        means, packed = filters[1 : 1 + self.size], filters[1 + self.size :]
        return Clock(*belief[:_CLOCK]), filters[0], means, packed

    def expected(self, used: Array, longer: Array, family: Array) -> tuple[Array, Array]:
        """The mean in each direction, and how it moves with each part of the state."""
        place = np.minimum(used, _PAST_THE_END) * (_CELLS / _PAST_THE_END)
        cell = np.minimum(place.astype(np.intp), _CELLS - 1)
        mean, by_life, slope, stray, *shapes = self._curves.take(cell + family * _CELLS, axis=2)
        within = (place - cell).astype(np.float32) * np.float32(_PAST_THE_END / _CELLS)
        moves = np.zeros((self.directions, self.size, *used.shape), np.float32)
        for direction, row in enumerate(moves):
            for number, shape in enumerate(shapes):
                row[number] = shape[direction]
            row[self.shapes + direction] = self.trust.stray * stray[direction]
        moves[:, -1] = by_life - slope * used.astype(np.float32)
        return mean + within * slope + by_life * longer.astype(np.float32), moves

    def advance(self, belief: Array, span: Array) -> Array:
        """The belief `span` later, with no reading."""
        moved = belief.copy()
        moved[0] += span * belief[2]
        return moved

    def update(self, belief: Array, levels: Array) -> Array:
        """After readings at the present age. NaN was not read.

        Close readings stray alike, so the filters take them in only as the mean of a stride.
        """
        moved, read = belief.copy(), ~np.isnan(levels)
        clock, some = Clock(*moved[:_CLOCK]), read.any(axis=0)
        sums, counts = moved[_CLOCK : _CLOCK + 2 * self.signals].reshape(2, self.signals, -1)
        sums += np.nan_to_num(self.fusion.mix.standard(levels))
        counts += read
        clock.readings[:] += some
        clock.age_sum[:] += some * clock.age
        return self._taken_in(moved, some & (clock.age >= clock.stride_end))

    def caught_up(self, belief: Array) -> Array:
        """With the readings of a stride that has not ended yet."""
        return self._taken_in(belief.copy(), Clock(*belief[:_CLOCK]).readings > 0)

    def _taken_in(self, belief: Array, due: Array) -> Array:
        if not due.any():
            return belief
        part = belief if due.all() else np.ascontiguousarray(belief[:, due])
        clock = Clock(*part[:_CLOCK])
        sums, counts = part[_CLOCK : _CLOCK + 2 * self.signals].reshape(2, self.signals, -1)
        means = sums / np.where(counts > 0, counts, np.nan)
        self.correct(part, clock.age_sum / clock.readings, means, clock.readings)
        clock.stride_end[:] = clock.age + 0.999 * self.fusion.stride
        clock.readings[:] = clock.age_sum[:] = sums[:] = counts[:] = 0.0
        if part is not belief:
            belief[:, due] = part
        return belief

    def correct(self, belief: Array, age: Array, standard: Array, count: Array) -> None:
        """In place, by the means of `count` readings around this age."""
        trust, (clock, evidence, means, packed) = self.trust, self._parts(belief)
        family = clock.family.astype(np.intp)
        passed = np.abs(age - clock.taken_at) / self.usual_life[family]
        apart = np.where(clock.taken_at < 0, 1.0, passed)
        clock.taken_at[:] = age
        state = means.astype(np.float32)
        covariance = packed.astype(np.float32).take(self._square, axis=0)
        kept = np.exp(-trust.wander * passed).astype(np.float32)
        strays = slice(self.shapes, -1)
        state[strays] *= kept
        covariance[strays] *= kept
        covariance[:, strays] *= kept
        for stray in range(self.shapes, self.size - 1):
            covariance[stray, stray] += 1 - kept * kept

        mean, moves = self.expected(age / self.lives[:, family], self.longer[:, family], family)
        seen, mean, moves = self._observed(standard, mean, moves)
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
        state[-1] = np.clip(state[-1], -2 * self.step[family], 2 * self.step[family])
        means[:], packed[:] = state, covariance[self._upper]

    def _observed(self, standard: Array, mean: Array, moves: Array) -> tuple[Array, Array, Array]:
        """Readings with independent errors of size 1, and what is expected of them.

        Where signals are missing, each reading is a blend of the directions.
        """
        mix, present = self.fusion.mix, ~np.isnan(standard)
        patterns = [column.tobytes() for column in np.ascontiguousarray(present.T)]
        known = {pattern: _projection(mix, pattern) for pattern in set(patterns)}
        filters, turns = (np.stack([known[p][side] for p in patterns], axis=-1) for side in (0, 1))
        seen = total(filters * np.nan_to_num(standard)[:, None]).astype(np.float32)
        if present.all():
            return seen, mean, moves
        blended = total(turns[:, :, None, None] * moves[:, None])
        return seen, total(turns[:, :, None] * mean[:, None]), blended

    def maintain(self, belief: Array) -> Array:
        """The belief after a PM."""
        effect = self.effect
        if effect is None:
            return belief
        belief = self.caught_up(belief)
        clock = Clock(*belief[:_CLOCK])
        outcomes = effect.outcomes() or [(1.0, 1.0, 0.0)]
        kept = sum(chance * mean for chance, mean, _ in outcomes)
        doubt = sum(chance * (var + (mean - kept) ** 2) for chance, mean, var in outcomes)
        removable = clock.age - clock.anchor
        age = clock.anchor + kept * removable
        after = clock._replace(
            age=age,
            anchor=age if effect.ANCHORED else clock.anchor,
            pace=clock.pace * effect.factor,
            age_var=kept * kept * clock.age_var + doubt * removable * removable,
            pace_var=clock.pace_var + effect.factor_var / effect.factor**2,
            stride_end=age,
        )
        belief[:_CLOCK] = np.array(after)
        return belief

    def lengths(self, belief: Array) -> tuple[Array, Array, Array]:
        """By guess and asset: its chance before survival counts, its life, and that one's variance."""
        clock, evidence, means, packed = self._parts(belief)
        family = clock.family.astype(np.intp)
        life = self.lives[:, family] * np.exp(means[-1])
        left = np.maximum(life - clock.age, 0.0)
        doubt = self.trust.future_sd**2 + clock.pace_var
        own = np.maximum(packed[-1], 0.0) + (0.03 * self.step[family]) ** 2
        return (
            weights(self.prior[:, family] + evidence),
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
        """The same, as a rule prices a PM: with no doubt about its factor."""
        if self.effect is None or not self.effect.factor_var:
            return self
        return FusedWear(self.fusion, self.effect.model_copy(update={"factor_var": 0.0}))

    def remaining_life(self, belief: Array, age: Array) -> RemainingLife:
        """The time until failure, as it is published."""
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
    """Over the first axis of both. Either way, the terms are added in the same order."""
    if table.size < _SMALL_TABLE:
        return np.asarray(
            np.add.reduce(table * (move[:, None] if table.ndim > move.ndim else move))
        )
    summed = table[0] * move[0]
    for row, factor in zip(table[1:], move[1:], strict=True):
        summed += row * factor
    return np.asarray(summed)


def _logistic(score: Array) -> Array:
    """With a variance of 1. Its tails are heavier than the normal law's."""
    return np.asarray(1 / (1 + np.exp(np.minimum(-1.8138 * score, 80.0))))


def _on_cells(family: Family, directions: int) -> Array:
    """The mean, its change with the life, its slope, the stray and the shapes, in even cells.

    Past the end, the mean goes straight on and the others stand still.
    """
    given = np.array([family.mean, family.by_life, family.strays, *family.shapes])
    curves = given.reshape(len(given), directions, -1)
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
