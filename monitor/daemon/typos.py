"""Points out a new asset whose name is nearly that of a known one."""

from monitor.fleet.slips import Slips
from monitor.journal.changes import Changes
from monitor.journal.past import Past
from monitor.text.notes import Note, note

# In a larger fleet, machines write the names.
_MOST_ASSETS = 10_000


class TypoDetector:
    """Compares the name of each new asset with those that the store has."""

    def __init__(self, past: Past) -> None:
        self._past = past
        self._slips: Slips | None = None

    def remarks(self, changes: Changes) -> list[Note]:
        """One for each new name that looks like a typo. Ask before the changes are committed."""
        if self._slips is not None and len(self._slips) >= _MOST_ASSETS:
            return []
        new = [row.asset for row in changes.rows if row.seq == 1]
        if new and self._slips is None:
            self._slips = Slips()
            for _, asset in self._past.assets_after(0, _MOST_ASSETS):
                self._slips.add(asset)
        return [
            note("daemon.name_alike", asset=asset, like=like)
            for asset in dict.fromkeys(new)
            if self._slips is not None and (like := self._slips.add(asset))
        ]
