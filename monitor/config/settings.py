"""The whole configuration."""

from typing import Annotated

from pydantic import (
    Field,
)

from monitor.config.sections.cluster import Cluster
from monitor.config.sections.influx import Influx
from monitor.config.sections.mqtt import HomeAssistant, Mqtt
from monitor.config.sections.notify import Notify
from monitor.config.sections.site import Site
from monitor.config.sections.stops import Stops, stop_warnings
from monitor.config.sections.store import Storage
from monitor.config.sections.web import Web
from monitor.fleet.asset_type import AssetType
from monitor.inputs.payloads.source import Source
from monitor.wear.base import Spec


class Config(Spec):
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
        found, takes_all = [], None
        for name, asset_type in self.types.items():
            found += [f"types.{name}: {warning}" for warning in asset_type.warnings()]
            if takes_all:
                found.append(
                    f"types.{name}: types.{takes_all} takes every asset first. Move it down."
                )
            takes_all = takes_all or (name if "*" in asset_type.assets else None)
        if self.mqtt.url and "listen" in self.mqtt.model_fields_set:
            found.append("mqtt.listen: with `url`, no embedded broker runs. Remove one of them.")
        found += self.web.warnings(self.site.url)
        known = {name for kind in self.types.values() for name in (*kind.signals, *kind.conditions)}
        for place, source in enumerate(self.sources, 1):
            found += [f"sources[{place}]: {warning}" for warning in source.warnings()]
            found += [
                f"sources[{place}].values: no type has a signal or condition {name!r}. "
                "Add it to one, or check its spelling."
                for name in source.values
                if name not in known
            ]
        return found + stop_warnings(self.stops, self.types)
