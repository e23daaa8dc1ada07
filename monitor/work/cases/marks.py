"""What a person says of a case."""

from datetime import date, datetime, time, timedelta, tzinfo
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.work.cases.case import Case, Note

MarkedState = Literal["open", "seen", "planned", "dismissed"]
MOST_NOTES = 500
# The work may be done on its day and reported on the next.
_DAYS_TO_REPORT = 2
_DID = {"open": "opened it again", "seen": "saw it", "dismissed": "dismissed it"}


class Mark(Struct, frozen=True, omit_defaults=True):
    """It names a case by `id`. With `work` instead, it also plans a job that is not advised yet.

    None leaves a thing as it is, and an empty `order` takes the order number away.
    """

    asset: str
    time: datetime
    id: str | None = None
    work: Literal["replace", "maintain"] | None = None
    state: MarkedState | None = None
    planned_for: date | None = None
    missed_at: float | None = None
    order: str | None = None
    note: str | None = None
    by: str | None = None
    in_stop: bool = False
    planned_at: float | None = None


def start_of(day: date, zone: tzinfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def missed_at(day: date, zone: tzinfo) -> float:
    return start_of(day + timedelta(_DAYS_TO_REPORT), zone)


def is_planned_by(case: Case, due: datetime | None) -> bool:
    """Whether its day has begun by then, at the site."""
    is_late = case.planned_at and due and case.planned_at > due.timestamp()
    return case.state == "planned" and not is_late


def marked(case: Case, mark: Mark) -> Case:
    """Raises InputError if the mark does not suit the case."""
    if case.ended and mark.state:
        raise InputError(f"The case is {case.state} already. Only a note or an order can be added.")
    if mark.note and sum(bool(note.note) for note in case.notes) >= MOST_NOTES:
        raise InputError(f"The case has its limit of {MOST_NOTES} notes. Leave the note out.")
    case, did = replace(case), []
    if mark.state:
        case.state, case.known = mark.state, case.latest
        if mark.state != "planned":
            case.planned_for = case.planned_at = case.missed_at = None
            case.in_stop = False
        elif mark.planned_for:
            # A plan for a day gone by is a record, and nothing to be reminded of.
            ahead = (mark.missed_at or 0.0) > mark.time.timestamp()
            case.planned_for, case.missed_at = mark.planned_for, mark.missed_at if ahead else None
            case.planned_at, case.in_stop = mark.planned_at if ahead else None, mark.in_stop
        day = f" for {case.planned_for}" if case.planned_for else ""
        did.append(_DID.get(mark.state, f"planned it{day}"))
    if mark.order is not None and (mark.order or None) != case.order:
        case.order = mark.order or None
        did.append(f"gave it the order {mark.order}" if mark.order else "took its order away")
    case.notes += (Note(mark.time, mark.by, " and ".join(did) or "noted", mark.note),)
    return case
