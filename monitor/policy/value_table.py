"""A table of what is still to come in a life: what it rests on, its states, and how to find one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.wear.base import Array
from monitor.wear.elementwise import clip
from monitor.wear.maintenance import Maintenance
from monitor.wear.model import SurrogateModel
from monitor.wear.process import NORMAL_WEIGHTS, End

# The intervals that a schedule may choose from, as multiples of the shortest.
MULTIPLES = np.array([1.0, 2, 3, 4, 6, 8, 12, 16])
# What a table counts. The outlay on PMs is in units of the dearest PM's price.
FAILURES, INSPECTIONS, PMS, TIME = TALLIES = range(4)

_STAGES_A_LIFE, _MOST_STAGES = 24, 128
_MOST_PMS = 10
_SURE_FAILURE = 40.0


class Problem(NamedTuple):
    """All that the states of a table rest on."""

    surrogate: SurrogateModel
    effect: Maintenance | None
    end: End
    # The wear of a new asset.
    new: float
    interval: float
    # How many of the `MULTIPLES` of that interval may be chosen.
    options: int
    # The price of the first, the second, ... PM of a life, as a share of the dearest.
    pm_shares: tuple[float, ...]


class Ratios(NamedTuple):
    """The prices that a table is solved for, in units of the replacement's, and its lead time."""

    breakdown: float
    inspection: float
    pm: float
    lead_time: float


@dataclass
class ValueTable:
    """What the best policy for some `Ratios` can expect, as `TALLIES` along the last axis.

    A policy's cost is linear in the prices, so the table also serves prices near its own.
    """

    # In the long run, per unit of time, with the replacements in the place of `TIME`. A second row
    # says how these change with the logarithm of a new asset's pace.
    frequencies: Array
    # By state and option: from that option's next inspection on, if the asset survives until then.
    to_come: Array


class Grid:
    """The states of a table: stage of life, PMs done, anchor, pace and level, in that order.

    Levels are on the surrogate's scale and counted from that of a new unit. They end at `span`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, effect, end = problem, problem.effect, problem.end
        self.model = model = problem.surrogate.steps
        self.span = float(self.place(np.array(end.limit)))
        self.life = life = model.median_life(self.span)
        if end.hazard is not None and not end.is_threshold:
            # No asset outlasts a hazard of many failures in a life, so the table may end there.
            top = max(end.hazard.level_of(_SURE_FAILURE / life), end.limit)
            self.span = float(self.place(np.array(top)))
        most = 0 if effect is None else effect.max
        # Without a limit, the last count stands for all later ones. A high limit is cut short.
        self.unlimited = most is None
        self.counts = min(len(problem.pm_shares) if most is None else most + 1, _MOST_PMS + 1)
        self.skipped = 0 if most is None else most + 1 - self.counts
        self.changes_rate = effect is not None and effect.changes_rate
        anchored = effect is not None and effect.ANCHORED
        self.anchors = np.linspace(0, self.span, 8) if anchored else np.zeros(1)
        self.paces = self._paces(48 if not anchored else 16 if self.changes_rate else 8)
        self.levels = self._levels(48 if anchored else 90)

        oldest = float(model.curve.age_at(self.span / self.paces[:1])[0])
        if effect is not None and effect.outcomes():
            oldest = max(oldest, 4 * life)
        # Frequent inspections are bundled, which undervalues them a little and only near the end.
        step = max(life / _STAGES_A_LIFE, 0 if model.steady else oldest / _MOST_STAGES)
        self.bundle = max(1, int(min(step, life / 4) / problem.interval))
        self.step = problem.interval * self.bundle
        stages = 1 if model.steady else int(np.clip(1.2 * oldest / self.step + 2, 4, _MOST_STAGES))
        self.ages = np.arange(stages) * self.step

    def _paces(self, most: int) -> Array:
        effect, spread = self.problem.effect, self.model.spread
        slowest = 0.9 * max(1 - 2.5 * spread, 0.1)
        fastest = max(1.15 + 3 * spread, self.problem.surrogate.fastest)
        if effect is not None and effect.changes_rate:
            pms = _MOST_PMS if self.unlimited else self.counts - 1
            slowest *= np.clip(effect.factor - effect.factor_var**0.5, 0.1, 1.0) ** pms
            fastest *= min(max(effect.factor, 1.0) ** pms, 20.0)
        # Slower than this, a life is too long for the pace to matter.
        idle = self.span / float(self.model.curve.wear(np.array(20 * self.life)))
        slowest = min(max(slowest, idle, 1e-7), 0.9)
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

    def place(self, wear: Array) -> Array:
        """The level that this wear has here."""
        scale = self.problem.surrogate.scale
        return np.asarray(scale.progress(wear) - scale.progress(np.array(self.problem.new)))

    def wear(self, level: Array) -> Array:
        """The inverse of `place`."""
        scale = self.problem.surrogate.scale
        return scale.wear(scale.progress(np.array(self.problem.new)) + level)

    def neighbours(
        self, age: Array, pms: Array, has_pm: Array, anchor: Array, pace: Array, level: Array
    ) -> tuple[Array, Array]:
        """The states around each asset, and their weights. `pace` has a row for each guess.

        Where `has_pm`, the pace is that before the PM that is about to multiply it. A PM now
        and a PM later are then priced alike, so that no error of the table can favour one.
        """
        per_anchor = len(self.paces) * len(self.levels)
        per_count = len(self.anchors) * per_anchor
        per_stage = self.counts * (1 + self.changes_rate) * per_count
        count = clip(pms - self.skipped, 0, self.counts - 1).astype(np.intp)
        count += self.counts * self.changes_rate * has_pm
        state, weight = count * per_count, NORMAL_WEIGHTS[:, None]
        for axis, values, stride in (
            (self.paces, pace / self.problem.surrogate.usual_pace, len(self.levels)),
            (self.ages, age, per_stage),
            (self.anchors, anchor, per_anchor),
            (self.levels, level, 1),
        ):
            if len(axis) > 1:
                below, share = between(axis, values)
                state, upper = state + below * stride, weight * share
                state = np.concatenate([state, state + stride])
                weight = np.concatenate([weight - upper, upper])
        return state, weight


def between(axis: Array, values: Array) -> tuple[Array, Array]:
    """The node below each value, and its share of the way to the next. It is held within the axis."""
    place = np.interp(values, axis, np.arange(len(axis), dtype=float))
    below = np.minimum(place.astype(np.intp), max(len(axis) - 2, 0))
    return below, place - below
