"""What one more inspection is worth, by dynamic programming. It is worked out once for a type.

Time is priced at the long-run cost rate g: the value of a state is the cost still to come in
this life, less g times the time that it will run. Backward induction over age gives the values,
and g is then moved until a new asset's value is zero (Dinkelbach, 1967).
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr, ndtri

from monitor.policy.prices import Prices
from monitor.policy.rule import Terms
from monitor.policy.tables import Solution
from monitor.policy.value_table import ValueTable, between
from monitor.wear.base import Array
from monitor.wear.elementwise import clip
from monitor.wear.model import SurrogateModel
from monitor.wear.process import NORMAL_NODES, NORMAL_WEIGHTS
from monitor.wear.scale import Scale

_STAGES_A_LIFE, _MOST_STAGES = 24, 128
_MOST_PMS = 10
_SETTLING = 60
_SURE_FAILURE = 40.0
# A step is stood in for by the middles of slices of its law, which are thinner in the tails.
_EDGES = ndtr(np.array([-np.inf, *np.linspace(-2.4, 2.8, 12), np.inf]))
_WEIGHTS, _SCORES = np.diff(_EDGES), ndtri((_EDGES[1:] + _EDGES[:-1]) / 2)
_TIMES = 8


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


class ValueIteration:
    """Levels are on the outline's scale and counted from that of a new unit. They end at `span`."""

    def __init__(
        self,
        outline: SurrogateModel,
        terms: Terms,
        costs: Prices,
        limit: float,
        wear: float,
        interval: float,
        multiples: Array,
    ) -> None:
        """`wear` is the way from new to the limit."""
        end, effect = terms.process.end._replace(limit=limit), terms.process.effect
        self.outline, self.effect, self.costs, self.hazard = outline, effect, costs, end.hazard
        self.model = model = outline.steps
        self.new = end.limit - wear
        self.place = partial(_place, outline.scale, self.new)
        self.span = span = float(self.place(np.array(wear)))
        self.life = life = model.median_life(span)
        if end.hazard is not None and not end.is_threshold:
            # No asset outlasts a hazard of many failures in a life, so the table may end there.
            top = max(end.hazard.level_of(_SURE_FAILURE / life), end.limit)
            self.span = span = float(self.place(np.array(top - self.new)))
        self.interval, self.multiples, self.steady = interval, multiples, model.steady
        most = 0 if effect is None else effect.max
        # Without a limit, the last count stands for all later ones. A high limit is cut short.
        self.unlimited = most is None
        self.counts = min(len(costs.pm) if most is None else most + 1, _MOST_PMS + 1)
        self.skipped = 0 if most is None else most + 1 - self.counts
        anchored = effect is not None and effect.ANCHORED
        self.anchors = np.linspace(0, span, 8) if anchored else np.zeros(1)
        self.paces = self._paces(
            48 if not anchored else 16 if effect and effect.changes_rate else 8
        )
        self.levels = self._levels(48 if anchored else 90)

        oldest = float(model.curve.age_at(span / self.paces[:1])[0])
        if effect is not None and effect.outcomes():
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
        effect, spread = self.effect, self.model.spread
        slowest, fastest = (
            0.9 * max(1 - 2.5 * spread, 0.1),
            max(1.15 + 3 * spread, self.outline.fastest),
        )
        if effect is not None and effect.changes_rate:
            pms = _MOST_PMS if self.unlimited else self.counts - 1
            slowest *= np.clip(effect.factor - effect.factor_var**0.5, 0.1, 1.0) ** pms
            fastest *= min(max(effect.factor, 1.0) ** pms, 20.0)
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

    def solve(self) -> Solution:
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
        if self.effect is not None and self.effect.changes_rate:
            slowed = [self._rate_changed(table) for table in worth.reshape(-1, *shape[2:])]
            worth = np.concatenate([worth, np.reshape(slowed, shape)], axis=2)
        return rate, worth

    def table_of(self, rate: float, worth: Array) -> ValueTable:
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
            self.place,
            self.outline.usual_pace,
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
        paces = np.maximum(1 + NORMAL_NODES * self.model.spread, 0.1)
        at_new = [np.interp(0.0, self.levels, row) for row in keep[0, 0]]
        return float(np.interp(paces, self.paces, at_new) @ NORMAL_WEIGHTS)

    def _with_pm(self, keep: Array) -> Array:
        if self.effect is None:
            return keep
        after = np.concatenate([keep[1:], keep[-1:] if self.unlimited else keep[-1:] + 1e30])
        prices = np.take(self.costs.pm, self.skipped + np.arange(self.counts), mode="clip")
        if self.effect.changes_rate:
            after = self._rate_changed(after)
        if self.effect.outcomes():
            after = self._wear_removed(after)
        return np.asarray(np.minimum(keep, prices[:, None, None, None] + after))

    def _rate_changed(self, values: Array) -> Array:
        effect, mean = self.effect, np.zeros_like(values)
        assert effect is not None
        for node, weight in zip(NORMAL_NODES, NORMAL_WEIGHTS, strict=True):
            factor = effect.factor + node * effect.factor_var**0.5
            below, share = between(self.paces, self.paces * factor)
            low, high = values[:, :, below], values[:, :, below + 1]
            mean += weight * (low * (1 - share[:, None]) + high * share[:, None])
        return mean

    def _wear_removed(self, values: Array) -> Array:
        mean, by_pace = np.zeros_like(values), np.moveaxis(values, 2, 1)
        for chance, rows, column, right in self._landings:
            there = (
                by_pace[:, :, rows, column] * (1 - right) + by_pace[:, :, rows, column + 1] * right
            )
            mean += np.moveaxis(there * chance, 1, 2)
        return mean

    @cached_property
    def _landings(self) -> list[tuple[Array, Array, Array, Array]]:
        """Where a PM may leave each anchor and level: the chance, the anchor's node, the level's
        node, and its share of the way to the next."""
        assert self.effect is not None
        anchors, levels, found = self._wear(self.anchors)[:, None], self._wear(self.levels), []
        for chance, kept, variance in self.effect.outcomes():
            nodes = zip(NORMAL_NODES, NORMAL_WEIGHTS, strict=True) if variance else [(0.0, 1.0)]
            for node, weight in nodes:
                wear = anchors + (kept + node * variance**0.5) * (levels - anchors)
                level = self.place(wear - self.new)
                row, up = between(self.anchors, level)
                found.append((chance * weight * (1 - up), row, *between(self.levels, level)))
                if len(anchors) > 1:
                    found.append((chance * weight * up, row + 1, *between(self.levels, level)))
        return found

    def _wear(self, place: Array) -> Array:
        scale = self.outline.scale
        return scale.wear(scale.progress(np.array(self.new)) + place)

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
            mean, variance = law(times[:, None, None])
            chance = np.maximum.accumulate(model.crossing(gap, mean, variance))
            if self.hazard is not None:
                wear = self._wear(self.levels + mean)
                expected = self.hazard.over(wear[:-1], wear[1:], np.diff(times)[:, None, None])
                chance[1:] = 1 - (1 - chance[1:]) * np.exp(-np.cumsum(expected, axis=0))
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


def _place(scale: Scale, new: float, wear: Array) -> Array:
    """Of this much wear since new."""
    return np.asarray(scale.progress(new + wear) - scale.progress(np.array(new)))
