"""The spare parts that replacements take."""

from collections.abc import Iterator, Mapping
from typing import Annotated

from pydantic import Field

from monitor.fleet.register import Assets
from monitor.inputs.notes import quoted, some
from monitor.text.notes import Note, note
from monitor.wear.base import Chance, NonNegative, Spec

MOST = 1_000_000
_Count = Annotated[int, Field(strict=True, ge=0, le=MOST)]


class Part(Spec):
    """A spare part. `stock` and `on_order` are a count, and `lead_time` is in days."""

    stock: _Count = 0
    on_order: _Count = 0
    lead_time: Annotated[NonNegative, Field(le=3650)] = 0.0
    price: NonNegative | None = None
    service_level: Chance = 0.95

    @property
    def has_lead_time(self) -> bool:
        """Whether one was stated, if only 0."""
        return "lead_time" in self.model_fields_set


def part_warnings(parts: Mapping[str, Part], assets: Assets) -> Iterator[Note]:
    """A part that is stocked and never taken, beside one that is taken and not stocked, may be a slip."""
    named = {kind.part for kind in assets.values() if kind.part}
    named |= {row.part for row in assets.rows.values() if row.part}
    if parts and (unstocked := sorted(named - parts.keys())):
        yield note("parts.unstocked", names=some(quoted(unstocked, len(unstocked))))
    elif parts and not named:
        yield note("parts.unused")
    if untimed := [name for name in parts if name in named and not parts[name].has_lead_time]:
        yield note("parts.no_lead_time", names=some(quoted(untimed, len(untimed))))
