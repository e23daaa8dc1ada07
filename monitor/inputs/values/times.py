"""Dates and times as people and machines write them."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from monitor.errors import InputError
from monitor.text.notes import note

_OFFSET = re.compile(r"(?:GMT|UTC)?\s*([+-])(\d{1,2})(?::?(\d\d))?", re.IGNORECASE)
_SEPARATED = re.compile(
    r"(\d{4}|\d{1,2})([-/. 年])\s?(\d{1,2})(?:\2|月)\s?(\d{4}|\d{1,2})(?!\d|:)[.日]?(.*)", re.DOTALL
)
_OF_DAY = re.compile(
    r"(\d{1,2})[:.h](\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?)?\s*(.*)", re.IGNORECASE
)
_MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
# Only abbreviations that mean the same everywhere.
_HOURS_EAST = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2}
_HOURS_EAST |= {"MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "EDT": -4, "PDT": -7, "MDT": -6}


def zone_named(name: str) -> tzinfo:
    """The zone with this name or offset. Raises InputError if there is none."""
    zone = _fixed_zone(name.strip())
    try:
        return zone or ZoneInfo(name.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(note("values.no_zone", name=name)) from None


def _fixed_zone(text: str) -> tzinfo | None:
    if text.upper() in _HOURS_EAST:
        return timezone(timedelta(hours=_HOURS_EAST[text.upper()]))
    found = _OFFSET.fullmatch(text)
    if found is None or int(found[2]) > 14:
        return None
    offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return timezone(offset if found[1] == "+" else -offset)


def day_comes_first(text: str) -> bool | None:
    """The order that this date proves, if it proves one."""
    found = _SEPARATED.fullmatch(text.strip())
    if found is None or len(found[1]) == 4:
        return None
    first, second = int(found[1]), int(found[3])
    return None if (first > 12) == (second > 12) else first > 12


def parse_date(text: str, day_first: Callable[[str, bool], bool]) -> datetime | None:
    """A date with or without a zone. None if the text is no date.

    `day_first(text, dotted)` gives the order where the digits do not.
    """
    text = text.strip()
    if not 6 <= len(text) < 80:
        return None
    try:
        if text[4] == "-" or text[8:9] == "T":
            try:
                return datetime.fromisoformat(text)
            except ValueError:
                pass
        found = _SEPARATED.fullmatch(text)
        if found:
            return _from_digits(found, day_first)
        return _with_month_name(text) if _MONTH.search(text) else None
    except InputError:
        raise
    except (ValueError, OverflowError):
        return None


def _from_digits(found: re.Match[str], day_first: Callable[[str, bool], bool]) -> datetime | None:
    first, second, third = int(found[1]), int(found[3]), int(found[4])
    if len(found[1]) == 4:
        year, month, day = first, second, third
    elif len(found[4]) == 1:
        return None
    else:
        year = third if len(found[4]) == 4 else third + (2000 if third < 70 else 1900)
        order = day_comes_first(found[0])
        if order is None:
            order = first == second or first > 12 or day_first(found[0], found[2] == ".")
        day, month = (first, second) if order else (second, first)
    rest = found[5].lstrip(" ,Tt_-\u00a0").replace("\u202f", " ")
    if not rest:
        return datetime(year, month, day)
    of_day = _OF_DAY.fullmatch(rest)
    zone = _fixed_zone(of_day[6]) if of_day and of_day[6] else None
    if of_day is None or (of_day[6] and zone is None):
        return None
    hour = int(of_day[1])
    if of_day[5]:
        hour = hour % 12 + 12 * (of_day[5].lower() == "p")
    micros = int((of_day[4] or "").ljust(6, "0")[:6])
    # Loggers write the end of a day as 24:00.
    extra_day, hour = (1, 0) if hour == 24 else (0, hour)
    moment = datetime(year, month, day, hour, int(of_day[2]), int(of_day[3] or 0), micros, zone)
    return moment + timedelta(days=extra_day)


def _with_month_name(text: str) -> datetime | None:
    from dateutil import parser

    def zone(name: str | None, offset: int | None) -> tzinfo | None:
        known = _fixed_zone(name) if name else None
        if offset is not None and (offset or not known):
            return timezone(timedelta(seconds=offset))
        if name and known is None:
            raise ValueError(name)
        return known

    # dateutil reads GMT+1 in the POSIX way, as an hour west. Nobody who exports data means that.
    text = re.sub(r"(?:GMT|UTC)(?=[+-])", "", text)
    one, other = (
        parser.parse(text, default=default, dayfirst=True, tzinfos=zone)
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
    )
    # They differ if the parser had to make up a year, month or day.
    return one if one == other else None


class LocalTimes:
    """Turns each asset's local times into UTC, through the hour that comes twice in autumn."""

    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self._recent: dict[str, tuple[datetime, timedelta]] = {}

    def to_utc(self, asset: str, time: datetime, near: datetime | None = None) -> datetime:
        """The time in UTC. `near` is when it arrived, if it was sent live."""
        if time.tzinfo is not None:
            return time.astimezone(UTC)
        if self.zone is UTC:
            # Several times as quick as `replace`.
            return datetime.combine(time, time.time(), UTC)
        first, second = (time.replace(tzinfo=self.zone, fold=f).astimezone(UTC) for f in (0, 1))
        last, step = self._recent.get(asset, (None, timedelta()))
        chosen = first
        if second > first:
            live = (
                near is not None
                and min(abs(near - first), abs(near - second)).total_seconds() < 900
            )
            expected = near if live else last and last + (step or timedelta(seconds=1))
            if expected and abs(second - expected) < abs(first - expected):
                chosen = second
        if len(self._recent) > 1_000_000:
            self._recent.clear()
        self._recent[asset] = (chosen, (chosen - last or step) if last else step)
        return chosen


def iso(time: datetime) -> str:
    """A time as ISO 8601 text, with Z for UTC."""
    return time.isoformat().replace("+00:00", "Z")
