"""Synthetic lives of a type."""

from datetime import UTC, datetime, timedelta

import numpy as np
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.evaluation.closed_loop import LONGEST_LIFE, ClosedLoop, plan_interval
from monitor.evaluation.machines.population import population_of
from monitor.evaluation.population import typical_life
from monitor.fleet.asset_type import AssetType, Matcher
from monitor.fleet.messages import Event, EventName, Reading
from monitor.units import SECONDS
from monitor.wear.base import Array

_PMS_A_LIFE = 3
_MOST_ROWS = 5_000_000
FIRST_DAY = datetime(2020, 1, 1, tzinfo=UTC)


def simulate(
    name: str,
    asset_type: AssetType,
    lives: int,
    seed: int,
    pm_every: int | None = None,
    obey: bool = False,
) -> list[Reading | Event]:
    """In order of age, which is under `clock`. Each life is an asset that the type's globs take."""
    values = len(asset_type.signals) + len(asset_type.conditions) or 1
    if values * lives * typical_life(asset_type) / plan_interval(asset_type) > _MOST_ROWS:
        raise InputError(
            f"That is over {_MOST_ROWS:,} readings. Ask for fewer --lives, or raise `inspect_every`."
        )
    if pm_every and asset_type.effect is None:
        raise InputError("--pm-every needs a `maintenance` section that says what a PM does.")
    messages: list[Reading | Event] = []
    if obey:
        ClosedLoop(asset_type, lives, seed, messages.extend).run()
    else:
        messages = _to_failure(asset_type, lives, seed, pm_every)
    names = _names(name, asset_type, lives)
    messages.sort(key=lambda message: message.clock or 0.0)
    return [replace(m, asset=names[int(m.asset)], clock=float(f"{m.clock:.10g}")) for m in messages]


def dated(
    messages: list[Reading | Event], asset_type: AssetType, start: datetime
) -> list[Reading | Event]:
    """For a calendar clock, the ages become times."""
    if asset_type.clock == "usage":
        return messages
    unit = timedelta(seconds=SECONDS[asset_type.unit])
    return [replace(m, time=start + unit * (m.clock or 0.0), clock=None) for m in messages]


def _to_failure(
    asset_type: AssetType, lives: int, seed: int, pm_every: int | None
) -> list[Reading | Event]:
    random = np.random.default_rng(seed)
    units, rows, messages = (
        population_of(asset_type, lives, random),
        np.arange(lives),
        list[Reading | Event](),
    )
    every, life, effect = (
        plan_interval(asset_type),
        typical_life(asset_type),
        asset_type.effect,
    )
    if pm_every is None:
        pm_every = max(round(life / every / _PMS_A_LIFE), 2) if effect else 0
    # Without a limit, regular PMs could keep a unit from ever failing.
    most = 2 * _PMS_A_LIFE if effect is None or effect.max is None else effect.max

    def record(of: Array, event: EventName | None = None) -> None:
        readings = units.inspect(of, lambda value: float(f"{value:.10g}"))
        for row, age, read in zip(of.tolist(), units.age[of].tolist(), readings, strict=True):
            said = {"event": event} if event else read
            messages.append((Event if event else Reading)(asset=str(row), clock=age, **said))

    record(rows)
    for visit in range(1, int(LONGEST_LIFE * life / every) + 2):
        units.run(rows, np.full(len(rows), every))
        record(rows)
        broken = np.isfinite(units.failed_at[rows])
        record(rows[broken], "failure")
        rows = rows[~broken]
        if pm_every and visit % pm_every == 0:
            due = rows[units.pms[rows] < most]
            units.maintain(due)
            record(due, "pm")
        if not rows.size:
            break
    return messages


def _names(name: str, asset_type: AssetType, count: int) -> list[str]:
    matches = Matcher({name: asset_type})
    for glob in asset_type.assets:
        pattern = f"{name}-*" if glob == "*" else glob
        digits = pattern.count("?")
        names = []
        for number in range(1, count + 1):
            text = pattern.replace("*", str(number))
            for digit in str(number).zfill(digits)[:digits]:
                text = text.replace("?", digit, 1)
            names.append(text)
        try:
            if len(set(names)) == count and all(map(matches, names)):
                return names
        except InputError:
            continue
    return [f"{name}-{number}" for number in range(1, count + 1)]
