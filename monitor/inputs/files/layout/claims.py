"""Keeps track of the columns that have a role, while the others are given theirs."""

from monitor.errors import InputError
from monitor.inputs.files.layout.names import ROLES, ROW_COUNTERS
from monitor.inputs.files.layout.sample import Sample
from monitor.inputs.files.options import each
from monitor.inputs.values.cells import kind_of

_FLAGGED = ("asset", "time", "value", "event", "signal")


class Claims:
    def __init__(self, sample: Sample, by_number: bool) -> None:
        """Begins with the columns that flags name. Without `by_number`, only their names count."""
        self.sample, self.by_number = sample, by_number
        found = {}
        for role in _FLAGGED:
            asked = each(getattr(sample.options, f"{role}_column"))
            columns = (sample.told(f"--{role}-column", name, by_number) for name in asked)
            found[role] = [column for column in columns if column is not None]
        self.assets = list(dict.fromkeys(found.pop("asset")))
        # A flag is repeated for files that differ, so the others are meant for those.
        self.told = {role: columns[-1] for role, columns in found.items() if columns}
        self.taken = {*self.assets, *self.told.values()}

    def take(self, column: int) -> int:
        self.taken.add(column)
        return column

    def free(self, *kinds: str) -> list[int]:
        """Of these kinds, or of any."""
        return [
            column
            for column, kind in enumerate(self.sample.kinds)
            if column not in self.taken and (kind in kinds or not kinds)
        ]

    def numbers(self) -> list[int]:
        """The free columns that may be measurements."""
        sample = self.sample
        counters = ROW_COUNTERS if sample.header else ()
        chosen = [c for c in sample.chosen if sample.is_code(c)]
        return [
            c for c in self.free("number") if sample.names[c] not in counters and c not in chosen
        ]

    def mixed(self) -> dict[int, float]:
        """The free columns of words that also hold numbers, each with their share."""
        kinds = {c: list(map(kind_of, self.sample.cells(c))) for c in self.free("text")}
        return {c: own.count("number") / len(own) for c, own in kinds.items() if "number" in own}

    def named(self, role: str, *kinds: str) -> int | None:
        """Takes the free column that has one of this role's usual names."""
        free = self.free(*kinds)
        for name in ROLES[role]:
            matches = [column for column in free if self.sample.names[column] == name]
            if len(matches) > 1:
                raise self.unclear(role, matches)
            if matches:
                return self.take(matches[0])
        return None

    def unclear(self, role: str, columns: list[int], what: str = "") -> InputError:
        cure = f"Pass --{role}-column with its name or number" if role in _FLAGGED else "Rename one"
        if role == "value" and len(columns) > 1:
            cure += ", or --signals for several"
        shown = self.sample.shown(columns or range(self.sample.width))
        return InputError(
            f"{self.sample.path}: cannot tell which column holds the {what or role}: {shown}. {cure}."
        )
