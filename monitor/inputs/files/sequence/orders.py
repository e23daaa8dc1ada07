"""Makes one event of a work order, however many lines and exports have it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import NamedTuple

from msgspec.structs import replace

from monitor.inputs.files.reading.tables import Row, Table
from monitor.inputs.notes import placed
from monitor.text.notes import Note, note

# A number that comes again after so long is a standing order, under which work is done anew.
_ONE_JOB = timedelta(days=21)
_WHOLE = re.compile(r"(\d+)\.0|\d{1,3}([., ]\d{3})+")


class _Line(NamedTuple):
    row: Row
    table: Table
    cells: tuple[str, ...]


def unpadded(number: str) -> str:
    """A name without the zeros that a maintenance system puts before it.

    A spreadsheet may also have written a whole number as 4401.0 or 4,401.
    """
    if found := _WHOLE.fullmatch(number):
        number = found[1] or re.sub(r"\D", "", number)
    return number.lstrip("0") or number


def once_each(tables: Sequence[Table]) -> tuple[dict[Table, list[Row]], list[Note]]:
    """The rows of these lists of orders, with one for each order, asset and kind of work."""
    kept: dict[Table, list[Row]] = {table: [] for table in tables}
    orders: dict[tuple[object, ...], list[_Line]] = defaultdict(list)
    for table in tables:
        column = table.layout.one("order")
        for cells, rows in table.lines():
            number = "" if column is None else cells[column]
            for row in rows:
                if row.time and any(map(str.isdigit, number.strip("0"))):
                    key = (unpadded(number), unpadded(row.asset), row.events)
                    orders[key].append(_Line(row, table, tuple(cells)))
                else:
                    kept[table].append(row)
    repeats: dict[Table, list[int]] = defaultdict(list)
    for job in (job for lines in orders.values() for job in _jobs(lines)):
        exports = [[line for line in job if line.table is table] for table in tables]
        # Of two exports, the later knows more: the order's last line, and all its costs.
        table, row = max(
            ((lines[0].table, _whole(lines)) for lines in exports if lines),
            key=lambda pair: (pair[1].time, pair[1].cost or 0.0),
        )
        kept[table].append(row)
        for line in job:
            if line.table is not table or line.row.line != row.line:
                repeats[line.table].append(line.row.line)
    notes = [
        placed(note("files.orders_once", count=len(lines), line=min(lines)), table.path.name)
        for table, lines in repeats.items()
    ]
    return {table: sorted(rows, key=lambda row: row.line) for table, rows in kept.items()}, notes


def _jobs(lines: list[_Line]) -> Iterator[list[_Line]]:
    job: list[_Line] = []
    for line in sorted(lines, key=lambda line: line.row.time or 0):
        first = job[0].row.time if job else None
        if first and line.row.time and line.row.time - first > _ONE_JOB:
            yield job
            job = []
        job.append(line)
    yield job


def _whole(lines: list[_Line]) -> Row:
    """One export's lines of an order. It was done when the last of them was."""
    statuses = lines[0].table.layout.of("status", "time", "cost")
    status = statuses[0] if lines[0].table.layout.of("status") else None
    # Lines that differ in their status, and in nothing that tells the work apart, are its history.
    states: dict[tuple[str, ...], dict[str, dict[tuple[str, ...], float]]] = defaultdict(dict)
    for row, _, cells in lines:
        if row.cost is not None:
            work = tuple(cell for column, cell in enumerate(cells) if column not in statuses)
            states[work].setdefault("" if status is None else cells[status], {})[cells] = row.cost
    costs = [cost for own in states.values() for cost in [*own.values()][-1].values()]
    # The same amount on each line is the order's total.
    total = costs[0] if len(set(costs)) == 1 else round(sum(costs), 6) if costs else None
    return replace(lines[-1].row, cost=total)
