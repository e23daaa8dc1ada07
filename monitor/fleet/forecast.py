"""What lies ahead of some assets, for all who ask: the advisor, the pages, the outlook and the stops."""

import struct
from collections.abc import Sequence
from functools import cached_property
from math import inf, nan
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.duty import WearClocks
from monitor.fleet.equipment import Asset
from monitor.policy.prices import Prices
from monitor.policy.situation import Situation
from monitor.signals.competing import HEADER
from monitor.signals.filtering import stack
from monitor.signals.fused_wear import FusedWear
from monitor.signals.thickness import corrosion
from monitor.units import SECONDS, YEAR
from monitor.wear.base import TINY, Array
from monitor.wear.elementwise import Numbers
from monitor.wear.process import Process
from monitor.wear.rul.life import RemainingLife

_header = struct.Struct(f"{HEADER}d").pack
# A wall that loses nothing is taken to last this long. One that is past its date has this share left.
_NEVER_SECONDS, _OVERDUE_SHARE = 200 * YEAR, 0.01


class Subject(Struct, gc=False):
    """An asset to forecast from an age on, with no reading since its state's last."""

    asset: Asset
    state: AssetState
    age: float


class Level(NamedTuple):
    """The mean and the standard deviation of the readings to come."""

    mean: Array
    sd: Array


class Keys(NamedTuple):
    """Each is one figure for all assets, or an array. See `Situation`."""

    prices: Prices
    limit: Numbers
    baseline: Numbers | None
    inspect_every: Numbers | None


class Forecaster:
    """Makes the forecasts for the assets of one type."""

    def __init__(self, asset_type: AssetType) -> None:
        self.asset_type, wear = asset_type, asset_type.wear
        self.risks, self.as_costed = wear.risks, wear.risks.as_costed()
        self._lives_seen = wear.lives_seen
        # The keys of the last batch whose assets all had the same.
        self._shared: tuple[Asset, Keys] | None = None
        # The place among the signals of each mode but the fusion.
        self.rows = [*map([*asset_type.sensing.signals].index, wear.modes)]
        self._by_hand = [
            row for row, name in zip(self.rows, wear.modes, strict=True) if wear.goes_by_hand(name)
        ]
        self._clocks = WearClocks(asset_type) if asset_type.running else None

    def __call__(self, assets: Sequence[Subject]) -> "Forecast":
        """The forecast for these assets."""
        ages = [each.age for each in assets]
        age, runs = np.array(ages), [(ages, [1.0] * len(ages))] * len(self.risks.modes)
        if self._clocks:
            clocks, speeds = self._clocks.ahead([each.state for each in assets], age)
            runs = list(zip(clocks.tolist(), speeds.tolist(), strict=True))
        parts = [
            _of_a_signal(mode.wear, self.rows[number], assets, *runs[number])
            if isinstance(mode.wear, Process)
            else _of_the_fusion(mode.wear, assets, *runs[number])
            for number, mode in enumerate(self.risks.modes)
        ]
        if self._by_hand:
            self._go_by_hand(assets, parts)
        return Forecast(self, assets, parts[0] if len(parts) == 1 else np.concatenate(parts), age)

    def _go_by_hand(self, assets: Sequence[Subject], parts: list[Array]) -> None:
        """The location with the least life left governs, and the others are put out of reach."""
        never = _NEVER_SECONDS / SECONDS[self.asset_type.unit]
        lives = np.full((len(self._by_hand), len(assets)), nan)
        for column, each in enumerate(assets):
            for place, row in enumerate(self._by_hand):
                track = each.state.tracks[row]
                if found := corrosion(track, each.asset.limits[row]):
                    life = min(found.remaining_life, never)
                    left = life - (each.age - track.gaugings[-1][0])
                    lives[place, column] = max(left, _OVERDUE_SHARE * life, TINY)
        governing = np.where(np.isnan(lives), inf, lives).argmin(axis=0)
        for place, row in enumerate(self._by_hand):
            part, own = parts[self.rows.index(row)].copy(), lives[place]
            part[HEADER - 1] = np.nan_to_num(
                np.where(governing == place, own, 0 * own + 100 * never)
            )
            part[2] = np.maximum(part[2], own > 0)
            parts[self.rows.index(row)] = part

    def keys_of(self, assets: list[Asset]) -> Keys:
        """What a rule reads of these assets' own keys."""
        first = assets[0]
        if assets.count(first) == len(assets):
            if self._shared is None or self._shared[0] is not first:
                self._shared = first, self._keys([first])
            return self._shared[1]
        return self._keys(assets)

    def _keys(self, assets: list[Asset]) -> Keys:
        ends: list[tuple[float, float | None]] = [(1.0, 0.0)] * len(assets)
        if self.risks.lone:
            limits = (asset.limits[self.rows[0]] for asset in assets)
            ends = [(own.limit, own.baseline) for own in limits]
        columns = (*zip(*ends, strict=True), [asset.inspect_every for asset in assets])
        limit, baseline, every = (
            own[0] if len(own) == 1 or own[0] is None else np.array(own) for own in columns
        )
        return Keys(
            Prices.of([asset.costs for asset in assets], self._lives_seen), limit, baseline, every
        )

    def most_pms(self, asset: Asset) -> float:
        """In one life. A PM is weighed only where it has a price, or the rule needs none."""
        effect = self.risks.effect
        if effect is None or not (asset.costs.known or self.asset_type.policy.rule == "threshold"):
            return 0
        return inf if effect.max is None else effect.max


def _of_a_signal(
    wear: Process, row: int, assets: Sequence[Subject], clocks: list[float], speeds: list[float]
) -> Array:
    packed, late = list[bytes](), []
    for each, clock, speed in zip(assets, clocks, speeds, strict=True):
        track, limit = each.state.tracks[row], each.asset.limits[row].limit
        if track.belief_age < clock:
            late.append((len(packed), track.belief_age))
        packed.append(
            _header(clock, speed, track.level is not None, track.new_level or 0.0, limit, 0.0)
            + track.belief
        )
    part = stack(packed)
    learning = wear.learning(part[HEADER:])
    if late or learning is not None:
        part = part.copy()
    if late:
        columns, then = map(np.array, zip(*late, strict=True))
        part[HEADER:, columns] = wear.advance(part[HEADER:, columns], then, part[0, columns] - then)
        learning = wear.learning(part[HEADER:])
    if learning is not None:
        # However many readings one visit has, they show no rate.
        part[2] *= ~learning & [each.state.inspections > 0 for each in assets]
    return part


def _of_the_fusion(
    wear: FusedWear, assets: Sequence[Subject], clocks: list[float], speeds: list[float]
) -> Array:
    tracks, one = [each.state.fused for each in assets], np.ones(len(assets))
    late = np.maximum(
        np.array(clocks) - [track.belief_age if track else 0.0 for track in tracks], 0.0
    )
    belief = wear.advance(stack([track.belief if track else wear.blank for track in tracks]), late)
    return np.vstack([clocks, speeds, one, 0 * one, one, 0 * one, wear.caught_up(belief)])


class Forecast:
    """Arrays have a column for each asset. Spans count from each one's `age`."""

    def __init__(
        self, forecaster: Forecaster, assets: Sequence[Subject], belief: Array, age: Array
    ) -> None:
        self.forecaster, self.risks = forecaster, forecaster.risks
        self.assets, self.belief, self.age = assets, belief, age

    @cached_property
    def life(self) -> RemainingLife:
        """With no work done."""
        return self.risks.remaining_life(self.belief, self.age)

    def life_after_pm(self, span: Array) -> RemainingLife:
        """From a PM after this span on."""
        ages = zip(self.assets, (self.age + span).tolist(), strict=True)
        then = self.forecaster([Subject(each.asset, each.state, age) for each, age in ages])
        return self.risks.remaining_life(self.forecaster.as_costed.maintain(then.belief), then.age)

    def levels(self, spans: Array) -> dict[str, Level]:
        """Of one asset, after each span: for each signal that is a failure mode and has a forecast."""
        found, signals = {}, self.forecaster.asset_type.wear.modes.items()
        parts = self.risks.parts(np.tile(self.belief, len(spans)))
        for (name, signal), (wear, part) in zip(signals, parts, strict=False):
            if part.ready.any() and isinstance(wear, Process):
                update = wear.update(part.belief, part.clock, spans * part.speed, 0 * spans)
                found[name] = Level(
                    -update.innovation / signal.gain, np.sqrt(update.variance) / abs(signal.gain)
                )
        return found

    def situation(self, level: Array) -> Situation:
        """What a rule is told: a branch for each asset, and one more for each that may have a PM now."""
        forecaster, usage = self.forecaster, self.forecaster.asset_type.clock == "usage"
        ages, paid, pms, usual, maintainable = [], [], [], [], []
        # In one batch all assets have prices, or none.
        most_pms = forecaster.most_pms(self.assets[0].asset)
        for index, each in enumerate(self.assets):
            asset, state, age = each.asset, each.state, each.age
            ages.append(age)
            paid.append(asset.costs.spent(state.inspections, state.pms))
            pms.append(state.pms)
            usual.append(asset.inspect_every or state.usual_gap() or (age if usage else 0.0) or nan)
            # Nobody maintains what is known to be new, or has just been worked on.
            settled = state.visit_events or state.failed or not (age or state.age_assumed)
            if state.pms < most_pms and not settled:
                maintainable.append(index)
        for index in maintainable:
            ages.append(ages[index])
            paid.append(paid[index] + self.assets[index].asset.costs.next_pm(pms[index]))
            pms.append(pms[index] + 1)
        count, branch_ages = len(self.assets), np.array(ages)
        owner = np.array([*range(count), *maintainable])
        belief, life, life_as_costed = self._branches(branch_ages, maintainable)
        prices, limit, baseline, every = forecaster.keys_of([each.asset for each in self.assets])
        if any(mode.gauged for mode in self.risks.modes):
            # An inspector's figures carry their own doubt, and rest on no count of lives.
            by_hand = np.any(
                [part.by_hand > 0 for _, part in self.risks.parts(self.belief)], axis=0
            )
            prices = prices._replace(margin=np.where(by_hand, 0.0, prices.margin))
        return Situation(
            count=count,
            maintainable=owner[count:],
            owner=owner,
            belief=belief,
            age=branch_ages,
            spent=np.array(paid),
            pms=np.array(pms),
            life=life,
            life_as_costed=life_as_costed,
            level=level,
            new_level=self.belief[3] if self.risks.lone else 0 * level,
            usual_interval=np.array(usual),
            prices=prices,
            limit=limit,
            baseline=baseline,
            inspect_every=every,
        )

    def _branches(
        self, ages: Array, maintainable: list[int]
    ) -> tuple[Array, RemainingLife, RemainingLife]:
        """The belief and the life in each branch, and the life as the cost rates take it."""
        belief, risks, as_costed = self.belief, self.risks, self.forecaster.as_costed
        if not maintainable:
            life = risks.remaining_life(belief, ages)
            return belief, life, life
        count = belief.shape[1]
        before = belief if len(maintainable) == count else belief[:, maintainable]
        costed = np.concatenate([belief, as_costed.maintain(before)], axis=1)
        if as_costed is risks or not self.forecaster.asset_type.policy.LOOKS_AHEAD:
            life = risks.remaining_life(costed, ages)
            return costed, life, life
        every = np.concatenate([costed, risks.maintain(before)], axis=1)
        life = risks.remaining_life(every, np.concatenate([ages, ages[count:]]))
        doubted = np.r_[:count, len(ages) : every.shape[1]]
        return every[:, doubted], life[doubted], life[: len(ages)]


def forecast(asset_type: AssetType, assets: Sequence[tuple[AssetState, float]]) -> Forecast:
    """For assets that all have this type's keys: each state, and the age to forecast it from."""
    asset = Asset.of("", asset_type)
    return Forecaster(asset_type)([Subject(asset, state, age) for state, age in assets])
