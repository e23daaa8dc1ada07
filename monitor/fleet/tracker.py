"""Updates the beliefs of a batch of different assets of one type, each by one message.

A reading's values are corrected for the conditions and screened. Each then goes to the filter of
its failure mode, or to the fusion.
"""

from math import inf, nan

import numpy as np

from monitor.fleet.asset import AssetState, Values, Visit
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.duty import Use, WearClocks
from monitor.signals import health, thickness
from monitor.signals.filtering import ModeFilter, stack, unstack
from monitor.signals.fused_wear import FusedWear
from monitor.signals.screening import live
from monitor.signals.track import FAULTS, Sample, Track
from monitor.units import SECONDS, YEAR
from monitor.wear.base import Array

# An asset's samples, one for each signal.
Samples = list[Sample]
_SUSPECT = FAULTS | {"implausible"}
_UNREAD = FAULTS | {"absent", "stuck"}
# A condition that has not come by this inspection is missing.
_CONDITIONS_BY = 3


class Tracker:
    """Changes the state of each point, and gives the point its flags."""

    def __init__(self, asset_type: AssetType) -> None:
        self.sensing, wear = asset_type.sensing, asset_type.wear
        names, stream = list(self.sensing.signals), asset_type.readings == "stream"
        year = YEAR / SECONDS[asset_type.unit] if asset_type.unit in SECONDS else inf
        # By the place of their signals.
        self.filters = {
            names.index(name): ModeFilter(process, stream, year)
            for name, process in wear.processes.items()
        }
        self.clocks = WearClocks(asset_type) if self.sensing.running else None
        last = wear.risks.modes[-1].wear if wear.fusion else None
        self.fused = last if isinstance(last, FusedWear) else None
        self._fused_rows = [*map(names.index, wear.fusion.mix.signals if wear.fusion else ())]
        self._blank, self._gauged = (Track(),) * len(names), bool(wear.gauged)

    def track(self, points: list[DecisionPoint]) -> None:
        """Each point is of another asset."""
        readings, events = [], []
        for point in points:
            point.state.tracks = point.state.tracks or self._blank
            if point.trigger != "reading":
                events.append(point)
            elif point.doubt:
                self._misplaced(point)
            else:
                readings.append(point)
        if events:
            self._work(events)
        if readings:
            self._inspect(readings)

    def if_true(self, points: list[DecisionPoint]) -> dict[int, DecisionPoint]:
        """By their places: the points that doubt a rise, as they would be had a repeat confirmed it."""
        trials = {
            place: DecisionPoint(point.asset, state.copy(), point.age, 0, point.message, "reading", [])
            for place, point in enumerate(points)
            if (state := point.state).in_doubt and not state.failed
            if any(track.held and track.surprised > 0 for track in state.tracks)
        }  # fmt: skip
        if repeats := [*trials.values()]:
            every = [_samples(point, point.age) for point in repeats]
            for sample in (sample for samples in every for sample in samples):
                if (held := sample.track.held) and sample.track.surprised > 0:
                    sample.wear, sample.finding = held[1], ""
            states, ages = [point.state for point in repeats], [point.age for point in repeats]
            self._filter(
                every, self.clocks.ahead(states, np.array(ages))[0] if self.clocks else None
            )
            for point, samples in zip(repeats, every, strict=True):
                _conclude(point, samples)
                health.judge(samples, point.state.time)
        return trials

    def _misplaced(self, point: DecisionPoint) -> None:
        """A reading whose clock fell changes no belief, but may still be past a threshold."""
        samples = _samples(point, point.age, point.values)
        for sample in samples:
            sample.finding = sample.finding or live.impossible(sample) or "misplaced"
        self._filter([samples], None)
        _conclude(point, samples)

    def _work(self, points: list[DecisionPoint]) -> None:
        states, ages = [point.state for point in points], np.array([point.age for point in points])
        use = self.clocks.run(states, ages) if self.clocks else None
        every = [_samples(point, point.age, unread="") for point in points]
        self._filter(every, use.clocks if use else None)
        if self.fused:
            pm = np.array([point.trigger == "pm" for point in points])
            belief, span = self._fusion(states, ages, use)
            belief = self.fused.advance(belief, span)
            _keep_fusion(states, np.where(pm, self.fused.maintain(belief), belief))
        for point, samples in zip(points, every, strict=True):
            state = point.state
            state.unfinished, state.failure_reported = None, point.trigger == "failure"
            for track in state.tracks if point.trigger != "failure" else ():
                track.watch = health.after_work(track.watch, point.trigger == "replacement")
            if point.trigger == "pm":
                state.pms += 1
                # It may have moved any level.
                for track in state.tracks:
                    track.last, track.held, track.smoothed = None, None, 0
            _conclude(point, samples)

    def _inspect(self, points: list[DecisionPoint]) -> None:
        ages, every = [], []
        for point in points:
            in_parts = point.state.unfinished or None in point.values
            ages.append(age := _join_visit(point) if in_parts else point.age)
            every.append(_samples(point, age, point.values))
        use = None
        if self.sensing.running or self.sensing.stopped_below:
            use = self._allow_for_running(points, every, np.array(ages))
        for samples in every:
            for sample in samples:
                if sample.finding != "absent":
                    live.screen(sample)
                else:
                    sample.track.missed += 1
            if len(samples) > 1 and any(sample.finding == "stopped" for sample in samples):
                live.tell_dead_from_stopped(samples)
        self._filter(every, use.clocks if use else None)
        if self.fused:
            self._fuse(points, every, np.array(ages), use)
        for point, samples, age in zip(points, every, ages, strict=True):
            for sample in samples:
                if sample.finding:
                    _report(point, samples, age)
                    break
            _conclude(point, samples)
            health.judge(samples, point.state.time)
            for sample in samples if self._gauged else ():
                if sample.limits.gauge_gap < inf and sample.finding in ("", "implausible"):
                    thickness.gauge(sample)

    def _allow_for_running(
        self, points: list[DecisionPoint], every: list[Samples], ages: Array
    ) -> Use | None:
        """Sets aside what was read at a standstill or in new conditions, and corrects the rest."""
        running, stopped = self.sensing.running, list(map(self._is_stopped, points, every))
        if running is None or self.clocks is None:
            return None
        conditions = np.array([point.state.conditions for point in points], float).T
        for column in np.flatnonzero(running.is_new(conditions) & ~np.array(stopped)).tolist():
            stopped[column] = _in_new_conditions(points[column], every[column])
        values = np.array([[sample.value for sample in samples] for samples in every]).T
        levels = self.sensing.corrections.levels(values, conditions).T.tolist()
        for samples, own in zip(every, levels, strict=True):
            for sample, level in zip(samples, own, strict=True):
                sample.wear = sample.limits.gain * level
        loads = np.where(stopped, nan, running.loads(conditions))
        use = self.clocks.run([point.state for point in points], ages, loads)
        unread = np.isnan(conditions.sum(axis=0)) & (use.inspections >= _CONDITIONS_BY)
        for column in np.flatnonzero(unread).tolist():
            point = points[column]
            point.flags.append("signal_missing")
            held = zip(self.sensing.conditions, point.state.conditions, strict=True)
            point.faults += tuple(("silent", name) for name, value in held if value is None)
        return use

    def _is_stopped(self, point: DecisionPoint, samples: Samples) -> bool:
        """By `stopped_below`, on any signal or condition. If so, its samples are set aside."""
        below = self.sensing.stopped_below
        conditions = zip(self.sensing.conditions, point.state.conditions, strict=True)
        if any(
            value is not None and value < below.get(name, -inf) for name, value in conditions
        ) or any(
            not s.finding and s.value < s.limits.stopped_below and not live.impossible(s)
            for s in samples
        ):
            _stop(point, samples)
            return True
        return False

    def _filter(self, every: list[Samples], clocks: Array | None) -> None:
        for mode, (row, own) in enumerate(self.filters.items()):
            samples = [samples[row] for samples in every]
            if clocks is not None:
                for sample, clock in zip(samples, clocks[mode].tolist(), strict=True):
                    sample.age = clock
            own.track(samples)

    def _fuse(
        self, points: list[DecisionPoint], every: list[Samples], ages: Array, use: Use | None
    ) -> None:
        assert self.fused is not None
        states, rows = [point.state for point in points], self._fused_rows
        levels = np.array(
            [[nan if own[r].finding else own[r].wear for r in rows] for own in every]
        ).T
        belief, span = self._fusion(states, ages, use)
        loads = use.loads if use else np.zeros((len(self.sensing.conditions), len(points)))
        belief = self.fused.advance(self.fused.join_family(belief, loads), span)
        belief = self.fused.head_start(belief, levels, np.array([s.age_assumed for s in states]))
        _keep_fusion(states, self.fused.update(belief, levels))

    def _fusion(
        self, states: list[AssetState], ages: Array, use: Use | None
    ) -> tuple[Array, Array]:
        """Each one's belief, and how far its clock has run since. The clock is moved on."""
        assert self.fused is not None
        before = [state.fused or Track(belief=self.fused.blank) for state in states]
        then = np.array([track.belief_age for track in before])
        clocks = use.clocks[-1] if use else np.maximum(ages, then)
        for state, clock in zip(states, clocks.tolist(), strict=True):
            state.fused = Track(belief_age=clock)
        return stack([track.belief for track in before]), clocks - then


def _keep_fusion(states: list[AssetState], belief: Array) -> None:
    for state, packed in zip(states, unstack(belief), strict=True):
        assert state.fused is not None
        state.fused.belief = packed


def _join_visit(point: DecisionPoint) -> float:
    """The values of one visit may come in several messages, in any order. Returns its age."""
    state, values, age = point.state, point.values, point.age
    if before := state.unfinished:
        pairs = list(zip(before.values, values, strict=True))
        if point.revisit and all(None in pair for pair in pairs[: len(state.tracks)]):
            values = point.values = tuple(old if new is None else new for old, new in pairs)
            age, point.revisit = before.age, before.revisit
            state.tracks, state.duty, state.fused = before.tracks, before.duty, before.fused
        state.unfinished = None
    if None in values:
        state.unfinished = Visit(values, age, point.revisit, state.tracks, state.duty, state.fused)
    return age


def _samples(
    point: DecisionPoint, age: float, values: Values = (), unread: str = "absent"
) -> Samples:
    """One for each signal. The state gets the copies of its tracks that they hold."""
    state, samples, tracks = point.state, [], []
    for row, limits in enumerate(point.asset.limits):
        tracks.append(track := state.tracks[row].copy())
        sample = Sample(
            track, limits, point.trigger, age, point.flags, state.age_assumed, state.pms
        )
        if not values or (value := values[row]) is None:
            sample.finding = unread
        else:
            sample.value, sample.wear, sample.revisit = value, limits.gain * value, point.revisit
            sample.lasting = point.lasting
        samples.append(sample)
    state.tracks = tuple(tracks)
    return samples


def _stop(point: DecisionPoint, samples: Samples) -> None:
    point.flags.append("stopped")
    point.doubt = {"doubt": "stopped"}
    for sample in samples:
        sample.finding = sample.finding or "stopped"


def _in_new_conditions(point: DecisionPoint, samples: Samples) -> bool:
    """Sets aside what they may move. Returns whether it is a standstill, by a signal near zero."""
    if any(not s.finding and s.limits.can_fail and live.standstill(s) for s in samples):
        _stop(point, samples)
        return True
    point.flags.append("new_conditions")
    for sample in samples:
        if sample.limits.corrected:
            sample.finding = sample.finding or "new_conditions"
    return False


def _report(point: DecisionPoint, samples: Samples, age: float) -> None:
    """Turns the findings into flags, and the first that matters into the point's doubt."""
    idle = all(sample.finding in ("stopped", "absent") for sample in samples)
    for sample in samples:
        track, limits, finding = sample.track, sample.limits, sample.finding
        if not limits.heeded:
            continue
        stuck = not idle and live.is_stuck(track, limits)
        fault = live.fault_of(track, limits, age)
        if stuck or fault == "silent" or fault in FAULTS:
            point.flags += ["signal_stuck"] * stuck
            point.flags += ["signal_missing"] * (stuck or fault == "silent")
            point.flags += ["sensor_fault"] * (fault != "silent")
            point.faults += ((fault, limits.name),)
        if finding in _SUSPECT:
            point.flags.append("suspect")
            point.suspects += (limits.name,) if limits.name else ()
        elif finding == "stopped":
            point.flags.append("stopped")
        elif not (finding == "new_conditions" and _reads_past(sample)):
            continue
        point.doubt = point.doubt or {
            "doubt": finding,
            "signal": limits.name or None,
            "reading": sample.value,
            "reading_unit": limits.level_unit,
        }


def _reads_past(sample: Sample) -> bool:
    """Whether it is past the threshold. In new conditions, it must be so as read too."""
    limits = sample.limits
    as_read = sample.finding != "new_conditions" or limits.gain * sample.value >= limits.threshold
    return sample.wear >= limits.threshold and as_read


def _conclude(point: DecisionPoint, samples: Samples) -> None:
    """What the signals say of the whole asset."""
    state = point.state
    failed, measured, in_doubt, over = state.failure_reported, False, False, False
    for sample in samples:
        track, threshold = sample.track, sample.limits.threshold
        failed, measured = failed or track.failed, measured or track.measured
        in_doubt = in_doubt or (track.held is not None and sample.limits.can_fail)
        if sample.wear >= threshold or track.held:
            over = over or _awaits_proof(sample)
    state.failed, state.measured, state.in_doubt = failed, measured, in_doubt
    if over and not failed:
        point.flags.append("over_threshold")
    if len(point.flags) > 1:
        point.flags[:] = dict.fromkeys(point.flags)


def _awaits_proof(sample: Sample) -> bool:
    """Whether the latest possible reading is past the threshold, and nothing bears it out."""
    track, threshold = sample.track, sample.limits.threshold
    if sample.finding not in _UNREAD and _reads_past(sample):
        # The filter may take such a reading in, and still put the level short of it.
        return bool(sample.finding) or (track.level or 0.0) < threshold
    return track.held is not None and track.held[1] >= threshold
