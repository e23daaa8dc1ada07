"""Chooses which pasts to go through in a step, and finds the assets whose type has changed."""

from collections.abc import Container

from monitor.errors import InputError
from monitor.journal.batch import Batch
from monitor.journal.catalogue import Catalogue
from monitor.journal.past import Past
from monitor.journal.rebuilding.rebuild import Rebuild
from monitor.text.notes import note

_AT_ONCE, _ASSETS_CHECKED = 500, 200
_ROWS_LOADED, _ROWS_REPLAYED = 10_000, 4000
# Past this many rows in memory, only a rebuild that a message waits for is begun.
_ROWS_HELD = 100_000


class Scheduler:
    """Runs the rebuilds that are owed, a slice of each in a step."""

    def __init__(self, catalogue: Catalogue, past: Past) -> None:
        self._catalogue, self._past = catalogue, past
        self.running: dict[str, Rebuild] = {}
        # The last asset that was checked for a changed type, while that is under way.
        self._checked: int | None = 0

    @property
    def busy(self) -> bool:
        """Whether a rebuild is owed, or the assets' types are still being checked."""
        return self._checked is not None or bool(self._past.assets_behind(1))

    def advance(
        self, batch: Batch, waiting: Container[str], paused: Container[str]
    ) -> list[Rebuild]:
        """Adds a slice of each rebuild to the batch. Returns those that gave one."""
        behind = self._past.assets_behind(2 * _AT_ONCE)
        if behind:
            self._load(batch, behind, waiting)
        elif self._checked is not None:
            self._check_types(batch, self._checked)
        loaded = [
            rebuild
            for rebuild in self.running.values()
            if rebuild.is_loaded and rebuild.type not in paused
        ]
        for rebuild in loaded:
            rebuild.give_slice(batch, _ROWS_REPLAYED // len(loaded))
        return loaded

    def _load(self, batch: Batch, behind: list[str], waiting: Container[str]) -> None:
        def is_awaited(asset: str) -> bool:
            record = batch.peek(asset)
            return asset in waiting or bool(record and record.revision and record.revision.live)

        left = _ROWS_LOADED
        held = sum(rebuild.rows_held for rebuild in self.running.values())
        # An asset that is still taking late messages would only have to begin again.
        new = [asset for asset in behind if asset not in self.running and asset not in batch.added]
        awaited = dict.fromkeys(filter(is_awaited, new))
        for asset in [*awaited, *self.running, *(asset for asset in new if asset not in awaited)]:
            room = len(self.running) < _AT_ONCE and held < _ROWS_HELD
            if asset not in self.running and (room or asset in awaited):
                self._begin(batch, asset)
            if asset in self.running:
                left -= self.running[asset].load()
            if left <= 0:
                return

    def _begin(self, batch: Batch, asset: str) -> None:
        record = batch.edit(asset)
        try:
            self._catalogue.assign(asset, record)
        except InputError:
            # No type takes it now. Its past is kept, and gone through on the day when one does.
            record.revision, record.fingerprint, record.state_fingerprint = None, "no type", ""
        if record.revision:
            timeline = self._catalogue.timelines[record.type]
            self.running[asset] = Rebuild(asset, record, timeline, self._past)

    def _check_types(self, batch: Batch, after: int) -> None:
        if not after and self._past.memo("types") == self._catalogue.edition:
            self._checked = None
            return
        assets = self._past.assets_after(after, _ASSETS_CHECKED)
        untyped = []
        for _, asset in assets:
            record = batch.peek(asset)
            try:
                if record and record.active and not self._catalogue.is_current(asset, record):
                    self._catalogue.assign(asset, batch.edit(asset))
            except InputError:
                untyped.append(asset)
        if untyped:
            batch.remarks.append(note("journal.untyped", count=len(untyped), asset=untyped[0]))
        # Until the end, no edition holds for every asset: not even the old one, should it return.
        if not after or not assets:
            batch.changes.memos["types"] = b"" if assets else self._catalogue.edition
        self._checked = assets[-1][0] if assets else None
