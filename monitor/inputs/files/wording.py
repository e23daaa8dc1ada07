"""Reads a table's words: its events, and what stands in place of a value."""

import re
from collections import Counter
from functools import cached_property

from monitor.errors import InputError
from monitor.fleet.messages import EventName
from monitor.inputs.files.layout.columns import Columns
from monitor.inputs.files.layout.events import is_no
from monitor.inputs.files.layout.sample import Sample
from monitor.inputs.files.options import flag
from monitor.inputs.values.cells import is_undetected, kind_of
from monitor.inputs.values.words import known_event, plain

# What historians store in place of a value.
_STATE = re.compile(
    r"bad.*|.*timeout|(comm|equip|sensor|calc|scan|inp|io).*(fail|failed|failure|error|off)|shutdown|"
    r"ptcreated|configure|nodata|noresult|nosample|notconnect(ed)?|intfshut|unitdown|arcoffline|"
    r"outofserv(ice)?|(over|under)(range|flow)|offline|error|stale|invalid.*"
)
_TAGS = ("tag", "tagname", "tagid", "tagpath", "varname", "pipoint", "entityid")
# Such as P-41.VIB.PV.
_TAG = re.compile(r"\S+[.:\\][A-Za-z]\w*")
_OF_A_SENSOR = ("fail", "failed", "failure")


class Wording:
    def __init__(self, sample: Sample, columns: Columns) -> None:
        self.sample, self.columns, self._mapped = sample, columns, sample.options.events

    def event(self, text: str) -> EventName | None:
        """Of a cell in the column of events."""
        if text.casefold() in self._mapped:
            return self._mapped[text.casefold()]
        if is_no(text):
            return None
        event = known_event(text)
        if event is None:
            raise InputError(self._unknown(text))
        return event

    def event_for_value(self, text: str, line: int, column: int) -> EventName | None:
        """A sheet that is kept by hand has its events among the values. A historian has none."""
        if text.casefold() in self._mapped:
            return self._mapped[text.casefold()]
        event = known_event(text)
        if event is None or self._of_a_historian:
            return None
        return None if (line, column) in self._passing else event

    def why_no_value(self, text: str) -> str:
        if is_undetected(text):
            return f"a result under a limit that is not stated, such as {text!r}"
        if (
            _STATE.fullmatch(plain(text))
            or known_event(text)
            or (text.isalpha() and self._of_a_historian)
        ):
            return "a sensor's state in place of a value"
        return "an unreadable value"

    def _unknown(self, first: str) -> str:
        assert self.columns.event is not None
        cells = Counter(cells[self.columns.event] for _, cells in self.sample.body())
        others = [
            repr(cell)
            for cell, _ in cells.most_common()
            if not (
                cell == first or cell.casefold() in self._mapped or is_no(cell) or known_event(cell)
            )
        ]
        more = f" Nor is {', '.join(others[:12])}{', …' * (len(others) > 12)}." * bool(others)
        return (
            f"{first!r:.60} under {self.sample.shown([self.columns.event])} is no event.{more} "
            f"Say what it means with {flag('event-map', f'{first[:60]}=pm')}, "
            "or =replacement, =failure or =none."
        )

    @cached_property
    def _of_a_historian(self) -> bool:
        if any(self.sample.names[column] in _TAGS for column in self.columns.assets):
            return True
        if not self.columns.assets and any(
            _TAG.fullmatch(self.sample.title(c)) for c in self.columns.values
        ):
            return True
        cells = (cells[c] for _, cells in self.sample.body() for c in self.columns.measured)
        return any(cell[:1].isalpha() and _STATE.fullmatch(plain(cell)) for cell in cells)

    @cached_property
    def _passing(self) -> set[tuple[int, int]]:
        """The lines and columns of each "failed" that has readings on both sides, and no work."""
        found = set()
        before: dict[tuple[object, ...], list[int] | None] = {}
        for line, cells in self.sample.body():
            for column in self.columns.values:
                key, cell = (column, *(cells[c] for c in self.columns.assets)), cells[column]
                failed = before.get(key)
                if kind_of(cell) == "number":
                    found |= {(at, column) for at in failed or ()}
                    before[key] = []
                elif plain(cell) in _OF_A_SENSOR and failed is not None:
                    failed.append(line)
                elif known_event(cell):
                    before[key] = None
        return found
