"""All that must be known to read a file, as a plain value that can be kept and edited."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Annotated, Literal, Self

import msgspec
from msgspec import Meta, Struct

from monitor.errors import InputError
from monitor.inputs.values.cells import from_text
from monitor.inputs.values.numbers import Decimal
from monitor.inputs.values.words import Meaning, plain
from monitor.text.notes import Note, note

Role = Literal[
    "asset",  # Several are joined with a slash.
    "time",
    "time_of_day",
    "clock",
    "value",  # Several are a column for each asset.
    "signal",  # Beside a `signal_name`, each is named POINT/COLUMN.
    "condition",
    "signal_name",  # In a file with a row for each signal.
    "unit",
    "threshold",
    "event",
    "flag",  # Yes and no, for one event.
    "cost",  # Several are added up.
    "order",  # The number of a work order.
    "status",  # Of a work order. The first counts, and any may cancel it.
    "quality",
    "id",
    "ignored",
]
_AT_MOST_ONCE: tuple[Role, ...] = ("time_of_day", "clock", "signal_name", "event", "order", "id")


class Format(Struct, forbid_unknown_fields=True):
    """How a file holds its cells."""

    kind: Literal["text", "json", "xlsx"]
    encoding: str = "utf-8"
    delimiter: Annotated[str, Meta(min_length=1, max_length=1)] = ","
    # Of a workbook, or of several lists in JSON.
    sheet: str | None = None
    keys: list[str] = []


class Column(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """What one column is. The first has the `index` 0."""

    index: int
    role: Role
    # Of a signal or a condition. Left out, it is the column's title.
    name: str = ""
    # What a flag stands for.
    event: Meaning | None = None
    # Of a quality: whether each code is good. With None, it rules nothing out.
    codes: dict[str, bool] | None = None
    # The column that a quality, a unit or a threshold speaks of. None is the whole row.
    about: int | None = None
    # Of the column's numbers, where neither a cell nor a column of units states one.
    unit: str = ""


class Filter(Struct, forbid_unknown_fields=True):
    """Keeps only the rows that have one of these cells in a column, or else all others."""

    index: int
    cells: list[str]
    keeps: bool = True


class Layout(Struct, forbid_unknown_fields=True):
    """What each column of a file is, how its dates and numbers are written, and which rows count."""

    format: Format
    # The rows start under these titles. They are blank in a file that has none.
    header: list[str] = []
    # Those of one role count in this order.
    columns: list[Column] = []
    # Its name, where no column gives one.
    asset: str = ""
    # With None, a date or a number that can be read in two ways raises a question.
    day_first: bool | None = None
    decimal: Decimal | None = None
    # What a plain number under the time is. A compact date is 20260314.
    numeric_time: Literal["meter", "unix", "excel", "compact"] = "meter"
    timezone: str | None = None
    # By the plant's own word, in lower case. None is for a word that is no event.
    event_map: dict[str, Meaning | None] = {}
    # Whether a word among the values is always the sensor's state, and never an event.
    from_historian: bool = False
    # With a row for each signal: the names to take, if not all, and which are conditions.
    row_names: list[str] | None = None
    row_conditions: list[str] = []
    filters: list[Filter] = []
    # Whether the rows are work orders, of which only the finished count.
    work_orders: bool = False
    # Whether a row that starts with "# " or "//" is a comment, and whether #P-1 may be one.
    comments: bool = False
    commented_rows: bool = False

    def to_json(self) -> bytes:
        """The layout as `from_json` takes it."""
        return msgspec.json.encode(self)

    @classmethod
    def from_json(cls, text: bytes | str) -> Self:
        """A layout that was kept or edited. Raises InputError if the text is none."""
        try:
            return msgspec.json.decode(text, type=cls)
        except msgspec.DecodeError as error:
            raise InputError(note("layout.malformed", error=str(error))) from None

    def of(self, *roles: Role) -> list[int]:
        """The columns that have these roles."""
        found = (column.index for role in roles for column in self.columns if column.role == role)
        return list(dict.fromkeys(found))

    def beside(self, role: Role) -> dict[int, int]:
        """By each column of readings, the column in this role that speaks of it."""
        return {
            about: column.index
            for column in self.columns
            if column.role == role
            for about in (self.of("value", "signal") if column.about is None else [column.about])
        }

    def one(self, role: Role) -> int | None:
        """The first column that has this role."""
        return next(iter(self.of(role)), None)

    @property
    def time(self) -> int:
        """The column of times."""
        return self.of("time")[0]

    @property
    def measured(self) -> list[int]:
        """The columns that hold readings."""
        return self.of("value", "signal", "condition")

    def named(self, *roles: Role) -> list[tuple[str, int]]:
        """The columns that have these roles, each after its name."""
        found = (column for role in roles for column in self.columns if column.role == role)
        return [
            (c.name or from_text(self.header[c.index]) or f"column{c.index + 1}", c.index)
            for c in found
        ]

    def shown(self, columns: Iterable[int]) -> list[str | Note]:
        """The first few of these columns, as a figure for a list."""
        titles = [(c + 1, self.header[c]) for c in columns]
        shown = [repr(title) if title else note("layout.untitled", number=n) for n, title in titles]
        return [*shown[:12], *["…"] * (len(shown) > 12)]

    def handle(self, column: int) -> str:
        """What names a column in an option: its title, or else its number."""
        title = self.header[column]
        return title if self.match(title) == column else str(column + 1)

    def match(self, name: str) -> int | None:
        """The one column that has this title, or nearly."""
        for spelt in (from_text, str.lower, plain):
            matches = [c for c, cell in enumerate(self.header) if spelt(cell) == spelt(name) != ""]
            if len(matches) == 1:
                return matches[0]
        return None

    def faults(self) -> Iterator[Note]:
        """Why no file can be read by it. Only the first is to be relied on."""
        used = [c.index for c in self.columns] + [own.index for own in self.filters]
        for index in used + [c.about for c in self.columns if c.about is not None]:
            if not 0 <= index < len(self.header):
                yield note("layout.no_such_index", index=index, width=len(self.header))
        if len(self.of("time")) != 1 or not (self.measured or self.of("event", "flag")):
            yield note("layout.incomplete")
        for role in _AT_MOST_ONCE:
            if len(self.of(role)) > 1:
                yield note("layout.role_twice", role=role, columns=self.shown(self.of(role)))
        for column in self.columns:
            if column.role == "flag" and column.event is None:
                yield note("layout.flag_of_nothing", columns=self.shown([column.index]))
        for name, count in Counter(name for name, _ in self.named("signal", "condition")).items():
            if count > 1:
                yield note("layout.name_twice", count=count, name=name)
