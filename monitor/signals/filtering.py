"""Updates the beliefs about one failure mode, for a batch of different assets.

A reading *sets* the level if it is the first of a life, *shifts* it if it follows a PM, and is
otherwise a *step* of the filter. One that the forecast makes implausible is *held*, and the next
reading either *confirms* it or leaves it behind.
"""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from monitor.signals import self_checks
from monitor.signals.rise import scatter_of
from monitor.signals.screening.detectors import STANDSTILL
from monitor.signals.track import Sample
from monitor.wear.base import Array
from monitor.wear.process import Process


@dataclass(frozen=True)
class Jump:
    """A reading far from its forecast, which is not used until the next one bears it out."""

    # In standard deviations of the forecast. A steep rise to a failure need only be surprising.
    implausible: float = 6.0
    surprising: float = 3.0
    # For one of several alike points, also in standard deviations of its quiet readings.
    scatters: float = 5.0
    # As shares of the way to the threshold: a step that is plausible however sure the model is,
    least: float = 0.03
    # the same within one visit, and while the model is learning.
    steep: float = 0.1
    least_learning: float = 0.25
    # A first step that is under this many times the second was wear, however fast.
    goes_on: float = 4.0


_JUMP = Jump()


def stack(beliefs: list[bytes]) -> Array:
    """Each asset keeps its belief as bytes. The maths takes them as columns."""
    return np.frombuffer(b"".join(beliefs)).reshape(len(beliefs), -1).T


def unstack(belief: Array) -> list[bytes]:
    """The reverse of `stack`."""
    joined, size = belief.T.tobytes(), 8 * len(belief)
    return [joined[start : start + size] for start in range(0, len(joined), size)]


class ModeFilter:
    """Takes samples into their tracks. `year` is one on the assets' clock, or infinite."""

    def __init__(self, process: Process, stream: bool, year: float) -> None:
        self.process, self.stream, self.year = process, stream, year
        self.adapts = process.model.ADAPTS

    def track(self, samples: list[Sample]) -> None:
        """One with a finding is not used, but its life is still begun."""
        new, events, shifts, steps = [], [], [], []
        for sample in samples:
            track = sample.track
            if sample.finding:
                pass
            elif sample.trigger != "reading":
                events.append(sample)
            elif not _keeps_its_start(sample) and _sets_the_level(sample):
                if _is_lone_excess(sample):
                    _hold(sample, 1)
                else:
                    shifts.append(sample)
                    track.belief = b""
            elif track.awaits_shift and (sample.revisit or self.stream or self._is_mended(sample)):
                shifts.append(sample)
            else:
                steps.append(sample)
            if not track.belief:
                new.append(sample)
        if new:
            self._start(new)
        if events:
            self._events(events)
        if shifts:
            self._shifts(shifts)
        if steps:
            self._steps(steps)

    def _is_mended(self, sample: Sample) -> bool:
        """Whether a PM has clearly lowered the level, in a type that does not say what one does."""
        fall = (sample.track.level or 0.0) - sample.wear
        return self.process.effect is None and fall > 0 and sample.is_jump(fall, _JUMP.least)

    def _start(self, samples: list[Sample]) -> None:
        levels, reads = [], []
        for sample in samples:
            track, baseline = sample.track, sample.limits.baseline
            read = sample.trigger == "reading" and not sample.finding and _sets_the_level(sample)
            if baseline is not None:
                track.new_level = min(baseline, sample.wear) if read else baseline
            elif read:
                track.new_level = sample.wear
            track.level, track.belief_age = track.new_level, 0.0
            levels.append(sample.wear if read else track.new_level or 0.0)
            reads.append(read)
        process = self.process.ending_at(np.array([sample.limits.limit for sample in samples]))
        wear, unread = np.array(levels), [sample.limits.baseline_sd**2 for sample in samples]
        belief = process.start(wear, np.where(reads, process.model.error_variance(wear), unread))
        belief = process.anchor(belief, np.array([s.track.new_level or 0.0 for s in samples]))
        for sample, packed in zip(samples, unstack(belief), strict=True):
            if before := sample.track.inherited:
                packed = process.model.inherit(stack([packed]), stack([before])).tobytes()
            # PMs that were reported before the first reading of this life still count.
            for _ in range(sample.pms):
                packed = self.process.maintain(stack([packed])).tobytes()
            sample.track.belief = packed

    def _events(self, samples: list[Sample]) -> None:
        self._keep(samples, self.process.advance(*_since(samples)))
        if pms := [sample for sample in samples if sample.trigger == "pm"]:
            self._keep(pms, self.process.maintain(stack([pm.track.belief for pm in pms])))
        for sample in samples:
            track = sample.track
            track.fallback = track.before_repeats = None
            if sample.trigger != "pm":
                track.failed, track.awaits_shift = sample.trigger == "failure", False
                if track.failed:
                    self_checks.note_worst(track)
            else:
                track.failed = track.failed and sample.is_past(track.level)
                track.awaits_shift, track.held, track.surprised = True, None, 0
                track.band, track.onset = (), False

    def _shifts(self, samples: list[Sample]) -> None:
        taken = []
        for sample in samples:
            track, wear = sample.track, sample.wear
            # Sensors are switched on after a PM, and some begin with a full-scale value.
            lone = track.measured and not (track.held or sample.lasting)
            far = sample.is_jump(wear - (track.level or 0.0), _JUMP.least_learning)
            if lone and far and wear >= sample.limits.limit:
                _hold(sample, 1)
            else:
                taken.append(sample)
        if taken:
            belief = self.process.advance(*_since(taken))
            self._keep(taken, self.process.shift(belief, _wear(taken), after_pm=True))
            for sample in taken:
                sample.track.held, sample.track.surprised = None, 0
                _accept(sample)

    def _steps(self, samples: list[Sample], judge: bool = True) -> None:
        belief, age, span = _since(samples)
        update = self.process.update(belief, age, span, _wear(samples))
        learning = self.process.learning(belief)
        believed, jumps, mended = [], [], []
        only_grows = self.process.model.only_grows
        for sample, packed, level, surprise, innovation, unsure in zip(
            samples,
            unstack(update.belief),
            self.process.level(update.belief)[0].tolist(),
            (update.surprise() / self.process.calibration.scatter).tolist(),
            update.innovation.tolist(),
            [False] * len(samples) if learning is None else learning.tolist(),
            strict=True,
        ):
            track, wear = sample.track, sample.wear
            side = self._side(sample, surprise, innovation, unsure) if judge else track.surprised
            if judge and side < 0 and track.awaits_shift and wear < (track.level or 0.0):
                mended.append(sample)
            elif judge and side and _needs_a_repeat(sample, side):
                _hold(sample, side * (2 if track.held else 1))
            elif judge and side and track.held:
                jumps.append(sample)
            else:
                if only_grows and track.level is not None:
                    if wear <= track.level and not sample.revisit:
                        sample.flags.append("no_growth")
                if (
                    judge
                    and surprise > _JUMP.surprising
                    and sample.is_jump(innovation, _JUMP.steep)
                ):
                    if self._knows_little(sample, unsure):
                        believed.append(sample)
                    track.fallback = track.as_fallback(below=wear - innovation / 2)
                if not self.adapts:
                    sample.foretold = wear - innovation - (track.level or 0.0)
                    if self_checks.misfits(track, surprise):
                        sample.flags.append("misfit")
                track.belief, track.belief_age, track.level = packed, sample.age, level
                track.held, track.surprised = None, side
                _accept(sample)
        if believed and self.adapts:
            # As if it had been repeated, or it would half pass for a wild reading.
            self._keep(believed, self.process.update(*_since(believed), _wear(believed)).belief)
        if mended:
            self._shifts(mended)
        if jumps:
            self._confirm(jumps)

    def _side(self, sample: Sample, surprise: float, innovation: float, learning: bool) -> int:
        """1 or -1 for an implausibly high or low reading, and 0 for any other."""
        track, past = sample.track, sample.wear >= sample.limits.threshold
        if sample.limits.group and not past:
            # Load and season move a machine's points by more than a filter takes for noise.
            if abs(innovation) < _JUMP.scatters * scatter_of(track.watch, sample.limits):
                return 0
        if learning and sample.has_readings(1):
            # The third reading sides with whichever of the first two is nearer.
            first = track.level or 0.0
            step = track.held[1] - first if track.held else innovation
            if _belies_the_first(sample, step) and (sample.wear - first) / step > 0.5:
                return 1 if step > 0 else -1
        if innovation > 0 and not past and self._knows_little(sample, learning):
            return 0
        # A failure is never taken back, so a steep rise to one needs a second reading. A stream that
        # has stepped has given it.
        steep = (past or sample.lasting) and sample.is_jump(innovation, _JUMP.steep)
        most = _JUMP.surprising if steep else _JUMP.implausible
        if -_JUMP.implausible <= surprise <= most and not (learning and not track.measured):
            return 0
        if not track.measured and (sample.age_assumed or abs(surprise) <= _JUMP.implausible):
            return int(innovation > 0 and _is_lone_excess(sample))
        # A gauge that rests more often than it moves is coarse, and then moves by a whole digit.
        least = _JUMP.steep if sample.revisit or track.moves < 0 else _JUMP.least
        if not sample.is_jump(innovation, _JUMP.least_learning if learning else least):
            return 0
        side = 1 if surprise > 0 else -1
        if sample.lasting and side > 0:
            track.held, track.surprised = (sample.age, sample.wear), side
        return side

    def _knows_little(self, sample: Sample, learning: bool) -> bool:
        """With few readings, or years between them, there is no ground to doubt a rise."""
        return learning or sample.age - sample.track.belief_age > self.year

    def _confirm(self, samples: list[Sample]) -> None:
        """The held reading was a jump in level. The rate is learnt from the step since."""
        jumps, fast, restarts = list[Sample](), list[Sample](), list[Sample]()
        for sample in samples:
            track = sample.track
            assert track.held is not None
            # After spikes to both sides, only the latest reading is to be believed.
            age, wear = track.held if abs(track.surprised) < 2 else (sample.age, sample.wear)
            track.surprised = 1 if track.surprised > 0 else -1
            held = replace(sample, age=age, wear=wear, flags=[], revisit=False, lasting=False)
            step = wear - (track.level or 0.0)
            if not _belies_the_first(held, step):
                if track.surprised < 0 and not track.awaits_shift:
                    sample.flags.append("unreported_work")
                (fast if self.adapts and track.surprised > 0 else jumps).append(held)
                past = min(wear, sample.wear) >= sample.limits.threshold
                if self.adapts and (sample.lasting or past) and track.surprised > 0:
                    # It sets the level too, or the filter might take both readings for wild ones.
                    jumps.append(held)
            elif 0 < step < _JUMP.goes_on * (sample.wear - wear):
                fast.append(held)
            else:
                sample.flags.append("false_start")
                track.held, track.band = (track.belief_age, wear), ()
                restarts.append(held)
        if fast:
            self._steps(fast, judge=False)
        if restarts:
            self._start(restarts)
        if jumps := jumps + restarts:
            belief = self.process.advance(*_since(jumps))
            self._keep(jumps, self.process.shift(belief, _wear(jumps)))
        self._steps(samples, judge=False)

    def _keep(self, samples: list[Sample], belief: Array) -> None:
        levels = self.process.level(belief)[0].tolist()
        for sample, packed, level in zip(samples, unstack(belief), levels, strict=True):
            track = sample.track
            track.belief, track.belief_age = packed, sample.age
            track.level = None if track.new_level is None else level


def _keeps_its_start(sample: Sample) -> bool:
    """Whether the life has readings to go on from. It first takes back those that this one belies."""
    track, limits = sample.track, sample.limits
    if (before := track.fallback) is not None:
        track.fallback = None
        if sample.wear < before.below:
            track.restore(before)
            track.failed = False
    if limits.baseline is None and limits.gain > 0 and sample.has_readings(2):
        first, level = track.new_level or 0.0, track.level or 0.0
        stays = _JUMP.goes_on * abs(sample.wear - level) < level - first
        if stays and STANDSTILL.shows(first, level, limits.limit):
            sample.flags.append("false_start")
            track.measured, track.band = False, ()
    return track.measured


def _sets_the_level(sample: Sample) -> bool:
    """For a life's first reading, or the one that takes the place of a suspect first."""
    held = sample.track.held
    in_its_place = sample.age_assumed and held is not None and held[0] == 0
    return sample.limits.baseline is None or sample.age == 0 or in_its_place


def _is_lone_excess(sample: Sample) -> bool:
    """Many sensors begin with a full-scale value, so a first reading cannot fail an asset."""
    return sample.is_past(sample.wear) and not (sample.track.held or sample.lasting)


def _needs_a_repeat(sample: Sample, side: int) -> bool:
    """A surprise that goes on from the last is believed, unless it alone would fail the asset."""
    track = sample.track
    fails = sample.wear >= sample.limits.threshold and not (track.held or track.failed)
    return fails or (side != track.surprised and abs(track.surprised) < 2)


def _belies_the_first(sample: Sample, step: float) -> bool:
    """Whether a life's only reading so far looks like a power-on value beside this one."""
    first = sample.track.level or 0.0
    if not sample.has_readings(1):
        return False
    # Wear does rise, so before a rise only 0 or a code such as -127 is in doubt.
    coded = sample.limits.baseline is None and first * sample.wear <= 0
    large = -step > _JUMP.steep * abs(first) if step < 0 else coded
    return large and sample.is_jump(step, _JUMP.least_learning)


def _hold(sample: Sample, side: int) -> None:
    track, sample.finding = sample.track, "implausible"
    track.held, track.surprised = (sample.age, sample.wear), side
    sample.flags.append("suspect")
    if track.failed:
        _note_recovery(sample)


def _accept(sample: Sample) -> None:
    track = sample.track
    past = sample.is_past(track.level) or (sample.lasting and sample.is_past(sample.wear))
    # The first reading after a PM shows where it really left the level.
    track.failed = past or (track.failed and not track.awaits_shift)
    track.measured, track.awaits_shift = True, False
    if track.inherited and track.band and track.band[0] > 1:
        # From the third reading on, the life is not started afresh.
        track.inherited = b""
    if track.failed:
        _note_recovery(sample)
    else:
        self_checks.watch_for_onset(track, sample.wear, sample.limits.limit)


def _note_recovery(sample: Sample) -> None:
    """By the reading, since a filter would take many of them to follow a repair."""
    if self_checks.has_recovered(sample.track, sample.wear, sample.limits.limit):
        sample.flags.append("unreported_work")


def _wear(samples: list[Sample]) -> Array:
    return np.array([sample.wear for sample in samples])


def _since(samples: list[Sample]) -> tuple[Array, Array, Array]:
    """Each asset's belief, the age at which it stands, and the time since."""
    then = [sample.track.belief_age for sample in samples]
    spans = [s.age - age if s.age > age else 0.0 for s, age in zip(samples, then, strict=True)]
    return stack([sample.track.belief for sample in samples]), np.array(then), np.array(spans)
