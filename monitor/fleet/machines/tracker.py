"""Updates a batch of different machines, each by one message.

The values of one visit may come in several messages, in any order. Until all are there they stay
pending, and each decision is made on a trial update with those that have come.
"""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from monitor.fleet.asset import AssetState, Machine, Pending
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision_point import DecisionPoint, stack, unstack
from monitor.fleet.tracker import Tracker, mark_stopped
from monitor.signals.competing import CompetingRisks
from monitor.signals.conditions import recent_share
from monitor.signals.fused_wear import FusedWear
from monitor.signals.sensors import Limits, Sensors
from monitor.wear.base import Array
from monitor.wear.process import Process


class Use(NamedTuple):
    """How a machine has been run. `clocks` has a row for each way to fail."""

    age: Array
    inspections: Array
    clocks: Array
    loads: Array
    recent: Array


class _Inspection(NamedTuple):
    """`point` gets the flags."""

    point: DecisionPoint
    machine: Machine
    visit: Pending


class MachineTracker:
    def __init__(self, asset_type: AssetType, process: CompetingRisks) -> None:
        self.process, self.running = process, asset_type.running
        self.names, signals = list(asset_type.signals), asset_type.signals.values()
        self.conditions, self.corrections = len(asset_type.conditions), asset_type.corrections()
        ways = asset_type.ways_to_fail()
        self.trackers = [
            (self.names.index(name), Tracker(way, own.wear))
            for (name, way), own in zip(ways.items(), process.ways, strict=False)
            if isinstance(own.wear, Process)
        ]
        last = process.ways[-1].wear
        self.fused = last if isinstance(last, FusedWear) else None
        fused = self.fused.fusion.mix.signals if self.fused else ()
        self.fused_rows = [self.names.index(name) for name in fused]
        self.duties, stated = asset_type.duties(), asset_type.standstill_levels()
        every = [*self.names, *asset_type.conditions]
        self.stopped_below = np.array([[stated.get(name, -np.inf)] for name in every])
        self.heeded = np.array([[not signal.is_dropped] for signal in signals])
        ranges = np.array([signal.valid_range or (-np.inf, np.inf) for signal in signals]).T
        steps = [np.inf if s.can_fail else s.largest_step or np.inf for s in signals]
        self.limits = Limits(
            ranges[0, :, None],
            ranges[1, :, None],
            np.array(steps)[:, None],
            np.array([[signal.most_repeats] for signal in signals]),
            np.array([[signal.largest_step is not None] for signal in signals]),
        )
        self.blank = Machine(
            np.zeros(2 + len(process.ways) + 2 * self.conditions).tobytes(),
            Sensors.blank(len(self.names)).tobytes(),
            (),
            self.fused.start(np.zeros(1, int)).tobytes() if self.fused else b"",
        )

    def use(self, machines: list[Machine]) -> Use:
        table, ways = stack([machine.use for machine in machines]), len(self.duties)
        return Use(table[0], table[1], *np.split(table[2:], [ways, ways + self.conditions]))

    def sensors(self, machines: list[Machine]) -> Sensors:
        table = stack([machine.sensors for machine in machines])
        return Sensors(*table.reshape(len(Sensors._fields), len(self.names), -1))

    def speeds(self, loads: Array, recent: Array) -> Array:
        """Of each way's clock."""
        steady = np.ones(loads.shape[1])
        return np.array([duty.speed(loads, recent) if duty else steady for duty in self.duties])

    def track(self, points: list[DecisionPoint]) -> None:
        self._begin([point for point in points if point.state.machine is None])
        self._close([point for point in points if self._ends_the_visit(point)])
        readings = [p for p in points if p.trigger == "reading" and p.values is not None]
        if events := [point for point in points if point.trigger != "reading"]:
            for point, machine in zip(events, self._work(events), strict=True):
                point.state.machine = point.machine = machine
        if readings:
            self._readings(readings)
        for point in points:
            if point.machine is not None:
                state, parts = point.state, point.machine.parts
                if point.trigger != "reading":
                    state.failure_reported = point.trigger == "failure"
                state.failed = state.failure_reported or any(part.failed for part in parts)
                state.onset = any(part.onset for part in parts)
                state.awaits_shift = any(part.awaits_shift for part in parts)
                state.new_level = parts[0].new_level if len(self.duties) == len(parts) == 1 else 0.0
                state.level, state.belief_age = 0.0, point.age
                self._settle_excess(point, parts)

    def _settle_excess(self, point: DecisionPoint, parts: tuple[AssetState, ...]) -> None:
        """A reading past a threshold stays unconfirmed while only other signals are read."""
        flagged = "over_threshold" in point.flags
        if point.state.failed:
            if flagged:
                point.flags.remove("over_threshold")
        elif not flagged and any(
            part.held and part.held[1] >= tracker.threshold
            for part, (_, tracker) in zip(parts, self.trackers, strict=True)
        ):
            point.flags.append("over_threshold")

    def views(self, points: list[DecisionPoint]) -> list[Machine]:
        """Each machine with what is pending taken in."""
        self._begin([point for point in points if point.state.machine is None])
        for point in points:
            if point.machine is None and (machine := point.state.machine):
                if machine.pending:
                    silent = replace(point, flags=[])
                    [machine] = self._inspect([_Inspection(silent, machine, machine.pending)])
                point.machine = machine
        return [point.machine or self.blank for point in points]

    def if_true(self, points: list[DecisionPoint]) -> dict[int, DecisionPoint]:
        """By their places: the points that doubt a rise, as they would be had a repeat confirmed it."""
        trials = {}
        for place, (point, machine) in enumerate(zip(points, self.views(points), strict=True)):
            if point.state.failed or not any(part.held for part in machine.parts):
                continue
            parts = list(machine.parts)
            for way, (_, tracker) in enumerate(self.trackers):
                if held := parts[way].held:
                    own = DecisionPoint(0, point.message, parts[way], "reading", held[0], [])
                    parts[way] = tracker.if_true([own]).get(0, own).state
            if tuple(parts) != machine.parts:
                state = replace(point.state, failed=any(part.failed for part in parts))
                trials[place] = DecisionPoint(0, point.message, state, "reading", point.age, [])
                trials[place].machine = replace(machine, parts=tuple(parts))
        return trials

    def _begin(self, points: list[DecisionPoint]) -> None:
        parts = [
            [
                AssetState("", age_assumed=s.age_assumed, inherited=s.inherited[way : way + 1])
                for way in range(len(self.trackers))
            ]
            for s in (point.state for point in points)
        ]
        for way, (_, tracker) in enumerate(self.trackers if points else ()):
            own = zip(points, parts, strict=True)
            tracker.track(
                [DecisionPoint(0, p.message, s[way], "replacement", 0.0, []) for p, s in own]
            )
        for point, states in zip(points, parts, strict=True):
            point.state.machine = replace(self.blank, parts=tuple(states))
            point.state.inherited = ()

    def _ends_the_visit(self, point: DecisionPoint) -> bool:
        pending = point.state.machine and point.state.machine.pending
        if not pending or (point.trigger == "reading" and point.values is None):
            return False
        if point.values is None or not point.revisit:
            return True
        again = ~np.isnan(point.values + np.frombuffer(pending.values))
        return bool(again[: len(self.names)].any())

    def _close(self, points: list[DecisionPoint]) -> None:
        waiting = [
            _Inspection(replace(point, flags=[]), machine, machine.pending)
            for point in points
            if (machine := point.state.machine) and machine.pending
        ]
        for point, machine in zip(points, self._inspect(waiting) if points else (), strict=True):
            point.state.machine = machine

    def _readings(self, points: list[DecisionPoint]) -> None:
        inspections, whole = [], []
        for point in points:
            machine, values = point.state.machine, point.values
            assert machine is not None and values is not None
            age, revisit = point.age, point.revisit
            if before := machine.pending:
                values = np.where(np.isnan(values), np.frombuffer(before.values), values)
                age, revisit = before.age, before.revisit
            visit = Pending(values.tobytes(), point.state.conditions, age, revisit, point.lasting)
            inspections.append(_Inspection(point, machine, visit))
            whole.append(not np.isnan(values).any())
        for (point, machine, visit), after, done in zip(
            inspections, self._inspect(inspections), whole, strict=True
        ):
            point.machine, point.state.measured = after, True
            point.state.machine = after if done else replace(machine, pending=visit)

    def _run(self, use: Use, age: Array, loads: Array | None = None) -> Use:
        """Until this age. With `loads`, an inspection found those."""
        before, recent, count = use.loads, use.recent, use.inspections
        if loads is not None:
            before = np.where(count > 0, before, loads)
            recent, count = recent + recent_share(count) * (loads - recent), count + 1
        loads = before if loads is None else loads
        clocks = use.clocks + np.maximum(age - use.age, 0.0) * self.speeds(
            (before + loads) / 2, recent
        )
        return Use(np.maximum(age, use.age), count, clocks, loads, recent)

    def _work(self, points: list[DecisionPoint]) -> list[Machine]:
        machines = [point.state.machine or self.blank for point in points]
        before = self.use(machines)
        use = self._run(before, np.array([point.age for point in points]))
        pm = np.array([point.trigger == "pm" for point in points])
        parts = [[replace(part) for part in machine.parts] for machine in machines]
        for way, (_, tracker) in enumerate(self.trackers):
            own = zip(points, parts, use.clocks[way].tolist(), strict=True)
            # A failure is the machine's. Only a level past its threshold is a signal's own.
            tracker.track(
                [
                    DecisionPoint(0, p.message, s[way], "pm", age, [])
                    for p, s, age in own
                    if p.trigger == "pm"
                ]
            )
        fused = None
        if self.fused:
            fused = stack([machine.fused for machine in machines])
            fused = self.fused.advance(fused, use.clocks[-1] - before.clocks[-1])
            fused = np.where(pm, self.fused.maintain(fused), fused)
        for point in points:
            point.state.pms += point.trigger == "pm"
        sensors = self.sensors(machines)
        return _packed(
            use, np.where(pm, np.array(sensors.after_work()), np.array(sensors)), parts, fused
        )

    def _inspect(self, inspections: list[_Inspection]) -> list[Machine]:
        machines, visits = [i.machine for i in inspections], [i.visit for i in inspections]
        age = np.array([visit.age for visit in visits])
        values = stack([visit.values for visit in visits])[: len(self.names)]
        conditions = np.zeros((0, len(visits)))
        new: Array = np.zeros(len(visits), bool)
        if self.conditions:
            conditions = stack([visit.conditions for visit in visits])
        loads = np.zeros_like(conditions)
        if self.running:
            new, loads = self.running.is_new(conditions), self.running.loads(conditions)
        stopped = self._stopped(machines, values, conditions, new)
        for column in np.flatnonzero(stopped).tolist():
            mark_stopped(inspections[column].point)
        before = self.use(machines)
        new, loads = np.asarray(new & ~stopped), np.where(stopped, before.loads, loads)
        use = self._run(before, age, loads)
        levels = np.where(stopped, np.nan, self.corrections.levels(values, conditions))
        unused: Array = new & self.corrections.applies.reshape(-1, 1)
        for row, tracker in self.trackers:
            past = (
                unused[row]
                & (tracker.sign * levels[row] >= tracker.limit)
                & (tracker.sign * values[row] >= tracker.limit)
            )
            for column in np.flatnonzero(past).tolist():
                _over_threshold(inspections[column].point, self.names[row], values[row, column])
        levels = np.where(unused, np.nan, levels)
        sensors, levels, suspect = self.sensors(machines).read(self.limits, age, values, levels)

        unread: Array = (
            np.isnan(conditions.sum(axis=0)) & (use.inspections > 2) & (self.running is not None)
        )
        stuck, missing = (
            found & self.heeded for found in (sensors.stuck(self.limits), sensors.missing(age))
        )
        suspect &= self.heeded
        for column in np.flatnonzero(
            new | unread | (stuck | missing | suspect).any(axis=0)
        ).tolist():
            point = inspections[column].point
            point.flags += ["new_conditions"] * bool(new[column])
            point.flags += ["signal_stuck"] * bool(stuck[:, column].any())
            point.quiet = tuple(
                self.names[row] for row in np.flatnonzero((stuck | missing)[:, column])
            )
            point.flags += ["signal_missing"] * bool(point.quiet or unread[column])
            for row in np.flatnonzero(suspect[:, column]).tolist():
                _doubt(point, self.names[row], values[row, column])

        parts = [list(machine.parts) for machine in machines]
        for way, (row, _) in enumerate(self.trackers):
            # A fall that was not believed is not confirmed by the very same value again.
            held = np.array([own[way].held is not None and own[way].surprised < 0 for own in parts])
            dead = held & sensors.stuck(self.limits, 0.0)[row] & ~np.isnan(values[row])
            for column in np.flatnonzero(dead).tolist():
                _doubt(inspections[column].point, self.names[row], values[row, column])
            usable = np.where(dead, np.nan, levels[row])
            self._follow(way, inspections, parts, use.clocks[way], usable, values[row])
        fused = None
        if self.fused:
            fused, span = stack([m.fused for m in machines]), use.clocks[-1] - before.clocks[-1]
            unknown_age = np.array([each.point.state.age_assumed for each in inspections])
            fused, own = (
                self.fused.advance(self.fused.join_family(fused, loads), span),
                levels[self.fused_rows],
            )
            fused = self.fused.update(self.fused.head_start(fused, own, unknown_age), own)
        return _packed(use, np.array(sensors), parts, fused)

    def _stopped(
        self, machines: list[Machine], values: Array, conditions: Array, new: Array
    ) -> Array:
        """By `stopped_below`, or by a signal near zero that no known conditions explain."""
        below = np.concatenate([values, conditions]) < self.stopped_below
        stopped = np.array(below.any(axis=0))
        for column in np.flatnonzero(new).tolist():
            stopped[column] |= any(
                tracker.stands_still(part, tracker.sign * values[row, column])
                for part, (row, tracker) in zip(machines[column].parts, self.trackers, strict=True)
            )
        return stopped

    def _follow(
        self,
        way: int,
        inspections: list[_Inspection],
        parts: list[list[AssetState]],
        clock: Array,
        levels: Array,
        values: Array,
    ) -> None:
        """One signal that has a model of its own."""
        row, tracker = self.trackers[way]
        read = np.flatnonzero(~np.isnan(levels)).tolist()
        ages, wears, own = clock.tolist(), (tracker.sign * levels).tolist(), []
        for column in read:
            (point, _, visit), wear = inspections[column], wears[column]
            state = parts[column][way] = replace(parts[column][way])
            state.age_assumed = point.state.age_assumed
            lasting = visit.lasting and wear >= tracker.limit
            own.append(
                DecisionPoint(
                    0,
                    point.message,
                    state,
                    "reading",
                    ages[column],
                    [],
                    wear,
                    None,
                    visit.revisit,
                    lasting,
                )
            )
        tracker.track(own)
        for column, found in zip(read, own, strict=True):
            if found.flags:
                point = inspections[column].point
                point.flags += [flag for flag in found.flags if flag not in point.flags]
                if "stopped" in found.flags:
                    name = self.names[row]
                    point.doubt = point.doubt or f"It stood still, so {name} is not used."
                elif found.doubt:
                    _doubt(point, self.names[row], values[column])


def _doubt(point: DecisionPoint, name: str, value: float) -> None:
    point.flags += ["suspect"] * ("suspect" not in point.flags)
    point.suspects += (name,)
    point.doubt = point.doubt or f"The reading {value:g} of {name} is implausible, and is not used."


def _over_threshold(point: DecisionPoint, name: str, value: float) -> None:
    point.flags += ["over_threshold"] * ("over_threshold" not in point.flags)
    point.doubt = (
        f"The reading {value:g} of {name} is past its threshold, in conditions that are new."
    )


def _packed(
    use: Use, sensors: Array, parts: list[list[AssetState]], fused: Array | None
) -> list[Machine]:
    return list(
        map(
            Machine,
            unstack(np.vstack(use)),
            unstack(sensors.reshape(-1, len(parts))),
            map(tuple, parts),
            [b""] * len(parts) if fused is None else unstack(fused),
        )
    )
