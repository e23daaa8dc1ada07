"""What a person says of a case."""

from datetime import date, datetime, time, timedelta, tzinfo
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.text.notes import Note, note
from monitor.work.cases.case import Case, Entry
from monitor.work.cases.transitions import Turn, take

MarkedState = Literal["open", "seen", "planned", "dismissed"]
MOST_NOTES = 500
# The work may be done on its day and reported on the next.
_DAYS_TO_REPORT = 2
_TURNS = {
    "open": Turn.OPENED,
    "seen": Turn.SEEN,
    "planned": Turn.PLANNED,
    "dismissed": Turn.DISMISSED,
}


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
    stop: str = ""
    # For a mark that the daemon makes: what has become of the case's stop.
    follows: Literal["kept", "moved", "cancelled"] | None = None
    # With `work`: the job takes the place of the asset's `investigate` case.
    from_alert: bool = False


def start_of(day: date, zone: tzinfo) -> float:
    """As a Unix time."""
    return datetime.combine(day, time(), zone).timestamp()


def missed_at(day: date, zone: tzinfo) -> float:
    """The Unix time from which a plan for this day counts as missed."""
    return start_of(day + timedelta(_DAYS_TO_REPORT), zone)


def set_day(case: Case, mark: Mark) -> None:
    """Gives the case the mark's day and stop."""
    # A plan for a day gone by is a record, and nothing to be reminded of.
    ahead = (mark.missed_at or 0.0) > mark.time.timestamp()
    case.planned_for, case.in_stop, case.stop = mark.planned_for, mark.in_stop, mark.stop
    case.planned_at, case.missed_at = (mark.planned_at, mark.missed_at) if ahead else (None, None)


def marked(case: Case, mark: Mark) -> Case:
    """The case once it is marked. Raises InputError if the mark does not suit it."""
    if case.ended and mark.state:
        raise InputError(note("cases.ended", state=case.state))
    if mark.note and sum(bool(entry.note) for entry in case.notes) >= MOST_NOTES:
        raise InputError(note("cases.too_many_notes", most=MOST_NOTES))
    case, did = replace(case), []
    if mark.state:
        take(case, _TURNS[mark.state], mark.time)
        if case.state == mark.state:
            case.known = case.latest
        if mark.planned_for and case.state == "planned":
            set_day(case, mark)
        did.append(_deed(case, mark))
    if mark.order is not None and (mark.order or None) != case.order:
        case.order = mark.order or None
        did.append(
            note("cases.did_order", order=mark.order) if mark.order else note("cases.did_no_order")
        )
    case.notes += (Entry(mark.time, mark.by, tuple(did or [note("cases.did_note")]), mark.note),)
    return case


def _deed(case: Case, mark: Mark) -> Note:
    if mark.state == "planned" and case.planned_for:
        return note("cases.did_plan", day=str(case.planned_for))
    if mark.state == "dismissed" and case.work == "investigate" and mark.note:
        return note("cases.did_close")
    return note(f"cases.did_{mark.state}")
