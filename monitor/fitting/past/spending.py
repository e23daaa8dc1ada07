"""What a history's events add up to."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from monitor.fitting.past.own import Rows
from monitor.fleet.messages import Event, Message, is_new_normal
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


def spending_in(messages: Iterable[Message], usual: Costs, rows: Rows) -> Spending:
    """Each event counts at its stated cost, or else at its asset's price.

    A failure that is reported again before any work is the same one, at the latest cost stated.
    A replacement that is the first thing known of an asset, and states no cost, only dates it.
    """
    found, seen, pms = Spending(), set[str](), Counter[str]()
    prices: list[float | None] = []
    # The place among the prices of the failure that each asset stands in.
    down: dict[str, int] = {}
    for message in messages:
        asset, is_first = message.asset, message.asset not in seen
        seen.add(asset)
        if not isinstance(message, Event) or is_new_normal(message):
            continue
        costs, stated = with_prices(usual, rows.get(asset)), message.cost
        if message.event == "failure" and asset in down:
            prices[down[asset]] = prices[down[asset]] if stated is None else stated
            continue
        down.pop(asset, None)
        if message.event == "failure":
            price = costs.breakdown if costs.known else None
            found.failures, down[asset] = found.failures + 1, len(prices)
        elif message.event == "pm":
            price = costs.next_pm(pms[asset]) if costs.pm else None
            found.pms, pms[asset] = found.pms + 1, pms[asset] + 1
        elif message.event == "replacement" and not (is_first and stated is None):
            price = costs.replacement
            found.replacements, pms[asset] = found.replacements + 1, 0
        else:
            continue
        prices.append(price if stated is None else stated)
    found.assets, found.unpriced = len(seen), prices.count(None)
    found.spent = float(sum(filter(None, prices)))
    return found
