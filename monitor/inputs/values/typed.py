"""A date that a person has typed, with no other row to settle its meaning."""

from datetime import datetime, tzinfo

from monitor.errors import InputError
from monitor.inputs.values.times import parse_date

_YEARS = range(2001, 2200)


def moment_typed(text: str, zone: tzinfo) -> datetime:
    """A date or a time. One with no zone of its own is in `zone`."""

    def unsettled(text: str, dotted: bool) -> bool:
        raise InputError(f"{text!r} may be read in two ways. Write it like 2027-03-14.")

    moment = parse_date(text, unsettled)
    if moment is None or moment.year not in _YEARS:
        raise InputError(
            f"{text!r:.60} is no date that can be planned for. Write it like 2027-03-14."
        )
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)
