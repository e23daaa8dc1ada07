"""What is wrong right now, and the counts of what has happened."""

import logging
import time
from collections import Counter

log = logging.getLogger("monitor")

_REFUSAL_LASTS = 60.0


class Health:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._faults: dict[str, str | None] = {"store": None}
        self._refusals: dict[str, tuple[float, str]] = {}
        self._announced: set[str] = set()
        self._damage: str | None = None

    def set(self, part: str, fault: str | None, quiet: bool = False) -> None:
        """Logs a change only, so that a long outage does not fill the log."""
        if fault != self._faults.get(part) and not quiet:
            if fault:
                log.warning("%s: %s", part, fault)
                self._announced.add(part)
            elif part in self._announced:
                log.info("%s: working again.", part)
        self._faults[part] = fault

    def refuse(self, part: str, fault: str) -> None:
        """A sink has turned something down for good. That shows for a minute."""
        self.counts[f"{part}_refused"] += 1
        if self._refusal(part) is None:
            log.error("%s: %s", part, fault)
            self._refusals[part] = (time.monotonic(), fault)

    def damaged(self, fault: str) -> None:
        """The store's file is damaged. That shows until the daemon stops, whatever still works."""
        if self._damage is None:
            log.error("%s", fault)
            self._damage = fault

    def faults(self) -> dict[str, str | None]:
        found = {part: fault or self._refusal(part) for part, fault in list(self._faults.items())}
        return found | {"store": self._damage or found["store"]}

    def _refusal(self, part: str) -> str | None:
        since, fault = self._refusals.get(part, (0.0, None))
        return fault if time.monotonic() - since < _REFUSAL_LASTS else None
