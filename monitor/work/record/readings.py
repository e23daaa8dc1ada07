"""Where each next reading fell, against the level and the rate that were last published."""

from msgspec import Struct

from monitor.fleet.decision import Decision
from monitor.fleet.signal import BARE, Signal
from monitor.wear.models.trend_model import TrendModel
from monitor.work.record.basis import Basis
from monitor.work.record.sums import Score

# After these, the step from the last level is no wear.
_BREAKS = {"revised", "unreported_work", "false_start"}
# A step of so many whole lives is a fault, and would outweigh all the others.
_ABSURD = 10.0


class StepStart(Struct, array_like=True, gc=False):
    """What a decision said of the signal that it rested on."""

    signal: str
    age: float
    level: float
    rate: float
    speed: float


class Steps(Struct, array_like=True, gc=False):
    """Sums over one life under one model. Wear is a share of the way from new to failed."""

    start: StepStart | None = None
    seen: float = 0.0
    expected: float = 0.0
    worse: int = 0
    count: int = 0

    def take(self, decision: Decision, value: float | None, by: Basis) -> None:
        """Adds the step to this decision. `value` is its reading, if that has no name."""
        if "suspect" in decision.flags or "stopped" in decision.flags:
            return
        start = self.start
        mode = by.modes.get(start.signal) if start else None
        if start and mode and decision.trigger == "reading" and _BREAKS.isdisjoint(decision.flags):
            if own := decision.signals.get(start.signal):
                # A reading that depends on the conditions is judged by its corrected level.
                value = own.level if mode.correction else own.value
            if value is not None and decision.age > start.age:
                self._step(start, decision, value, mode)
        self.start = _start(decision, by)

    def _step(self, start: StepStart, decision: Decision, level: float, mode: Signal) -> None:
        span = decision.age - start.age
        if isinstance(mode.model, TrendModel) and not (mode.duty or mode.correction):
            expected = start.rate / mode.model.rate * float(mode.model.gain(start.age, span))
            expected /= abs(mode.gain)
        else:
            # Only the speed is published, and it changes on the way. That it is taken at both
            # ends makes a wrong model look a little better, and a right one no worse.
            end = _speed(decision, mode) if (decision.cause or BARE) == start.signal else None
            expected = (start.speed + (start.speed if end is None else end)) / 2 * span
        seen = mode.sign * (level - start.level)
        whole = abs(mode.failure_level - (mode.baseline or 0.0)) or 1.0
        if not abs(seen) + abs(expected) < _ABSURD * whole:
            return
        self.seen += seen / whole
        self.expected += expected / whole
        self.worse += seen > expected
        self.count += 1

    def scores(self, model: int) -> list[Score]:
        """What the steps add to this model's sums."""
        if not self.count:
            return []
        return [(model, "wear", self.seen, self.expected), (model, "worse", self.worse, self.count)]


def _start(decision: Decision, by: Basis) -> StepStart | None:
    """Where an event has left the level is only known from the next reading."""
    signal, level, rate = decision.cause or BARE, decision.level, decision.rate.mean
    if decision.trigger != "reading" or decision.action == "failed" or signal not in by.modes:
        return None
    if level is None or rate is None:
        return None
    return StepStart(signal, decision.age, level, rate, _speed(decision, by.modes[signal]) or 0.0)


def _speed(decision: Decision, mode: Signal) -> float | None:
    """The first release published no `wear_rate`, but `rate` is that for a model with no trend."""
    return decision.rate.mean if decision.wear_rate is None else mode.sign * decision.wear_rate
