"""How a type's assets are sensed: which signals, in which conditions, and on which clock."""

from dataclasses import dataclass
from functools import cached_property

from monitor.fleet.signal import BARE, Signal
from monitor.signals.conditions import Corrections, OperatingEnvelope


@dataclass(frozen=True)
class Sensing:
    """`signals` is never empty, and each has what it inherits from its type."""

    signals: dict[str, Signal]
    conditions: tuple[str, ...]
    running: OperatingEnvelope | None
    # For each signal and condition that has one: the level under which the asset stood still.
    stopped_below: dict[str, float]

    @property
    def is_bare(self) -> bool:
        """Whether its one signal has no name. Only the wire and the wording tell it apart."""
        return BARE in self.signals

    @cached_property
    def value_name(self) -> str | None:
        """The signal that a reading's bare `value` is of. None if readings must name theirs."""
        lone = next(iter(self.signals)) if len(self.signals) == 1 else None
        return "value" if "value" in self.signals else lone

    @cached_property
    def corrections(self) -> Corrections:
        """What the conditions do to each signal."""
        return Corrections(self.running, [signal.correction for signal in self.signals.values()])

    def named(self, value: float | None, values: dict[str, float] | None) -> dict[str, float]:
        """A reading's `value` and `values`, all by name."""
        bare = {} if value is None or self.value_name is None else {self.value_name: value}
        return bare | values if values else bare
