"""What to ask of a person whose entry looks mistyped, before it is stored."""

from datetime import datetime, timedelta

from msgspec import Struct

from monitor.fleet.decision import Decision
from monitor.text.notes import Note, joined, note
from monitor.text.today import Today
from monitor.units import SECONDS

_SKEW, _LONG_AGO, _INTERVALS_AGO = timedelta(minutes=5), timedelta(days=7), 3
# A meter with a digit too many is so many times the last, and so many intervals on.
_TIMES_THE_LAST, _INTERVALS_ON = 5, 10


class Doubt(Struct):
    """An entry with a `refusal` is not to be sent, and one with a `question` only if it is meant."""

    now: datetime
    refusal: str = ""
    question: str = ""


def doubt(
    last: Decision,
    usage: bool,
    event: str,
    clock: float | None,
    time: datetime | None,
    today: Today,
) -> Doubt:
    """Sets an entry against the asset's last decision. `event` is empty for a reading."""
    if time and time > today.now + _SKEW:
        return Doubt(today.now, str(note("entries.future", time=today.time(time))))
    made, look = last.time or today.now, last.next_inspection_at
    questions: list[Note | None] = []
    if time and made - time > max(_LONG_AGO, _INTERVALS_AGO * ((look or made) - made)):
        day = today.day(time, with_year=True)
        questions.append(note("entries.long_ago", day=day, last=today.day(made)))
    if usage and clock is not None and (time is None or time >= made):
        questions.append(_of_the_meter(last, event, clock, (time or today.now) - made))
    said = joined(*questions)
    return Doubt(today.now, question=said and str(note("entries.is_it_right", doubts=said)))


def _of_the_meter(last: Decision, event: str, clock: float, since: timedelta) -> Note | None:
    meters, run = {"last": last.clock, "clock": clock}, clock - last.clock
    if run < 0 and event == "replacement":
        return note("entries.meter_restarted", **meters) if clock > 0 else None
    if run < 0 and last.trigger != "replacement":
        return note("entries.meter_fell", **meters)
    possible = run * SECONDS.get(last.unit, float("inf")) <= since.total_seconds()
    far = run > _INTERVALS_ON * (last.next_inspection_in or 0.0)
    if clock > _TIMES_THE_LAST * last.clock > 0 and far and not possible:
        return note("entries.meter_leapt", **meters)
    return None
