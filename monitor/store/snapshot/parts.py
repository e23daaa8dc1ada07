"""What a snapshot is made of. It has the format of the cluster's log, and changes only with that."""

import msgspec
from msgspec import Struct

from monitor.journal import old_formats
from monitor.journal.record import Checkpoint, Record
from monitor.journal.rows import JournalRow
from monitor.work.cases.case import Case

# What the journal's column `withdrawn` holds for a row that a retirement has set aside.
SET_ASIDE = 2


class Head(Struct, omit_defaults=True, gc=False):
    """How an asset stands. It has no record yet while it is being moved in."""

    record: Record | None = None
    horizon: int = 0
    checkpoints: list[Checkpoint] = []
    backlog: dict[int, bytes] = {}
    cases: list[Case] = []
    # If it is in the fleet: its plant, and whether the broker has heard of it.
    listed: tuple[str, bool] | None = None


class Part(Struct, omit_defaults=True, gc=False):
    """An asset has one or more, in a row. The last holds its head."""

    asset: str
    is_first: bool = False
    rows: list[JournalRow] = []
    # Which of those, by position, a retirement has set aside. They count as withdrawn.
    set_aside: set[int] = set()
    # The serial number of each, whether it was quiet, and its packing with the patterns written out.
    decisions: list[tuple[int, bool, bytes]] = []
    head: Head | None = None


def parts_of_format_2(packed: bytes) -> list[Part]:
    """Format 1 had no snapshots."""
    parts = msgspec.msgpack.decode(packed)
    for head in (part["head"] for part in parts if "head" in part):
        head.pop("checkpoints", None)
        if "record" in head:
            head["record"] = msgspec.to_builtins(old_formats.record_of(head["record"], 2))
    return msgspec.convert(parts, list[Part])
