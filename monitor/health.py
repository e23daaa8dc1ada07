"""What is wrong right now, and the counts of what has happened."""

import logging
import time
from collections import Counter

from monitor.text.notes import Note

log = logging.getLogger("monitor")

_REFUSAL_LASTS = 60.0


class Health:
    """The faults of the daemon's parts. Any thread may set or read them."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        # When the loop last turned, by the monotonic clock.
        self.heartbeat = time.monotonic()
        self._faults: dict[str, dict[str, Note | str]] = {"store": {}}
        self._refusals: dict[str, tuple[float, Note]] = {}
        self._logged: set[tuple[str, str]] = set()
        self._damage: Note | str | None = None

    def set(
        self, part: str, fault: Note | str | None, subject: str = "", quiet: bool = False
    ) -> None:
        """Begins a fault, or ends it with None. A part may have one for each `subject`.

        Only a change is logged, so that a long outage does not fill the log.
        """
        own = self._faults.setdefault(part, {})
        if fault and fault != own.get(subject):
            own[subject] = fault
            if not quiet:
                log.warning("%s: %s", part, fault)
                self._logged.add((part, subject))
        elif not fault and subject in own:
            del own[subject]
            if not quiet and (part, subject) in self._logged:
                over = f"the trouble ({subject}) is over" if subject else "working again"
                log.info("%s: %s.", part, over)

    def forget(self, kind: str) -> None:
        """Drops the parts whose names begin so, as others are taking their place."""
        for part in [part for part in self._faults if part.startswith(kind)]:
            del self._faults[part]
            self._refusals.pop(part, None)

    def refuse(self, part: str, fault: Note, count: int = 1) -> None:
        """Reports what has happened and is over, such as a message given up. It shows for a minute."""
        self.counts[f"{part}_refused"] += count
        self._faults.setdefault(part, {})
        if self._refusal(part) is None:
            log.error("%s: %s", part, fault)
            self._refusals[part] = (time.monotonic(), fault)

    def damaged(self, fault: Note | str) -> None:
        """Reports a damaged store. That shows until the daemon stops, whatever still works."""
        if self._damage is None:
            log.error("%s", fault)
            self._damage = fault

    def faults(self) -> dict[str, str | None]:
        """What is wrong with each part, in words. None for a part that works."""
        found = {
            part: " ".join(map(str, own.copy().values())) or self._refusal(part)
            for part, own in self._faults.copy().items()
        }
        return found | ({"store": str(self._damage)} if self._damage else {})

    def _refusal(self, part: str) -> str | None:
        since, fault = self._refusals.get(part, (0.0, None))
        return str(fault) if fault and time.monotonic() - since < _REFUSAL_LASTS else None
