"""What the reader skipped or assumed on its way through a file."""

from monitor.fleet.messages import EventName

_SHOWN = 5
# What loggers and 16-bit registers give in place of a reading.
FAULT_CODES = frozenset([-999.0, -999.9, -7999.0, -9999.0, -99999.0, -32768.0, 32767.0, 65535.0])


class ReadingNotes:
    def __init__(self) -> None:
        self.zone_assumed = False
        # Each with the first line that has it.
        self.fault_codes: dict[float, int] = {}
        # By direction, how many results were only a limit, and the first of them with its line.
        self._limits: dict[bool, tuple[int, str, int]] = {}
        self._skipped: dict[str, tuple[int, list[int]]] = {}
        self._synonyms: dict[str, EventName] = {}

    def skip(self, line: int, cause: str) -> None:
        count, lines = self._skipped.get(cause, (0, []))
        self._skipped[cause] = (count + 1, lines if count >= _SHOWN else [*lines, line])

    def limit(self, line: int, text: str) -> None:
        below = text[0] in "<≤≦＜"
        count, first, at = self._limits.get(below, (0, text, line))
        self._limits[below] = (count + 1, first, at)

    def spelt(self, text: str, event: EventName) -> None:
        if text.lower() != event and len(self._synonyms) < 2 * _SHOWN:
            self._synonyms[text.lower()] = event

    @property
    def unreadable(self) -> int:
        return sum(count for cause, (count, _) in self._skipped.items() if "unreadable" in cause)

    def notes(self) -> list[str]:
        notes = []
        if self.zone_assumed:
            notes.append("Times have no zone, and were taken as UTC. If not, pass --timezone.")
        if self._synonyms:
            taken = ", ".join(f"{text!r} for {event}" for text, event in self._synonyms.items())
            notes.append(f"Took {taken}. If that is wrong, pass --event-map.")
        notes += [
            f"The value {code:g} (first on line {line}) is a common code for a sensor's fault. "
            "If it is one here, remove it, or set the type's `valid_range`."
            for code, line in self.fault_codes.items()
        ]
        notes += [
            f"{count} result{'s' * (count > 1)} {'under' if below else 'over'} a limit, such as "
            f"{text!r} on line {line}, {'were' if count > 1 else 'was'} taken as that limit."
            for below, (count, text, line) in self._limits.items()
        ]
        for cause, (count, lines) in self._skipped.items():
            shown = ", ".join(map(str, lines)) + (", …" if count > len(lines) else "")
            plural = "s" * (count > 1)
            notes.append(f"Skipped {count} row{plural} with {cause}: line{plural} {shown}.")
        return notes
