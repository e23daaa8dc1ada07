"""What one more inspection is worth, by dynamic programming. It is worked out once for a type.

Time is priced at the long-run cost rate g: the value of a state is the cost still to come in
this life, less g times the time that it will run. Backward induction over age gives the values,
and g is then moved until a new asset's value is zero (Dinkelbach, 1967).
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtr, ndtri

from monitor.policy.costs import Costs
from monitor.wear.base import Array
from monitor.wear.elementwise import clip
from monitor.wear.maintenance import ArdInf, Maintenance, RateEffect
from monitor.wear.models.trend_model import TrendModel
from monitor.wear.process import NORMAL_NODES, NORMAL_WEIGHTS

_STAGES_A_LIFE, _MOST_STAGES = 24, 128
_MOST_PMS = 10
_SETTLING = 60
# A step is stood in for by the middles of slices of its law, which are thinner in the tails.
_EDGES = ndtr(np.array([-np.inf, *np.linspace(-2.4, 2.8, 12), np.inf]))
_WEIGHTS, _SCORES = np.diff(_EDGES), ndtri((_EDGES[1:] + _EDGES[:-1]) / 2)
_TIMES = 8


def between(axis: Array, values: Array) -> tuple[Array, Array]:
    """The node below each value, and its share of the way to the next. It is held within the axis."""
    place = np.interp(values, axis, np.arange(len(axis), dtype=float))
    below = np.minimum(place.astype(np.intp), max(len(axis) - 2, 0))
    return below, place - below


@dataclass
class ValueTable:
    """`worth[option, stage, PMs done, anchor, pace, level]` is what an asset that survives that
    option's interval gains by being inspected then, over being replaced then."""

    rate: float
    step: float
    skipped: int
    counts: int
    multiples: Array
    anchors: Array
    paces: Array
    levels: Array
    worth: Array

    def look_up(
        self, age: Array, pms: Array, slowed: Array, anchor: Array, pace: Array, level: Array
    ) -> Array:
        """A row for each asset and a column for each option. `pace` has a row for each guess.

        Where `slowed`, the pace is that before a PM that is about to multiply it. A PM now
        and a PM later are then priced alike, so that no error of the table can favour one.
        """
        stages, counts = self.worth.shape[1], self.counts
        index, weight = (
            clip(pms - self.skipped, 0, counts - 1).astype(np.intp)[None],
            np.ones((1, 1)),
        )
        axes = ((np.arange(stages) * self.step, age), (self.anchors, anchor), (self.levels, level))
        strides = np.array(self.worth.strides) // self.worth.itemsize
        index = (index + counts * slowed) * strides[2]
        for (axis, values), stride in zip(axes, strides[[1, 3, 5]], strict=True):
            if len(axis) > 1:
                below, share = between(axis, values)
                index = np.concatenate([index + below * stride, index + (below + 1) * stride])
                weight = np.concatenate([weight * (1 - share), weight * share])
        below, share = between(self.paces, pace)
        index = index[:, None] + below * strides[4]
        options = np.arange(len(self.multiples)) * strides[0]
        low, high = (self.worth.take(i[..., None] + options) for i in (index, index + strides[4]))
        both = (low + share[..., None] * (high - low)) * (
            weight[:, None] * NORMAL_WEIGHTS[:, None]
        )[..., None]
        return np.asarray(np.add.accumulate(both.reshape(-1, *both.shape[2:]))[-1])


@dataclass
class _Move:
    """One interval from each pace and level, as far as it does not depend on g."""

    failure: Array
    uptime: Array
    stop_failure: Array
    stop_uptime: Array
    below: Array
    lower: Array
    upper: Array


class Planner:
    """Levels are counted from that of a new unit, so the threshold is at `span`."""

    def __init__(
        self,
        model: TrendModel,
        effect: Maintenance | None,
        costs: Costs,
        span: float,
        interval: float,
        multiples: Array,
        life: float,
    ) -> None:
        self.model, self.effect, self.costs, self.span = model, effect, costs, span
        self.life, self.interval = life, interval
        self.multiples = multiples
        self.steady = model.trend == "linear" or (model.trend == "power" and model.shape == 1)
        most = 0 if effect is None else effect.max
        # Without a limit, the last count stands for all later ones. A high limit is cut short.
        self.unlimited = most is None
        self.counts = min(len(costs.pm or (0,)) if most is None else most + 1, _MOST_PMS + 1)
        self.skipped = 0 if most is None else most + 1 - self.counts
        anchored = effect is not None and effect.effect == "ard1"
        self.anchors = np.linspace(0, span, 8) if anchored else np.zeros(1)
        self.paces = self._paces(8 if anchored else 48)
        self.levels = self._levels(48 if anchored else 90)

        oldest = float(model.curve.age_at(span / self.paces[:1])[0])
        if effect is not None and not isinstance(effect, RateEffect):
            oldest = max(oldest, 4 * life)
        # Frequent inspections are bundled, which undervalues them a little and only near the end.
        step = min(
            max(life / _STAGES_A_LIFE, 0 if self.steady else oldest / _MOST_STAGES), life / 4
        )
        self.bundle = max(1, int(step / interval))
        self.step = interval * self.bundle
        self.strides = np.ceil(multiples / self.bundle).astype(int)
        self.stages = (
            1 if self.steady else int(np.clip(1.2 * oldest / self.step + 2, 4, _MOST_STAGES))
        )
        self._moves: dict[tuple[int, int], _Move] = {}

    def _paces(self, most: int) -> Array:
        effect, spread = self.effect, self.model.rate_sd / self.model.rate
        slowest, fastest = 0.9 * max(1 - 2.5 * spread, 0.1), 1.15 + 3 * spread
        if isinstance(effect, RateEffect):
            pms = _MOST_PMS if self.unlimited else self.counts - 1
            slowest *= np.clip(effect.factor - effect.factor_var**0.5, 0.1, 1.0) ** pms
        # Slower than this, a life is too long for the pace to matter.
        slowest = max(
            slowest, self.span / float(self.model.curve.wear(np.array(20 * self.life))), 1e-7
        )
        slowest = min(slowest, 0.9)
        return np.geomspace(
            slowest, fastest, int(np.clip(np.log(fastest / slowest) / 0.11, 4, most))
        )

    def _levels(self, count: int) -> Array:
        """From as far below new as wear may wander. They close up toward the threshold."""
        variance = self.model.step_variance(
            np.ones(1), np.array([self.span]), np.array([self.life])
        )
        depth = np.clip(
            -self.model.step_at(np.zeros(1), variance, np.array([-2.0])), 0, 2 * self.span
        )
        return np.asarray(self.span - (self.span + depth) * np.linspace(1, 0, count) ** 1.25)

    def solve(self) -> ValueTable:
        costs = self.costs
        rate = (costs.renewal + costs.inspection * self.life / self.interval) / self.life
        shape = (
            len(self.multiples),
            self.stages,
            self.counts,
            len(self.anchors),
            len(self.paces),
            len(self.levels),
        )
        worth, values = np.zeros(shape, np.float32), np.full(shape[1:], costs.renewal, np.float32)
        tried: list[tuple[float, float]] = []
        for _ in range(12):
            new = self._sweep(rate, values, worth)
            if abs(new) < 3e-4 * rate * self.life:
                break
            # The value falls with g by the length of a life, which the last two tries show.
            length = (tried[-1][1] - new) / (rate - tried[-1][0]) if tried else 1.3 * self.life
            tried.append((rate, new))
            rate = float(np.clip(rate + new / max(length, 0.05 * self.life), rate / 3, rate * 3))
        if isinstance(self.effect, RateEffect):
            slowed = [self._after_pm(table) for table in worth.reshape(-1, *shape[2:])]
            worth = np.concatenate([worth, np.reshape(slowed, shape)], axis=2)
        return ValueTable(
            rate,
            self.step,
            self.skipped,
            self.counts,
            self.multiples,
            self.anchors,
            self.paces,
            self.levels,
            worth,
        )

    def _sweep(self, rate: float, values: Array, worth: Array) -> float:
        """Updates `values` and `worth`, and returns the value of a new asset."""
        costs, last = self.costs, self.stages - 1
        stage, repeats = last, _SETTLING * (5 if self.steady else 1)
        while stage >= 0:
            keep = np.full(worth.shape[2:], np.inf, np.float32)
            for option, (multiple, stride) in enumerate(
                zip(self.multiples, self.strides, strict=True)
            ):
                move = self._move(stage, int(stride))
                fee = float(costs.inspection * stride * self.bundle / multiple)
                gain = costs.renewal - fee - values[min(stage + stride, last)]
                flat = gain.reshape(*gain.shape[:2], -1)
                later = (
                    flat[..., move.below] * move.lower + flat[..., move.below + 1] * move.upper
                ).sum(axis=2)
                held = costs.breakdown * move.failure - rate * move.uptime
                stops = costs.breakdown * move.stop_failure - rate * move.stop_uptime
                go_on = held[-1] - later
                keep = np.minimum(keep, costs.renewal + np.minimum(go_on, stops.min(axis=0)))
                node, share = divmod(_TIMES * multiple / (stride * self.bundle), 1)
                if node >= _TIMES:
                    worth[option, stage] = later / np.maximum(1 - move.failure[-1], 1e-3)
                else:
                    # The real inspection comes inside the bundle, and opens the rest of it.
                    there = held[int(node)] * (1 - share) + held[int(node) + 1] * share
                    rest = stops[int(node) + 1 :].min(axis=0) + costs.inspection
                    worth[option, stage] = there - np.minimum(go_on, rest)
            before, values[stage] = values[stage].copy(), self._with_pm(keep)
            # At the last stage age is held still, until the values there have settled.
            repeats -= 1
            if (
                stage < last
                or not repeats
                or np.abs(values[stage] - before).max() < 1e-4 * costs.renewal
            ):
                stage -= 1
        paces = np.maximum(1 + NORMAL_NODES * self.model.rate_sd / self.model.rate, 0.1)
        at_new = [np.interp(0.0, self.levels, row) for row in keep[0, 0]]
        return float(np.interp(paces, self.paces, at_new) @ NORMAL_WEIGHTS)

    def _with_pm(self, keep: Array) -> Array:
        if self.effect is None:
            return keep
        after = np.concatenate([keep[1:], keep[-1:] if self.unlimited else keep[-1:] + 1e30])
        prices = np.array([self.costs.next_pm(self.skipped + done) for done in range(self.counts)])
        return np.asarray(np.minimum(keep, prices[:, None, None, None] + self._after_pm(after)))

    def _after_pm(self, values: Array) -> Array:
        effect, mean = self.effect, np.zeros_like(values)
        assert effect is not None
        if isinstance(effect, RateEffect):
            for node, weight in zip(NORMAL_NODES, NORMAL_WEIGHTS, strict=True):
                below, share = between(
                    self.paces, self.paces * (effect.factor + node * effect.factor_var**0.5)
                )
                mean += weight * (
                    values[:, :, below] * (1 - share[:, None])
                    + values[:, :, below + 1] * share[:, None]
                )
            return mean
        outcomes = [(1 - effect.rho, 1 - effect.harm_chance)]
        if isinstance(effect, ArdInf) and effect.harm_chance:
            outcomes.append((1 + (effect.rho_worse or 0.0), effect.harm_chance))
        nodes = (
            list(zip(NORMAL_NODES, NORMAL_WEIGHTS, strict=True)) if effect.rho_var else [(0.0, 1.0)]
        )
        anchors, by_pace = self.anchors[:, None], np.moveaxis(values, 2, 1)
        for (kept, chance), (node, weight) in product(outcomes, nodes):
            level = anchors + (kept + node * effect.rho_var**0.5) * (self.levels - anchors)
            column, right = between(self.levels, level)
            row, up = between(self.anchors, level)
            for rows, share in ((row, 1 - up), (np.minimum(row + 1, len(anchors) - 1), up)):
                there = (
                    by_pace[:, :, rows, column] * (1 - right)
                    + by_pace[:, :, rows, column + 1] * right
                )
                mean += chance * weight * np.moveaxis(there * share, 1, 2)
        return mean

    def _move(self, stage: int, stride: int) -> _Move:
        if (stage, stride) in self._moves:
            return self._moves[stage, stride]
        model, lead = self.model, self.costs.lead_time
        age, span = np.array(stage * self.step), stride * self.step
        paces, gap = self.paces[:, None], self.span - self.levels

        def law(ahead: Array) -> tuple[Array, Array]:
            gain = model.gain(age, ahead)
            return paces * gain, model.step_variance(paces, gain, ahead) + 0 * paces

        def failures(times: Array) -> tuple[Array, Array]:
            """The chance of failure by each of these times, from zero up, and the running time."""
            chance = np.maximum.accumulate(model.crossing(gap, *law(times[:, None, None])))
            running = np.diff(times)[:, None, None] * (1 - (chance[1:] + chance[:-1]) / 2)
            uptime = np.concatenate([0 * chance[:1], np.cumsum(running, axis=0)])
            return chance.astype(np.float32), uptime.astype(np.float32)

        times = np.linspace(1e-9, 1, _TIMES + 1) * span
        failure, uptime = failures(times)
        # What is ordered now is replaced no sooner than the lead time.
        stops = (
            failures(np.append(np.linspace(1e-9, 1, 5)[:-1] * lead, lead + times))
            if lead
            else (failure, uptime)
        )
        mean, variance = law(np.array(span))
        level = self.levels + model.step_at(mean, variance, _SCORES[:, None, None])
        kept = _WEIGHTS[:, None, None] * model.untouched(gap, self.span - level, variance)
        # The slices miss the far tail, so the survivors are scaled to their exact share.
        kept = kept * clip((1 - failure[-1]) / (kept.sum(axis=0) + 1e-9), 0.0, 2.0)
        below, share = between(self.levels, level)
        below = (below + np.arange(len(paces))[:, None] * len(self.levels)).astype(np.int16)
        lower, upper = (kept * (1 - share)).astype(np.float32), (kept * share).astype(np.float32)
        stop_failure, stop_uptime = (stop[-_TIMES - 1 :] for stop in stops)
        move = _Move(failure, uptime, stop_failure, stop_uptime, below, lower, upper)
        self._moves[stage, stride] = move
        return move
