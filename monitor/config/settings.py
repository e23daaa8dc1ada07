"""The whole configuration."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from monitor.config.sections.cluster import Cluster
from monitor.config.sections.influx import Influx
from monitor.config.sections.mqtt import HomeAssistant, Mqtt
from monitor.config.sections.notify import Notify
from monitor.config.sections.site import Site
from monitor.config.sections.stops import Stops, stop_warnings
from monitor.config.sections.store import Storage
from monitor.config.sections.web import Web
from monitor.fleet import type_checks
from monitor.fleet.asset_type import AssetType
from monitor.fleet.register import Assets
from monitor.inputs.payloads.source import Source
from monitor.text.notes import Note, note
from monitor.wear.base import Spec


class Config(Spec):
    """All the settings of a plant, checked. `load_config` reads them."""

    include: tuple[str, ...] = ()
    site: Site = Field(default_factory=Site)
    mqtt: Mqtt = Field(default_factory=Mqtt)
    store: Storage = Field(default={}, validate_default=True)
    influx: Influx | None = None
    web: Web = Field(default_factory=Web)
    home_assistant: HomeAssistant | None = None
    cluster: Cluster | None = None
    notify: tuple[Notify, ...] = ()
    sources: tuple[Source, ...] = ()
    stops: Stops = ()
    types: Annotated[dict[str, AssetType], Field(min_length=1)]

    @cached_property
    def assets(self) -> Assets:
        """What holds for each asset, by its type and its row."""
        return Assets(self.types)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy, which works out its `assets` afresh."""
        copy = super().model_copy(update=update, deep=deep)
        vars(copy).pop("assets", None)
        return copy

    @model_validator(mode="after")
    def _types_are_whole(self) -> Self:
        for name, kind in self.types.items():
            gap = type_checks.forgotten_limit(kind)
            if gap := gap or next(type_checks.gaps(kind, kind.costs, kind.interval), None):
                key = f"types.{name}" + ".costs" * gap.code.startswith("policy.")
                raise ValueError(
                    note(
                        "config.at_key",
                        key=key,
                        fault=note("config.fault", fault=gap, stop="." * (str(gap)[-1] != ".")),
                    )
                )
        return self

    def warnings(self) -> list[str]:
        """What is allowed, but unlikely to be meant, in sentences."""
        found = [*self._type_warnings(), *self.mqtt.warnings(), *self.web.warnings(self.site.url)]
        found += [*self._source_warnings(), *stop_warnings(self.stops, self.types)]
        return list(map(str, found))

    def _type_warnings(self) -> Iterator[Note]:
        takes_all = None
        for name, asset_type in self.types.items():
            for warning in asset_type.warnings():
                yield note("config.at_key", key=f"types.{name}", fault=warning)
            if takes_all:
                yield note("config.shadowed", name=name, first=takes_all)
            takes_all = takes_all or (name if "*" in asset_type.assets else None)

    def _source_warnings(self) -> Iterator[Note]:
        for place, source in enumerate(self.sources, 1):
            for warning in source.warnings():
                yield note("config.at_key", key=f"sources[{place}]", fault=warning)
            for name in source.values:
                if not any(kind.sensing.knows(name) for kind in self.types.values()):
                    yield note("config.unknown_value", place=place, name=name)
