"""The planned shutdowns, in which work is cheaper."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, tzinfo
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from monitor.config.sections.scope import Scope
from monitor.fleet.labels import labels_in
from monitor.fleet.register import Assets
from monitor.inputs.values.typed import YEARS
from monitor.text.notes import Note, note
from monitor.wear.base import NonNegative


def _moment(given: Any) -> Any:
    """Only ISO 8601 in quotes, since pydantic would take a bare 2027 for Unix time."""
    moment = given
    if isinstance(given, str):
        with suppress(ValueError):
            moment = (datetime if len(given) > 10 else date).fromisoformat(given)
    if not isinstance(moment, date) or moment.year not in YEARS:
        raise ValueError(note("config.no_stop_date", given=str(given)))
    return moment


_Moment = Annotated[date | datetime, BeforeValidator(_moment)]


def _day(moment: date, zone: tzinfo | None = None) -> date:
    if isinstance(moment, datetime):
        return (moment.astimezone(zone) if zone and moment.tzinfo else moment).date()
    return moment


class Stop(Scope):
    """A planned shutdown of some assets."""

    name: Annotated[str, Field(min_length=1, max_length=100)]
    start: _Moment
    # Its last day. Left out, that is its first.
    end: _Moment | None = None
    # The crew's. Left out, there is no limit.
    hours: NonNegative | None = None

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if self.end and _day(self.end) < _day(self.start):
            raise ValueError(note("config.ends_early"))
        return self

    def begins(self, zone: tzinfo) -> datetime:
        """Its first moment. A bare date begins at midnight in `zone`."""
        start = self.start
        moment = start if isinstance(start, datetime) else datetime.combine(start, time())
        return moment if moment.tzinfo else moment.replace(tzinfo=zone)

    def days(self, zone: tzinfo) -> tuple[date, date]:
        """Its first day and its last."""
        return _day(self.start, zone), _day(self.end or self.start, zone)

    def covers(self, day: date, zone: tzinfo) -> bool:
        """Whether that is one of its days."""
        first, last = self.days(zone)
        return first <= day <= last


def _named_apart(stops: tuple[Stop, ...]) -> tuple[Stop, ...]:
    names = [stop.name for stop in stops]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise ValueError(note("config.stop_twice", name=twice))
    return stops


Stops = Annotated[tuple[Stop, ...], AfterValidator(_named_apart)]


def stop_on(
    day: date, asset: str, stops: Iterable[Stop], assets: Assets, zone: tzinfo
) -> Stop | None:
    """The first of the asset's stops that covers that day."""
    return next((s for s in stops if s.covers(day, zone) and s.takes(asset, assets)), None)


class StopDays(NamedTuple):
    """The days on which each asset stands still."""

    stops: Stops
    assets: Assets
    zone: tzinfo

    def has(self, asset: str, when: date) -> bool:
        """Whether that falls on a day of one of the asset's stops."""
        return stop_on(_day(when, self.zone), asset, self.stops, self.assets, self.zone) is not None

    def marks(self) -> list[object]:
        """Plain values that change whenever an answer of `has` may."""
        marks: list[object] = [(s.days(self.zone), s.assets, str(self.zone)) for s in self.stops]
        limited = (labels_in(self.assets).matching(s.labels) for s in self.stops if s.labels)
        return marks + [sorted(names or ()) for names in limited]


def coming(stops: Iterable[Stop], now: datetime, zone: tzinfo) -> list[Stop]:
    """The stops that are not over, the next first."""
    today = now.astimezone(zone).date()
    return sorted((s for s in stops if s.days(zone)[1] >= today), key=lambda s: s.begins(zone))


def stop_warnings(stops: Sequence[Stop], assets: Assets) -> list[Note]:
    """What is allowed, but unlikely to be meant."""
    if not stops:
        return []
    found = [
        note("config.in_stop", name=stop.name, fault=fault)
        for stop in stops
        for fault in stop.unknown_labels(assets)
    ]
    priced = [(name, kind.costs) for name, kind in assets.items()]
    priced += [(assets.type_of(a), assets.costs_of(a)) for a, r in assets.rows.items() if r.costs]
    cheaper = [(name, costs) for name, costs in priced if costs.is_lower_in_stop]
    if not cheaper:
        return [*found, note("config.idle_stops")]
    if any(stop.hours is not None for stop in stops):
        timed = {name for name, costs in cheaper if costs.replacement_hours or costs.pm_hours}
        found += [note("config.no_hours", name=n) for n in dict(cheaper) if n not in timed]
    return found
