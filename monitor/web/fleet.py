"""The fleet's list, as its page and the API give it: filtered, ranked and grouped."""

from dataclasses import dataclass
from typing import NamedTuple

from monitor.fleet.register import Assets
from monitor.store.reader import AssetStatus, Reader
from monitor.store.tables import listing
from monitor.web.labels import LabelFilter
from monitor.work.jobs import Urgency
from monitor.work.stakes import stakes_in


@dataclass
class Group:
    """The totals of the assets that share a label's value."""

    assets: int = 0
    in_need: int = 0
    at_risk: float = 0.0


class FleetPage(NamedTuple):
    """Some of the assets, how many match in all, and the totals of each group."""

    assets: list[AssetStatus]
    total: int
    groups: dict[str, Group]


def fleet_page(
    reader: Reader,
    register: Assets,
    wanted: listing.Wanted,
    labels: LabelFilter,
    limit: int,
    offset: int,
) -> FleetPage:
    """The most urgent first, and among equally urgent ones the most money at risk."""
    wanted, groups = wanted._replace(among=labels.assets), dict[str, Group]()
    most = None if labels.group else offset + limit
    total, places = listing.ranked(reader.sql, wanted, most, stakes_in(register))
    if labels.group:
        places = labels.apply(places)
        for place in places:
            group = groups.setdefault(labels.group_of(place.asset), Group())
            group.assets += 1
            group.in_need += place.urgency < Urgency.ROUTINE
            if place.risk and place.urgency != Urgency.FAILED:
                group.at_risk += place.risk * register.costs_of(place.asset).breakdown
    shown = (reader.asset(place.asset) for place in places[offset : offset + limit])
    return FleetPage(list(filter(None, shown)), total, groups)
