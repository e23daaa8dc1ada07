"""How a type's assets are sensed: which signals, in which conditions, and on which clock."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from monitor.fleet.indicators import indicator_of, names_of
from monitor.fleet.messages import THRESHOLD_SUFFIX
from monitor.fleet.signal import BARE, Signal, is_pattern
from monitor.signals.conditions import Corrections, OperatingEnvelope
from monitor.signals.zones import millimetres_a_second
from monitor.vibration.bearings import MeasuringPoint

# A message has these keys beside its values.
RESERVED = frozenset({"", "asset", "time", "clock", "id", "event", "values"})
# A type may name a signal so, but to a pattern these are keys of the message.
_NO_POINTS = RESERVED | {"unit", "signal"}
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Sensing:
    """Each signal has what it inherits from its type.

    A name that matches one of the `patterns` becomes a signal of the asset that it is read on.
    """

    signals: dict[str, Signal]
    conditions: tuple[str, ...]
    running: OperatingEnvelope | None
    # For each signal and condition that has one: the level under which the asset stood still.
    stopped_below: dict[str, float]
    patterns: dict[str, Signal]
    waveforms: dict[str, MeasuringPoint] = field(default_factory=dict)

    @property
    def is_bare(self) -> bool:
        """Whether its one signal has no name. Only the wire and the wording tell it apart."""
        return BARE in self.signals

    @property
    def is_adaptive(self) -> bool:
        """Whether no signal or pattern has a model of the fleet."""
        return all(signal.model.ADAPTS for signal in (self.patterns | self.signals).values())

    @cached_property
    def value_name(self) -> str | None:
        """The signal that a reading's bare `value` is of. None if readings must name theirs."""
        lone = next(iter(self.signals)) if len(self.signals) == 1 and not self.patterns else None
        return "value" if "value" in self.signals or self.pattern_of("value") else lone

    @cached_property
    def corrections(self) -> Corrections:
        """What the conditions do to each signal."""
        return Corrections(self.running, [signal.correction for signal in self.signals.values()])

    @cached_property
    def groups(self) -> list[int]:
        """For each signal, a number that it shares with the alike points of its machine, or else 0."""
        kinds = [*map(self._kind, self.signals)]
        return [kinds.index(kind) + 1 if kind and kinds.count(kind) > 1 else 0 for kind in kinds]

    def _kind(self, name: str) -> str:
        signal = self.signals[name]
        if signal.falls:
            return ""
        if pattern := self.pattern_of(name):
            return f"{pattern}/{name.partition('/')[2]}"
        return "velocity" if millimetres_a_second(signal.level_unit or "") else ""

    def pattern_of(self, name: str) -> str | None:
        """The pattern that takes this name. Of several, it is the one that spells out the most."""
        barred = name in _NO_POINTS or name in self.conditions or len(name) > _LONGEST_NAME
        if barred or is_pattern(name) or name.endswith(THRESHOLD_SUFFIX):
            return None
        if self.waveforms and indicator_of(name):
            return _closest(filter(indicator_of, self.patterns), [name])
        return _closest(self.patterns, [name])

    def measuring_point(self, point: str) -> MeasuringPoint | None:
        """The keys for the waveforms of this point, or of the sensor that it is an axis of."""
        return self.waveforms.get(_closest(self.waveforms, names_of(point)) or "")

    def knows(self, name: str) -> bool:
        """Whether a reading may hold a value by this name: a signal's, its limit, or a condition's."""
        signal = name.removesuffix(THRESHOLD_SUFFIX)
        known = (bool(name) and signal in self.signals) or name in self.conditions
        return known or self.pattern_of(signal) is not None

    def signal_named(self, name: str) -> Signal | None:
        """The keys of this signal, or else of the pattern that takes its name."""
        return self.signals.get(name) or self.patterns.get(self.pattern_of(name) or "")

    def level_unit(self, name: str) -> str | None:
        """The unit of the signal, or of the limit, that has this name. A plain value's is empty."""
        signal = self.signal_named(name.removesuffix(THRESHOLD_SUFFIX) or self.value_name or BARE)
        return signal.level_unit if signal else None

    def named(self, value: float | None, values: dict[str, float] | None) -> dict[str, float]:
        """A reading's `value` and `values`, all by name."""
        bare = {} if value is None or self.value_name is None else {self.value_name: value}
        return bare | values if values else bare


def _closest(patterns: Iterable[str], names: list[str]) -> str | None:
    taking = (pattern for pattern in patterns if any(map(_compiled(pattern).fullmatch, names)))
    return max(taking, key=lambda pattern: len(pattern.replace("*", "")), default=None)


@lru_cache(maxsize=256)
def _compiled(pattern: str) -> re.Pattern[str]:
    """Only `*` is a wildcard, as a point's name may well hold brackets."""
    return re.compile(".*".join(map(re.escape, re.split(r"\*+", pattern))), re.DOTALL)
