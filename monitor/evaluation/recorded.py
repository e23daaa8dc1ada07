"""Recorded lives, and what they would have cost had they been ended sooner."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from monitor.errors import InputError
from monitor.evaluation.bill import Bill
from monitor.evaluation.rerun import Rerun
from monitor.fitting.kept import as_table
from monitor.fitting.keys import called
from monitor.fitting.past.faults import screened
from monitor.fitting.past.lives import Life, cut_lives, scales_of, with_readings
from monitor.fitting.past.mending import mend_notes, mended
from monitor.fitting.past.own import NO_ROWS, Rows, own_keys
from monitor.fitting.points import members, on_scale
from monitor.fleet.asset_type import AssetType
from monitor.fleet.equipment import Asset
from monitor.fleet.messages import Event, Reading, without_thresholds
from monitor.fleet.sensing import Sensing
from monitor.fleet.signal import BARE
from monitor.policy.prices import Prices
from monitor.signals.screening.detectors import OF_LEVELS, Detector
from monitor.signals.screening.sensor import ImpossibleValue
from monitor.text.notes import Note, note
from monitor.wear.base import Array

_OUT_OF_RANGE = ImpossibleValue(times=inf)


def watched_in(asset_type: AssetType, lives: list[Life]) -> dict[str, float]:
    """The signals and patterns that a plant would put an alarm on, each with the sign of its wear.

    They are those that have a limit, and the most telling signal of a fusion.
    """
    wear, signals = asset_type.wear, asset_type.sensing.signals
    watched = {name: scale.sign for name, scale in scales_of(lives).items()}
    watched |= {name: signal.sign for name, signal in wear.modes.items()}
    if wear.fusion and (fused := [n for n in wear.fusion.mix.signals if n not in watched]):
        name = max(fused, key=lambda name: signals[name].weight)
        falls = (signals[name].worn or 0.0) < (signals[name].baseline or 0.0)
        watched[name] = -1.0 if falls else 1.0
    return watched


def lives_for(
    messages: list[Reading | Event], asset_type: AssetType, rows: Rows = NO_ROWS
) -> tuple[list[Life], list[Note]]:
    """A history of this type cut into lives, and notes on what was left out or assumed."""
    sensing, own = asset_type.sensing, own_keys(messages, asset_type, rows)
    messages = list(map(without_thresholds, messages))
    messages, mends = mended(messages, as_table(asset_type), sensing.conditions, own)
    clock = asset_type.clock == "usage", asset_type.unit
    lives, notes = cut_lives(messages, *clock, list(sensing.signals), sensing.conditions, own)
    if not (sensing.is_bare or lives) and any(isinstance(m, Reading) for m in messages):
        raise InputError(note("backtest.other_signals", name=next(iter(asset_type.signals))))
    return lives, mend_notes(mends) + notes


def levels_of(readings: Array, conditions: Array, sensing: Sensing) -> Array:
    """Corrected readings. As in the engine, running that the fit never saw gives none."""
    if sensing.running is None:
        return readings
    unknown = sensing.running.is_new(conditions) & sensing.corrections.applies.reshape(-1, 1)
    return np.where(unknown, np.nan, sensing.corrections.levels(readings, conditions))


def _corrected(life: Life, sensing: Sensing) -> Life:
    """Points come after the type's own signals, and are taken as they read."""
    if sensing.running is None:
        return life
    named, points = np.split(life.signals, [len(sensing.signals)])
    return replace(life, signals=np.vstack([levels_of(named, life.conditions, sensing), points]))


def without_outliers(lives: list[Life], asset_type: AssetType) -> tuple[list[Life], list[Note]]:
    """Screens the watched signals as a fit does. A change of load is no fault, so levels are judged."""
    sensing, scales, notes = asset_type.sensing, scales_of(lives), []
    lives = [replace(life, signals=life.signals.copy()) for life in lives]
    for group in watched_in(asset_type, lives):
        signal = (sensing.patterns | sensing.signals)[group]
        limit = scales[group].limit if group in scales else signal.threshold
        places = [(n, name) for n, life in enumerate(lives) for name in life.names_in(group)]
        found = _screen(lives, places, lambda life: life, None, signal.valid_range, [_OUT_OF_RANGE])
        found += _screen(lives, places, lambda life: _corrected(life, sensing), limit, None)
        notes += [
            note("backtest.of_signal", name=called(group), said=x) if group else x for x in found
        ]
    return with_readings(lives), notes


def _screen(
    lives: list[Life],
    places: list[tuple[int, str]],
    as_levels: Callable[[Life], Life],
    limit: float | None,
    valid_range: tuple[float, float] | None,
    detectors: Iterable[Detector] = OF_LEVELS,
) -> list[Note]:
    """Puts NaN for the wrong readings of these signals of these lives, which are judged as one."""
    before = [as_levels(lives[place]).with_signals((name,)) for place, name in places]
    before = [replace(x if limit is None else on_scale(x), names=(BARE,)) for x in before]
    after, found = screened(before, BARE, limit, valid_range, detectors)
    for (place, name), old, new in zip(places, before, after, strict=True):
        life, wrong = lives[place], np.isnan(new.values) & ~np.isnan(old.values)
        life.signals[life.names.index(name), wrong] = np.nan
    return found


class RecordedLives:
    """Lives as they ended: each `failed` at its `end`, was `replaced` there, or is still running.

    `stops` are the ages at which a policy would replace, with the lives along the last axis.
    """

    def __init__(self, lives: list[Life], asset_type: AssetType) -> None:
        self.asset_type, self.scales = asset_type, scales_of(lives)
        if not (watched := watched_in(asset_type, lives)):
            raise InputError(note("backtest.no_limit"))
        self.watched = {name: sign for name, sign in watched.items() if any(members(lives, name))}
        if not self.watched:
            raise InputError(note("backtest.unread", name=next(iter(watched))))
        pairs = zip(lives, Rerun(asset_type, lives).equipment(), strict=True)
        ended = [(*pair, *end) for pair in pairs if (end := self._end(*pair))[0] > 0]
        if not ended:
            raise InputError(note("backtest.no_running"))
        self.lives = [life for life, *_ in ended]
        self.assets = [asset for _, asset, *_ in ended]
        self.end = np.array([end for *_, end, _ in ended])
        self.failed = np.array([failed for *_, failed in ended])
        self.replaced = np.array([life.replaced for life in self.lives]) & ~self.failed
        self.ended = self.failed | self.replaced

    def __len__(self) -> int:
        return len(self.lives)

    @property
    def is_careful(self) -> bool:
        """Whether the plant mostly replaced first, so that few lives show how long they can be."""
        return bool(self.replaced.sum() > self.failed.sum())

    @property
    def has_own_prices(self) -> bool:
        """Whether the register gives any of the assets a price."""
        return any(asset.costs != self.asset_type.costs for asset in self.assets)

    def _end(self, life: Life, asset: Asset) -> tuple[float, bool]:
        levels, crossed = _corrected(life, self.asset_type.sensing), []
        for own in asset.limits:
            if own.fails and own.stated is not None:
                sign = float(np.sign(own.gain))
                if crossing := levels.of_signal(own.name).crossing(sign * own.stated, sign):
                    crossed.append(crossing[1] if crossing[0] else 0.0)
        failure = min(crossed, default=life.failure)
        return (life.last_age, False) if failure is None else (failure, True)

    def before_end(self, column: int) -> Life:
        """One life, with only what was known while it still ran."""
        life, end = self.lives[column], self.end[column]
        return life.only(life.ages < end if self.failed[column] else life.ages <= end)

    def worst_readings(self, group: str) -> Iterator[tuple[Array, Array]]:
        """Each life's ages and raw readings of a watched signal, or of a pattern's worst point.

        They are as they would be at the limit of the group's scale.
        """
        sign, scale = self.watched[group], self.scales.get(group)
        for life in self.lives:
            wear = np.full(len(life.ages), np.nan)
            for name in life.names_in(group):
                values = life.signals[life.names.index(name)]
                if life.own and scale:
                    limit = life.own.signals[name].stated_limit
                    shift = 0.0 if scale.proportional or limit is None else scale.limit - limit
                    values = values * life.own.gain(name) + shift
                wear = np.fmax(wear, sign * values)
            yield life.ages[~np.isnan(wear)], sign * wear[~np.isnan(wear)]

    def cut_short(self, stops: Array) -> Array:
        """Which lives the plant replaced before the policy would have."""
        return np.asarray(self.replaced & (stops > self.end))

    @cached_property
    def prices(self) -> Prices:
        """Each life's own. What an order states counts for every policy alike.

        The order after a failure may hold more than the job, so what it costs beyond the asset's
        price of a replacement counts as part of that failure.
        """
        renewal, breakdown = np.array([(x.costs.renewal, x.costs.breakdown) for x in self.assets]).T
        stated = np.array([(x.replacement_cost, x.failure_cost) for x in self.lives], float).T
        paid, lost = np.where(np.isnan(stated), [renewal, breakdown], stated)
        return Prices.of([asset.costs for asset in self.assets], None)._replace(
            renewal=np.where(self.failed, renewal, paid),
            breakdown=lost + (paid - renewal) * self.failed,
        )

    def bill(self, stops: Array, read: bool) -> Bill:
        """Of the lives up to these stops. With `read`, the readings are paid for."""
        early, length = stops < self.end, np.minimum(stops, self.end)
        (visits, pms), beyond = np.zeros((2, *length.shape), int), np.zeros(length.shape)
        for column, life in enumerate(self.lives):
            until, ages, costs = (
                length[..., column],
                life.ages[~life.pms],
                self.assets[column].costs,
            )
            done = pms[..., column] = np.searchsorted(life.ages[life.pms], until, "right")
            if any(paid is not None for paid in life.pm_costs):
                more = [
                    0.0 if x is None else x - costs.next_pm(n) for n, x in enumerate(life.pm_costs)
                ]
                beyond[..., column] = np.cumsum([0.0, *more])[done]
            if read:
                visits[..., column] = np.searchsorted(np.unique(ages[ages > 0]), until, "right")
        if self.asset_type.readings == "stream":
            visits = np.minimum(visits, length // [x.inspect_every or 1.0 for x in self.assets])
        return Bill(
            self.prices, length, visits, pms, early | self.ended, self.failed & ~early, beyond
        )
