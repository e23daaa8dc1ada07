"""The broker, and Home Assistant on it."""

from typing import Annotated, Any, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator

from monitor.config.sections.keys import (
    Address,
    File,
    Prefix,
    host_and_port,
    is_loopback,
    split_url,
)
from monitor.text.notes import Note, note
from monitor.wear.base import Spec

MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_PROTOCOLS = {"5": "5", "5.0": "5", "3.1.1": "3.1.1", "311": "3.1.1", "4": "3.1.1"}


def _protocol(version: Any) -> Any:
    return _PROTOCOLS.get(str(version).lower().removeprefix("v"), version)


class Mqtt(Spec):
    """The broker: one at `url`, or else the embedded one."""

    url: Annotated[str | None, Field(repr=False)] = None
    listen: Address = "127.0.0.1:1883"
    prefix: Prefix = "monitor"
    # Left out, it is the store's own.
    client_id: Annotated[str | None, Field(min_length=1)] = None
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
            raise ValueError(note("config.open_broker"))
        return listen

    @model_validator(mode="after")
    def _keys_suit_each_other(self) -> Self:
        if self.password and self.password_file:
            raise ValueError(note("config.two_passwords"))
        if (self.ca or self.cert) and not (self.url or "").startswith(("mqtts:", "wss:")):
            raise ValueError(note("config.no_tls"))
        if self.key and not self.cert:
            raise ValueError(note("config.key_alone"))
        if self.url is None and self.protocol == "5":
            raise ValueError(note("config.old_protocol"))
        return self

    def warnings(self) -> list[Note]:
        """The keys that can have no effect."""
        return (
            [note("config.idle_listen")] if self.url and "listen" in self.model_fields_set else []
        )

    def credentials(self) -> tuple[str | None, str | None]:
        """The user and the password, from their keys or else from the URL."""
        parts = urlsplit(self.url or "")
        user = self.username or (parts.username and unquote(parts.username))
        if self.password_file:
            return user, self.password_file.read_text("utf-8-sig").rstrip("\r\n")
        if self.password:
            return user, self.password.get_secret_value()
        return user, parts.password and unquote(parts.password)


class HomeAssistant(Spec):
    """How the assets are announced to Home Assistant."""

    enabled: bool = True
    prefix: Prefix = "homeassistant"
