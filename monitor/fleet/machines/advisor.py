"""One decision for a machine, which names the signal that it rests on."""

import numpy as np

from monitor.fleet import checks, reasons
from monitor.fleet.advisor import Advisor
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision, Rate, SignalLevel
from monitor.fleet.decision_point import DecisionPoint, stack
from monitor.fleet.machines.tracker import MachineTracker
from monitor.policy.situation import Situation
from monitor.signals.competing import CompetingRisks, FirstFailure
from monitor.wear.base import Array
from monitor.wear.process import Process


class MachineAdvisor(Advisor):
    process: CompetingRisks

    def __init__(self, name: str, asset_type: AssetType, currency: str = "") -> None:
        super().__init__(name, asset_type, currency)
        self.tracker = MachineTracker(asset_type, self.process)
        self.ways, self.signals = list(asset_type.ways_to_fail().values()), asset_type.signals
        self.thresholds = [signal.threshold for signal in self.signals.values()]
        self.weights, self.new, self.worn = np.array(
            [
                (s.weight * (not s.can_fail), s.baseline or 0.0, s.worn or 0.0)
                for s in self.signals.values()
            ]
        ).T[..., None]

    def belief(self, points: list[DecisionPoint]) -> Array:
        tracker, machines = self.tracker, self.tracker.views(points)
        use, rows = tracker.use(machines), []
        speeds = tracker.speeds(use.recent, use.recent)
        late = np.maximum([point.age for point in points] - use.age, 0.0) * speeds
        for way, (_, own) in enumerate(tracker.trackers):
            states, clock = (
                [machine.parts[way] for machine in machines],
                use.clocks[way] + late[way],
            )
            then = np.array([state.belief_age for state in states])
            belief = own.process.advance(
                stack([s.belief for s in states]), then, np.maximum(clock - then, 0.0)
            )
            ready = np.array([state.level is not None for state in states])
            if (learning := own.process.learning(belief)) is not None:
                ready &= ~learning
            rows += [
                np.array([clock, speeds[way], ready, [s.new_level or 0.0 for s in states]]),
                belief,
            ]
        if tracker.fused:
            belief, one = stack([machine.fused for machine in machines]), np.ones(len(points))
            rows += [
                np.array([use.clocks[-1], speeds[-1], one, 0 * one]),
                tracker.fused.caught_up(tracker.fused.advance(belief, late[-1])),
            ]
        return np.concatenate(rows)

    def belief_ahead(self, points: list[DecisionPoint]) -> Array:
        return self.belief(points)

    def _is_near_threshold(self, point: DecisionPoint) -> bool:
        parts = point.machine.parts if point.machine else ()
        return any(map(checks.is_near_threshold, parts, self.ways))

    def _explain(
        self, points: list[DecisionPoint], decisions: list[Decision], now: Situation
    ) -> None:
        tracker, machines, life = self.tracker, self.tracker.views(points), now.life_without_pm
        assert isinstance(life, FirstFailure)
        sensors = tracker.sensors(machines)
        levels, speeds = sensors.level.copy(), sensors.slope.copy()
        rates, rate_sds = np.abs(speeds), np.full_like(speeds, np.nan)
        share = np.nan_to_num((levels - self.new) / (self.worn - self.new + 1e-100))
        causes = [np.full(now.count, row) for row, _ in tracker.trackers]
        causes.append((self.weights * np.clip(share, 0.01, 2.0)).argmax(axis=0))
        parts = self.process.parts(now.belief[:, : now.count])
        for (row, own), (wear, part) in zip(tracker.trackers, parts, strict=False):
            assert isinstance(wear, Process)
            level, rate, rate_sd, speed = wear.estimate(part.belief, part.clock)
            levels[row] = np.where(
                (part.ready > 0) | (sensors.smoothed[row] > 0), own.sign * level, np.nan
            )
            found = np.where(part.ready > 0, [own.sign * speed * part.speed, rate, rate_sd], np.nan)
            speeds[row], rates[row], rate_sds[row] = found
        ways = life.way.tolist()
        for column, machine in enumerate(machines):
            ways[column] = next(
                (n for n, part in enumerate(machine.parts) if part.failed), ways[column]
            )
        columns = np.arange(now.count)
        rows = np.array(causes)[ways, columns]
        figures = _known(np.array([levels, speeds, rates, rate_sds])[:, rows, columns])
        every = zip(
            points,
            decisions,
            ways,
            rows.tolist(),
            figures,
            _known(sensors.value),
            _known(levels),
            strict=True,
        )
        for point, decision, way, row, (level, speed, rate, rate_sd), values, own_levels in every:
            name = decision.cause = tracker.names[row]
            decision.signals = dict(
                zip(
                    tracker.names,
                    map(SignalLevel, values, own_levels, self.thresholds),
                    strict=True,
                )
            )
            decision.level, decision.wear_rate, decision.rate = level, speed, Rate(rate, rate_sd)
            assert point.machine is not None
            past = way < len(self.ways) and point.machine.parts[way].failed
            said = len(decision.flags)
            if way < len(self.ways) and self.ways[way].calibration.seen_level is not None:
                decision.flags += ["extrapolated"] * bool(decision.rul.p50)
            decision.reason = reasons.with_cause(
                decision, self.signals[name], past, point.quiet, said
            )


def _known(table: Array) -> list[list[float | None]]:
    """A list for each asset, with None for NaN."""
    unknown = np.isnan(table)
    if unknown.any():
        table = table.astype(object)
        table[unknown] = None
    return list(table.T.tolist())
