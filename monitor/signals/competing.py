"""A machine that has several ways to fail, and ends with the first of them.

Each way wears by a clock of its own, which runs faster or slower with the machine's duty. A
belief holds, for each way in turn: that clock, its recent speed, whether the way can be forecast
yet, the level when new, and then the way's own belief.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.signals.fused_wear import FusedWear
from monitor.wear.base import Array
from monitor.wear.calibration import Calibration
from monitor.wear.hazard import Hazard
from monitor.wear.maintenance import Maintenance
from monitor.wear.model import Estimate, SurrogateModel
from monitor.wear.process import End, Process
from monitor.wear.rul.life import RemainingLife

HEADER = 4
_CHANCES = 1 / (1 + np.exp(-np.concatenate([np.linspace(-14, -4.5, 10), np.linspace(-3.9, 6, 27)])))
_NEVER = 1e30


class FailureMode(NamedTuple):
    wear: Process | FusedWear
    duty_doubt: float
    # A new asset's belief. None where only its readings can tell.
    new: Array | None
    rows: int


class _Part(NamedTuple):
    clock: Array
    speed: Array
    ready: Array
    new_level: Array
    belief: Array


class FirstFailure(RemainingLife):
    """It also knows which way is likely to come first."""

    def __init__(self, life: RemainingLife, way: Array) -> None:
        super().__init__(life.times, life.cdf)
        self.way = way

    def __getitem__(self, rows: slice | Array) -> "FirstFailure":
        return FirstFailure(super().__getitem__(rows), self.way[rows])


class CompetingRisks:
    """Its level is the share of the way to failure. With one signal to fail by, it is that one's."""

    def __init__(
        self, ways: list[FailureMode], effect: Maintenance | None, hazard: Hazard | None
    ) -> None:
        self.ways, self.effect, self.hazard = ways, effect, hazard
        first = ways[0].wear
        self._lone = first if len(ways) == 1 and isinstance(first, Process) else None
        self.limit = self._lone.limit if self._lone else 1.0
        self.end = self._lone.end if self._lone else End(1.0)
        if hazard is not None and self.end.hazard is None:
            self.end = self.end._replace(hazard=hazard)

    def parts(self, belief: Array) -> Iterator[tuple[Process | FusedWear, _Part]]:
        start = 0
        for way in self.ways:
            clock, speed, ready, new = belief[start : start + HEADER]
            start += HEADER + way.rows
            yield way.wear, _Part(clock, speed, ready, new, belief[start - way.rows : start])

    def as_costed(self) -> "CompetingRisks":
        ways = [way._replace(wear=way.wear.as_costed()) for way in self.ways]
        same = all(new.wear is old.wear for new, old in zip(ways, self.ways, strict=True))
        return self if same else CompetingRisks(ways, self.effect, self.hazard)

    def maintain(self, belief: Array) -> Array:
        after = [
            (np.array(part[:HEADER]), wear.maintain(part.belief))
            for wear, part in self.parts(belief)
        ]
        return np.concatenate([rows for pair in after for rows in pair])

    def wear_life(self, belief: Array, age: Array) -> FirstFailure:
        lives = []
        for way, (wear, part) in zip(self.ways, self.parts(belief), strict=True):
            life = wear.remaining_life(part.belief, part.clock)
            if way.duty_doubt:
                doubt = Calibration(unseen_share=1.0, unseen_doubt=way.duty_doubt)
                life = doubt.widen(life, age)
            stretch = np.where((part.ready > 0) | (len(self.ways) == 1), 1 / part.speed, _NEVER)
            lives.append(RemainingLife(life.times * stretch[:, None], life.cdf))
        if len(lives) == 1:
            return FirstFailure(lives[0], np.zeros(len(age), int))
        quantiles = np.array([life.quantile(_CHANCES[:, None]) for life in lives])
        times = quantiles.min(axis=0)
        survival = np.ones_like(times)
        for life in lives:
            survival *= 1 - np.where(times < life.times[:, 0], 0.0, life.chance_within(times))
        cdf = np.maximum.accumulate(1 - survival)
        cdf[-1] = 1.0
        soonest = quantiles[:, np.searchsorted(_CHANCES, 0.4)].argmin(axis=0)
        return FirstFailure(RemainingLife(times.T.copy(), cdf.T.copy()), soonest)

    def remaining_life(self, belief: Array, age: Array) -> FirstFailure:
        life = self.wear_life(belief, age)
        if self.hazard is None:
            return life
        return FirstFailure(self.hazard.life(None, len(age), life, self.limit), life.way)

    def level_and_anchor(self, belief: Array) -> tuple[Array, Array]:
        if self._lone:
            return self._lone.level_and_anchor(belief[HEADER:])
        shares = []
        for wear, part in self.parts(belief):
            both = np.array(wear.level_and_anchor(part.belief))
            if isinstance(wear, Process):
                both = (both - part.new_level) / np.maximum(wear.limit - part.new_level, 1e-100)
            shares.append(np.clip(both, 0.0, 0.999) * part.ready)
        every = np.array(shares)
        level, anchor = every[every[:, 0].argmax(axis=0), :, np.arange(belief.shape[1])].T
        return level, anchor

    def estimate(self, belief: Array, age: Array) -> Estimate:
        level = self.level_and_anchor(belief)[0]
        return Estimate(level, 0 * level, 0 * level, 0 * level)

    def learning(self, belief: Array) -> Array:
        return np.asarray(~np.any([part.ready for _, part in self.parts(belief)], axis=0))

    def shows_no_wear(self, belief: Array) -> Array | None:
        quiet = np.ones(belief.shape[1], bool)
        for wear, part in self.parts(belief):
            own = wear.shows_no_wear(part.belief) if isinstance(wear, Process) else None
            if own is None:
                return None
            quiet &= own | (part.ready == 0)
        return quiet

    def harm(self, belief: Array) -> Array | None:
        found = [w.harm(part.belief) for w, part in self.parts(belief) if isinstance(w, Process)]
        chances = [chance for chance in found if chance is not None]
        return np.max(chances, axis=0) if chances else None

    def pace(self, belief: Array, age: Array) -> tuple[Array, Array] | None:
        known = self._lone.pace(belief[HEADER:], belief[0]) if self._lone else None
        return None if known is None else (known[0] * belief[1], known[1] * belief[1] ** 2)

    def outline(self, new: float) -> SurrogateModel | None:
        return self._lone.outline(new) if self._lone else None

    @cached_property
    def new_life(self) -> RemainingLife | None:
        """Of a new machine in the usual conditions, by the ways that have a model."""
        known = [way for way in self.ways if way.new is not None]
        if not known:
            return None
        header = np.array([[0.0], [1.0], [1.0], [0.0]])
        belief = np.concatenate([rows for way in known for rows in (header, way.new)])
        return CompetingRisks(known, None, self.hazard).remaining_life(belief, np.zeros(1))

    def fleet_life(self) -> tuple[float, float] | None:
        if self.new_life is None:
            return None
        early, median, late = self.new_life.quantiles(np.array([0.25, 0.5, 0.75]))[0].tolist()
        return median, float(np.log(late / early) / 1.35)
