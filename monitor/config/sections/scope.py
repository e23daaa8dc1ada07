"""The keys by which a stop, or a receiver of notices, is limited to some assets."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from monitor.fleet.asset_type import Globs
from monitor.fleet.labels import labels_in
from monitor.fleet.register import Assets
from monitor.text.notes import Note, note
from monitor.wear.base import Spec

_NAMED = 12


def _as_texts(given: Any) -> Any:
    """A criticality of 1 is a number to TOML, and text in the register."""
    values = given if isinstance(given, list | tuple) else [given]
    return [str(value) if type(value) is int else value for value in values]


_Values = Annotated[
    tuple[str, ...],
    Field(min_length=1),
    BeforeValidator(_as_texts, json_schema_input_type=str | int | list[str | int]),
]


class Scope(Spec):
    """The assets whose name matches, and that have one of the values of each label."""

    assets: Globs = ("*",)
    labels: dict[str, _Values] = Field(default_factory=dict)

    def takes(self, asset: str, register: Assets) -> bool:
        """Whether that asset is one of them."""
        named = any(fnmatchcase(asset, glob) for glob in self.assets)
        return named and (not self.labels or labels_in(register).match(asset, self.labels))

    def unknown_labels(self, register: Assets) -> Iterator[Note]:
        """A warning for each label, or value of one, that no asset has."""
        for name, values in self.labels.items():
            known = labels_in(register)
            if not known.has(name):
                yield note("config.no_label", name=name, names=known.names[:_NAMED] or ["none"])
                continue
            for value in values:
                if not known.matching({name: [value]}):
                    choices = known.choices(name)[:_NAMED]
                    yield note("config.no_label_value", name=name, value=value, values=choices)
