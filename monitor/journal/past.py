"""What the journal asks about earlier steps. The store answers."""

from collections.abc import Iterator
from typing import Protocol

from monitor.journal.record import Checkpoint, Record
from monitor.journal.rows import JournalRow, Key


class Past(Protocol):
    def record(self, asset: str) -> Record | None:
        """It is shared, and must be copied to be changed."""

    def has_fewer_assets_than(self, count: int) -> bool:
        """Of those that are active."""

    def assets_after(self, place: int, count: int) -> list[tuple[int, str]]:
        """The next assets, each with its place."""

    def assets_behind(self, count: int) -> list[str]:
        """Those that are owed a rebuild, first those for which a live message called."""

    def lookalikes(self, row: JournalRow) -> list[JournalRow]:
        """At least the rows that `row` names, or may be a copy of."""

    def numbered(self, asset: str, seq: int) -> JournalRow | None:
        """The message with that seq."""

    def retirement(self, asset: str) -> int | None:
        """The seq of its last that stands."""

    def rows_after(self, asset: str, raw: bool, key: Key, count: int) -> list[JournalRow]:
        """The next rows that are not withdrawn, by key."""

    def horizon(self, asset: str) -> int:
        """Stream readings up to this time have expired."""

    def checkpoint_before(self, asset: str, key: Key) -> Checkpoint | None: ...

    def is_anything_waiting(self) -> bool: ...

    def waiting(self) -> dict[str, int]:
        """The assets in the backlog, the longest there first, each with its last number."""

    def backlog(self, asset: str) -> Iterator[tuple[int, bytes]]: ...

    def memo(self, key: str) -> bytes | None: ...
