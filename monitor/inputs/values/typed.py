"""A date that a person has typed, with no other row to settle its meaning."""

from datetime import datetime, tzinfo

from monitor.errors import InputError
from monitor.inputs.values.times import parse_date
from monitor.text.notes import note

# Those that can be planned for.
YEARS = range(2001, 2200)


def moment_typed(text: str, zone: tzinfo) -> datetime:
    """A date or a time. One with no zone of its own is in `zone`."""

    def unsettled(text: str, dotted: bool) -> bool:
        raise InputError(note("values.two_dates", text=text))

    moment = parse_date(text, unsettled)
    if moment is None or moment.year not in YEARS:
        raise InputError(note("values.no_date", text=text))
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)
