"""A record's diagnosis in the light of the point's past, and of its neighbours on the machine."""

from collections.abc import Mapping, Sequence
from statistics import median

from monitor.text.notes import note
from monitor.vibration.diagnosis import SHAFT_FAULTS, Diagnosis, Summary

# The first records at a speed are the baseline. It takes a few to outvote an odd one.
BASELINE, _LEAST_BASELINE = 8, 3
# Levels go with the speed, so only records within this share of it are compared.
_LIKE_SPEED = 0.15
# Lines within this share of each other are one, as the slip varies from record to record.
_SAME_LINE = 0.02
# A rise of 6 dB, which analysts take for a real change.
GROWN = 2.0


def refine(
    now: Summary, earlier: Sequence[Summary], neighbours: Mapping[str, Summary]
) -> Diagnosis:
    """The diagnosis to act on.

    `earlier` are the point's own summaries since its bearing was fitted, oldest first. Only those
    that `joins_baseline` chose are needed. `neighbours` are the other points' at about this time,
    by name. All are as their analyses gave them, and not refined.
    """
    said = now.diagnosis
    if said.fault is None or said.fault not in now.faults:
        return said
    line = now.faults[said.fault]
    if source := source_of(now, neighbours):
        return Diagnosis(None, None, (note("diagnosis.elsewhere", point=source, order=line.order),))
    baseline = _comparable(now, earlier)[:BASELINE]
    if len(baseline) < _LEAST_BASELINE:
        return said
    usual = median(_level(then, said.fault, line.order) for then in baseline)
    if not usual:
        return said
    if line.level >= GROWN * usual:
        grown = note("diagnosis.grown", times=round(line.level / usual, 1))
        confidence = "likely" if said.confidence == "possible" else said.confidence
        return Diagnosis(said.fault, confidence, (*said.reasons, grown))
    # A bearing may be damaged before its first record, and no sound one shows so strong a family.
    if said.confidence != "possible":
        return Diagnosis(said.fault, said.confidence, (*said.reasons, note("diagnosis.steady")))
    return Diagnosis(None, None, (note("diagnosis.no_news", order=line.order),))


def joins_baseline(now: Summary, earlier: Sequence[Summary]) -> bool:
    """Whether `refine` will need this summary later, beside the `earlier` ones that were kept."""
    return bool(now.faults) and len(_comparable(now, earlier)) < BASELINE


def _comparable(now: Summary, earlier: Sequence[Summary]) -> list[Summary]:
    rpm = now.rpm or 0
    return [
        each for each in earlier if each.faults and abs((each.rpm or 0) - rpm) <= _LIKE_SPEED * rpm
    ]


def _level(summary: Summary, fault: str, order: float) -> float:
    """What that record had at this order, named or not."""
    if fault in SHAFT_FAULTS:
        return summary.faults[fault].level
    sought = [line for name, line in summary.faults.items() if name not in SHAFT_FAULTS]
    same = [line for line in (*sought, *summary.lines) if abs(line.order / order - 1) < _SAME_LINE]
    if fault != "bearing" and fault in summary.faults:
        same.append(summary.faults[fault])
    return max([summary.floor, *(line.level for line in same)])


def source_of(now: Summary, neighbours: Mapping[str, Summary]) -> str | None:
    """The neighbour that names a fault at the same frequency, and has it strongest."""
    fault = now.diagnosis.fault or ""
    if (line := now.faults.get(fault)) is None:
        return None
    source, strongest = None, line.level
    for point, other in neighbours.items():
        named = other.diagnosis.fault or ""
        theirs = other.faults.get(named)
        if theirs and now.rpm and other.rpm and (named in SHAFT_FAULTS) == (fault in SHAFT_FAULTS):
            same = abs(theirs.order * other.rpm / (line.order * now.rpm) - 1) < _SAME_LINE
            if same and theirs.level > strongest:
                source, strongest = point, theirs.level
    return source
