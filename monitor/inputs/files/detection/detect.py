"""Detects a file's layout, step by step."""

from dataclasses import dataclass, field
from pathlib import Path

from monitor.inputs.files.detection.companions import relate, take_costs
from monitor.inputs.files.detection.draft import Draft
from monitor.inputs.files.detection.events import find_events
from monitor.inputs.files.detection.finder import find_columns
from monitor.inputs.files.detection.notation import find_notation
from monitor.inputs.files.detection.quality import find_codes
from monitor.inputs.files.detection.series import split_series
from monitor.inputs.files.detection.signals import find_row_names
from monitor.inputs.files.layout import Layout, Role
from monitor.inputs.files.options import ReadOptions
from monitor.inputs.notes import joined
from monitor.inputs.values.words import plain
from monitor.text.notes import Note, note

# The roles in the order in which they are told. Some are told together.
_TOLD: tuple[tuple[Role, ...], ...] = (
    ("asset",),
    ("time", "time_of_day"),
    ("clock",),
    ("signal_name",),
    ("value",),
    ("signal",),
    ("condition",),
    ("unit",),
    ("threshold",),
    ("event", "flag"),
    ("cost",),
    ("order",),
    ("quality",),
    ("id",),
)


@dataclass
class Detection:
    """A file's layout, with what was assumed on the way to it."""

    layout: Layout
    # Which column was taken for what.
    summary: Note | None = None
    notes: list[Note] = field(default_factory=list)
    # By option and name, the fault of each column that the file lacks.
    lacking: dict[tuple[str, str], Note] = field(default_factory=dict)


def detect(path: Path, options: ReadOptions, alone: bool = True) -> Detection:
    """Works out a file's layout. Where that is unsafe, it raises a question with `choices`.

    A file that is not `alone` may lack a column that an option names, or hold only events.
    """
    draft = Draft(path, options, alone)
    layout = draft.layout
    find_columns(draft)
    layout.event_map = dict(options.events)
    find_events(draft)
    if not (layout.measured or draft.has("event", "flag")):
        raise draft.fault("layout.no_signals")
    take_costs(draft, beside_readings=bool(layout.measured))
    relate(draft)
    find_codes(draft)
    find_row_names(draft)
    layout.asset = _lone_asset(draft)
    layout.commented_rows = sum(row[0][:1] == "#" for row in draft.data) < len(draft.data) / 2
    of_times = find_notation(draft)
    split_series(draft)
    summary = _summary(draft)
    draft.take("ignored", *draft.free())
    return Detection(layout, summary, draft.notes + of_times, draft.lacking)


def _lone_asset(draft: Draft) -> str:
    """With no column of assets, the title of the one value names it, or else the file does."""
    titles = [draft.header[column] for column in draft.layout.of("value")]
    unnamed = draft.has("asset", "signal", "condition", "signal_name") or len(titles) != 1
    if unnamed or plain(titles[0]) in ("", "value"):
        return Path(draft.path.name.removesuffix(".gz")).stem
    return titles[0]


def _summary(draft: Draft) -> Note:
    of = draft.layout.of
    roles = [draft.about(f"layout.role_{own[0]}", *of(*own)) for own in _TOLD if of(*own)]
    unused = [c for c in draft.free() if draft.kinds[c] != "empty" and c not in draft.filtered]
    return note(
        "layout.taken",
        roles=joined(roles, "; "),
        orders=note("layout.orders") if draft.layout.work_orders else "",
        unused=draft.about("layout.unused", *unused) if unused else "",
    )
