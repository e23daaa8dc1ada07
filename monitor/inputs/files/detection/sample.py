"""A table's header, its first rows and the rows that count, before any column has a role."""

import re
from itertools import islice
from pathlib import Path

from monitor.errors import InputError
from monitor.inputs.files.detection.names import KNOWN
from monitor.inputs.files.grids import Cells, detect_format
from monitor.inputs.files.layout import Filter, Layout
from monitor.inputs.files.options import ReadOptions, each, listed, typed
from monitor.inputs.files.reading.body import COMMENT, Body, filter_test
from monitor.inputs.files.reading.tally import Tally
from monitor.inputs.notes import located
from monitor.inputs.values.cells import is_undetected, kind_of
from monitor.inputs.values.numbers import hours_in, is_missing
from monitor.inputs.values.words import COLUMNS, TIME_NAMES, plain
from monitor.text.notes import Note, note

_ROWS = 500


class Sample(Body):
    """The first rows that count, and what kind of cell each column holds.

    A file that is not `alone` may lack a column that an option names, as another may have it.
    """

    def __init__(self, path: Path, options: ReadOptions, alone: bool) -> None:
        form, self.notes = detect_format(path, options.encoding, options.sheet)
        super().__init__(path, Layout(form))
        self.options, self.alone = options, alone
        # By option and name, the fault of each column that is not here.
        self.lacking: dict[tuple[str, str], Note] = {}
        self._find_header(list(islice(self.grid, _ROWS)))
        if form.kind == "xlsx":
            form.sheet, self.notes = self.grid.workbook.sheet, self.grid.workbook.notes
        self.header, self.has_header = self.layout.header, any(self.layout.header)
        self.names = list(map(plain, self.header))
        for text in each(options.where):
            self._add_filter(text)
        self.filtered = {own.index for own in self.layout.filters}
        self.resample()

    def resample(self) -> None:
        """Takes the first rows again, as after a filter was added."""
        tally = Tally()
        self.data = [cells for _, cells in islice(self.rows(tally.skip), _ROWS)]
        if not self.data:
            counts = [(count, cause.as_note()) for cause, (count, _) in tally.skipped.items()]
            causes = [note("layout.rows_with", count=n, cause=cause) for n, cause in counts]
            raise self.fault("layout.none_left", causes=causes or [note("layout.only_header")])
        self.kinds = [self._kind(column) for column in range(len(self.header))]

    def fault(self, code: str, **figures: object) -> InputError:
        """The error for a sentence that begins with the file's path."""
        return InputError(note(code, path=str(self.path), **figures))

    def cells(self, column: int) -> list[str]:
        """The cells of the first rows that are filled."""
        return [row[column] for row in self.data if not is_missing(row[column])]

    def is_code(self, column: int) -> bool:
        """Whether it holds whole numbers. A row of units may stand above them."""
        cells = self.cells(column)
        return sum(bool(re.fullmatch(r"-?\d+(\.0)?", cell)) for cell in cells) > 0.9 * len(cells)

    def distinct(self, column: int, most: int) -> dict[str, int]:
        """The cells of the whole file, each with its first line, until there are over `most`."""
        found: dict[str, int] = {}
        for line, cells in self.rows():
            found.setdefault(cells[column], line)
            if len(found) > most:
                break
        return found

    def column_for(self, option: str, name: str, by_number: bool = True) -> int | None:
        """The column that an option names. None if it is for another file."""
        if (column := self.layout.match(name)) is not None:
            return column
        width = len(self.header)
        if name.isdecimal() and 1 <= int(name) <= width and by_number:
            return int(name) - 1
        about = {"given": typed(option), "width": width, "columns": self.layout.shown(range(width))}
        fault = note("layout.no_such_column", path=str(self.path), name=name, **about)
        if self.alone or self.names.count(plain(name) or "?") > 1:
            raise InputError(fault)
        self.lacking[option, name] = fault
        return None

    def _find_header(self, top: list[Cells]) -> None:
        if not top:
            raise self.fault("layout.empty")
        at = _header_row([cells for _, cells in top[:60]], self.options)
        header = [] if at is None else top[at][1]
        rows = [cells for _, cells in top[0 if at is None else at + 1 :]]
        if not rows:
            bare = len(top) == 1 or plain(header[0]) in KNOWN
            raise self.fault("layout.header_alone" if bare else "layout.no_figures")
        if header[:1] == ["#"] and all(len(cells) < len(header) for cells in rows):
            header = header[1:]
        others = [cells for cells in rows if not COMMENT.match(cells[0])]
        numbered = all(cells[0][:3].strip("# ").isdigit() for cells in rows)
        self.layout.comments = bool(others) and not numbered
        self.layout.header = header or [""] * max(
            map(len, others if self.layout.comments else rows)
        )

    def _add_filter(self, text: str) -> None:
        found = re.fullmatch(r"(.+?)\s*(!?)==?(.*)", text, re.DOTALL)
        if found is None:
            raise InputError(note("layout.bad_filter", text=text))
        column, keeps = self.column_for("where", found[1]), not found[2]
        if column is None:
            return
        wanted = list(dict.fromkeys([found[3], *listed(found[3])]))
        rules_out = filter_test(self.layout, Filter(column, wanted))
        if all(rules_out(cells) for _, cells in self.rows()):
            there, shown = list(map(repr, self.distinct(column, 11))), self.layout.shown([column])
            fault = note("layout.no_such_cell", cell=found[3], columns=shown, cells=there)
            if keeps:
                raise located(note("layout.keeps_nothing", fault=fault), self.path)
            self.notes.append(fault)
        self.layout.filters.append(Filter(column, wanted, keeps))

    def _kind(self, column: int) -> str:
        cells = [row[column] for row in self.data[-100:]]
        kinds = ["number" if is_undetected(cell) else kind_of(cell) for cell in cells]
        if self.names[column] in COLUMNS["clock"] and any((hours_in(c) or 0) > 24 for c in cells):
            return "number"
        filled = [kind for kind in kinds if kind != "empty"]
        return max(sorted(set(filled)), key=filled.count) if filled else "empty"


def _header_row(rows: list[list[str]], options: ReadOptions) -> int | None:
    """Of the rows above the data, the one with the most names that are known, and then the fullest."""
    asked = (options.asset_column, options.time_column, options.value_column, options.event_column)
    wanted = KNOWN | {plain(name) for told in asked for name in each(told) if not name.isdigit()}
    kinds = [list(map(kind_of, cells)) for cells in rows]
    sign_of_data = "date" if sum("date" in own for own in kinds) > len(rows) / 3 else "number"
    best, most = None, (0, 0)
    for index, (cells, own) in enumerate(zip(rows, kinds, strict=True)):
        filled = len(own) - own.count("empty")
        timed = any(plain(cell) in TIME_NAMES for cell in cells)
        if sign_of_data in own and not (timed and "date" not in own):
            # A title may hold a date or a number too, but the rows below it differ.
            goes_on = all(sign_of_data in below for below in kinds[index + 1 : index + 3])
            if most[0] > 0 or (filled > 1 and goes_on):
                break
            continue
        comment = cells[0].startswith(("#", "//")) and len(cells[0]) > 1
        # A header may be written as a comment, but it is as wide as the rows.
        if comment and not (timed and len(cells) >= len(rows[-1])):
            continue
        names = sum(plain(cell) in wanted for cell in cells)
        score = (names + timed, filled)
        if filled > 1 and (score > most or (score == most and not names)):
            best, most = index, score
    return best
