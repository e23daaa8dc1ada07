"""Feeds: a folder that is watched, or a query that InfluxDB is asked again and again."""

import re
from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveFloat,
    PrivateAttr,
    SecretStr,
    model_validator,
)

from monitor.config.sections.influx import Influx, server_url
from monitor.config.sections.keys import File, Place
from monitor.inputs.queries import Query
from monitor.inputs.values.times import zone_named
from monitor.text.notes import Note, note
from monitor.wear.base import Spec

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
# The options of `monitor read`.
_OF_TABLES = (
    "asset_column", "time_column", "value_column", "event_column", "signal_column",
    "threshold_column", "cost_column", "signals", "conditions", "where", "event_map", "one_series",
    "timezone", "day_first", "decimal_comma", "encoding", "sheet",
)  # fmt: skip
_OF_SERVERS = ("url", "database", "username", "password", "org", "bucket", "token", "ca")
_OF_WAVEFORMS = ("point", "path_pattern", "rate", "rpm")
_OF_FOLDERS = ("files", *_OF_TABLES, *_OF_WAVEFORMS)
_OF_QUERIES = ("signal", "clock", "since", "look_back", *_OF_SERVERS)


def seconds_of(span: str) -> float:
    """A span such as "10min". Raises ValueError."""
    found = re.fullmatch(r"(\d{1,6}(?:\.\d+)?) ?([a-z]+)", span.strip())
    if not found or found[2] not in _SECONDS or not float(found[1]):
        raise ValueError(note("feeds.no_span", span=span))
    return float(found[1]) * _SECONDS[found[2]]


def _span(span: str) -> str:
    seconds_of(span)
    return span


def _texts(given: Any) -> Any:
    """One item may stand for a list, a number for a column, and a table for WORD=EVENT."""
    if isinstance(given, dict):
        return [f"{key}={value}" for key, value in given.items()]
    items = given if isinstance(given, list | tuple) else [given]
    return [str(item) if type(item) is int else item for item in items]


Span = Annotated[str, BeforeValidator(str), AfterValidator(_span)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_texts)]


class Feed(Spec):
    """Where readings are fetched from: a `folder` or a `query`."""

    folder: Place | None = None
    query: str | None = None
    every: Span | None = None

    files: Texts = ()
    asset_column: Texts = ()
    time_column: Texts = ()
    value_column: Texts = ()
    event_column: Texts = ()
    signal_column: Texts = ()
    threshold_column: Texts = ()
    cost_column: Texts = ()
    signals: Texts = ()
    conditions: Texts = ()
    where: Texts = ()
    event_map: Texts = ()
    one_series: bool | None = None
    timezone: str | None = None
    day_first: bool | None = None
    decimal_comma: bool | None = None
    encoding: str | None = None
    sheet: str | None = None
    point: str | None = None
    path_pattern: str | None = None
    rate: PositiveFloat | None = None
    rpm: PositiveFloat | None = None

    # The tags that name it or, in a folder, the asset of all its waveforms.
    asset: Texts = ()
    signal: Texts = ()
    clock: str | None = None
    since: datetime | None = None
    look_back: Span | None = None
    url: Annotated[str, AfterValidator(server_url)] | None = Field(None, repr=False)
    database: str | None = None
    username: str | None = None
    password: SecretStr | None = None
    org: str | None = None
    bucket: str | None = None
    token: SecretStr | None = None
    ca: File | None = None
    _server: Influx | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        if (self.folder is None) == (self.query is None):
            raise ValueError(note("feeds.folder_or_query"))
        other, foreign = ("query", _OF_QUERIES) if self.folder else ("folder", _OF_FOLDERS)
        if keys := [key for key in foreign if getattr(self, key) not in (None, ())]:
            raise ValueError(note("feeds.foreign_key", key=keys[0], kind=other))
        if self.timezone:
            zone_named(self.timezone)
        if self.query is not None:
            Query.of(self.query)
            if not self.asset:
                raise ValueError(note("feeds.no_asset_key"))
        return self

    @property
    def interval(self) -> str:
        """How long it rests between two looks."""
        return self.every or ("2s" if self.folder else "10min")

    @property
    def read_options(self) -> dict[str, Any]:
        """The options of `monitor read` that it sets."""
        given = {key: getattr(self, key) for key in (*_OF_TABLES, *_OF_WAVEFORMS)}
        given["asset"] = "/".join(self.asset) or None
        return {key: own for key, own in given.items() if own not in (None, ())}

    @property
    def server(self) -> Influx:
        """The InfluxDB that its query goes to."""
        assert self._server is not None
        return self._server

    def find_server(self, influx: Influx | None) -> Note | None:
        """Fills in from [influx], unless it names another server. Returns what it still lacks."""
        if self.query is None:
            return None
        keys = {key: own for key in _OF_SERVERS if (own := getattr(self, key)) is not None}
        if influx and self.url in (None, influx.url):
            usual = dict(influx)
            for group in (("database", "bucket"), ("token", "username", "password")):
                usual |= dict.fromkeys(group) if keys.keys() & group else {}
            keys = usual | keys
        if "url" not in keys:
            return note("feeds.no_server")
        if not (keys.get("database") or keys.get("bucket") or Query.of(self.query).is_flux):
            return note("feeds.no_database")
        # A Flux query names its own bucket, so this need not pass for a section to write to.
        self._server = Influx.model_construct(**keys)
        return None
