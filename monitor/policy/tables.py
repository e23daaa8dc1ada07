"""The look-ahead tables that have been solved, which all types with the same terms share."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock
from weakref import WeakValueDictionary

from monitor.policy.value_table import ValueTable
from monitor.wear.base import Array

# The way from new to the limit, the interval, a typical life, the limit, the options and the prices.
Scales = tuple[float, ...]
# The long-run cost rate, and what one more inspection is worth in each state.
Solution = tuple[float, Array]

_KEPT = 64


class Tables:
    """One type's tables, by their scales. `terms` is a digest of all else that they rest on."""

    def __init__(self, terms: str) -> None:
        self.terms, self._lock = terms, Lock()
        self.solved: dict[Scales, ValueTable] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return tables_for, (self.terms,)

    def keep(self, scales: Scales, table: ValueTable) -> None:
        with self._lock:
            if len(self.solved) >= _KEPT:
                del self.solved[next(iter(self.solved))]
            self.solved[scales] = table


@dataclass
class MissingTable:
    """A table that a decision needs, and how to get it. Solving takes about a second."""

    tables: Tables
    scales: Scales
    solve: Callable[[], Solution]
    table_of: Callable[[float, Array], ValueTable]

    def fill(self, solution: Solution) -> ValueTable:
        table = self.table_of(*solution)
        self.tables.keep(self.scales, table)
        return table


Solve = Callable[[MissingTable], ValueTable]
_IN_USE: WeakValueDictionary[str, Tables] = WeakValueDictionary()


def tables_for(terms: str) -> Tables:
    """They last as long as any type has these terms, and so outlive a reload."""
    return _IN_USE.setdefault(terms, Tables(terms))


def solve_now(missing: MissingTable) -> ValueTable:
    return missing.fill(missing.solve())
