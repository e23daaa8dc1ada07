"""Updates the beliefs of a batch of different assets, each by one message."""

from math import inf

import numpy as np

from monitor.fleet import checks
from monitor.fleet.asset_type import AssetType
from monitor.fleet.moment import Moment, stack, unstack
from monitor.wear.base import Array
from monitor.wear.process import Process

_IMPLAUSIBLE = 6.0
# However sure the model is, a step under this share of the way to the threshold is plausible.
_LEAST_JUMP, _LEAST_JUMP_IN_VISIT, _LEAST_JUMP_LEARNING = 0.03, 0.1, 0.25


class Tracker:
    def __init__(self, kind: AssetType, process: Process) -> None:
        self.process = process
        self.sign, self.limit = kind.sign, process.limit
        self.baseline = None if kind.baseline is None else kind.sign * kind.baseline
        self.baseline_var = kind.baseline_sd**2
        self.level_can_fail = kind.threshold_sd == 0
        self.stream = kind.readings == "stream"
        low, high = sorted(self.sign * end for end in kind.valid_range or (-inf, inf))
        self.absurd_fall = kind.absurd_fall
        self.lowest, self.highest = max(low, (self.baseline or 0.0) - self.absurd_fall), high

    def track(self, moments: list[Moment]) -> None:
        new, events, faulty, shifts, steps = [], [], [], [], []
        for moment in moments:
            state = moment.state
            if moment.doubt:
                continue
            if moment.trigger != "reading":
                events.append(moment)
            elif not self.lowest <= moment.wear <= self.highest and self._refuse(moment):
                faulty.append(moment)
            elif not state.measured and (self.baseline is None or moment.age == 0):
                shifts.append(moment)
                state.belief = b""
            elif state.awaits_shift and (moment.revisit or self.stream):
                shifts.append(moment)
            else:
                steps.append(moment)
            if not state.belief:
                new.append(moment)
        if new:
            self._start(new)
        if events:
            self._events(events)
        if faulty:
            self._pass_over(faulty)
        if shifts:
            self._shifts(shifts)
        if steps:
            self._steps(steps)

    def _refuse(self, moment: Moment) -> bool:
        """Whether a reading outside the usual range is a fault, which no repeat can confirm."""
        level = moment.state.level
        if level is not None and self.absurd_fall < inf and level - moment.wear < self.absurd_fall:
            return False
        why = "is impossible" if self.absurd_fall < inf else "is outside `valid_range`"
        moment.flags.append("suspect")
        moment.doubt = f"The reading {self.sign * moment.wear:g} {why}: check the sensor."
        return True

    def _pass_over(self, moments: list[Moment]) -> None:
        """These decisions are made as if time had passed with no reading."""
        views = unstack(self.process.advance(*_since(moments)))
        for moment, view in zip(moments, views, strict=True):
            moment.view = view

    def _start(self, moments: list[Moment]) -> None:
        levels, variances = [], []
        for moment in moments:
            state = moment.state
            read = moment.trigger == "reading" and not moment.doubt
            read = read and (self.baseline is None or moment.age == 0)
            if self.baseline is not None:
                state.new_level = min(self.baseline, moment.wear) if read else self.baseline
            elif read:
                state.new_level = moment.wear
            state.level, state.belief_age = state.new_level, 0.0
            levels.append(moment.wear if read else state.new_level or 0.0)
            variances.append(self.process.model.noise**2 if read else self.baseline_var)
        belief = self.process.start(np.array(levels), np.array(variances))
        anchors = np.array([moment.state.new_level or 0.0 for moment in moments])
        belief = self.process.anchor(belief, anchors)
        for moment, packed in zip(moments, unstack(belief), strict=True):
            moment.state.belief = packed
            # PMs that were reported before the first reading of this life still count.
            for _ in range(moment.state.pms):
                moment.state.belief = self.process.maintain(stack([moment.state.belief])).tobytes()

    def _events(self, moments: list[Moment]) -> None:
        self._keep(moments, self.process.advance(*_since(moments)))
        pms = [moment for moment in moments if moment.trigger == "pm"]
        if pms:
            self._keep(pms, self.process.maintain(stack([m.state.belief for m in pms])))
        for moment in moments:
            state = moment.state
            state.failed = moment.trigger == "failure"
            if moment.trigger == "pm":
                state.pms += 1
                state.awaits_shift, state.held, state.surprised = True, None, 0
                state.band, state.onset = (), False

    def _shifts(self, moments: list[Moment]) -> None:
        taken = []
        for moment in moments:
            state = moment.state
            # Sensors are switched on after a PM, and some begin with a full-scale value.
            far = (
                moment.wear >= self.limit and state.measured and not (state.held or moment.lasting)
            )
            if far and self._is_jump(
                moment, moment.wear - (state.level or 0.0), _LEAST_JUMP_LEARNING
            ):
                self._hold(moment, 1)
            else:
                taken.append(moment)
        if taken:
            belief = self.process.advance(*_since(taken))
            wear = np.array([moment.wear for moment in taken])
            self._keep(taken, self.process.shift(belief, wear, after_pm=True))
            for moment in taken:
                moment.state.held, moment.state.surprised = None, 0
                self._accept(moment)

    def _steps(self, moments: list[Moment], judge: bool = True) -> None:
        belief, age, span = _since(moments)
        wear = np.array([moment.wear for moment in moments])
        update = self.process.update(belief, age, span, wear)
        surprises = (update.surprise() / self.process.calibration.scatter).tolist()
        levels = self.process.estimate(update.belief, age + span).level.tolist()
        learning = self.process.learning(belief)
        unsure = [False] * len(moments) if learning is None else learning.tolist()
        doubted, jumps, only_grows = [], [], self.process.model.only_grows
        for moment, packed, level, surprise, innovation, new in zip(
            moments,
            unstack(update.belief),
            levels,
            surprises,
            update.innovation.tolist(),
            unsure,
            strict=True,
        ):
            state = moment.state
            side = self._side(moment, surprise, innovation, new) if judge else state.surprised
            if judge and side and side != state.surprised and abs(state.surprised) < 2:
                self._hold(moment, side * (2 if state.held else 1))
                doubted.append(moment)
            elif judge and side and state.held:
                jumps.append(moment)
            else:
                if only_grows and state.level is not None:
                    if moment.wear <= state.level and not moment.revisit:
                        moment.flags.append("no_growth")
                state.belief, state.belief_age, state.level = packed, moment.age, level
                state.held, state.surprised = None, side
                if not new and checks.misfits(state, surprise):
                    moment.flags.append("misfit")
                self._accept(moment)
        if doubted:
            self._pass_over(doubted)
        if jumps:
            self._confirm(jumps)

    def _side(self, moment: Moment, surprise: float, innovation: float, learning: bool) -> int:
        """1 or -1 for an implausibly high or low reading, and 0 for any other."""
        state = moment.state
        if abs(surprise) <= _IMPLAUSIBLE or (state.age_assumed and not state.measured):
            return 0
        least = _LEAST_JUMP_IN_VISIT if moment.revisit else _LEAST_JUMP
        if not self._is_jump(moment, innovation, _LEAST_JUMP_LEARNING if learning else least):
            return 0
        side = 1 if surprise > 0 else -1
        if moment.lasting:
            state.held, state.surprised = (moment.age, moment.wear), side
        return side

    def _is_jump(self, moment: Moment, step: float, share: float) -> bool:
        return abs(step) > share * abs(self.limit - (moment.state.new_level or 0.0))

    def _hold(self, moment: Moment, side: int) -> None:
        moment.state.held, moment.state.surprised = (moment.age, moment.wear), side
        moment.flags.append("suspect")
        moment.doubt = (
            f"The reading {self.sign * moment.wear:g} is implausible, "
            "and is not used unless the next one confirms it."
        )

    def _confirm(self, moments: list[Moment]) -> None:
        """The held reading was a jump in level. The rate is learnt from the step since."""
        jumps = []
        for moment in moments:
            state = moment.state
            assert state.held is not None
            # After spikes to both sides, only the latest reading is to be believed.
            age, wear = state.held if abs(state.surprised) < 2 else (moment.age, moment.wear)
            state.surprised = 1 if state.surprised > 0 else -1
            if state.surprised < 0 and not state.awaits_shift:
                moment.flags.append("unreported_work")
            jumps.append(Moment(moment.place, moment.message, state, "reading", age, [], wear))
        belief = self.process.advance(*_since(jumps))
        self._keep(jumps, self.process.shift(belief, np.array([jump.wear for jump in jumps])))
        self._steps(moments, judge=False)

    def _keep(self, moments: list[Moment], belief: Array) -> None:
        ages = np.array([moment.age for moment in moments])
        levels = self.process.estimate(belief, ages).level.tolist()
        for moment, packed, level in zip(moments, unstack(belief), levels, strict=True):
            state = moment.state
            state.belief, state.belief_age = packed, moment.age
            state.level = None if state.new_level is None else level

    def _accept(self, moment: Moment) -> None:
        state = moment.state
        state.measured, state.awaits_shift = True, False
        assert state.level is not None
        if self.level_can_fail and (state.level >= self.limit or moment.lasting):
            state.failed = True
        checks.watch_for_onset(state, moment.wear, self.limit)


def _since(moments: list[Moment]) -> tuple[Array, Array, Array]:
    """Each asset's belief, the age at which it stands, and the time since."""
    then = [moment.state.belief_age for moment in moments]
    spans = [m.age - age if m.age > age else 0.0 for m, age in zip(moments, then, strict=True)]
    return stack([moment.state.belief for moment in moments]), np.array(then), np.array(spans)
