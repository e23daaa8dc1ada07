"""The keys of one signal: its limits, its sensor and how it wears."""

import re
from math import inf
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, create_model

from monitor.signals.conditions import Correction, Duty
from monitor.signals.screening.detectors import IMPOSSIBLE_VALUE
from monitor.signals.screening.sensor import is_rare_code
from monitor.signals.zones import MachineClass, borders
from monitor.text.notes import note
from monitor.wear.base import NonNegative, Number, Positive, Share, Spec
from monitor.wear.calibration import Calibration
from monitor.wear.hazard import HazardSettings
from monitor.wear.maintenance import Maintenance
from monitor.wear.models import AnyModel
from monitor.wear.models.adaptive import Adaptive

# The name of the one signal of a type that has its wear keys bare.
BARE = ""
_WILDCARD = re.compile(r"(?:^|[/_.:-])\*|\*(?:$|[/_.:-])")


def is_pattern(name: str) -> bool:
    """Whether it has a `*` at an end or beside a separator. One as in "Torque (N*m)" is only text."""
    return "*" in name and _WILDCARD.search(name) is not None


def by_default(key: str, choice: str) -> BeforeValidator:
    """Lets a section leave out the key that chooses its kind."""
    return BeforeValidator(
        lambda table: {key: choice} | table if isinstance(table, dict) else table
    )


HEALTH_KEYS = ("alert", "danger", "class")
if TYPE_CHECKING:
    _WithClass = Spec
else:
    # `class` is a word of Python's own, so it cannot be declared as the other keys are.
    _WithClass = create_model("_WithClass", __base__=Spec, **{"class": (MachineClass | None, None)})


class WearKeys(_WithClass):
    """The keys that may stand under a signal's name, or bare on a type that has one signal."""

    threshold: Number | None = None
    threshold_sd: NonNegative = 0.0
    alert: Number | None = None
    danger: Number | None = None
    baseline: Number | None = None
    baseline_sd: NonNegative = 0.0
    direction: Literal["up", "down"] | None = None
    valid_range: tuple[Number, Number] | None = None
    stopped_below: Number | None = None
    level_unit: str | None = None
    model: Annotated[AnyModel, Field(discriminator="kind"), by_default("kind", "adaptive")] = Field(
        default_factory=Adaptive
    )
    hazard: HazardSettings | None = None
    maintenance: (
        Annotated[Maintenance, Field(discriminator="effect"), by_default("effect", "rate")] | None
    ) = None
    calibration: Calibration = Field(default_factory=Calibration)
    # `fit` writes these. The model is for an asset with the limit `scale`, and one with another limit
    # wears in proportion. `scatter` is that of the fleet's quiet readings, as a share of their level.
    scale: Positive | None = None
    scatter: Positive | None = None

    @property
    def can_fail(self) -> bool:
        """Whether this signal is a failure mode of its own."""
        return self.threshold is not None or self.danger is not None or self._has_hazard_level

    @property
    def _has_hazard_level(self) -> bool:
        return self.hazard is not None and self.hazard.level is not None

    def health_levels(self, name: str, unit: str | None) -> dict[str, Any]:
        """The `alert` and `danger` that these keys give a signal with this name and unit."""
        machine_class = getattr(self, "class")
        alert, danger = (machine_class and borders(machine_class, name, unit)) or (None, None)
        levels = {"alert": alert, "danger": danger}
        levels |= {key: own for key in levels if (own := getattr(self, key)) is not None}
        return {key: level for key, level in levels.items() if level is not None}

    def is_valid(self, value: float) -> bool:
        """Whether a reading lies within `valid_range`."""
        return self.valid_range is None or self.valid_range[0] <= value <= self.valid_range[1]


class Signal(WearKeys):
    """Something measured that may show wear. `fit` writes all the keys below."""

    correction: Correction | None = None
    duty: Duty | None = None
    # In a fusion: its share of what the signals tell, and its usual level at a failure.
    weight: Share = 0.0
    worn: Number | None = None
    # A larger step from one reading to the next is a spike, and more equal readings are a stuck sensor.
    largest_step: Positive | None = None
    most_repeats: Annotated[int, Field(ge=1, strict=True)] = 8

    @property
    def is_dropped(self) -> bool:
        """Whether a fit found that it tells nothing."""
        return "weight" in self.model_fields_set and not self.weight and not self.can_fail

    @property
    def sign(self) -> float:
        """Turns a level into wear, which always rises."""
        if self.direction is None and self.can_fail:
            return 1.0 if self.failure_level >= (self.baseline or 0.0) else -1.0
        return -1.0 if self.direction == "down" and self.can_fail else 1.0

    @property
    def gain(self) -> float:
        """The same, and puts it on the scale of its model."""
        scaled = self.scale and self.can_fail and self.sign > 0 and self.stated_limit
        return (self.scale or 1.0) / scaled if scaled and scaled > 0 else self.sign

    @property
    def falls(self) -> bool:
        """Whether a lower reading is a worse one, even if it is no failure mode."""
        if self.can_fail or self.direction:
            return self.sign < 0 or self.direction == "down"
        end = self.worn if self.alert is None else self.alert
        return end is not None and self.baseline is not None and end < self.baseline

    @property
    def stated_limit(self) -> float | None:
        """The level that forecasts take for a threshold. With a hazard's level there is none."""
        return (
            self.danger if self.threshold is None and not self._has_hazard_level else self.threshold
        )

    @property
    def failure_level(self) -> float:
        """For one that can fail: where lives end, in the reading's unit."""
        level = self.stated_limit
        level = self.hazard.level if level is None and self.hazard else level
        assert level is not None
        return level

    @property
    def wear_limit(self) -> float:
        """The same as wear."""
        return (self.scale or 0.0) if abs(self.gain) != 1 else self.sign * self.failure_level

    @property
    def level_can_fail(self) -> bool:
        """Whether a level at the threshold is itself a failure. If not, only the event says so."""
        return self.threshold is not None and self.threshold_sd == 0

    @property
    def absurd_fall(self) -> float:
        """A reading this much better than new is a code, like -9999. `valid_range` overrules it."""
        if self.baseline is None or self.valid_range is not None or not self.can_fail:
            return inf
        end = self.failure_level
        size = max(abs(self.baseline), abs(end), abs(end - self.baseline))
        return IMPOSSIBLE_VALUE.times * (size + self.baseline_sd)

    def is_possible(self, value: float) -> bool:
        """Whether the sensor can truly give this reading."""
        fall = self.sign * ((self.baseline or 0.0) - value)
        return self.is_valid(value) and fall <= self.absurd_fall and not is_rare_code(value)

    def check_levels(self) -> None:
        """For one that can fail. Raises ValueError if its levels contradict each other."""
        if self.alert is not None and self.sign * (self.failure_level - self.alert) < 0:
            raise ValueError(note("types.alert_too_late", alert=self.alert, end=self.failure_level))
        if self.threshold is None and self.threshold_sd:
            raise ValueError(note("types.spread_of_no_threshold"))
        if self.baseline is None and self.direction is None:
            raise ValueError(note("types.no_direction"))
        end = self.failure_level
        if self.baseline is not None and self.sign * (end - self.baseline) <= 0:
            key = "hazard.level" if self.stated_limit is None else "danger"
            key = key if self.threshold is None else "threshold"
            raise ValueError(note("types.new_is_failed", baseline=self.baseline, key=key, end=end))
        if self.stopped_below is not None and self.stopped_below >= end:
            raise ValueError(note("types.worn_is_stopped"))
        if self.model.direction not in (None, self.sign):
            raise ValueError(note("types.levels_reversed"))
        levels = [level for level in (self.stated_limit, self.baseline) if level is not None]
        if not all(map(self.is_valid, levels)):
            raise ValueError(note("types.range_too_narrow"))
        if self.maintenance and self.maintenance.harm_chance and self.model.ADAPTS:
            raise ValueError(note("types.adaptive_with_harm"))
