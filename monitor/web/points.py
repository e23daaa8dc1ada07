"""How each of an asset's signals stands, for its page to show them side by side."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from math import inf

from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.condition import GRADES
from monitor.fleet.decision import Decision, Health
from monitor.fleet.equipment import Asset
from monitor.fleet.signal import Signal
from monitor.signals import health
from monitor.signals.rise import RISE
from monitor.signals.screening.live import is_missing, is_stuck
from monitor.signals.thickness import corrosion
from monitor.signals.track import Limits, Track
from monitor.text.figures import span
from monitor.units import SECONDS, YEAR

_CENTURY = 100.0


@dataclass(frozen=True)
class Wall:
    """An inspector's figures for one location. Rates are of loss in a year, and lives in years."""

    first: float
    latest: float
    read: datetime
    long_term: float
    short_term: float
    remaining_life: float

    @property
    def until(self) -> datetime | None:
        """When it reaches its least thickness. None if that is over a century away."""
        life = self.remaining_life
        return self.read + timedelta(seconds=life * YEAR) if life < _CENTURY else None


@dataclass(frozen=True)
class Point:
    """One signal of one asset. Levels are in the signal's unit. A bare signal has no name."""

    name: str
    signal: Signal
    health: Health = "unknown"
    has_failed: bool = False
    # As last read, and once filtered and corrected.
    value: float | None = None
    level: float | None = None
    usual: float | None = None
    # What is wrong with its sensor. Its level then no longer rests on readings.
    trouble: str = ""
    is_wall: bool = False
    wall: Wall | None = None

    @property
    def shown(self) -> float | None:
        """The level that its health rests on, which is the reading where that has raised it."""
        raised = self.health in ("alert", "danger") and not (self.trouble or self.signal.correction)
        return self.value if raised else self.level

    @property
    def borders(self) -> dict[str, float]:
        """Its levels of `alert` and `danger`, as far as it has them."""
        levels = {"alert": self.signal.alert, "danger": self.signal.danger}
        return {name: level for name, level in levels.items() if level is not None}

    @property
    def share(self) -> float:
        """How near its reading is to its limit, as a share of the way there."""
        end = self.signal.failure_level if self.signal.can_fail else self.signal.alert
        start = self.signal.baseline or 0.0
        if end is None or self.value is None or end == start:
            return 0.0
        if self.signal.falls and start < end:
            return end / self.value if self.value > 0 else 1.0
        return (self.value - start) / (end - start)


def points_of(keys: AssetType, state: AssetState | None, decision: Decision) -> list[Point]:
    """The worst first. `keys` are the asset's own."""
    every, tracks = Asset.of(decision.type, keys).limits, state.tracks if state else ()
    signals = keys.sensing.signals.items()
    points = [Point(name, signal, level=_level(decision, name)) for name, signal in signals]
    for row, (track, limits) in enumerate(zip(tracks, every, strict=False)):
        points[row] = _point(keys, track, limits, decision)
    changed = decision.change.signal if decision.change else None
    cause = None if {"no_wear", "learning", "no_limit"} & {*decision.flags} else decision.cause

    def badness(point: Point) -> tuple[float, ...]:
        grade = max(GRADES.index(point.health), health.GOOD)
        raised = grade >= health.ALERT
        return (
            point.has_failed,
            grade * (raised and not point.is_wall),
            point.wall is not None,
            -point.wall.remaining_life if point.wall else -inf,
            health.WATCH + 0.5 if point.trouble and not raised else grade,
            raised and point.name == changed,
            point.name == cause,
            point.signal.can_fail,
            point.share,
            point.signal.weight,
        )

    return sorted(points, key=badness, reverse=True)


def _point(keys: AssetType, track: Track, limits: Limits, decision: Decision) -> Point:
    name, watch = limits.name, track.watch
    known, is_wall = watch.weight >= RISE.readings, name in keys.wear.gauged
    return Point(
        name,
        keys.sensing.signals[name],
        GRADES[watch.grade],
        track.failed,
        track.value,
        _level(decision, name),
        # A wall only ever gets thinner, so it has no usual level.
        watch.usual / (limits.worse * limits.gain) + 0.0 if known and not is_wall else None,
        _trouble(track, limits, decision, keys.clock == "usage"),
        is_wall,
        _wall(track, limits, decision) if is_wall else None,
    )


def _level(decision: Decision, name: str) -> float | None:
    own = decision.signals.get(name)
    return own.level if own else None if name else decision.level


def _trouble(track: Track, limits: Limits, decision: Decision, usage: bool) -> str:
    if is_missing(track, decision.age):
        since = 0.0 if track.value is None else decision.age - track.seen_at
        return f"silent for {span(since, decision.unit, usage)}" if since > 0 else "silent"
    return "stuck" if is_stuck(track, limits) else ""


def _wall(track: Track, limits: Limits, decision: Decision) -> Wall | None:
    found = corrosion(track, limits)
    if found is None or decision.time is None:
        return None
    (_, first), (age, latest), unit = track.gaugings[0], track.gaugings[-1], SECONDS[decision.unit]
    return Wall(
        first / limits.gain,
        latest / limits.gain,
        decision.time - timedelta(seconds=(decision.age - age) * unit),
        found.long_term * YEAR / unit,
        found.short_term * YEAR / unit,
        found.remaining_life * unit / YEAR,
    )
