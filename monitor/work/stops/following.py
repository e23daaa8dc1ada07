"""A planned job belongs to its stop, and follows it when the configuration changes."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, tzinfo
from typing import Any

from monitor.config.sections.stops import Stop, stop_on
from monitor.fleet.register import Assets
from monitor.work.cases.case import Case
from monitor.work.cases.marks import Mark, missed_at, start_of


def plan_keys(day: date, stop: Stop | None, zone: tzinfo) -> dict[str, Any]:
    """Of a mark that plans work for that day. In a stop, it is not missed until that is over."""
    return {
        "planned_for": day,
        "planned_at": start_of(day, zone),
        "missed_at": missed_at(stop.days(zone)[1] if stop else day, zone),
        "in_stop": stop is not None,
        "stop": stop.name if stop else "",
    }


def marks_to_follow(
    cases: Iterable[Case], stops: Sequence[Stop], assets: Assets, zone: tzinfo, now: datetime
) -> Iterator[Mark]:
    """The marks that keep planned cases with their stops, or open them where a stop is off."""
    named, today = {stop.name: stop for stop in stops}, now.astimezone(zone).date()
    for case in cases:
        if case.state != "planned" or not (day := case.planned_for):
            continue
        # Another stop on its day is its own under a new name, or a new one that takes it in.
        stop = named.get(case.stop) or stop_on(day, case.asset, stops, assets, zone)
        stop = stop if stop and stop.takes(case.asset, assets) else None
        if stop and stop.covers(day, zone):
            keys = plan_keys(day, stop, zone)
            if case.stop != stop.name or case.missed_at not in (None, keys["missed_at"]):
                yield Mark(case.asset, now, case.id, follows="kept", **keys)
        elif stop and stop.days(zone)[1] >= today:
            keys = plan_keys(max(stop.days(zone)[0], today), stop, zone)
            yield Mark(case.asset, now, case.id, follows="moved", **keys)
        elif case.in_stop:
            yield Mark(case.asset, now, case.id, follows="cancelled")
