"""The sections of the configuration."""

import ipaddress
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from monitor.fleet.asset_type import AssetType
from monitor.inputs.payloads import topics
from monitor.inputs.payloads.source import Source
from monitor.wear.base import Spec

MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_PROTOCOLS = {"5": "5", "5.0": "5", "3.1.1": "3.1.1", "311": "3.1.1", "4": "3.1.1"}


def host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdigit() or not 0 < int(port) < 65536:
        raise ValueError(f"{address!r} is no address. Write it like 127.0.0.1:8750")
    return host.strip("[]"), int(port)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _address(address: str) -> str:
    host_and_port(address)
    return address


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _readable(path: Path) -> Path:
    try:
        path.open("rb").close()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}. Check the path") from None
    return path


def split_url(url: str, schemes: tuple[str, ...], example: str) -> SplitResult:
    try:
        parts = urlsplit(url)
        if parts.scheme in schemes and parts.hostname and parts.port != 0:
            return parts
    except ValueError:
        pass
    # The URL is not repeated, as it may hold a password.
    raise ValueError(f"write it like {example}, starting with one of: {', '.join(schemes)}")


def without_password(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query="").geturl()


def _prefix(prefix: str) -> str:
    if not prefix or prefix.endswith("/") or prefix[0] == "$" or topics.UNSAFE.search(prefix):
        raise ValueError("it must be a plain topic like plant/monitor, with no wildcard")
    return prefix


Prefix = Annotated[str, AfterValidator(_prefix)]
Address = Annotated[str, AfterValidator(_address)]
Place = Annotated[Path, AfterValidator(_beside_the_file)]
File = Annotated[Place, AfterValidator(_readable)]


def _protocol(version: Any) -> Any:
    return _PROTOCOLS.get(str(version).lower().removeprefix("v"), version)


class Mqtt(Spec):
    url: Annotated[str | None, Field(repr=False)] = None
    listen: Address = "127.0.0.1:1883"
    prefix: Prefix = "monitor"
    client_id: Annotated[str, Field(min_length=1)] = "monitor"
    username: str | None = None
    password: SecretStr | None = None
    password_file: File | None = None
    ca: File | None = None
    cert: File | None = None
    key: File | None = None
    protocol: Annotated[
        Literal["5", "3.1.1"] | None, BeforeValidator(_protocol, json_schema_input_type=str | int)
    ] = None

    @field_validator("url")
    @classmethod
    def _url(cls, url: str) -> str:
        split_url(url, tuple(MQTT_PORTS), "mqtt://127.0.0.1:1883")
        return url

    @field_validator("listen")
    @classmethod
    def _loopback_only(cls, listen: str) -> str:
        if not is_loopback(host_and_port(listen)[0]):
            raise ValueError(
                "the embedded broker has no passwords, so it listens on loopback only. "
                "Use 127.0.0.1, or run a real broker and set `url`"
            )
        return listen

    @model_validator(mode="after")
    def _keys_suit_each_other(self) -> Self:
        if self.password and self.password_file:
            raise ValueError("set `password` or `password_file`, not both")
        if (self.ca or self.cert) and not (self.url or "").startswith(("mqtts:", "wss:")):
            raise ValueError("`ca` and `cert` take effect only over TLS. Start `url` with mqtts://")
        if self.key and not self.cert:
            raise ValueError("`key` needs `cert`")
        if self.url is None and self.protocol == "5":
            raise ValueError("the embedded broker speaks 3.1.1. Remove `protocol`, or set `url`")
        return self

    def credentials(self) -> tuple[str | None, str | None]:
        parts = urlsplit(self.url or "")
        user = self.username or (parts.username and unquote(parts.username))
        if self.password_file:
            return user, self.password_file.read_text("utf-8-sig").rstrip("\r\n")
        if self.password:
            return user, self.password.get_secret_value()
        return user, parts.password and unquote(parts.password)


class Storage(Spec):
    path: Annotated[Place, Field(validate_default=True)] = Path("monitor.db")
    keep_stream_days: Annotated[float, Field(gt=0)] = 7.0
    keep_decision_days: Annotated[float, Field(gt=0)] | None = None
    max_assets: Annotated[int, Field(gt=0)] = 1_000_000


class Influx(Spec):
    url: Annotated[str, Field(repr=False)]
    org: str | None = None
    bucket: str | None = None
    token: SecretStr | None = None
    database: str | None = None
    username: str | None = None
    password: SecretStr | None = None
    ca: File | None = None

    @field_validator("url")
    @classmethod
    def _url(cls, url: str) -> str:
        if split_url(url, ("http", "https"), "http://127.0.0.1:8086").username:
            raise ValueError("move the credentials out of it, to `username` and `password`")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _one_api(self) -> Self:
        if (self.database is None) == (self.bucket is None):
            raise ValueError("set `bucket` with `org` and `token`, or `database` for InfluxDB 1.x")
        return self


class Web(Spec):
    enabled: bool = True
    listen: Address = "127.0.0.1:8750"
    token: SecretStr | None = None

    @model_validator(mode="after")
    def _open_only_with_a_token(self) -> Self:
        if self.enabled and not self.token and not is_loopback(host_and_port(self.listen)[0]):
            raise ValueError(
                "`listen` is open to other machines, so it needs a `token`. "
                "Set one (MONITOR_WEB__TOKEN), or listen on 127.0.0.1"
            )
        return self


class HomeAssistant(Spec):
    enabled: bool = True
    prefix: Prefix = "homeassistant"


def _server_list(servers: Any) -> Any:
    return servers.split(",") if isinstance(servers, str) else servers


def _nats_url(url: str) -> str:
    if split_url(url, ("nats", "tls"), "nats://127.0.0.1:4222").username:
        raise ValueError("move the credentials out of it, to `username` and `password`")
    return url


class Cluster(Spec):
    servers: Annotated[
        tuple[Annotated[str, AfterValidator(_nats_url)], ...],
        Field(min_length=1),
        BeforeValidator(_server_list, json_schema_input_type=str | list[str]),
    ]
    role: Literal["bridge", "worker"] = "bridge"
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+$")] = "monitor"
    plant: Annotated[str, Field(min_length=1)] = "plant"
    partitions: Annotated[int, Field(ge=1, le=256)] = 12
    replicas: Annotated[int, Field(ge=1, le=5)] = 3
    lease: Annotated[float, Field(ge=1)] = 10.0
    username: str | None = None
    password: SecretStr | None = None
    ca: File | None = None


class Config(Spec):
    include: tuple[str, ...] = ()
    mqtt: Mqtt = Field(default_factory=Mqtt)
    store: Storage = Field(default={}, validate_default=True)
    influx: Influx | None = None
    web: Web = Field(default_factory=Web)
    home_assistant: HomeAssistant | None = None
    cluster: Cluster | None = None
    sources: tuple[Source, ...] = ()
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
        known = {name for kind in self.types.values() for name in (*kind.signals, *kind.conditions)}
        for place, source in enumerate(self.sources, 1):
            found += [f"sources[{place}]: {warning}" for warning in source.warnings()]
            found += [
                f"sources[{place}].values: no type has a signal or condition {name!r}. "
                "Add it to one, or check its spelling."
                for name in source.values
                if name not in known
            ]
        return found
