"""What the journal asks about earlier steps. The store answers."""

from collections.abc import Iterator
from typing import Protocol

from monitor.journal.record import Checkpoint, Record
from monitor.journal.rows import JournalRow, Key


class Past(Protocol):
    """What has been committed, as the journal reads it."""

    def record(self, asset: str) -> Record | None:
        """An asset's record. It is shared, and must be copied to be changed."""

    def has_fewer_assets_than(self, count: int) -> bool:
        """Whether fewer than so many are active."""

    def assets_after(self, place: int, count: int) -> list[tuple[int, str]]:
        """The next assets, each with its place."""

    def assets_behind(self, count: int) -> list[str]:
        """The assets that are owed a rebuild, first those for which a live message called."""

    def lookalikes(self, row: JournalRow) -> list[JournalRow]:
        """At least the rows that `row` names, or may be a copy of."""

    def numbered(self, asset: str, seq: int) -> JournalRow | None:
        """The message with that seq."""

    def retirement(self, asset: str) -> int | None:
        """The seq of an asset's last retirement that stands."""

    def rows_after(self, asset: str, raw: bool, key: Key, count: int) -> list[JournalRow]:
        """The next rows that are not withdrawn, by key."""

    def horizon(self, asset: str) -> int:
        """The time up to which an asset's stream readings have expired."""

    def checkpoint_before(self, asset: str, key: Key) -> Checkpoint | None:
        """An asset's last readable checkpoint before that key."""

    def is_anything_waiting(self) -> bool:
        """Whether the backlog has an entry."""

    def waiting(self) -> dict[str, int]:
        """The assets in the backlog, the longest there first, each with its last number."""

    def backlog(self, asset: str) -> Iterator[tuple[int, bytes]]:
        """An asset's packed deliveries that wait, in order, each with its number."""

    def memo(self, key: str) -> bytes | None:
        """The small value that is stored under this key."""
