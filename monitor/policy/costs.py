"""What the work costs, in any one currency."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from monitor.text.notes import Note, note
from monitor.wear.base import NonNegative, Spec


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


# Of the first, the second, ... PM of a life. The last price holds for all later ones.
PmPrices = Annotated[
    tuple[NonNegative, ...],
    Field(min_length=1),
    BeforeValidator(_as_list, json_schema_input_type=float | list[float]),
]
# Only the plan of the stops reads these. No decision does.
STOP_KEYS = frozenset({"replacement_in_stop", "pm_in_stop", "replacement_hours", "pm_hours"})


class Costs(Spec):
    """The prices of a type's work, and the time that it takes to get a replacement."""

    inspection: NonNegative = 0.0
    pm: PmPrices | None = None
    replacement: NonNegative | None = None
    failure_extra: NonNegative | None = None
    downtime: NonNegative = 0.0
    lead_time: NonNegative = 0.0
    replacement_in_stop: NonNegative | None = None
    pm_in_stop: PmPrices | None = None
    replacement_hours: NonNegative = 0.0
    pm_hours: NonNegative = 0.0

    def gaps(self) -> Iterator[Note]:
        """The prices that must be given beside those that are."""
        priced = self.model_fields_set - {"lead_time", "replacement_hours", "pm_hours"}
        if priced and not self.replacement:
            yield note("policy.no_replacement")
        if self.replacement and self.failure_extra is None and not self.downtime:
            yield note("policy.no_failure_extra")

    @property
    def known(self) -> bool:
        """Whether any prices were given."""
        return self.replacement is not None

    @property
    def renewal(self) -> float:
        """The price of a replacement, or 0 with no prices."""
        return self.replacement or 0.0

    @property
    def breakdown(self) -> float:
        """What a failure adds to a replacement. The asset stands still while the crew is called."""
        return (self.failure_extra or 0.0) + self.downtime * self.lead_time

    @property
    def renewal_in_stop(self) -> float:
        """The price of a replacement during a planned stop."""
        return self.renewal if self.replacement_in_stop is None else self.replacement_in_stop

    @property
    def is_lower_in_stop(self) -> bool:
        """Whether any work costs less during a planned stop."""
        counts = range(max(len(self.pm or ()), len(self.pm_in_stop or ())))
        cheaper_pm = any(self.next_pm(done, in_stop=True) < self.next_pm(done) for done in counts)
        return cheaper_pm or self.renewal_in_stop < self.renewal

    def next_pm(self, done: int, in_stop: bool = False) -> float:
        """The price of a PM after so many in this life."""
        prices = (in_stop and self.pm_in_stop) or self.pm or (0.0,)
        return prices[done if done < len(prices) else -1]

    def spent(self, inspections: int, pms: int) -> float:
        """What so many inspections and PMs of one life cost."""
        if not pms:
            return inspections * self.inspection
        prices = self.pm or (0.0,)
        beyond = max(pms - len(prices), 0)
        return inspections * self.inspection + sum(prices[:pms]) + beyond * prices[-1]
