"""A type's keys as they are written, and the three things that they say of its assets.

`sensing` is how they are measured, `wear` is how they fail, and `costs` is what that costs.
"""

from collections.abc import Mapping
from functools import cached_property
from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from monitor.fleet import type_checks
from monitor.fleet.asset import AssetState
from monitor.fleet.indicators import indicator_of, with_indicators
from monitor.fleet.sensing import Sensing
from monitor.fleet.signal import BARE, HEALTH_KEYS, Signal, WearKeys, by_default, is_pattern
from monitor.fleet.wearing import Wear
from monitor.policy.cost_rate import CostRate
from monitor.policy.costs import Costs
from monitor.policy.rule import Terms
from monitor.policy.rules import AnyRule
from monitor.policy.schedule import HalfLife, Periodic, Schedule
from monitor.signals.conditions import Duty, OperatingEnvelope
from monitor.signals.fusion import Fusion
from monitor.units import SECONDS, YEAR
from monitor.vibration.bearings import MeasuringPoint
from monitor.wear.base import NonNegative, Number, Positive, Spec

# Until a fit knows better, this is the median life that is left to an asset with no sign of wear.
_QUIET_LIFE = 2 * YEAR
# With named signals, these keep their meaning on the type.
_OF_THE_TYPE = {"model", "maintenance", "hazard", *HEALTH_KEYS}
_LENGTHS = {"mm", "cm", "µm", "um", "in", "inch", "inches", "mil", "mils", "thou"}


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


_ONE_OR_MORE = BeforeValidator(_listed, json_schema_input_type=str | list[str])
Globs = Annotated[tuple[str, ...], Field(min_length=1), _ONE_OR_MORE]
Grade = Literal["good", "with care", "too weak"]


class Refit(Spec):
    """Whether the daemon fits a type again as its lives end."""

    rule: Literal["propose", "auto", "never"] = "propose"


class FitVerdict(Spec):
    """What `fit` said of the type that it wrote."""

    grade: Grade
    reservations: tuple[str, ...] = ()


class AssetType(WearKeys):
    """Assets that share their signals, wear models, costs and policy.

    Its wear keys and `signals` are only what was written. Read them from `sensing` and `wear`.
    """

    assets: Globs
    # A table gives the level for each of the conditions or signals that it names.
    stopped_below: Number | dict[str, Number] | None = None  # type: ignore[assignment]
    clock: Literal["calendar", "usage"] = "calendar"
    unit: Annotated[str, Field(min_length=1)] = "h"
    readings: Literal["inspections", "stream"] = "inspections"
    inspect_every: Positive | None = None
    visit_window: NonNegative | None = None
    costs: Costs = Field(default_factory=Costs)
    part: Annotated[str, Field(min_length=1)] | None = None
    policy: Annotated[AnyRule, Field(discriminator="rule"), by_default("rule", "cost-rate")] = (
        Field(default_factory=CostRate)
    )
    schedule: Annotated[Schedule, Field(discriminator="rule"), by_default("rule", "periodic")] = (
        Field(default_factory=Periodic)
    )
    conditions: Annotated[tuple[str, ...], _ONE_OR_MORE] = ()
    signals: dict[str, Signal] = Field(default_factory=dict)
    waveforms: dict[str, MeasuringPoint] = Field(default_factory=dict)
    running: OperatingEnvelope | None = None
    duty: Duty | None = None
    fusion: Fusion | None = None
    refit: Refit = Field(default_factory=Refit)
    # Marks of some lives that `fit` learnt from, so that `backtest` can recognise them.
    fitted_on: tuple[str, ...] = ()
    verdict: FitVerdict | None = None

    @cached_property
    def all_signals(self) -> dict[str, Signal]:
        """Its `signals`, with those that its bare wear keys or its waveforms stand for."""
        keys = self.model_fields_set & WearKeys.model_fields.keys() - {"stopped_below"}
        if self.waveforms:
            return with_indicators(self.signals, {k: getattr(self, k) for k in keys - _OF_THE_TYPE})
        return self.signals or {BARE: Signal(**{key: getattr(self, key) for key in keys})}

    @cached_property
    def sensing(self) -> Sensing:
        """How its assets are measured."""
        written, stated = self.all_signals, self.stopped_below
        if not isinstance(stated, dict):
            sharing = filter(self._shares_limits, written)
            stated = {} if stated is None else dict.fromkeys(sharing, stated)
        signals, patterns = dict[str, Signal](), dict[str, Signal]()
        for name, signal in written.items():
            own = self._inherited(name, signal, stated.get(name))
            (patterns if is_pattern(name) else signals)[name] = own
        below = {
            name: s.stopped_below for name, s in signals.items() if s.stopped_below is not None
        }
        return Sensing(
            signals, self.conditions, self.running, stated | below, patterns, self.waveforms
        )

    def _shares_limits(self, name: str) -> bool:
        """Whether the type's levels hold for this signal. Of the indicators, only the velocity's."""
        return not self.waveforms or indicator_of(name) in (None, "velocity")

    def _inherited(self, name: str, signal: Signal, stopped_below: float | None) -> Signal:
        unit = signal.level_unit
        keys = self.health_levels(name, unit) if self._shares_limits(name) else {}
        keys |= signal.health_levels(name, unit)
        classed = getattr(signal, "class") or getattr(self, "class")
        if classed and keys and unit is None and not (is_pattern(name) or "/" in name):
            # A class's borders are in mm/s, so a reading that states another unit must be converted.
            keys["level_unit"] = "mm/s"
        if signal.stopped_below is None and stopped_below is not None:
            keys["stopped_below"] = stopped_below
        if signal.can_fail or "danger" in keys:
            shared = self.model_fields_set & {"model", "maintenance", "duty"}
            keys |= {key: getattr(self, key) for key in shared - signal.model_fields_set}
            # A bare threshold alone must say which way it is reached.
            told = signal.baseline is not None or signal.direction is not None
            if not told and (name or not (signal.threshold is not None or signal.hazard)):
                falls = keys.get("danger", inf) < keys.get("alert", -inf)
                keys["direction"] = self.direction or ("down" if falls else "up")
        elif signal.direction is None and "alert" in keys and self.direction:
            keys["direction"] = self.direction
        return signal.model_copy(update=keys) if keys else signal

    def with_signals(self, own: Mapping[str, Mapping[str, Any]]) -> Self:
        """A copy in which these signals have these keys. A name that a pattern takes is added."""
        if self.sensing.is_bare:
            return self.model_copy(update=own[BARE]) if own else self
        signals = dict(self.all_signals)
        for name, keys in own.items():
            written = signals.get(name) or signals[self.sensing.pattern_of(name) or name]
            signals[name] = written.model_copy(update=keys) if keys else written
        return self.model_copy(update={"signals": signals})

    @cached_property
    def wear(self) -> Wear:
        """How its assets fail."""
        signals, patterns = self.sensing.signals, self.sensing.patterns
        effects = (self.maintenance, *(s.maintenance for s in (patterns | signals).values()))
        groups = self.sensing.groups
        on_calendar = self.clock == "calendar" and self.unit in SECONDS
        return Wear(
            modes={name: signal for name, signal in signals.items() if signal.can_fail},
            fusion=self.fusion,
            fused_maintenance=self.maintenance,
            fused_duty=self.duty,
            hazard=None if self.sensing.is_bare else self.hazard,
            effect=next(filter(None, effects), None),
            plug_in=self.policy.rul == "plug-in",
            alike={n: groups.count(g) for n, g in zip(signals, groups, strict=True) if g},
            gauged=frozenset(name for name in signals if self.is_gauged(name)),
            quiet_life=_QUIET_LIFE / SECONDS[self.unit] if on_calendar else None,
        )

    def is_gauged(self, name: str) -> bool:
        """Whether this signal is a wall's thickness: a length that falls to a limit, over the calendar."""
        signal = self.sensing.signals[name]
        is_length = (signal.level_unit or "").lower() in _LENGTHS
        falls = signal.stated_limit is not None and signal.sign < 0 and self.clock == "calendar"
        return falls and (is_length or self.schedule.rule == "half-life")

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy, which works out its `sensing` and `wear` afresh."""
        copy = super().model_copy(update=update, deep=deep)
        for derived in ("all_signals", "sensing", "wear"):
            vars(copy).pop(derived, None)
        return copy

    @model_validator(mode="after")
    def _keys_suit_each_other(self) -> Self:
        self.check()
        return self

    def check(self) -> None:
        """Raises ValueError if its keys contradict each other."""
        for fault in type_checks.faults(self):
            raise ValueError(fault)
        _ = self.sensing.corrections
        if self.wear.has_modes:
            self.policy.check(self.terms())

    def warnings(self) -> list[str]:
        """What is allowed, but unlikely to be meant."""
        return [str(warning) for warning in type_checks.warnings(self)]

    @property
    def is_paced_by_decisions(self) -> bool:
        """Whether each decision says when a stream's next inspection is made."""
        return self.readings == "stream" and self.schedule.rule != "periodic"

    @property
    def interval(self) -> float | None:
        """The usual time between inspections, where that is stated."""
        longest = self.schedule.longest if isinstance(self.schedule, HalfLife) else None
        return self.inspect_every or longest

    def pace(self, state: AssetState) -> float | None:
        """How far the asset's clock runs in a second. None while a meter's use is not known."""
        if self.clock == "calendar":
            return 1 / SECONDS[self.unit]
        return (state.use and state.use[2]) or None

    def terms(self) -> Terms:
        """What a rule may know of it."""
        wear, lone = self.wear, self.wear.lone
        baseline = (None if lone.baseline is None else lone.gain * lone.baseline) if lone else 0.0
        return Terms(wear.risks, self.schedule, wear.sign, baseline)
