"""Counts what the reader skipped or assumed on its way through a file."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from monitor.text.notes import Note, note

_SHOWN = 5
# What loggers and 16-bit registers give in place of a reading.
FAULT_CODES = frozenset([-999.0, -999.9, -7999.0, -9999.0, -99999.0, -32768.0, 32767.0, 65535.0])


class Cause(NamedTuple):
    """Why a row is skipped. Unlike a note, it can be counted."""

    code: str
    about: str = ""
    in_part: bool = False

    def as_note(self) -> Note:
        """Its words, which follow "rows with"."""
        said = note(f"skipped.{self.code}", about=self.about)
        return note("skipped.in_part", cause=said) if self.in_part else said


class Tally:
    """What one pass through a file skipped or assumed."""

    def __init__(self) -> None:
        self.zone_assumed = False
        # Each with the first line that has it.
        self.fault_codes: dict[float, int] = {}
        # By direction, how many results were only a limit, and the first of them with its line.
        self._limits: dict[str, tuple[int, str, int]] = {}
        self.skipped: dict[Cause, tuple[int, list[int]]] = {}
        # By the unit that was stated and the one that it was converted to.
        self.converted = Counter[tuple[str, str]]()
        self._synonyms: dict[str, str] = {}

    def skip(self, line: int, cause: Cause) -> None:
        """Counts a row that gave nothing, or not all."""
        count, lines = self.skipped.get(cause, (0, []))
        self.skipped[cause] = (count + 1, lines if count >= _SHOWN else [*lines, line])

    def limit(self, line: int, text: str) -> None:
        """Counts a result such as <1."""
        side = "under" if text[0] in "<≤≦＜" else "over"
        count, first, at = self._limits.get(side, (0, text, line))
        self._limits[side] = (count + 1, first, at)

    def synonym(self, text: str, event: str) -> None:
        """Remembers a word that was taken for an event."""
        if text.lower() != event and len(self._synonyms) < 2 * _SHOWN:
            self._synonyms[text.lower()] = event

    @property
    def unreadable(self) -> int:
        """How many rows had a time or a value that made no sense."""
        return sum(
            n for cause, (n, _) in self.skipped.items() if cause.code.startswith("unreadable")
        )

    def notes(self) -> Iterator[Note]:
        """All that there is to tell."""
        if self.zone_assumed:
            yield note("files.took_utc")
        if taken := [note("files.synonym", word=w, event=e) for w, e in self._synonyms.items()]:
            yield note("files.took_synonyms", taken=taken)
        for (stated, unit), count in self.converted.items():
            yield note("units.converted", count=count, stated=stated, unit=unit)
        for code, line in self.fault_codes.items():
            yield note("files.fault_code", value=code, line=line)
        for side, (count, text, line) in self._limits.items():
            said = "files.took_limits" if count > 1 else "files.took_limit"
            yield note(said, count=count, side=note(f"files.side_{side}"), text=text, line=line)
        for cause, (count, lines) in self.skipped.items():
            said = "skipped.rows" if count > 1 else "skipped.row"
            shown = [*lines, *["…"] * (count > len(lines))]
            yield note(said, count=count, cause=cause.as_note(), lines=shown)
