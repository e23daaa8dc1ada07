"""The work that has been reported on each asset, and for how long it has been watched."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from itertools import pairwise
from math import inf
from statistics import fmean
from typing import NamedTuple

from monitor.errors import InputError
from monitor.fitting.past.spending import priced_events
from monitor.fleet.messages import Event, Message
from monitor.fleet.register import Assets
from monitor.units import DAY, YEAR
from monitor.work.budget.result import DAYS_A_YEAR, Year

_MOST_YEARS = 6


class Done(NamedTuple):
    """A reported event, at a Unix time. Its `cost` is the `stated` one, or else its price."""

    event: str
    time: float
    cost: float
    stated: bool


@dataclass
class AssetPast:
    """It has been watched from `since` to `until`. `renewals` include one that only dates it."""

    type: str
    since: float = inf
    until: float = 0.0
    done: list[Done] = field(default_factory=list)
    renewals: list[Event] = field(default_factory=list)

    @property
    def years(self) -> float:
        """For which it has been watched."""
        return max(self.until - self.since, 0.0) / YEAR

    def count(self, event: str) -> int:
        """Of those in the watched time. An undated past has all come on its first day."""
        times = [d.time for d in self.done if d.event == event]
        if event == "replacement":
            times = [renewal.time.timestamp() for renewal in self.renewals if renewal.time]
        return sum(time > self.since + DAY for time in times)

    @property
    def jobs(self) -> int:
        """The replacements in the watched time, and the failures that have not led to one."""
        following = zip(self.done, [*self.done[1:], None], strict=False)
        return self.count("replacement") + sum(
            one.event == "failure"
            and one.time > self.since + DAY
            and not (then and then.event == "replacement")
            for one, then in following
        )


class Past(dict[str, AssetPast]):
    """By asset. `usual_costs` is the mean stated cost, by type and event."""

    def __init__(
        self, messages: Iterable[Message], assets: Assets, retired: Collection[str] = ()
    ) -> None:
        """Each asset's messages are in order. Of its readings, the first and the last are enough."""
        self.retired = retired
        dated = [m for m in messages if m.time is not None and self._takes(m, assets)]
        priced = priced_events(dated, assets.costs_of)
        stated = defaultdict[tuple[str, str], list[float]](list)
        for event, _ in priced:
            if event.cost is not None:
                stated[self[event.asset].type, event.event].append(event.cost)
        self.usual_costs = {key: fmean(costs) for key, costs in stated.items()}
        for event, cost in priced:
            own = self[event.asset]
            cost = self.usual_costs.get((own.type, event.event), 0.0) if cost is None else cost
            assert event.time is not None
            own.done.append(Done(event.event, event.time.timestamp(), cost, event.cost is not None))
        for name in assets:
            self._watch_alike({asset: own for asset, own in self.items() if own.type == name})

    def _takes(self, message: Message, assets: Assets) -> bool:
        if (own := self.get(message.asset)) is None:
            try:
                own = self[message.asset] = AssetPast(assets.type_of(message.asset))
            except InputError:
                return False
        assert message.time is not None
        own.until = max(own.until, message.time.timestamp())
        if not isinstance(message, Event):
            own.since = min(own.since, message.time.timestamp())
        elif message.event == "replacement":
            own.renewals.append(message)
        return True

    def _watch_alike(self, peers: dict[str, AssetPast]) -> None:
        """Work orders that go back further than any reading are taken to cover every machine."""
        logged = min((own.done[0].time for own in peers.values() if own.done), default=inf)
        read = min((own.since for own in peers.values()), default=inf)
        latest = max((own.until for own in peers.values()), default=0.0)
        for asset, own in peers.items():
            own.since = logged if logged < read or own.since == inf else own.since
            own.until = own.until if asset in self.retired else latest


def done_between(pasts: Iterable[AssetPast], first: date, last: date, zone: tzinfo) -> list[Done]:
    """From the start of one day to the end of another."""
    start, end = (
        datetime(day.year, day.month, day.day, tzinfo=zone).timestamp()
        for day in (first, last + timedelta(1))
    )
    return [done for own in pasts for done in own.done if start <= done.time < end]


def years_of(pasts: Collection[AssetPast], today: date, zone: tzinfo) -> list[Year]:
    """The year up to today, and those before it."""
    times = (at for own in pasts for at in (own.since, *(done.time for done in own.done[:1])))
    if (earliest := min(times, default=inf)) == inf:
        return []
    began, years = datetime.fromtimestamp(earliest, zone).date(), list[Year]()
    ends = [today - timedelta(DAYS_A_YEAR * back) for back in range(_MOST_YEARS + 1)]
    for end, before in pairwise(ends):
        start = max(before + timedelta(1), began)
        done = done_between(pasts, start, end, zone)
        # A few days with no work are no year to compare with.
        if not done and (end - start).days < (DAYS_A_YEAR / 12 if years else 0):
            break
        events = [one.event for one in done]
        years.append(
            Year(
                start=start,
                end=end,
                spent=round(sum(one.cost for one in done), 2),
                stated=round(sum(one.cost for one in done if one.stated), 2),
                replacements=events.count("replacement"),
                failures=events.count("failure"),
                pms=events.count("pm"),
            )
        )
    return years
