"""Finds a folder's files, and copies as much of one as is surely written to its end."""

import os
import re
import shutil
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from monitor.inputs.files.text import marked_encoding

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".xlsx", ".xlsm", ".xls")
_WAVEFORMS = (".wav", ".mat", ".uff", ".unv")
_NOT_FINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".download")
_OF_OTHER_PROGRAMS = (".lock", ".lck", ".swp", ".bak", "~", "#")
_NO_TEXT = (b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")
_TAIL = 1 << 16
_LINES_COMPARED, _FEWEST_COMPARED = 20, 3


class Stamp(NamedTuple):
    """What changes when a file does."""

    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        """Raises OSError."""
        found = path.stat()
        return cls(found.st_size, found.st_mtime_ns)


def files_in(folder: Path, globs: Sequence[str], inside: str = "") -> Iterator[tuple[str, Stamp]]:
    """Those to be read, by their paths from the folder. Raises OSError."""
    with os.scandir(folder / inside) as entries:
        found = [entry for entry in entries if not entry.name.startswith((".", "~", "$", "@"))]
    for entry in found:
        name, plain = inside + entry.name, entry.name.lower()
        try:
            if entry.is_dir(follow_symlinks=False):
                yield from files_in(folder, globs, f"{name}/") if plain != "lost+found" else ()
            elif entry.is_file() and not plain.endswith(_NOT_FINISHED + _OF_OTHER_PROGRAMS):
                matches = any(fnmatchcase(name.lower(), glob.lower()) for glob in globs)
                if matches if globs else plain.removesuffix(".gz").endswith(_TABLES + _WAVEFORMS):
                    yield name, Stamp.of(Path(entry))
        except FileNotFoundError:
            continue


class Snapshot(NamedTuple):
    """A copy that no other program writes to."""

    path: Path
    # It is text, which can be read while more is added.
    has_lines: bool = False
    # Its last line was left out, as it may be half written.
    is_cut: bool = False
    # It has a header at most.
    is_empty: bool = False


def copied(original: Path, copy: Path) -> Path:
    """Copies a file with its time, which dates a waveform that states none."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(original, copy)
    os.utime(copy, ns=(original.stat().st_mtime_ns,) * 2)
    return copy


def whole_lines(copy: Path, is_finished: bool) -> Snapshot:
    """Cuts off a table's last line if it has no end, unless it is whole or the file `is_finished`."""
    with copy.open("r+b") as file:
        head, size = file.read(1024), file.seek(0, os.SEEK_END)
        if head.startswith(_NO_TEXT):
            return Snapshot(copy)
        codec, start = _codec(head), max(size - _TAIL, 0) // 4 * 4
        file.seek(start)
        tail = file.read()
        text = tail.decode(codec, "replace")
        *lines, last = re.split(r"\r\n|\n|\r", text)
        # JSON that is cut short does not parse.
        is_json = re.match(r"[^\w\[{]*[\[{]", head.decode(codec, "replace"))
        if is_json and text.rstrip().endswith(("]", "}")):
            return Snapshot(copy, has_lines=True)
        is_cut = bool(last.strip(" \t\x1a")) and not (is_finished or _is_whole(last, lines))
        if is_cut:
            ends = [end.encode(codec) for end in "\n\r"]
            after = [tail.rfind(end) + len(end) for end in ends if end in tail]
            file.truncate(start + max(after) if after else 0)
        count = sum(bool(line.strip()) for line in (lines if is_cut else [*lines, last]))
        return Snapshot(copy, True, is_cut, not start and count < 2 and not (count and is_json))


def _codec(head: bytes) -> str:
    """One that finds the ends of lines anywhere in the file."""
    marked = marked_encoding(head) or ""
    if marked in ("utf-16", "utf-32"):
        return f"{marked}-{'le' if head[0] == 0xFF else 'be'}"
    return marked if marked.startswith("utf-16") else "latin-1"


def _is_whole(last: str, lines: list[str]) -> bool:
    """Whether it has as many cells as the lines before it, and the decimals that each ends with."""

    def shape(line: str) -> tuple[int, ...] | None:
        mark = "[.,]" if ";" in line or "\t" in line else r"\."
        decimals = re.search(rf"\d{mark}(\d+)$", line)
        return (len(decimals[1]), *map(line.count, ",;\t| ")) if decimals else None

    before = lines[1:][-_LINES_COMPARED:]
    own = shape(last)
    return bool(own) and len(before) >= _FEWEST_COMPARED and all(shape(b) == own for b in before)
