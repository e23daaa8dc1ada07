"""What holds for one asset of a history alone: its row, its points and its limits."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import nan
from statistics import median_low
from typing import NamedTuple

from monitor.errors import InputError
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import MOST_SIGNALS, THRESHOLD_SUFFIX, Message, Reading
from monitor.fleet.register import Row, with_limits
from monitor.fleet.signal import Signal
from monitor.text.notes import note

Rows = Mapping[str, Row]
NO_ROWS: Rows = {}


class Scale(NamedTuple):
    """The one limit at which a model is learnt from signals that each have their own.

    As in the engine, only rising levels are `proportional`. Others are taken as they read.
    """

    limit: float
    sign: float
    proportional: bool
    # Of their own limits, the one that is reached first, and whether they differ.
    nearest: float
    varies: bool


@dataclass(frozen=True)
class Own:
    """An asset's own keys. A *group* is a signal or a pattern, as the type writes it."""

    row: Row | None
    # As in its state.
    points: tuple[str, ...]
    thresholds: tuple[tuple[str, float, str], ...]
    # By the name of each signal and point.
    signals: dict[str, Signal]
    groups: dict[str, str]
    # All assets share these: one for each group whose limit is not simply the type's threshold.
    scales: dict[str, Scale]

    def gain(self, name: str) -> float:
        """What puts a reading on its group's scale. NaN if it lacks the limit that others have."""
        scale, limit = self.scales.get(self.groups[name]), self.signals[name].stated_limit
        if scale is None:
            return 1.0
        return nan if limit is None else scale.limit / limit if scale.proportional else 1.0


def own_keys(messages: Iterable[Message], kind: AssetType, rows: Rows) -> dict[str, Own]:
    """For each asset that has a reading. Empty where the type's thresholds say all."""
    sensing, scales = kind.sensing, dict[str, Scale]()
    firsts, thresholds = _as_read(messages, kind)
    by_danger = any(s.stated_limit != s.threshold for s in sensing.signals.values())
    if not (sensing.patterns or by_danger or thresholds or rows.keys() & firsts.keys()):
        return {}
    found, members = {}, defaultdict(list)
    for asset, first in firsts.items():
        taken = {name: sensing.pattern_of(name) for name in first if name not in sensing.signals}
        points = tuple(sorted(filter(taken.get, taken))[: MOST_SIGNALS - len(sensing.signals)])
        names = (*sensing.signals, *points)
        stated = tuple(own for own in thresholds.get(asset, {}).values() if own[0] in names)
        row, state = rows.get(asset), AssetState("", points=points, thresholds=stated)
        try:
            signals = with_limits(kind, row, state).sensing.signals
        except ValueError as error:
            about = {"place": row.place if row else "", "asset": asset, "stop": ""}
            raise InputError(note("register.in_row", fault=error.args[0], **about)) from None
        groups = {name: taken.get(name) or name for name in names}
        found[asset] = Own(row, points, stated, signals, groups, scales)
        for name in groups.keys() & first.keys():
            members[groups[name]].append((signals[name], first[name]))
    for group, own in members.items():
        usual = (sensing.patterns | sensing.signals)[group]
        plain = all(s.stated_limit == s.threshold == usual.threshold for s, _ in own)
        limits = [(s.stated_limit, first) for s, first in own if s.stated_limit is not None]
        if limits and (group in sensing.patterns or not plain):
            scales[group] = _scale(limits, usual.stated_limit)
    return found


def _as_read(
    messages: Iterable[Message], kind: AssetType
) -> tuple[dict[str, dict[str, float]], dict[str, dict[str, tuple[str, float, str]]]]:
    """By asset and name: the first value, and the latest threshold that came with a reading."""
    sensing, firsts = kind.sensing, defaultdict[str, dict[str, float]](dict)
    thresholds = defaultdict[str, dict[str, tuple[str, float, str]]](dict)
    for reading in (message for message in messages if isinstance(message, Reading)):
        named, first = sensing.named(reading.value, reading.values), firsts[reading.asset]
        for name, value in named.items():
            signal = name.removesuffix(THRESHOLD_SUFFIX)
            if signal == name:
                first.setdefault(name, value)
            elif signal in named:
                keys = kind.signals.get(signal) or kind.signals.get(
                    sensing.pattern_of(signal) or ""
                )
                told = any(x and (x.direction or x.baseline is not None) for x in (keys, kind))
                way = "down" if value < first.get(signal, named[signal]) else "up"
                thresholds[reading.asset][signal] = signal, value, "" if told else way
    return firsts, thresholds


def _scale(members: list[tuple[float, float]], usual: float | None) -> Scale:
    """From each one's limit and first reading, and any limit that the type itself has."""
    sign = 1.0 if 2 * sum(limit > first for limit, first in members) >= len(members) else -1.0
    limits = sorted((limit for limit, _ in members), reverse=sign < 0)
    proportional = sign > 0 and limits[0] > 0
    common = usual if usual and usual > 0 else median_low(limits)
    common = common if proportional else limits[-1]
    return Scale(common, sign, proportional, limits[0], {*limits} != {common})
