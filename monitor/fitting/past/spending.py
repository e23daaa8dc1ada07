"""What a history's events add up to."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from msgspec.structs import replace

from monitor.fitting.past.own import Rows
from monitor.fleet.messages import Event, Message, Reading
from monitor.fleet.register import with_prices
from monitor.policy.costs import Costs


@dataclass
class Spending:
    """The reported failures and work, and what was `spent` on all but the `unpriced` ones."""

    assets: int = 0
    failures: int = 0
    replacements: int = 0
    pms: int = 0
    spent: float = 0.0
    unpriced: int = 0

    def __add__(self, other: "Spending") -> "Spending":
        return Spending(*(count + vars(other)[key] for key, count in vars(self).items()))


def spending_in(messages: list[Reading | Event], usual: Costs, rows: Rows) -> Spending:
    """The sums over its `priced_events`."""
    priced = priced_events(messages, lambda asset: with_prices(usual, rows.get(asset)))
    counts, prices = Counter(event.event for event, _ in priced), [price for _, price in priced]
    return Spending(
        assets=len({message.asset for message in messages}),
        failures=counts["failure"],
        replacements=counts["replacement"],
        pms=counts["pm"],
        spent=float(sum(filter(None, prices))),
        unpriced=prices.count(None),
    )


def priced_events(
    messages: Iterable[Message], costs_of: Callable[[str], Costs]
) -> list[tuple[Event, float | None]]:
    """Each failure and piece of work, at its stated cost, or else at its asset's price.

    A failure that is reported again before any work is the same one, at the latest cost stated.
    A replacement that is the first thing known of an asset, and states no cost, only dates it.
    """
    found, seen, pms = list[tuple[Event, float | None]](), set[str](), Counter[str]()
    # The place among those of the failure that each asset stands in.
    down: dict[str, int] = {}
    for message in messages:
        asset, is_first = message.asset, message.asset not in seen
        seen.add(asset)
        if not isinstance(message, Event):
            continue
        costs, stated = costs_of(asset), message.cost
        if message.event == "failure" and asset in down:
            if stated is not None:
                found[down[asset]] = replace(found[down[asset]][0], cost=stated), stated
            continue
        down.pop(asset, None)
        if message.event == "failure":
            price, down[asset] = costs.breakdown if costs.known else None, len(found)
        elif message.event == "pm":
            price = costs.next_pm(pms[asset]) if costs.pm else None
            pms[asset] += 1
        elif message.event == "replacement" and not (is_first and stated is None):
            price, pms[asset] = costs.replacement, 0
        else:
            continue
        found.append((message, price if stated is None else stated))
    return found
