"""What an upload's page shows before anything is taken in."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from monitor.config.layers import Edit, Layers
from monitor.store.tables.uploads import Choices, Kind

if TYPE_CHECKING:
    from monitor.editing.review import AdviceChange

MOST_BYTES, MOST_FILES, MOST_MESSAGES = 200_000_000, 500, 3_000_000
# In an upload's folder: the files as they came, their messages, and the waveforms to be kept.
FILES, PARTS, RECORDS = "unnamed", "parts", "records"


class Job(NamedTuple):
    """An upload that is to be read, by the settings in force."""

    folder: Path
    files: dict[str, Choices | None]
    layers: Layers
    store: Path


class Button(NamedTuple):
    """An answer: one of the reader's options with its value, or `role` with a handle and its role."""

    words: str
    option: str
    value: Any


class Remark(NamedTuple):
    """A sentence, with the buttons that answer it."""

    text: str
    buttons: list[Button]


class ColumnView(NamedTuple):
    """A column with its first cells. Its `role` is empty while that is not settled."""

    handle: str
    title: str
    cells: list[str]
    role: str


@dataclass
class FileView:
    """How one file was understood. `question` is what keeps it from being read."""

    name: str
    kind: Kind = "history"
    choices: Choices = field(default_factory=Choices)
    # What files with the same columns have in common, and the choices to remember for them.
    shape: str = ""
    settled: Choices | None = None
    is_remembered: bool = False
    is_orders: bool = False
    columns: list[ColumnView] = field(default_factory=list)
    # Each word of its column of events, with the event that it stands for.
    words: dict[str, str] = field(default_factory=dict)
    question: Remark | None = None
    remarks: list[Remark] = field(default_factory=list)


class Line(NamedTuple):
    """A message as it was understood."""

    asset: str
    time: datetime | None
    clock: float | None
    event: str
    values: dict[str, float]


@dataclass
class Tally:
    """What would become of the messages. `left_out` has a count and a sentence for each cause."""

    readings: int = 0
    values: int = 0
    events: int = 0
    known: int = 0
    # New readings at whose moment the store has another value.
    differing: int = 0
    first_differing: "Line | None" = None
    left_out: dict[str, tuple[int, str]] = field(default_factory=dict)
    assets: int = 0
    new_assets: list[str] = field(default_factory=list)
    span: tuple[datetime, datetime] | None = None
    lines: list[Line] = field(default_factory=list)
    parts: int = 0
    digests: list[str] = field(default_factory=list)


@dataclass
class Preview:
    """All that reading an upload has found. It can be taken in once it has a `tally`."""

    files: list[FileView] = field(default_factory=list)
    question: Remark | None = None
    remarks: list[Remark] = field(default_factory=list)
    edits: list[Edit] = field(default_factory=list)
    # Of the registers' rows: how many are new, changed and the same.
    rows: tuple[int, int, int] | None = None
    # How many assets its settings bear on, how many of those were tried, and whose advice changes.
    advice: "tuple[int, int, list[AdviceChange]] | None" = None
    tally: Tally | None = None


def framed(body: bytes) -> bytes:
    """One item of the files PARTS and RECORDS."""
    return len(body).to_bytes(4) + body


def frames_in(path: Path) -> Iterator[bytes]:
    """The items of such a file."""
    with path.open("rb") as file:
        while length := file.read(4):
            yield file.read(int.from_bytes(length))
