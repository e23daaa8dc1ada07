"""Synthetic histories of a type."""

from datetime import UTC, datetime, timedelta

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.evaluation.simulator.loop import ClosedLoop, Messages, ToFailure, plan_interval
from monitor.evaluation.simulator.population import typical_life
from monitor.fleet.asset_type import AssetType
from monitor.fleet.register import Assets
from monitor.text.notes import Note, note
from monitor.units import SECONDS

_MOST_ROWS = 5_000_000
_FIRST_DAY = datetime(2020, 1, 1, tzinfo=UTC)


def stand_in(asset_type: AssetType) -> tuple[AssetType, list[Note]]:
    """One asset of a type that leaves its points or its limits to each, and what was assumed of it.

    It has one point for each pattern, and a signal with no limit has that of its model's `scale`.
    """
    sensing, notes = asset_type.sensing, list[Note]()
    points = {pattern: pattern.replace("*", "point") for pattern in sensing.patterns}
    notes += [note("simulation.one_point", names=list(points.values()))] * bool(points)
    own: dict[str, dict[str, float]] = {point: {} for point in points.values()}
    for name, signal in (sensing.signals | sensing.patterns).items():
        if signal.scale and not signal.can_fail:
            own[points.get(name, name)] = {"danger": signal.scale}
            notes.append(note("simulation.at_scale", limit=signal.scale))
    return asset_type.with_signals(own) if own else asset_type, notes


def simulate(
    name: str,
    asset_type: AssetType,
    lives: int,
    seed: int,
    pm_every: int | None = None,
    obey: bool = False,
) -> Messages:
    """Lives that run to failure, or `obey` the decisions. Each is an asset that the type takes.

    The messages are in order of age, which is under `clock`.
    """
    values = len(asset_type.sensing.signals) + len(asset_type.sensing.conditions)
    if values * lives * typical_life(asset_type) / plan_interval(asset_type) > _MOST_ROWS:
        raise InputError(note("simulation.too_many", most=_MOST_ROWS))
    if pm_every and asset_type.wear.effect is None:
        raise InputError(note("simulation.no_maintenance"))
    messages: Messages = []
    simulation = (ClosedLoop if obey else ToFailure)(asset_type, lives, seed, messages.extend)
    if isinstance(simulation, ToFailure):
        simulation.pm_every = pm_every
    simulation.run()
    names = _names(name, asset_type, lives)
    messages.sort(key=lambda message: message.clock or 0.0)
    return [replace(m, asset=names[int(m.asset)], clock=float(f"{m.clock:.10g}")) for m in messages]


def dated(messages: Messages, asset_type: AssetType, end: datetime | None = None) -> Messages:
    """For a calendar clock, the ages become times: up to `end`, or else from a fixed day."""
    if asset_type.clock == "usage":
        return messages
    unit = timedelta(seconds=SECONDS[asset_type.unit])
    start = end - unit * (messages[-1].clock or 0.0) if end else _FIRST_DAY
    return [replace(m, time=start + unit * (m.clock or 0.0), clock=None) for m in messages]


def _names(name: str, asset_type: AssetType, count: int) -> list[str]:
    matches = Assets({name: asset_type}).type_of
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
