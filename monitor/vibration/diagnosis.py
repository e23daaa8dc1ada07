"""What a record says is wrong, and the little that must be kept of it to judge later records."""

from typing import Literal

from msgspec import Struct

from monitor.text.notes import Note, joined

Confidence = Literal["possible", "likely", "clear"]
PARTS = ("outer", "inner", "ball", "cage")
SHAFT_FAULTS = ("imbalance", "misalignment", "looseness")


class Diagnosis(Struct, frozen=True):
    """A fault, or None, and why. `fault` is one of PARTS or SHAFT_FAULTS, or "bearing"."""

    fault: str | None
    confidence: Confidence | None
    reasons: tuple[Note, ...]

    @property
    def evidence(self) -> str:
        """The reasons in words."""
        return joined(*self.reasons)

    def as_dict(self) -> dict[str, str | None]:
        """The keys that users see."""
        return {"fault": self.fault, "confidence": self.confidence, "evidence": self.evidence}


class Line(Struct, frozen=True, array_like=True):
    """A line at an order of the shaft's speed. Its level is in g of the envelope, or in mm/s."""

    order: float
    level: float


class Summary(Struct, frozen=True):
    """An analysis in under a kilobyte, which msgspec writes and reads.

    `scores` and `faults` have the score and the line of each fault that was looked for, named or
    not. `lines` are the envelope's other lines, and `floor` is the level of the noise between them.
    A record that could not be judged has no `faults`.
    """

    diagnosis: Diagnosis
    rpm: float | None = None
    scores: dict[str, float] = {}
    faults: dict[str, Line] = {}
    lines: tuple[Line, ...] = ()
    floor: float = 0.0
