"""Which column holds what."""

from dataclasses import dataclass, field

from monitor.fleet.messages import EventName


@dataclass
class Columns:
    time: int
    time_of_day: int | None = None
    clock: int | None = None
    # The asset is these cells, joined.
    assets: list[int] = field(default_factory=list)
    # More than one is a column for each asset.
    values: list[int] = field(default_factory=list)
    # The columns of signals and conditions, by name.
    named: dict[str, int] = field(default_factory=dict)
    conditions: list[str] = field(default_factory=list)
    # In a file with a row for each signal, the column of their names.
    signal: int | None = None
    event: int | None = None
    # Columns of yes and no, each for one event.
    flags: dict[int, EventName] = field(default_factory=dict)
    id: int | None = None
    quality: list[int] = field(default_factory=list)
    # Whether the rows are work orders.
    of_orders: bool = False
    # The columns that nothing has taken.
    spare: list[int] = field(default_factory=list)

    @property
    def measured(self) -> list[int]:
        return [*self.values, *self.named.values()]
