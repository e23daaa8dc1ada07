"""A type's keys as they are written, and the three things that they say of its assets.

`sensing` is how they are measured, `wear` is how they fail, and `costs` is what that costs.
"""

import re
from collections.abc import Mapping
from fnmatch import translate
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from monitor.errors import InputError
from monitor.fleet import type_checks
from monitor.fleet.asset import AssetState
from monitor.fleet.sensing import Sensing
from monitor.fleet.signal import BARE, Signal, WearKeys, by_default
from monitor.fleet.wearing import Wear
from monitor.policy.cost_rate import CostRate
from monitor.policy.costs import Costs
from monitor.policy.rule import Terms
from monitor.policy.rules import AnyRule
from monitor.policy.schedule import Periodic, Schedule
from monitor.signals.conditions import Duty, OperatingEnvelope
from monitor.signals.fusion import Fusion
from monitor.text.notes import note
from monitor.units import SECONDS, YEAR
from monitor.wear.base import NonNegative, Number, Positive, Spec

# Until a fit knows better, this is the median life that is left to an asset with no sign of wear.
_QUIET_LIFE = 2 * YEAR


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
    policy: Annotated[AnyRule, Field(discriminator="rule"), by_default("rule", "cost-rate")] = (
        Field(default_factory=CostRate)
    )
    schedule: Annotated[Schedule, Field(discriminator="rule"), by_default("rule", "periodic")] = (
        Field(default_factory=Periodic)
    )
    conditions: Annotated[tuple[str, ...], _ONE_OR_MORE] = ()
    signals: dict[str, Signal] = Field(default_factory=dict)
    running: OperatingEnvelope | None = None
    duty: Duty | None = None
    fusion: Fusion | None = None
    refit: Refit = Field(default_factory=Refit)
    # Marks of some lives that `fit` learnt from, so that `backtest` can recognise them.
    fitted_on: tuple[str, ...] = ()
    verdict: FitVerdict | None = None

    @cached_property
    def sensing(self) -> Sensing:
        """How its assets are measured. Bare wear keys are read as one signal."""
        bare = self.model_fields_set & WearKeys.model_fields.keys() - {"stopped_below"}
        signals = {name: self._inherited(signal) for name, signal in self.signals.items()}
        signals = signals or {BARE: Signal(**{key: getattr(self, key) for key in bare})}
        stated = self.stopped_below
        if not isinstance(stated, dict):
            stated = {} if stated is None else dict.fromkeys(signals, stated)
        for name, signal in signals.items():
            if signal.stopped_below is None and name in stated:
                signals[name] = signal.model_copy(update={"stopped_below": stated[name]})
        own = {name: s.stopped_below for name, s in signals.items() if s.stopped_below is not None}
        return Sensing(signals, self.conditions, self.running, stated | own)

    def _inherited(self, signal: Signal) -> Signal:
        if not signal.can_fail:
            return signal
        shared = self.model_fields_set & {"model", "maintenance", "duty"}
        keys = {key: getattr(self, key) for key in shared - signal.model_fields_set}
        if signal.baseline is None and signal.direction is None:
            keys["direction"] = self.direction or "up"
        return signal.model_copy(update=keys)

    @cached_property
    def wear(self) -> Wear:
        """How its assets fail."""
        signals = self.sensing.signals
        effects = (self.maintenance, *(signal.maintenance for signal in signals.values()))
        on_calendar = self.clock == "calendar" and self.unit in SECONDS
        return Wear(
            modes={name: signal for name, signal in signals.items() if signal.can_fail},
            fusion=self.fusion,
            fused_maintenance=self.maintenance,
            fused_duty=self.duty,
            hazard=self.hazard if self.signals else None,
            effect=next(filter(None, effects), None),
            plug_in=self.policy.rul == "plug-in",
            quiet_life=_QUIET_LIFE / SECONDS[self.unit] if on_calendar else None,
        )

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy, which works out its `sensing` and `wear` afresh."""
        copy = super().model_copy(update=update, deep=deep)
        for derived in ("sensing", "wear"):
            vars(copy).pop(derived, None)
        return copy

    @model_validator(mode="after")
    def _keys_suit_each_other(self) -> Self:
        for fault in type_checks.faults(self):
            raise ValueError(fault)
        _ = self.sensing.corrections
        self.policy.check(self.terms())
        return self

    def warnings(self) -> list[str]:
        """What is allowed, but unlikely to be meant."""
        return [str(warning) for warning in type_checks.warnings(self)]

    @property
    def is_paced_by_decisions(self) -> bool:
        """Whether each decision says when a stream's next inspection is made."""
        return self.readings == "stream" and self.schedule.rule != "periodic"

    def pace(self, state: AssetState) -> float | None:
        """How far the asset's clock runs in a second. None while a meter's use is not known."""
        if self.clock == "calendar":
            return 1 / SECONDS[self.unit]
        return (state.use and state.use[2]) or None

    def terms(self) -> Terms:
        """What a rule may know of it."""
        wear, baseline = self.wear, self.wear.lone.baseline if self.wear.lone else 0.0
        baseline = None if baseline is None else wear.sign * baseline
        return Terms(wear.risks, self.schedule, wear.sign, baseline)


class Matcher:
    """Finds the first type whose globs take an asset."""

    def __init__(self, types: Mapping[str, AssetType]) -> None:
        self._patterns = [
            (name, re.compile("|".join(translate(glob) for glob in kind.assets)))
            for name, kind in types.items()
        ]

    def __call__(self, asset: str) -> str:
        for name, pattern in self._patterns:
            if pattern.match(asset):
                return name
        raise InputError(note("types.no_match", asset=asset))
