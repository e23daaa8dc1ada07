"""Puts notes together. A question is a note with `choices`: by option, the values that answer it."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from monitor.errors import InputError
from monitor.text.notes import Note, note


def joined(notes: Sequence[Note], by: str = " ") -> Note | str:
    """Any number of notes as one."""
    if len(notes) < 2:
        return notes[0] if notes else ""
    # In halves, so that a long list nests only a little.
    first, second = joined(notes[: len(notes) // 2], by), joined(notes[len(notes) // 2 :], by)
    return note("values.joined", first=first, by=by, second=second)


def quoted(texts: Iterable[str], most: int = 12) -> list[str]:
    """The first few in quotes, as a figure for a list."""
    found = list(map(repr, texts))
    return found[:most] + ["…"] * (len(found) > most)


def located(fault: Note | Exception, path: Path, line: int | None = None) -> InputError:
    """The error for a fault in a file. If the fault is a question, so is the error."""
    said = fault if isinstance(fault, Note) else getattr(fault, "note", None) or str(fault)
    choices = said.figures.get("choices", {}) if isinstance(said, Note) else {}
    code = "values.in_file" if line is None else "values.at_line"
    return InputError(note(code, path=str(path), line=line, fault=said, choices=choices))
