"""Chooses assets by the labels in the register. Case and spacing do not count."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

from monitor.fleet.register import Assets

# Every plant can be asked for these, whether or not its register has them.
USUAL_LABELS = ("area", "criticality", "description")
_PATH = "area"


class Labels:
    """The register's labels, indexed. `labels_in` keeps one for each configuration."""

    def __init__(self, assets: Assets) -> None:
        # By the label's key: its name as first written, and each asset's value.
        self._names: dict[str, str] = {}
        self._values: dict[str, dict[str, str]] = {}
        # By its key and then by a value's: the value as first written, and who has it.
        self._spelt: dict[str, dict[str, str]] = {}
        self._holders: dict[str, dict[str, set[str]]] = {}
        for asset, row in assets.rows.items():
            for name, value in row.labels.items():
                if value.strip():
                    self._enter(asset, name, value)

    def _enter(self, asset: str, name: str, value: str) -> None:
        key = label_key(name)
        self._names.setdefault(key, key if key in USUAL_LABELS else name)
        spelt, holders = self._spelt.setdefault(key, {}), self._holders.setdefault(key, {})
        parts = _parts(key, value)
        for end in range(1, len(parts) + 1):
            path = "/".join(parts[:end])
            value = spelt.setdefault(_plain(path), path)
            for start in range(end):
                holders.setdefault(_plain("/".join(parts[start:end])), set()).add(asset)
        self._values.setdefault(key, {})[asset] = value

    @property
    def names(self) -> list[str]:
        """Of all the labels, the usual ones first."""
        usual = [name for name in USUAL_LABELS if name in self._names]
        return usual + [name for name in self._names.values() if name not in usual]

    def has(self, name: str) -> bool:
        """Whether any asset has this label."""
        return label_key(name) in self._names

    def choices(self, name: str) -> list[str]:
        """The values of a label, in order. A path comes after those that lead to it."""
        return sorted(self._spelt.get(label_key(name), {}).values(), key=str.casefold)

    def value_of(self, asset: str, name: str) -> str:
        """In the one spelling that all its holders share. Empty if the asset has none."""
        return self._values.get(label_key(name), {}).get(asset, "")

    def matching(self, wanted: Mapping[str, Iterable[str]]) -> set[str] | None:
        """The assets that have one of the values of each label. None, if none is asked, is all."""
        found = [set[str]().union(*self._holding(name, wanted[name])) for name in wanted]
        return set.intersection(*found) if found else None

    def match(self, asset: str, wanted: Mapping[str, Iterable[str]]) -> bool:
        """Whether the asset is one of those."""
        return all(any(asset in s for s in self._holding(name, wanted[name])) for name in wanted)

    def _holding(self, name: str, values: Iterable[str]) -> list[set[str]]:
        key = label_key(name)
        holders = self._holders.get(key, {})
        return [holders.get(_plain("/".join(_parts(key, value))), set()) for value in values]


@lru_cache(maxsize=2)
def labels_in(assets: Assets) -> Labels:
    """Those of this register."""
    return Labels(assets)


@lru_cache(maxsize=1024)
def label_key(name: str) -> str:
    """What all spellings of a label's name have in common."""
    return _plain(name.replace("_", " "))


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())


def _parts(key: str, value: str) -> list[str]:
    """An area is a path, and is found by any run of its parts: `Mill` and `Pulp` take `Mill/Pulp`."""
    parts = [part.strip() for part in value.split("/") if part.strip()] if key == _PATH else []
    return parts or [value.strip()]
