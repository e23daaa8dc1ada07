"""The keys that say how one signal wears. A type with one signal has them itself."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from monitor.signals.conditions import Correction, Duty
from monitor.wear.base import NonNegative, Number, Positive, Share, Spec
from monitor.wear.calibration import Calibration
from monitor.wear.hazard import HazardSettings
from monitor.wear.maintenance import Maintenance
from monitor.wear.models import AnyModel
from monitor.wear.models.adaptive import Adaptive


def by_default(key: str, choice: str) -> BeforeValidator:
    return BeforeValidator(
        lambda table: {key: choice} | table if isinstance(table, dict) else table
    )


class WearKeys(Spec):
    threshold: Number | None = None
    threshold_sd: NonNegative = 0.0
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

    @property
    def can_fail(self) -> bool:
        """Whether this signal is a way to fail of its own."""
        return self.threshold is not None or (
            self.hazard is not None and self.hazard.level is not None
        )

    def is_valid(self, value: float) -> bool:
        return self.valid_range is None or self.valid_range[0] <= value <= self.valid_range[1]


class Signal(WearKeys):
    """One of a machine's signals. `fit` writes all the keys below."""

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


Grade = Literal["good", "with care", "too weak"]


class FitVerdict(Spec):
    """What `fit` said of the type that it wrote."""

    grade: Grade
    reservations: tuple[str, ...] = ()
