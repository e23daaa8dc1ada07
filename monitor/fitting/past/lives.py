"""A history, cut into lives."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Event, Message, Reading
from monitor.fleet.timeline import Timeline
from monitor.units import SECONDS
from monitor.wear.base import Array

# So many whole lives show how long one can be, and how it starts.
FEWEST_WHOLE = 3
# A life is recognised by this many of its first readings.
MARKED = 4
_WEEK_IN_HOURS = 168


@dataclass(frozen=True)
class Life:
    """Its readings and PMs in order. A PM has NaN for its value."""

    asset: str
    ages: Array
    values: Array
    failure: float | None = None
    # Whether a replacement ended it. If not, and it has not failed, it is still running.
    replaced: bool = False
    # Whether nothing says when it began.
    age_assumed: bool = False
    # The age at that replacement, where it is known.
    replaced_at: float | None = None
    # Of its first row and its last, as Unix times, where the history has dates.
    dates: tuple[float, float] | None = None

    @property
    def last_age(self) -> float:
        """Up to which it is known to have run."""
        known = self.replaced_at if self.failure is None else self.failure
        return max(known or 0.0, float(self.ages[-1]))

    @cached_property
    def pms(self) -> Array:
        return np.isnan(self.values)

    @cached_property
    def first_pm(self) -> int | None:
        return int(self.pms.argmax()) if np.count_nonzero(self.pms) else None

    @cached_property
    def readings(self) -> tuple[Array, Array]:
        if self.first_pm is None:
            return self.ages, self.values
        return self.ages[~self.pms], self.values[~self.pms]

    def mark(self) -> str:
        """Recognises this life under any name, and after it has grown longer."""
        return hashlib.sha256(self.readings[1][:MARKED].tobytes()).hexdigest()[:8]

    def only(self, rows: Array | slice) -> "Life":
        return replace(self, ages=self.ages[rows], values=self.values[rows])

    def thinned(self, most: int) -> "Life":
        """Evenly fewer readings, but every PM with the readings on either side of it."""
        if len(self.ages) <= most:
            return self
        keep = np.convolve(self.pms, np.ones(3), "same") > 0
        # By age and on a ladder of steps, so that one reading more or less moves no other.
        step = 2 ** (np.ceil(4 * np.log2(np.ptp(self.ages) / (most - 1) + 1e-100)) / 4)
        keep[np.unique(self.ages // step, return_index=True)[1]] = keep[-1] = True
        return self.only(keep)

    def crossing(self, limit: float) -> tuple[int, float] | None:
        """The first row at or past a rising limit, and the age at which it was reached."""
        past = np.flatnonzero(self.values >= limit)
        if not past.size:
            return None
        row = int(past[0])
        if row == 0 or self.pms[row - 1]:
            return row, float(self.ages[row])
        pair = slice(row - 1, row + 1)
        return row, float(np.interp(limit, self.values[pair], self.ages[pair]))


def cut_into_lives(
    messages: list[Reading | Event], unit: str | None, usage: bool | None = None
) -> tuple[list[Life], dict[str, Any], list[str]]:
    """The lives, the keys for their clock, and notes on what was left out or assumed."""
    usage = on_usage_clock(messages) or bool(usage)
    if not usage and unit not in (None, *SECONDS):
        raise InputError(f"The times are dates, so --unit is s, min, h or d, not {unit!r}.")
    lives, notes = lives_of(messages, usage, unit or "h")
    gaps = np.concatenate([np.diff(life.ages) for life in lives])
    if not usage and unit is None and gaps.any() and np.median(gaps[gaps > 0]) >= _WEEK_IN_HOURS:
        return cut_into_lives(messages, "d")
    return lives, {"clock": "usage" if usage else "calendar", "unit": unit or "h"}, notes


def lives_of(messages: Iterable[Message], usage: bool, unit: str) -> tuple[list[Life], list[str]]:
    """The lives that have a reading, and notes on what was left out or assumed.

    Ages are counted by the engine's own rules, so that the fitted type sees the same ones.
    """
    clock = {"clock": "usage" if usage else "calendar", "unit": unit}
    kind = AssetType.model_validate({"assets": "*", "threshold": 1, "baseline": 0} | clock)
    timeline, fallen = Timeline(kind, arranged=True), 0
    states: dict[str, AssetState] = {}
    rows: dict[tuple[str, int], tuple[list[float], list[float]]] = {}
    failures: dict[tuple[str, int], float] = {}
    replaced: dict[tuple[str, int], float | None] = {}
    assumed: dict[tuple[str, int], bool] = {}
    dates: dict[tuple[str, int], tuple[float, float]] = {}
    for message in messages:
        asset = message.asset
        state = states.get(asset) or states.setdefault(asset, AssetState(""))
        if isinstance(message, Event) and message.event == "retire":
            states[asset] = AssetState("", life=state.life + 1)
            continue
        if isinstance(message, Event) and message.event == "replacement" and state.decisions:
            at = message.clock if usage or message.time is None else message.time.timestamp()
            scale = 1.0 if usage else SECONDS[unit]
            replaced[asset, state.life] = None if at is None else (at - state.origin) / scale
        point = timeline.place(0, message, state)
        assert point is not None
        state.decisions, key = 1, (asset, state.life)
        if point.doubt:
            fallen += 1
        elif point.trigger == "failure":
            failures.setdefault(key, point.age)
        elif point.trigger != "replacement" and point.age <= failures.get(key, np.inf):
            state.measured, assumed[key] = True, state.age_assumed
            ages, values = rows.get(key) or rows.setdefault(key, ([], []))
            ages.append(point.age)
            values.append(point.wear if isinstance(message, Reading) else np.nan)
            if message.time is not None:
                now = message.time.timestamp()
                dates[key] = dates.get(key, (now,))[0], now
    lives = [
        Life(
            key[0],
            np.array(a),
            np.array(v),
            failures.get(key),
            key in replaced,
            assumed[key],
            replaced.get(key),
            dates.get(key),
        )
        for key, (a, v) in rows.items()
    ]
    lives, notes = _within_reason([life for life in lives if not life.pms.all()])
    if fallen:
        notes.append(f"{fallen} readings were left out: their meter or their date fell back.")
    return lives, notes


def _within_reason(lives: list[Life]) -> tuple[list[Life], list[str]]:
    """A meter is often older than the part: a truck's odometer is not the age of its brake pads."""
    whole = [
        life.ages[-1]
        for life in lives
        if not life.age_assumed and (life.replaced or life.failure is not None)
    ]
    known = len(whole) >= FEWEST_WHOLE
    longest = max(whole) if known else 2 * max((np.ptp(life.ages) for life in lives), default=0)
    too_old = [life.age_assumed and life.ages[0] > longest > 0 for life in lives]
    if not any(too_old):
        return lives, []
    first = lives[too_old.index(True)]
    # Where most meters are too old, the rest are not to be trusted either.
    if 2 * sum(too_old) >= sum(life.age_assumed for life in lives):
        too_old = [life.age_assumed for life in lives]
    note = (
        f"{sum(too_old)} of the {len(lives)} lives begin part-way up the meter, such as {first.asset!r} at "
        f"{first.ages[0]:g}. Their ages count from {'their first row' if known else 'meter 0'} here. "
        "For true ages, add a `replacement` row with the meter at which each part was fitted."
    )
    if known:
        lives = [
            _from_first_row(life) if old else life for life, old in zip(lives, too_old, strict=True)
        ]
    return lives, [note]


def _from_first_row(life: Life) -> Life:
    start = float(life.ages[0])
    failure, replaced_at = (age and age - start for age in (life.failure, life.replaced_at))
    return replace(life, ages=life.ages - start, failure=failure, replaced_at=replaced_at)


def on_usage_clock(messages: list[Reading | Event]) -> bool:
    readings = [message for message in messages if isinstance(message, Reading)]
    if not readings:
        raise InputError("The history has no readings. A fit needs a `value` column with numbers.")
    return all(reading.clock is not None for reading in readings)
