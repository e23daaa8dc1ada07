"""How much running a sum of money is stated for: the fleet's year, where the dates tell it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Message
from monitor.units import SECONDS

_YEAR = timedelta(days=365.25)


@dataclass(frozen=True)
class Period:
    """`running` is in the type's unit, summed over the assets.

    With `dates`, the history's first and last, it is that of a year. Without, it is a round number.
    """

    running: float
    dates: tuple[date, date] | None = None


def period_of(messages: Iterable[Message], asset_type: AssetType, life: float) -> Period:
    """Each asset's messages are in order. The round number is of the size of `life`."""
    clocks: dict[str, float] = {}
    times: list[datetime] = []
    running = 0.0
    for message in messages:
        time, clock = message.time, message.clock
        if time is not None and asset_type.clock == "calendar":
            clock = time.timestamp() / SECONDS[asset_type.unit]
        if time is not None and clock is not None:
            # A meter that falls was reset.
            running += max(clock - clocks.get(message.asset, clock), 0.0)
            clocks[message.asset] = clock
            times.append(time)
    if not running or min(times) == max(times):
        return Period(10.0 ** round(float(np.log10(life))))
    first, last = min(times), max(times)
    return Period(running * (_YEAR / (last - first)), (first.date(), last.date()))
