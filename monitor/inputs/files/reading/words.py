"""Reads a table's words: its events, and what stands in place of a value."""

from collections import Counter
from functools import cached_property

from monitor.errors import InputError
from monitor.inputs.files.options import suggested, typed
from monitor.inputs.files.reading.body import Body
from monitor.inputs.files.reading.tally import Cause
from monitor.inputs.notes import quoted
from monitor.inputs.values.cells import is_undetected, kind_of
from monitor.inputs.values.words import RENEWED, Meaning, is_no, is_sensor_state, known_event, plain
from monitor.text.notes import Note, note

_MEANINGS = ("pm", "replacement", "failure", RENEWED, "none")
_OF_A_SENSOR = ("fail", "failed", "failure")


class EventWords:
    """Says which event a cell means, by the layout's map and the usual words."""

    def __init__(self, body: Body) -> None:
        self._body, self._layout = body, body.layout
        self.mapped = {word.casefold(): event for word, event in body.layout.event_map.items()}

    def event(self, text: str) -> Meaning | None:
        """The event in a cell of the column of events. An unknown word raises a question."""
        if text.casefold() in self.mapped or is_no(text):
            return self.mapped.get(text.casefold())
        if event := known_event(text):
            return event
        raise InputError(self._question(text))

    def event_for_value(self, text: str, line: int, column: int) -> Meaning | None:
        """The event that stands among the values, as in a sheet that is kept by hand."""
        if text.casefold() in self.mapped:
            return self.mapped[text.casefold()]
        event = None if self._layout.from_historian else known_event(text)
        return None if event and (line, column) in self._sensor_faults else event

    def why_no_value(self, text: str) -> Cause:
        """What a word among the values is, if it is no event."""
        if is_undetected(text):
            return Cause("undetected", text)
        stored = text.isalpha() and self._layout.from_historian
        is_state = stored or is_sensor_state(text) or known_event(text)
        return Cause("sensor_state" if is_state else "unreadable_value")

    def _question(self, first: str) -> Note:
        [column] = self._layout.of("event")
        counts = Counter(cells[column] for _, cells in self._body.rows())
        cells = (cell for cell, _ in counts.most_common() if cell.casefold() not in self.mapped)
        others = quoted(
            cell for cell in cells if not (cell == first or is_no(cell) or known_event(cell))
        )
        cure = suggested("event_map", *(f"{first}={meaning}" for meaning in _MEANINGS))
        cure["given"] = typed("event_map", f"{first[:60]}=pm")
        more, shown = (
            note("files.nor", cells=others) if others else "",
            self._layout.shown([column]),
        )
        return note("files.which_event", text=first, columns=shown, others=more, **cure)

    @cached_property
    def _sensor_faults(self) -> set[tuple[int, int]]:
        """The lines and columns of each "failed" that has readings on both sides, and no work."""
        found, assets, values = set(), self._layout.of("asset"), self._layout.of("value")
        before: dict[tuple[object, ...], list[int] | None] = {}
        for line, cells in self._body.rows():
            for column in values:
                key, cell = (column, *(cells[c] for c in assets)), cells[column]
                failed = before.get(key)
                if kind_of(cell) == "number":
                    found |= {(at, column) for at in failed or ()}
                    before[key] = []
                elif plain(cell) in _OF_A_SENSOR and failed is not None:
                    failed.append(line)
                elif known_event(cell):
                    before[key] = None
        return found
