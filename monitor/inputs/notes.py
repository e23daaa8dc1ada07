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


def some(items: Iterable[Note | str], most: int = 3) -> Note | list[Note | str]:
    """The first few and the number of the rest, as a figure for a list."""
    found = list(items)
    more = len(found) - most
    return note("values.and_more", first=found[:most], more=more) if more > 0 else found


def placed(said: Note | str, path: Path | str, line: int | None = None) -> Note:
    """A note with the file, and perhaps the line, that it is about. It keeps its choices."""
    choices = said.figures.get("choices", {}) if isinstance(said, Note) else {}
    code = "values.in_file" if line is None else "values.at_line"
    return note(code, path=str(path), line=line, fault=said, choices=choices)


def located(fault: Note | Exception, path: Path, line: int | None = None) -> InputError:
    """The error for a fault at some place in a file."""
    said = fault if isinstance(fault, Note) else getattr(fault, "note", None) or str(fault)
    return InputError(placed(said, path, line))
