"""Where each next reading fell, against the level and the rate that were last published."""

from msgspec import Struct

from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.wear.models.trend_model import TrendModel
from monitor.work.record.sums import Score
from monitor.work.record.yardstick import Yardstick, levels_of

# After these, the step from the last level is no wear.
_BREAKS = {"revised", "unreported_work", "false_start"}
# A step of so many whole lives is a fault, and would outweigh all the others.
_ABSURD = 10.0


class Start(Struct, array_like=True, gc=False):
    """What a decision said of the signal that it rested on."""

    signal: str
    age: float
    level: float
    rate: float
    speed: float


class Steps(Struct, array_like=True, gc=False):
    """Sums over one life under one model. Wear is a share of the way from new to failed."""

    start: Start | None = None
    seen: float = 0.0
    expected: float = 0.0
    worse: int = 0
    count: int = 0

    def take(self, decision: Decision, value: float | None, by: Yardstick) -> None:
        """`value` is the reading itself. A machine's level stands in, as it is corrected."""
        if "suspect" in decision.flags or "stopped" in decision.flags:
            return
        start = self.start
        if start and decision.trigger == "reading" and _BREAKS.isdisjoint(decision.flags):
            level = levels_of(decision).get(start.signal) if decision.signals else value
            if level is not None and decision.age > start.age:
                self._step(start, decision, level, by)
        self.start = _start(decision, by)

    def _step(self, start: Start, decision: Decision, level: float, by: Yardstick) -> None:
        way, span = by.ways[start.signal], decision.age - start.age
        if isinstance(way.model, TrendModel) and not decision.signals:
            expected = start.rate / way.model.rate * float(way.model.gain(start.age, span))
        else:
            # Only the speed is published, and it changes on the way. That it is taken at both
            # ends makes a wrong model look a little better, and a right one no worse.
            end = _speed(decision, way) if (decision.cause or "") == start.signal else None
            expected = (start.speed + (start.speed if end is None else end)) / 2 * span
        seen = way.sign * (level - start.level)
        whole = abs(way.failure_level - (way.baseline or 0.0)) or 1.0
        if not abs(seen) + abs(expected) < _ABSURD * whole:
            return
        self.seen += seen / whole
        self.expected += expected / whole
        self.worse += seen > expected
        self.count += 1

    def scores(self, model: int) -> list[Score]:
        if not self.count:
            return []
        return [(model, "wear", self.seen, self.expected), (model, "worse", self.worse, self.count)]


def _start(decision: Decision, by: Yardstick) -> Start | None:
    """Where an event has left the level is only known from the next reading."""
    signal, level, rate = decision.cause or "", decision.level, decision.rate.mean
    if decision.trigger != "reading" or decision.action == "failed" or signal not in by.ways:
        return None
    if level is None or rate is None:
        return None
    return Start(signal, decision.age, level, rate, _speed(decision, by.ways[signal]) or 0.0)


def _speed(decision: Decision, way: AssetType) -> float | None:
    """The first release published no `wear_rate`, but `rate` is that for a model with no trend."""
    return decision.rate.mean if decision.wear_rate is None else way.sign * decision.wear_rate
