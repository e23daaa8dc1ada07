"""The look-ahead tables that have been solved. All types that need the same table share it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple
from weakref import WeakValueDictionary

from monitor.policy.value_iteration import ValueIteration
from monitor.policy.value_table import Grid, Ratios, ValueTable

# The figures that tell one grid or table of a type from another.
Key = tuple[float, ...]

# By their names, for as long as any type holds them.
_SOLVED: WeakValueDictionary[str, ValueTable] = WeakValueDictionary()


class Tables:
    """The tables that one type has used, and their grids. It starts empty."""

    def __init__(self, names: Mapping[Key, str] | None = None) -> None:
        self.names = dict(names or {})
        self.solved = {key: own for key, name in self.names.items() if (own := _SOLVED.get(name))}
        self.grids: dict[Key, Grid] = {}

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle holds no table. A copy takes up those that are still in memory."""
        return Tables, (self.names,)


class MissingTable(NamedTuple):
    """A table that a type needs for a decision, and how to get it."""

    tables: Tables
    key: Key
    grid: Grid
    ratios: Ratios

    @property
    def name(self) -> str:
        """It spells out all that the table rests on, and nothing else of the type."""
        return repr((self.grid.problem, self.ratios))

    def fill(self, table: ValueTable | None = None) -> bool:
        """Gives the type this table, or else the one that another type holds. False with neither."""
        name = self.name
        if table := _SOLVED.get(name, table):
            self.tables.names[self.key] = name
            self.tables.solved[self.key] = _SOLVED[name] = table
        return table is not None

    def solve(self) -> ValueTable:
        """Works the table out afresh."""
        return ValueIteration(self.grid, self.ratios).solve()


# It fills all of them, or raises.
Solve = Callable[[list[MissingTable]], None]


def solve_now(missing: list[MissingTable]) -> None:
    """Fills them on this thread, however long that takes."""
    for each in missing:
        if not each.fill():
            each.fill(each.solve())
