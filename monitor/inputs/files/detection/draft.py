"""A layout in the making: the columns that have a role so far, and those that are free."""

from typing import Any

from monitor.errors import InputError
from monitor.inputs.files.detection.names import ROW_COUNTERS
from monitor.inputs.files.detection.sample import Sample
from monitor.inputs.files.layout import Column, Role
from monitor.inputs.files.options import each, typed
from monitor.inputs.notes import located
from monitor.inputs.values.cells import kind_of
from monitor.inputs.values.words import COLUMNS
from monitor.text.notes import Note, note

_OPTIONS: dict[Role, str] = {
    "asset": "asset_column",
    "time": "time_column",
    "value": "value_column",
    "event": "event_column",
    "signal_name": "signal_column",
    "threshold": "threshold_column",
    "cost": "cost_column",
}


class Draft(Sample):
    """A sample whose columns are being given their roles."""

    # Whether an option may name a column of this file by its number.
    by_number = True

    def take_told(self) -> None:
        """Takes the columns that the options name."""
        for role, option in _OPTIONS.items():
            asked = each(getattr(self.options, option))
            found = (self.column_for(option, name, self.by_number) for name in asked)
            columns = [column for column in found if column is not None]
            # An option is repeated for files that differ, so the others are meant for those.
            several = role in ("asset", "value", "threshold", "cost")
            self.take(role, *(columns if several else columns[-1:]))
        if not self.has("signal_name"):
            self.release("value", *self.layout.of("value")[:-1])
        self.told = {column.role for column in self.layout.columns}

    def take(self, role: Role, *columns: int | None, **details: Any) -> None:
        """Gives these columns a role. None is passed over."""
        have = self.layout.of(role)
        new = [
            column for column in dict.fromkeys(columns) if column is not None and column not in have
        ]
        self.layout.columns += [Column(column, role, **details) for column in new]

    def release(self, role: Role, *columns: int) -> None:
        """Takes that role from these columns."""
        kept = [c for c in self.layout.columns if c.role != role or c.index not in columns]
        self.layout.columns = kept

    def has(self, *roles: Role) -> bool:
        """Whether some column has one of these roles."""
        return bool(self.layout.of(*roles))

    def free(self, *kinds: str) -> list[int]:
        """The columns with no role, of these kinds or of any."""
        taken = {column.index for column in self.layout.columns}
        return [
            c
            for c, kind in enumerate(self.kinds)
            if c not in taken and (kind in kinds or not kinds)
        ]

    def numbers(self) -> list[int]:
        """The free columns that may be measurements."""
        counters = ROW_COUNTERS if self.has_header else ()
        codes = [c for c in self.filtered if self.is_code(c)]
        return [c for c in self.free("number") if self.names[c] not in counters and c not in codes]

    def mixed(self) -> dict[int, float]:
        """The free columns of words that also hold numbers, each with their share."""
        kinds = {c: list(map(kind_of, self.cells(c))) for c in self.free("text")}
        return {c: own.count("number") / len(own) for c, own in kinds.items() if "number" in own}

    def named(self, role: Role, *kinds: str) -> int | None:
        """The free column that has one of this role's usual names."""
        free = self.free(*kinds)
        for name in COLUMNS[role]:
            matches = [column for column in free if self.names[column] == name]
            if len(matches) > 1:
                raise self.unclear(role, matches)
            if matches:
                return matches[0]
        return None

    def about(self, code: str, *columns: int, **figures: Any) -> Note:
        """A note that names these columns."""
        return note(code, columns=self.layout.shown(columns), **figures)

    def unclear(self, role: Role, columns: list[int], what: Note | None = None) -> InputError:
        """The question which of these columns, or of all, has that role."""
        code = (
            "layout.name_it_or_several"
            if role == "value" and len(columns) > 1
            else "layout.name_it"
        )
        columns, option = columns or list(range(len(self.header))), _OPTIONS.get(role)
        cure = note(code, given=typed(option)) if option else note("layout.rename")
        choices = {option: list(map(self.layout.handle, columns))} if option else {}
        asked = self.about(
            "layout.unclear", *columns, what=what or role, cure=cure, choices=choices
        )
        return located(asked, self.path)
