"""A table's header, its first rows and the rows that count, before any column has a role."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from monitor.errors import InputError
from monitor.inputs.files.grids import Cells, Grid
from monitor.inputs.files.layout.names import KNOWN, ROLES
from monitor.inputs.files.options import ReadOptions, each, listed
from monitor.inputs.values.cells import from_text, is_undetected, kind_of
from monitor.inputs.values.numbers import is_missing
from monitor.inputs.values.words import plain

# Says why a row does not count, if it does not.
Filter = Callable[[list[str]], str | None]
Skip = Callable[[int, str], None]
_ROWS = 500
_REMARK = re.compile(r"#+(\s|$)|//")


class Sample:
    def __init__(self, grid: Grid, options: ReadOptions, alone: bool) -> None:
        """A file that is not `alone` may lack a column that a flag names, as another may have it."""
        self.grid, self.path, self.options, self.alone = grid, grid.path, options, alone
        self.notes: list[str] = []
        # By flag and name, the complaint about each column that is not here.
        self.lacking: dict[tuple[str, str], str] = {}
        self.filters: list[Filter] = []
        # The columns that --where names, and the cells that it asks for.
        self.chosen: dict[int, set[str]] = {}
        top = list(islice(grid, _ROWS))
        if not top:
            raise InputError(f"{self.path} is empty. It needs the columns asset, time and value.")
        at = self._header_row(top)
        self.header_line, self.header = (-1, []) if at is None else top[at]
        rows = [cells for _, cells in top[0 if at is None else at + 1 :]]
        if not rows:
            raise InputError(
                f"{self.path} has no rows under its header. Export it again with its readings."
                if len(top) == 1 or plain(self.header[0]) in KNOWN
                else f"{self.path} has no row with a date or a number. Check its separators."
            )
        if self.header[:1] == ["#"] and all(len(cells) < len(self.header) for cells in rows):
            self.header = self.header[1:]
        remarks = sum(bool(_REMARK.match(cells[0])) for cells in rows)
        self._has_remarks = remarks < len(rows) and not all(
            c[0][:3].strip("# ").isdigit() for c in rows
        )
        self.data = [cells for cells in rows if not self._is_remark(cells)]
        self.width = len(self.header) or max(map(len, self.data))
        self.names = [plain(name) for name in self.header] or [""] * self.width
        for text in each(options.where):
            self._keep(text)
        self.take_again()

    def take_again(self) -> None:
        """After a filter was added."""
        self.data = [cells for _, cells in islice(self.body(), _ROWS)]
        if not self.data:
            causes = Counter[str]()
            list(self.body(lambda line, cause: causes.update([cause])))
            left = ", ".join(f"{count} with {cause}" for cause, count in causes.items())
            raise InputError(f"{self.path} has no rows left. It has {left or 'only its header'}.")
        self.kinds = [self._kind(column) for column in range(self.width)]

    def body(self, skip: Skip = lambda line, cause: None) -> Iterator[Cells]:
        header, width, filters = self.header, self.width, self.filters
        for line, cells in self.grid:
            if line <= self.header_line or cells == header:
                continue
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            if cells[0][:1] in "#/" and self._is_remark(cells):
                skip(line, "a comment")
            elif filters and (cause := next(filter(None, (f(cells) for f in filters)), None)):
                skip(line, cause)
            else:
                yield line, cells

    def cells(self, column: int) -> list[str]:
        """Those of the first rows that are filled."""
        return [row[column] for row in self.data if not is_missing(row[column])]

    def is_code(self, column: int) -> bool:
        """Whether it holds whole numbers. A row of units may stand above them."""
        cells = self.cells(column)
        return sum(bool(re.fullmatch(r"-?\d+(\.0)?", cell)) for cell in cells) > 0.9 * len(cells)

    def distinct(self, column: int, most: int) -> dict[str, int]:
        """Over the whole file, each with its first line. It stops once there are more than `most`."""
        found: dict[str, int] = {}
        for line, cells in self.body():
            found.setdefault(cells[column], line)
            if len(found) > most:
                break
        return found

    def match(self, name: str) -> int | None:
        for spelt in (from_text, str.lower, plain):
            matches = [c for c, cell in enumerate(self.header) if spelt(cell) == spelt(name) != ""]
            if len(matches) == 1:
                return matches[0]
        return None

    def told(self, flag: str, name: str, by_number: bool = True) -> int | None:
        if (column := self.match(name)) is not None:
            return column
        if name.isdecimal() and 1 <= int(name) <= self.width and by_number:
            return int(name) - 1
        complaint = (
            f"{self.path}: {flag} {name!r} names no single column. "
            f"Give a number from 1 to {self.width}, or one of: {self.shown(range(self.width))}."
        )
        if self.alone or self.names.count(plain(name) or "?") > 1:
            raise InputError(complaint)
        self.lacking[flag, name] = complaint
        return None

    def title(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def handle(self, column: int) -> str:
        """What names it in a flag."""
        title = self.title(column)
        return title if title and self.match(title) == column else str(column + 1)

    def shown(self, columns: Iterable[int]) -> str:
        shown = [repr(self.title(c)) if self.title(c) else f"column {c + 1}" for c in columns]
        return ", ".join(shown[:12]) + (", …" if len(shown) > 12 else "")

    def _is_remark(self, cells: list[str]) -> bool:
        return self._has_remarks and _REMARK.match(cells[0]) is not None

    def _keep(self, text: str) -> None:
        found = re.fullmatch(r"(.+?)\s*(!?)==?(.*)", text, re.DOTALL)
        if found is None:
            raise InputError(f"--where {text!r} has no =. Write it like STATUS=COMP,CLOSE.")
        column, keeps = self.told("--where", found[1]), not found[2]
        if column is None:
            return
        wanted = {_alike(cell) for cell in [found[3], *listed(found[3])]}
        self.chosen.setdefault(column, set()).update(wanted if keeps else ())
        # SAP writes all that holds of an order into one cell.
        several = "status" in self.names[column]

        def matches(cell: str) -> bool:
            if several and cell.isupper() and all(len(word) <= 4 for word in cell.split()):
                return not wanted.isdisjoint([_alike(cell), *map(_alike, cell.split())])
            return _alike(cell) in wanted

        if not any(matches(cells[column]) for _, cells in self.body()):
            there = ", ".join(map(repr, self.distinct(column, 11)))
            complaint = (
                f"No row has {found[3]!r} under {self.shown([column])}, which holds {there}."
            )
            if keeps:
                raise InputError(f"{self.path}: {complaint} Check --where.")
            self.notes.append(complaint)
        cause = f"{self.shown([column])} ruled out by --where"
        self.filters.append(lambda cells: None if matches(cells[column]) == keeps else cause)

    def _header_row(self, sample: list[Cells]) -> int | None:
        options = self.options
        asked = (
            options.asset_column,
            options.time_column,
            options.value_column,
            options.event_column,
        )
        wanted = KNOWN | {
            plain(name) for told in asked for name in each(told) if not name.isdigit()
        }
        top = [(cells, [kind_of(cell) for cell in cells]) for _, cells in sample[:60]]
        dated = sum("date" in kinds for _, kinds in top) > len(top) / 3
        best, most = None, (0, 0)
        for index, (cells, kinds) in enumerate(top):
            names = sum(plain(cell) in wanted for cell in cells)
            filled = len(kinds) - kinds.count("empty")
            timed = any(plain(cell) in ROLES["time"] + ROLES["clock"] for cell in cells)
            is_data = "date" in kinds if dated else "number" in kinds
            if is_data and not (timed and "date" not in kinds):
                if best is not None and most[0] > 0 and most[1] > 1:
                    break
                # A title may hold a date or a number too, but the rows below it differ.
                following = [other for _, other in top[index + 1 : index + 3]]
                if filled > 1 and all(
                    ("date" if dated else "number") in other for other in following
                ):
                    break
                continue
            comment = cells[0].startswith(("#", "//")) and len(cells[0]) > 1
            # A header may be written as a comment, but it is as wide as the rows.
            if comment and not (timed and len(cells) >= len(top[-1][0])):
                continue
            score = (names + timed, filled)
            if filled > 1 and (score > most or (score == most and not names)):
                best, most = index, score
        return best

    def _kind(self, column: int) -> str:
        cells = [row[column] for row in self.data[-100:]]
        kinds = ["number" if is_undetected(cell) else kind_of(cell) for cell in cells]
        filled = [kind for kind in kinds if kind != "empty"]
        return max(sorted(set(filled)), key=filled.count) if filled else "empty"


def _alike(cell: str) -> str:
    """Whatever its case, and 1.0 as 1."""
    return re.sub(r"(?<=\d)\.0+$", "", from_text(cell).strip().casefold())
