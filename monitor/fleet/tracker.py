"""Updates the beliefs of a batch of different assets, each by one message."""

from math import inf

import numpy as np
from msgspec.structs import replace

from monitor.fleet import checks
from monitor.fleet.asset import AssetState, Fallback
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision_point import DecisionPoint, stack, unstack
from monitor.text.figures import measure
from monitor.units import SECONDS, YEAR
from monitor.wear.base import Array
from monitor.wear.process import Process
from monitor.wear.screens import Standstill

# In standard deviations of the forecast of a reading.
_IMPLAUSIBLE, _SURPRISING = 6.0, 3.0
# However sure the model is, a step under this share of the way to the threshold is plausible.
_LEAST_JUMP, _STEEP, _LEAST_JUMP_LEARNING = 0.03, 0.1, 0.25
# A first step that is under this many times the second was wear, however fast.
_GOES_ON = 4.0
_STANDSTILL = Standstill()


class Tracker:
    def __init__(self, asset_type: AssetType, process: Process) -> None:
        self.process, self.level_unit = process, asset_type.level_unit
        self.sign, self.limit = asset_type.sign, process.limit
        self.baseline = (
            None if asset_type.baseline is None else asset_type.sign * asset_type.baseline
        )
        self.threshold = inf if asset_type.threshold is None else self.limit
        self.baseline_var = asset_type.baseline_sd**2
        self.level_can_fail = asset_type.level_can_fail
        self.stream = asset_type.readings == "stream"
        low, high = sorted(self.sign * end for end in asset_type.valid_range or (-inf, inf))
        self.absurd_fall = asset_type.absurd_fall
        self.lowest, self.highest = max(low, (self.baseline or 0.0) - self.absurd_fall), high
        self.stopped_below = asset_type.standstill_levels().get("")
        self.year = YEAR / SECONDS[asset_type.unit] if asset_type.unit in SECONDS else inf
        self.adapts = process.model.ADAPTS

    def track(self, points: list[DecisionPoint]) -> None:
        new, events, faulty, shifts, steps = [], [], [], [], []
        for point in points:
            state = point.state
            if point.doubt:
                continue
            if point.trigger != "reading":
                events.append(point)
            elif not self.lowest <= point.wear <= self.highest and self._refuse(point):
                faulty.append(point)
            elif self.stands_still(point.state, point.wear):
                mark_stopped(point)
                faulty.append(point)
            elif not self._keeps_its_start(point) and self._sets_the_level(point):
                if self._is_lone_excess(point):
                    self._hold(point, 1)
                    faulty.append(point)
                else:
                    shifts.append(point)
                    state.belief = b""
            elif state.awaits_shift and (point.revisit or self.stream or self._is_mended(point)):
                shifts.append(point)
            else:
                steps.append(point)
            if not state.belief:
                new.append(point)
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
        threshold = self.threshold
        for point in points:
            if (point.wear >= threshold or point.state.held) and self._awaits_proof(point):
                point.flags.append("over_threshold")

    def if_true(self, points: list[DecisionPoint]) -> dict[int, DecisionPoint]:
        """By their places: the points that doubt a rise, as they would be had a repeat confirmed it."""
        trials = {
            place: DecisionPoint(
                0, point.message, replace(state), "reading", point.age, [], held[1]
            )
            for place, point in enumerate(points)
            if (held := (state := point.state).held) and state.surprised > 0 and not state.failed
        }
        self.track(list(trials.values()))
        return trials

    def stands_still(self, state: AssetState, wear: float) -> bool:
        if self.stopped_below is not None:
            return self.sign * wear < self.stopped_below
        if self.sign < 0 or wear > _STANDSTILL.share * self.limit:
            return False
        if self.baseline is not None:
            running = self.baseline - 2 * self.baseline_var**0.5
        elif state.measured and not (state.awaits_shift or checks.has_readings(state, 1)):
            running = state.new_level or 0.0
        else:
            return False
        if state.level is not None:
            running = min(running, state.level)
        return _STANDSTILL.shows(wear, running, self.limit)

    def _keeps_its_start(self, point: DecisionPoint) -> bool:
        """Whether the life has readings to go on from. It first takes back those that this one belies."""
        state = point.state
        if (before := state.fallback) is not None:
            state.fallback = None
            if point.wear < before.below:
                state.belief, state.belief_age = before.belief, before.belief_age
                state.level, state.failed, state.band = before.level, False, before.band
        if self.baseline is None and self.sign > 0 and checks.has_readings(state, 2):
            first, level = state.new_level or 0.0, state.level or 0.0
            stays = _GOES_ON * abs(point.wear - level) < level - first
            if stays and _STANDSTILL.shows(first, level, self.limit):
                point.flags.append("false_start")
                state.measured, state.band = False, ()
        return state.measured

    def _awaits_proof(self, point: DecisionPoint) -> bool:
        """Whether the latest possible reading is past the threshold, and nothing bears it out."""
        state = point.state
        if state.failed:
            return False
        if point.trigger == "reading" and self.threshold <= point.wear <= self.highest:
            # The filter may take such a reading in, and still put the level short of it.
            return bool(point.doubt) or (state.level or 0.0) < self.threshold
        return state.held is not None and state.held[1] >= self.threshold

    def _sets_the_level(self, point: DecisionPoint) -> bool:
        """For a life's first reading, or the one that takes the place of a suspect first."""
        state = point.state
        in_its_place = state.age_assumed and state.held is not None and state.held[0] == 0
        return self.baseline is None or point.age == 0 or in_its_place

    def _is_lone_excess(self, point: DecisionPoint) -> bool:
        """Many sensors begin with a full-scale value, so a first reading cannot fail an asset."""
        return self._is_past(point.wear) and not (point.state.held or point.lasting)

    def _is_mended(self, point: DecisionPoint) -> bool:
        """Whether a PM has clearly lowered the level, in a type that does not say what one does."""
        fall = (point.state.level or 0.0) - point.wear
        return self.process.effect is None and fall > 0 and self._is_jump(point, fall, _LEAST_JUMP)

    def _refuse(self, point: DecisionPoint) -> bool:
        """Whether a reading outside the usual range is a fault, which no repeat can confirm."""
        level = point.state.level
        if level is not None and self.absurd_fall < inf and level - point.wear < self.absurd_fall:
            return False
        why = "is impossible" if self.absurd_fall < inf else "is outside `valid_range`"
        point.flags.append("suspect")
        point.doubt = f"The reading {self._as_read(point)} {why}: check the sensor."
        return True

    def _pass_over(self, points: list[DecisionPoint]) -> None:
        """These decisions are made as if time had passed with no reading."""
        views = unstack(self.process.advance(*_since(points)))
        for point, view in zip(points, views, strict=True):
            point.view = view

    def _start(self, points: list[DecisionPoint]) -> None:
        levels, reads = [], []
        for point in points:
            state = point.state
            read = point.trigger == "reading" and not point.doubt
            read = read and self._sets_the_level(point)
            if self.baseline is not None:
                state.new_level = min(self.baseline, point.wear) if read else self.baseline
            elif read:
                state.new_level = point.wear
            state.level, state.belief_age = state.new_level, 0.0
            levels.append(point.wear if read else state.new_level or 0.0)
            reads.append(read)
        wear = np.array(levels)
        variance = np.where(reads, self.process.model.error_variance(wear), self.baseline_var)
        belief = self.process.start(wear, variance)
        anchors = np.array([point.state.new_level or 0.0 for point in points])
        belief = self.process.anchor(belief, anchors)
        for point, packed in zip(points, unstack(belief), strict=True):
            point.state.belief = packed
            if (before := point.state.inherited) and before[0]:
                point.state.belief = self.process.model.inherit(
                    stack([packed]), stack([before[0]])
                ).tobytes()
            # PMs that were reported before the first reading of this life still count.
            for _ in range(point.state.pms):
                point.state.belief = self.process.maintain(stack([point.state.belief])).tobytes()

    def _events(self, points: list[DecisionPoint]) -> None:
        self._keep(points, self.process.advance(*_since(points)))
        pms = [point for point in points if point.trigger == "pm"]
        if pms:
            self._keep(pms, self.process.maintain(stack([m.state.belief for m in pms])))
        for point in points:
            state = point.state
            state.fallback = None
            if point.trigger != "pm":
                state.failed, state.awaits_shift = point.trigger == "failure", False
                if state.failed:
                    checks.note_worst(state)
            else:
                state.failed = state.failed and self._is_past(state.level)
                state.pms += 1
                state.awaits_shift, state.held, state.surprised = True, None, 0
                state.band, state.onset = (), False

    def _shifts(self, points: list[DecisionPoint]) -> None:
        taken = []
        for point in points:
            state = point.state
            # Sensors are switched on after a PM, and some begin with a full-scale value.
            far = point.wear >= self.limit and state.measured and not (state.held or point.lasting)
            if far and self._is_jump(
                point, point.wear - (state.level or 0.0), _LEAST_JUMP_LEARNING
            ):
                self._hold(point, 1)
            else:
                taken.append(point)
        if taken:
            belief = self.process.advance(*_since(taken))
            wear = np.array([point.wear for point in taken])
            self._keep(taken, self.process.shift(belief, wear, after_pm=True))
            for point in taken:
                point.state.held, point.state.surprised = None, 0
                self._accept(point)

    def _steps(self, points: list[DecisionPoint], judge: bool = True) -> None:
        belief, age, span = _since(points)
        wear = np.array([point.wear for point in points])
        update = self.process.update(belief, age, span, wear)
        surprises = (update.surprise() / self.process.calibration.scatter).tolist()
        levels = self.process.level(update.belief)[0].tolist()
        learning = self.process.learning(belief)
        unsure = [False] * len(points) if learning is None else learning.tolist()
        doubted, believed, jumps, mended = [], [], [], []
        only_grows = self.process.model.only_grows
        for point, packed, level, surprise, innovation, new in zip(
            points,
            unstack(update.belief),
            levels,
            surprises,
            update.innovation.tolist(),
            unsure,
            strict=True,
        ):
            state = point.state
            side = self._side(point, surprise, innovation, new) if judge else state.surprised
            if judge and side < 0 and state.awaits_shift and point.wear < (state.level or 0.0):
                mended.append(point)
            elif judge and side and self._needs_a_repeat(point, side):
                self._hold(point, side * (2 if state.held else 1))
                doubted.append(point)
            elif judge and side and state.held:
                jumps.append(point)
            else:
                if only_grows and state.level is not None:
                    if point.wear <= state.level and not point.revisit:
                        point.flags.append("no_growth")
                if judge and surprise > _SURPRISING and self._is_jump(point, innovation, _STEEP):
                    if self._knows_little(point, new):
                        believed.append(point)
                    below = point.wear - innovation / 2
                    state.fallback = Fallback(
                        state.belief, state.belief_age, state.level, state.band, below
                    )
                state.belief, state.belief_age, state.level = packed, point.age, level
                state.held, state.surprised = None, side
                if not self.adapts and checks.misfits(state, surprise):
                    point.flags.append("misfit")
                self._accept(point)
        if doubted:
            self._pass_over(doubted)
        if believed and self.adapts:
            # As if it had been repeated, or it would half pass for a wild reading.
            wear = np.array([point.wear for point in believed])
            self._keep(believed, self.process.update(*_since(believed), wear).belief)
        if mended:
            self._shifts(mended)
        if jumps:
            self._confirm(jumps)

    def _side(
        self, point: DecisionPoint, surprise: float, innovation: float, learning: bool
    ) -> int:
        """1 or -1 for an implausibly high or low reading, and 0 for any other."""
        state = point.state
        if learning and checks.has_readings(state, 1):
            # The third reading sides with whichever of the first two is nearer.
            first = state.level or 0.0
            step = state.held[1] - first if state.held else innovation
            if self._belies_the_first(point, step) and (point.wear - first) / step > 0.5:
                return 1 if step > 0 else -1
        past = point.wear >= self.threshold
        if innovation > 0 and not past and self._knows_little(point, learning):
            return 0
        # A failure is never taken back, so a steep rise to one needs a second reading.
        most = _SURPRISING if past and self._is_jump(point, innovation, _STEEP) else _IMPLAUSIBLE
        if -_IMPLAUSIBLE <= surprise <= most and not (learning and not state.measured):
            return 0
        if not state.measured and (state.age_assumed or abs(surprise) <= _IMPLAUSIBLE):
            return int(innovation > 0 and self._is_lone_excess(point))
        least = _STEEP if point.revisit else _LEAST_JUMP
        if not self._is_jump(point, innovation, _LEAST_JUMP_LEARNING if learning else least):
            return 0
        side = 1 if surprise > 0 else -1
        if point.lasting:
            state.held, state.surprised = (point.age, point.wear), side
        return side

    def _needs_a_repeat(self, point: DecisionPoint, side: int) -> bool:
        """A surprise that goes on from the last is believed, unless it alone would fail the asset."""
        state = point.state
        fails = point.wear >= self.threshold and not (state.held or state.failed)
        return fails or (side != state.surprised and abs(state.surprised) < 2)

    def _knows_little(self, point: DecisionPoint, learning: bool) -> bool:
        """With few readings, or years between them, there is no ground to doubt a rise."""
        return learning or point.age - point.state.belief_age > self.year

    def _belies_the_first(self, point: DecisionPoint, step: float) -> bool:
        """Whether a life's only reading so far looks like a power-on value beside this one."""
        first = point.state.level or 0.0
        if not checks.has_readings(point.state, 1):
            return False
        # Wear does rise, so before a rise only 0 or a code such as -127 is in doubt.
        coded = self.baseline is None and first * point.wear <= 0
        large = -step > _STEEP * abs(first) if step < 0 else coded
        return large and self._is_jump(point, step, _LEAST_JUMP_LEARNING)

    def _is_jump(self, point: DecisionPoint, step: float, share: float) -> bool:
        return abs(step) > share * abs(self.limit - (point.state.new_level or 0.0))

    def _hold(self, point: DecisionPoint, side: int) -> None:
        point.state.held, point.state.surprised = (point.age, point.wear), side
        point.flags.append("suspect")
        if point.state.failed:
            self._note_recovery(point)
        point.doubt = (
            f"The reading {self._as_read(point)} is implausible, "
            "and is not used unless the next one confirms it."
        )

    def _confirm(self, points: list[DecisionPoint]) -> None:
        """The held reading was a jump in level. The rate is learnt from the step since."""
        jumps: list[DecisionPoint] = []
        fast: list[DecisionPoint] = []
        restarts = []
        for point in points:
            state = point.state
            assert state.held is not None
            # After spikes to both sides, only the latest reading is to be believed.
            age, wear = state.held if abs(state.surprised) < 2 else (point.age, point.wear)
            state.surprised = 1 if state.surprised > 0 else -1
            held = DecisionPoint(point.place, point.message, state, "reading", age, [], wear)
            step = wear - (state.level or 0.0)
            if not self._belies_the_first(held, step):
                if state.surprised < 0 and not state.awaits_shift:
                    point.flags.append("unreported_work")
                (fast if self.adapts and state.surprised > 0 else jumps).append(held)
            elif 0 < step < _GOES_ON * (point.wear - wear):
                fast.append(held)
            else:
                point.flags.append("false_start")
                state.held, state.band = (state.belief_age, wear), ()
                restarts.append(held)
        if fast:
            self._steps(fast, judge=False)
        if restarts:
            self._start(restarts)
        if jumps := jumps + restarts:
            belief = self.process.advance(*_since(jumps))
            self._keep(jumps, self.process.shift(belief, np.array([jump.wear for jump in jumps])))
        self._steps(points, judge=False)

    def _keep(self, points: list[DecisionPoint], belief: Array) -> None:
        levels = self.process.level(belief)[0].tolist()
        for point, packed, level in zip(points, unstack(belief), levels, strict=True):
            state = point.state
            state.belief, state.belief_age = packed, point.age
            state.level = None if state.new_level is None else level

    def _accept(self, point: DecisionPoint) -> None:
        state = point.state
        past = self._is_past(state.level) or (self.level_can_fail and point.lasting)
        # The first reading after a PM shows where it really left the level.
        state.failed = past or (state.failed and not state.awaits_shift)
        state.measured, state.awaits_shift = True, False
        if state.inherited and state.band and state.band[0] > 1:
            # From the third reading on, the life is not started afresh.
            state.inherited = ()
        if not state.failed:
            checks.watch_for_onset(state, point.wear, self.limit)
        else:
            self._note_recovery(point)

    def _note_recovery(self, point: DecisionPoint) -> None:
        """By the reading, since a filter would take many of them to follow a repair."""
        recovered = checks.has_recovered(point.state, point.wear, self.limit)
        if recovered and "unreported_work" not in point.flags:
            point.flags.append("unreported_work")

    def _as_read(self, point: DecisionPoint) -> str:
        return measure(self.sign * point.wear, self.level_unit, 6)

    def _is_past(self, level: float | None) -> bool:
        return self.level_can_fail and level is not None and level >= self.limit


def mark_stopped(point: DecisionPoint) -> None:
    point.flags += ["stopped"] * ("stopped" not in point.flags)
    point.doubt = point.doubt or "It stood still, so this reading is not used."


def _since(points: list[DecisionPoint]) -> tuple[Array, Array, Array]:
    """Each asset's belief, the age at which it stands, and the time since."""
    then = [point.state.belief_age for point in points]
    spans = [m.age - age if m.age > age else 0.0 for m, age in zip(points, then, strict=True)]
    return stack([point.state.belief for point in points]), np.array(then), np.array(spans)
