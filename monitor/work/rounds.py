"""A technician's round: the order of its machines, and all that a form needs with no signal."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from msgspec import Struct

from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.labels import labels_in
from monitor.fleet.register import Assets
from monitor.fleet.signal import BARE, Signal
from monitor.text.notes import Note, note
from monitor.text.today import Today

# With one of these flags, the latest reading was not used, or awaits its repeat.
REPEAT_FLAGS = ("over_threshold", "unconfirmed", "suspect", "sensor_fault", "stopped")
# A larger step is more often a slip than wear: this share of the way from new to the limit or,
# where that is not known, this factor.
_SHARE_OF_THE_WAY, _FACTOR = 1 / 3, 2.0


class Last(NamedTuple):
    """The latest value of a point that was believed."""

    value: float
    time: datetime


class Point(Struct):
    """One field of the form. A value under `low`, over `high` or at the `limit` wants a second look.

    `limit` is left out once the last value is past it. With `falls`, lower is worse.
    """

    name: str
    unit: str | None = None
    last: float | None = None
    when: str | None = None
    low: float | None = None
    high: float | None = None
    limit: float | None = None
    falls: bool = False


class Machine(Struct):
    """A machine on the round. `again` says why its latest reading should be taken again, if so."""

    asset: str
    area: str
    description: str
    points: list[Point]
    meter: Point | None
    takes_new_points: bool
    again: str


def in_walking_order(names: Iterable[str], assets: Assets) -> list[str]:
    """By area, with Hall 2 before Hall 10, and within an area as the register lists them."""
    labels, places = labels_in(assets), {name: place for place, name in enumerate(assets.rows)}

    def order(name: str) -> tuple[object, ...]:
        area = labels.value_of(name, "area")
        path = [_natural(part) for part in area.split("/")]
        return not area, path, area, places.get(name, len(places)), _natural(name)

    return sorted(names, key=order)


def _natural(text: str) -> list[str | int]:
    parts = re.split(r"(\d+)", text.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def point_names(keys: AssetType) -> Sequence[str]:
    """What is read on a machine: its signals, and then how it was running."""
    return [*keys.sensing.signals, *keys.conditions]


def machine(
    asset: str,
    keys: AssetType,
    decision: Decision | None,
    lasts: dict[str, Last],
    suspects: Sequence[str],
    assets: Assets,
    today: Today,
) -> Machine:
    """An asset's form, from its own `keys`. `suspects` are the points doubted in its latest reading."""
    labels, signals = labels_in(assets), keys.sensing.signals
    points = [_point(name, signals.get(name), lasts.get(name), today) for name in point_names(keys)]
    meter = Point(BARE, keys.unit) if keys.clock == "usage" else None
    if meter and decision:
        meter.last = meter.low = decision.clock
    return Machine(
        asset,
        labels.value_of(asset, "area"),
        labels.value_of(asset, "description"),
        points,
        meter,
        bool(keys.sensing.patterns),
        str((decision and _why_again(decision, suspects)) or ""),
    )


def _why_again(decision: Decision, suspects: Sequence[str]) -> Note | None:
    jump = decision.change if decision.change and decision.change.finding == "jump" else None
    flags = [flag for flag in REPEAT_FLAGS if flag in decision.flags]
    if decision.action == "failed" or not (jump or flags or decision.if_true):
        return None
    told = {
        "over_threshold": note("round.over_threshold"),
        "sensor_fault": note("round.sensor_fault"),
        "stopped": note("round.stopped"),
    }
    why = next((told[flag] for flag in flags if flag in told), note("round.unexpected"))
    names = [name for name in suspects or [(jump.signal or "") if jump else ""] if name]
    return note("round.at_points", why=why, names=names) if names else why


def _point(name: str, signal: Signal | None, last: Last | None, today: Today) -> Point:
    point = Point(name)
    if last:
        point.last, point.when = last.value, today.day(last.time)
    if signal is None:
        return point
    point.unit, point.falls = signal.level_unit, signal.falls
    toward = -1 if signal.falls else 1
    limits = [limit for limit in (signal.danger, signal.threshold) if limit is not None]
    ahead = [limit for limit in limits if last is None or toward * (limit - last.value) > 0]
    point.limit = min(ahead, key=lambda limit: toward * limit, default=None)
    if last and limits and signal.baseline is not None:
        step = _SHARE_OF_THE_WAY * abs(limits[-1] - signal.baseline)
        point.low, point.high = last.value - step, last.value + step
    elif last and last.value:
        point.low, point.high = sorted((last.value / _FACTOR, last.value * _FACTOR))
    return point
