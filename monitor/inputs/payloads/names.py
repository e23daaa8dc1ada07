"""The signals and conditions that an asset's type knows, and what to say of any other name."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.fleet.register import Assets
from monitor.fleet.sensing import Sensing
from monitor.fleet.signal import BARE, Signal
from monitor.text.notes import note


class KnownNames:
    """The names that a type's readings may hold. Its bare signal has none."""

    def __init__(self, sensing: Sensing) -> None:
        self._sensing = sensing
        self._written = frozenset(filter(None, [*sensing.signals, *sensing.conditions]))

    def __contains__(self, name: str) -> bool:
        return name in self._written or self._sensing.knows(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._written)

    def __bool__(self) -> bool:
        return not self._sensing.is_bare

    def issuperset(self, names: Iterable[str]) -> bool:
        """Whether it holds them all."""
        return all(map(self.__contains__, frozenset(names) - self._written))


class Names(NamedTuple):
    """A type's name, and those of its signals and conditions."""

    type: str
    known: KnownNames


NO_NAMES = Names("", KnownNames(Sensing({BARE: Signal()}, (), None, {}, {})))


class Unused(NamedTuple):
    """A key of a `kind` of message, reading or event, that its type has no use for."""

    names: Names
    kind: str
    key: str

    def __str__(self) -> str:
        near = get_close_matches(self.key[:100], list(self.names.known), 1, 0.75)
        guess = note("payloads.guess", name=near[0]) if near and self.kind != "event" else ""
        cure = note("payloads.name_it")
        if self.kind == "event":
            cure = note("payloads.event_keys")
        elif self.key == "unit":
            cure = note("payloads.no_level_unit")
        elif self.key == "signal" and not self.names.known:
            cure = note("payloads.one_signal")
        about = {"key": self.key, "kind": self.kind, "type": self.names.type}
        return str(note("payloads.unused", guess=guess, cure=cure, **about))


class Vocabulary:
    """Looks up the names that each asset's type knows."""

    def __init__(self, types: Mapping[str, AssetType]) -> None:
        self._types, self._type_of = types, Assets.of(types).type_of
        self._names = {name: Names(name, KnownNames(kind.sensing)) for name, kind in types.items()}
        self.name_of = Assets.of(types).name_of
        self.of = lru_cache(maxsize=20_000)(self._of)

    def _of(self, asset: str) -> Names:
        """Raises InputError if no type takes the asset."""
        return self._names[self._type_of(self.name_of(asset))]

    def level_unit(self, asset: str, name: str) -> str | None:
        """The unit of one of the asset's signals. A plain value's name is empty."""
        return self._types[self.of(asset).type].sensing.level_unit(name)

    def of_any(self, asset: str) -> Names | None:
        """The same as `of`, or None: an asset that no type takes any more can still be retired."""
        try:
            return self.of(asset)
        except InputError:
            return None
