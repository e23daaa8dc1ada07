"""The plant's assets. Each is its type, with its row in the register and the points read on it."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from fnmatch import translate
from functools import reduce
from math import inf
from typing import Any, NamedTuple, TypeVar
from unicodedata import normalize

from msgspec import Struct
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet import type_checks
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.equipment import Asset, Shape
from monitor.fleet.indicators import indicator_of, names_of
from monitor.fleet.messages import Message
from monitor.fleet.signal import BARE, HEALTH_KEYS
from monitor.policy.costs import Costs
from monitor.text.notes import Note, note
from monitor.units import DAY, SECONDS
from monitor.vibration.bearings import MeasuringPoint

# The keys that a row may set for a signal.
LIMIT_KEYS = ("threshold", "baseline", *HEALTH_KEYS)
_Message = TypeVar("_Message", bound=Message)
_REMEMBERED = 50_000
_MOST_LISTED = 10
_PADDING = re.compile(r"^0+(?=\d+$)")


class Row(Struct, frozen=True, kw_only=True):
    """What the register says of one asset. Its values have been checked one by one."""

    asset: str
    type: str | None = None
    aliases: tuple[str, ...] = ()
    # Some of the `LIMIT_KEYS`, for the whole asset and for single signals.
    limits: dict[str, Any] = {}
    signals: dict[str, dict[str, Any]] = {}
    # Some keys of `costs`.
    costs: dict[str, Any] = {}
    inspect_every: float | None = None
    rpm: float | None = None
    # Keys of `waveforms`, by the point. Those for all its points have no name.
    waveforms: dict[str, dict[str, Any]] = {}
    part: str | None = None
    labels: dict[str, str] = {}
    # Where it stands, for an error to name.
    place: str = ""


class Contents(NamedTuple):
    """A register as it was read. `skipped` are the lines that were taken for totals or notes."""

    rows: tuple[Row, ...] = ()
    warnings: tuple[Note, ...] = ()
    skipped: tuple[int, ...] = ()


class Supply(NamedTuple):
    """The days in which a spare part is delivered, and whether none is in stock."""

    days: float
    lacking: bool

    def lead_time(self, own: float, kind: AssetType) -> float:
        """For an asset that has `own`. One that is as long as the delivery is taken to include it."""
        delivery = self.days * DAY / SECONDS.get(kind.unit, inf)
        if self.lacking:
            return max(own, delivery)
        return own - delivery if own >= delivery else own


class Assets(Mapping[str, AssetType]):
    """Answers what holds for an asset. As a mapping, it is the types by their names.

    Raises InputError if a row cannot be used.
    """

    def __init__(
        self,
        types: Mapping[str, AssetType],
        rows: Iterable[Row] = (),
        supply: Mapping[str, Supply] | None = None,
    ) -> None:
        self._supply = supply or {}
        self._types, self.rows = dict(types), {row.asset: row for row in rows}
        self._globs = [
            (name, re.compile("|".join(map(translate, kind.assets))))
            for name, kind in types.items()
        ]
        self._names = _by_any_name(self.rows.values())
        self._shapes: dict[Hashable, Shape] = {}
        # By what they were made from. The second has an entry for each asset with a row.
        self._made: dict[Hashable, Asset] = {}
        self._own: dict[str, tuple[Hashable, Asset]] = {}
        self._gaps = {
            name: next(type_checks.gaps(kind, kind.costs, kind.interval), None)
            for name, kind in types.items()
        }
        self.usual = {name: self._shaped(name, kind) for name, kind in types.items()}
        faults = []
        for row in self.rows.values():
            try:
                self._own[row.asset] = ((), ()), self._of_row(row, self.type_of(row.asset), None)
            except ValueError as error:
                fault = error.args[0]
                about = {
                    "place": row.place,
                    "asset": row.asset,
                    "stop": "." * (str(fault)[-1] != "."),
                }
                faults.append(note("register.in_row", fault=fault, **about))
        if faults:
            raise InputError(listed(faults))

    # It is known by its identity, which is cheap to hash.
    __eq__, __hash__ = object.__eq__, object.__hash__

    @classmethod
    def of(cls, types: Mapping[str, AssetType]) -> "Assets":
        """The same, or for plain types those with no register."""
        return types if isinstance(types, Assets) else cls(types)

    def __getitem__(self, name: str) -> AssetType:
        return self._types[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._types)

    def __len__(self) -> int:
        return len(self._types)

    def name_of(self, name: str) -> str:
        """The asset that has this name or alias, leading zeros aside."""
        if not self._names:
            return name
        return self._names.get(name) or self._names.get(_loosely(name), name)

    def by_own_name(self, message: _Message) -> _Message:
        """The message, or a copy of it if it calls its asset by another name."""
        if isinstance(message, Message) and (name := self.name_of(message.asset)) != message.asset:
            return replace(message, asset=name)
        return message

    def type_of(self, asset: str) -> str:
        """Its row's, or the first whose globs take it. Raises InputError if there is none."""
        row = self.rows.get(asset)
        if row and row.type:
            if row.type not in self._types:
                raise InputError(note("register.no_type", type=row.type, types=list(self._types)))
            return row.type
        if (name := self.matching(asset)) is None:
            raise InputError(note("types.no_match", asset=asset))
        if row is None and self._gaps[name]:
            raise InputError(note("register.needs_row", asset=asset, gap=self._gaps[name]))
        return name

    def matching(self, asset: str) -> str | None:
        """The first type whose globs take it."""
        return next((name for name, globs in self._globs if globs.match(asset)), None)

    def part_of(self, asset: str) -> str | None:
        """The spare part that its replacement takes."""
        row = self.rows.get(asset)
        return (row and row.part) or self._types[self.type_of(asset)].part

    def rows_of(self, name: str) -> dict[str, Row]:
        """The rows of one type's assets."""
        return {a: row for a, row in self.rows.items() if self._own[a][1].shape.type == name}

    def labels_of(self, asset: str) -> dict[str, str]:
        """Its area, its criticality and whatever else the register says of it."""
        return row.labels if (row := self.rows.get(asset)) else {}

    def costs_of(self, asset: str) -> Costs:
        """Its prices. One that no type takes has none."""
        if own := self._own.get(asset):
            return own[1].costs
        with suppress(InputError):
            return self.usual[self.type_of(asset)].costs
        return Costs()

    def measuring_point(self, asset: str, point: str) -> MeasuringPoint:
        """The keys for the waveforms of an asset's point. Raises InputError if its type has none."""
        name = self.type_of(asset)
        sensing, row = self._types[name].sensing, self.rows.get(asset)
        if (keys := sensing.measuring_point(point)) is None:
            code = "types.no_such_point" if sensing.waveforms else "types.no_waveforms"
            raise InputError(note(code, type=name, point=point, points=list(sensing.waveforms)))
        if row is None:
            return keys
        own: dict[str, Any] = {"rpm": row.rpm} if row.rpm else {}
        for whose in ("", *reversed(names_of(point))):
            own |= row.waveforms.get(whose, {})
        return keys.model_copy(update=own)

    def keys_of(self, asset: str, state: AssetState | None = None) -> AssetType:
        """The type of its own that it decides as. With its state, that names all its points."""
        row = self.rows.get(asset)
        keys = with_limits(self._types[self.type_of(asset)], row, state)
        if row is None:
            return keys.model_copy(update={"costs": self.costs_of(asset)}) if self._supply else keys
        own = {"inspect_every": row.inspect_every, "part": row.part, "costs": self.costs_of(asset)}
        return keys.model_copy(update={key: value for key, value in own.items() if value})

    def equipment(self, asset: str, state: AssetState) -> Asset:
        """The same as the engine takes it."""
        read = state.points, state.thresholds
        if own := self._own.get(asset):
            if own[0] != read:
                own = self._own[asset] = read, self._of_row(self.rows[asset], state.type, state)
            return own[1]
        if not (state.points or state.thresholds):
            return self.usual[state.type]
        key, kind = (state.type, read), self._types[state.type]
        return self._made.get(key) or self._keep(key, state.type, with_limits(kind, None, state))

    def _of_row(self, row: Row, name: str, state: AssetState | None) -> Asset:
        kind = self._types[name]
        costs = self._supplied(with_prices(kind.costs, row), row.part or kind.part, kind)
        every = row.inspect_every or kind.interval
        read = (state.points, state.thresholds) if state else None
        key = name, repr((row.limits, row.signals)), costs.known, every is None, read
        if (alike := self._made.get(key)) is None:
            own = {"costs": costs, "inspect_every": every}
            keys = with_limits(kind, row, state).model_copy(update=own)
            if state is None:
                keys.check()
            alike = self._keep(key, name, keys)
        for gap in type_checks.gaps(kind, costs, every):
            raise ValueError(gap)
        return replace(alike, costs=costs, inspect_every=every)

    def _supplied(self, costs: Costs, part: str | None, kind: AssetType) -> Costs:
        """With the lead time that the part's stock makes."""
        supply = self._supply.get(part or "")
        lead = supply.lead_time(costs.lead_time, kind) if supply else costs.lead_time
        return costs if lead == costs.lead_time else costs.model_copy(update={"lead_time": lead})

    def _keep(self, key: Hashable, name: str, keys: AssetType) -> Asset:
        if len(self._made) > _REMEMBERED:
            self._made.clear()
        made = self._made[key] = self._shaped(name, keys)
        return made

    def _shaped(self, name: str, keys: AssetType) -> Asset:
        """Assets share a shape where only figures that the engine takes as arrays tell them apart."""
        asset, sensing = Asset.of(name, keys), keys.sensing
        written = self._types[name].signals
        layout = tuple(
            (
                (own.name if own.name in written else sensing.pattern_of(own.name), own.group),
                *(own.gain > 0, own.can_fail, own.threshold, own.baseline, own.gauge_gap),
            )
            for own in asset.limits
        )
        outline = tuple((*own[:3], *(at is None or at > 1e300 for at in own[3:])) for own in layout)
        key: Hashable = name, keys.costs.known, keys.interval is None, outline
        if keys.policy.LOOKS_AHEAD and keys is not self._types[name]:
            # Its tables are laid out around the limits of the type, or else around its own.
            usual = self._shapes.get(key) is self.usual[name].shape and keys.wear.lone
            key = key if usual else (key, layout)
        costs = self._supplied(keys.costs, keys.part, keys)
        return replace(asset, shape=self._shapes.setdefault(key, asset.shape), costs=costs)


def of_one_type(name: str, kind: AssetType, rows: Iterable[Row]) -> Assets:
    """A type by itself, under any name, with its rows. Raises InputError if one does not suit it."""
    return Assets({name: kind}, [replace(row, type=name) for row in rows])


def listed(faults: list[Note]) -> Note:
    """The first few as one note, with a line for each."""
    more = len(faults) - _MOST_LISTED
    lines = faults[:_MOST_LISTED] + [note("register.more", count=more)] * (more > 0)
    return reduce(lambda a, b: note("values.joined", first=a, by="\n", second=b), lines)


def _loosely(name: str) -> str:
    """Without a number's leading zeros, and with accents stored in one way."""
    return _PADDING.sub("", name) if name.isascii() else normalize("NFC", name)


def _by_any_name(rows: Iterable[Row]) -> dict[str, str]:
    faults = []
    owners: dict[str, Row] = {}
    unpadded: dict[str, set[str]] = {}
    for row in rows:
        for name in (row.asset, *row.aliases):
            if (other := owners.setdefault(name, row)) is not row:
                about = {"name": name, "place": row.place, "other": other.place}
                faults.append(note("register.name_twice", **about))
            unpadded.setdefault(_loosely(name), set()).add(row.asset)
    if faults:
        raise InputError(listed(faults))
    sure = {name: assets.pop() for name, assets in unpadded.items() if len(assets) == 1}
    return sure | {name: row.asset for name, row in owners.items()}


def with_prices(costs: Costs, row: Row | None) -> Costs:
    """A type's costs, with those that the row gives in their place."""
    return costs.model_copy(update=row.costs) if row and row.costs else costs


def with_limits(kind: AssetType, row: Row | None, state: AssetState | None) -> AssetType:
    """The more particular wins: a signal's row, a file's column, the asset's row, and the type."""
    if row and row.limits:
        kind = _for_all_signals(kind, row.limits)
    own = {name: _as_keys(keys) for name, keys in row.signals.items()} if row else {}
    at_points = {name: own.pop(name) for name in list(own) if _is_a_point(kind, name)}
    for name in own:
        if name not in kind.sensing.signals and not kind.sensing.pattern_of(name):
            raise ValueError(_no_signal(kind, name))
    if at_points and not state:
        kind.with_signals({f"{name}/velocity": keys for name, keys in at_points.items()}).check()
    if state:
        own |= {name: _at_its_point(name, at_points) for name in state.points if name not in own}
        for name, threshold, direction in state.thresholds:
            told = {"direction": direction} if direction else {}
            own[name] = {"threshold": threshold, **told} | own.get(name, {})
    return kind.with_signals(own) if own else kind


def _is_a_point(kind: AssetType, name: str) -> bool:
    """Whether a row names a point of waveforms, whose signals are known only once they are read."""
    is_signal = name in kind.sensing.signals or indicator_of(name)
    return not is_signal and kind.sensing.measuring_point(name) is not None


def _at_its_point(name: str, at_points: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """A point's limits are those of its velocity, or of a plain reading by its name."""
    points = names_of(name.rpartition("/")[0]) if indicator_of(name) == "velocity" else [name]
    return next((at_points[point] for point in points if at_points.get(point)), {})


def _for_all_signals(kind: AssetType, limits: dict[str, Any]) -> AssetType:
    if kind.waveforms:
        names = [name for name in kind.all_signals if name == "*" or name.endswith("/velocity")]
        return kind.with_signals(dict.fromkeys(names, _as_keys(limits)))
    if len(kind.signals) <= 1:
        return kind.with_signals({next(iter(kind.signals), BARE): _as_keys(limits)})
    health = {key: value for key, value in limits.items() if key in HEALTH_KEYS}
    kind = kind.model_copy(update=_as_keys(health))
    if rest := {key: value for key, value in limits.items() if key not in health}:
        limited = [name for name, signal in kind.signals.items() if signal.threshold is not None]
        if len(limited) != 1:
            raise ValueError(note("register.which_signal", key=min(rest), names=list(kind.signals)))
        return kind.with_signals({limited[0]: rest})
    return kind


def _as_keys(limits: dict[str, Any]) -> dict[str, Any]:
    """A class stands in place of the levels that were given before it."""
    return {"alert": None, "danger": None} | limits if "class" in limits else limits


def _no_signal(kind: AssetType, name: str) -> Note:
    if kind.sensing.is_bare:
        return note("register.no_signals", name=name)
    return note("register.no_signal", name=name, names=[*kind.signals, *kind.waveforms])
