"""The whole configuration."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Self
from warnings import filterwarnings

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from monitor.config.layers import Layers, rows_of
from monitor.config.sections.cluster import Cluster
from monitor.config.sections.feeds import Feed
from monitor.config.sections.influx import Influx
from monitor.config.sections.mqtt import HomeAssistant, Mqtt
from monitor.config.sections.notify import Notify
from monitor.config.sections.parts import Part, part_warnings
from monitor.config.sections.register import Register
from monitor.config.sections.site import Site
from monitor.config.sections.stops import Stops, stop_warnings
from monitor.config.sections.store import Storage
from monitor.config.sections.web import Web
from monitor.fleet import type_checks
from monitor.fleet.asset_type import AssetType
from monitor.fleet.register import Assets, Row, Supply
from monitor.inputs.payloads.source import Source
from monitor.inputs.waveforms.source import WaveformSource
from monitor.text.notes import Note, note
from monitor.wear.base import Spec

# A glob that takes nothing, as every asset has a name.
NO_ASSET = ""
# The field hides only a method of pydantic's metaclass, which nothing calls.
filterwarnings("ignore", 'Field name "register" in "Config" shadows')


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
    waveform_sources: tuple[WaveformSource, ...] = ()
    stops: Stops = ()
    feeds: tuple[Feed, ...] = ()
    register: Register | None = None
    parts: dict[str, Part] = Field(default_factory=dict)
    types: Annotated[dict[str, AssetType], Field(min_length=1)]
    _layers: Layers = PrivateAttr(default_factory=Layers)
    _lacking: frozenset[str] | None = PrivateAttr(None)
    _rows: list[Row] = PrivateAttr(default_factory=list)

    @property
    def layers(self) -> Layers:
        """What it was made of. Copies keep them."""
        return self._layers

    @cached_property
    def assets(self) -> Assets:
        """What holds for each asset, by its type and its row."""
        lacking = self.lacking
        supply = {name: Supply(own.lead_time, name in lacking) for name, own in self.parts.items()}
        return Assets(self.types, self._rows, supply)

    @property
    def lacking(self) -> frozenset[str]:
        """The parts of which none is in stock: as it is stated, until a daemon knows better."""
        stated = (name for name, part in self.parts.items() if not part.stock)
        return frozenset(stated) if self._lacking is None else self._lacking

    def without(self, parts: frozenset[str]) -> Self:
        """A copy in which just these parts are lacking."""
        copy = self.model_copy()
        copy._lacking = parts
        return copy

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy, which works out its `assets` afresh."""
        copy = super().model_copy(update=update, deep=deep)
        vars(copy).pop("assets", None)
        return copy

    @model_validator(mode="before")
    @classmethod
    def _rows_may_name_the_type(cls, table: Any) -> Any:
        """A type that has no `assets` gets only those whose rows name it."""
        types = table.get("types") if isinstance(table, dict) and table.get("register") else None
        if not isinstance(types, dict):
            return table
        return table | {
            "types": {
                name: {"assets": NO_ASSET} | keys if isinstance(keys, dict) else keys
                for name, keys in types.items()
            }
        }

    @model_validator(mode="after")
    def _assets_are_whole(self, info: ValidationInfo) -> Self:
        """With a register, a type may leave keys to its rows, and each row is checked."""
        layers = self._layers = (info.context or {}).get("layers", self._layers)
        if self.register:
            self.register.read(self.types)
            self.parts.update(self.register.read_parts(self.parts))
        has_rows = self.register and self.register.path
        if has_rows or any(section == "assets" for section, _ in layers.stored):
            written = self.register.contents.rows if self.register else ()
            self._rows = rows_of(written, layers.usable("assets"))
            _ = self.assets
            return self
        for name, kind in self.types.items():
            gaps = type_checks.gaps(kind, kind.costs, kind.interval)
            if gap := type_checks.forgotten_limit(kind) or next(gaps, None):
                raise ValueError(_at_type(name, gap))
        return self

    @model_validator(mode="after")
    def _feeds_have_servers(self) -> Self:
        for place, feed in enumerate(self.feeds, 1):
            if fault := feed.find_server(self.influx):
                raise ValueError(note("config.at_key", key=f"feeds[{place}]", fault=fault))
        return self

    def warnings(self) -> list[str]:
        """What is allowed, but unlikely to be meant, in sentences."""
        return list(map(str, self.remarks()))

    def remarks(self) -> list[Note]:
        """The same as notes."""
        found = [*self._type_warnings(), *self.mqtt.warnings(), *self.web.warnings(self.site.url)]
        found += self.register.contents.warnings if self.register else ()
        found += [*self._source_warnings(), *stop_warnings(self.stops, self.assets)]
        found += part_warnings(self.parts, self.assets)
        for place, receiver in enumerate(self.notify, 1):
            faults = receiver.unknown_labels(self.assets)
            found += [note("config.at_key", key=f"notify[{place}]", fault=each) for each in faults]
        return found + [note("settings.idle_in_cluster")] * bool(
            self.cluster and self._layers.stored
        )

    def _type_warnings(self) -> Iterator[Note]:
        takes_all, rows = None, self.assets.rows.values()
        named = {row.type for row in rows}
        # A type is judged with the row that gives it the most.
        ranked = sorted(rows, key=lambda row: (bool(row.limits or row.signals), len(row.costs)))
        fullest = {self.assets.type_of(row.asset): row.asset for row in ranked}
        for name, asset_type in self.types.items():
            keys = self.assets.keys_of(fullest[name]) if name in fullest else asset_type
            for warning in keys.warnings():
                yield note("config.at_key", key=f"types.{name}", fault=warning)
            if gap := type_checks.forgotten_limit(keys):
                yield _at_type(name, gap)
            if takes_all and name not in named:
                yield note("config.shadowed", name=name, first=takes_all)
            takes_all = takes_all or (name if "*" in asset_type.assets else None)

    def _source_warnings(self) -> Iterator[Note]:
        for place, source in enumerate(self.sources, 1):
            for warning in source.warnings():
                yield note("config.at_key", key=f"sources[{place}]", fault=warning)
            for name in source.values:
                if not any(kind.sensing.knows(name) for kind in self.types.values()):
                    yield note("config.unknown_value", place=place, name=name)
        if self.waveform_sources and not any(kind.waveforms for kind in self.types.values()):
            yield note("config.idle_waveform_sources")


def _at_type(name: str, gap: Note) -> Note:
    key = f"types.{name}" + ".costs" * gap.code.startswith("policy.")
    fault = note("config.fault", fault=gap, stop="." * (str(gap)[-1] != "."))
    return note("config.at_key", key=key, fault=fault)
