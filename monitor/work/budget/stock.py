"""What stores hold: the last count of each part, with what has come and gone since."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import repeat
from typing import Annotated, NamedTuple

from msgspec import Meta, Struct

from monitor.config.sections.parts import MOST, Part
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.register import Assets
from monitor.work.cases.case import Case

_Count = Annotated[int, Meta(ge=0, le=MOST)]
_Some = Annotated[int, Meta(ge=1, le=MOST)]
_Text = Annotated[str, Meta(max_length=200)]
# A job that is reported after a count takes its part, unless it was done longer before than this.
LATE_REPORT = timedelta(days=1)
_COUNTED = ("stock", "on_order")


class Booking(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """What stores say of a part. `stock` and `on_order` are counts, which put any mistake right.

    A booking with the `id` of an earlier one changes nothing.
    """

    ordered: _Some | None = None
    delivered: _Some | None = None
    stock: _Count | None = None
    on_order: _Count | None = None
    by: _Text | None = None
    id: _Text | None = None


class Move(Struct):
    """A booking as it is kept. `place` is how far the journal had got.

    One that is `stated` comes from the configuration.
    """

    part: str
    time: datetime
    place: int
    booking: Booking
    stated: bool = False


class Taken(NamedTuple):
    """A reported replacement, with its place in the journal."""

    asset: str
    time: datetime
    place: int


class Stock(Struct):
    """`orders` has the time of each order that is not delivered yet, and how many it still holds.

    More may have been taken than there were. Those are `unaccounted` until a delivery or a count.
    """

    part: str
    stock: int
    on_order: int
    orders: list[tuple[datetime, int]]
    counted: datetime
    unaccounted: int = 0

    def deliveries(self, lead_time: int, today: date) -> Iterator[tuple[int, int]]:
        """For each order: the days until it comes, and how many it holds."""
        for ordered, count in self.orders:
            yield max((ordered.date() - today).days + lead_time, 0), count

    def arrivals(self, lead_time: int, today: date) -> Iterator[int]:
        """The days until each further one is at hand: from stock, from an order, or from one today."""
        yield from repeat(0, self.stock)
        for days, count in self.deliveries(lead_time, today):
            yield from repeat(days, count)
        yield from repeat(lead_time)


class DueOrder(Struct):
    """An order that fell due at the Unix time `since`, when `position` were in stock or on order."""

    since: float
    position: int
    order: int
    by: date
    assets: list[str]


def newly_stated(
    parts: Mapping[str, Part], moves: Iterable[Move], now: datetime, place: int
) -> list[Move]:
    """A count of each figure that the configuration states anew. The other keeps its bookings."""
    last = {
        (move.part, key): count
        for move in moves
        for key in _COUNTED
        if move.stated and (count := getattr(move.booking, key)) is not None
    }
    found = []
    for name, part in parts.items():
        said = {key: getattr(part, key) for key in _COUNTED}
        if new := {key: count for key, count in said.items() if last.get((name, key)) != count}:
            found.append(Move(name, now, place, Booking(**new), True))
    return found


def as_stocked(config: Config, stocks: Mapping[str, Stock]) -> Config:
    """With the lead times of these stocks. A cluster goes by the stated stock, as its workers do."""
    lacking = frozenset(name for name, own in stocks.items() if not own.stock)
    return config if config.cluster or lacking == config.lacking else config.without(lacking)


def stocks_of(moves: Iterable[Move], taken: Iterable[Taken], assets: Assets) -> dict[str, Stock]:
    """Of each part that has moves. They are in order, and each part's first is a count."""
    stocks, places = dict[str, Stock](), dict[str, int]()
    for move in moves:
        own = stocks.setdefault(move.part, Stock(move.part, 0, 0, [], move.time))
        said = move.booking
        if said.ordered:
            own.orders.append((move.time, said.ordered))
        if said.delivered:
            own.stock += said.delivered
            own.orders = _without(own.orders, said.delivered)
        if said.on_order is not None:
            more = said.on_order - sum(count for _, count in own.orders)
            own.orders = (
                _without(own.orders, -more) if more <= 0 else [*own.orders, (move.time, more)]
            )
        if said.stock is not None:
            own.stock, own.counted, places[move.part] = said.stock, move.time, move.place
    for job in taken:
        used = stocks.get(part_for(job.asset, assets) or "")
        if used and job.place > places[used.part] and job.time > used.counted - LATE_REPORT:
            used.stock -= 1
    for own in stocks.values():
        own.on_order = sum(count for _, count in own.orders)
        own.stock, own.unaccounted = max(own.stock, 0), max(-own.stock, 0)
    return stocks


def _without(orders: list[tuple[datetime, int]], count: int) -> list[tuple[datetime, int]]:
    """The oldest go first."""
    left = []
    for time, held in orders:
        left += [(time, held - count)] * (held > count)
        count = max(count - held, 0)
    return left


def part_for(asset: str, assets: Assets) -> str | None:
    """None also for an asset that no type takes any more."""
    with suppress(InputError):
        return assets.part_of(asset)
    return None


def _takes_a_part(case: Case) -> bool:
    return case.work in ("failed", "replace") and case.state in ("open", "seen", "planned")


class Shelf:
    """Says which replacement lacks its part. The stock goes to the open cases, the earliest first."""

    def __init__(self, stocks: Mapping[str, Stock], cases: Iterable[Case], assets: Assets) -> None:
        self.stocks, self._assets = stocks, assets
        self._queues = defaultdict[str, dict[str, int]](dict)
        waiting = filter(_takes_a_part, cases)
        for case in sorted(waiting, key=lambda c: c.planned_at or (c.due or c.opened).timestamp()):
            if (part := part_for(case.asset, assets)) and part in stocks:
                self._queues[part].setdefault(case.asset, len(self._queues[part]))

    def lacks(self, case: Case) -> str | None:
        """The part that this case would not find."""
        return self.missing([case.asset]).get(case.asset) if _takes_a_part(case) else None

    def missing(self, assets: Iterable[str]) -> dict[str, str]:
        """The part of each of these that would find none. Those with no case queue up in this order."""
        found, added = {}, Counter[str]()
        for asset in assets:
            if (part := part_for(asset, self._assets)) and part in self.stocks:
                queue = self._queues[part]
                if queue.get(asset, len(queue) + added[part]) >= self.stocks[part].stock:
                    found[asset] = part
                added[part] += asset not in queue
        return found
