"""The work that was done in each stop, by the reports of it."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, tzinfo
from typing import Literal

from msgspec import Struct

from monitor.config.sections.stops import Stop
from monitor.fleet.messages import Event
from monitor.fleet.register import Assets
from monitor.work.cases.case import Case


class Done(Struct, gc=False):
    """`cost` is what the report stated, if it did."""

    asset: str
    work: Literal["replace", "maintain"]
    time: datetime
    hours: float
    cost: float | None


def ledger(
    stops: Sequence[Stop],
    assets: Assets,
    reports: Iterable[tuple[str, Event]],
    cases_of: Callable[[str], list[Case]],
    zone: tzinfo,
) -> dict[str, list[Done]]:
    """Each report comes with its type. Where stops overlap, it counts in the one that planned it."""
    found: dict[str, list[Done]] = {stop.name: [] for stop in stops}
    for _, report in reports:
        assert report.time is not None
        asset, day = report.asset, report.time.astimezone(zone).date()
        open_then = [s.name for s in stops if s.covers(day, zone) and s.takes(asset, assets)]
        if len(open_then) > 1:
            own = [case.stop for case in cases_of(asset) if case.worked_at == report.time]
            open_then.sort(key=lambda stop: stop not in own)
        if open_then:
            costs, pm = assets.costs_of(asset), report.event == "pm"
            hours = costs.pm_hours if pm else costs.replacement_hours
            done = Done(asset, "maintain" if pm else "replace", report.time, hours, report.cost)
            found[open_then[0]].append(done)
    return found
