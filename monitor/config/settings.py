"""The whole configuration."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from monitor.config.sections.cluster import Cluster
from monitor.config.sections.influx import Influx
from monitor.config.sections.mqtt import HomeAssistant, Mqtt
from monitor.config.sections.notify import Notify
from monitor.config.sections.site import Site
from monitor.config.sections.stops import Stops, stop_warnings
from monitor.config.sections.store import Storage
from monitor.config.sections.web import Web
from monitor.fleet.asset_type import AssetType
from monitor.inputs.payloads.names import names_of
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
                if not any(name in names_of(kind) for kind in self.types.values()):
                    yield note("config.unknown_value", place=place, name=name)
