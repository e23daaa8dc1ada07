"""The machine classes of ISO 10816-3 (2009), and the signals that they are for."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

# The borders B/C and C/D, as velocity RMS in mm/s.
BORDERS = {
    "G1-rigid": (4.5, 7.1),
    "G1-flexible": (7.1, 11.0),
    "G2-rigid": (2.8, 4.5),
    "G2-flexible": (4.5, 7.1),
}
_SPELT = re.compile(
    r"(?:iso(?:[12]0816(?:3)?)?)?(?:group|grp|gr|g)?([12])(r|rigid|f|flex|flexible)"
)
_VELOCITY = re.compile(r"(mm|in|inch|inches|m|cm)(?:/s|/sec|ps|s-1)|(i)ps")
_PEAK = re.compile(r"(?i)[\s_,(-]*((0-)?(pk|peak)|0-p)\)?$")
_MM = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
_UNIT_IN_NAME = re.compile(r"[(\[]([^()\[\]]+)[)\]]\s*$")


def _as_written_here(text: Any) -> Any:
    spelt = isinstance(text, str) and _SPELT.fullmatch(re.sub(r"[\W_]", "", text.lower()))
    return f"G{spelt[1]}-{'rigid' if spelt[2][0] == 'r' else 'flexible'}" if spelt else text


MachineClass = Annotated[
    Literal["G1-rigid", "G1-flexible", "G2-rigid", "G2-flexible"], BeforeValidator(_as_written_here)
]


def millimetres_a_second(unit: str) -> float | None:
    """How many make one of this unit. None if it is no velocity."""
    found = _VELOCITY.fullmatch(re.sub(r"\s|rms", "", unit.lower()))
    return None if found is None else _MM.get(found[1], 25.4)


def borders(machine_class: str, name: str, unit: str | None) -> tuple[float, float] | None:
    """`alert` and `danger` in a signal's unit. None if that, or its name, says it is no velocity."""
    if "/" in name and (own := _UNIT_IN_NAME.search(name)):
        unit = unit if unit and millimetres_a_second(_PEAK.sub("", own[1])) else own[1]
    size = 1.0 if unit is None else millimetres_a_second(_PEAK.sub("", unit))
    if size is None:
        return None
    # Collectors derive a peak as that of a sine. A true peak is higher, and so warns sooner.
    size /= 2**0.5 if _PEAK.search(unit or "") else 1.0
    alert, danger = BORDERS[machine_class]
    return alert / size, danger / size
