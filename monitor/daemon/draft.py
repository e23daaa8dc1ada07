"""The store as it will be once the batch in hand is committed."""

from itertools import takewhile

from msgspec.structs import replace

from monitor.journal.changes import CONDENSED, EARLIEST, Changes, JournalRow, Record
from monitor.store.store import Store


class Draft:
    def __init__(self, store: Store, records: dict[str, Record]) -> None:
        self.store, self._known = store, records
        self.changes = Changes()
        self.records = self.changes.records
        self._added: dict[str, list[JournalRow]] = {}

    def finish(self) -> Changes:
        # One list in the order of arrival, from which some may have been taken out again.
        if self.changes.recondensed:
            kept = {id(row) for rows in self._added.values() for row in rows}
            self.changes.rows = [row for row in self.changes.rows if id(row) in kept]
        return self.changes

    def record(self, asset: str) -> Record | None:
        """A copy that may be changed."""
        record = self.records.get(asset)
        if record is None:
            stored = self._known.get(asset) or self.store.record(asset)
            if stored is not None:
                record = self.records[asset] = replace(stored)
        return record

    def add(self, row: JournalRow) -> None:
        self.changes.rows.append(row)
        self._added.setdefault(row.asset, []).append(row)

    def lookalikes(self, row: JournalRow, last: int, since: int = 0) -> list[JournalRow]:
        """Messages up to the seq `last` with this one's id or, failing one, its stated time and clock."""
        stored = self.store.lookalikes(row, since)
        for other in stored:
            other.withdrawn = other.withdrawn or self._is_withdrawn(other)
        added = list(takewhile(lambda other: other.seq <= last, self._added.get(row.asset, [])))
        if row.ident is not None:
            return stored + [other for other in added if other.ident == row.ident]
        return [
            other
            for other in stored + added
            if (not row.stated or other.time == row.time)
            and row.clock in (None, other.clock)
            and other.kind not in CONDENSED
        ]

    def rows(self, asset: str, raw: bool, since: int = EARLIEST) -> list[JournalRow]:
        """Those that still count."""
        stored = self.store.rows(asset, raw, since)
        if self.changes.withdrawn or self.changes.retired or self.changes.recondensed:
            cuts = [cut[1:] for cut in self.changes.recondensed if cut[0] == asset]
            stored = [
                row
                for row in stored
                if not self._is_withdrawn(row) and not (cuts and _condensed_after(row, min(cuts)))
            ]
        added = self._added.get(asset, [])
        return stored + [r for r in added if r.raw == raw and r.time >= since and not r.withdrawn]

    def horizon(self, asset: str) -> int:
        return 0 if asset in self.changes.retired else self.store.horizon(asset)

    def withdraw(self, row: JournalRow) -> None:
        row.withdrawn = True
        self.changes.withdrawn.append((row.asset, row.seq))

    def retire(self, asset: str) -> None:
        self.changes.retired.append(asset)
        for row in self._added.get(asset, []):
            row.withdrawn = True

    def recondense(self, asset: str, cut: tuple[int, int]) -> None:
        self.changes.recondensed.append((asset, *cut))
        added = self._added.get(asset, [])
        self._added[asset] = [row for row in added if not _condensed_after(row, cut)]

    def _is_withdrawn(self, row: JournalRow) -> bool:
        named = (row.asset, row.seq) in self.changes.withdrawn and row.kind not in CONDENSED
        return named or row.asset in self.changes.retired


def _condensed_after(row: JournalRow, cut: tuple[int, int]) -> bool:
    return row.kind in CONDENSED and (row.time, row.seq) > cut
