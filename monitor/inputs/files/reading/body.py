"""The rows under a file's header that its layout lets count."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from monitor.inputs.files.grids import Cells, Grid
from monitor.inputs.files.layout import Filter, Layout
from monitor.inputs.files.reading.tally import Cause
from monitor.inputs.notes import located
from monitor.inputs.values.cells import from_text
from monitor.inputs.values.numbers import is_missing
from monitor.inputs.values.words import order_state, plain
from monitor.text.notes import note

# Says why a row does not count, if it does not.
Test = Callable[[list[str]], Cause | None]
COMMENT = re.compile(r"#+(\s|$)|//")


class Body:
    """A file's rows without its titles, its comments and what the filters rule out."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path, self.layout, self.grid = path, layout, Grid(path, layout.format)

    def rows(
        self, skip: Callable[[int, Cause], None] = lambda line, cause: None
    ) -> Iterator[Cells]:
        """One pass, with each row as wide as the header or wider. `skip` is told of the others."""
        layout, rows = self.layout, iter(self.grid)
        header, width = layout.header, len(layout.header)
        tests = [filter_test(layout, own) for own in layout.filters]
        tests += [_order_test(layout)] if layout.work_orders else []
        if any(header) and not any(cells in (header, ["#", *header]) for _, cells in rows):
            raise located(note("layout.other_columns"), self.path)
        for line, cells in rows:
            if cells == header:
                continue
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            if cells[0][:1] in "#/" and layout.comments and COMMENT.match(cells[0]):
                skip(line, Cause("comment"))
            elif tests and (cause := next(filter(None, (test(cells) for test in tests)), None)):
                skip(line, cause)
            else:
                yield line, cells


def filter_test(layout: Layout, own: Filter) -> Test:
    """The test by which a filter rules rows out."""
    title, wanted = layout.header[own.index], set(map(_alike, own.cells))
    cause = Cause("filtered", title) if title else Cause("filtered_untitled", str(own.index + 1))
    # SAP writes all that holds of an order into one cell.
    several = "status" in plain(title)

    def test(cells: list[str]) -> Cause | None:
        said = [cell := cells[own.index]]
        if several and cell.isupper() and all(len(word) <= 4 for word in cell.split()):
            said += cell.split()
        return cause if wanted.isdisjoint(map(_alike, said)) == own.keeps else None

    return test


def _order_test(layout: Layout) -> Test:
    """Only finished work is an event. A status that a filter asks for means finished."""
    statuses, time = layout.of("status"), layout.time
    filters = [own for own in layout.filters if own.index in statuses[:1]]
    asked_for = {_alike(cell) for own in filters if own.keeps for cell in own.cells}

    def test(cells: list[str]) -> Cause | None:
        status = cells[statuses[0]] if statuses else ""
        if status.casefold() in asked_for:
            return None
        if any(order_state(cells[column]) == "cancelled" for column in statuses):
            return Cause("cancelled")
        state = order_state(status)
        if status and state is None and not filters:
            return Cause("unknown_status")
        # SAP writes a date that is not set as zeros.
        undated = is_missing(cells[time]) or not cells[time].strip("0.:-/ ")
        return Cause("open") if state == "open" or (undated and state is None) else None

    return test


def _alike(cell: str) -> str:
    """Whatever its case, and 1.0 as 1."""
    return re.sub(r"(?<=\d)\.0+$", "", from_text(cell).strip().casefold())
