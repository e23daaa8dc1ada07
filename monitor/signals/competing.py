"""An asset that has one or more failure modes, and ends with the first of them.

Each mode wears by a clock of its own, which runs faster or slower with the asset's duty. A belief
holds, for each mode in turn, the first rows of a `Part` and then the mode's own belief.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from monitor.signals.conditions import Duty
from monitor.signals.fused_wear import FusedWear
from monitor.wear.base import Array
from monitor.wear.calibration import Calibration
from monitor.wear.hazard import Hazard
from monitor.wear.maintenance import Maintenance
from monitor.wear.model import Estimate, SurrogateModel
from monitor.wear.process import End, Process
from monitor.wear.rul.life import RemainingLife

HEADER, _LIMIT, _BY_HAND = 6, 4, 5
_CHANCES = 1 / (1 + np.exp(-np.concatenate([np.linspace(-14, -4.5, 10), np.linspace(-3.9, 6, 27)])))
_NEVER = 1e30
# Nine times in ten, a life is taken to be within a factor of 1.6 of an inspector's figure.
_BY_HAND_DOUBT = np.log(1.6) / 1.645


class FailureMode(NamedTuple):
    """One way for an asset to fail, whose own belief has so many `rows`."""

    wear: Process | FusedWear
    # None where its clock is the asset's age.
    duty: Duty | None
    # A new asset's belief. None where only its readings can tell.
    new: Array | None
    rows: int
    # Whether it is a wall's thickness with no model of its own.
    gauged: bool = False


class Part(NamedTuple):
    """One mode's share of a belief. Levels are wear."""

    clock: Array
    # How fast its clock has run lately.
    speed: Array
    # Whether it can be forecast yet.
    ready: Array
    new_level: Array
    limit: Array
    # The remaining life by an inspector's figures, which stands in for the model's. Else 0.
    by_hand: Array
    belief: Array


class FirstFailure(RemainingLife):
    """A remaining life that also knows which mode is likely to come first."""

    def __init__(self, life: RemainingLife, mode: Array) -> None:
        super().__init__(life.times, life.cdf)
        self.mode = mode

    def __getitem__(self, rows: slice | Array) -> "FirstFailure":
        return FirstFailure(super().__getitem__(rows), self.mode[rows])


class CompetingRisks:
    """A `Prognosis` of the whole asset.

    With one signal to fail by, its level is that one's. Else it is the share of the way to failure.
    """

    def __init__(
        self, modes: list[FailureMode], effect: Maintenance | None, hazard: Hazard | None
    ) -> None:
        self.modes, self.effect, self.hazard = modes, effect, hazard
        first = modes[0].wear
        self.lone = first if len(modes) == 1 and isinstance(first, Process) else None
        self.limit = self.lone.limit if self.lone else 1.0
        self.end = self.lone.end if self.lone else End(1.0)
        if hazard is not None and self.end.hazard is None:
            self.end = self.end._replace(hazard=hazard)

    def parts(self, belief: Array) -> Iterator[tuple[Process | FusedWear, Part]]:
        """Each mode's wear, which ends at each asset's own limit, and its share of the belief."""
        end = 0
        for mode in self.modes:
            start, end = end + HEADER, end + HEADER + mode.rows
            part, wear = Part._make([*belief[start - HEADER : start], belief[start:end]]), mode.wear
            yield _ending_at(wear, part.limit) if isinstance(wear, Process) else wear, part

    def as_costed(self) -> "CompetingRisks":
        """The same, as a rule prices a PM: with no doubt about its factor."""
        modes = [mode._replace(wear=mode.wear.as_costed()) for mode in self.modes]
        same = all(new.wear is old.wear for new, old in zip(modes, self.modes, strict=True))
        return self if same else CompetingRisks(modes, self.effect, self.hazard)

    def maintain(self, belief: Array) -> Array:
        """The belief after a PM."""
        after, end = belief.copy(), 0
        for mode in self.modes:
            start, end = end + HEADER, end + HEADER + mode.rows
            after[start:end] = mode.wear.maintain(belief[start:end])
        return after

    def wear_life(self, belief: Array, age: Array) -> RemainingLife:
        """The remaining life by wear alone."""
        if self.lone:
            alone = _ending_at(self.lone, belief[_LIMIT]).wear_life(belief[HEADER:], belief[0])
            return self._on_its_clock(self.modes[0], alone, belief[1], belief[_BY_HAND], age)
        return self._first_of(belief, age)

    def remaining_life(self, belief: Array, age: Array) -> RemainingLife:
        """With several modes, it is a `FirstFailure`."""
        if self.lone:
            life = _ending_at(self.lone, belief[_LIMIT]).remaining_life(belief[HEADER:], belief[0])
            life = self._on_its_clock(self.modes[0], life, belief[1], belief[_BY_HAND], age)
        else:
            life = self._first_of(belief, age)
        if self.hazard is None:
            return life
        ended = self.hazard.life(None, len(age), life, self.limit)
        return FirstFailure(ended, life.mode) if isinstance(life, FirstFailure) else ended

    def _on_its_clock(
        self, mode: FailureMode, life: RemainingLife, speed: Array, by_hand: Array, age: Array
    ) -> RemainingLife:
        life = _by_duty(mode.duty, life, speed, age)
        return _by_hand(life, by_hand) if mode.gauged else life

    def _first_of(self, belief: Array, age: Array) -> FirstFailure:
        lives = []
        for mode, (wear, part) in zip(self.modes, self.parts(belief), strict=True):
            life = wear.remaining_life(part.belief, part.clock)
            life = self._on_its_clock(mode, life, part.speed, part.by_hand, age)
            lives.append(
                RemainingLife(life.times * np.where(part.ready, 1, _NEVER)[:, None], life.cdf)
            )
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

    def level_and_anchor(self, belief: Array) -> tuple[Array, Array]:
        """The wear, and the level from which a PM removes its share."""
        if self.lone:
            return self.lone.level_and_anchor(belief[HEADER:])
        shares = []
        for wear, part in self.parts(belief):
            both = np.array(wear.level_and_anchor(part.belief))
            if isinstance(wear, Process):
                both = (both - part.new_level) / np.maximum(part.limit - part.new_level, 1e-100)
            shares.append(np.clip(both, 0.0, 0.999) * part.ready)
        every = np.array(shares)
        level, anchor = every[every[:, 0].argmax(axis=0), :, np.arange(belief.shape[1])].T
        return level, anchor

    def estimate(self, belief: Array, age: Array) -> Estimate:
        """The level and the rate that a decision reports."""
        if self.lone:
            return self.lone.estimate(belief[HEADER:], belief[0])
        level = self.level_and_anchor(belief)[0]
        return Estimate(level, 0 * level, 0 * level, 0 * level)

    def learning(self, belief: Array) -> Array:
        """Which assets have too few readings for a forecast. None if that never happens."""
        if self.lone:
            return np.asarray(belief[2] == 0)
        return np.asarray(~np.any([part.ready for _, part in self.parts(belief)], axis=0))

    def shows_no_wear(self, belief: Array) -> Array | None:
        """Which assets have no trend that a date could rest on. None if that never happens."""
        if self.lone:
            own = self.lone.shows_no_wear(belief[HEADER:])
            return (
                own & (belief[_BY_HAND] == 0) if own is not None and self.modes[0].gauged else own
            )
        quiet = np.ones(belief.shape[1], bool)
        for wear, part in self.parts(belief):
            own = wear.shows_no_wear(part.belief) if isinstance(wear, Process) else None
            if own is None:
                return None
            quiet &= (own & (part.by_hand == 0)) | (part.ready == 0)
        return quiet

    def harm(self, belief: Array) -> Array | None:
        """The chance that the last PM did harm, where a PM can."""
        if self.lone:
            return self.lone.harm(belief[HEADER:])
        found = [w.harm(part.belief) for w, part in self.parts(belief) if isinstance(w, Process)]
        chances = [chance for chance in found if chance is not None]
        return np.max(chances, axis=0) if chances else None

    def pace(self, belief: Array, age: Array) -> tuple[Array, Array] | None:
        """The mean and variance of each asset's pace, if there is an outline."""
        if self.lone is None:
            return None
        known = _ending_at(self.lone, belief[_LIMIT]).pace(belief[HEADER:], belief[0])
        return None if known is None else (known[0] * belief[1], known[1] * belief[1] ** 2)

    def outline(self, ends: tuple[float, float]) -> SurrogateModel | None:
        """The simpler model on which look-ahead plans a life, if there is one."""
        return self.lone.outline(ends) if self.lone else None

    @cached_property
    def new_life(self) -> RemainingLife | None:
        """Of a new asset in the usual conditions, by the modes that have a model."""
        known = [mode for mode in self.modes if mode.new is not None]
        if not known:
            return None
        rows: list[Array] = []
        for mode in known:
            limit = mode.wear.limit if isinstance(mode.wear, Process) else 1.0
            assert mode.new is not None
            rows += [np.array([[0.0], [1.0], [1.0], [0.0], [limit], [0.0]]), mode.new]
        alone = CompetingRisks(known, None, self.hazard)
        return alone.remaining_life(np.concatenate(rows), np.zeros(1))

    def fleet_life(self) -> tuple[float, float] | None:
        """A typical life and its relative spread, for a model that knows them."""
        if self.lone:
            return self.lone.fleet_life()
        if self.new_life is None:
            return None
        early, median, late = self.new_life.quantiles(np.array([0.25, 0.5, 0.75]))[0].tolist()
        return median, float(np.log(late / early) / 1.35)


def _ending_at(wear: Process, limit: Array) -> Process:
    shared = limit.item() == wear.limit if len(limit) == 1 else (limit == wear.limit).all()
    return wear if shared else wear.ending_at(limit)


def _by_hand(life: RemainingLife, median: Array) -> RemainingLife:
    """A lognormal life for each asset that has a median."""
    scores, given = np.linspace(-5.0, 5.0, life.times.shape[1]), median[:, None] > 0
    cdf = np.concatenate([[0.0], ndtr(scores[1:-1]), [1.0]])
    times = median[:, None] * np.exp(_BY_HAND_DOUBT * scores)
    return RemainingLife(np.where(given, times, life.times), np.where(given, cdf, life.cdf))


def _by_duty(duty: Duty | None, life: RemainingLife, speed: Array, age: Array) -> RemainingLife:
    """From a mode's own clock to the asset's."""
    if duty is None:
        return life
    if duty.doubt:
        life = Calibration(unseen_share=1.0, unseen_doubt=duty.doubt).widen(life, age)
    return RemainingLife(life.times * (1 / speed)[:, None], life.cdf)
