"""From the assets' latest decisions to the list of each coming stop."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import compress
from typing import NamedTuple

from monitor.config.sections.site import Site
from monitor.config.sections.stops import Stop, coming
from monitor.fleet.register import Assets
from monitor.work.cases.case import Case
from monitor.work.cost_forecast import Latest
from monitor.work.stops.ledger import Done
from monitor.work.stops.lists import Lists
from monitor.work.stops.stop_list import StopList
from monitor.work.stops.table import Choices, JobTable


class Plan(NamedTuple):
    """The lists of all the stops, and the choices that the next plan starts from."""

    stops: list[StopList]
    choices: Choices
    # How many of the stops' assets could not be weighed, for lack of costs, a forecast or dates.
    unweighed: int


def plan(
    stops: Sequence[Stop],
    types: Assets,
    assets: Iterable[Latest],
    cases: Iterable[Case],
    before: Choices,
    now: datetime,
    site: Site,
    done: Mapping[str, list[Done]] | None = None,
) -> Plan:
    """`cases` are those that have not ended, and `before` the choices of the last plan."""
    stops = coming(stops, now, site.zone)
    assets = [each for each in assets if any(s.takes(each.decision.asset, types) for s in stops)]
    assets.sort(key=lambda each: each.decision.asset)
    if not stops:
        return Plan([], {}, 0)
    table = JobTable(stops, types, assets, done or {}, now, site)
    table.heed(cases)
    table.fill(before)
    lists = list(map(Lists(table).listed, range(len(stops))))
    unweighed = compress(assets, ~table.weighed & ~table.failed)
    return Plan(lists, table.choices(), sum("no_wear" not in a.decision.flags for a in unweighed))
