"""A history, cut into lives and visits."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, filterfalse
from math import nan
from typing import Any

import numpy as np
from msgspec import structs

from monitor.errors import InputError
from monitor.fitting.past.own import Own, Scale
from monitor.fleet.asset import VISIT_SHARE, AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Event, Message, Reading, is_new_normal
from monitor.fleet.signal import BARE
from monitor.fleet.timeline import Timeline
from monitor.text.notes import Note, note
from monitor.units import SECONDS
from monitor.wear.base import Array

# So many whole lives show how long one can be, and how it starts.
FEWEST_WHOLE = 3
# A life is recognised by this many of its first readings.
MARKED = 4
# Dated readings that lie this far apart are counted in days.
_WEEK_IN_HOURS = 168


@dataclass(frozen=True)
class Life:
    """One asset from new to its replacement, with a column for each reading and each PM.

    `signals` and `conditions` have a row for each of their names, and NaN where it is not known.
    Flat `signals` are taken for one signal, with NaN at each PM.
    """

    asset: str
    ages: Array
    signals: Array
    # The age at which a failure was reported.
    failure: float | None = None
    # Whether a replacement ended it. If not, and it has not failed, it is still running.
    replaced: bool = False
    # Whether nothing says when it began.
    age_assumed: bool = False
    # The age at that replacement, where it is known.
    replaced_at: float | None = None
    # Of its first column and its last, as Unix times, where the history has dates.
    dates: tuple[float, float] | None = None
    # Whether each column is a PM.
    pms: Array = field(default_factory=lambda: np.zeros(0, bool))
    names: tuple[str, ...] = (BARE,)
    conditions: Array = field(default_factory=lambda: np.zeros((0, 0)))
    condition_names: tuple[str, ...] = ()
    # Where assets differ in their keys. Its points then follow the type's signals in `names`.
    own: Own | None = None
    # What its one signal has been multiplied by.
    gain: float = 1.0
    # What the orders state: for its replacement, its failure, and each of its PMs.
    replacement_cost: float | None = None
    failure_cost: float | None = None
    pm_costs: tuple[float | None, ...] = ()

    def __post_init__(self) -> None:
        if self.signals.ndim == 1:
            vars(self).update(pms=np.isnan(self.signals), signals=self.signals[None])
        if not self.condition_names:
            vars(self).update(conditions=self.signals[:0])

    @property
    def values(self) -> Array:
        """Of a life with one signal: its readings, and NaN at each PM."""
        return np.asarray(self.signals[0])

    @cached_property
    def readings(self) -> tuple[Array, Array]:
        """The ages, and the values of its first or only signal, without the PMs."""
        read = slice(None) if self.last_pm < 0 else ~self.pms
        return self.ages[read], self.values[read]

    @property
    def last_age(self) -> float:
        """Up to which it is known to have run."""
        known = self.replaced_at if self.failure is None else self.failure
        return max(known or 0.0, float(self.ages[-1]))

    @property
    def has_ended(self) -> bool:
        """Whether it failed or was replaced."""
        return self.replaced or self.failure is not None

    @cached_property
    def last_pm(self) -> int:
        """Its column, or -1."""
        return int(np.flatnonzero(self.pms)[-1]) if np.count_nonzero(self.pms) else -1

    def mark(self) -> str:
        """Recognises this life under any name, and after it has grown longer."""
        lone = len(self.names) == 1
        values = self.readings[1] if lone else np.nansum(self.signals[:, ~self.pms], axis=0)
        return hashlib.sha256(values[:MARKED].tobytes()).hexdigest()[:8]

    def only(self, columns: Array | slice) -> "Life":
        """With just these columns."""
        return replace(
            self,
            ages=self.ages[columns],
            signals=self.signals[:, columns],
            pms=self.pms[columns],
            conditions=self.conditions[:, columns],
        )

    def names_in(self, group: str) -> list[str]:
        """Its signal of this name, or its points of this pattern."""
        return [n for n in self.names if (self.own.groups[n] if self.own else n) == group]

    def with_signals(self, names: tuple[str, ...]) -> "Life":
        """With a row for each of these signals, which is NaN if it has no such one."""
        if names == self.names:
            return self
        signals = np.full((len(names), len(self.ages)), nan)
        for row, name in enumerate(names):
            if name in self.names:
                signals[row] = self.signals[self.names.index(name)]
        return replace(self, signals=signals, names=names)

    def read(self) -> "Life":
        """With the columns in which a signal was read, and the PMs."""
        kept = self.pms | ~np.isnan(self.signals).all(axis=0)
        return self if kept.all() else self.only(kept)

    def of_signal(self, name: str) -> "Life":
        """With one signal: the columns in which it was read, and the PMs."""
        return self.with_signals((name,)).read()

    def at_speed(self, speed: Array) -> "Life":
        """With ages counted by wear's own clock, which ran at this speed up to each column."""
        ages = np.cumsum(speed * np.diff(self.ages, prepend=0.0))
        failure, replaced_at = (
            None if age is None else float(ages[-1] + speed[-1] * (age - self.ages[-1]))
            for age in (self.failure, self.replaced_at)
        )
        return replace(self, ages=ages, failure=failure, replaced_at=replaced_at)

    def thinned(self, most: int) -> "Life":
        """Evenly fewer readings, but every PM with the readings on either side of it."""
        if len(self.ages) <= most:
            return self
        keep = np.convolve(self.pms, np.ones(3), "same") > 0
        # By age and on a ladder of steps, so that one reading more or less moves no other.
        step = 2 ** (np.ceil(4 * np.log2(np.ptp(self.ages) / (most - 1) + 1e-100)) / 4)
        keep[np.unique(self.ages // step, return_index=True)[1]] = keep[-1] = True
        return self.only(keep)

    def crossing(self, limit: float, sign: float = 1.0) -> tuple[int, float] | None:
        """The first column at which `sign` times its one signal reached a limit, and the age."""
        wear = sign * self.values
        past = np.flatnonzero(wear >= limit)
        if not past.size:
            return None
        column = int(past[0])
        if column == 0 or self.pms[column - 1]:
            return column, float(self.ages[column])
        pair = slice(column - 1, column + 1)
        return column, float(np.interp(limit, wear[pair], self.ages[pair]))


def signal_lives(lives: Iterable[Life], name: str) -> list[Life]:
    """The lives in which this signal was read, each with that signal alone."""
    return [own for life in lives if not (own := life.of_signal(name)).pms.all()]


def scales_of(lives: Sequence[Life]) -> dict[str, Scale]:
    """Of the signals and patterns whose limits are the assets' own."""
    return next((life.own.scales for life in lives[:1] if life.own), {})


def failures_in(lives: Iterable[Life]) -> int:
    """How many of them were reported to have failed."""
    return sum(life.failure is not None for life in lives)


def without_unread(lives: list[Life]) -> list[Life]:
    """Without the signals and the conditions that none of them has a value of."""
    read = ~np.isnan(np.hstack([life.signals for life in lives])).all(axis=1)
    known = ~np.isnan(np.hstack([life.conditions for life in lives])).all(axis=1)
    if read.all() and known.all():
        return lives
    names: dict[str, Any] = {"names": tuple(compress(lives[0].names, read))}
    names["condition_names"] = tuple(compress(lives[0].condition_names, known))
    return [
        replace(x, signals=x.signals[read], conditions=x.conditions[known], **names) for x in lives
    ]


def gaps_of(lives: Iterable[Life]) -> Array:
    """The times from each reading to a later one."""
    read = (life.readings[0] for life in lives)
    gaps = np.concatenate([ages[1:] - ages[:-1] for ages in read] or [np.zeros(0)])
    return np.asarray(gaps[gaps > 0])


def usual_gap(lives: Iterable[Life]) -> float:
    """The median time from one visit to the next, or 0 if no life has two."""
    gaps = gaps_of(lives)
    return float(np.median(gaps[gaps > VISIT_SHARE * np.median(gaps)])) if gaps.size else 0.0


def held(table: Array) -> Array:
    """Along the last axis, each NaN takes the value before it, as a condition holds until its next."""
    latest = np.maximum.accumulate(~np.isnan(table) * np.arange(table.shape[-1]), axis=-1)
    return np.take_along_axis(table, latest, axis=-1)


def cut_lives(
    messages: Iterable[Message],
    usage: bool,
    unit: str,
    signals: Sequence[str] = (BARE,),
    conditions: Sequence[str] = (),
    own: Mapping[str, Own] | None = None,
) -> tuple[list[Life], list[Note]]:
    """The lives that have a reading of these signals, and notes on what was left out or assumed.

    Ages are counted by the engine's own rules, so that a fitted type sees the same ones.
    Different signals that were read in one visit share a column. `own` is by asset.
    """
    cutter = _Cutter(usage, unit, tuple(signals), tuple(conditions), own or {})
    for message in filterfalse(is_new_normal, messages):
        cutter.take(message)
    lives, notes = _within_reason(cutter.lives())
    notes += [note("history.fell_back", count=cutter.fallen)] * bool(cutter.fallen)
    several = conditions or any(len(life.names) > 1 for life in lives)
    return _by_visit(lives) if several else with_readings(lives), notes


class _Cutter:
    """Gathers each life's columns, and its other fields, by its asset and its number."""

    def __init__(
        self,
        usage: bool,
        unit: str,
        signals: tuple[str, ...],
        conditions: tuple[str, ...],
        own: Mapping[str, Own],
    ) -> None:
        clock = {"clock": "usage" if usage else "calendar", "unit": unit}
        kind = AssetType.model_validate({"assets": "*", "threshold": 1, "baseline": 0} | clock)
        self.timeline, self.fallen = Timeline(kind, arranged=True), 0
        self.usage, self.scale = usage, 1.0 if usage else SECONDS[unit]
        self.signals, self.conditions, self.own = signals, conditions, own
        lone = len(signals) == 1 and not any(each.points for each in own.values())
        self.value_name = signals[0] if lone else "value"
        self.states: dict[str, AssetState] = defaultdict(lambda: AssetState(""))
        self.columns: dict[tuple[str, int], list[list[float]]] = defaultdict(list)
        self.fields: dict[tuple[str, int], dict[str, Any]] = defaultdict(dict)

    def take(self, message: Message) -> None:
        asset, state = message.asset, self.states[message.asset]
        event, cost = (message.event, message.cost) if isinstance(message, Event) else (None, None)
        if event == "retire":
            self.states[asset] = AssetState("", life=state.life + 1)
            return
        time = None if message.time is None else message.time.timestamp()
        if event == "replacement" and state.decisions:
            at = message.clock if self.usage or time is None else time
            age = None if at is None else (at - state.origin) / self.scale
            self.fields[asset, state.life] |= {"replaced": True, "replaced_at": age}
            self.fields[asset, state.life]["replacement_cost"] = cost
        named: dict[str, float] = {}
        if isinstance(message, Reading):
            named = {} if message.value is None else {self.value_name: message.value}
            named |= message.values or {}
            if message.value is None and self.value_name != BARE:
                message = structs.replace(message, value=0.0, values=None)
        point = self.timeline.place(0, message, state)
        assert point is not None
        state.decisions, fields = 1, self.fields[asset, state.life]
        if point.doubt:
            self.fallen += 1
        elif event == "failure":
            fields.setdefault("failure", point.age)
            fields |= {} if cost is None else {"failure_cost": cost}
        elif event != "replacement" and point.age <= fields.get("failure", np.inf):
            state.measured, fields["age_assumed"] = True, state.age_assumed
            values = [named.get(name, nan) for name in self._names(asset) + self.conditions]
            if event:
                fields["pm_costs"] = (*fields.get("pm_costs", ()), cost)
            self.columns[asset, state.life].append([point.age, event is not None, *values])
            if time is not None:
                fields["dates"] = fields.get("dates", (time,))[0], time

    def _names(self, asset: str) -> tuple[str, ...]:
        return self.signals + own.points if (own := self.own.get(asset)) else self.signals

    def lives(self) -> list[Life]:
        lives = []
        for key, columns in self.columns.items():
            table = np.array(columns, float).T.copy()
            names = self._names(key[0])
            signals, conditions = np.split(table[2:], [len(names)])
            fields = self.fields[key]
            fields.update(names=names, condition_names=self.conditions)
            fields.update(pms=table[1] > 0, conditions=conditions, own=self.own.get(key[0]))
            lives.append(Life(key[0], table[0], signals, **fields))
        return [life for life in lives if not life.pms.all()]


def _within_reason(lives: list[Life]) -> tuple[list[Life], list[Note]]:
    """A meter is often older than the part: a truck's odometer is not the age of its brake pads."""
    whole = [life.ages[-1] for life in lives if life.has_ended and not life.age_assumed]
    known = len(whole) >= FEWEST_WHOLE
    longest = max(whole) if known else 2 * max((np.ptp(life.ages) for life in lives), default=0)
    too_old = [life.age_assumed and life.ages[0] > longest > 0 for life in lives]
    if not any(too_old):
        return lives, []
    first = lives[too_old.index(True)]
    # Where most meters are too old, the rest are not to be trusted either.
    if 2 * sum(too_old) >= sum(life.age_assumed for life in lives):
        too_old = [life.age_assumed for life in lives]
    origin = note("history.first_row" if known else "history.meter_zero")
    example = {"asset": first.asset, "age": float(first.ages[0])}
    counts = {"count": int(sum(too_old)), "lives": len(lives)}
    lives = [_from_first(x) if old and known else x for x, old in zip(lives, too_old, strict=True)]
    return lives, [note("history.old_meters", origin=origin, **counts, **example)]


def _from_first(life: Life) -> Life:
    start = float(life.ages[0])
    failure, replaced_at = (age and age - start for age in (life.failure, life.replaced_at))
    return replace(life, ages=life.ages - start, failure=failure, replaced_at=replaced_at)


def _by_visit(lives: list[Life]) -> list[Life]:
    """A visit's length follows from the gaps of the signal that is read most often."""
    if not lives:
        return []
    counts = Counter[str]()
    for life in lives:
        counts.update(dict(zip(life.names, (~np.isnan(life.signals)).sum(axis=1), strict=True)))
    visit = VISIT_SHARE * usual_gap(
        signal_lives(lives, max(counts, key=counts.__getitem__, default=BARE))
    )
    joined, latest = [], dict[str, Array]()
    for life in (_joined(life, visit) for life in lives):
        before = latest.get(life.asset, np.full(len(life.conditions), nan))
        conditions = held(np.column_stack([before, life.conditions]))
        latest[life.asset] = conditions[:, -1]
        joined.append(replace(life, conditions=conditions[:, 1:]))
    return with_readings(joined)


def _joined(life: Life, visit: float) -> Life:
    """A PM ends a visit's column, and so does a second reading of one signal."""
    count, table = len(life.signals), np.vstack([life.signals, life.conditions])
    kept, first = np.ones(len(life.ages), bool), 0
    for column in (np.flatnonzero(np.diff(life.ages) <= visit) + 1).tolist():
        first = column - 1 if kept[column - 1] else first
        again = not np.isnan(table[:count, column] + table[:count, first]).all()
        late = life.ages[column] - life.ages[first] > visit
        if not (life.pms[column] or life.pms[first] or again or late):
            np.copyto(table[:, first], table[:, column], where=~np.isnan(table[:, column]))
            kept[column] = False
    return replace(life, signals=table[:count], conditions=table[count:]).only(kept)


def with_readings(lives: Iterable[Life]) -> list[Life]:
    """Without the columns, and the lives, in which no signal was read."""
    return [own for life in lives if not (own := life.read()).pms.all()]


def clock_and_lives(
    messages: list[Reading | Event],
    unit: str | None,
    usage: bool | None,
    signals: Sequence[str] = (BARE,),
    conditions: Sequence[str] = (),
    own: Mapping[str, Own] | None = None,
) -> tuple[dict[str, Any], list[Life], list[Note]]:
    """As `cut_lives`, on the clock that the messages show. The type's keys for it come first."""
    readings = [message for message in messages if isinstance(message, Reading)]
    if not readings:
        raise InputError(note("history.no_readings"))
    usage = bool(usage) or all(reading.clock is not None for reading in readings)
    if not usage and unit not in (None, *SECONDS):
        raise InputError(note("history.calendar_unit", unit=unit))
    lives, notes = cut_lives(messages, usage, unit or "h", signals, conditions, own)
    if not usage and unit is None and usual_gap(lives) >= _WEEK_IN_HOURS:
        return clock_and_lives(messages, "d", usage, signals, conditions, own)
    return {"clock": "usage" if usage else "calendar", "unit": unit or "h"}, lives, notes
