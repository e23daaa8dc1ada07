"""How the commands that take a while show their progress and their result."""

import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import msgspec

from monitor.cli.output import print_table, printable, remark
from monitor.errors import InputError
from monitor.text.notes import note

if TYPE_CHECKING:
    from monitor.reports.report import Report

Job = TypeVar("Job")
_SECONDS_BETWEEN_LINES = 10


def progress(jobs: list[Job], label: str) -> Iterable[Job]:
    """Yields the jobs, with a bar on a terminal, and a line now and then elsewhere."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    if console.is_terminal:
        return track(jobs, label, console=console, transient=True)
    return _in_lines(jobs, label)


def _in_lines(jobs: list[Job], label: str) -> Iterator[Job]:
    remark([f"{label}…"])
    said = time.monotonic()
    for done, job in enumerate(jobs):
        if time.monotonic() - said > _SECONDS_BETWEEN_LINES:
            remark([f"{label}: {done} of {len(jobs)} done."])
            said = time.monotonic()
        yield job


def check_writable(source: Path | None, *targets: Path | None) -> None:
    """Refuses a target that cannot be written, before any work is wasted on it."""
    for target in filter(None, targets):
        if target.is_dir() or any(folder.is_file() for folder in target.parents):
            raise InputError(note("commands.no_file", path=str(target)))
        if source is not None and target.resolve() == source.resolve():
            raise InputError(note("commands.is_input", path=str(target)))


def write(path: Path, text: str | bytes) -> None:
    """Writes a file whole or not at all, as a daemon may be about to read it."""
    content = text.encode() if isinstance(text, str) else text
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and not path.is_file():
        path.write_bytes(content)
        return
    draft = path.with_name(f".{path.name}.new")
    draft.touch(path.stat().st_mode if path.exists() else 0o666)
    draft.write_bytes(content)
    draft.replace(path)
    remark([f"Wrote {path}."])


def show(
    report: "Report",
    file: Path | None,
    as_json: Any = None,
    paste: bool = False,
    details: bool = False,
) -> None:
    """Prints a report, or `as_json` in its place. With a `file`, it is also saved as HTML."""
    if file:
        write(file, report.html(details))
    if as_json is not None:
        print(msgspec.json.encode(as_json, enc_hook=float).decode())
    else:
        print(*map(printable, report.summary), sep="\n")
        for table in (table for table in report.tables if details or not table.detail):
            print(f"\n{printable(table.title)}")
            if table.rows:
                print_table(table.header, table.rows)
            print(table.note, end="\n" * bool(table.note))
        if paste:
            print(f"\nLines to paste, in place of the type's own:\n\n{report.toml}", end="")
    sys.stdout.flush()
    remark(f"Warning: {warning}" for warning in report.warnings)
    if as_json is None and not details and any(table.detail for table in report.tables):
        remark([note("commands.details")])
