"""The fault that each measuring point of an asset has now, by the records in its journal."""

from collections.abc import Mapping
from typing import get_args

from msgspec import Struct
from msgspec.structs import replace

from monitor.fleet.decision import NamedFault
from monitor.fleet.messages import Waveform
from monitor.text.notes import note
from monitor.vibration.context import BASELINE, GROWN, joins_baseline, refine, source_of
from monitor.vibration.diagnosis import Confidence, Diagnosis, Summary

_RANKS = {confidence: rank for rank, confidence in enumerate((None, *get_args(Confidence)))}
_LIKELY = _RANKS["likely"]
# An early defect shows only now and then, so it is gone once so many records in a row lack it.
_GONE_AFTER = 3
# Of a machine with a variable speed, the baselines of so many speeds are kept.
_SPEEDS = 4
_UNSAID = Diagnosis(None, None, ())


class PointDiagnosis(Struct, array_like=True, frozen=True):
    """What is remembered of one point's records in this life."""

    baseline: tuple[Summary, ...] = ()
    latest: Summary | None = None
    standing: Diagnosis = _UNSAID
    # The records in a row that have not borne `standing` out.
    misses: int = 0
    # The fault that a person has taken for normal, and the level of its line then.
    accepted: tuple[str | None, float] = (None, 0.0)

    @property
    def calls_for_a_look(self) -> bool:
        """Whether its fault is at least likely, and is not accepted as it is."""
        fault, level = self.accepted
        is_accepted = fault == self.standing.fault and self.level <= GROWN * level
        return _RANKS[self.standing.confidence] >= _LIKELY and not is_accepted

    @property
    def level(self) -> float:
        """Of its fault's line, in the latest record."""
        line = self.latest and self.latest.faults.get(self.standing.fault or "")
        return line.level if line else 0.0


Diagnoses = dict[str, PointDiagnosis]


def with_records(known: Diagnoses, records: Mapping[str, Waveform]) -> Diagnoses:
    """The diagnoses once a reading's records are taken in."""
    new = {point: record.summary for point, record in records.items()}
    latest = {point: own.latest for point, own in known.items() if own.latest}
    latest |= {point: summary for point, summary in new.items() if summary.faults}
    after = {}
    for point in known | new:
        own = known.get(point) or PointDiagnosis()
        neighbours = {other: summary for other, summary in latest.items() if other != point}
        if point in new:
            own = _judged(own, new[point], neighbours)
        if own.latest and own.standing.fault and source_of(own.latest, neighbours):
            own = replace(own, standing=_UNSAID, misses=0)
        after[point] = own
    return after


def _judged(own: PointDiagnosis, now: Summary, neighbours: Mapping[str, Summary]) -> PointDiagnosis:
    if not now.faults:
        # A flawed record may still hint at a fault, but it clears none.
        hints = now.diagnosis.fault and not own.standing.fault
        return replace(own, standing=now.diagnosis) if hints else own
    said, baseline = refine(now, own.baseline, neighbours), own.baseline
    if len(baseline) < _SPEEDS * BASELINE and joins_baseline(now, baseline):
        baseline += (replace(now, diagnosis=_UNSAID, scores={}),)
    doubted = own.calls_for_a_look and _RANKS[said.confidence] < _LIKELY
    if doubted and own.misses + 1 < _GONE_AFTER:
        return replace(own, baseline=baseline, latest=now, misses=own.misses + 1)
    standing = said if said.fault else _UNSAID
    return replace(own, baseline=baseline, latest=now, standing=standing, misses=0)


def after_a_pm(known: Diagnoses) -> Diagnoses:
    """It may have cured any fault. The baselines stay, to judge the next records by."""
    return {point: PointDiagnosis(own.baseline) for point, own in known.items()}


def as_accepted(known: Diagnoses) -> Diagnoses:
    """Once a person has called their faults normal. They are still named."""
    return {p: replace(own, accepted=(own.standing.fault, own.level)) for p, own in known.items()}


def gravest(known: Diagnoses) -> tuple[NamedFault, bool] | None:
    """The surest fault of any point, and whether it calls for a look."""

    def rank(point: str) -> tuple[bool, int, int, float]:
        own = known[point]
        return own.calls_for_a_look, -own.misses, _RANKS[own.standing.confidence], own.level

    own = known[point := max(known, key=rank)]
    said = own.standing
    if not (said.fault and said.confidence):
        return None
    evidence = f"{said.evidence} {note('diagnosis.earlier')}" if own.misses else said.evidence
    return NamedFault(said.fault, said.confidence, evidence, point), own.calls_for_a_look
