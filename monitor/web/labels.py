"""The filter by label, and the grouping, that every list takes from its address."""

from collections.abc import Callable, Iterable
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

from fastapi import Request

from monitor.fleet.labels import USUAL_LABELS, label_key, labels_in
from monitor.fleet.register import Assets

T = TypeVar("T")
# A label that is called like a filter of the lists' own is asked for with this before its name.
_PREFIX = "label."
_TAKEN = frozenset(
    [
        "q",
        "type",
        "show",
        "page",
        "days",
        "kind",
        "state",
        "month",
        "action",
        "status",
        "health",
        "limit",
        "offset",
        "token",
        "stop",
        "group",
    ]
)
_OFFERED, _MOST_CHOICES = ("area", "criticality"), 300
_MEANINGS = {
    "area": "Any of the register's labels is a filter like this. `Mill` takes `Mill/Pulp`.",
    "criticality": "Repeat a label to take any of several values.",
    "group": "A label by which the list is grouped.",
}
# For the `openapi_extra` of a route that takes a `LabelFilter`.
LABEL_PARAMETERS: dict[str, Any] = {
    "parameters": [
        {"name": name, "in": "query", "schema": {"type": "string"}, "description": meaning}
        for name, meaning in _MEANINGS.items()
    ]
}


def parameter_of(label: str) -> str:
    """What stands for a label in an address."""
    return _PREFIX + label if label in _TAKEN or label.startswith(_PREFIX) else label


class Menu(NamedTuple):
    """One label's part of a search form."""

    label: str
    parameter: str
    choices: list[str]
    chosen: str


class LabelFilter:
    """What a request asks of the labels, as in `?area=Pulp&criticality=A&group=area`.

    A parameter that names no label is left to its route.
    """

    def __init__(self, request: Request, assets: Assets) -> None:
        self.labels = labels_in(assets)
        self.wanted: dict[str, list[str]] = {}
        for key, value in request.query_params.multi_items():
            name = key.removeprefix(_PREFIX)
            if value.strip() and (name != key or (key not in _TAKEN and self._knows(key))):
                self.wanted.setdefault(self._spelt(name), []).append(value)
        group = request.query_params.get("group", "")
        self.group = self._spelt(group) if self.labels.has(group) else ""

    def _knows(self, name: str) -> bool:
        return label_key(name) in USUAL_LABELS or self.labels.has(name)

    def _spelt(self, name: str) -> str:
        return next((own for own in self.labels.names if label_key(own) == label_key(name)), name)

    @cached_property
    def assets(self) -> set[str] | None:
        """The names of those that match. None is all."""
        return self.labels.matching(self.wanted)

    @property
    def query(self) -> dict[str, Any]:
        """The parameters with which a link asks for the same."""
        asked = {parameter_of(name): values for name, values in self.wanted.items()}
        return asked | {"group": self.group}

    def takes(self, asset: str) -> bool:
        """Whether this asset matches."""
        return self.assets is None or asset in self.assets

    def group_of(self, asset: str) -> str:
        """Empty for an asset without that label, and for all if the list is not grouped."""
        return self.labels.value_of(asset, self.group) if self.group else ""

    def apply(
        self, items: Iterable[T], asset_of: Callable[[T], str] = attrgetter("asset")
    ) -> list[T]:
        """Those that match, group by group. Within a group they keep their order."""

        def place(item: T) -> tuple[bool, str]:
            group = self.group_of(asset_of(item))
            return not group, group.casefold()

        kept = [item for item in items if self.takes(asset_of(item))]
        return sorted(kept, key=place) if self.group else kept

    @property
    def groupings(self) -> list[str]:
        """The labels by which a form offers to group."""
        return [n for n in dict.fromkeys([*_OFFERED, self.group]) if n and self.labels.has(n)]

    @property
    def menus(self) -> list[Menu]:
        """For the area and the criticality, and for whatever else is asked."""
        menus = []
        for name in dict.fromkeys([*filter(self.labels.has, _OFFERED), *self.wanted]):
            # The start of a path comes before its branches, so the widest areas are kept.
            choices = sorted(self.labels.choices(name), key=lambda value: value.count("/"))
            for chosen in self.wanted.get(name, [""]):
                offered = sorted({*choices[:_MOST_CHOICES], chosen} - {""}, key=str.casefold)
                menus.append(Menu(name, parameter_of(name), offered, chosen))
        return menus
