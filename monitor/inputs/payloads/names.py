"""The signals and conditions that an asset's type knows, and what to say of any other name."""

from collections.abc import Mapping
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType, Matcher


class Names(NamedTuple):
    type: str
    known: frozenset[str]


class Unused(NamedTuple):
    """A key of a `kind` of message, reading or event, that its type has no use for."""

    names: Names
    kind: str
    key: str

    def __str__(self) -> str:
        start = f"The key {self.key!r:.100} in {self.kind}s of the type {self.names.type!r} is not used."
        if self.kind == "event":
            return f"{start} An event has `event`, `time`, `clock`, `id`, `note`, `by` and `cost`."
        if self.key == "signal" and not self.names.known:
            return (
                f"{start} Every `value` counts as the same signal. If it tells several apart, "
                "name each of them under the type's `signals`."
            )
        near = get_close_matches(self.key[:100], self.names.known, 1, 0.75)
        guess = f" Did you mean {near[0]!r}?" if near else ""
        return f"{start}{guess} To use it, name it under the type's `signals` or `conditions`."


class Vocabulary:
    def __init__(self, types: Mapping[str, AssetType]) -> None:
        self._type_of = Matcher(types)
        self._names = {
            name: Names(name, frozenset([*kind.signals, *kind.conditions]))
            for name, kind in types.items()
        }
        self.of = lru_cache(maxsize=20_000)(self._of)

    def _of(self, asset: str) -> Names:
        """Raises InputError if no type takes the asset."""
        return self._names[self._type_of(asset)]

    def of_any(self, asset: str) -> Names | None:
        """An asset that no type takes any more can still be retired."""
        try:
            return self.of(asset)
        except InputError:
            return None
