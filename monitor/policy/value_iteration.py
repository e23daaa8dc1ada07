"""Solves a table by dynamic programming.

Time is priced at the long-run cost rate g: the value of a state is the cost still to come in
this life, less g times the time that it will run. Backward induction over age gives the best policy,
and g is then moved to that policy's own cost rate, until it stays (Dinkelbach, 1967).

Arrays of tallies have the axes tally, PMs done, anchor, pace and level.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from monitor.policy.value_table import (
    INSPECTIONS,
    MULTIPLES,
    PMS,
    TALLIES,
    TIME,
    Grid,
    Ratios,
    ValueTable,
    between,
)
from monitor.wear.base import Array
from monitor.wear.elementwise import clip
from monitor.wear.process import NORMAL_NODES, NORMAL_WEIGHTS

_MOST_SWEEPS, _SETTLING = 16, 60
# As shares of a replacement's price, and of the cost rate.
_VALUE_ERROR, _RATE_ERROR = 1e-4, 0.01
# A step is stood in for by the middles of slices of its law, which are thinner in the tails.
_EDGES = ndtr(np.array([-np.inf, *np.linspace(-2.4, 2.8, 12), np.inf]))
_WEIGHTS, _SCORES = np.diff(_EDGES), ndtri((_EDGES[1:] + _EDGES[:-1]) / 2)
_TIMES = 8
_ANCHOR, _PACE, _LEVEL = 2, 3, 4


class _Transition:
    """A sparse matrix of the chances to go from each state to another, along some of the axes."""

    def __init__(self, axes: tuple[int, ...], below: Array, share: Array, chance: Array) -> None:
        """The arrays have a row for each outcome, which lies `share` of a node above `below`."""
        from scipy.sparse import csr_array

        size = below[0].size
        nodes = np.concatenate([below, below + 1], dtype=np.int32).reshape(-1, size)
        chances = np.concatenate([chance * (1 - share), chance * share], dtype=np.float32)
        starts = np.arange(size + 1, dtype=np.int32) * len(nodes)
        entries = (chances.reshape(-1, size).T.ravel(), nodes.T.ravel(), starts)
        self._matrix: Any = csr_array(entries, shape=(size, size))
        self._matrix.sum_duplicates()
        self._order = (*axes, *(axis for axis in range(_LEVEL + 1) if axis not in axes))
        self._back = np.argsort(self._order).tolist()

    def expected(self, tallies: Array) -> Array:
        """Their mean over where each state may go."""
        turned = tallies.transpose(self._order)
        mean = self._matrix @ turned.reshape(self._matrix.shape[1], -1)
        return np.ascontiguousarray(mean.reshape(turned.shape).transpose(self._back))


class _Move(NamedTuple):
    """One interval from each pace and level, as far as it does not depend on the prices."""

    # The chance of failure and the running time, until each of some times within it.
    running: Array
    # The same, if a replacement is ordered for that time.
    stopping: Array
    survivors: _Transition


class ValueIteration:
    """Finds the best policy for one grid and its prices, and counts what that policy leads to."""

    def __init__(self, grid: Grid, ratios: Ratios) -> None:
        self.grid, self.ratios = grid, ratios
        self._moves: dict[tuple[int, int], _Move] = {}

    def solve(self) -> ValueTable:
        """Takes between a hundredth of a second and a few seconds."""
        grid, options = self.grid, self.grid.problem.options
        shape = (len(TALLIES), grid.counts, len(grid.anchors), len(grid.paces), len(grid.levels))
        tallies = np.zeros((len(grid.ages), *shape), np.float32)
        # Each count of PMs is there twice if they change the rate: see `Grid.neighbours`.
        counts = (len(grid.ages), grid.counts * (1 + grid.changes_rate))
        table = np.empty((*counts, *shape[2:], options, len(TALLIES)), np.float32)
        to_come = table.transpose(0, 5, 6, 1, 2, 3, 4)
        prices = np.array([*self.ratios[:TIME], 1.0])
        rate = 1 / grid.life + self.ratios.inspection / grid.problem.interval
        for _ in range(_MOST_SWEEPS):
            self._prices = np.array([*prices[:TIME], -rate], np.float32)
            first, settled = self._sweep(tallies, to_come[:, :, :, : grid.counts])
            usual = self._frequencies(first, 1.0)
            tried, rate = rate, prices @ usual
            if abs(rate - tried) < _RATE_ERROR * rate and (settled or len(grid.ages) > 1):
                break
        if grid.changes_rate:
            for own in (option for stage in to_come for option in stage):
                own[:, grid.counts :] = self._rate_change.expected(own[:, : grid.counts])
        slower, faster = (self._frequencies(first, np.exp(step)) for step in (-0.05, 0.05))
        frequencies = np.array([usual, (faster - slower) / 0.1])
        return ValueTable(frequencies, table.reshape(-1, options, len(TALLIES)))

    def _frequencies(self, tallies: Array, pace: float) -> Array:
        """See `ValueTable`. They are those of lives that begin at about this pace."""
        grid = self.grid
        below, share = between(grid.levels, np.zeros(1))
        at_new = tallies[:, 0, 0, :, below[0] : below[0] + 2] @ np.append(1 - share, share)
        paces = pace * np.maximum(1 + NORMAL_NODES * grid.model.spread, 0.1)
        life = [np.interp(paces, grid.paces, row) @ NORMAL_WEIGHTS for row in at_new]
        return np.asarray(np.append(life[:TIME], 1.0) / max(life[TIME], 0.05 * grid.life))

    def _value(self, tallies: Array) -> Array:
        return np.asarray(self._prices @ tallies.reshape(len(TALLIES), -1)).reshape(
            tallies.shape[1:]
        )

    def _cheaper(self, one: Array, other: Array) -> Array:
        return np.where(self._value(one) <= self._value(other), one, other)

    def _best_stop(self, stopping: Array) -> Array:
        values = self._prices[0] * stopping[:, 0] + self._prices[TIME] * stopping[:, 1]
        return _as_tallies(np.take_along_axis(stopping, values.argmin(0)[None, None], 0)[0])

    def _sweep(self, tallies: Array, to_come: Array) -> tuple[Array, bool]:
        """Updates both. Returns the tallies at age zero with no PM then, and whether the last stage
        has settled. Age is held still there, so it is worked out again and again."""
        grid, last = self.grid, len(tallies) - 1
        multiples = MULTIPLES[: grid.problem.options]
        strides = np.ceil(multiples / grid.bundle).astype(int)
        # The inspections that one step of each option stands for.
        bundled = strides * grid.bundle / multiples
        settled = False
        for stage in range(last, -1, -1):
            moves = [self._move(stage, stride) for stride in strides.tolist()]
            held = [_as_tallies(move.running[-1]) for move in moves]
            stop = self._best_stop(np.concatenate([move.stopping for move in moves]))
            for _ in range(_SETTLING if stage == last else 1):
                keep, later = stop, []
                for move, stride, fees, own in zip(moves, strides, bundled, held, strict=True):
                    then = tallies[min(stage + stride, last)].copy()
                    then[INSPECTIONS] += fees
                    later.append(move.survivors.expected(then))
                    keep = self._cheaper(own + later[-1], keep)
                best = self._with_pm(keep)
                if stage == last:
                    settled = np.abs(self._value(best - tallies[stage])).max() < _VALUE_ERROR
                tallies[stage] = best
                if settled:
                    break
            for option, move in enumerate(moves):
                to_come[stage, option] = self._from_inspection(move, later[option], bundled[option])
        return keep, settled

    def _from_inspection(self, move: _Move, later: Array, bundled: float) -> Array:
        """What follows the next inspection, from what follows the step."""
        node, share = int(_TIMES / bundled), float(_TIMES / bundled % 1)
        if node >= _TIMES:
            return np.asarray(later / np.maximum(1 - move.running[-1, 0], 1e-3))
        # The real inspection comes inside the bundle, and opens the rest of it.
        there = _as_tallies(move.running[node] * (1 - share) + move.running[node + 1] * share)
        stop = self._best_stop(move.stopping[node + 1 :])
        stop[INSPECTIONS] += 1
        return np.asarray(self._cheaper(_as_tallies(move.running[-1]) + later, stop) - there)

    def _with_pm(self, keep: Array) -> Array:
        grid, effect = self.grid, self.grid.problem.effect
        done = np.arange(grid.counts if grid.unlimited else grid.counts - 1)
        if effect is None or not len(done):
            return keep
        after = keep.take(done + 1, axis=1, mode="clip")
        if effect.changes_rate:
            after = self._rate_change.expected(after)
        if effect.outcomes():
            after = self._removal.expected(after)
        shares = np.take(grid.problem.pm_shares, grid.skipped + done, mode="clip")
        after[PMS] += shares.astype(np.float32)[:, None, None, None]
        return np.concatenate([self._cheaper(keep[:, : len(done)], after), keep[:, len(done) :]], 1)

    @cached_property
    def _rate_change(self) -> _Transition:
        effect, paces = self.grid.problem.effect, self.grid.paces
        assert effect is not None
        factors = effect.factor + NORMAL_NODES[:, None] * effect.factor_var**0.5
        return _Transition((_PACE,), *between(paces, paces * factors), NORMAL_WEIGHTS[:, None])

    @cached_property
    def _removal(self) -> _Transition:
        """Where a PM may leave each anchor and level."""
        grid, effect = self.grid, self.grid.problem.effect
        assert effect is not None
        anchors, levels, found = grid.wear(grid.anchors)[:, None], grid.wear(grid.levels), []
        for chance, kept, variance in effect.outcomes():
            nodes = zip(NORMAL_NODES, NORMAL_WEIGHTS, strict=True) if variance else [(0.0, 1.0)]
            for node, weight in nodes:
                level = grid.place(anchors + (kept + node * variance**0.5) * (levels - anchors))
                (row, up), (below, share) = (
                    between(grid.anchors, level),
                    between(grid.levels, level),
                )
                found.append((row * len(levels) + below, share, chance * weight * (1 - up)))
                if len(anchors) > 1:
                    found.append(((row + 1) * len(levels) + below, share, chance * weight * up))
        return _Transition((_ANCHOR, _LEVEL), *map(np.array, zip(*found, strict=True)))

    def _move(self, stage: int, stride: int) -> _Move:
        if (stage, stride) in self._moves:
            return self._moves[stage, stride]
        grid, model, lead = self.grid, self.grid.model, self.ratios.lead_time
        age, span, hazard = np.array(grid.ages[stage]), stride * grid.step, grid.problem.end.hazard
        paces, gap = grid.paces[:, None], grid.span - grid.levels

        def law(ahead: Array) -> tuple[Array, Array]:
            gain = model.gain(age, ahead)
            return paces * gain, model.step_variance(paces, gain, ahead) + 0 * paces

        def failures(times: Array) -> Array:
            """The chance of failure by each of these times, from zero up, and the running time."""
            mean, variance = law(times[:, None, None])
            chance = np.maximum.accumulate(model.crossing(gap, mean, variance))
            if hazard is not None:
                wear = grid.wear(grid.levels + mean)
                expected = hazard.over(wear[:-1], wear[1:], np.diff(times)[:, None, None])
                chance[1:] = 1 - (1 - chance[1:]) * np.exp(-np.cumsum(expected, axis=0))
            running = np.diff(times)[:, None, None] * (1 - (chance[1:] + chance[:-1]) / 2)
            uptime = np.concatenate([0 * chance[:1], np.cumsum(running, axis=0)])
            return np.stack([_without_traces(chance), uptime], 1, dtype=np.float32)

        times = np.linspace(1e-9, 1, _TIMES + 1) * span
        running = stopping = failures(times)
        if lead:
            # What is ordered now is replaced no sooner than the lead time.
            waiting = np.linspace(1e-9, 1, 5)[:-1] * lead
            stopping = failures(np.append(waiting, lead + times))[len(waiting) :]
        mean, variance = law(np.array(span))
        level = grid.levels + model.step_at(mean, variance, _SCORES[:, None, None])
        kept = _WEIGHTS[:, None, None] * model.untouched(gap, grid.span - level, variance)
        # The slices miss the far tail, so the survivors are scaled to their exact share.
        kept = kept * clip((1 - running[-1, 0]) / (kept.sum(axis=0) + 1e-9), 0.0, 2.0)
        below, share = between(grid.levels, level)
        below += np.arange(len(paces))[:, None] * len(grid.levels)
        survivors = _Transition((_PACE, _LEVEL), below, share, kept)
        move = self._moves[stage, stride] = _Move(running, stopping, survivors)
        return move


def _without_traces(chance: Array) -> Array:
    """Sums with numbers at the very edge of single precision are many times slower."""
    return np.maximum(chance, 1e-15)


def _as_tallies(outcome: Array) -> Array:
    """From a chance of failure and a running time, for each pace and level."""
    tallies = np.zeros((len(TALLIES), 1, 1, *outcome.shape[1:]), np.float32)
    tallies[::TIME, 0, 0] = outcome
    return tallies
