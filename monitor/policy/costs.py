"""What the work costs, in any one currency."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from monitor.wear.base import NonNegative, Spec


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class Costs(Spec):
    inspection: NonNegative = 0.0
    pm: (
        Annotated[
            tuple[NonNegative, ...],
            Field(min_length=1),
            BeforeValidator(_as_list, json_schema_input_type=float | list[float]),
        ]
        | None
    ) = None
    replacement: NonNegative | None = None
    failure_extra: NonNegative | None = None
    downtime: NonNegative = 0.0
    lead_time: NonNegative = 0.0

    @model_validator(mode="after")
    def _prices_are_whole(self) -> Self:
        if self.model_fields_set - {"lead_time"} and not self.replacement:
            raise ValueError("costs need `replacement`, above 0. Add it, or remove the costs")
        if self.replacement and self.failure_extra is None and not self.downtime:
            raise ValueError(
                "add `failure_extra`: what a failure costs on top of the replacement (it may be 0)"
            )
        return self

    @property
    def known(self) -> bool:
        return self.replacement is not None

    @property
    def renewal(self) -> float:
        return self.replacement or 0.0

    @property
    def breakdown(self) -> float:
        """What a failure adds to a replacement. The asset stands still while the crew is called."""
        return (self.failure_extra or 0.0) + self.downtime * self.lead_time

    def next_pm(self, done: int) -> float:
        """The last price of the list holds for all later PMs."""
        prices = self.pm or (0.0,)
        return prices[done if done < len(prices) else -1]

    def spent(self, inspections: int, pms: int) -> float:
        if not pms:
            return inspections * self.inspection
        prices = self.pm or (0.0,)
        beyond = max(pms - len(prices), 0)
        return inspections * self.inspection + sum(prices[:pms]) + beyond * prices[-1]
