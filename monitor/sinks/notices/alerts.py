"""Which of the daemon's own troubles a receiver has yet to hear of."""

from collections.abc import Mapping

# A restart of the broker is over sooner, and a fault that comes and goes is one trouble.
_LASTS, _STAYS_AWAY = 15.0, 60.0


class FaultAlerts:
    """Decides when a fault, or its end, is worth a notice.

    It keeps nothing in the store, which may be the trouble.
    """

    def __init__(self) -> None:
        self._told: set[str] = set()
        # Since when each part has been other than the receiver believes.
        self._differs: dict[str, float] = {}

    def untold(self, faults: Mapping[str, str | None], now: float) -> dict[str, str | None]:
        """The parts that are due a notice, each with its fault, or with None if it works again."""
        differ = [part for part, fault in faults.items() if bool(fault) != (part in self._told)]
        self._differs = {part: self._differs.get(part, now) for part in differ}
        return {
            part: faults[part]
            for part, since in self._differs.items()
            if now - since >= (_LASTS if faults[part] else _STAYS_AWAY)
        }

    def told(self, parts: Mapping[str, str | None]) -> None:
        """Notes that the receiver has heard of these."""
        self._told ^= parts.keys()
        self._differs = {part: at for part, at in self._differs.items() if part not in parts}
