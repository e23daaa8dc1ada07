"""The rule that turns a record's lines into the name of a fault."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from monitor.text.notes import Note, note
from monitor.vibration.defects import LINE, SLIP, WANDER, Family, Impacts
from monitor.vibration.diagnosis import Confidence, Diagnosis, Line
from monitor.vibration.spectra import Spectrum

# The scores of families whose lines have 10, 20 and 50 times the power of the noise. Noise never
# reaches the first, and the faint lines of a sound bearing seldom do.
POSSIBLE, LIKELY, CLEAR = (math.log1p(ratio) for ratio in (10, 20, 50))
# The depth to which impacts modulate the whole spectrum. A drive's ripple, which keeps no step with
# the shaft either, is shallower, so a shallow family must have 100 times the power of the noise.
_DEEP, _UNMISTAKABLE = 0.3, math.log1p(100)
# A motor hums at the mains' frequency, and at twice that.
_MAINS = (50.0, 60.0, 100.0, 120.0)
# In mm/s. Under the lowest B/C border of ISO 10816-3, any machine may run on as it is.
_ROUGH = 2.8


class Defect(NamedTuple):
    """A fault of a bearing, and the family that shows it."""

    fault: str
    family: Family


def defect_of(impacts: Impacts, parts: dict[str, Family], others: list[Family]) -> Defect | None:
    """The part whose family is best, or else any family that keeps no step with the shaft."""
    stranger = max((family for family in others if _is_a_bearings(impacts, family)), default=None)
    named = _part(impacts, parts)
    if named is None or (stranger and _is_sideband(impacts, named.family, stranger)):
        return stranger and Defect("bearing", stranger)
    return named


def _part(impacts: Impacts, parts: dict[str, Family]) -> Defect | None:
    cage = parts.get("cage")
    passed = [Defect(*pair) for pair in parts.items() if pair[1].score >= POSSIBLE]
    for defect in sorted(passed, key=lambda defect: defect.family, reverse=True):
        if defect.fault == "cage":
            continue
        slower = None if defect.family.smeared else impacts.slower(defect.family)
        if slower is None:
            return defect
        # The outer race's order is a harmonic of the cage's.
        if cage and abs(slower / cage.hertz - 1) < SLIP["cage"][1]:
            return Defect("cage", cage)
        return None
    # Much else is as slow as a cage, and a damaged ball shows its rhythm too.
    return Defect("cage", cage) if cage and cage.score >= CLEAR else None


def _near(impacts: Impacts, hertz: float, other: float) -> bool:
    return abs(hertz - other) < max(impacts.step, WANDER * hertz)


def _in_step(impacts: Impacts, hertz: float, with_turns: float = 1.0) -> bool:
    rhythm = impacts.speed.hertz / with_turns
    return _near(impacts, hertz, round(hertz / rhythm) * rhythm)


def _hums(impacts: Impacts, hertz: float) -> bool:
    return any(_near(impacts, hertz, mains) for mains in _MAINS)


def _is_a_bearings(impacts: Impacts, family: Family) -> bool:
    """With no order to confirm it, a family must be stronger, and have no other explanation."""
    return (
        family.score >= (LIKELY if impacts.strength(family) > _DEEP**2 else _UNMISTAKABLE)
        and min(family.ratios[:3]) > LINE
        # Looseness and piston engines repeat every second turn.
        and not _in_step(impacts, family.hertz, with_turns=2)
        and not _hums(impacts, family.hertz)
        and impacts.slower(family) is None
    )


def _is_sideband(impacts: Impacts, family: Family, of: Family) -> bool:
    turns = abs(family.hertz - of.hertz) / impacts.speed.hertz
    beside = round(turns) > 0 and abs(turns - round(turns)) < 0.05
    return beside and impacts.strength(of) > 3 * impacts.strength(family)


def bearing_diagnosis(
    impacts: Impacts, defect: Defect, shaft: float, flaws: Sequence[Note]
) -> Diagnosis:
    """A defect with its evidence. `flaws` are the record's own, which leave it only possible."""
    fault, family = defect
    figures = {
        "hertz": round(family.hertz, 2),
        "order": round(family.hertz / shaft, 3),
        "times": round(math.sqrt(max(family.ratios)), 1),
        "lines": max(sum(ratio > LINE for ratio in family.ratios), 1),
    }
    reasons = [note(f"diagnosis.{'tumbling' if family.smeared else fault}", **figures)]
    if family.sidebands and fault != "outer":
        reasons.append(note(f"diagnosis.sidebands_{fault}"))
    doubts = list(flaws)
    if not family.smeared and _in_step(impacts, family.hertz):
        doubts.append(note("diagnosis.in_step"))
    elif not family.smeared and _hums(impacts, family.hertz):
        doubts.append(note("diagnosis.hum"))
    if fault == "bearing" and not impacts.speed.seen:
        doubts.append(note("diagnosis.unseen_shaft"))
    confidence: Confidence = "likely"
    if doubts or family.score < LIKELY or fault == "cage":
        confidence = "possible"
    elif family.score >= CLEAR and fault != "bearing" and not family.smeared:
        confidence = "clear"
    return Diagnosis(fault, confidence, (*reasons, *doubts))


def shaft_lines(velocity: Spectrum, shaft: float) -> dict[str, Line]:
    """The line that goes with each fault of a shaft. That of looseness is all from 3× to 10×."""
    higher = math.hypot(*(velocity.level(order * shaft) for order in range(3, 11)))
    return {
        "imbalance": Line(1, velocity.level(shaft)),
        "misalignment": Line(2, velocity.level(2 * shaft)),
        "looseness": Line(3, higher),
    }


def shaft_diagnosis(velocity: Spectrum, shaft: float, overall: float) -> Diagnosis | None:
    """By the analysts' rules of thumb, if the shaft's harmonics make a machine rough."""
    levels = [velocity.level(order * shaft) for order in range(1, 11)]
    together = math.hypot(*levels)
    if together < max(_ROUGH, overall / math.sqrt(2)):
        return None
    first, second = (round(level, 2) for level in levels[:2])
    tall = sum(level > max(levels) / 5 for level in levels[2:])
    if tall >= 3:
        fault, reason = "looseness", note("diagnosis.looseness", lines=tall)
    elif second > 0.75 * first and second >= max(levels[2:]):
        fault, reason = "misalignment", note("diagnosis.misalignment", first=first, second=second)
    elif first > 0.8 * together:
        share = round(min(first / overall, 1), 2)
        fault, reason = "imbalance", note("diagnosis.imbalance", first=first, share=share)
    else:
        return None
    return Diagnosis(fault, "possible", (reason,))
