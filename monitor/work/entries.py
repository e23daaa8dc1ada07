"""What to ask of a person whose entry looks mistyped, before it is stored."""

from datetime import datetime, timedelta

from msgspec import Struct

from monitor.fleet.decision import Decision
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
    """`event` is empty for a reading."""
    if time and time > today.now + _SKEW:
        return Doubt(today.now, f"{today.time(time)} lies in the future. Check the date.")
    made, look, questions = last.time or today.now, last.next_inspection_at, []
    if time and made - time > max(_LONG_AGO, _INTERVALS_AGO * ((look or made) - made)):
        day = today.day(time, with_year=True)
        questions.append(f"It is dated {day}, long before the last entry, of {today.day(made)}.")
    if usage and clock is not None and (time is None or time >= made):
        questions.append(_of_the_meter(last, event, clock, (time or today.now) - made))
    said = " ".join(filter(None, questions))
    return Doubt(today.now, question=said and f"{said}\n\nIs that right?")


def _of_the_meter(last: Decision, event: str, clock: float, since: timedelta) -> str:
    stood, run = f"The meter last stood at {last.clock:,.10g}", clock - last.clock
    if run < 0 and event == "replacement":
        return f"{stood}. {clock:,.10g} means that it has started again." * (clock > 0)
    if run < 0 and last.trigger != "replacement":
        return f"{stood}. At {clock:,.10g}, this entry will be filed as an old one."
    possible = run * SECONDS.get(last.unit, float("inf")) <= since.total_seconds()
    far = run > _INTERVALS_ON * (last.next_inspection_in or 0.0)
    if clock > _TIMES_THE_LAST * last.clock > 0 and far and not possible:
        return f"{stood}, and {clock:,.10g} is far beyond that."
    return ""
