"""The planned shutdowns, in which work is cheaper."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, time, tzinfo
from fnmatch import fnmatchcase
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from monitor.fleet.asset_type import AssetType, Globs
from monitor.wear.base import NonNegative, Spec

_YEARS = range(2001, 2200)


def _moment(given: Any) -> Any:
    """Only ISO 8601 in quotes, since pydantic would take a bare 2027 for Unix time."""
    moment = given
    if isinstance(given, str):
        with suppress(ValueError):
            moment = (datetime if len(given) > 10 else date).fromisoformat(given)
    if not isinstance(moment, date) or moment.year not in _YEARS:
        raise ValueError(f"{given!s:.60} is no date of a stop. Write it like 2027-03-14")
    return moment


_Moment = Annotated[date | datetime, BeforeValidator(_moment)]


def _day(moment: date, zone: tzinfo | None = None) -> date:
    if isinstance(moment, datetime):
        return (moment.astimezone(zone) if zone and moment.tzinfo else moment).date()
    return moment


class Stop(Spec):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    start: _Moment
    # Its last day. Left out, that is its first.
    end: _Moment | None = None
    assets: Globs = ("*",)
    # The crew's. Left out, there is no limit.
    hours: NonNegative | None = None

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if self.end and _day(self.end) < _day(self.start):
            raise ValueError("`end` is before `start`. Give the stop's last day, or leave it out")
        return self

    def begins(self, zone: tzinfo) -> datetime:
        start = self.start
        moment = start if isinstance(start, datetime) else datetime.combine(start, time())
        return moment if moment.tzinfo else moment.replace(tzinfo=zone)

    def days(self, zone: tzinfo) -> tuple[date, date]:
        """The first and the last."""
        return _day(self.start, zone), _day(self.end or self.start, zone)

    def covers(self, day: date, zone: tzinfo) -> bool:
        first, last = self.days(zone)
        return first <= day <= last

    def takes(self, asset: str) -> bool:
        return any(fnmatchcase(asset, glob) for glob in self.assets)


def _named_apart(stops: tuple[Stop, ...]) -> tuple[Stop, ...]:
    names = [stop.name for stop in stops]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise ValueError(f"two stops are named {twice!r}. Tell them apart, say by the year")
    return stops


Stops = Annotated[tuple[Stop, ...], AfterValidator(_named_apart)]


def stop_on(day: date, asset: str, stops: Iterable[Stop], zone: tzinfo) -> Stop | None:
    """The first of the asset's stops that covers that day."""
    return next((s for s in stops if s.covers(day, zone) and s.takes(asset)), None)


class StopDays(NamedTuple):
    stops: Stops
    zone: tzinfo

    def has(self, asset: str, when: date) -> bool:
        """Whether that falls on a day of one of the asset's stops."""
        return stop_on(_day(when, self.zone), asset, self.stops, self.zone) is not None


def coming(stops: Iterable[Stop], now: datetime, zone: tzinfo) -> list[Stop]:
    """Those that are not over, the next first."""
    today = now.astimezone(zone).date()
    return sorted((s for s in stops if s.days(zone)[1] >= today), key=lambda s: s.begins(zone))


def stop_warnings(stops: Sequence[Stop], types: Mapping[str, AssetType]) -> list[str]:
    """What is allowed, but unlikely to be meant."""
    if not stops:
        return []
    cheaper = {name: kind.costs for name, kind in types.items() if kind.costs.is_lower_in_stop}
    if not cheaper:
        return [
            "stops: no work is cheaper in a stop, so none is put there. "
            "Add `replacement_in_stop` or `pm_in_stop` to the `costs` of a type."
        ]
    limited = any(stop.hours is not None for stop in stops)
    return [
        f"types.{name}: its work takes none of a stop's `hours`. "
        "Add `replacement_hours` and `pm_hours` to its `costs`."
        for name, costs in cheaper.items()
        if limited and not (costs.replacement_hours or costs.pm_hours)
    ]
