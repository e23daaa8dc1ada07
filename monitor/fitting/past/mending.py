"""Mends an untidy history before it is cut into lives, and lists what was done.

Standstills and wild readings are taken out, and replacements that nobody wrote down are put in.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import chain
from typing import Any, Literal, get_args

import numpy as np
from msgspec import structs

from monitor.fitting.past.lives import FEWEST_WHOLE, held
from monitor.fitting.past.own import Own
from monitor.fleet.messages import Event, Reading, is_new_normal
from monitor.fleet.signal import BARE
from monitor.signals.screening.detectors import IMPOSSIBLE_VALUE, RENEWAL, STANDSTILL, WILD_READING
from monitor.signals.screening.series import Scatter
from monitor.text.notes import Note, note
from monitor.wear.base import Array

Kind = Literal["replacement", "standstill", "wild"]

_SHOWN = 3
# Between a pattern and the number of a point.
_SLOT = "\0"
# After a failure, readings within this share of the way are those of a new asset.
_AS_NEW = 0.25
# A fall says nothing if a condition changed with it by this share of its range.
_SAME_RUNNING = 0.15
# Most points never wear, and one of so many will fall with the load. So only a worn one's fall counts.
_POINT_RENEWAL = replace(RENEWAL, share=0.35)


@dataclass(frozen=True)
class Mend:
    """What was done at one reading. For a replacement it is the first of the new life."""

    kind: Kind
    asset: str
    time: str | None
    clock: float | None
    signal: str | None
    value: float | None

    def note(self) -> Note:
        """Which reading it was."""
        when = self.time or ("" if self.clock is None else f"{self.clock:g}")
        return note("history.mend", value=self.value, asset=self.asset, when=when)


def mend_notes(mends: Sequence[Mend]) -> list[Note]:
    """A note for each kind, with a few examples."""
    return [
        note(f"history.mended_{kind}", count=len(own), shown=[mend.note() for mend in own[:_SHOWN]])
        for kind in get_args(Kind)
        if (own := [mend for mend in mends if mend.kind == kind])
    ]


def mended(
    messages: list[Reading | Event],
    keys: Mapping[str, Any],
    conditions: Sequence[str] = (),
    own: Mapping[str, Own] | None = None,
) -> tuple[list[Reading | Event], list[Mend]]:
    """The mended messages, and what was done.

    `keys` are those of the type, as far as they are known. `threshold` may be a table by signal.
    """
    history = _Mending([m for m in messages if not is_new_normal(m)], keys, conditions, own or {})
    history.leave_out_codes()
    history.leave_out_standstills()
    for name in history.signals:
        history.follow_wear(name)
    return history.result()


class _Mending:
    """Each signal is an array with a place for each message.

    The machines' first points of a pattern share one array, their second points another, and so on.
    """

    def __init__(
        self,
        messages: list[Reading | Event],
        keys: Mapping[str, Any],
        conditions: Sequence[str],
        own: Mapping[str, Own],
    ) -> None:
        self.messages, self.keys = messages, keys
        self.scales = next((each.scales for each in own.values()), {})
        # By asset and name: its array, and the gain that puts it on that array's scale.
        self.slots = {asset: _slots(each) for asset, each in own.items()}
        self.gains: dict[str, Array] = defaultdict(lambda: np.ones(len(messages)))
        self.values: dict[str, Array] = defaultdict(lambda: np.full(len(messages), np.nan))
        by_asset: dict[str, list[int]] = defaultdict(list)
        stretches = defaultdict(list)
        work: dict[str, int] = defaultdict(int)
        # For each message: the one before it of its asset, and the event that came last.
        self.previous, self.after = np.full(len(messages), -1), [""] * len(messages)
        for row, message in enumerate(messages):
            if rows := by_asset[message.asset]:
                self.previous[row], self.after[row] = rows[-1], self.after[rows[-1]]
            rows.append(row)
            if isinstance(message, Event):
                self.after[row] = message.event
                work[message.asset] += message.event != "failure"
                continue
            stretches[message.asset, work[message.asset]].append(row)
            for name, value in _named(message).items():
                slot, gain = self._slot(message, name)
                self.values[slot][row] = value
                if gain != 1:
                    self.gains[slot][row] = gain
        self.assets = [np.array(rows) for rows in by_asset.values()]
        self.stretches = [np.array(rows) for rows in stretches.values()]
        self.failed = {
            int(self.previous[row])
            for row, message in enumerate(messages)
            if isinstance(message, Event) and message.event == "failure"
        }
        self.conditions = {n: self._held(self.values[n]) for n in conditions if n in self.values}
        # For each condition, the largest change that is the same running still.
        self.alike = {
            name: _SAME_RUNNING * (np.nanmax(own) - np.nanmin(own))
            for name, own in self.conditions.items()
        }
        self.signals = [name for name in self.values if name not in self.conditions]
        self.found: dict[tuple[int, str], Kind] = {}
        # By the row that begins a new life: the row and the signal that show it.
        self.renewed: dict[int, tuple[int, str]] = {}

    def _slot(self, message: Reading, name: str) -> tuple[str, float]:
        return self.slots.get(message.asset, {}).get(name, (name, 1.0))

    def _scaled(self, name: str) -> Array:
        return self.values[name] * self.gains.get(name, 1.0)

    def _failed(self, name: str) -> set[int]:
        """The rows that came last before a failure. A route reads one point after another."""
        if _SLOT not in name:
            return self.failed
        latest = np.full(len(self.messages), -1)
        for rows in self.assets:
            latest[rows] = np.maximum.accumulate(
                np.where(np.isnan(self.values[name][rows]), -1, rows)
            )
        return {int(latest[row]) for row in self.failed if row >= 0}

    def _held(self, values: Array) -> Array:
        filled = values.copy()
        for rows in self.assets:
            filled[rows] = held(values[rows])
        return filled

    def leave_out_codes(self) -> None:
        """A sensor's fault codes would pass for standstills and replacements."""
        for name, values in self.values.items():
            for rows in self.assets:
                if (read := rows[~np.isnan(values[rows])]).size:
                    self._leave_out("wild", name, read[IMPOSSIBLE_VALUE.codes(values[read])])

    def _key(self, key: str, name: str) -> Any:
        name = name.partition(_SLOT)[0]
        if key == "threshold" and name in self.scales:
            return self.scales[name].limit
        own, shared = self.keys.get("signals", {}).get(name, {}).get(key), self.keys.get(key)
        if isinstance(shared, Mapping):
            return shared.get(name, own)
        if key == "threshold" and len(self.signals) > 1:
            return own
        return shared if own is None or (key == "threshold" and shared is not None) else own

    def _read(self, name: str, groups: list[Array]) -> list[Array]:
        """The rows of each group that have a value which is possible, and not left out yet."""
        values, valid = self.values[name], self._key("valid_range", name) or (-np.inf, np.inf)
        known = (values >= valid[0]) & (values <= valid[1]) & ~np.isnan(self._scaled(name))
        return [own for rows in groups if (own := rows[known[rows]]).size]

    def _leave_out(self, kind: Kind, name: str, rows: Array | list[int]) -> None:
        self.found |= {(int(row), name): kind for row in rows}
        self.values[name][rows] = np.nan

    def leave_out_standstills(self) -> None:
        still = {name: self._still(name, self.values[name]) for name in self.signals}
        if self.conditions:
            idle = [(name, self._still(name, own)) for name, own in self.conditions.items()]
            # A condition may well be zero in running, so a signal must show the standstill too.
            shown = np.any(list(still.values()), axis=0)
            read = ~np.isnan([self.values[name] for name in self.signals]).all(axis=0)
            stopped = np.zeros(len(self.messages), bool)
            for name, rows in idle:
                mostly = 2 * np.count_nonzero(rows & shown) > np.count_nonzero(rows & read)
                if mostly or self._stated(name) is not None:
                    stopped |= rows
            still = {
                name: stopped | (rows & (self._stated(name) is not None or self._steady(rows)))
                for name, rows in still.items()
            }
            for name in self.conditions:
                self.values[name][stopped] = np.nan
        for name, rows in still.items():
            self._leave_out("standstill", name, np.flatnonzero(rows & ~np.isnan(self.values[name])))

    def _steady(self, rows: Array) -> bool:
        """Whether these rows were read in the usual conditions, which then cannot explain them."""
        return bool(rows.any()) and all(
            abs(np.nanmedian(own[rows]) - np.nanmedian(own)) <= self.alike[name]
            for name, own in self.conditions.items()
            if not np.isnan(own[rows]).all()
        )

    def _stated(self, name: str) -> float | None:
        if name in self.conditions and not isinstance(self.keys.get("stopped_below"), Mapping):
            return None
        level: float | None = self._key("stopped_below", name)
        return level

    def _still(self, name: str, values: Array) -> Array:
        if (stated := self._stated(name)) is not None:
            return np.asarray(values < stated)
        found = np.zeros(len(values), bool)
        groups = [own for rows in self.stretches if (own := rows[~np.isnan(values[rows])]).size]
        if (level := STANDSTILL.level([values[rows] for rows in groups])) is not None:
            for rows in groups:
                found[rows] = STANDSTILL.find(values[rows], level)
        return found

    def _course(self, name: str) -> tuple[float, float, float] | None:
        """The sign that turns the signal into wear, the wear when new, and the way to failure."""
        values, stretches = self._scaled(name), self._read(name, self.stretches)
        limit = self._key("threshold", name)
        if limit is None and len(self.signals) == 1:
            ends = [values[row] for row in self.failed if row >= 0 and not np.isnan(values[row])]
            limit = float(np.median(ends)) if len(ends) > 1 else None
        if limit is None or not stretches or not np.isfinite(limit):
            return None
        firsts = np.array([values[rows[0]] for rows in stretches])
        sign = 1.0 if limit > np.median(firsts) else -1.0
        begun = sign * firsts[[self.after[rows[0]] == "replacement" for rows in stretches]]
        if len(begun) >= FEWEST_WHOLE:
            new = float(np.quantile(begun, 0.7))
        else:
            lowest = np.quantile(sign * values[np.concatenate(stretches)], 0.1)
            openings = [values[rows[0]] for rows in self._read(name, self.assets)]
            new = float(min(lowest, np.median(sign * firsts), np.median(sign * np.array(openings))))
        return (sign, new, sign * limit - new) if sign * limit > new else None

    def follow_wear(self, name: str) -> None:
        """Finds the wild readings and the replacements that this signal shows."""
        if (course := self._course(name)) is None:
            return
        sign, new, way = course
        wear, stretches = sign * self._scaled(name), self._read(name, self.stretches)
        failed, renewal = self._failed(name), _POINT_RENEWAL if _SLOT in name else RENEWAL
        wild = WILD_READING.find([wear[rows] for rows in stretches], way)
        odd = np.concatenate([rows[own] for rows, own in zip(stretches, wild, strict=True)])
        stretches = [rows[~own] for rows, own in zip(stretches, wild, strict=True)]
        scatter, lives = Scatter([wear[rows] for rows in stretches]), []
        # Wear that wanders may fall by chance. How far is measured between the likely replacements.
        likely = (np.split(wear[r], RENEWAL.find(wear[r], [scatter], new, way)) for r in stretches)
        wander = Scatter(list(chain(*likely)), apart=2)
        for rows in stretches:
            falls = renewal.find(wear[rows], (scatter, wander), new, way)
            starts = {row for row in falls if self._runs_alike(rows[row - 1], rows[row])}
            starts |= self._after_failures(rows, wear[rows] < new + _AS_NEW * way, starts)
            for row in starts:
                self.renewed[self._visit_start(name, *rows[[row - 1, row]])] = int(rows[row]), name
            lives += np.split(rows, sorted(starts))
        # A change of load is no wild reading. Those are found once the readings are corrected.
        if self.conditions or not odd.size:
            return
        ends = [(rows, *WILD_READING.at_ends(wear[rows], scatter, way)) for rows in lives]
        firsts = [rows[0] for rows, opening, _ in ends if opening]
        lasts = [rows[-count:] for rows, _, count in ends if count and rows[-1] not in failed]
        # Where many more lives end with a jump than wild readings explain, that is how they end.
        expected = len(lives) * odd.size / sum(map(len, stretches))
        by_chance = len(lasts) <= expected + 3 * expected**0.5
        self._leave_out("wild", name, [*odd, *firsts, *chain(*lasts * by_chance)])
        # What is left of several wild readings in a row would pass for a sudden way to fail.
        lives = [rows for rows in self._read(name, lives) if rows[-1] not in failed]
        rest = [
            own
            for r in lives
            if (own := r[WILD_READING.beyond_a_break(wear[r], scatter, way)]).size
        ]
        if len(rest) <= expected + 3 * expected**0.5:
            self._leave_out("wild", name, list(chain(*rest)))

    def _visit_start(self, name: str, before: int, row: int) -> int:
        """The first row of the visit at which a point was read: that after the longest pause."""
        rows = [int(row)]
        while _SLOT in name and self.previous[rows[-1]] > before:
            rows.append(int(self.previous[rows[-1]]))
        return max(
            rows, key=lambda own: _pause(self.messages[self.previous[own]], self.messages[own])
        )

    def _after_failures(self, rows: Array, as_new: Array, known: set[int]) -> set[int]:
        """An asset that failed, and then reads as new, was replaced."""
        failed = np.array([self.after[row] == "failure" for row in rows])
        first = int(failed.argmax())
        fresh = first > 0 and len(rows) > first + 1 and as_new[first : first + 2].all()
        return {first} if fresh and not known & {first - 1, first + 1} else set()

    def _runs_alike(self, before: int, after: int) -> bool:
        return not any(
            abs(own[after] - own[before]) > self.alike[name]
            for name, own in self.conditions.items()
            if not np.isnan(own[after])
        )

    def result(self) -> tuple[list[Reading | Event], list[Mend]]:
        messages: list[Reading | Event] = []
        mends: list[Mend] = []
        touched = {row for row, _ in self.found}
        for row, message in enumerate(self.messages):
            if row in self.renewed:
                messages.append(_replacement(self.messages[self.previous[row]], message))
                mends.append(self._mend("replacement", *self.renewed[row]))
            if row not in touched:
                messages.append(message)
                continue
            assert isinstance(message, Reading)
            gone = [name for name in self.signals if (row, name) in self.found]
            mends.append(self._mend(self.found[row, gone[0]], row, gone[0]))
            left = {
                name: value
                for name, value in _named(message).items()
                if not np.isnan(self.values[self._slot(message, name)[0]][row])
            }
            if left:
                value = left.pop(BARE, None)
                messages.append(structs.replace(message, value=value, values=left or None))
        return messages, mends

    def _mend(self, kind: Kind, row: int, slot: str) -> Mend:
        reading = self.messages[row]
        assert isinstance(reading, Reading)
        time, named = (
            f"{reading.time:%Y-%m-%dT%H:%M:%SZ}" if reading.time else None,
            _named(reading),
        )
        name = next(name for name in named if self._slot(reading, name)[0] == slot)
        return Mend(kind, reading.asset, time, reading.clock, name or None, named[name])


def _named(reading: Reading) -> dict[str, float]:
    return ({} if reading.value is None else {BARE: reading.value}) | (reading.values or {})


def _slots(own: Own) -> dict[str, tuple[str, float]]:
    slots, counts = {}, defaultdict[str, int](int)
    for name, group in own.groups.items():
        counts[group] += 1
        slots[name] = name if name == group else f"{group}{_SLOT}{counts[group]}", own.gain(name)
    return slots


def _pause(before: Reading | Event, after: Reading | Event) -> float:
    if before.time and after.time:
        return (after.time - before.time).total_seconds()
    return (after.clock or 0.0) - (before.clock or 0.0)


def _replacement(before: Reading | Event, after: Reading | Event) -> Event:
    """Half-way between two messages. A meter that fell is the new part's own."""
    time, clock = after.time, after.clock
    if time and before.time:
        time -= max(time - before.time, timedelta()) / 2
    if clock is not None and before.clock is not None:
        clock = min(clock, (clock + before.clock) / 2)
    return Event(asset=after.asset, event="replacement", time=time, clock=clock)
